"""Intervals that may give: which ones each item can have, and the budget of orders."""

import math
from collections.abc import Sequence
from dataclasses import dataclass
from fractions import Fraction
from functools import cache, cached_property

from stagger_pyomo.arithmetic.exact import Exact, exact_sum, to_exact
from stagger_pyomo.core.instance import Instance, altered, named
from stagger_pyomo.support.checks import require_number
from stagger_pyomo.support.errors import InfeasibleError, InputError, TooLargeError

_LONGEST = 10**15


@dataclass(frozen=True)
class IntervalChoice:
    """The intervals that may be chosen: each within `tolerance` of its own, at the same demand.

    Ordering may cost `order_budget` times today's Σ cost/T. The weekdays of the `given` items need
    not fit their intervals.
    """

    given: Instance
    tolerance: float
    order_budget: float = 1.0

    def __post_init__(self) -> None:
        """Refuse a tolerance or an order budget out of range, and intervals that are too long."""
        require_number("interval tolerance", self.tolerance, at_least=0)
        require_number("order budget", self.order_budget, above=0)
        if self.tolerance >= 1 or self.order_budget == math.inf:
            raise InputError(
                "the interval tolerance is a share below 1, so 0.1 for 10%, and the order budget "
                "a finite multiple of today's cost, so 1.05 for 5% more"
            )
        if max(self.given.intervals) > _LONGEST:
            raise TooLargeError(f"intervals can be chosen only up to {_LONGEST:.0e} periods")

    @cached_property
    def allowed(self) -> list[Sequence[int]]:
        """For each item, its intervals in rising order. Raises InfeasibleError if one has none."""
        given, share = self.given, Fraction(to_exact(self.tolerance))
        nothing = [None] * len(given)

        @cache
        def choices(interval: int, is_locked: bool, i: int) -> Sequence[int]:
            reach = 0 if is_locked else math.floor(share * interval)
            own = given.allowed_shifts[i] if given.allowed_shifts else None
            span = range(max(interval - reach, own.last + 1 if own else 1), interval + reach + 1)
            weekdays = given.weekdays[i] if given.weekdays else None
            if not weekdays or len(weekdays) == 7:
                return span
            on_days = ((t, given.clock.shifts_on(weekdays, t)) for t in span)
            return [t for t, fit in on_days if fit and (own is None or own.common(fit))]

        first: dict[object, int] = {}
        allowed = []
        columns = (given.locked, given.fixed_shifts, given.allowed_shifts, given.weekdays)
        rows = zip(*(column or nothing for column in columns), strict=True)
        for i, (lock, fixed, shifts, days) in enumerate(rows):
            is_locked = bool(lock or fixed is not None or (shifts and shifts.count == 1))
            alike = first.setdefault((shifts, days), i)
            allowed.append(choices(given.intervals[i], is_locked, alike))
        if none := [i for i, intervals in enumerate(allowed) if not intervals]:
            raise InfeasibleError(
                f"no interval within the tolerance lets {named(given, none)} always arrive on the "
                "weekdays allowed; unlock them, allow more days, or raise the tolerance"
            )
        return allowed

    @cached_property
    def nearest(self) -> Instance:
        """The items at the allowed intervals that are nearest to their own: mostly, just those."""
        rows = zip(self.given.intervals, self.allowed, strict=True)
        intervals = [t if t in own else min(own, key=lambda u: (abs(u - t), -u)) for t, own in rows]
        is_given = tuple(intervals) == self.given.intervals
        return self.given if is_given else self.given.with_intervals(intervals)

    @cached_property
    def rates(self) -> list[Fraction]:
        """Each item's demand, which no choice changes."""
        return [h / t for h, t in zip(self.given.quantities, self.given.intervals, strict=True)]

    @cached_property
    def most_cost(self) -> Fraction:
        """The order budget, as a cost a period."""
        return ordering_cost(self.given) * to_exact(self.order_budget)

    @cached_property
    def is_free(self) -> bool:
        """Whether any item has more than one interval to choose from."""
        return any(len(own) > 1 for own in self.allowed)

    def require_affordable(self) -> None:
        """Raise InfeasibleError if even the longest intervals are over the budget."""
        least = ordering_cost(self.given, [own[-1] for own in self.allowed])
        if least > self.most_cost:
            share = math.ceil(least / ordering_cost(self.given) * 10_000) / 10_000
            rows = enumerate(zip(self.given.intervals, self.allowed, strict=True))
            if shortened := [i for i, (interval, own) in rows if own[-1] < interval]:
                raise InfeasibleError(
                    f"to arrive always on the weekdays allowed, {named(self.given, shortened)} "
                    "must come more often than today; allow more weekdays, raise the tolerance, "
                    f"or allow more orders with --order-budget {share:g}"
                )
            raise InfeasibleError(
                "even the longest intervals within the tolerance are over the order budget; "
                f"the least that could work is {share:g} (--order-budget)"
            )

    def alternatives(self, intervals: Sequence[Sequence[int]]) -> Instance:
        """Return an instance with an entry, under the item's name, for each of its `intervals`.

        Rules, the search and the model take entries of one name as alternatives: one is used.
        """
        given, owners = self.given, [i for i, own in enumerate(intervals) for _ in own]
        periods = tuple(t for own in intervals for t in own)
        columns = ("items", "fixed_shifts", "allowed_shifts", "weekdays", "order_costs")
        copied = {
            name: column and tuple(column[i] for i in owners)
            for name in columns
            for column in [getattr(given, name)]
        }
        unused = dict.fromkeys(
            ("unit_sizes", "safety_stocks", "last_deliveries", "last_quantities", "locked")
        )
        quantities = tuple(self.rates[i] * t for i, t in zip(owners, periods, strict=True))
        return altered(
            given, intervals=periods, quantities=quantities, extra_columns=(), **copied, **unused
        )


@dataclass(frozen=True)
class IntervalChange:
    """What choosing the intervals did. Orders and costs are for each period."""

    tolerance: float
    order_budget: float
    changed_items: int
    orders_before: float
    orders_after: float
    cost_before: float
    cost_after: float
    mean_stock_before: float
    mean_stock_after: float
    peak_before: float | None
    """The lowest peak found with the given intervals. None if no such plan kept the rules."""
    saving: float | None
    """How much lower the peak is than that."""

    def summary(self) -> dict[str, str]:
        """Return the main figures, as labelled text."""
        orders = f"{self.orders_after / self.orders_before - 1:+.2%}"
        cost = f"{self.cost_after / self.cost_before - 1:+.2%}"
        stock = f"{self.mean_stock_after / self.mean_stock_before - 1:+.2%}"
        costs = "" if cost == orders else f", their cost {cost}"
        effect = f"orders {orders}{costs}, mean stock {stock}"
        rows = {"Intervals": f"{self.changed_items:,} changed: {effect}"}
        if self.peak_before and self.saving is not None:
            rows["From intervals"] = (
                f"{self.saving:,.2f} ({self.saving / self.peak_before:.1%}) below "
                f"{self.peak_before:,.2f}, the best peak found with the given ones"
            )
        return rows


def ordering_cost(instance: Instance, intervals: Sequence[int] | None = None) -> Fraction:
    """Return Σ cost/T, at the instance's own intervals or at others. Without costs, each is 1."""
    costs: Sequence[Exact] = instance.order_costs or [1] * len(instance)
    by_interval: dict[int, list[Exact]] = {}
    for cost, interval in zip(costs, intervals or instance.intervals, strict=True):
        by_interval.setdefault(interval, []).append(cost)
    return exact_sum(exact_sum(own) / interval for interval, own in by_interval.items())
