"""A proven range for the peak of any waves, however many and however long."""

import math
from collections.abc import Sequence

from stagger_pyomo.arithmetic.exact import sum_above, sum_below
from stagger_pyomo.arithmetic.number_theory import join_residues, smooth_divisor
from stagger_pyomo.peak.branching import branching_peak
from stagger_pyomo.peak.costs import SECONDS_PER_GIVEN_CELL, SECONDS_PER_TABLE, Budget
from stagger_pyomo.peak.tables import Grid
from stagger_pyomo.peak.wave import Peak, Wave, highest_time

_MAX_CELLS = 20_000_000
_MIN_TABLES = 50
_USES_OF_A_TABLE = 16
_MAX_ALIGNED = 2_000
_NARROW_ENOUGH = 2e-8
"""Where the peak cannot become exact, in the units of a `Grid`."""


def bracket_peak(waves: Sequence[Wave], budget: Budget) -> Peak:
    """Branch and bound, on as much of the waves as the budget can hold in tables.

    Of too many waves, the lowest count at their own maxima. One that is too long is folded to a
    divisor of its period. Both only raise the level. The time that is found is then moved, by
    whole cycles of the tables, to where those waves are high.
    """
    seconds = max(budget.left, 0.0)
    ranked = sorted(waves, key=lambda wave: -max(wave.levels) / wave.denominator)
    count = max(_MIN_TABLES, int(seconds / _USES_OF_A_TABLE / SECONDS_PER_TABLE))
    tabled, rest = ranked[:count], ranked[count:]
    unit = math.gcd(*(wave.period for wave in tabled))
    cells = min(int(seconds / 8 / SECONDS_PER_GIVEN_CELL), _MAX_CELLS)
    longest = _longest([wave.period // unit for wave in tabled], cells)
    long = [wave for wave in tabled if wave.period > longest * unit]
    folded = [wave.fold(unit * smooth_divisor(wave.period // unit, longest)) for wave in long]
    grid = Grid([wave for wave in tabled if wave.period <= longest * unit] + folded, unit)
    peak = branching_peak(grid, budget, _NARROW_ENOUGH if long or rest else 0.0)
    limit = min(
        peak.limit + sum_above(wave.highest for wave in rest),
        sum_above(wave.highest for wave in waves),
    )
    if not long and not rest:
        return peak._replace(limit=limit)
    cycle = unit * math.lcm(*grid.moduli)
    times = [0, _aligned(long + rest, peak.time, cycle), _aligned(ranked, 0, 1)]
    time = highest_time(waves, times)
    return Peak(sum_below(wave.at(time) for wave in waves), limit, time)


def _longest(lengths: Sequence[int], cells: int) -> int:
    """The length to which tables must be cut, so that all of them fit in `cells`."""
    for k, length in enumerate(sorted(lengths)):
        if length * (len(lengths) - k) > cells:
            return max(1, cells // (len(lengths) - k))
        cells -= length
    return max(lengths)


def _aligned(waves: Sequence[Wave], time: int, cycle: int) -> int:
    """Move `time` by multiples of `cycle` so that each wave in turn is as high as it can be."""
    for wave in waves[:_MAX_ALIGNED]:
        residue = wave.unfold(time, math.gcd(wave.period, cycle))
        time, cycle = join_residues([(time, cycle), (residue, wave.period)])
    return time
