"""The peak by elimination on float tables, with near ties settled in exact fractions."""

from collections.abc import Sequence
from fractions import Fraction

import numpy as np

from stagger_pyomo.arithmetic.elimination import Elimination
from stagger_pyomo.arithmetic.exact import exact_sum
from stagger_pyomo.arithmetic.number_theory import lcm_up_to
from stagger_pyomo.peak.curve import Peak
from stagger_pyomo.peak.params import ROUTES
from stagger_pyomo.peak.tables import (
    Floats,
    Sampler,
    maximum_of,
    run_steps,
    sums_at,
    sums_in_blocks,
    trace_back,
)


def dense_peak(sampler: Sampler, elimination: Elimination) -> Peak:
    """Return the peak over the cycle, by one elimination for each phase at which an order falls."""
    best = _Incumbent(sampler)
    for rank, phase in enumerate(sampler.phases):
        tables = run_steps(elimination, sampler.at_phase(rank))
        _TieBreaker(best, elimination, tables, phase, sampler.unit).offer_peak()
    return best.peak()


def peak_among(
    sampler: Sampler, elimination: Elimination, tables: list[Floats], start: int, stride: int
) -> Peak:
    """Return the peak over the times `start` + k·`stride`, from `run_steps` on those times."""
    _TieBreaker(best := _Incumbent(sampler), elimination, tables, start, stride).offer_peak()
    return best.peak()


def dense_horizon_peak(sampler: Sampler, end: int) -> Peak:
    """Return the peak over 0 ≤ time < `end`, a multiple of the unit, by adding up every time."""
    best = _Incumbent(sampler)
    best.offer(0)
    for rank, phase in enumerate(sampler.phases):
        for start, sums in sums_in_blocks(sampler.at_phase(rank), end // sampler.unit):
            if best.may_be_best(sums.max()):
                for cell in best.near_best(sums, len(sampler.curves)):
                    best.offer(phase + (start + cell) * sampler.unit)
    return best.peak()


class _Incumbent:
    """The highest exact level so far, among the times that floats cannot tell apart."""

    def __init__(self, sampler: Sampler) -> None:
        """Start with no best time, and work out whether ties in floats are exact ties."""
        self.sampler = sampler
        self._margin = 2 * sampler.error
        # Where levels are multiples of something coarser than the error, a near tie is a true tie.
        finest = int(1 / (2 * Fraction(self._margin) * sampler.scale))
        self._ties_are_true = lcm_up_to((c.denominator for c in sampler.curves), finest) is not None
        self._terms, self._highest, self._best = 0, -np.inf, (Fraction(0), 0)

    def may_be_best(self, level: float) -> bool:
        """Note a float level, and return whether it is within rounding of the highest so far."""
        self._highest = max(self._highest, level)
        return level >= self._highest - self._margin

    def near_best(self, sums: Floats, terms: int) -> list[int]:
        """Return the places where the exact maximum may be. Checking one costs `terms`."""
        if not self._ties_are_true:
            near = np.flatnonzero(sums >= sums.max() - self._margin)
            self._terms += terms * (len(near) - 1)
            if self._terms <= ROUTES.max_tied_terms:
                return list(map(int, near))
        return [int(sums.argmax())]

    def offer(self, time: int) -> None:
        """Work out the exact level at a time, and keep it if it is the highest."""
        level = exact_sum(curve.at(time) for curve in self.sampler.curves)
        if level > self._best[0]:
            self._best = level, time

    def peak(self) -> Peak:
        """Return the highest level as the peak, or as a range if some ties went unchecked."""
        level, time = self._best
        if self._terms <= ROUTES.max_tied_terms:
            return Peak(level, level, time)
        limit = Fraction(self._highest + self._margin) * self.sampler.scale
        return Peak(level, max(level, limit), time)


class _TieBreaker:
    """Traces an elimination back, and works out in fractions only the cells that nearly tie."""

    def __init__(
        self,
        best: _Incumbent,
        elimination: Elimination,
        tables: list[Floats],
        start: int,
        stride: int,
    ) -> None:
        self._best, self._elimination, self._tables = best, elimination, tables
        self._start, self._stride = start, stride
        self._values: dict[tuple[int, int], Fraction] = {}

    def offer_peak(self) -> None:
        """Offer the incumbent the best of the times `start` + k·`stride`, if that may beat it."""
        if self._best.may_be_best(maximum_of(self._elimination, self._tables)):
            cell, _ = trace_back(self._elimination, self._tables, self._best_cell)
            self._best.offer(self._start + self._stride * cell)

    def _best_cell(self, inputs: Sequence[int], cells: range) -> int:
        """Return the cell at which the exact sum of the tables numbered `inputs` is highest."""
        sums = sums_at(self._tables, inputs, cells)
        near = [cells[k] for k in self._best.near_best(sums, len(inputs))]
        return max(near, key=lambda cell: self._sum(inputs, cell)) if near[1:] else near[0]

    def _sum(self, inputs: Sequence[int], cell: int) -> Fraction:
        """Return the exact sum of the tables numbered `inputs`, at one cell."""
        return sum((self._value(k, cell % len(self._tables[k])) for k in inputs), Fraction(0))

    def _value(self, table: int, cell: int) -> Fraction:
        """Return the exact entry of a table, from the curves that it was made of."""
        if (table, cell) not in self._values:
            if table < self._elimination.given:
                value = self._best.sampler.curves[table].at(self._start + cell * self._stride)
            else:
                step = self._elimination.steps[table - self._elimination.given]
                cells = range(cell, step.modulus, step.modulus // step.prime)
                value = self._sum(step.inputs, self._best_cell(step.inputs, cells))
            self._values[table, cell] = value
        return self._values[table, cell]
