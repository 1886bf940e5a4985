"""A problem on real dates: each item's demand by day, the days on which it may come, the rules.

Day 0 is the start date. A day's stock is counted after its deliveries and before its demand. Each
delivery is the least that lasts until the next, in whole packs and no less than the minimum order.

An item's options are *paths* of due days:

- The first is due before the stock runs out, at most one gap before, and after the open orders.
- The second follows within the longest gap. If it comes sooner than the shortest, the first is a
  *bridge*. Every later gap is the interval, give or take the tolerance.
- What is due on a closed day comes on the last open day before it. With a tolerance, a closed day
  is due only where no allowed gap leads to an open one, and the gap is then the interval.
- A path may also begin where that of an earlier calendar goes on.
"""

import datetime
from collections import defaultdict
from collections.abc import Mapping, Sequence
from dataclasses import KW_ONLY, dataclass, field
from functools import cached_property
from typing import Any, NamedTuple

import numpy as np
from numpy.typing import ArrayLike, NDArray

from stagger_pyomo.support.errors import InfeasibleError, InputError, TooLargeError

Floats = NDArray[np.float64]
Ints = NDArray[np.int64]
Flags = NDArray[np.bool_]

MAX_ITEM_DAYS = 20_000_000
"""The most items times days of demand that a problem may have."""
_LONGEST_TAIL = 42
_DIGITS, _FINEST_STEP = 9, 1e-6
"""With no pack, an order counts to so many digits, and to the decimals of a calendar's file."""


class OpenOrder(NamedTuple):
    """A quantity that is on its way to the item at `position`, and arrives on `day`."""

    position: int
    day: int
    quantity: float


class EarlierOrder(NamedTuple):
    """A delivery of an earlier calendar that has still to be ordered."""

    day: int
    quantity: float
    is_bridge: bool = False


class StockLimit(NamedTuple):
    """On every date, the units in stock times their `sizes` add up to at most `limit`."""

    name: str
    sizes: Sequence[float]
    limit: float


@dataclass(frozen=True)
class DatedRules:
    """What must hold on every date of the calendar. Items are numbered by position."""

    max_deliveries: int | None = None
    trucks: Sequence[int] | None = None
    """For each item, a number for its truck. `max_deliveries` then counts trucks, not items."""
    max_arrival: float | None = None
    """In space: quantities times unit sizes."""
    together: Sequence[Sequence[int]] = ()
    """Groups that are first due on one day, and only come on days that are open to all of them.

    Those of one interval share every due day. Where a group has several intervals, they are kept
    exactly, and the due days of each two items agree modulo the gcd of their intervals.
    """
    apart: Sequence[Sequence[int]] = ()
    max_moves: int | None = None
    """The most items with a delivery on a day that they did not have before."""
    earlier: Mapping[int, Sequence[int]] | None = None
    """Those days, from an earlier calendar, whose new items are free. By default, today's."""
    earlier_days: int | None = None
    """The number of days that the earlier calendar still covers. By default, all."""
    earlier_orders: Mapping[int, Sequence[EarlierOrder]] = field(default_factory=dict)
    """By position, those of its deliveries that have still to be ordered, in order of day."""
    stock_limits: Sequence[StockLimit] = ()


def default_tail(intervals: ArrayLike) -> int:
    """Return the number of days after the calendar whose stock is watched too."""
    return min(int(np.max(intervals)), _LONGEST_TAIL)


def demand_days(days: int, intervals: ArrayLike, tolerance: float, tail: int | None = None) -> int:
    """Return how many days of demand a calendar of `days` needs, so that its last orders are full.

    Raises:
        TooLargeError: If that many days of all the items are more than `MAX_ITEM_DAYS`.
    """
    lengths = np.asarray(intervals, np.int64)
    tail = default_tail(lengths) if tail is None else tail
    width = days + tail + int((lengths + _give(lengths, tolerance)).max())
    if len(lengths) * width > MAX_ITEM_DAYS:
        raise TooLargeError(
            f"{len(lengths):,} items over {width:,} days (the calendar, and the longest interval "
            f"beyond it) are more than the limit of {MAX_ITEM_DAYS:,} item-days; plan fewer days, "
            "or fewer items at a time"
        )
    return width


def _give(intervals: Ints, tolerance: float) -> Ints:
    """Return the days by which a gap may differ from each interval."""
    return np.minimum(np.floor(intervals * tolerance + 1e-9).astype(np.int64), intervals - 1)


@dataclass(frozen=True, eq=False, repr=False)
class DatedProblem:
    """Items with demand by day, whose deliveries are to be dated for the lowest peak.

    A field for each item takes an array or one number for all. Quantities are in the items' own
    units, and the peak in space.

    Args:
        items: The names.
        start: The date of day 0.
        days: The length of the calendar. The peak, its bound and the rules are about these days.
        demand: By item and day, for at least `demand_days(...)` days.
        intervals: In days.
        on_hand: The stock on the first morning, before any delivery.
        pack: Every quantity is a multiple of it. 0 allows any.
        lead_time: In days. Nothing new arrives before that day.
        is_open: By day, or by item and day, whether a delivery may come.
        is_locked: By item, whether it keeps its interval whatever the tolerance.
        to_place: Those of the `open_orders` that are settled, but have still to be ordered.
        tolerance: The share of its interval by which a gap may differ. If it is above 0, there may
            be no more deliveries than today.
        tail: The days after the calendar on which the plan must not leave a higher stock than
            their demand explains. By default, `default_tail`.
    """

    items: Sequence[str]
    start: datetime.date
    days: int
    demand: Floats
    intervals: Ints
    _: KW_ONLY
    on_hand: Floats = field(default_factory=lambda: np.zeros(1))
    safety_stock: Floats = field(default_factory=lambda: np.zeros(1))
    unit_size: Floats = field(default_factory=lambda: np.ones(1))
    pack: Floats = field(default_factory=lambda: np.zeros(1))
    minimum_order: Floats = field(default_factory=lambda: np.zeros(1))
    lead_time: Ints = field(default_factory=lambda: np.zeros(1, np.int64))
    is_open: Flags | None = None
    is_locked: Flags | None = None
    open_orders: Sequence[OpenOrder] = ()
    to_place: Sequence[OpenOrder] = ()
    tolerance: float = 0.0
    rules: DatedRules = DatedRules()
    tail: int | None = None

    def __post_init__(self) -> None:
        """Check the inputs, turn them into arrays, and cut the demand to the days needed."""
        count, own = len(self.items), self.__dict__
        if not count or self.days < 1:
            raise InputError("a schedule needs at least one item and one day")
        if not 0 <= self.tolerance < np.inf:
            raise InputError(f"the tolerance must be 0 or more, not {self.tolerance}")
        for name in ("on_hand", "safety_stock", "unit_size", "pack", "minimum_order"):
            own[name] = _array(name, own[name], (count,), np.float64)
        own["lead_time"] = _array("lead_time", self.lead_time, (count,), np.int64)
        own["intervals"] = _array("intervals", self.intervals, (count,), np.int64, least=1)
        width = demand_days(self.days, self.intervals, self.tolerance, self.tail)
        demand = np.asarray(self.demand)[..., :width]
        own["demand"] = _array("demand", demand, (count, width), np.float64)
        if any(order.day < 0 or not order.quantity >= 0 for order in self.open_orders):
            raise InputError("an open order needs a day from the start on, and a quantity")

    def date(self, day: int) -> datetime.date:
        """Return the date of a day, counted from the start."""
        return self.start + datetime.timedelta(int(day))

    @cached_property
    def horizon(self) -> int:
        """The number of days whose stock is counted: the calendar and its tail."""
        return self.days + (default_tail(self.intervals) if self.tail is None else self.tail)

    @property
    def width(self) -> int:
        """The number of days on which a delivery can be due. A path ends past the horizon."""
        return int(self.demand.shape[1])

    @cached_property
    def groups(self) -> list[list[int]]:
        """The groups that come together, with those that share an item joined."""
        joined: dict[int, set[int]] = {}
        for group in self.rules.together:
            members = set(group).union(*(joined.get(i, ()) for i in group))
            joined.update(dict.fromkeys(members, members))
        return [sorted(g) for i, g in sorted(joined.items()) if i == min(g) and len(g) > 1]

    @cached_property
    def routes(self) -> list[list[list[int]]]:
        """The items by group, or alone, and within that by interval: those share one path."""
        grouped = {i for group in self.groups for i in group}
        return [
            [[i for i in group if self.intervals[i] == t] for t in np.unique(self.intervals[group])]
            for group in self.groups
        ] + [[[i]] for i in range(len(self.items)) if i not in grouped]

    @cached_property
    def counted(self) -> list[tuple[int, list[list[int]]]]:
        """The limits on a day's arrivals, the dock's first, each with its items by truck."""
        rules, trucks = self.rules, defaultdict(list)
        for i, truck in enumerate(range(len(self.items)) if rules.trucks is None else rules.trucks):
            trucks[truck].append(i)
        apart = [(1, [[i] for i in sorted(set(group))]) for group in rules.apart]
        if rules.max_deliveries is None:
            return apart
        return [(rules.max_deliveries, list(trucks.values())), *apart]

    @cached_property
    def give(self) -> Ints:
        """By item, the days by which a gap may differ from the interval."""
        give = _give(self.intervals, self.tolerance)
        if self.is_locked is not None:
            give[np.asarray(self.is_locked, bool)] = 0
        for group in self.groups:
            give[group] = 0 if np.ptp(self.intervals[group]) else give[group].min()
        return give

    @cached_property
    def arrival_day(self) -> NDArray[np.int32]:
        """By item and due day, the last open day up to it, or -1. Past the horizon all are open."""
        days = np.arange(self.width, dtype=np.int32)
        is_open = days >= self.lead_time[:, None]
        if self.is_open is not None:
            is_open[:, : self.horizon] &= np.asarray(self.is_open, bool)[..., : self.horizon]
        for group in self.groups:
            shared = is_open[group, : self.horizon].all(axis=0)
            if not shared.any() and is_open[group, : self.days].any(axis=1).all():
                names = ", ".join(repr(self.items[i]) for i in group[:3])
                raise InfeasibleError(f"no plan can keep together: no day is open to {names}")
            is_open[group, : self.horizon] = shared
        is_open[:, self.horizon :] = True
        return np.maximum.accumulate(np.where(is_open, days, np.int32(-1)), axis=1)

    @cached_property
    def step(self) -> Floats:
        """By item, the unit in which orders are counted: its pack, or a tiny power of ten."""
        usual = self.demand.mean(axis=1) * self.intervals + self.safety_stock + self.minimum_order
        tiny = 10.0 ** (np.floor(np.log10(np.maximum(usual, 1.0))) - _DIGITS)
        return np.where(self.pack > 0, self.pack, np.maximum(tiny, _FINEST_STEP))

    @cached_property
    def least_steps(self) -> Floats:
        """By item, the smallest order, in steps."""
        return np.maximum(np.ceil(self.minimum_order / self.step * (1 - 1e-13)), 1.0)

    @cached_property
    def idle_stock(self) -> Floats:
        """By item and day, the stock if nothing new were ordered. It goes below 0.

        Demand that cannot be met, since it comes before the first open day, is lost.
        """
        stock = np.zeros_like(self.demand)
        stock[:, 0], stock[:, 1:] = self.on_hand, -self.demand[:, :-1]
        for position, day, quantity in self.open_orders:
            if day < self.width:
                stock[position, day] += quantity
        np.cumsum(stock, axis=1, out=stock)
        lost = np.where(self.arrival_day < 0, np.maximum(self.demand - stock, 0.0), 0.0)
        stock[:, 1:] += np.maximum.accumulate(lost, axis=1)[:, :-1]
        return stock

    @cached_property
    def need(self) -> Floats:
        """By item and day, the whole steps that must have arrived, in all, before that day."""
        noise = 1e-13 * (self.demand.sum(axis=1) + self.on_hand + self.safety_stock)
        short = self.demand - self.idle_stock + (self.safety_stock - noise)[:, None]
        short[self.arrival_day < 0] = 0.0
        need = np.zeros_like(short)
        np.ceil(short[:, :-1] / self.step[:, None], out=need[:, 1:])
        return np.maximum.accumulate(need, axis=1, out=need) + 0.0

    @cached_property
    def runs_out(self) -> Ints:
        """By item, the last day by which its first delivery must have come, or its group's.

        It is the horizon for an item that needs none.
        """
        day: Ints = np.minimum((self.need == 0).sum(axis=1) - 1, self.horizon)
        for group in self.groups:
            day[group] = day[group].min()
        return day

    @cached_property
    def resumes(self) -> Ints:
        """By item, the first day on which the earlier calendar can go on, or its group's.

        It is the horizon if the stock does not run out, or none of its orders can come by then.
        """
        day = np.full(len(self.items), self.horizon)
        for i, orders in self.rules.earlier_orders.items():
            in_time = (order.day for order in orders if order.day <= self.runs_out[i])
            day[i] = next((d for d in in_time if self.arrival_day[i, d] == d), self.horizon)
        for group in self.groups:
            day[group] = day[group].min()
        return np.where(self.runs_out < self.horizon, day, self.horizon)

    @cached_property
    def first_due(self) -> Ints:
        """By item, the earliest day on which its first delivery can be due, or its group's."""
        last = self.runs_out
        day = np.maximum(last - self.intervals - self.give + 1, (self.arrival_day < 0).sum(axis=1))
        for position, arrival, _ in self.open_orders:
            if arrival <= last[position]:
                day[position] = max(day[position], arrival + 1)
        for group in self.groups:
            day[group] = day[group].max()
        latest = np.minimum(self.arrival_day[np.arange(len(day)), last], self.resumes)
        return np.where(last < self.horizon, np.minimum(day, latest), last)

    @cached_property
    def can_begin(self) -> Flags:
        """By item and day up to the horizon, whether its path can begin there.

        What the earlier calendar delivers next may have been due on a closed day after that, and
        its later dates count from there.
        """
        days, arrival = np.arange(self.horizon + 1), self.arrival_day[:, : self.horizon + 1]
        begins = (self.first_due[:, None] <= days) & (days <= self.runs_out[:, None])
        begins &= (arrival == days) | (self.give == 0)[:, None]
        for i in np.flatnonzero(self.resumes < self.horizon).tolist():
            closed, give = np.flatnonzero(arrival[i] == self.resumes[i])[1:], int(self.give[i])
            begins[i, closed[give : len(closed) - give]] = True
        return begins

    @cached_property
    def last_due(self) -> Ints:
        """By item, the latest day on which its first delivery can be due, or its group's."""
        day: Ints = self.horizon - self.can_begin[:, ::-1].argmax(axis=1)
        return day

    def first_days(self, position: int) -> list[int]:
        """Return the days on which an item's path can begin."""
        return list(np.flatnonzero(self.can_begin[position]).tolist())

    def next_days(self, position: int, day: int, *, is_first: bool) -> list[int]:
        """Return the due days that can follow `day`, which is before the horizon, on a path."""
        interval, give = int(self.intervals[position]), int(self.give[position])
        arrival = self.arrival_day[position]
        days = range(day + (1 if is_first else interval - give), day + interval + give + 1)
        if not give:
            return list(days)
        is_shut = arrival[day + interval + give] < day + interval - give
        return [d for d in days if arrival[d] == d or (is_shut and d == day + interval)]

    @cached_property
    def least_space(self) -> Floats:
        """By day of the calendar, space that every plan needs: as if all came a day at a time."""
        need = self.need[:, 1 : self.days + 1]
        steps = np.where(need > 0, np.maximum(need, self.least_steps[:, None]), 0.0)
        return self.unit_size @ (self.idle_stock[:, : self.days] + steps * self.step[:, None])


def _array(name: str, given: ArrayLike, shape: tuple[int, ...], kind: Any, least: int = 0) -> Any:
    """Return a read-only array of this shape, whose numbers are finite and at least `least`."""
    try:
        values = np.broadcast_to(np.asarray(given, kind), shape)
    except ValueError:
        raise InputError(f"{name} must have the shape {shape}, not {np.shape(given)}") from None
    if not (np.isfinite(values).all() and values.min() >= least):
        raise InputError(f"{name} must be finite numbers of {least} or more")
    return values
