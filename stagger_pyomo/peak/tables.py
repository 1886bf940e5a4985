"""Stock curves as float tables, and the steps of an elimination on such tables."""

import itertools
import math
import sys
from collections.abc import Callable, Iterator, Sequence
from fractions import Fraction

import numpy as np
from numpy.typing import NDArray

from stagger_pyomo.arithmetic.elimination import Elimination, Step, group_tables
from stagger_pyomo.arithmetic.number_theory import join_residues
from stagger_pyomo.peak.curve import StockCurve
from stagger_pyomo.peak.params import ROUTES

Floats = NDArray[np.float64]


class Sampler:
    """Samples curves as float tables at the times phase + k·`unit`, which divides every period.

    Tables are in units of `scale`, and any sum of their entries is within `error` of the truth.
    """

    def __init__(self, curves: Sequence[StockCurve], unit: int) -> None:
        """Index curves' orders by unit and phase, scale their jumps and bound the float error."""
        self.curves = curves
        self.unit = unit
        self.moduli = [curve.period // unit for curve in curves]
        self.phases = sorted({time % unit for curve in curves for time in curve.times})
        # A sum of the jumps can exceed the highest level; nothing that is added up exceeds this.
        self.scale = Fraction(math.fsum(curve.highest for curve in curves)) * 4
        additions = max(len(curve.times) for curve in curves) + 2 * len(curves) + 16
        self.error = 2 * additions * sys.float_info.epsilon
        rank = {phase: k for k, phase in enumerate(self.phases)}
        self._orders = [
            (
                np.array([time // unit for time in curve.times]),
                np.array([rank[time % unit] for time in curve.times]),
                self._scaled(curve, curve.jumps),
            )
            for curve in curves
        ]

    def at_phase(self, rank: int) -> list[Floats]:
        """Return one table for each curve, at `phases[rank]`."""
        tables = []
        for curve, modulus, orders in zip(self.curves, self.moduli, self._orders, strict=True):
            cells, ranks, jumps = orders
            opening, fall = self._scaled(
                curve, [curve.units_at(self.phases[rank]), curve.rate * self.unit]
            )
            arrivals = np.bincount(cells + (ranks > rank), jumps, modulus + 1)[:modulus]
            arrivals[0] = opening
            tables.append(np.cumsum(arrivals) - fall * np.arange(modulus))
        return tables

    def highest_in_cells(self, band: range) -> list[Floats]:
        """Return one table for each curve, with its maximum over the phases ranked in `band`."""
        tables = self.at_phase(band.start)
        if len(band) > 1:
            for curve, table, orders in zip(self.curves, tables, self._orders, strict=True):
                cells, ranks, _ = orders
                inside = (band.start <= ranks) & (ranks < band.stop)
                np.maximum.at(table, cells[inside], self._scaled(curve, curve.levels)[inside])
        return tables

    def _scaled(self, curve: StockCurve, values: Sequence[int]) -> Floats:
        """Convert whole numbers in a curve's units to floats in units of `scale`."""
        top, bottom = self.scale.denominator, curve.denominator * self.scale.numerator
        return np.array([value * top / bottom for value in values])


def run_steps(elimination: Elimination, given: Sequence[Floats]) -> list[Floats]:
    """Carry out an elimination, and return the given tables followed by each step's output."""
    tables = list(given)
    for step in elimination.steps:
        tables.append(_maximum(step, [tables[k] for k in step.inputs]))
    return tables


def maximum_of(elimination: Elimination, tables: Sequence[Floats]) -> float:
    """Return the highest sum, from the tables that `run_steps` returned."""
    return math.fsum(tables[root][0] for root in elimination.roots)


def trace_back(
    elimination: Elimination,
    tables: Sequence[Floats],
    choose: Callable[[Sequence[int], range], int] | None = None,
) -> tuple[int, int]:
    """Return a cell with the highest sum, and its modulus, from the tables of `run_steps`.

    Digits are fixed in the reverse order of their steps. Where a step was split, the cell is only
    a good one. `choose`, given some tables' numbers and cells, replaces the argmax in floats.
    """
    cell, cycle = 0, 1
    for (prime, _), parts in itertools.groupby(
        reversed(elimination.steps), lambda s: (s.prime, math.gcd(s.modulus, s.prime**64))
    ):
        inputs = [k for step in parts for k in step.inputs]
        modulus = math.lcm(*(len(tables[k]) for k in inputs))
        cells = range(cell % (modulus // prime), modulus, modulus // prime)
        best = choose(inputs, cells) if choose else cells[sums_at(tables, inputs, cells).argmax()]
        cell, cycle = join_residues([(cell, cycle), (best, modulus)])
    return cell, cycle


def sums_at(tables: Sequence[Floats], inputs: Sequence[int], cells: range) -> Floats:
    """Return the sum of the periodic tables numbered `inputs`, at each of these cells."""
    steps, sums = np.arange(len(cells)), np.zeros(len(cells))
    for k in inputs:
        length = len(tables[k])
        sums += tables[k][(cells.start % length + cells.step % length * steps) % length]
    return sums


def merged(tables: Sequence[Floats], limit: int) -> list[Floats]:
    """Return fewer tables with the same sum. None that is made is longer than `limit`."""
    groups = group_tables(range(len(tables)), [len(table) for table in tables], limit)
    return [_sum([tables[k] for k in inputs], joint) for joint, inputs in groups]


def sums_in_blocks(tables: Sequence[Floats], end: int) -> Iterator[tuple[int, Floats]]:
    """Yield the sum of the tables over 0 ≤ t < `end`, as (first t, sums) in a reused buffer."""
    wide = _widened(tables, end)
    buffer = np.empty(ROUTES.block)
    for start in range(0, end, ROUTES.block):
        yield start, _sum_into(buffer[: min(ROUTES.block, end - start)], wide, start)


def _maximum(step: Step, tables: Sequence[Floats]) -> Floats:
    """Return a step's output: the sum of its tables, maximised over its digit."""
    length = step.modulus // step.prime
    if step.modulus <= 8 * ROUTES.block or length < 256:
        return np.asarray(_sum(tables, step.modulus).reshape(step.prime, length).max(axis=0))
    wide = _widened(tables, step.modulus)
    buffer = np.empty(ROUTES.block)
    highest = np.full(length, -np.inf)
    for start in range(0, length, ROUTES.block):
        block = highest[start : start + ROUTES.block]
        for offset in range(start, step.modulus, length):
            np.maximum(block, _sum_into(buffer[: len(block)], wide, offset), out=block)
    return highest


def _sum(tables: Sequence[Floats], length: int) -> Floats:
    """Return the sum of periodic tables over `length` cells, adding the short ones first."""
    total, *others = sorted(tables, key=len)
    for table in others:
        joint = math.lcm(len(total), len(table))
        shorter, longer = (total, table) if len(total) < len(table) else (table, total)
        if len(longer) < joint:
            longer = _repeated(longer, joint)
        total = (longer.reshape(-1, len(shorter)) + shorter).ravel()
    return total if len(total) == length else _repeated(total, length)


def _repeated(table: Floats, length: int) -> Floats:
    """Tile a table to `length` cells."""
    return table[None].repeat(length // len(table), axis=0).ravel()


def _widened(tables: Sequence[Floats], cells: int) -> list[Floats]:
    """Return fewer tables with the same sum, each at least a block long, to add `cells` cells."""
    few = merged(tables, min(cells // 4, 64 * ROUTES.block))
    return [t if len(t) >= ROUTES.block else np.tile(t, -(-ROUTES.block // len(t))) for t in few]


def _sum_into(buffer: Floats, tables: Sequence[Floats], start: int) -> Floats:
    """Fill `buffer` with the sum of periodic tables from cell `start` on, and return it."""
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
