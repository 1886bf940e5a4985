"""The exact model of any problem with whole shifts, as the MILP driver takes it."""

import math
from collections.abc import Mapping, Sequence
from dataclasses import replace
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
from stagger_pyomo.formulations.term_rows import TermRows


class ShiftModel:
    """The compact model with the rows of the rules, in a unit that suits a solver.

    It is reduced only where there is no rule, which a reduction could invalidate. `peaks` are
    lower bounds on the layers of the problem's terms, if it has any.
    """

    def __init__(self, problem: Problem, peaks: Sequence[float] = ()) -> None:
        """Prepare the model's parts for objective, rules and terms, and count their nonzeros."""
        self._instance, is_plain = problem.instance, SCOPE.fits(problem)
        bare = replace(problem, rules=(), terms=None)
        self._plain = (
            Arrivals(problem, comfortable_unit(problem.instance))
            if problem.objective == ARRIVALS
            else Staggering(bare, reduce=is_plain, fold_fixed=is_plain, scaled=True)
        )
        self._rows = RuleRows(problem, scaled=True)
        own = self._plain.nonzeros
        self.nonzeros: float = (math.inf if own is None else own) + self._rows.nonzeros
        unit = comfortable_unit(problem.instance)
        self._terms = None if problem.terms is None else TermRows(problem, peaks, unit)
        self.nonzeros += self._terms.nonzeros if self._terms else 0

    def spec(self) -> ModelSpec:
        """Return the model with its data. Raises TooLargeError."""
        spec = self._rows.added_to(self._plain.spec())
        return self._terms.added_to(spec) if self._terms else spec

    def start(self, plan: Plan) -> dict[str, dict[Any, float]]:
        """Return the value of every variable for a plan."""
        values = self._plain.start(plan.shifts) | self._rows.values(plan.shifts)
        return values | (
            self._terms.values(plan.shifts, values["peak"][None]) if self._terms else {}
        )

    def read(self, values: Mapping[str, Mapping[Any, float]]) -> tuple[Sequence[Exact], None]:
        """Return the shifts in a solution, and no intervals."""
        return read_shifts(self._instance, values), None


def exact_model(problem: Problem, peaks: Sequence[float] = ()) -> ShiftModel | Intervals:
    """Return the model whose optimum is the problem's."""
    if problem.interval_choice is None:
        return ShiftModel(problem, peaks)
    return Intervals(problem, comfortable_unit(problem.instance))
