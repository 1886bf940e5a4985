"""The total stock over a stretch of time, for drawing."""

import math
from collections import defaultdict

import numpy as np

from stagger_pyomo.arithmetic.exact import Exact
from stagger_pyomo.core.plan import Plan
from stagger_pyomo.peak.tables import Table
from stagger_pyomo.peak.wave import waves_of


def levels(plan: Plan, start: Exact, length: Exact) -> tuple[Table, Table]:
    """The corners of the total stock from `start` for `length` periods: times and levels.

    Times count from `start`. An order gives two corners, the one before it and the one after.
    The work grows with the number of orders in the stretch, so the caller keeps it short.
    """
    waves, ticks = waves_of(plan)
    origin = start * ticks
    end = math.floor(origin + length * ticks)
    jumps: defaultdict[int, float] = defaultdict(float)
    opening = rate = 0.0
    for wave in waves:
        tick = math.floor(origin)
        opening += (wave.units_at(tick) - wave.rate * (origin - tick)) / wave.denominator
        rate += wave.rate * ticks / wave.denominator
        for order, jump in zip(wave.times, wave.jumps, strict=True):
            size = jump / wave.denominator
            for time in range(tick + 1 + (order - tick - 1) % wave.period, end + 1, wave.period):
                jumps[time] += size
    orders = sorted(jumps)
    inner = np.repeat([float((time - origin) / ticks) for time in orders], 2)
    times = np.concatenate([[0.0], inner, [float(length)]])
    arrived = np.repeat(np.cumsum([0.0, *(jumps[time] for time in orders)]), 2)
    return times, opening + arrived - rate * times
