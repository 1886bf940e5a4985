"""What runs beside the search under rules: the bounds without them, and the back end with them."""

import sys
from contextlib import suppress

import numpy as np

from stagger_pyomo.core.problem import ARRIVALS, Problem
from stagger_pyomo.engine.run import Run, view
from stagger_pyomo.engine.scheduler import Turn
from stagger_pyomo.support.deadline import Deadline
from stagger_pyomo.support.errors import TooLargeError

_SMALL_MODEL = 6_000
_FEW_SHIFTS = 300
_NONZEROS_PER_SECOND = 40_000
_EXACT_NONZEROS_PER_SECOND = 10_000
_NEARLY_PROVEN = 0.004
_SHORTEST_RUN = 2.5
"""Importing Pyomo takes a second or more and cannot be cut short, so a shorter run does not."""
_FIRST_LOOK = 0.1
"""The share of the run after which the search has shown whether it needs help."""
_LONGEST_WAIT = 3.0


def without_rules(run: Run) -> Run:
    """The run as a bound sees it. Any plan that it proposes is still held to the rules."""
    return view(run, problem=run.problem.without_rules) if run.problem.rules else run


class RuleTasks:
    """One long turn on the back end.

    A small model is solved to the end. A larger one is tried for arrivals, or if the search has
    found no plan. Otherwise it is relaxed, if the gap suggests that the rules cost something.
    """

    def __init__(self, run: Run, deadline: Deadline) -> None:
        self._run, self._deadline = run, deadline
        intervals, restricted = run.instance.intervals, run.instance.restrictions
        barred = sum(intervals[i] - allowed.count for i, allowed in restricted.items())
        self._is_tiny = sum(intervals) - barred <= _FEW_SHIFTS
        wait = 0.05 if self._is_tiny else min(_FIRST_LOOK * deadline.remaining, _LONGEST_WAIT)
        self._due: Deadline | None = Deadline(wait)
        is_too_short = deadline.remaining < _SHORTEST_RUN and "pyomo.environ" not in sys.modules
        self.value, self.is_finished = 0.0, is_too_short

    def next_turn(self) -> Turn | None:
        if self._due is None or not self._due.expired:
            return None
        self._due = None
        return self._take_turn

    def _take_turn(self) -> None:
        with suppress(TooLargeError):
            if self._is_tiny or not self._run.is_within(_NEARLY_PROVEN):
                self._ask_the_back_end()
        self.is_finished = True

    def _ask_the_back_end(self) -> None:
        from stagger_pyomo.engine.rule_milp import exact_model, relax_with_rules, solve_with_rules

        run, model = self._run, exact_model(self._run.problem)
        share = 0.8 if run.options.cores > 1 else 0.5
        limit = self._deadline.within(share * self._deadline.remaining)
        rate = model.nonzeros / max(limit.remaining, 1e-9)
        if model.nonzeros <= _SMALL_MODEL or (self._is_tiny and rate <= _EXACT_NONZEROS_PER_SECOND):
            solve_with_rules(run, model, limit.remaining, threads=1)
        elif run.best is None or run.problem.objective == ARRIVALS:
            if rate <= _EXACT_NONZEROS_PER_SECOND:
                solve_with_rules(run, model, limit.remaining / 2, threads=1)
        elif not _breaks_a_row_if_spread(run.problem):
            return
        elif rate <= _NONZEROS_PER_SECOND:
            relax_with_rules(run, model, limit.remaining)
        else:
            with run.stage("skip-back-end", reason="the model is too large for the time left"):
                return


def _breaks_a_row_if_spread(problem: Problem) -> bool:
    """Spread evenly over their shifts, the items have a level stock, and keep ties and loads.

    If they keep every row too, the relaxation can prove little that the other bounds do not.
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
