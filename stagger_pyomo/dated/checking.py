"""The check of a calendar, day by day. It shares no arithmetic with the code that makes one."""

import datetime
from collections import defaultdict
from collections.abc import Iterator, Mapping, Sequence
from dataclasses import dataclass, field
from typing import NamedTuple

import numpy as np
from numpy.typing import NDArray

from stagger_pyomo.planning.calendar import SAFETY_STOCK, Breach, Delivery
from stagger_pyomo.planning.dated_problem import StockLimit
from stagger_pyomo.planning.inventory import DeliveryArrays, Floats, Inventory
from stagger_pyomo.support.wording import quoted, some

_BLOCK_CELLS = 1 << 20
_ROUNDING = 1e-9
"""The share of an amount by which sums of floats may miss it."""


@dataclass(frozen=True, eq=False, kw_only=True)
class CheckedRules:
    """What must hold on every date. Items go by name, and arrays by position in the inventory.

    Args:
        max_deliveries: The most deliveries that may come at one time.
        trucks: The truck of each item that shares one. A truck counts as one delivery.
        max_arrival: The most space that may arrive at one time.
        apart: Groups, no two of whose items may come at one time.
        together: Groups, each with its items' intervals. An item may not come without the others
            whose intervals divide its own.
        open_days: By item and day, or just by day, whether a delivery may come.
        stock_limits: Limits on the total stock, in space or by any other measure.
    """

    max_deliveries: int | None = None
    trucks: Mapping[str, str] = field(default_factory=dict)
    max_arrival: float | None = None
    apart: Sequence[Sequence[str]] = ()
    together: Sequence[Mapping[str, int]] = ()
    open_days: NDArray[np.bool_] | None = None
    stock_limits: Sequence[StockLimit] = ()


class CalendarCheck(NamedTuple):
    """What replaying a calendar shows."""

    levels: Floats
    """By day, the space in use after the deliveries and before the demand."""
    breaches: tuple[Breach, ...]
    """In order of date. An item below its safety stock is named on its first such day."""


def check_calendar(
    deliveries: Sequence[Delivery], inventory: Inventory, rules: CheckedRules | None = None
) -> CalendarCheck:
    """Replay the deliveries that fall on the inventory's days, and return the stock and breaches.

    Demand that is not met stays owed, so that a shortage cannot hide in a later delivery.
    """
    rules, deliveries = rules or CheckedRules(), inventory.within(deliveries)
    sizes = np.array([inventory.unit_sizes, *(limit.sizes for limit in rules.stock_limits)])
    totals, breaches = np.zeros((len(sizes), inventory.days)), list[Breach]()
    for block, stock in _morning_stocks(deliveries, inventory):
        totals += sizes[:, block] @ np.maximum(stock, 0)
        breaches += _shortages(inventory, block, stock)
    for k, (name, _, limit) in enumerate(rules.stock_limits, start=1):
        levels = _highest_levels(deliveries, inventory, sizes[k], totals[k])
        for day in np.flatnonzero(levels > limit * (1 + _ROUNDING)).tolist():
            note = f"{levels[day]:,.10g} of {name} in stock; the limit is {limit:,.10g}"
            breaches.append(Breach(inventory.date_of(day), "max-stock", (), note))
    breaches += _dock_breaches(deliveries, inventory, rules)
    breaches += _group_breaches(deliveries, rules)
    breaches += _untimely_orders(deliveries, inventory, rules)
    return CalendarCheck(totals[0], tuple(sorted(breaches)))


def _morning_stocks(
    deliveries: Sequence[Delivery], inventory: Inventory
) -> Iterator[tuple[slice, Floats]]:
    """Yield blocks of items, each with its stock by item and day, after the day's deliveries."""
    arrivals = inventory.arrivals(deliveries)
    order = np.argsort(arrivals.position)
    position, day, quantity = DeliveryArrays._make(column[order] for column in arrivals)
    height = max(1, _BLOCK_CELLS // inventory.days)
    for top in range(0, len(inventory.items), height):
        block, own = slice(top, top + height), slice(*position.searchsorted([top, top + height]))
        change = np.column_stack([inventory.on_hand[block], -inventory.demand[block, :-1]])
        np.add.at(change, (position[own] - top, day[own]), quantity[own])
        yield block, change.cumsum(axis=1)


def _highest_levels(
    deliveries: Sequence[Delivery], inventory: Inventory, sizes: Floats, mornings: Floats
) -> Floats:
    """Return each day's highest Σ size·stock, given that if all its deliveries came at midnight."""
    late = [row for row in deliveries if row.time != datetime.time()]
    levels, highest, used = mornings.copy(), np.zeros_like(mornings), sizes @ inventory.demand
    for row in sorted(late, key=lambda row: row.time, reverse=True):
        day = (row.date - inventory.start).days
        passed = datetime.datetime.combine(datetime.date.min, row.time) - datetime.datetime.min
        highest[day] = max(highest[day], levels[day] - used[day] * (passed / datetime.timedelta(1)))
        levels[day] -= sizes[inventory.positions[row.item]] * row.quantity
    return np.maximum(highest, levels)


def _shortages(inventory: Inventory, block: slice, stock: Floats) -> Iterator[Breach]:
    """Yield the first day on which each item of a block ends below its safety stock."""
    demand, floors = inventory.demand[block], inventory.safety_stocks[block]
    lacking = floors[:, None] + demand - stock
    is_short = lacking > _ROUNDING * (floors + demand.sum(axis=1))[:, None]
    for k in np.flatnonzero(is_short.any(axis=1)):
        item, day = inventory.items[block.start + k], int(is_short[k].argmax())
        what = "falls below its safety stock" if floors[k] else "runs out"
        note = f"{quoted(item)} {what}, by up to {lacking[k].max():,.6g}"
        yield Breach(inventory.date_of(day), SAFETY_STOCK, (item,), note)


def _by_moment(deliveries: Sequence[Delivery]) -> list[tuple[datetime.date, list[Delivery]]]:
    """Return the date and the deliveries of each time at which some arrive."""
    moments = defaultdict(list)
    for row in deliveries:
        moments[row.date, row.time].append(row)
    return [(date, rows) for (date, _), rows in moments.items()]


def _dock_breaches(
    deliveries: Sequence[Delivery], inventory: Inventory, rules: CheckedRules
) -> Iterator[Breach]:
    """Yield the times at which too many deliveries, or too much, arrives."""
    if rules.max_deliveries is None and rules.max_arrival is None:
        return
    size = dict(zip(inventory.items, inventory.unit_sizes.tolist(), strict=True))
    for date, rows in _by_moment(deliveries):
        items = tuple(dict.fromkeys(row.item for row in rows))
        count = len({rules.trucks.get(item) or (item,) for item in items})
        if rules.max_deliveries is not None and count > rules.max_deliveries:
            note = f"{count:,} deliveries; the limit is {rules.max_deliveries:,}"
            yield Breach(date, "max-deliveries", items, note)
        space = sum(size[row.item] * row.quantity for row in rows)
        if rules.max_arrival is not None and space > rules.max_arrival * (1 + _ROUNDING):
            note = f"{space:,.10g} arriving; the limit is {rules.max_arrival:,.10g}"
            yield Breach(date, "max-arrival", items, note)


def _group_breaches(deliveries: Sequence[Delivery], rules: CheckedRules) -> Iterator[Breach]:
    """Yield the times at which items of a group meet, or fail to."""
    groups_of = defaultdict(list)
    for k, group in enumerate([*rules.apart, *rules.together]):
        for item in group:
            groups_of[item].append(k)
    for date, rows in _by_moment([row for row in deliveries if row.item in groups_of]):
        present = defaultdict(list)
        for item in dict.fromkeys(row.item for row in rows):
            for k in groups_of[item]:
                present[k].append(item)
        for k, items in present.items():
            if k >= len(rules.apart):
                intervals = rules.together[k - len(rules.apart)]
                own = {intervals[item] for item in items}
                due = (item for item, t in intervals.items() if any(u % t == 0 for u in own))
                if absent := sorted(set(due).difference(items)):
                    note = f"{some(items)} without {some(absent)}"
                    yield Breach(date, "together", tuple(items), note)
            elif len(items) > 1:
                yield Breach(date, "apart", tuple(items), f"{some(items)} meet")


def _untimely_orders(
    deliveries: Sequence[Delivery], inventory: Inventory, rules: CheckedRules
) -> Iterator[Breach]:
    """Yield the new orders that come on a closed day, or had to be placed before the start."""
    is_open = np.broadcast_to(
        True if rules.open_days is None else rules.open_days, inventory.demand.shape
    )
    for row in deliveries:
        if row.kind == "open":
            continue
        if not is_open[inventory.positions[row.item], (row.date - inventory.start).days]:
            note = f"{quoted(row.item)} may not come on this {row.date:%A}"
            yield Breach(row.date, "delivery-days", (row.item,), note)
        if row.order_by is not None and row.order_by < inventory.start:
            note = f"{quoted(row.item)} had to be ordered by {row.order_by}"
            yield Breach(row.date, "lead-time", (row.item,), note)
