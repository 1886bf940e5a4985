"""The exact model with rules, arrivals or a choice of intervals, on the run's back end."""

import math
from collections.abc import Mapping, Sequence
from dataclasses import replace
from fractions import Fraction
from typing import Any

import pyomo.environ as pyo

from stagger_pyomo.arithmetic.exact import Exact
from stagger_pyomo.core.plan import Plan
from stagger_pyomo.core.problem import ARRIVALS, Problem
from stagger_pyomo.engine.model_stage import solve_stage
from stagger_pyomo.engine.run import Run
from stagger_pyomo.formulations.arrivals import Arrivals
from stagger_pyomo.formulations.intervals import Intervals
from stagger_pyomo.formulations.levels import comfortable_unit
from stagger_pyomo.formulations.rule_rows import RuleRows
from stagger_pyomo.formulations.spec import ModelSpec
from stagger_pyomo.formulations.staggering import Staggering, read_shifts
from stagger_pyomo.solvers import Outcome
from stagger_pyomo.support.errors import InfeasibleError


class RuleModel:
    """The unreduced model with the rules' rows: its size, its data, and a start for the solver."""

    def __init__(self, problem: Problem) -> None:
        self._instance = problem.instance
        self._plain = (
            Arrivals(problem, comfortable_unit(problem.instance))
            if problem.objective == ARRIVALS
            else Staggering(problem.without_rules, fold_fixed=False, scaled=True)
        )
        self._rows = RuleRows(problem, scaled=True)
        self.nonzeros = (self._plain.nonzeros or math.inf) + self._rows.nonzeros

    def spec(self) -> ModelSpec:
        return self._rows.added_to(self._plain.spec())

    def start(self, plan: Plan) -> dict[str, dict[Any, float]]:
        return self._plain.start(plan.shifts) | self._rows.values(plan.shifts)

    def read(self, values: Mapping[str, Mapping[Any, float]]) -> tuple[Sequence[Exact], None]:
        return read_shifts(self._instance, values), None


def exact_model(problem: Problem) -> RuleModel | Intervals:
    """The model whose optimum is the problem's, in a unit that suits a solver."""
    if problem.interval_choice is None:
        return RuleModel(problem)
    return Intervals(problem, comfortable_unit(problem.instance))


def solve_with_rules(
    run: Run, model: RuleModel | Intervals, seconds: float = math.inf, threads: int | None = None
) -> bool:
    """Solve the MILP from the run's best plan. Returns False if time ran out.

    Raises InfeasibleError if the back end proves that there is no plan, or TooLargeError.
    """

    def take(outcome: Outcome) -> None:
        if outcome.values is not None:
            shifts, intervals = model.read(outcome.values)
            run.propose(shifts, "MILP", intervals=intervals)
        _prove(run, outcome, "MILP")

    spec = model.spec()
    start = None if run.best is None else model.start(run.best.plan)
    outcome = solve_stage(
        run,
        "milp",
        spec,
        seconds=seconds,
        gap=run.options.solver_gap,
        start=start,
        threads=threads,
        on_progress=take,
    )
    take(outcome)
    return outcome.termination != "time_limit"


def relax_with_rules(run: Run, model: RuleModel | Intervals, seconds: float) -> None:
    """Prove what the LP relaxation does, which prices the rules as no other quick bound can."""
    spec = model.spec()
    relaxed = replace(spec, additions=(*spec.additions, _make_fractional))
    _prove(
        run, solve_stage(run, "relaxation", relaxed, seconds=seconds, threads=1), "LP relaxation"
    )


def _make_fractional(model: Any) -> None:
    model.x.domain = pyo.UnitInterval


def _prove(run: Run, outcome: Outcome, source: str) -> None:
    if outcome.termination == "infeasible" and run.best is None:
        raise InfeasibleError(run.describe_conflict(f"{run.solver.name} proves that"))
    if outcome.bound is not None:
        run.prove(Fraction(outcome.bound), source)
