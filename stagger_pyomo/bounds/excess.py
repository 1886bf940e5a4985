"""Formulas for a piece's excess: the mean, over t mod m, of its highest level, less its mean level.

They hold for whole shifts over the whole cycle, with or without restrictions. They use floats,
and take off far more than rounding can have added.
"""

import math
from collections.abc import Sequence
from typing import NamedTuple

import numpy as np

from stagger_pyomo.search.primitives import Floats

_ROUNDING = 1e-10
"""Of the total quantity."""


class IntervalClass(NamedTuple):
    """The quantities of some items that have one interval."""

    interval: int
    sizes: Floats


def excess_by_formula(classes: Sequence[IntervalClass], averaged: int) -> float:
    """Return a lower bound on a piece's excess: the best of `jumps`, `own_order` and 0."""
    total = sum(float(c.sizes.sum()) for c in classes)
    if total < 1e-200:
        return 0.0
    best = max(jumps(classes, averaged), own_order(classes, averaged))
    return max(best - _ROUNDING * total, 0.0)


def jumps(classes: Sequence[IntervalClass], averaged: int) -> float:
    """Return a lower bound on a piece's excess, from the jumps that orders make in the stock.

    It is Σ(d·H)/(2D) − Σ(d·u)/2, with u = gcd(T, `averaged`), or more if all u agree.
    """
    units = [math.gcd(c.interval, averaged) for c in classes]
    counts, shortest = [len(c.sizes) for c in classes], min(c.interval for c in classes)
    sizes = np.concatenate([c.sizes for c in classes])
    rates = sizes * np.repeat([shortest / c.interval for c in classes], counts)
    shares = np.repeat([u / c.interval for u, c in zip(units, classes, strict=True)], counts)
    if rates.sum() < 1e-200:
        return 0.0
    fall = float(sizes @ shares)
    excess = (float(sizes @ (rates / rates.sum())) - fall) / 2
    if len(set(units)) == 1 and fall > _ROUNDING * sizes.max():
        rests = sizes / fall % 1
        excess += fall * float(shares @ (rests * (1 - rests))) / 2
    return excess


def own_order(classes: Sequence[IntervalClass], averaged: int) -> float:
    """Bound the excess by the mean level just after the orders of the item that gains most."""

    def gain(c: IntervalClass) -> float:
        return float(c.sizes.max()) * (1 - math.gcd(c.interval, averaged) / c.interval) / 2

    own = max(classes, key=gain)
    unit = math.gcd(own.interval, averaged)
    lost = 0.0
    for c in classes:
        common = math.gcd(c.interval, own.interval)
        rest = unit % common
        lost += float(c.sizes.sum()) * (rest * (common - rest) / (2 * unit * c.interval))
    return 2 * gain(own) - lost
