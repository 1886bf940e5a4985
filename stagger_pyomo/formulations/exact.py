"""The exact model of any problem with whole shifts, as the MILP driver takes it."""

import math
from collections.abc import Mapping, Sequence
from typing import Any

from stagger_pyomo.arithmetic.exact import Exact
from stagger_pyomo.core.plan import Plan
from stagger_pyomo.core.problem import ARRIVALS, Problem
from stagger_pyomo.formulations.arrivals import Arrivals
from stagger_pyomo.formulations.intervals import Intervals
from stagger_pyomo.formulations.levels import comfortable_unit
from stagger_pyomo.formulations.rule_rows import RuleRows
from stagger_pyomo.formulations.spec import ModelSpec
from stagger_pyomo.formulations.staggering import SCOPE, Staggering, read_shifts


class ShiftModel:
    """The compact model with the rows of the rules, in a unit that suits a solver.

    It is reduced only where there is no rule, which a reduction could invalidate.
    """

    def __init__(self, problem: Problem) -> None:
        self._instance, is_plain = problem.instance, SCOPE.fits(problem)
        self._plain = (
            Arrivals(problem, comfortable_unit(problem.instance))
            if problem.objective == ARRIVALS
            else Staggering(
                problem.without_rules, reduce=is_plain, fold_fixed=is_plain, scaled=True
            )
        )
        self._rows = RuleRows(problem, scaled=True)
        own = self._plain.nonzeros
        self.nonzeros: float = (math.inf if own is None else own) + self._rows.nonzeros

    def spec(self) -> ModelSpec:
        """Return the model with its data. Raises TooLargeError."""
        return self._rows.added_to(self._plain.spec())

    def start(self, plan: Plan) -> dict[str, dict[Any, float]]:
        """Return the value of every variable for a plan."""
        return self._plain.start(plan.shifts) | self._rows.values(plan.shifts)

    def read(self, values: Mapping[str, Mapping[Any, float]]) -> tuple[Sequence[Exact], None]:
        """Return the shifts in a solution, and no intervals."""
        return read_shifts(self._instance, values), None


def exact_model(problem: Problem) -> ShiftModel | Intervals:
    """Return the model whose optimum is the problem's."""
    if problem.interval_choice is None:
        return ShiftModel(problem)
    return Intervals(problem, comfortable_unit(problem.instance))
