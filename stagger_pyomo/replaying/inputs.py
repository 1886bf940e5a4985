"""From an item table, calendars and sales to what is replayed at each site."""

import datetime
import logging
from collections.abc import Mapping, Sequence
from dataclasses import dataclass, replace
from functools import partial
from itertools import pairwise
from typing import Any

import numpy as np

from stagger_pyomo.dated.draws import WEEK
from stagger_pyomo.io.demand import read_demand
from stagger_pyomo.io.meaning.dates import date_of
from stagger_pyomo.io.meaning.options import ReadOptions
from stagger_pyomo.io.open_orders import DeliveryTable, read_deliveries
from stagger_pyomo.io.planner_files import Catalogue
from stagger_pyomo.io.planner_table import StockTable, read_stock_table
from stagger_pyomo.planning.calendar import Calendar, Delivery
from stagger_pyomo.planning.dated_problem import OpenOrder, demand_days
from stagger_pyomo.planning.forecast import Demand
from stagger_pyomo.planning.inventory import Floats, Inventory
from stagger_pyomo.planning.zones import in_zone
from stagger_pyomo.scheduling.conclusion import todays_calendar
from stagger_pyomo.scheduling.inputs import deviations_of, problem_of, with_demand, zone_ranges
from stagger_pyomo.scheduling.supply import opening_stock, orders_on_their_way
from stagger_pyomo.support.errors import InputError, TooLargeError
from stagger_pyomo.support.wording import some

_MOST_ITEM_DAYS = 100_000_000
_LOOK_AROUND_DAYS = 366
"""How far before its first delivery a calendar may start, and after its last it may end."""
_LEAST_WEEKS = 4
_ROUNDING = 1e-5

_log = logging.getLogger(__name__)


@dataclass(frozen=True, eq=False)
class ReplaySite:
    """One warehouse, with the deliveries of each calendar."""

    inventory: Inventory
    calendars: Sequence[Sequence[Delivery]]
    orders: Sequence[OpenOrder]
    """The first calendar's deliveries that were ordered before the start."""
    deviations: Floats | None
    sales: Floats | None = None
    """By item and day: on the inventory's days or, of a history, in its whole weeks."""


def read_replay_sites(
    items: Any,
    calendars: Sequence[Any],
    options: ReadOptions,
    *,
    until: datetime.date | str | None,
    forecast: Any,
    sales: Any,
    is_history: bool,
    with_today: bool,
    by: str | None,
) -> dict[str, ReplaySite]:
    """Return each zone on the dates that are replayed. Without zones, there is one: "".

    `with_today` adds today's dates as the last calendar.
    """
    tables = read_stock_table(items, options, by, has_forecast=forecast is not None)
    names = [name for table in tables.values() for name in table.instance.items]
    zones = [zone for zone, table in tables.items() for _ in table.intervals] if by else None
    files = [read_deliveries(own, Catalogue(names, zones), options, by) for own in calendars]
    if empty := [file.source for file in files if not file.deliveries]:
        raise InputError(f"{empty[0]} has no delivery of any item in the item table")
    read = partial(read_demand, items=names, options=options, by=by, zones=zones)
    expected = None if forecast is None else read(forecast, kind="forecast")
    sold = None if sales is None else read(sales, kind="sales")
    own = calendars[0] if isinstance(calendars[0], Calendar) else None
    start = options.start or (own.start if own else _start_of(tables, files[0], expected))
    stated = own and own.until if until is None else date_of(until, "--until", options.date_order)
    last = stated or max(row.date for file in files for row in file.deliveries)
    if not start <= last < datetime.date(9000, 1, 1):
        raise InputError(f"the last date, {last}, must lie between the start, {start}, and 9000")
    days = (last - start).days + 1 + (0 if stated else _LOOK_AROUND_DAYS)
    if days * len(names) > _MOST_ITEM_DAYS:
        limit = f"the limit is {_MOST_ITEM_DAYS:,} items times days; pass an earlier --until"
        raise TooLargeError(f"{len(names):,} items from {start} to {last} are too many: {limit}")

    sites, ranges = {}, dict(zip(tables, zone_ranges(tables), strict=True))
    for zone, rows in ranges.items():
        with in_zone(zone):
            planned = with_demand(
                tables[zone], expected and expected.subset(rows), start, last, days
            )
            sites[zone] = _site(*planned, start, files, rows)
    if not stated:
        days = min(
            max(
                min(
                    _days_supplied(tables[z], s.inventory, s.calendars[k]) for z, s in sites.items()
                ),
                (max(row.date for row in file.deliveries) - start).days + 1,
                1,
            )
            for k, file in enumerate(files)
        )
    if sold and not is_history and until is None and sold.end > start:
        days = min(days, (sold.end - start).days)
    daily = None
    if sold:
        daily = _weeks(sold, start) if is_history else _sales(sold, start, days)
    for zone, rows in ranges.items():
        site = sites[zone]
        inventory = replace(site.inventory, demand=site.inventory.demand[:, :days])
        today = []
        if with_today:
            with in_zone(zone):
                own_forecast = expected and expected.subset(rows)
                today = [_todays_deliveries(tables[zone], own_forecast, inventory, site.orders)]
        sites[zone] = replace(
            site,
            inventory=inventory,
            calendars=[*site.calendars, *today],
            sales=None if daily is None else daily[rows.start : rows.stop],
        )
    return sites


def _todays_deliveries(
    table: StockTable, forecast: Demand | None, inventory: Inventory, orders: Sequence[OpenOrder]
) -> Sequence[Delivery]:
    """Return the deliveries of today's dates, from the same opening stock and open orders."""
    start, days = inventory.start, inventory.days
    width = demand_days(days, table.intervals, 0)
    table, demand = with_demand(table, forecast, start, inventory.until, width)
    stocks: dict[str, Any] = {"on_hand": inventory.on_hand, "safety_stock": inventory.safety_stocks}
    problem = problem_of(table, start, days, demand, open_orders=orders, **stocks)
    return todays_calendar(problem, table.instance).deliveries


def _site(
    table: StockTable,
    demand: Floats,
    start: datetime.date,
    files: Sequence[DeliveryTable],
    rows: range,
) -> ReplaySite:
    """Return the zone whose items are at `rows`. The first calendar sets its opening stock."""
    leads = dict(zip(rows, map(datetime.timedelta, table.column("lead_time", 0)), strict=True))
    calendars = [
        [
            row._replace(order_by=row.date - leads[i]) if leads[i] and not row.order_by else row
            for i, row in zip(file.positions, file.deliveries, strict=True)
            if i in rows
        ]
        for file in files
    ]
    floors, sizes = table.column("safety_stock", 0), np.ones(len(rows))
    sizes *= np.array(table.instance.unit_sizes or 1, float)
    inventory = Inventory(table.instance.items, start, demand, floors, floors, sizes)
    orders, earlier = orders_on_their_way([files[0]._replace(is_calendar=True)], table, rows, start)
    if table.columns.keys() & {"on_hand", "last_delivery"}:
        if earlier and "last_delivery" in table.columns:
            # An item that was ordered at once may have run out, which hides its stock.
            told = {i: own for i, own in earlier.deliveries.items() if own[0][1].order_by != start}
            earlier = earlier._replace(deliveries=told)
        on_hand, orders = opening_stock(table, demand, start, orders, earlier)
    else:
        on_hand = _implied_stock(inventory, calendars[0])
    return ReplaySite(replace(inventory, on_hand=on_hand), calendars, orders, deviations_of(table))


def _implied_stock(inventory: Inventory, deliveries: Sequence[Delivery]) -> Floats:
    """Return the opening stock that leads to each item's first `stock_after`.

    Without one, it is what lasts until the item's first delivery, above its safety stock.
    """
    rows = sorted((row for row in deliveries if row.date >= inventory.start), key=lambda r: r[:2])
    arrivals = inventory.arrivals(rows)
    firsts = np.full(len(inventory.items), arrivals.day.max(initial=-1) + 1)
    np.minimum.at(firsts, arrivals.position, arrivals.day)
    before = inventory.safety_stocks.copy()
    for i, (left, _) in _before_first(rows, arrivals.position.tolist()).items():
        before[i] = left
    used: Floats = np.sum(
        inventory.demand, axis=1, where=np.arange(inventory.days) < firsts[:, None]
    )
    return before + used


def _before_first(
    deliveries: Sequence[Delivery], positions: Sequence[int]
) -> dict[int, tuple[float, datetime.date]]:
    """Return, by position, the stock before an item's first delivery, and that date."""
    firsts: dict[int, list[Delivery]] = {}
    for i, row in zip(positions, deliveries, strict=True):
        if i not in firsts or row.date < firsts[i][0].date:
            firsts[i] = [row]
        elif row.date == firsts[i][0].date:
            firsts[i].append(row)
    return {
        i: (max(0.0, float(max(stocks) - sum(row.quantity for row in rows))), rows[0].date)
        for i, rows in firsts.items()
        if (stocks := [row.stock_after for row in rows if row.stock_after is not None])
    }


def _start_of(
    tables: Mapping[str, StockTable], file: DeliveryTable, forecast: Demand | None
) -> datetime.date:
    """Return the date on which a calendar's file starts, which it does not state.

    That is a saved plan's own, or the date from which most items' stock on hand leads to the
    calendar's `stock_after`, or else that of its first order.
    """
    first = min(min(row.order_by or row.date, row.date) for row in file.deliveries)
    saved = next(iter(tables.values())).instance.start_date
    if saved and 0 <= (first - saved).days <= min(t.intervals.min() for t in tables.values()):
        return saved
    on_hand = np.concatenate([table.column("on_hand") for table in tables.values()])
    rates = np.concatenate([table.rates for table in tables.values()])
    found = _before_first(file.deliveries, file.positions)
    reach = datetime.timedelta(_LOOK_AROUND_DAYS)
    rows = [i for i, (_, date) in found.items() if date - first < reach and on_hand[i] > 0]
    back = min(_LOOK_AROUND_DAYS, first.toordinal() - 1)
    demand = np.repeat(rates[rows, None], back + _LOOK_AROUND_DAYS, axis=1)
    if forecast is not None:
        known = forecast.subset(rows).daily(first - datetime.timedelta(back), demand.shape[1])
        demand = np.where(np.isnan(known), demand, known)
    used = np.nancumsum(demand, axis=1) - np.nan_to_num(demand)
    days = [back + (found[i][1] - first).days for i in rows]
    before = np.array([found[i][0] for i in rows])
    left = on_hand[rows] - used[np.arange(len(rows)), days] - before
    excess = (left[:, None] + used[:, back::-1]) / (1 + on_hand[rows, None])
    fits = (abs(excess) <= _ROUNDING).sum(axis=0)
    ran_out = (excess[before <= _ROUNDING] < -_ROUNDING).sum(axis=0)  # They only break ties.
    score = fits * (len(rows) + 1) + ran_out * (fits > 0)
    start = first - datetime.timedelta(int(score.argmax()))
    if not fits.any() or (score == score.max()).sum() > 1:
        _log.warning(
            "the stock on hand does not show when %s starts, so %s is taken; "
            "pass the date of the count as --start-date",
            file.source,
            start,
        )
    return start


def _days_supplied(table: StockTable, inventory: Inventory, deliveries: Sequence[Delivery]) -> int:
    """Return the days until some item is down to its safety stock, so the calendar must go on."""
    by_item: list[list[Delivery]] = [[] for _ in inventory.items]
    for row in sorted(inventory.within(deliveries), key=lambda row: row[:2]):
        by_item[inventory.positions[row.item]].append(row)
    surpluses = table.column("pack_size", 0) + table.column("min_order", 0)
    days = inventory.days
    for i, rows in enumerate(by_item):
        floor = inventory.safety_stocks[i]
        if "deviation" in table.columns:  # A service level may have raised it.
            floor = max(floor, _least_left(rows) - surpluses[i])
        first, spare = 0, inventory.on_hand[i] - floor
        if rows:
            first, last = (rows[-1].date - inventory.start).days, rows[-1]
            lot = sum(row.quantity for row in rows if row.date == last.date)
            spare = float(lot if last.stock_after is None else last.stock_after - floor)
        used = inventory.demand[i, first:days].cumsum()
        days = min(days, first + int(used.searchsorted(spare + _ROUNDING * (1 + abs(spare)))))
    return days


def _least_left(rows: Sequence[Delivery]) -> float:
    """Return the lowest planned stock before a delivery that follows a new order. 0 if unknown."""
    left = (
        float(row.stock_after - row.quantity)
        for before, row in pairwise(rows)
        if row.stock_after is not None and "open" not in (before.kind, row.kind)
    )
    return min(left, default=0.0)


def _sales(sales: Demand, start: datetime.date, days: int) -> Floats:
    """Return the sales by item and day, with 0 for what the table leaves out."""
    last, own = start + datetime.timedelta(days - 1), sales.end - datetime.timedelta(1)
    spans = f"{sales.source} covers {sales.start} to {own}, and the calendar {start} to {last}"
    if own < start or last < sales.start:
        raise InputError(f"{spans}; to draw from the sales of other dates, pass them as --history")
    if start < sales.start or own < last:
        _log.warning("%s; nothing is sold on the other dates", spans)
    _warn_of_absent(sales, "nothing is sold of")
    return np.nan_to_num(sales.daily(start, days))


def _weeks(history: Demand, start: datetime.date) -> Floats:
    """Return a history by item and day, in whole weeks that begin on the weekday of `start`."""
    first = history.start + datetime.timedelta((start - history.start).days % WEEK)
    weeks = (history.end - first).days // WEEK
    if weeks < _LEAST_WEEKS:
        raise InputError(f"{history.source}: a history needs {_LEAST_WEEKS} whole weeks or more")
    if history.period not in ("day", "week"):
        _log.warning("%s: sales by %s hide how the days differ", history.source, history.period)
    _warn_of_absent(history, "demand is as planned for")
    return np.nan_to_num(history.daily(first, WEEK * weeks))


def _warn_of_absent(sales: Demand, consequence: str) -> None:
    """Warn of the items that the table of sales lacks, and say what follows for them."""
    if absent := [sales.items[i] for i in np.flatnonzero(~sales.known).tolist()]:
        _log.warning("%s: %s %s, which it lacks", sales.source, consequence, some(absent))
