"""Changes to a problem that keep its optimum, and two relaxations that can only lower it.

A reduction leaves a problem that is outside its scope as it is.
"""

import math
from collections.abc import Sequence
from dataclasses import dataclass
from fractions import Fraction

from stagger_pyomo.arithmetic.exact import Exact, sum_below
from stagger_pyomo.arithmetic.number_theory import coprime_groups, shared_parts
from stagger_pyomo.core.instance import Instance, derived
from stagger_pyomo.core.problem import CONTINUOUS, RESTRICTIONS, Problem, Scope

_PRIVATE_FACTORS = Scope("removing private factors", RESTRICTIONS, CONTINUOUS)
_COMPONENTS = Scope("splitting into components", RESTRICTIONS)
_CLOCK = Scope("moving the clock", RESTRICTIONS, CONTINUOUS)


@dataclass(frozen=True)
class Reduction:
    """A smaller instance, item for item, and the `constant` that its peaks leave out."""

    original: Instance
    instance: Instance
    constant: Fraction

    def lift(self, shifts: Sequence[Exact]) -> list[Exact]:
        """Convert shifts of the reduced instance to shifts of the original one."""
        lifted = list(shifts)
        for i, allowed in self.original.restrictions.items():
            if self.instance.intervals[i] < self.original.intervals[i]:
                lifted[i] = allowed.congruent(int(shifts[i]), self.instance.intervals[i])
        return lifted

    def lower(self, shifts: Sequence[Exact]) -> list[Exact]:
        """Convert shifts of the original instance to shifts of the reduced one."""
        if self.instance is self.original:
            return list(shifts)
        return [s % interval for s, interval in zip(shifts, self.instance.intervals, strict=True)]


def remove_private_factors(problem: Problem) -> Reduction:
    """Shorten each interval to g, its gcd with the lcm of all other items' intervals.

    Time can move by multiples of that lcm without any other item noticing, so at the peak the
    item is less than g old. It acts as an item of interval g, plus the constant H − d·g.
    """
    instance = problem.instance
    if not _PRIVATE_FACTORS.fits(problem) or min(map(len, instance.by_interval.values())) > 1:
        return Reduction(instance, instance, Fraction(0))
    return shorten(instance, shared_parts(instance.intervals))


def shorten(instance: Instance, intervals: Sequence[int]) -> Reduction:
    """Give each item a divisor of its interval and the same demand rate.

    The constant is the sum of the quantities that this takes away.
    """
    changed = [i for i, interval in enumerate(intervals) if interval != instance.intervals[i]]
    if not changed:
        return Reduction(instance, instance, Fraction(0))
    quantities = list(instance.quantities)
    for i in changed:
        quantities[i] *= Fraction(intervals[i], instance.intervals[i])
    allowed = {i: shifts.modulo(intervals[i]) for i, shifts in instance.restrictions.items()}
    shorter = derived(intervals, quantities, instance.items, allowed)
    constant = sum_below(instance.quantities[i] - quantities[i] for i in changed)
    return Reduction(instance, shorter, constant)


def project(instance: Instance, modulus: int) -> Reduction:
    """Average every item over the digits of the time that `modulus` does not have.

    This is for bounds alone: a plan's peak is at least `constant` plus its peak in the projection.
    """
    shorter = shorten(instance, [math.gcd(interval, modulus) for interval in instance.intervals])
    return Reduction(instance, shorter.instance, shorter.constant / 2)


def clip_to_horizon(instance: Instance, horizon: int, longest: int) -> Instance:
    """Cut each interval to `longest`, which is above the horizon, and keep the demand rate.

    This is for bounds alone. Before its one order in the horizon an item holds what it did, and
    after it less. A shift past the horizon becomes the horizon, which again leaves less.
    """
    intervals, quantities = list(instance.intervals), list(instance.quantities)
    allowed = dict(instance.restrictions)
    for i, interval in enumerate(instance.intervals):
        if interval > longest:
            intervals[i] = longest
            quantities[i] *= Fraction(longest, interval)
            if i in allowed:
                allowed[i] = allowed[i].capped(horizon)
    return derived(intervals, quantities, instance.items, allowed)


def components(problem: Problem) -> list[list[int]]:
    """Return the groups of positions with coprime cycles. The groups' peaks add up."""
    intervals = problem.instance.intervals
    return coprime_groups(intervals) if _COMPONENTS.fits(problem) else [[*range(len(intervals))]]


def clock_limits(problem: Problem) -> list[int]:
    """Return for each item a limit below which some optimal plan has its shift.

    Heaviest item first: moving the clock by a multiple of the earlier items' lcm leaves them
    where they are, and brings this one below the gcd of that lcm and its interval. Restricted
    items cannot follow the clock, so they count as placed before all others.
    """
    instance = problem.instance
    limits = list(instance.intervals)
    placed = math.lcm(*{instance.intervals[i] for i in instance.restrictions})
    for i in _following_the_clock(problem):
        limits[i] = math.gcd(instance.intervals[i], placed)
        placed *= instance.intervals[i] // limits[i]
    return limits


def move_clock(problem: Problem, shifts: Sequence[Exact]) -> list[Exact]:
    """Return the same plan seen from another time 0, with each shift below its clock limit."""
    instance = problem.instance
    placed = math.lcm(*{instance.intervals[i] for i in instance.restrictions})
    origin = 0
    for i in _following_the_clock(problem):
        limit = math.gcd(instance.intervals[i], placed)
        rest = instance.intervals[i] // limit
        if rest > 1:
            excess = (shifts[i] - origin) % instance.intervals[i] // limit
            origin += placed * (excess * pow(placed // limit, -1, rest) % rest)
            placed *= rest
    return [(s - origin) % interval for s, interval in zip(shifts, instance.intervals, strict=True)]


def _following_the_clock(problem: Problem) -> list[int]:
    """Return the positions of the items that can follow the clock, heaviest first."""
    if not _CLOCK.fits(problem):
        return []
    instance = problem.instance
    free = (i for i in range(len(instance)) if i not in instance.restrictions)
    return sorted(free, key=lambda i: -float(instance.quantities[i]))
