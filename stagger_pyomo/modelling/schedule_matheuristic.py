"""The matheuristic for a changed schedule model. Its search leaves all the changes out."""

import itertools
import math
from collections import defaultdict
from collections.abc import Iterable, Iterator
from dataclasses import replace
from typing import Any

import pyomo.environ as pyo

from stagger_pyomo.engine.base_run import BaseRun
from stagger_pyomo.engine.dated.run import DatedRun
from stagger_pyomo.engine.dated.solving import search_dates
from stagger_pyomo.formulations.schedule import PATH_ROWS, arc_values, plan_values, read_plan
from stagger_pyomo.modelling.matheuristic import Matheuristic
from stagger_pyomo.modelling.snapshot import assign_values
from stagger_pyomo.modelling.standard_form import TOLERANCE
from stagger_pyomo.planning.dated_problem import DatedProblem
from stagger_pyomo.planning.paths import DatedPlan
from stagger_pyomo.solvers import ranges
from stagger_pyomo.support.errors import InfeasibleError

_BY_ITEM = ("arc", "deliver", "quantity", "stock", "moved", "truck")
"""The variables whose first index is an item."""
_SPARE = 2
"""The first repair of a row frees so many more items than it needs at the least."""


class ScheduleMatheuristic(Matheuristic[DatedPlan]):
    """Repairs the search's plan by moving items of the rows that it breaks.

    Items that come together are freed as one.

    Args:
        run: Gets the solutions and the bounds.
        model: The model.
        problem: What it was built for.
        stands: Whether its own rows are intact, so that the search's proofs hold for it.
    """

    def __init__(
        self, run: BaseRun[DatedPlan], model: Any, problem: DatedProblem, stands: bool
    ) -> None:
        """Number the groups of items that come together."""
        super().__init__(run, model, model.arc, len(problem.routes), stands)
        self._problem = problem
        blocks = enumerate(problem.routes)
        self._group = {i: number for number, block in blocks for items in block for i in items}
        self._faults: list[tuple[list[int], int]] = []
        """For each row or bound that the search's plan breaks: who can mend it, and how few."""

    def _search(self, seconds: float) -> DatedPlan | None:
        """Return the search's plan for the problem without the changes, and keep its bound."""
        if not seconds:
            return None
        run = self._run
        options, deadline = replace(run.options, time_limit=seconds), run.deadline.within(seconds)
        plain = DatedRun(self._problem, options, run.solver, deadline=deadline)
        plain.trace = run.trace
        try:
            search_dates(plain, with_back_end=False)
        except InfeasibleError:
            if self._stands:
                raise
        if self._stands:
            least_peak = max(float(plain.bound.value), plain.guarded_bound)
            self._floors = [(self._model.peak, 1, least_peak)]
            self._prove_by_floors(plain.bound.source)
        return plain.best or plain.nearest

    def _complete(self, plan: DatedPlan, source: str) -> None:
        """Make a solution of a plan, unless it breaks something that no other variable can mend."""
        model, values = self._model, plan_values(self._model, plan)
        assign_values(model, values)
        self._faults = [*self._broken_bounds(values), *self._broken_rows(values)]
        if self._faults:
            return
        if is_solution := self._holds_a_solution():
            self._take(source)
        if not is_solution or any(v.name not in values for v in model.component_objects(pyo.Var)):
            self._solve_for_the_rest(plan, source)

    def _repairs(self) -> Iterator[set[int]]:
        """Yield ever more of the items that can mend each fault, and then others too."""
        for times in (2**k for k in itertools.count()):
            freed = set[int]()
            for items, least in self._faults:
                freed.update(self._rng.sample(items, min((least + _SPARE) * times, len(items))))
            if times > 1 or not freed:
                freed |= self._some_items(_SPARE * times)
            if len(freed) == self._items:
                return
            yield freed

    def _choices(self, plan: DatedPlan) -> Iterable[tuple[int, Any, float]]:
        """Return each arc, between its group and its value in a plan."""
        values = arc_values(self._model, plan)
        return ((self._group[key[0]], arc, values[key]) for key, arc in self._model.arc.items())

    def _plan_held(self) -> DatedPlan:
        """Return the plan that the values of the arcs stand for."""
        return read_plan(self._problem, {"arc": self._model.arc.extract_values()})

    def _refresh(self) -> None:
        """Work out the deliveries, the stock and `peak` again from the arcs."""
        assign_values(self._model, plan_values(self._model, self._plan_held()))

    def _take(self, source: str) -> None:
        """Keep the solution that the model holds, if it is the best."""
        plan = self._plan_held()
        self._hold_peak_up(plan.guarded_peak)
        self._keep(plan, source)

    def _broken_bounds(self, values: dict[str, Any]) -> Iterator[tuple[list[int], int]]:
        """Yield a fault for each variable of an item that may not take its value in a plan."""
        for name in _BY_ITEM:
            for index, variable in getattr(self._model, name, {}).items():
                if _excess(values[name][index], *ranges.column_limits(variable)):
                    yield [self._group_of(variable)], 1

    def _broken_rows(self, values: dict[str, Any]) -> Iterator[tuple[list[int], int]]:
        """Yield a fault for each linear row over our variables alone that their values break."""
        for row in self._model.component_data_objects(pyo.Constraint, active=True):
            if row.parent_component().name in PATH_ROWS:
                continue
            terms = ranges.terms_of(row)
            pairs = list(zip(terms.linear_coefs, terms.linear_vars, strict=True))
            if foreign := [v for _, v in pairs if v.model() is not self._model]:
                raise ranges.foreign_variable(row, foreign[0])
            if terms.is_linear() and all(v.parent_component().name in values for _, v in pairs):
                body = terms.constant + sum(factor * v.value for factor, v in pairs)
                if excess := _excess(body, *ranges.sides_of(row)):
                    yield self._menders(pairs, excess)

    def _menders(self, pairs: list[tuple[float, Any]], excess: float) -> tuple[list[int], int]:
        """Return the groups that can take some `excess` off a sum, and how few might take all."""
        gains = defaultdict[int, float](float)
        for factor, variable in pairs:
            end = variable.lb if factor * excess > 0 else variable.ub
            gain = abs(excess if end is None else factor * (variable.value - end))
            if gain and variable.parent_component().name in _BY_ITEM:
                gains[self._group_of(variable)] += gain
        return sorted(gains), math.ceil(abs(excess) / max(gains.values(), default=1.0))

    def _group_of(self, variable: Any) -> int:
        """Return the group of the item that a variable belongs to."""
        index = variable.index()
        return self._group[index[0] if isinstance(index, tuple) else index]


def _excess(value: float, lower: float | None, upper: float | None) -> float:
    """Return how far a value is above its limits, negative if below, and 0 within a tolerance."""
    nearest = min(
        max(value, value if lower is None else lower), math.inf if upper is None else upper
    )
    return value - nearest if abs(value - nearest) > TOLERANCE * (1 + abs(value)) else 0.0
