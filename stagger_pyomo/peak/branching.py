"""The peak by branch and bound: exact if the budget lasts, and otherwise a proven range.

With real shifts, the phases at which orders fall are branched on too. A band of phases is bounded
by letting each curve take its own highest phase in the band.
"""

import heapq
import itertools
import math
from collections.abc import Sequence
from fractions import Fraction
from functools import partial

from stagger_pyomo.arithmetic.elimination import eliminate_within
from stagger_pyomo.arithmetic.exact import sum_above, sum_below
from stagger_pyomo.arithmetic.number_theory import join_residues, smooth_divisor
from stagger_pyomo.peak.best_first import search_digits
from stagger_pyomo.peak.costs import Budget, table_seconds
from stagger_pyomo.peak.curve import Peak, StockCurve, highest_time
from stagger_pyomo.peak.dense import peak_among
from stagger_pyomo.peak.params import BRANCHING, COSTS, ROUTES
from stagger_pyomo.peak.tables import Floats, Sampler, maximum_of, run_steps, sums_at, trace_back


def branching_peak(curves: Sequence[StockCurve], budget: Budget) -> Peak:
    """Return the peak of any curves by branch and bound: exact, or a range if the budget ends.

    Of too many curves, the lowest count at their own maxima. One that is too long is folded to a
    divisor of its period. Both only raise the level. The time that is found is then moved, by
    whole cycles of the tables, to where those curves are high.
    """
    seconds = max(budget.left, 0.0)
    ranked = sorted(curves, key=lambda curve: -max(curve.levels) / curve.denominator)
    count = max(BRANCHING.min_tables, int(seconds / BRANCHING.uses_of_a_table / COSTS.table))
    tabled, rest = ranked[:count], ranked[count:]
    unit = math.gcd(*(curve.period for curve in tabled))
    cells = min(int(seconds / 8 / COSTS.given_cell), ROUTES.max_cells)
    longest = _longest_that_fits([curve.period // unit for curve in tabled], cells)
    long = [curve for curve in tabled if curve.period > longest * unit]
    folded = [curve.fold(unit * smooth_divisor(curve.period // unit, longest)) for curve in long]
    sampler = Sampler([curve for curve in tabled if curve.period <= longest * unit] + folded, unit)
    peak = _search_bands(sampler, budget, BRANCHING.tolerance if long or rest else 0.0)
    limit = min(
        peak.limit + sum_above(curve.highest for curve in rest),
        sum_above(curve.highest for curve in curves),
    )
    if not long and not rest:
        return peak._replace(limit=limit)
    cycle = unit * math.lcm(*sampler.moduli)
    times = [0, _aligned(long + rest, peak.time, cycle), _aligned(ranked, 0, 1)]
    time = highest_time(curves, times)
    return Peak(sum_below(curve.at(time) for curve in curves), limit, time)


def _longest_that_fits(lengths: Sequence[int], cells: int) -> int:
    """Return the length to which tables must be cut, so that all of them fit in `cells`."""
    for k, length in enumerate(sorted(lengths)):
        if length * (len(lengths) - k) > cells:
            return max(1, cells // (len(lengths) - k))
        cells -= length
    return max(lengths)


def _aligned(curves: Sequence[StockCurve], time: int, cycle: int) -> int:
    """Move `time` by multiples of `cycle` so that each curve in turn is as high as it can be."""
    for curve in curves[: BRANCHING.max_aligned]:
        residue = curve.unfold(time, math.gcd(curve.period, cycle))
        time, cycle = join_residues([(time, cycle), (residue, curve.period)])
    return time


def _search_bands(sampler: Sampler, budget: Budget, tolerance: float) -> Peak:
    """Return the peak by searching the band of phases with the highest limit, and halving it.

    A search ends early once its range is within `tolerance`, in the units of the tables.
    """
    search = _BandSearch(sampler, budget, tolerance)
    each = len(sampler.curves) * COSTS.searched_curve + table_seconds(0, sum(sampler.moduli), 0)
    phases = len(sampler.phases)
    count = max(1, min(phases, int(budget.left / each / (1 if phases <= 4 else 3))))
    reserve = count < phases and budget.left > 4 * each  # One share is kept for halving.
    edges = [phases * k // count for k in range(count + 1)]
    bands = [
        (-search.limit_of(range(*ends), 1 / (count - k + reserve)), *ends)
        for k, ends in enumerate(itertools.pairwise(edges))
    ]
    heapq.heapify(bands)
    while -bands[0][0] > search.level and bands[0][2] - bands[0][1] > 1 and budget.left > 2 * each:
        key, start, stop = heapq.heappop(bands)
        middle = (start + stop) // 2
        for ends, share in (((start, middle), 1 / 3), ((middle, stop), 1 / 2)):
            heapq.heappush(bands, (max(key, -search.limit_of(range(*ends), share)), *ends))
    return Peak(search.level, max(search.level, -bands[0][0]), search.time)


class _BandSearch:
    """Searches bands of phases, and keeps the highest level seen and its time."""

    def __init__(self, sampler: Sampler, budget: Budget, tolerance: float) -> None:
        self._sampler, self._budget, self._tolerance = sampler, budget, tolerance
        self.level, self.time = Fraction(0), 0
        self._settled = Fraction(0)  # A limit on the nodes that the search at hand has closed.

    def limit_of(self, band: range, share: float) -> Fraction:
        """Spend up to a share of the budget on these phases, and return a limit on their levels."""
        sampler, budget = self._sampler, self._budget.share(share)
        budget.spend(table_seconds(0, sum(sampler.moduli), len(sampler.curves)))
        tables = sampler.highest_in_cells(band)
        self._settled = self.level
        settle = partial(self._settle, band, tables, budget)
        still_open = search_digits(tables, settle, self._floor, self._tolerance, budget)
        return max(self._settled, self._level_above(max(still_open, 0.0)))

    @property
    def _floor(self) -> float:
        """The sum of the tables that a node's limit must exceed for the node to be searched.

        It is `_settled` in the tables' units, less their rounding. So a node that is dropped has
        no level above the limit that `limit_of` returns.
        """
        return float(self._settled / self._sampler.scale) - 2 * self._sampler.error

    def _level_above(self, table_sum: float) -> Fraction:
        """Return an exact upper limit on the level that a sum of the tables stands for."""
        return Fraction(table_sum + 2 * self._sampler.error) * self._sampler.scale

    def _settle(
        self,
        band: range,
        given: Sequence[Floats],
        budget: Budget,
        residue: int,
        modulus: int,
        limit: float,
    ) -> float:
        """Find the peak among the cells with this residue, and return the new floor."""
        sampler = self._sampler
        ends = (residue + math.lcm(len(table), modulus) for table in given)
        tables = [sums_at(given, [k], range(residue, end, modulus)) for k, end in enumerate(ends)]
        moduli = [len(table) for table in tables]
        cells = min(int(max(budget.left, 0) / 8 / COSTS.cell), ROUTES.max_cells)
        elimination = eliminate_within(moduli, max(cells, 8 * sum(moduli)))
        tables = run_steps(elimination, tables)
        budget.spend(table_seconds(elimination.cells, sum(moduli), 2 * len(tables)))
        if elimination.is_exact and len(band) == 1:
            start = sampler.phases[band.start] + residue * sampler.unit
            peak = peak_among(sampler, elimination, tables, start, modulus * sampler.unit)
        else:
            cell = residue + modulus * trace_back(elimination, tables)[0]
            time = self._best_phase(cell, band, budget)
            relaxed = self._level_above(min(limit, maximum_of(elimination, tables)))
            peak = Peak(sum_below(curve.at(time) for curve in sampler.curves), relaxed, time)
        if peak.reached > self.level:
            self.level, self.time = peak.reached, peak.time
        self._settled = max(self._settled, peak.limit)
        return self._floor

    def _best_phase(self, cell: int, band: range, budget: Budget) -> int:
        """Return the time with the highest level, of a sample of the band's phases in a cell."""
        sampler = self._sampler
        ranks = band[:: -(-len(band) * len(sampler.curves) // BRANCHING.max_phases_tried)]
        budget.spend(len(ranks) * len(sampler.curves) * COSTS.table / 16)
        times = (cell * sampler.unit + sampler.phases[rank] for rank in ranks)
        return highest_time(sampler.curves, times)
