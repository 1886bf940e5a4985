"""A model as it was built, so that what its user has changed since can be told apart."""

from collections.abc import Sequence
from dataclasses import dataclass, replace
from typing import Any

import pyomo.environ as pyo
from pyomo.core.expr.visitor import identify_variables

from stagger_pyomo.arithmetic.exact import Exact
from stagger_pyomo.core.instance import Instance, altered
from stagger_pyomo.core.problem import ARRIVALS, Problem
from stagger_pyomo.formulations.arrivals import Arrivals
from stagger_pyomo.formulations.rule_rows import RuleRows
from stagger_pyomo.formulations.staggering import Staggering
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


class Snapshot:
    """Holds on to each row's expression, which Pyomo replaces and never edits.

    It is an attribute of the model, so a clone or a pickle gets a snapshot of its own.
    """

    def __init__(self, model: Any, problem: Problem, reduce: bool) -> None:
        self._built = _Request(problem, reduce)
        self.rows = [(row, row.expr) for row in model.component_data_objects(pyo.Constraint)]
        groups = (group for group in model.component_objects(pyo.Var) if group is not model.x)
        self.variables = [(v, v.lower, v.upper) for group in groups for v in group.values()]
        """All but x. Their values follow from the shifts."""
        self._essential = {name: model.component(name) for name in _ESSENTIAL}
        self._choices = len(model.x)
        self._derived = [(e, e.expr) for e in model.component_data_objects(pyo.Expression)]
        """The figures in the rows that follow from mutable quantities."""

    @property
    def problem(self) -> Problem:
        return self._built.problem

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
        for figure, expression in self._derived:
            if figure.expr is not expression:
                return f"{figure.name} was changed"
        return None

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

    def levels(self, model: Any) -> Any:
        """`level`, where it is still the stock of the items of each interval, and else nothing."""
        is_plain = hasattr(model, "level") and not self._built.reduce and not self.departure(model)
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
        problem = replace(self.problem, instance=altered(instance, safety_stocks=None))
        plain = (
            Arrivals(problem)
            if problem.objective == ARRIVALS
            else Staggering(problem.without_rules, reduce=self._built.reduce, fold_fixed=False)
        )
        values = plain.start(shifts) | RuleRows(problem).values(shifts) | {"peak": {None: peak}}
        for name, by_index in values.items():
            if (group := model.component(name)) is not None:
                for index, value in by_index.items():
                    if not group[index].fixed:
                        group[index].set_value(value, skip_validation=True)

    def _is_constrained(self, model: Any, x: Any) -> bool:
        """Whether the user has fixed this variable, or has written a row over it."""
        own = {id(row) for row, _ in self.rows}
        rows = model.component_data_objects(pyo.Constraint, active=True)
        added = (v for row in rows if id(row) not in own for v in identify_variables(row.body))
        return x.fixed or any(variable is x for variable in added)


@dataclass(frozen=True)
class _Request:
    """What was asked of `build_model`. A clone of the model need not copy it."""

    problem: Problem
    reduce: bool

    def __deepcopy__(self, memo: object) -> "_Request":
        return self


def minimises_peak(model: Any) -> bool:
    """Whether the objective is still the peak, however it is written."""
    goals = list(model.component_data_objects(pyo.Objective, active=True))
    if len(goals) != 1 or goals[0].sense != pyo.minimize:
        return False
    terms = ranges.terms_of(goals[0])
    is_plain = terms.is_linear() and not terms.constant and list(terms.linear_coefs) == [1]
    return bool(is_plain and terms.linear_vars[0] is model.peak)


def _same(bound: Any, built: Any) -> bool:
    return bound is built or pyo.value(bound, exception=False) == pyo.value(built, exception=False)
