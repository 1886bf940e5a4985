"""The tasks beside the search for dates: its bound, and the exact model on the back end."""

import time
from collections.abc import Callable
from dataclasses import dataclass, replace
from functools import partial
from typing import Any

import numpy as np

from stagger_pyomo.core.result import OPTIMALITY_GAP, Stage
from stagger_pyomo.engine.dated.run import DatedRun
from stagger_pyomo.engine.milp import has_time_for_back_end, is_affordable
from stagger_pyomo.engine.model_stage import solve_stage
from stagger_pyomo.engine.scheduler import Turn
from stagger_pyomo.planning.paths_graph import arcs_of, estimated_arcs
from stagger_pyomo.search.paths.dual import PathDual
from stagger_pyomo.search.paths.layout import PathLayout
from stagger_pyomo.search.paths.shortest import MOVES, ORDERS, DayLoads
from stagger_pyomo.solvers import Outcome
from stagger_pyomo.support.deadline import Deadline
from stagger_pyomo.support.errors import InfeasibleError, TooLargeError


@dataclass(frozen=True)
class DatedTaskParams:
    """How long the turns are, and when the back end is asked."""

    turn_seconds: float = 0.05
    rounds_per_refutation: int = 8
    """While there is no plan, the bound tries this often to prove that there is none."""
    blamed_share: float = 0.2
    """A limit is named in that proof if it has this share of the largest part in it."""
    rounds_before_tail: int = 40
    gap_for_tail: float = 0.01
    """The tail gets a bound of its own if the gap is above this after so many rounds."""
    model_due: float = 0.3
    """In seconds. The search and the bound settle many small problems sooner."""
    model_share: float = 0.7
    model_share_of_one_core: float = 0.3
    """Of the time that is left, for each solve."""
    nonzeros_per_arc: int = 6


_PARAMS = DatedTaskParams()


class BoundTask:
    """Raises the bound by weights on the days. Raises InfeasibleError if that proves it."""

    def __init__(self, run: DatedRun, layout: PathLayout, deadline: Deadline) -> None:
        """Set up the dual of the layout, from which the task proves lower bounds."""
        self._run, self._deadline, self._dual = run, deadline, PathDual(layout)
        self._is_busy, self._seconds, self._next_refutation = False, 0.0, 0

    @property
    def value(self) -> float:
        """The bound on the calendar's peak."""
        return float(self._run.bound.value)

    @property
    def rounds(self) -> int:
        """The passes over all the items that the bound has made."""
        return self._dual.rounds

    @property
    def is_finished(self) -> bool:
        """Whether the dual has finished and no step of it is still running."""
        return self._dual.is_finished and not self._is_busy

    def next_turn(self) -> Turn | None:
        """Return its next piece of work, or None if it is busy or not yet due."""
        if self._is_busy:
            return None
        self._is_busy = True
        return partial(self._take_turn, _PARAMS.turn_seconds)

    def make_rounds(self, rounds: int) -> None:
        """Make rounds whose result does not depend on the clock, unless time runs out."""
        while self._dual.rounds < rounds and not self.is_finished:
            self._take_turn(0.0)
            if self._deadline.expired:
                self._run.stop_reason = "interrupted" if self._deadline.cancelled else "time_limit"
                return

    def record(self) -> None:
        """Add its work to the run's trace."""
        details = {"rounds": self._dual.rounds}
        self._run.trace.append(Stage("bound", None, self._seconds, details))

    def _take_turn(self, seconds: float) -> None:
        """Raise the bound for this long and, while there is no plan, try to refute the rules."""
        run, dual, began = self._run, self._dual, time.monotonic()
        dual.advance(self._deadline.within(seconds))
        if run.best is None and (dual.rounds >= self._next_refutation or dual.is_finished):
            self._next_refutation = dual.rounds + _PARAMS.rounds_per_refutation
            if (conflict := dual.conflict()) is not None:
                raise InfeasibleError(self._describe(conflict))
        run.prove(dual.bound, "shortest paths")
        self._seconds += time.monotonic() - began
        self._is_busy = False

    def _describe(self, parts: DayLoads) -> str:
        """Return which rules cannot be kept, and on which dates, from their parts in a proof."""
        problem = self._run.problem
        rules, docks = problem.rules, int(problem.rules.max_deliveries is not None)
        by_day = {
            "max-deliveries": parts.counts[:docks].sum(axis=0),
            "apart": parts.counts[docks:].sum(axis=0),
            "max-arrival": parts.arrivals,
            "max-stock": parts.stocks[1:].sum(axis=0),
        }
        totals = {name: part.sum() for name, part in by_day.items()}
        totals |= {"max-moves": parts.budgets[MOVES], "order-budget": parts.budgets[ORDERS]}
        least = _PARAMS.blamed_share * max(totals.values())
        days = np.sum(list(by_day.values()), axis=0)
        tight = np.flatnonzero(days > _PARAMS.blamed_share * days.max())
        where = ""
        if 0 < len(tight) < problem.days / 2:
            first, last = map(problem.date, tight[[0, -1]])
            where = f" on {first}" if first == last else f" between {first} and {last}"
        blamed = " and ".join(name for name, total in totals.items() if total >= least)
        others = " with the other rules" if len(self._run.rule_names) > 1 else ""
        has_daily_limit = rules.max_deliveries is not None or rules.max_arrival is not None
        advice = ", or let the gaps vary more" if has_daily_limit else ""
        return (
            f"no plan can keep {blamed}{others}: whatever the dates, a limit is passed{where}; "
            f"loosen a rule{advice}. {self._run.describe_nearest()}"
        )


class TailBoundTask:
    """Bounds the guarded peak, once the calendar's own bound has left a gap that may be the tail's.

    A short calendar could have a much lower peak if it left all the shelves empty on its last day.
    """

    def __init__(
        self, run: DatedRun, layout: PathLayout, plain: BoundTask, deadline: Deadline
    ) -> None:
        """Set up a dual that also prices the days of the tail, beside the `plain` task's."""
        self._run, self._plain, self._deadline = run, plain, deadline
        self._dual, self._is_busy = PathDual(layout, with_tail=True), False

    @property
    def value(self) -> float:
        """The bound on the guarded peak."""
        return self._run.guarded_bound

    @property
    def is_finished(self) -> bool:
        """Whether the task is idle and its dual has finished, or still trails the run's bound."""
        is_behind = self._dual.rounds > 2 * _PARAMS.rounds_before_tail
        is_behind &= self._dual.bound < self._run.bound.value
        return (self._dual.is_finished or is_behind) and not self._is_busy

    def next_turn(self) -> Turn | None:
        """Return its next piece of work, or None if it is busy or not yet due."""
        is_due = self._plain.rounds >= _PARAMS.rounds_before_tail and self._run.best is not None
        if self._is_busy or not is_due or self._run.is_within(_PARAMS.gap_for_tail):
            return None
        self._is_busy = True
        return self._take_turn

    def _take_turn(self) -> None:
        """Raise the bound on the guarded peak for one turn."""
        self._dual.advance(self._deadline.within(_PARAMS.turn_seconds))
        self._run.guarded_bound = max(self._run.guarded_bound, self._dual.bound)
        self._is_busy = False


class ModelTask:
    """One long turn on the back end, for a problem whose model is small enough."""

    value = 0.0

    def __init__(self, run: DatedRun, deadline: Deadline) -> None:
        """Set when the model is due, or finish at once if there is no time for a back end."""
        self._run, self._deadline, self._due = run, deadline, Deadline(_PARAMS.model_due)
        self._is_taken = False
        self.is_finished = not has_time_for_back_end(deadline.remaining)

    def next_turn(self) -> Turn | None:
        """Return its next piece of work, or None if it is busy or not yet due."""
        if self._is_taken or not self._due.expired:
            return None
        self._is_taken = True
        return self._take_turn

    def _take_turn(self) -> None:
        """Solve the exact model, unless it is too large to build or for the time left."""
        try:
            if not self._is_affordable():
                raise TooLargeError("its model is too large for the time left")
            solve_exactly(self._run, self._deadline)
        except TooLargeError as error:
            self._run.note("skip", task="milp", reason=str(error))
        self.is_finished = True

    def _is_affordable(self) -> bool:
        """Whether the arcs are few enough. Minimum orders add some, so they are counted too."""
        problem, seconds = self._run.problem, _model_seconds(self._run, self._deadline)
        size = _PARAMS.nonzeros_per_arc
        if not is_affordable(size * (estimated_arcs(problem) + problem.demand.size), seconds):
            return False
        arcs = (a for block in problem.routes for items in block for a in arcs_of(problem, items))
        return all(is_affordable(size * count, seconds) for count, _ in enumerate(arcs))


def _model_seconds(run: DatedRun, deadline: Deadline) -> float:
    """Return the time for one solve. On one core, the search has to wait for it."""
    share = _PARAMS.model_share if run.options.cores > 1 else _PARAMS.model_share_of_one_core
    return share * deadline.remaining


def solve_exactly(run: DatedRun, deadline: Deadline) -> None:
    """Solve the model for the lowest guarded peak, for the other days, and for the bound.

    Raises:
        InfeasibleError: The back end proves that no plan keeps the rules.
    """
    from stagger_pyomo.formulations import schedule

    spec = schedule.formulate_schedule(run.problem, scaled=True)

    def solve(*additions: Callable[[Any], None], proves: bool = False) -> Outcome:
        def take(outcome: Outcome) -> None:
            if outcome.values is not None:
                run.propose(schedule.read_plan(run.problem, outcome.values), "MILP")
            if proves and outcome.bound is not None:
                run.prove(outcome.bound, "MILP")

        seconds, gap = _model_seconds(run, deadline), run.options.solver_gap
        changed = replace(spec, additions=additions)
        outcome = solve_stage(
            run, "milp", changed, seconds=seconds, gap=gap, threads=1, on_progress=take
        )
        take(outcome)
        return outcome

    outcome = solve(schedule.drop_tail, proves=True)
    if outcome.termination == "infeasible" and run.best is None:
        names = " and ".join(run.rule_names)
        raise InfeasibleError(
            f"{run.solver.name} proves that no plan can keep {names}. {run.describe_nearest()}"
        )
    if outcome.termination != "optimal" or run.best is None:
        return
    if run.best.guarded_peak > float(run.bound.value) * (1 + OPTIMALITY_GAP):
        run.guarded_bound = max(run.guarded_bound, solve().bound or 0.0)
    if run.plan_source == "MILP":
        solve(partial(schedule.lower_other_days, run.best.guarded_peak))
