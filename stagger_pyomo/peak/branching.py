"""The peak by branch and bound: exact if the budget lasts, and otherwise a proven range.

With real shifts, the phases at which orders fall are branched on too. A band of phases is bounded
by letting each wave take its own highest phase in the band.
"""

import heapq
import itertools
import math
from collections.abc import Sequence
from fractions import Fraction
from functools import partial

import numpy as np

from stagger_pyomo.arithmetic.elimination import Elimination, eliminate_within
from stagger_pyomo.arithmetic.exact import sum_below
from stagger_pyomo.peak.best_first import search_digits
from stagger_pyomo.peak.costs import SECONDS_PER_CELL, SECONDS_PER_TABLE, Budget, table_seconds
from stagger_pyomo.peak.dense import peak_among
from stagger_pyomo.peak.tables import Grid, Table, maximum_of, run_steps
from stagger_pyomo.peak.wave import Peak, highest_time

_SECONDS_PER_WAVE = 1e-3
"""About what one search takes, with its setup."""
_MAX_SETTLING_CELLS = 20_000_000
_MAX_PHASES_TRIED = 20_000


def branching_peak(grid: Grid, budget: Budget, tolerance: float) -> Peak:
    """Search the band of phases that has the highest limit, halve it, and repeat.

    A search ends early once its range is within `tolerance`, in the units of the tables.
    """
    record = _Record(grid, budget, tolerance)
    each = len(grid.waves) * _SECONDS_PER_WAVE + table_seconds(0, sum(grid.moduli), 0)
    phases = len(grid.phases)
    count = max(1, min(phases, int(budget.left / each / (1 if phases <= 4 else 3))))
    reserve = count < phases and budget.left > 4 * each  # One share is kept for halving.
    edges = [phases * k // count for k in range(count + 1)]
    bands = [
        (-record.search(range(*ends), 1 / (count - k + reserve)), *ends)
        for k, ends in enumerate(itertools.pairwise(edges))
    ]
    heapq.heapify(bands)
    while -bands[0][0] > record.level and bands[0][2] - bands[0][1] > 1 and budget.left > 2 * each:
        key, start, stop = heapq.heappop(bands)
        middle = (start + stop) // 2
        for ends, share in (((start, middle), 1 / 3), ((middle, stop), 1 / 2)):
            heapq.heappush(bands, (max(key, -record.search(range(*ends), share)), *ends))
    return Peak(record.level, max(record.level, -bands[0][0]), record.time)


class _Record:
    """The highest level that the searches have seen, and its time."""

    def __init__(self, grid: Grid, budget: Budget, tolerance: float) -> None:
        self._grid, self._budget, self._tolerance = grid, budget, tolerance
        self.level, self.time = Fraction(0), 0
        self._settled = Fraction(0)
        """A limit on the nodes that the search at hand has closed."""

    def search(self, band: range, share: float) -> Fraction:
        """Spend up to a share of the budget on these phases, and return a limit on their levels."""
        grid, budget = self._grid, self._budget.share(share)
        budget.spend(table_seconds(0, sum(grid.moduli), len(grid.waves)))
        tables = grid.highest_in_cells(band)
        self._settled = self.level
        settle = partial(self._settle, band, tables, budget)
        still_open = search_digits(tables, settle, self._floor, self._tolerance, budget)
        return max(self._settled, self._above(max(still_open, 0.0)))

    @property
    def _floor(self) -> float:
        """A sum of the tables up to which no level is above those that are settled."""
        return float(self._settled / self._grid.scale) - 2 * self._grid.error

    def _above(self, table_sum: float) -> Fraction:
        return Fraction(table_sum + 2 * self._grid.error) * self._grid.scale

    def _settle(
        self,
        band: range,
        given: Sequence[Table],
        budget: Budget,
        residue: int,
        modulus: int,
        limit: float,
    ) -> float:
        """Eliminate the digits that are left, once the cell is known to have this residue."""
        grid = self._grid
        tables = [_conditioned(table, residue, modulus) for table in given]
        moduli = [len(table) for table in tables]
        cells = min(int(max(budget.left, 0) / 8 / SECONDS_PER_CELL), _MAX_SETTLING_CELLS)
        elimination = eliminate_within(moduli, max(cells, 8 * sum(moduli)))
        tables = run_steps(elimination, tables)
        budget.spend(table_seconds(elimination.cells, sum(moduli), 2 * len(tables)))
        if elimination.is_exact and len(band) == 1:
            start = grid.phases[band.start] + residue * grid.unit
            peak = peak_among(grid, elimination, tables, start, modulus * grid.unit)
        else:
            cell = residue + modulus * _favoured_cell(elimination, tables)
            time = self._best_phase(cell, band, budget)
            relaxed = self._above(min(limit, maximum_of(elimination, tables)))
            peak = Peak(sum_below(wave.at(time) for wave in grid.waves), relaxed, time)
        if peak.reached > self.level:
            self.level, self.time = peak.reached, peak.time
        self._settled = max(self._settled, peak.limit)
        return self._floor

    def _best_phase(self, cell: int, band: range, budget: Budget) -> int:
        """The time in this cell, of those tried, that has the highest level."""
        grid = self._grid
        ranks = band[:: -(-len(band) * len(grid.waves) // _MAX_PHASES_TRIED)]
        budget.spend(len(ranks) * len(grid.waves) * SECONDS_PER_TABLE / 16)
        return highest_time(grid.waves, (cell * grid.unit + grid.phases[rank] for rank in ranks))


def _conditioned(table: Table, residue: int, modulus: int) -> Table:
    """The table at `residue` + k·`modulus`, for each k until that repeats."""
    length = len(table)
    steps = np.arange(length // math.gcd(length, modulus))
    return table[(residue % length + modulus % length * steps) % length]


def _favoured_cell(elimination: Elimination, tables: Sequence[Table]) -> int:
    """Fix the digits in reverse order, each for the best sum over all parts of its step."""
    cell, cycle = 0, 1
    steps = reversed(elimination.steps)
    for (prime, _), parts in itertools.groupby(
        steps, lambda step: (step.prime, math.gcd(step.modulus, step.prime**64))
    ):
        sums = np.zeros(prime)
        for k in (k for step in parts for k in step.inputs):
            length = len(tables[k])
            sums += tables[k][(cell % length + cycle % length * np.arange(prime)) % length]
        cell += cycle * int(sums.argmax())
        cycle *= prime
    return cell
