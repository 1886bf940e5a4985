"""A formulation by name, built in or a user's: what it takes, and its model of a problem."""

import inspect
from collections.abc import Callable
from dataclasses import dataclass, replace
from functools import partial
from typing import Any

from stagger_pyomo.core.problem import CONTINUOUS, HORIZON, RESTRICTIONS, RULES, Problem, Scope
from stagger_pyomo.formulations.spec import ModelSpec, item_data
from stagger_pyomo.support import plugins
from stagger_pyomo.support.errors import InputError

_DECLARED = {HORIZON: "horizon", RESTRICTIONS: "SHIFTS"}
"""The component by which an abstract model shows that it takes a feature into account."""
_ADVICE = "if it does, say so with a Scope or, in an abstract model, declare horizon or SHIFTS"


@dataclass(frozen=True)
class Formulation:
    """A function of a `Problem` that gives a model or a `ModelSpec`, or a factory of a model."""

    name: str
    function: Callable[..., Any]

    @property
    def scope(self) -> Scope:
        """The features that it is right for: those that it states or declares, or else none."""
        stated: Scope | None = getattr(getattr(self.function, "func", self.function), "scope", None)
        if stated is not None:
            return stated
        model = self.function() if self._is_factory else None
        features = (feature for feature, name in _DECLARED.items() if hasattr(model, name))
        return Scope(f"the {self.name} model", *features, advice=_ADVICE)

    @property
    def options(self) -> list[str]:
        """The names of the options that `build_model` may pass to it."""
        features = self.scope.features
        own = [p.name for p in self._parameters if p.kind is p.KEYWORD_ONLY]
        return [*(feature for feature in (HORIZON, RULES) if feature in features), *own]

    @property
    def needs_plan(self) -> bool:
        """Whether it is about a given plan, and so chooses no shifts."""
        return any(parameter.name == "plan" for parameter in self._parameters)

    def spec(self, problem: Problem, **options: Any) -> ModelSpec:
        """Return its model of a problem, with the data. Raises if that does not apply or fit."""
        self.scope.require(problem)
        made = self.function(*(() if self._is_factory else (problem,)), **options)
        if isinstance(made, ModelSpec) and plugins.is_ours(self.function):
            return made
        if not isinstance(made, ModelSpec):
            made = ModelSpec.of(made, self._data(made, problem))
        decision = "shift" if CONTINUOUS in self.scope.features and problem.continuous else "x"
        check = partial(_check, self.name, decision, len(problem.instance))
        return replace(made, name=self.name, additions=(*made.additions, check))

    @property
    def _parameters(self) -> list[inspect.Parameter]:
        """The parameters in the signature of the formulation's function."""
        return list(inspect.signature(self.function).parameters.values())

    @property
    def _is_factory(self) -> bool:
        """Whether the function takes no problem, and so returns an abstract model."""
        return all(p.kind in (p.KEYWORD_ONLY, p.VAR_KEYWORD) for p in self._parameters)

    def _data(self, model: Any, problem: Problem) -> dict[None, dict[str, Any]]:
        """Return the data for a user's abstract model, or none for a built one. Refuse others."""
        if not hasattr(model, "is_constructed"):
            kind = type(model).__name__
            raise InputError(f"the formulation {self.name} returned a {kind}, not a Pyomo model")
        if model.is_constructed() and not self._is_factory:
            return {}
        instance = problem.instance
        data = item_data(instance)
        if model.is_constructed() or not all(hasattr(model, name) for name in data):
            raise InputError(
                f"the formulation {self.name} must return an AbstractModel that declares ITEMS, "
                "interval and quantity, or take a problem and return a ConcreteModel"
            )
        if problem.horizon is not None:
            data["horizon"] = {None: problem.horizon}
        if hasattr(model, "SHIFTS"):
            every = enumerate(map(range, instance.intervals))
            data["SHIFTS"] = {i: list(instance.restrictions.get(i) or own) for i, own in every}
        return {None: data}


def _check(name: str, decision: str, items: int, model: Any) -> None:
    """Refuse a user's model from which no plan, or no bound on the peak, can be read."""
    import pyomo.environ as pyo

    variable = getattr(model, decision, None)
    indices = list(variable) if isinstance(variable, pyo.Var) else []
    if decision == "x":
        indices = [i[0] if isinstance(i, tuple) and len(i) == 2 else None for i in indices]
    if set(indices) != set(range(items)):
        form = "x[i, s]" if decision == "x" else "shift[i]"
        raise InputError(
            f"the {name} model needs a variable {form} for each i from 0 to {items - 1}"
        )
    goals = model.component_data_objects(pyo.Objective, active=True)
    if [goal.sense for goal in goals] != [pyo.minimize]:
        raise InputError(f"the {name} model needs one objective, which minimises the peak")
