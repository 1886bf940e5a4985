"""What a site has on the first morning: the stock on hand, and the orders on their way."""

import datetime
import logging
from collections import defaultdict
from collections.abc import Mapping, Sequence
from dataclasses import replace
from typing import NamedTuple

import numpy as np

from stagger_pyomo.core.instance import named
from stagger_pyomo.io.open_orders import DeliveryTable
from stagger_pyomo.io.planner_table import StockTable
from stagger_pyomo.planning.calendar import Delivery
from stagger_pyomo.planning.dated_problem import (
    DatedProblem,
    EarlierOrder,
    Flags,
    Floats,
    OpenOrder,
)
from stagger_pyomo.planning.forecast import Demand
from stagger_pyomo.support.errors import InputError
from stagger_pyomo.support.wording import some

_log = logging.getLogger(__name__)


class Earlier(NamedTuple):
    """An earlier calendar, as seen from the new start date."""

    deliveries: Mapping[int, Sequence[tuple[int, Delivery]]]
    """By position, the item's deliveries in order, each after its day. Past days are negative."""
    days: int
    """The number of days from the start that it still covers."""
    to_order: Mapping[int, Sequence[EarlierOrder]]
    """By position, those of the deliveries that have still to be ordered."""


def orders_on_their_way(
    files: Sequence[DeliveryTable], table: StockTable, rows: range, start: datetime.date
) -> tuple[list[OpenOrder], Earlier | None]:
    """Return the orders on their way to the table's items, at `rows`, and any earlier calendar.

    A plain list of orders is taken whole. Without one, they are those of the calendar's deliveries
    that had to be ordered before the start.
    """
    lead_times = table.column("lead_time", 0)
    calendars = [file for file in files if file.is_calendar]
    if len(calendars) > 1:
        raise InputError("--open-orders takes one earlier calendar: the latest")
    amounts, earlier = defaultdict[tuple[int, int], float](float), None
    for file in sorted(files, key=lambda file: file.is_calendar):
        own = defaultdict(list)
        for i, row in zip(file.positions, file.deliveries, strict=True):
            if i in rows:
                own[i - rows.start].append(((row.date - start).days, row))
        placed, unplaced = set(), []
        for i, day, row in [(k, *pair) for k in own for pair in own[k] if pair[0] >= 0]:
            is_placed = row.order_by < start if row.order_by else day < lead_times[i]
            if file.is_calendar and not is_placed and row.kind != "open":
                unplaced.append((i, EarlierOrder(day, float(row.quantity), row.kind == "bridge")))
            else:
                placed.add((i, day))
                if not file.is_calendar or len(files) == 1:
                    amounts[i, day] += float(row.quantity)
        if file.is_calendar:
            last = max(((row.date - start).days for row in file.deliveries), default=-1)
            if last < 0:
                _log.warning("%s has no delivery from %s on", file.source, start)
            in_order = {i: sorted(own[i], key=lambda pair: pair[0]) for i in own}
            placed_early, to_order = amounts.keys() - placed, defaultdict(list)
            for i, order in sorted(unplaced):
                if (i, order.day) not in placed_early:
                    to_order[i].append(order)
            earlier = Earlier(in_order, max(0, last + 1), dict(to_order))
        elif overdue := [own[i][0][1].item for i in own if any(day < 0 for day, _ in own[i])]:
            text = (
                "%s: orders of %s were due before %s, and are left out; re-date any still to come"
            )
            _log.warning(text, file.source, some(overdue), start)
    return [OpenOrder(i, day, amount) for (i, day), amount in amounts.items() if amount], earlier


def with_groups_supplied(problem: DatedProblem) -> DatedProblem:
    """Settle the earlier calendar's deliveries that come before their group's first possible one.

    A group waits for its longest lead time. Until then, its other items go on as they were to.
    """
    open_days = True if problem.is_open is None else problem.is_open[..., : problem.width]
    is_open = np.broadcast_to(open_days, problem.demand.shape)
    waits, leads = (problem.arrival_day < 0).sum(axis=1), problem.lead_time
    settled = [
        OpenOrder(i, day, quantity)
        for group in problem.groups
        for i in group
        for day, quantity, _ in problem.rules.earlier_orders.get(i, ())
        if leads[i] <= day < waits[i] and is_open[i, day]
    ]
    if not settled:
        return problem
    return replace(problem, open_orders=[*problem.open_orders, *settled], to_place=settled)


def opening_stock(
    table: StockTable,
    demand: Floats,
    start: datetime.date,
    orders: Sequence[OpenOrder],
    earlier: Earlier | None,
    forecast: Demand | None = None,
) -> tuple[Floats, list[OpenOrder]]:
    """Return the stock on the first morning, and the open orders with any that the table adds.

    An item's stock is the first of these that is known: its stock on hand; what an earlier calendar
    planned; what is left of its last delivery; what lasts until a steady plan's next one. A last
    delivery after the start date is an order on its way.
    """

    def warn(marked: Flags, text: str) -> None:
        if marked.any():
            _log.warning(text, named(table.instance, np.flatnonzero(marked).tolist()))

    if not (table.columns.keys() & {"on_hand", "last_delivery", "cover"} or earlier):
        raise InputError(
            "a schedule starts from today's stock, and the item table shows none; name its column "
            "with --column on_hand=HEADER, or that of the last deliveries with "
            "--column last_delivery=HEADER"
        )
    stock, safety = table.column("on_hand"), table.column("safety_stock", 0)
    for i, rows in earlier.deliveries.items() if earlier else ():
        day, row = next((pair for pair in rows if pair[0] >= 0), rows[-1])
        if np.isnan(stock[i]) and row.stock_after is not None:
            if day < 0:
                used = forecast.subset([i]).daily(row.date, -day) if forecast else [np.nan] * -day
                left = float(row.stock_after) - np.nan_to_num(used, nan=table.rates[i]).sum()
                stock[i] = max(0.0, left)
            else:
                before = row.stock_after - sum(own.quantity for d, own in rows if d == day)
                stock[i] = max(0.0, float(before) + demand[i, :day].sum())

    since, instance = start.toordinal() - table.column("last_delivery"), table.instance
    lasts = table.intervals.astype(float)
    if instance.last_quantities:
        lasts *= np.array(instance.last_quantities, float) / np.array(instance.quantities, float)
    kept_up = "the last delivery of %s is over an interval ago; its cycle is taken as kept up"
    warn(np.isnan(stock) & (since > lasts), kept_up)
    left = np.where(since > 0, -since % lasts, np.where(since == 0, lasts, -since))
    stock = np.where(np.isnan(stock), safety + left * table.rates, stock)
    is_coming = (since < 0) & (table.rates > 0)
    is_coming[[order.position for order in orders]] = False
    warn(
        is_coming, "the last delivery of %s is after the start date, and is taken as an open order"
    )
    coming = [
        OpenOrder(i, int(-since[i]), round(float(lasts[i] * table.rates[i]), 6))
        for i in np.flatnonzero(is_coming).tolist()
    ]

    stock = np.where(np.isnan(stock), safety + table.column("cover"), stock)
    warn(np.isnan(stock), "the stock of %s is not given, and is taken as 0")
    return np.nan_to_num(stock), [*orders, *coming]
