"""The peak by elimination on float tables, with near ties settled in exact fractions."""

from fractions import Fraction

import numpy as np

from stagger_pyomo.arithmetic.elimination import Elimination
from stagger_pyomo.arithmetic.exact import exact_sum
from stagger_pyomo.arithmetic.number_theory import join_residues, lcm_up_to
from stagger_pyomo.peak.tables import Grid, Table, maximum_of, run_steps, sums_in_blocks
from stagger_pyomo.peak.wave import MAX_TIED_TERMS, Peak


def dense_peak(grid: Grid, elimination: Elimination) -> Peak:
    """The peak over the whole cycle: one elimination for each phase at which an order falls."""
    referee = _Referee(grid)
    for rank, phase in enumerate(grid.phases):
        tables = run_steps(elimination, grid.at_phase(rank))
        if referee.contends(maximum_of(elimination, tables)):
            referee.enter(_Descent(referee, elimination, tables, phase, grid.unit).time())
    return referee.verdict()


def peak_among(
    grid: Grid, elimination: Elimination, tables: list[Table], start: int, stride: int
) -> Peak:
    """The peak over the times `start` + k·`stride`, from `run_steps` on the tables at those."""
    referee = _Referee(grid)
    referee.contends(maximum_of(elimination, tables))
    referee.enter(_Descent(referee, elimination, tables, start, stride).time())
    return referee.verdict()


def dense_horizon_peak(grid: Grid, end: int) -> Peak:
    """The peak over 0 ≤ time < `end`, a multiple of the grid's unit, by adding up every time."""
    referee = _Referee(grid)
    referee.enter(0)
    for rank, phase in enumerate(grid.phases):
        for start, sums in sums_in_blocks(grid.at_phase(rank), end // grid.unit):
            if referee.contends(sums.max()):
                for cell in referee.near_best(sums, len(grid.waves)):
                    referee.enter(phase + (start + cell) * grid.unit)
    return referee.verdict()


class _Referee:
    """Keeps the exactly highest of the times that floats cannot tell apart."""

    def __init__(self, grid: Grid) -> None:
        self.grid = grid
        self._margin = 2 * grid.error
        # Where levels are multiples of something coarser than the error, a near tie is a true tie.
        finest = int(1 / (2 * Fraction(self._margin) * grid.scale))
        self._ties_are_true = lcm_up_to((w.denominator for w in grid.waves), finest) is not None
        self._terms = 0
        self._highest = -np.inf
        self._best = (Fraction(0), 0)

    def contends(self, level: float) -> bool:
        self._highest = max(self._highest, level)
        return level >= self._highest - self._margin

    def near_best(self, sums: Table, terms: int) -> list[int]:
        """The places where the exact maximum may be, if checking one takes `terms` additions."""
        if not self._ties_are_true:
            near = np.flatnonzero(sums >= sums.max() - self._margin)
            self._terms += terms * (len(near) - 1)
            if self._terms <= MAX_TIED_TERMS:
                return list(map(int, near))
        return [int(sums.argmax())]

    def enter(self, time: int) -> None:
        level = exact_sum(wave.at(time) for wave in self.grid.waves)
        if level > self._best[0]:
            self._best = level, time

    def verdict(self) -> Peak:
        level, time = self._best
        if self._terms <= MAX_TIED_TERMS:
            return Peak(level, level, time)
        return Peak(
            level, max(level, Fraction(self._highest + self._margin) * self.grid.scale), time
        )


class _Descent:
    """Goes back through the steps, working out exactly only the cells that may give the peak."""

    def __init__(
        self,
        referee: _Referee,
        elimination: Elimination,
        tables: list[Table],
        start: int,
        stride: int,
    ) -> None:
        self._referee = referee
        self._elimination = elimination
        self._tables = tables
        self._start, self._stride = start, stride
        self._choices: dict[tuple[int, int], int] = {}
        self._values: dict[tuple[int, int], Fraction] = {}

    def time(self) -> int:
        """One of the times `start` + k·`stride` at which the level is highest."""
        congruences = []
        pending = [(root, 0) for root in self._elimination.roots]
        while pending:
            table, cell = pending.pop()
            if table >= self._elimination.given:
                step = self._elimination.steps[table - self._elimination.given]
                residue = self._choice(table, cell)
                congruences.append((residue, step.modulus))
                pending += [(k, residue % len(self._tables[k])) for k in step.inputs]
        return self._start + self._stride * join_residues(congruences)[0]

    def _choice(self, table: int, cell: int) -> int:
        """The residue, modulo the step's modulus, that gives this cell of the step's output."""
        if (table, cell) not in self._choices:
            step = self._elimination.steps[table - self._elimination.given]
            residues = np.arange(cell, step.modulus, step.modulus // step.prime)
            sums = np.zeros(step.prime)
            for k in step.inputs:
                sums += self._tables[k][residues % len(self._tables[k])]
            near = [int(residues[k]) for k in self._referee.near_best(sums, len(step.inputs))]
            if len(near) > 1:
                near.sort(key=lambda residue: -self._sum(step.inputs, residue))
            self._choices[table, cell] = near[0]
        return self._choices[table, cell]

    def _sum(self, tables: tuple[int, ...], residue: int) -> Fraction:
        return sum((self._value(k, residue % len(self._tables[k])) for k in tables), Fraction(0))

    def _value(self, table: int, cell: int) -> Fraction:
        if (table, cell) not in self._values:
            grid = self._referee.grid
            if table < self._elimination.given:
                value = grid.waves[table].at(self._start + cell * self._stride)
            else:
                step = self._elimination.steps[table - self._elimination.given]
                value = self._sum(step.inputs, self._choice(table, cell))
            self._values[table, cell] = value
        return self._values[table, cell]
