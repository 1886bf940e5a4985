"""Gives turns to the dual of the LP of a user's objective, for as long as it promises a gain."""

import time
from dataclasses import dataclass
from itertools import count
from typing import TYPE_CHECKING

from stagger_pyomo.core.result import Stage
from stagger_pyomo.engine.milp import EXACT_SOURCE, RELAXED_SOURCE
from stagger_pyomo.engine.run import Run
from stagger_pyomo.engine.scheduler import Turn
from stagger_pyomo.support.deadline import Deadline
from stagger_pyomo.support.errors import InfeasibleError

if TYPE_CHECKING:
    from stagger_pyomo.bounds.term_dual import TermDual


@dataclass(frozen=True)
class DualSearchParams:
    """When the dual gets a turn. Its steps are made in rounds."""

    due: float = 0.1
    longest_wait: float = 1.0
    """The search for plans goes first, for that share of the run or these seconds."""
    setup_nonzeros_per_second: float = 1e6
    turn_seconds: float = 0.1
    first_rounds: int = 30
    hope: float = 3.0
    """It may yet gain this many times what the later half of its rounds has."""
    least_gain: float = 1e-6
    rest_seconds: float = 0.5
    rounds_at_rest: int = 3
    """With no hope left it makes this many, and only once the bound on a peak has risen."""


_PARAMS = DualSearchParams()


class DualSearch:
    """The dual as a task. Unlike the bounds on the peaks, it trades one term against another."""

    def __init__(self, run: Run, deadline: Deadline) -> None:
        """Get ready to set the LP up in the first turn, unless that would take too long."""
        assert run.problem.terms is not None
        self._run, self._deadline = run, deadline
        self._dual: TermDual | None = None
        self._peaks: list[float] = []
        self._gains = [0.0]
        """After each round: what the steps have gained in all, apart from the rising peaks."""
        wait = min(_PARAMS.due * deadline.remaining, _PARAMS.longest_wait)
        self._due, self._is_busy, self._seconds = deadline.within(wait), False, 0.0
        size = run.problem.terms.on_x.nnz + len(run.problem.terms.columns)
        needed = size / _PARAMS.setup_nonzeros_per_second
        self._is_dropped = needed > max(deadline.remaining - wait, _PARAMS.turn_seconds)
        if self._is_dropped:
            run.note("skip", task="dual", reason=f"setting it up would take about {needed:.1f} s")

    @property
    def is_finished(self) -> bool:
        """Whether more steps are pointless, for as long as the bounds on the peaks stay."""
        is_idle = not (self._is_busy or self._has_hope) and self._peaks == self._run.least_peaks
        return self._is_dropped or is_idle

    def next_turn(self) -> Turn | None:
        """Return some more steps, or None if it is busy or not yet due."""
        if self._is_busy or not self._due.expired:
            return None
        self._is_busy = True
        return self._take_turn

    def record(self) -> None:
        """Add the work done to the trace."""
        if self._dual is not None:
            self._run.trace.append(Stage("dual", None, self._seconds, {"steps": self._dual.steps}))

    @property
    def _has_hope(self) -> bool:
        """Whether more steps may raise the run's bound. Not if that is the back end's own."""
        best, gains = self._run.bound, self._gains
        if best.source in (EXACT_SOURCE, RELAXED_SOURCE):
            return False
        if self._dual is None or len(gains) <= _PARAMS.first_rounds:
            return True
        reach = self._dual.bound + _PARAMS.hope * (gains[-1] - gains[len(gains) // 2])
        return reach - float(best.value) > _PARAMS.least_gain * max(abs(reach), gains[-1])

    def _take_turn(self) -> None:
        """Make some rounds from the latest bounds on the peaks, and hand the run their bound."""
        from stagger_pyomo.bounds.term_dual import TermDual
        from stagger_pyomo.bounds.term_lp import TermLP

        run, began = self._run, time.monotonic()
        turn = self._deadline.within(_PARAMS.turn_seconds)
        is_news, self._peaks = self._peaks != run.least_peaks, list(run.least_peaks)
        dual = self._dual = self._dual or TermDual(TermLP(run.problem, self._peaks))
        dual.lp.raise_floors(self._peaks)
        for made in count(1):
            before = dual.bound
            dual.advance()
            if dual.has_no_solution and run.best is None:
                raise InfeasibleError(run.describe_conflict("the LP relaxation proves that"))
            self._gains.append(self._gains[-1] + (0 if is_news else dual.bound - before))
            is_news, is_enough = False, made >= _PARAMS.rounds_at_rest and not self._has_hope
            if turn.expired or is_enough or dual.has_no_solution:
                break
        run.prove(dual.bound, "dual of the LP relaxation")
        self._is_dropped = dual.has_no_solution
        self._seconds += time.monotonic() - began
        self._due = self._deadline.within(0 if self._has_hope else _PARAMS.rest_seconds)
        self._is_busy = False
