"""The total stock over a stretch of time, for drawing."""

import math
from collections import defaultdict

import numpy as np

from stagger_pyomo.arithmetic.exact import Exact
from stagger_pyomo.core.plan import Plan
from stagger_pyomo.peak.curve import curves_of
from stagger_pyomo.peak.tables import Floats


def levels(plan: Plan, start: Exact, length: Exact) -> tuple[Floats, Floats]:
    """Return the times and levels of the total stock's corners, for `length` periods from `start`.

    Times count from `start`. An order gives two corners, the one before it and the one after.
    The work grows with the number of orders in the stretch, so the caller keeps it short.
    """
    curves, ticks = curves_of(plan)
    origin = start * ticks
    end = math.floor(origin + length * ticks)
    jumps: defaultdict[int, float] = defaultdict(float)
    opening = rate = 0.0
    for curve in curves:
        tick = math.floor(origin)
        opening += (curve.units_at(tick) - curve.rate * (origin - tick)) / curve.denominator
        rate += curve.rate * ticks / curve.denominator
        for order, jump in zip(curve.times, curve.jumps, strict=True):
            size = jump / curve.denominator
            for time in range(tick + 1 + (order - tick - 1) % curve.period, end + 1, curve.period):
                jumps[time] += size
    orders = sorted(jumps)
    inner = np.repeat([float((time - origin) / ticks) for time in orders], 2)
    times = np.concatenate([[0.0], inner, [float(length)]])
    arrived = np.repeat(np.cumsum([0.0, *(jumps[time] for time in orders)]), 2)
    return times, opening + arrived - rate * times
