"""The run of a problem on real dates, and how it ends."""

from collections.abc import Callable
from dataclasses import replace
from fractions import Fraction

from stagger_pyomo.core.result import OPTIMALITY_GAP, StopReason
from stagger_pyomo.engine.base_run import UNLIMITED, BaseRun, Callback
from stagger_pyomo.engine.options import Options
from stagger_pyomo.planning.dated_problem import DatedProblem
from stagger_pyomo.planning.paths import DatedPlan, DatedSolution
from stagger_pyomo.solvers import Solver
from stagger_pyomo.support.deadline import Deadline
from stagger_pyomo.support.errors import NoPlanError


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
        self.nearest: DatedPlan | None = None
        """The last plan that was proposed and broke a rule."""
        self.guarded_bound = 0.0
        """No plan has a lower guarded peak."""
        self.is_settled: Callable[[StopReason], bool] = lambda _: True
        """Whether the days other than the peak's have been lowered enough to stop at this goal."""

    def propose(self, plan: DatedPlan, source: str) -> None:
        """Evaluate a plan afresh, and keep it if it keeps the rules and is the best."""
        if not plan.keeps_rules:
            self.nearest = plan
            return
        cost = plan.cost
        with self._lock:
            if self.best is None or cost < self.best.cost:
                self.cost = UNLIMITED  # Its peak may be the higher, if its tail is lower.
                self.accept(plan, Fraction(plan.peak), source)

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

    def describe_nearest(self) -> str:
        """Return a sentence on the rules that the nearest plan breaks, or nothing."""
        checks = self.nearest.rule_checks if self.nearest else ()
        broken = "; ".join(f"{check.rule} ({check.note})" for check in checks if not check.kept)
        return broken and f"The nearest plan breaks {broken}"

    def conclude(self) -> DatedSolution:
        """Return the solution. Raises NoPlanError if no plan keeps the rules."""
        if self.best is None:
            when, more = f"in {self.seconds:.1f} s", "time"
            if self.stop_reason == "interrupted":
                when = "before the run was stopped"
            elif self.stop_reason == "iteration_limit":
                when, more = f"in {self.options.iterations:,} iterations", "iterations"
            raise NoPlanError(
                f"no plan that keeps the rules was found {when}, though one may exist; give it "
                f"more {more}, or loosen a rule. {self.describe_nearest()}"
            )
        solution = solution_of(self, self.best)
        guarded = min(max(self.guarded_bound, solution.lower_bound), self.best.guarded_peak)
        return replace(solution, guarded_bound=guarded)


def solution_of(run: BaseRun[DatedPlan], plan: DatedPlan) -> DatedSolution:
    """Return a finished run's plan with its bound and its record."""
    return DatedSolution(
        plan=plan,
        lower_bound=run.reported()[1],
        bound_source=run.bound.source,
        plan_source=run.plan_source,
        stop_reason=run.ending,
        seconds=run.wall_seconds,
        solver=run.solver.name,
        trace=tuple(run.trace),
        history=tuple(run.history),
    )
