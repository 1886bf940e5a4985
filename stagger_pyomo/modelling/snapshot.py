"""A model as it was built, so that what its user has changed since can be told apart."""

from collections.abc import Sequence
from dataclasses import dataclass, replace
from typing import Any

import pyomo.environ as pyo
from pyomo.core.expr.visitor import identify_variables

from stagger_pyomo.arithmetic.exact import Exact
from stagger_pyomo.core.instance import Instance
from stagger_pyomo.core.problem import ARRIVALS, Problem
from stagger_pyomo.core.terms import Layer
from stagger_pyomo.formulations.arrivals import Arrivals
from stagger_pyomo.formulations.ceilings import is_ceiling
from stagger_pyomo.formulations.components import SharedByClones
from stagger_pyomo.formulations.load_tree import LoadTree
from stagger_pyomo.formulations.rule_rows import RuleRows
from stagger_pyomo.formulations.staggering import Staggering
from stagger_pyomo.planning import safety_stock
from stagger_pyomo.solvers import ranges
from stagger_pyomo.support.errors import InputError

MODELS = ("staggering", "time-indexed", "arrivals")
"""Those in which x[i, s] chooses a shift, and `peak` is at its least the plan's peak."""
_ESSENTIAL = {
    "x": "add variables beside it",
    "peak": "add variables beside it",
    "quantity": "to change its values, build the model with mutable=True",
}
"""What a plan and its peak are read from, each with what to do instead of replacing it."""


class Built:
    """The rows and variables that we put on a model or a block, which keep `peak` above a layer.

    It holds on to each row's expression, which Pyomo replaces and never edits.
    """

    def __init__(self, block: Any) -> None:
        """Record the block's rows and its variables' bounds as built, to detect later changes."""
        self.block, self.peak = block, block.peak
        self.rows = [(row, row.expr) for row in block.component_data_objects(pyo.Constraint)]
        groups = (g for g in block.component_objects(pyo.Var) if g is not getattr(block, "x", None))
        self.variables = [(v, v.lower, v.upper) for group in groups for v in group.values()]
        """All but x, with their bounds. Their values follow from the plan."""
        self._were_real = [variable.is_continuous() for variable, _, _ in self.variables]

    def parts(self, model: Any) -> Sequence["Built"]:
        """Return all that is ours of the model: this, and what we have added to it since."""
        return [self]

    def change(self, live: set[int]) -> str | None:
        """Return which of the rows was edited, or is not among the `live_rows`, if any."""
        for row, expression in self.rows:
            if id(row) not in live:
                return f"{row.name if row.parent_component() else 'a row'} was removed"
            if row.expr is not expression:
                return f"{row.name} was changed"
        return None

    def narrowed(self) -> list[Any]:
        """Return the variables that were fixed, or whose bounds or domain were changed."""
        return [
            variable
            for (variable, lower, upper), was_real in zip(
                self.variables, self._were_real, strict=True
            )
            if variable.fixed
            or variable.is_continuous() != was_real
            or not (_same(variable.lower, lower) and _same(variable.upper, upper))
        ]


class Stock(Built):
    """A block from `add_stock`, with the layer that its `peak` is the peak of."""

    def __init__(self, block: Any, layer: Layer, tree: LoadTree) -> None:
        """Record the block of an added stock as built, with its layer and its tree of loads."""
        super().__init__(block)
        self.layer, self.tree = layer, tree


class Snapshot(Built):
    """What `build_model` and `add_stock` made. A clone or a pickle gets a snapshot of its own."""

    def __init__(self, model: Any, problem: Problem, reduce: bool) -> None:
        """Record the model as built, and the arguments it was built from, to detect changes."""
        super().__init__(model)
        self._asked = _BuildArguments(problem, reduce)
        self._essential = {name: model.component(name) for name in _ESSENTIAL}
        self._choices = len(model.x)
        self._derived = [(e, e.expr) for e in model.component_data_objects(pyo.Expression)]
        """The figures in the rows that follow from mutable quantities."""
        self.stocks: list[Stock] = []

    @property
    def problem(self) -> Problem:
        """What the model was built for."""
        return self._asked.problem

    @property
    def is_reduced(self) -> bool:
        """Whether it lacks shifts that cannot lower the peak."""
        return self._asked.reduce

    def departure(self, model: Any) -> str | None:
        """Return what keeps the model's own rows from standing for the problem, if anything."""
        if change := self.change(live_rows(model)):
            return change
        if len(model.x) != self._choices:
            return "x has other indices"
        for figure, expression in self._derived:
            if figure.expr is not expression:
                return f"{figure.name} was changed"
        return None

    def parts(self, model: Any) -> Sequence[Built]:
        """Return all that is ours of the model: this, and the intact stocks."""
        return [self, *self.intact_stocks(model)]

    def intact_stocks(self, model: Any) -> list[Stock]:
        """Return the added stocks whose rows are as they were built. Any other is the user's."""
        live = live_rows(model) if self.stocks else set()
        return [stock for stock in self.stocks if stock.change(live) is None]

    def require_plan(self, model: Any) -> None:
        """Refuse a model from whose solutions no plan could be read."""
        for name, component in self._essential.items():
            if model.component(name) is not component:
                raise InputError(f"the model's own {name} must stay; {_ESSENTIAL[name]}")
        for i in model.ITEMS:
            if not pyo.value(model.quantity[i]) > 0:
                raise InputError(
                    f"a plan needs quantity[{i}] to be above 0; build the model without that "
                    "item, or use run_solver"
                )
            is_kept = i in getattr(model, "one_shift", ()) and model.one_shift[i].active
            if not (is_kept or self._is_constrained(model, model.x[i, model.SHIFTS[i].first()])):
                raise InputError(
                    f"a plan needs a shift for every item, and one_shift[{i}] is gone; restore "
                    "it, or use run_solver"
                )

    def assign(self, model: Any, instance: Instance, shifts: Sequence[Exact]) -> None:
        """Give x, and every variable of ours but the peaks, the values of a plan."""
        problem = replace(self.problem, instance=safety_stock.without(instance))
        plain = (
            Arrivals(problem)
            if problem.objective == ARRIVALS
            else Staggering(problem.without_rules, reduce=self.is_reduced, fold_fixed=False)
        )
        assign_values(model, plain.start(shifts) | RuleRows(problem).values(shifts))
        for stock in self.intact_stocks(model):
            assign_values(stock.block, stock.tree.values(shifts)[0])

    def _is_constrained(self, model: Any, x: Any) -> bool:
        """Whether the user has fixed this variable, or has written a row over it."""
        own = {id(row) for row, _ in self.rows}
        rows = model.component_data_objects(pyo.Constraint, active=True)
        added = (v for row in rows if id(row) not in own for v in identify_variables(row.body))
        return x.fixed or any(variable is x for variable in added)


@dataclass(frozen=True)
class _BuildArguments(SharedByClones):
    """What was asked of `build_model`."""

    problem: Problem
    reduce: bool


def built_of(model: Any) -> Built | None:
    """Return the record of a model as we built it, a schedule's too, or None if it has none."""
    return getattr(model, "_snapshot", None)


def snapshot_of(model: Any) -> Snapshot | None:
    """Return the snapshot of one of the `MODELS` from `build_model`, or None for any other."""
    return built if isinstance(built := built_of(model), Snapshot) else None


def minimises_peak(model: Any) -> bool:
    """Whether the objective is still the peak, however it is written."""
    goals = list(model.component_data_objects(pyo.Objective, active=True))
    if len(goals) != 1 or goals[0].sense != pyo.minimize:
        return False
    terms = ranges.terms_of(goals[0])
    is_plain = terms.is_linear() and not terms.constant and list(terms.linear_coefs) == [1]
    return bool(is_plain and terms.linear_vars[0] is model.peak)


def live_rows(model: Any) -> set[int]:
    """Return the ids of the model's active constraints."""
    return set(map(id, model.component_data_objects(pyo.Constraint, active=True)))


def assign_values(block: Any, values: dict[str, dict[Any, float]]) -> None:
    """Give these values, by name and index, to the block's variables that are not fixed."""
    for name, by_index in values.items():
        if (group := block.component(name)) is not None:
            for index, value in by_index.items():
                if not (variable := group[index]).fixed:
                    variable.set_value(value, skip_validation=True)


def _same(bound: Any, built: Any) -> bool:
    """Whether a variable's bound has the value that it was built with. A ceiling is none."""
    bound, built = (None if is_ceiling(end) else end for end in (bound, built))
    return bound is built or pyo.value(bound, exception=False) == pyo.value(built, exception=False)
