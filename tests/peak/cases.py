"""Plans for the tests of evaluation, and the peak by the plainest of the exact routes."""

import math
import random
from fractions import Fraction

from hypothesis import strategies as st

import stagger_pyomo as sp
from stagger_pyomo.arithmetic.elimination import eliminate
from stagger_pyomo.peak.dense import dense_peak
from stagger_pyomo.peak.tables import Sampler


@st.composite
def plans(draw):
    periods = draw(st.lists(st.sampled_from([1, 2, 3, 4, 5, 6, 8, 9, 10, 12, 15]), min_size=1))[:7]
    stretch = draw(st.sampled_from([1, 1, 2, 10**20]))
    grid = draw(st.sampled_from([1, 1, 2, 7, 1000]))
    sizes = st.one_of(st.integers(1, 3), st.fractions(Fraction(1, 100), 500, max_denominator=100))
    instance = sp.Instance([t * stretch for t in periods], [draw(sizes) for _ in periods])
    shifts = [Fraction(draw(st.integers(0, t * grid - 1)), grid) for t in instance.intervals]
    return sp.Plan(instance, shifts)


def random_plan(instance, seed=0, grid=1):
    rng = random.Random(seed)
    return sp.Plan(instance, [Fraction(rng.randrange(t * grid), grid) for t in instance.intervals])


def grid_of(curves):
    return Sampler(curves, math.gcd(*(curve.period for curve in curves)))


def by_tables(curves):
    grid = grid_of(curves)
    return dense_peak(grid, eliminate(grid.moduli, 10**9))


def planted(seed, items=5, factor=1000):
    """A plan in which each two intervals share a factor, its peak, and the time of that.

    Each item's order is a few periods before one chosen time. Any time with a shortfall that small
    has ages that differ from those by the same number, since they agree modulo far larger factors.
    """
    rng = random.Random(seed)
    intervals = [1] * items
    for i in range(items):
        for j in range(i):
            shared = rng.randrange(factor * 9 // 10, factor * 11 // 10)
            intervals[i] *= shared
            intervals[j] *= shared
    instance = sp.Instance(intervals, [rng.randint(100, 999) for _ in intervals])
    time = rng.randrange(instance.cycle)
    ages = [0, *(rng.randrange(1, 5) for _ in intervals[1:])]
    plan = sp.Plan(instance, [(time - age) % t for age, t in zip(ages, intervals, strict=True)])
    return plan, plan.level(time), time
