"""Runs the beam search for nested intervals as a task, with ever wider beams."""

import time
from itertools import pairwise

from stagger_pyomo.core.problem import Scope
from stagger_pyomo.core.reductions import Reduction
from stagger_pyomo.engine.run import Run
from stagger_pyomo.engine.scheduler import Turn
from stagger_pyomo.search.annealing.layout import LONGEST_TABLE
from stagger_pyomo.search.packing import pack
from stagger_pyomo.support.deadline import Deadline

SCOPE = Scope("packing")

_FIRST_WIDTH = 60
_GROWTH = 8
_HOLES = (4, 4, 4, 5, 3, 6)
_MOST_STEPS = 5_000_000
"""The width times the number of items, which is what a run has to remember."""


class PackingSearch:
    """For nested intervals that are too long for the annealer to see all at once."""

    def __init__(self, run: Run, reduction: Reduction, deadline: Deadline) -> None:
        self._run, self._reduction, self._deadline = run, reduction, deadline
        intervals = list(reduction.instance.by_interval)
        self.is_finished = not (
            SCOPE.fits(run.problem)
            and len(intervals) > 1
            and LONGEST_TABLE < intervals[-1] < 10**300
            and all(b % a == 0 for a, b in pairwise(intervals))
        )
        self.value = -float(reduction.instance.total_quantity) if not self.is_finished else 0.0
        self._width, self._runs = _FIRST_WIDTH, 0
        self._is_busy = False

    def next_turn(self) -> Turn | None:
        if self._is_busy:
            return None
        self._is_busy = True
        return self._take_turn

    def _take_turn(self) -> None:
        instance, began = self._reduction.instance, time.monotonic()
        width = max(1, min(self._width, _MOST_STEPS // len(instance)))
        with self._run.stage("packing", width=width):
            shifts = pack(instance, width, _HOLES[self._runs % len(_HOLES)], self._deadline)
        if shifts is not None:
            peak = self._run.propose(self._reduction.lift(shifts), "packing").peak
            self.value = max(self.value, -peak)
        affordable = 0.7 * self._deadline.remaining / (time.monotonic() - began)
        self._width = int(width * (affordable if affordable < 3 * _GROWTH else _GROWTH))
        self._runs += 1
        is_repeating = self._runs > 2 * len(_HOLES)
        self.is_finished, self._is_busy = self._width < width / 4 or is_repeating, False
