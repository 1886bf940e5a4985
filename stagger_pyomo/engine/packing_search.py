"""Runs the beam search for nested intervals as a task, with ever wider beams."""

import time
from itertools import pairwise

from stagger_pyomo.core.problem import Scope
from stagger_pyomo.core.reductions import Reduction
from stagger_pyomo.engine.run import Run
from stagger_pyomo.engine.scheduler import Turn
from stagger_pyomo.search.annealing.layout import LONGEST_TABLE
from stagger_pyomo.search.packing import BEAM, pack
from stagger_pyomo.support.deadline import Deadline

SCOPE = Scope("packing")


class PackingSearch:
    """The beam search as a task, for nested intervals that are too long for the annealer."""

    def __init__(self, run: Run, reduction: Reduction, deadline: Deadline) -> None:
        """Set up the search; it finishes at once unless intervals nest and outgrow a table."""
        self._run, self._reduction, self._deadline = run, reduction, deadline
        intervals = list(reduction.instance.by_interval)
        self.is_finished = not (
            SCOPE.fits(run.problem)
            and len(intervals) > 1
            and LONGEST_TABLE < intervals[-1] < 10**300
            and all(b % a == 0 for a, b in pairwise(intervals))
        )
        self.value = -float(reduction.instance.total_quantity) if not self.is_finished else 0.0
        self._width, self._runs = BEAM.first_width, 0
        self._is_busy = False

    def next_turn(self) -> Turn | None:
        """Return the next beam search, or None while one is running."""
        if self._is_busy:
            return None
        self._is_busy = True
        return self._take_turn

    def _take_turn(self) -> None:
        """Run one beam search, propose its plan, and choose the next width by the time left."""
        instance, began = self._reduction.instance, time.monotonic()
        width = max(1, min(self._width, BEAM.most_steps // len(instance)))
        with self._run.stage("packing", width=width):
            shifts = pack(instance, width, BEAM.holes[self._runs % len(BEAM.holes)], self._deadline)
        if shifts is not None:
            peak = self._run.propose(self._reduction.lift(shifts), "packing").peak
            self.value = max(self.value, -peak)
        affordable = 0.7 * self._deadline.remaining / (time.monotonic() - began)
        self._width = int(width * (affordable if affordable < 3 * BEAM.growth else BEAM.growth))
        self._runs += 1
        is_repeating = self._runs > 2 * len(BEAM.holes)
        self.is_finished, self._is_busy = self._width < width / 4 or is_repeating, False
