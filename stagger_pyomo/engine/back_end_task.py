"""The work that `auto` hands to the back end, each piece only where it can help."""

from collections.abc import Callable
from dataclasses import dataclass
from functools import partial

import numpy as np

from stagger_pyomo.core.problem import ARRIVALS, RULES, TERMS, Problem
from stagger_pyomo.core.reductions import remove_private_factors
from stagger_pyomo.engine.milp import (
    RELAXED_SOURCE,
    has_time_for_back_end,
    is_affordable,
    solve_milp,
)
from stagger_pyomo.engine.run import Method, Run
from stagger_pyomo.engine.scheduler import Turn
from stagger_pyomo.support.deadline import Deadline
from stagger_pyomo.support.errors import NotApplicableError, TooLargeError


@dataclass(frozen=True)
class BackEndTaskParams:
    """When the back end is asked, and for how long. Shares are of the run's time."""

    most_items: int = 50_000
    longest_run: float = 1_200.0
    """The shares of a longer run are those of this one."""
    few_shifts: int = 300
    """Under rules, a problem with no more shifts in all goes to the back end at once."""
    nearly_proven: float = 0.005
    """The gap below which a solver's cuts may close it, and an LP has little to add."""
    tolerated_gap: float = 1e-3
    scheme_due: float = 0.05
    scheme_share: float = 0.5
    model_due: float = 0.12
    """By then the search has shown whether it needs help."""
    longest_wait: float = 3.0
    cycle_share: float = 0.2
    horizon_share: float = 0.4
    rules_share: float = 0.7
    rules_share_of_one_core: float = 0.45
    terms_caution: float = 4.0
    """A user's terms get the exact model if it is affordable in this fraction of the time."""


_PARAMS = BackEndTaskParams()


class BackEndTask:
    """A few long turns, one at a time, each due at some share of the run.

    Args:
        run: What to solve.
        deadline: When to stop.
        scheme: One of the paper's schemes that suits the problem, if there is one.
    """

    def __init__(self, run: Run, deadline: Deadline, scheme: Method | None = None) -> None:
        """Plan which models the back end is to solve and when, or note why it is skipped."""
        self._run, self._deadline = run, deadline
        self._seconds = seconds = min(deadline.remaining, _PARAMS.longest_run)
        self._is_busy, self.value = False, 0.0
        self._turns: list[tuple[Deadline, Callable[[], None]]] = []
        has_rules = bool({RULES, ARRIVALS, TERMS} & set(run.problem.features))
        if len(run.instance) > _PARAMS.most_items:
            self._skip("back-end", f"there are more than {_PARAMS.most_items:,} items")
        elif not has_time_for_back_end(seconds):
            self._skip("back-end", "the run is too short to start one")
        elif has_rules:
            wait = min(_PARAMS.model_due * seconds, _PARAMS.longest_wait)
            self._turns = [(Deadline(0.05 if self._is_tiny else wait), self._solve_with_rules)]
        else:
            self._turns = [(Deadline(_PARAMS.model_due * seconds), self._solve_plain)]
            if scheme is not None:
                due = Deadline(_PARAMS.scheme_due * seconds)
                self._turns.insert(0, (due, partial(self._run_scheme, scheme)))

    @property
    def is_finished(self) -> bool:
        """Whether no turn is running or still to come."""
        return not (self._turns or self._is_busy)

    def next_turn(self) -> Turn | None:
        """Return the back end's next piece of work, or None if it is busy or none is due."""
        if self._is_busy or not self._turns or not self._turns[0][0].expired:
            return None
        self._is_busy = True
        return partial(self._take_turn, self._turns.pop(0)[1])

    @property
    def _is_tiny(self) -> bool:
        """Whether the items have so few shifts that the back end is likely to prove the optimum."""
        intervals, restricted = self._run.instance.intervals, self._run.instance.restrictions
        barred = sum(intervals[i] - allowed.count for i, allowed in restricted.items())
        return sum(intervals) - barred <= _PARAMS.few_shifts

    def _take_turn(self, work: Callable[[], None]) -> None:
        """Do one piece of work. A model that does not apply, or is too large, is skipped."""
        try:
            work()
        except (NotApplicableError, TooLargeError) as error:
            self._skip("back-end", str(error))
        self._is_busy = False

    def _allowance(self, share: float) -> float:
        """Return that share of the run in seconds, or what is left if that is less."""
        return min(share * self._seconds, self._deadline.remaining)

    def _skip(self, task: str, reason: str) -> None:
        """Say in the trace that a piece of work was left out, and why."""
        self._run.note("skip", task=task, reason=reason)

    def _run_scheme(self, scheme: Method) -> None:
        """Run one of the paper's schemes again and again, halving its ε."""
        run, deadline = self._run, Deadline(self._allowance(_PARAMS.scheme_share))
        epsilon = float(run.peak / run.bound.value - 1)
        while not (deadline.expired or run.is_over) and epsilon > _PARAMS.nearly_proven / 2:
            epsilon = min(max(epsilon / 2, run.options.epsilon or 0), 1.0)
            child = run.child(run.problem, deadline.remaining, epsilon=epsilon, threads=1)
            scheme(child)
            run.prove(child.bound.value, child.bound.source)
            if child.best is not None:
                run.propose(child.best.plan.shifts, child.plan_source)
            if epsilon == run.options.epsilon:
                return

    def _solve_plain(self) -> None:
        """Solve the exact model under a horizon, or where the gap is small: its cuts help there."""
        run = self._run
        if not (run.problem.horizon or run.is_within(_PARAMS.nearly_proven)):
            self._skip("milp", f"the gap is above {_PARAMS.nearly_proven:.1%}")
            return
        share = _PARAMS.horizon_share if run.problem.horizon else _PARAMS.cycle_share
        self._solve_if_affordable(self._allowance(share))

    def _solve_with_rules(self) -> None:
        """Solve a small model, or a larger one for arrivals or a first plan. Else relax it."""
        run = self._run
        has_terms = run.problem.terms is not None
        if run.is_within(_PARAMS.nearly_proven) and not (self._is_tiny or has_terms):
            return
        from stagger_pyomo.formulations.exact import exact_model

        model, is_alone = exact_model(run.problem, run.least_peaks), run.options.cores == 1
        share = _PARAMS.rules_share_of_one_core if is_alone else _PARAMS.rules_share
        seconds = self._allowance(1.0 if has_terms and self._is_tiny and not is_alone else share)
        if self._is_tiny or is_affordable(
            model.nonzeros, has_terms * seconds / _PARAMS.terms_caution
        ):
            self._solve_if_affordable(seconds)
        elif run.best is None or run.problem.objective == ARRIVALS:
            self._solve_if_affordable(seconds / 2)
        elif not (has_terms or _breaks_a_row_if_spread(run.problem)):
            return
        elif is_affordable(model.nonzeros, seconds, relaxed=True):
            solve_milp(run, model, seconds, threads=1, source=RELAXED_SOURCE, relaxed=True)
        else:
            self._skip("relaxation", "its model is too large for the time left")

    def _stop_within_tolerance(self) -> None:
        """End a run whose exact model is solved. Near 0, a solver's tolerance can leave a gap."""
        if self._run.is_within(_PARAMS.tolerated_gap):
            self._run.stop_reason = self._run.stop_reason or "finished"
            self._deadline.cancel()

    def _solve_if_affordable(self, seconds: float) -> None:
        """Solve the exact model for `seconds`, unless it is too large for that."""
        problem = self._run.problem
        is_unreduced = problem.horizon or problem.rules or problem.terms
        if is_unreduced or is_affordable(_least_size(problem), seconds):
            from stagger_pyomo.engine.decomposition import solve_exactly
            from stagger_pyomo.formulations.exact import exact_model

            if is_affordable(exact_model(problem, self._run.least_peaks).nonzeros, seconds):
                if solve_exactly(self._run, seconds, threads=1) and problem.terms is not None:
                    self._stop_within_tolerance()
                return
        self._skip("milp", "its model is too large for the time left")


def _least_size(problem: Problem) -> int:
    """Return a quick lower estimate of the exact model's nonzeros, which needs no Pyomo."""
    return 3 * sum(remove_private_factors(problem).instance.intervals)


def _breaks_a_row_if_spread(problem: Problem) -> bool:
    """Whether a rule's row is broken if every item is spread evenly over its shifts.

    So spread, the items have a level stock, and keep ties and loads. If they keep every row too,
    the LP relaxation can prove little that the other bounds do not.
    """
    intervals = np.array(problem.instance.intervals)
    for rule in problem.rules:
        if (rows := rule.compile(problem.instance).rows) is not None:
            sums = np.bincount(
                rows.row, rows.coefficient / intervals[rows.position], len(rows.lower)
            )
            if ((sums < rows.lower - 1e-6) | (sums > rows.upper + 1e-6)).any():
                return True
    return False
