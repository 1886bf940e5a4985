"""A calendar run day by day against demand that differs from the plan. Unmet demand is lost."""

from collections import defaultdict
from collections.abc import Iterator, Sequence
from typing import NamedTuple

import numpy as np

from stagger_pyomo.dated.draws import Draws
from stagger_pyomo.planning.calendar import Delivery
from stagger_pyomo.planning.dated_problem import Flags, Ints
from stagger_pyomo.planning.inventory import Floats, Inventory

_CACHED_CELLS = 1 << 15
"""Items times draws in one block, so that a day's work stays in the processor's cache."""
_BLOCK_CELLS = 1 << 20
_ROUNDING = 1e-6
"""The share of an item's daily demand that may be lacking without counting as a stock-out."""


class Simulation(NamedTuple):
    """What happened to a calendar. The figures by item are means over the draws."""

    levels: Floats
    """By day and draw, the space in use after the deliveries and before the demand."""
    sold: Floats
    lost: Floats
    gaps: Floats
    """The stretches of days that an item's deliveries cut the dates into."""
    stockouts: Floats
    """The gaps in which the item ran out."""


class _Orders(NamedTuple):
    """Deliveries as arrays, sorted by item and day."""

    item: Ints
    day: Ints
    quantity: Floats
    order_day: Ints
    """When a top-up is decided. Negative for a delivery that comes as written."""
    stock_after: Floats
    """NaN where the calendar does not say."""

    def of(self, block: slice) -> "_Orders":
        """Return the orders of a block of items, with the items numbered from its start."""
        own = slice(*self.item.searchsorted([block.start, block.stop]))
        return _Orders._make(column[own] for column in self)._replace(
            item=self.item[own] - block.start
        )


class _TopUps(NamedTuple):
    """Orders that are decided on one day, for distinct items."""

    item: Ints
    day: Ints
    up_to: Floats
    """The level to which an order brings the stock and the top-ups on their way."""
    most: Floats
    """What restores an empty shelf."""


def simulate(
    deliveries: Sequence[Delivery], inventory: Inventory, draws: Draws, *, top_up: bool
) -> Simulation:
    """Run the deliveries that fall on the inventory's days against each draw of demand.

    A top-up is decided on its `order_by` date, so as to restore its `stock_after` if the demand
    until then is as planned. It is not rounded to packs or raised to a minimum order. Orders that
    were placed before the start come as written.
    """
    orders, count = _orders(deliveries, inventory, top_up), len(inventory.items)
    levels, by_item = np.zeros((inventory.days, draws.count)), []
    height = max(1, min(_CACHED_CELLS // draws.count, _BLOCK_CELLS // inventory.days))
    for top in range(0, count, height):
        block = slice(top, min(top + height, count))
        by_item.append(_run_block(orders.of(block), inventory, block, draws, levels))
    return Simulation(levels, *np.hstack(by_item))


def _orders(deliveries: Sequence[Delivery], inventory: Inventory, top_up: bool) -> _Orders:
    """Return the deliveries on the inventory's days as sorted arrays."""
    start, rows = inventory.start, inventory.within(deliveries)
    item, day, quantity = inventory.arrivals(rows)
    decided = [
        (min(row.order_by or row.date, row.date) - start).days
        if top_up and row.kind != "open"
        else -1
        for row in rows
    ]
    after = np.array(
        [np.nan if row.stock_after is None else row.stock_after for row in rows], float
    )
    order = np.lexsort((day, item))
    return _Orders._make(c[order] for c in (item, day, quantity, np.array(decided, int), after))


def _run_block(
    orders: _Orders, inventory: Inventory, block: slice, draws: Draws, levels: Floats
) -> Floats:
    """Add a block's stock to `levels`, and return its figures by item, as in `Simulation`."""
    demand, on_hand = inventory.demand[block], inventory.on_hand[block]
    fixed = _by_day(orders, orders.order_day < 0, demand.shape)
    top_ups = _top_ups(orders, demand, on_hand, fixed)
    arrives = np.zeros(demand.shape, bool)
    arrives[orders.item, orders.day] = True
    lead = int(np.max(orders.day - orders.order_day, where=orders.order_day >= 0, initial=0))
    pipeline = np.zeros((lead + 1, len(demand), draws.count))
    on_order, stock = np.zeros((2, len(demand), draws.count))
    balance = stock + on_hand[:, None]  # Below 0, it is what was lost since the last delivery.
    supplied, (lost, stockouts) = on_hand.copy(), np.zeros((2, len(demand)))
    slack = _ROUNDING * (1 + demand.mean(axis=1, keepdims=True))

    def close_gaps(items: Ints | slice) -> None:
        """Count what these items have lost since their last deliveries."""
        is_out = balance[items] < -slack[items]
        lost[items] -= (balance[items] * is_out).mean(axis=1)
        stockouts[items] += is_out.mean(axis=1)

    for day, drawn in enumerate(draws.days_of(block)):
        np.maximum(balance, 0, out=stock)
        for items, due, up_to, most in top_ups.get(day, ()):
            quantity = (up_to[:, None] - stock[items] - on_order[items]).clip(0, most[:, None])
            pipeline[due % len(pipeline), items] += quantity
            on_order[items] += quantity
        if (items := np.flatnonzero(arrives[:, day])).size:
            close_gaps(items)
            arriving = pipeline[day % len(pipeline), items]
            pipeline[day % len(pipeline), items] = 0
            on_order[items] -= arriving
            arriving += fixed[items, day, None]
            supplied[items] += arriving.mean(axis=1)
            balance[items] = stock[items] = stock[items] + arriving
        levels[day] += inventory.unit_sizes[block] @ stock
        balance -= drawn
    close_gaps(slice(None))
    sold = supplied - np.maximum(balance, 0).mean(axis=1)
    return np.array([sold, lost, 1 + arrives[:, 1:].sum(axis=1), stockouts])


def _by_day(orders: _Orders, chosen: Flags | slice, shape: tuple[int, ...]) -> Floats:
    """Return the written quantities of the chosen orders, by item and day."""
    table = np.zeros(shape)
    np.add.at(table, (orders.item[chosen], orders.day[chosen]), orders.quantity[chosen])
    return table


def _top_ups(
    orders: _Orders, demand: Floats, on_hand: Floats, fixed: Floats
) -> dict[int, list[_TopUps]]:
    """Return the top-ups by the day on which they are decided, in the order of their arrival."""
    written = _by_day(orders, slice(None), demand.shape)
    after, lead_demand = _planned(orders, demand, on_hand, written)
    item, day, order_day = orders.item, orders.day, np.maximum(orders.order_day, 0)
    fixed_before = _before(fixed)
    most = np.maximum(after - fixed[item, day], 0)
    up_to = most + lead_demand - (fixed_before[item, day] - fixed_before[item, order_day])
    wanted = np.flatnonzero(orders.order_day >= 0)
    wanted = wanted[np.unique((item * demand.shape[1] + day)[wanted], return_index=True)[1]]
    by_day = defaultdict(list)
    for batch in _batches(wanted, item, order_day):
        by_day[int(order_day[batch[0]])].append(
            _TopUps(item[batch], day[batch], up_to[batch], most[batch])
        )
    return by_day


def _planned(
    orders: _Orders, demand: Floats, on_hand: Floats, written: Floats
) -> tuple[Floats, Floats]:
    """Return the planned stock on each order's day, and the planned sales in its lead time.

    The calendar's own `stock_after` comes first, since it may rest on a forecast that is not given.
    """
    item, day = orders.item, orders.day
    used, supplied = _before(demand), _before(written) + written
    balance = on_hand[:, None] + supplied - used
    lost = np.maximum.accumulate(np.maximum(written - balance, 0), axis=1)
    stated = np.full(demand.shape, np.nan)
    np.fmax.at(stated, (item, day), orders.stock_after)
    after = np.where(np.isnan(stated), balance + lost, stated)[item, day]

    is_as_written = np.isclose(after, (balance + lost)[item, day])
    order_day = np.maximum(orders.order_day, 0)
    unmet = is_as_written * (lost[item, day] - lost[item, order_day])
    in_gap, planned = np.diff(used[item, day]), written[item, day][1:] - np.diff(after)
    scale = np.ones(len(item))
    np.divide(planned.clip(0), in_gap, scale[1:], where=(np.diff(item) == 0) & (in_gap > 0))
    scale[is_as_written] = 1
    return after, scale * (used[item, day] - used[item, order_day]) - unmet


def _before(amounts: Floats) -> Floats:
    """Return, by item and day, the sum of the amounts of the earlier days."""
    sums: Floats = amounts.cumsum(axis=1) - amounts
    return sums


def _batches(wanted: Ints, item: Ints, order_day: Ints) -> Iterator[Ints]:
    """Split orders into batches of one order day, in each of which an item occurs once."""
    while wanted.size:
        firsts = np.unique([order_day[wanted], item[wanted]], axis=1, return_index=True)[1]
        batch, wanted = wanted[firsts], np.delete(wanted, firsts)
        yield from np.split(batch, np.flatnonzero(np.diff(order_day[batch])) + 1)
