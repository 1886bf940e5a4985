"""Brute force in exact fractions. It shares no code with the package's algorithms."""

import itertools
import math
import random
from fractions import Fraction

import numpy as np

from stagger_pyomo.core.instance import Instance


def level(instance, shifts, time):
    rows = zip(instance.intervals, instance.quantities, shifts, strict=True)
    return sum(h - h * ((time - s) % t) / t for t, h, s in rows)


def peak(instance, shifts, horizon=None):
    """The highest level at time 0 and at every order."""
    end = horizon or math.lcm(*instance.intervals)
    times = {0}
    for interval, shift in zip(instance.intervals, shifts, strict=True):
        times.update(shift + k * interval for k in range(end // interval + 1))
    return max(level(instance, shifts, time) for time in times if time < end)


def optimum(instance, horizon=None, grid=1):
    """The least peak over every plan whose shifts are allowed multiples of 1/grid."""
    cycle = math.lcm(*instance.intervals)
    times = np.arange((horizon or cycle) * grid)
    scale = cycle * grid * math.lcm(*(h.denominator for h in instance.quantities))
    dtype = np.int64 if scale * sum(instance.quantities) < 2**62 else object
    tables = []
    for i, (t, h) in enumerate(zip(instance.intervals, instance.quantities, strict=True)):
        allowed = instance.restrictions.get(i)
        shifts = np.array([s * grid for s in allowed] if allowed else range(t * grid))
        left = t * grid - (times - shifts[:, None]) % (t * grid)
        tables.append(left.astype(dtype) * int(h * scale / (t * grid)))
    block = tables.pop()
    while tables and block.size * len(tables[-1]) <= 1_000_000:
        block = (block[:, None] + tables.pop()).reshape(-1, len(times))
    best = min((block + sum(rows)).max(axis=1).min() for rows in itertools.product(*tables))
    return Fraction(int(best), scale)


def small_instance(seed, intervals=(1, 2, 3, 4, 5, 6, 8, 9, 10, 12), most=5, restricted=False):
    """A seeded instance that `optimum` solves at once."""
    rng = random.Random(seed)
    periods = [rng.choice(intervals) for _ in range(rng.randint(1, most))]
    quantities = [Fraction(rng.randint(1, 60), rng.choice([1, 1, 1, 4, 10])) for _ in periods]
    if not restricted:
        return Instance(periods, quantities)
    fixed = [rng.randrange(t) if rng.random() < 0.25 else None for t in periods]
    allowed = [
        rng.sample(range(t), rng.randint(1, t)) if s is None and rng.random() < 0.4 else None
        for t, s in zip(periods, fixed, strict=True)
    ]
    return Instance(periods, quantities, fixed_shifts=fixed, allowed_shifts=allowed)


def nine_items():
    """Its optimum with whole shifts is 786."""
    return Instance([4, 5, 9, 12, 15, 8, 6, 12, 2], [100, 200, 81, 144, 150, 160, 90, 60, 50])
