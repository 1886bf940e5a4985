"""The run of a problem on real dates, and how it ends."""

from collections.abc import Callable
from dataclasses import replace
from fractions import Fraction

from stagger_pyomo.core.result import OPTIMALITY_GAP, StopReason
from stagger_pyomo.engine.base_run import BaseRun, Callback
from stagger_pyomo.engine.options import Options
from stagger_pyomo.planning.dated_problem import DatedProblem
from stagger_pyomo.planning.paths import DatedPlan, DatedSolution
from stagger_pyomo.solvers import Solver
from stagger_pyomo.support.deadline import Deadline


class DatedRun(BaseRun[DatedPlan]):
    """Plans are ranked by their `cost`. The bound and the gap are about the calendar's peak."""

    def __init__(
        self,
        problem: DatedProblem,
        options: Options,
        solver: Solver,
        callback: Callback | None = None,
        deadline: Deadline | None = None,
    ) -> None:
        """Start a run on a dated problem, with no plan yet."""
        super().__init__(options, solver, callback, deadline)
        self.problem = problem
        self.guarded_bound = 0.0
        """No plan has a lower guarded peak."""
        self.is_settled: Callable[[StopReason], bool] = lambda _: True
        """Whether the days other than the peak's have been lowered enough to stop at this goal."""

    def propose(self, plan: DatedPlan, source: str) -> None:
        """Evaluate a plan afresh, and keep it if it keeps the rules and is the best."""
        if plan.keeps_rules:  # The better plan may have the higher peak, if its tail is lower.
            self.accept(plan, Fraction(plan.peak), source, rank=Fraction(plan.cost))
        else:
            self.nearest = plan

    @property
    def goal_met(self) -> StopReason | None:
        """The goal that has been reached, once the days other than the peak's are low too."""
        goal, best = super().goal_met, self.best
        gap = max(self.options.gap, float(OPTIMALITY_GAP))
        if not goal and best and best.guarded_peak <= self.guarded_bound * (1 + gap):
            goal = "finished"
        is_over = self.deadline.expired and self.stop_reason != "interrupted"
        return goal if goal and (is_over or self.is_settled(goal)) else None

    @property
    def rule_names(self) -> list[str]:
        """The names of the problem's rules, once a plan has been proposed."""
        plan = self.best or self.nearest
        return list(dict.fromkeys(check.rule for check in plan.rule_checks)) if plan else []

    def solution(self) -> DatedSolution:
        """Return the solution, with the bound on its guarded peak. Raises NoPlanError."""
        found = solution_of(self)
        guarded = min(max(self.guarded_bound, found.lower_bound), found.plan.guarded_peak)
        return replace(found, guarded_bound=guarded)


def solution_of(run: BaseRun[DatedPlan]) -> DatedSolution:
    """Return a finished run's plan with its bound and its record. Raises NoPlanError."""
    if run.best is None:
        raise run.no_plan_error()
    return DatedSolution(
        plan=run.best,
        lower_bound=run.reported()[1],
        bound_source=run.bound.source,
        plan_source=run.plan_source,
        stop_reason=run.ending,
        seconds=run.wall_seconds,
        solver=run.solver.name,
        trace=tuple(run.trace),
        history=tuple(run.history),
    )
