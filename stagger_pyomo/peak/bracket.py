"""A proven range for the peak, where no exact route is affordable."""

import itertools
import math
from collections.abc import Sequence
from fractions import Fraction

import numpy as np

from stagger_pyomo.core.elimination import Elimination, eliminate_within
from stagger_pyomo.core.exact import sum_above, sum_below
from stagger_pyomo.core.number_theory import join_residues, smooth_divisor
from stagger_pyomo.peak.tables import Grid, Table, maximum_of, run_steps
from stagger_pyomo.peak.wave import Peak, Wave

_TABLE_CELLS = 20_000_000
_MAX_TABLES = 5_000
_MAX_ALIGNED = 2_000


def bracket_peak(waves: Sequence[Wave], cells: int) -> Peak:
    """Three relaxations give the limit, since each lets a maximum be taken apart from the others.

    A wave too long for a table is folded to a divisor of its period, each wave takes its own
    highest phase, and a step too large for `cells` is split. The level reached is that at the
    time which the relaxation favours, or at one made by lining up the highest waves.
    """
    ranked = sorted(waves, key=lambda wave: -float(wave.highest))
    tabled, rest = ranked[:_MAX_TABLES], ranked[_MAX_TABLES:]
    unit = math.gcd(*(wave.period for wave in tabled))
    longest = max(1, min(cells // 8, _TABLE_CELLS) // len(tabled))
    long = [wave for wave in tabled if wave.period > longest * unit]
    folded = [wave.fold(unit * smooth_divisor(wave.period // unit, longest)) for wave in long]
    grid = Grid([wave for wave in tabled if wave.period <= longest * unit] + folded, unit)
    elimination = eliminate_within(grid.moduli, cells)
    tables = run_steps(elimination, grid.highest_in_cells())
    relaxed = Fraction(maximum_of(elimination, tables) + grid.error) * grid.scale
    limit = min(
        relaxed + sum_above(wave.highest for wave in rest),
        sum_above(wave.highest for wave in waves),
    )

    cell, cycle = _favoured_cell(elimination, tables)
    phases = grid.phases[:: -(-len(grid.phases) * len(waves) // 20_000)]
    start = max(
        (cell * unit + phase for phase in phases),
        key=lambda time: sum(wave.units_at(time) / wave.denominator for wave in grid.waves),
    )
    times = [0, _aligned(long + rest, start, cycle * unit), _aligned(ranked, 0, 1)]
    reached, time = max((sum_below(wave.at(time) for wave in waves), -time) for time in times)
    return Peak(reached, limit, -time)


def _favoured_cell(elimination: Elimination, tables: Sequence[Table]) -> tuple[int, int]:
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
    return cell, cycle


def _aligned(waves: Sequence[Wave], time: int, cycle: int) -> int:
    """Move `time` by multiples of `cycle` so that each wave in turn is as high as it can be."""
    for wave in waves[:_MAX_ALIGNED]:
        residue = wave.unfold(time, math.gcd(wave.period, cycle))
        time, cycle = join_residues([(time, cycle), (residue, wave.period)])
    return time
