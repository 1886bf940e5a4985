"""The peak of a few waves of any length, by exact enumeration on the reduced basis of their ages.

The coordinates are fixed from the last to the first. Each runs outward from its value in the
linear relaxation until that relaxation falls short of the target, as by convexity it then does at
all values further out. The target starts high and is lowered, so that every pass proves a limit.

A wave with several orders is the highest of the sawteeth that start at each of them. So the
lattice has one dimension for each wave, and is searched once for each choice of orders.
"""

import heapq
import math
from collections.abc import Iterator, Sequence
from fractions import Fraction

from stagger_pyomo.arithmetic.exact import exact_sum
from stagger_pyomo.arithmetic.lattice import AgeLattice, dot, reduction_seconds
from stagger_pyomo.peak.costs import SECONDS_PER_TABLE, Budget
from stagger_pyomo.peak.simplex import Tableau
from stagger_pyomo.peak.wave import Peak, Wave

_MAX_WAVES = 40
_SECONDS_PER_PRODUCT = 2.5e-7
_BITS_OF_A_PRODUCT = 250
"""Numbers of this size take twice as long as small ones."""


def can_enumerate(waves: Sequence[Wave], budget: Budget) -> bool:
    """Whether the waves are few enough, and their basis is cheap enough to reduce."""
    periods = [wave.period for wave in waves]
    return len(waves) <= _MAX_WAVES and reduction_seconds(periods) <= budget.left / 2


def enumerated_peak(
    waves: Sequence[Wave], budget: Budget, end: int | None = None, known: int = 0
) -> Peak:
    """The peak over 0 ≤ time < `end` or the cycle: exact if the budget lasts, or else a range.

    `known` is a time whose level is to be beaten.
    """
    search = _Enumeration(waves, budget, end, known)
    limit = search.full
    shortfall = 1 + int(search.lattice.typical_shortfall * search.denominator * 3 // 4)
    while limit > search.level and budget.left > 0:
        before = budget.left
        search.target = max(search.level, search.full - shortfall)
        search.choose_orders([], search.full)
        if budget.left > 0:
            limit = search.target
        was_trivial = before - budget.left < len(waves) ** 3 * _SECONDS_PER_PRODUCT
        shortfall += 1 + shortfall // (2 if was_trivial else max(1, len(waves) // 2))
    time = search.time % math.lcm(*(wave.period for wave in waves))
    reached = exact_sum(wave.at(time) for wave in waves)
    return Peak(reached, max(reached, Fraction(limit, search.denominator)), time)


class _Enumeration:
    """Looks for levels above `target`, and raises it to each that it finds.

    Levels are whole numbers, in units of 1/`denominator`.
    """

    def __init__(self, waves: Sequence[Wave], budget: Budget, end: int | None, known: int) -> None:
        self._budget = budget
        rates = tuple(Fraction(wave.rate, wave.denominator) for wave in waves)
        self.lattice = AgeLattice(tuple(wave.period for wave in waves), rates, end)
        budget.spend(reduction_seconds(self.lattice.periods))
        self.denominator = math.lcm(*(wave.denominator for wave in waves))
        self._rates = [0, *(int(rate * self.denominator) for rate in rates)]
        self._orders = []
        for wave in waves:
            levels = [level * (self.denominator // wave.denominator) for level in wave.levels]
            self._orders.append(sorted(zip(levels, wave.times, strict=True), reverse=True))
        self.full = sum(orders[0][0] for orders in self._orders)
        """The level if every wave were at its highest."""
        self.level = self.target = int(exact_sum(w.at(known) for w in waves) * self.denominator)
        self.time = known
        size = self.lattice.inverse[1].bit_length() / _BITS_OF_A_PRODUCT
        self._seconds_per_product = _SECONDS_PER_PRODUCT * (1 + size + size**2 / 4)

    def choose_orders(self, chosen: list[int], full: int) -> None:
        """Search under each way to go on from the times `chosen` for the first waves."""
        if len(chosen) == len(self._orders):
            origin = [0, *(-time for time in chosen)]
            self._descend(self._root(origin), origin, full, [])
            return
        orders = self._orders[len(chosen)]
        for level, time in orders:
            lowered = full - orders[0][0] + level
            if lowered <= self.target or self._budget.left <= 0:
                break
            self.choose_orders([*chosen, time], lowered)

    def _root(self, origin: Sequence[int]) -> Tableau:
        """The relaxation with no coordinate fixed: all ages are 0, and so is the time."""
        rows, volume = self.lattice.inverse
        start, rates = self.lattice.dimensions(origin), self.lattice.dimensions(self._rates)
        self._budget.spend(SECONDS_PER_TABLE + len(rows) ** 2 * self._seconds_per_product)
        basic = {}
        if end := self.lattice.end:
            basic[len(rows)] = [(end - 1) * volume, -volume] + [0] * (len(rows) - 1)
        cost = [0, *(rate * volume for rate in rates)]
        free = [[-dot(row, start), *row] for row in rows]
        return Tableau(cost, free, basic, list(range(len(rows))), volume)

    def _descend(self, tableau: Tableau, origin: list[int], full: int, fixed: list[int]) -> None:
        if not tableau.free:
            point = self.lattice.point(origin, fixed)
            self.level = self.target = full - dot(self._rates, point)
            self.time = point[0]
            return
        below = tableau.free[-1][0] // tableau.denominator
        sides = self._outward(tableau, below, -1, full), self._outward(tableau, below + 1, 1, full)
        for value, child in heapq.merge(*sides, key=lambda c: c[1].cost[0] // c[1].denominator):
            if child.costs_at_most(full - self.target - 1):
                self._descend(child, origin, full, [value, *fixed])

    def _outward(
        self, tableau: Tableau, value: int, step: int, full: int
    ) -> Iterator[tuple[int, Tableau]]:
        """The values of the next coordinate on one side, while they can beat the target."""
        while self._budget.left > 0:
            child, products = tableau.fixed(value, full - self.target - 1)
            self._budget.spend(SECONDS_PER_TABLE + products * self._seconds_per_product)
            if child is None:
                return
            yield value, child
            value += step
