"""The arithmetic of discretisation sets: their shifts, their order times, and how they fold.

A *class* k is the items of one interval, and a *slot* (k, j) is the j-th shift in its set.
"""

import math
from bisect import bisect_right
from collections.abc import Mapping, Sequence
from dataclasses import dataclass
from fractions import Fraction
from typing import NamedTuple

from stagger_pyomo.arithmetic.exact import Number, to_exact
from stagger_pyomo.arithmetic.number_theory import shared_parts
from stagger_pyomo.support.errors import InputError

Sets = Mapping[int, Sequence[int]]
"""For each interval, shortest first, its shifts in rising order from 0."""


class Circle(NamedTuple):
    """A period, and the points in it, in rising order from 0, at which a level can rise."""

    period: int
    points: Sequence[int]

    def latest(self, time: int) -> tuple[int, int]:
        """Return the number of the last point at or before `time`, and how long ago it was."""
        number = bisect_right(self.points, time % self.period) - 1
        return number, time % self.period - self.points[number]


@dataclass(frozen=True)
class Folding:
    """What the other classes can see of each class.

    Let g be the gcd of a class's interval with the lcm of the others. Time can move by multiples
    of g unseen by them, so only the class's highest level at each residue mod g matters: its
    *crest*. If g is itself the interval of a class, the crest joins that class, its *parent*, and
    the two fold on as one. Nested intervals fold into a single class, whatever their cycle.
    """

    crests: Sequence[Circle]
    """For each class, g and the residues at which its crest is kept."""
    parents: Mapping[int, int]
    """Each class that has a parent, which is a shorter one."""

    @property
    def core(self) -> dict[int, Circle]:
        """The crests of the classes with no parent. Their sum has the plan's peak."""
        return {k: crest for k, crest in enumerate(self.crests) if k not in self.parents}


def checked_epsilon(epsilon: Number) -> Fraction:
    """Return ε as a fraction. Raise InputError unless it is above 0."""
    if (value := Fraction(to_exact(epsilon))) <= 0:
        raise InputError(f"epsilon must be above 0, not {epsilon}")
    return value


def discretisation_set(interval: int, epsilon: Number) -> tuple[int, ...]:
    """Return 𝒟 of §3.1: every shift if T ≤ 1/ε, else the multiples of εT, rounded down."""
    step = Fraction(to_exact(epsilon)) * interval
    if step <= 1:
        return tuple(range(interval))
    return tuple(k * step.numerator // step.denominator for k in range(math.ceil(interval / step)))


def circles(sets: Sets) -> dict[int, Circle]:
    """Return each class's interval and shifts, by the number of the class."""
    return {k: Circle(*entry) for k, entry in enumerate(sets.items())}


def fold(sets: Sets) -> Folding:
    """Join each crest to its parent, for as long as there is one whose slots hold its residues."""
    left = {interval: k for k, interval in enumerate(sets)}
    crests: dict[int, Circle] = {}
    parents: dict[int, int] = {}
    while True:
        joined = []
        for (interval, k), period in zip(left.items(), shared_parts(list(left)), strict=True):
            residues = {shift % period for shift in sets[interval]}
            if period != interval and period in left and residues.issubset(sets[period]):
                crests[k], parents[k] = Circle(period, sets[period]), left[period]
                joined.append(interval)
            else:
                crests[k] = Circle(period, sorted(residues))
        if not joined:
            return Folding([crests[k] for k in range(len(sets))], parents)
        left = {interval: k for interval, k in left.items() if interval not in joined}


def count_order_times(classes: Mapping[int, Circle]) -> int:
    """Return an upper limit of the length of `order_times`."""
    cycle = math.lcm(*(period for period, _ in classes.values()))
    return min(cycle, sum(cycle // period * len(points) for period, points in classes.values()))


def order_times(classes: Mapping[int, Circle]) -> list[int]:
    """Return every time in the cycle at which the stock can rise, and so have its peak."""
    cycle = math.lcm(*(period for period, _ in classes.values()))
    times: set[int] = set()
    for period, points in classes.values():
        for point in points:
            times.update(range(point, cycle, period))
    return sorted(times)
