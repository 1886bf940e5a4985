"""A model as it was built, so that what its user has changed since can be told apart."""

from collections.abc import Sequence
from dataclasses import replace
from typing import Any

import pyomo.environ as pyo
from pyomo.core.expr.visitor import identify_variables
from pyomo.repn import generate_standard_repn

from stagger_pyomo.core.errors import InputError
from stagger_pyomo.core.exact import Exact
from stagger_pyomo.core.instance import Instance, altered
from stagger_pyomo.core.problem import Problem
from stagger_pyomo.formulations.arrivals import Arrivals
from stagger_pyomo.formulations.rule_rows import RuleRows
from stagger_pyomo.formulations.staggering import Staggering

MODELS = ("staggering", "time-indexed", "arrivals")
"""Those in which x[i, s] chooses a shift, and `peak` is at its least the plan's peak."""


class Snapshot:
    """Holds on to each row's expression, which Pyomo replaces and never edits.

    It is an attribute of the model, so a clone or a pickle gets a snapshot of its own.
    """

    def __init__(self, model: Any, problem: Problem, reduce: bool) -> None:
        self._built = _Shared((problem, reduce))
        self.rows = [(row, row.expr) for row in model.component_data_objects(pyo.Constraint)]
        groups = (group for group in model.component_objects(pyo.Var) if group is not model.x)
        self.variables = [(v, v.lower, v.upper) for group in groups for v in group.values()]
        """All but x. Their values follow from the shifts."""
        self.x, self.peak, self._choices = model.x, model.peak, len(model.x)
        self._parameters = [
            (entry, entry.value)
            for parameter in model.component_objects(pyo.Param)
            if parameter.mutable
            for entry in parameter.values()
        ]

    @property
    def problem(self) -> Problem:
        return self._built[0]  # type: ignore[no-any-return]

    def departure(self, model: Any) -> str | None:
        """What keeps the model's own rows from standing for the problem, if anything does."""
        live = set(map(id, model.component_data_objects(pyo.Constraint, active=True)))
        for row, expression in self.rows:
            if id(row) not in live:
                return f"{row.name if row.parent_component() else 'a row'} was removed"
            if row.expr is not expression:
                return f"{row.name} was changed"
        if len(model.x) != self._choices:
            return "x has other indices"
        for entry, value in self._parameters:
            if entry.value != value and not (
                entry.parent_component() is model.quantity and entry.value > 0
            ):
                return f"{entry.name} was changed"
        return None

    def require_plan(self, model: Any) -> None:
        """Refuse a model from whose solutions no plan could be read."""
        for component in (self.x, self.peak):
            if component.model() is not model:
                raise InputError("the model's own x and peak must stay; add variables beside them")
        for i in model.ITEMS:
            if not (
                hasattr(model, "one_shift") and i in model.one_shift and model.one_shift[i].active
            ):
                rows = model.component_data_objects(pyo.Constraint, active=True)
                own, first = {id(row) for row, _ in self.rows}, model.x[i, model.SHIFTS[i].first()]
                added = (
                    v for row in rows if id(row) not in own for v in identify_variables(row.body)
                )
                if not (first.fixed or any(variable is first for variable in added)):
                    raise InputError(
                        f"a plan needs a shift for every item, and one_shift[{i}] is gone; restore "
                        "it, or use run_solver"
                    )

    def levels(self, model: Any) -> Any:
        """`level`, where it is still the stock of the items of each interval, and else nothing."""
        is_plain = hasattr(model, "level") and not self._built[1] and not self.departure(model)
        return model.level if is_plain else {}

    def narrowed(self) -> list[Any]:
        """The variables, other than x, whose bounds or domain were changed, or that were fixed."""
        return [
            variable
            for variable, lower, upper in self.variables
            if variable.fixed
            or not variable.is_continuous()
            or not (_same(variable.lower, lower) and _same(variable.upper, upper))
        ]

    def load(self, model: Any, instance: Instance, shifts: Sequence[Exact], peak: float) -> None:
        """Give x, and every variable that follows from it, the values of a plan."""
        problem, reduce = self._built
        problem = replace(problem, instance=altered(instance, safety_stocks=None))
        plain = (
            Arrivals(problem)
            if hasattr(model, "load_arriving")
            else Staggering(problem.without_rules, reduce=reduce, fold_fixed=False)
        )
        values = plain.start(shifts) | RuleRows(problem).values(shifts) | {"peak": {None: peak}}
        for name, by_index in values.items():
            if (group := model.component(name)) is not None:
                for index, value in by_index.items():
                    if not group[index].fixed:
                        group[index].set_value(value, skip_validation=True)


class _Shared(tuple[Any, ...]):
    """Frozen values, which a clone of the model need not copy."""

    def __deepcopy__(self, memo: object) -> "_Shared":
        return self


def minimises_peak(model: Any) -> bool:
    """Whether the objective is still the peak, however it is written."""
    goals = list(model.component_data_objects(pyo.Objective, active=True))
    if len(goals) != 1 or goals[0].sense != pyo.minimize:
        return False
    terms = generate_standard_repn(goals[0].expr, quadratic=False)
    is_plain = terms.is_linear() and not terms.constant and list(terms.linear_coefs) == [1]
    return bool(is_plain and terms.linear_vars[0] is model.peak)


def _same(bound: Any, built: Any) -> bool:
    return bound is built or pyo.value(bound, exception=False) == pyo.value(built, exception=False)
