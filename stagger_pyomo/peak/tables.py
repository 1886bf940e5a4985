"""Waves as float tables, and the steps of an elimination on such tables."""

import math
import sys
from collections.abc import Iterator, Sequence
from fractions import Fraction

import numpy as np
from numpy.typing import NDArray

from stagger_pyomo.arithmetic.elimination import Elimination, Step, pack
from stagger_pyomo.peak.wave import Wave

Table = NDArray[np.float64]

_BLOCK = 1 << 15
"""Cells added at a time: few enough to stay in the cache, so that no sum is ever stored whole."""


class Grid:
    """Samples waves at the times phase + k·`unit`, where `unit` divides every period.

    Tables are in units of `scale`, and any sum of their entries is within `error` of the truth.
    """

    def __init__(self, waves: Sequence[Wave], unit: int) -> None:
        self.waves = waves
        self.unit = unit
        self.moduli = [wave.period // unit for wave in waves]
        self.phases = sorted({time % unit for wave in waves for time in wave.times})
        # A sum of the jumps can exceed the highest level; nothing that is added up exceeds this.
        self.scale = Fraction(math.fsum(wave.highest for wave in waves)) * 4
        additions = max(len(wave.times) for wave in waves) + 2 * len(waves) + 16
        self.error = 2 * additions * sys.float_info.epsilon
        rank = {phase: k for k, phase in enumerate(self.phases)}
        self._orders = [
            (
                np.array([time // unit for time in wave.times]),
                np.array([rank[time % unit] for time in wave.times]),
                self._scaled(wave, wave.jumps),
            )
            for wave in waves
        ]

    def at_phase(self, rank: int) -> list[Table]:
        """One table for each wave, at `phases[rank]`."""
        tables = []
        for wave, modulus, orders in zip(self.waves, self.moduli, self._orders, strict=True):
            cells, ranks, jumps = orders
            opening, fall = self._scaled(
                wave, [wave.units_at(self.phases[rank]), wave.rate * self.unit]
            )
            arrivals = np.bincount(cells + (ranks > rank), jumps, modulus + 1)[:modulus]
            arrivals[0] = opening
            tables.append(np.cumsum(arrivals) - fall * np.arange(modulus))
        return tables

    def highest_in_cells(self, band: range) -> list[Table]:
        """One table for each wave, with its maximum over the phases whose ranks are in `band`."""
        tables = self.at_phase(band.start)
        if len(band) > 1:
            for wave, table, orders in zip(self.waves, tables, self._orders, strict=True):
                cells, ranks, _ = orders
                inside = (band.start <= ranks) & (ranks < band.stop)
                np.maximum.at(table, cells[inside], self._scaled(wave, wave.levels)[inside])
        return tables

    def _scaled(self, wave: Wave, values: Sequence[int]) -> Table:
        top, bottom = self.scale.denominator, wave.denominator * self.scale.numerator
        return np.array([value * top / bottom for value in values])


def run_steps(elimination: Elimination, given: Sequence[Table]) -> list[Table]:
    """The given tables, followed by the output of each step."""
    tables = list(given)
    for step in elimination.steps:
        tables.append(_maximum(step, [tables[k] for k in step.inputs]))
    return tables


def maximum_of(elimination: Elimination, tables: Sequence[Table]) -> float:
    """The answer, from the tables that `run_steps` returned."""
    return math.fsum(tables[root][0] for root in elimination.roots)


def merged(tables: Sequence[Table], limit: int) -> list[Table]:
    """Fewer tables with the same sum. None that is made is longer than `limit`."""
    groups = pack(range(len(tables)), [len(table) for table in tables], limit)
    return [_sum([tables[k] for k in inputs], joint) for joint, inputs in groups]


def sums_in_blocks(tables: Sequence[Table], end: int) -> Iterator[tuple[int, Table]]:
    """The sum of the tables over 0 ≤ t < `end`, as (first t, sums) in a reused buffer."""
    wide = _widened(tables, end)
    buffer = np.empty(_BLOCK)
    for start in range(0, end, _BLOCK):
        yield start, _sum_into(buffer[: min(_BLOCK, end - start)], wide, start)


def _maximum(step: Step, tables: Sequence[Table]) -> Table:
    length = step.modulus // step.prime
    if step.modulus <= 8 * _BLOCK or length < 256:
        return np.asarray(_sum(tables, step.modulus).reshape(step.prime, length).max(axis=0))
    wide = _widened(tables, step.modulus)
    buffer = np.empty(_BLOCK)
    highest = np.full(length, -np.inf)
    for start in range(0, length, _BLOCK):
        block = highest[start : start + _BLOCK]
        for offset in range(start, step.modulus, length):
            np.maximum(block, _sum_into(buffer[: len(block)], wide, offset), out=block)
    return highest


def _sum(tables: Sequence[Table], length: int) -> Table:
    """The sum over `length` cells. Short tables go first, so that most additions are short."""
    total, *others = sorted(tables, key=len)
    for table in others:
        joint = math.lcm(len(total), len(table))
        shorter, longer = (total, table) if len(total) < len(table) else (table, total)
        if len(longer) < joint:
            longer = _repeated(longer, joint)
        total = (longer.reshape(-1, len(shorter)) + shorter).ravel()
    return total if len(total) == length else _repeated(total, length)


def _repeated(table: Table, length: int) -> Table:
    return table[None].repeat(length // len(table), axis=0).ravel()


def _widened(tables: Sequence[Table], cells: int) -> list[Table]:
    """Fewer tables with the same sum, each at least a block long, for adding up `cells` cells."""
    few = merged(tables, min(cells // 4, 64 * _BLOCK))
    return [t if len(t) >= _BLOCK else np.tile(t, -(-_BLOCK // len(t))) for t in few]


def _sum_into(buffer: Table, tables: Sequence[Table], start: int) -> Table:
    for k, table in enumerate(tables):
        head = table[start % len(table) :][: len(buffer)]
        parts = [(buffer[: len(head)], head)]
        if len(head) < len(buffer):
            parts.append((buffer[len(head) :], table[: len(buffer) - len(head)]))
        for target, source in parts:
            if k:
                target += source
            else:
                target[:] = source
    return buffer
