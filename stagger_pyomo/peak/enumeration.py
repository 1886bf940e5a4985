"""The peak of a few curves of any length, by exact enumeration on the reduced basis of their ages.

The coordinates are fixed from the last to the first. Each runs outward from its value in the
linear relaxation until that relaxation falls short of the target, as by convexity it then does at
all values further out. The target starts high and is lowered, so that every pass proves a limit.

A curve with several orders is the highest of the sawteeth that start at each of them. So the
lattice has one dimension for each curve, and is searched once for each choice of orders.
"""

import heapq
import math
from collections.abc import Iterator, Sequence
from fractions import Fraction

from stagger_pyomo.arithmetic.exact import exact_sum
from stagger_pyomo.arithmetic.lattice import AgeLattice, dot, reduction_seconds
from stagger_pyomo.peak.costs import Budget
from stagger_pyomo.peak.curve import Peak, StockCurve
from stagger_pyomo.peak.params import COSTS, ROUTES
from stagger_pyomo.peak.simplex import Tableau

_BITS_OF_A_PRODUCT = 250
"""Numbers of this size take twice as long as small ones."""


def can_enumerate(curves: Sequence[StockCurve], budget: Budget) -> bool:
    """Whether the curves are few enough, and their basis is cheap enough to reduce."""
    periods = [curve.period for curve in curves]
    return (
        len(curves) <= ROUTES.max_lattice_curves and reduction_seconds(periods) <= budget.left / 2
    )


def enumerated_peak(
    curves: Sequence[StockCurve], budget: Budget, end: int | None = None, known: int = 0
) -> Peak:
    """Return the peak of a few curves, by a lattice search for each combination of their orders.

    It is the peak before `end`, or else over the cycle, and a range if the budget runs out. The
    level at the time `known` is the first one to beat.
    """
    search = _Enumeration(curves, budget, end, known)
    limit = search.full
    shortfall = 1 + int(search.lattice.typical_shortfall * search.denominator * 3 // 4)
    while limit > search.level and budget.left > 0:
        before = budget.left
        search.target = max(search.level, search.full - shortfall)
        search.choose_orders([], search.full)
        if budget.left > 0:
            limit = search.target
        was_trivial = before - budget.left < len(curves) ** 3 * COSTS.product
        shortfall += 1 + shortfall // (2 if was_trivial else max(1, len(curves) // 2))
    time = search.time % math.lcm(*(curve.period for curve in curves))
    reached = exact_sum(curve.at(time) for curve in curves)
    return Peak(reached, max(reached, Fraction(limit, search.denominator)), time)


class _Enumeration:
    """Looks for levels above `target`, and raises it to each that it finds.

    Levels are whole numbers, in units of 1/`denominator`.
    """

    def __init__(
        self, curves: Sequence[StockCurve], budget: Budget, end: int | None, known: int
    ) -> None:
        """Build the lattice of ages, scale the levels to integers and start from the known time."""
        self._budget = budget
        rates = tuple(Fraction(curve.rate, curve.denominator) for curve in curves)
        self.lattice = AgeLattice(tuple(curve.period for curve in curves), rates, end)
        budget.spend(reduction_seconds(self.lattice.periods))
        self.denominator = math.lcm(*(curve.denominator for curve in curves))
        self._rates = [0, *(int(rate * self.denominator) for rate in rates)]
        self._orders = []
        for curve in curves:
            levels = [level * (self.denominator // curve.denominator) for level in curve.levels]
            self._orders.append(sorted(zip(levels, curve.times, strict=True), reverse=True))
        self.full = sum(orders[0][0] for orders in self._orders)
        """The level if every curve were at its highest."""
        self.level = self.target = int(exact_sum(c.at(known) for c in curves) * self.denominator)
        self.time = known
        size = self.lattice.inverse[1].bit_length() / _BITS_OF_A_PRODUCT
        self._seconds_per_product = COSTS.product * (1 + size + size**2 / 4)

    def choose_orders(self, chosen: list[int], full: int) -> None:
        """Search the lattice for each choice of one order of every curve that extends `chosen`."""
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
        """Return the LP with no coordinate fixed, at the basis where ages and time are 0."""
        rows, volume = self.lattice.inverse
        start, rates = self.lattice.dimensions(origin), self.lattice.dimensions(self._rates)
        self._budget.spend(COSTS.table + len(rows) ** 2 * self._seconds_per_product)
        basic = {}
        if end := self.lattice.end:
            basic[len(rows)] = [(end - 1) * volume, -volume] + [0] * (len(rows) - 1)
        cost = [0, *(rate * volume for rate in rates)]
        free = [[-dot(row, start), *row] for row in rows]
        return Tableau(cost, free, basic, list(range(len(rows))), volume)

    def _descend(self, tableau: Tableau, origin: list[int], full: int, fixed: list[int]) -> None:
        """Fix the remaining coordinates depth first, and record each level above the target."""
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
        """Yield the next coordinate's values on one side, with their LPs, while those can win."""
        while self._budget.left > 0:
            child, products = tableau.fixed(value, full - self.target - 1)
            self._budget.spend(COSTS.table + products * self._seconds_per_product)
            if child is None:
                return
            yield value, child
            value += step
