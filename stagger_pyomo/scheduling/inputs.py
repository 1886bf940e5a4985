"""From a planner's tables and options to a problem on real dates for each site."""

import datetime
import logging
from collections.abc import Iterable, Iterator, Mapping, Sequence
from dataclasses import dataclass, fields, replace
from itertools import accumulate
from typing import Any

import numpy as np

from stagger_pyomo.core.instance import named
from stagger_pyomo.core.rule import Rule
from stagger_pyomo.dated.uncertainty import safety_stocks_for
from stagger_pyomo.io.closed_days import Closure, read_closures
from stagger_pyomo.io.demand import read_demand
from stagger_pyomo.io.meaning.dates import date_of
from stagger_pyomo.io.meaning.headers import is_named
from stagger_pyomo.io.meaning.options import ReadOptions
from stagger_pyomo.io.open_orders import read_deliveries
from stagger_pyomo.io.planner_files import Catalogue
from stagger_pyomo.io.planner_table import StockTable, read_stock_table
from stagger_pyomo.planning.dated_problem import DatedProblem, Flags, Floats, demand_days
from stagger_pyomo.planning.forecast import Demand, completed
from stagger_pyomo.planning.zones import in_zone
from stagger_pyomo.rules import listed
from stagger_pyomo.scheduling.rules import dated_rules, refuse_impossible
from stagger_pyomo.scheduling.supply import opening_stock, orders_on_their_way, with_groups_supplied
from stagger_pyomo.support.checks import require_number
from stagger_pyomo.support.errors import InputError
from stagger_pyomo.support.wording import some
from stagger_pyomo.values.validation import share
from stagger_pyomo.values.weekdays import Weekdays

_log = logging.getLogger(__name__)


@dataclass(frozen=True, eq=False)
class Site:
    """One warehouse's problem, and what its schedule reports beside the deliveries."""

    problem: DatedProblem
    table: StockTable
    deviations: Floats | None
    """By item, the standard deviation of one day's demand."""
    capacity: float | None
    forecast_period: str | None = None
    closed_days: tuple[datetime.date, ...] = ()
    """Those of the calendar's dates that are closed, whatever their weekday."""


def read_sites(
    items: Any,
    start_date: datetime.date | str,
    until: datetime.date | str,
    *,
    forecast: Any = None,
    open_orders: Any = None,
    closed: Any = None,
    interval_tolerance: float | str = 0.0,
    rules: Iterable[Rule] | Rule | None = None,
    trucks: str | None = None,
    pack_size: float | None = None,
    service_level: float | str | None = None,
    capacity: float | None = None,
    by: str | None = None,
    **reading: Any,
) -> dict[str, Site]:
    """Return the problem of each zone, from the inputs of `schedule`. Without zones, one: ""."""
    if unknown := reading.keys() - {option.name for option in fields(ReadOptions)}:
        raise TypeError(f"unexpected keyword argument {min(unknown)!r}")
    options = ReadOptions(start_date=start_date, **reading)
    start = date_of(start_date, "--start-date", options.date_order)
    last = date_of(until, "--until", options.date_order)
    if not start <= last < datetime.date(9000, 1, 1):
        raise InputError(f"--until must lie between the start date, {start}, and the year 9000")
    for name, value in (("capacity", capacity), ("pack size", pack_size)):
        if value is not None:
            require_number(name, value, above=0)
        if value == np.inf:
            raise InputError(f"the {name} must be finite")
    tolerance, days, rules = share(interval_tolerance), (last - start).days + 1, listed(rules)

    tables = read_stock_table(items, options, by, has_forecast=forecast is not None)
    width = demand_days(days, np.concatenate([t.intervals for t in tables.values()]), tolerance)
    names = [name for table in tables.values() for name in table.instance.items]
    zones = [zone for zone, table in tables.items() for _ in table.intervals] if by else None
    demand = None if forecast is None else read_demand(forecast, names, options, by=by, zones=zones)
    catalogue = Catalogue(names, zones)
    files = [read_deliveries(file, catalogue, options, by) for file in _each(open_orders)]
    closures = read_closures(closed, options, (start, start + datetime.timedelta(width)), by)
    closed_zones = dict.fromkeys(zone for *_, zone in closures if zone is not None)
    if strays := [z for z in closed_zones if not any(is_named(z, zone) for zone in tables)]:
        _log.warning("the closed days of %s are not used: there is no such site", some(strays))

    sites = {}
    for (zone, table), rows in zip(tables.items(), zone_ranges(tables), strict=True):
        with in_zone(zone):
            expected = demand and demand.subset(rows)
            table, daily = with_demand(table, expected, start, last, width)
            orders, earlier = orders_on_their_way(files, table, rows, start)
            on_hand, orders = opening_stock(table, daily, start, orders, earlier, expected)
            if late := sorted({order.position for order in orders if order.day >= days}):
                text = "open orders of %s are due after --until, so the calendar will not list them"
                _log.warning(text, named(table.instance, late))
            deviations = deviations_of(table)
            safety = _safety_stocks(table, daily[:, :days], deviations, service_level, tolerance)
            is_closed = _closed_days(closures, zone, start, width)
            problem = problem_of(
                table,
                start,
                days,
                daily,
                pack_size,
                on_hand=on_hand,
                safety_stock=safety,
                is_open=_open_days(table, options.days, start, is_closed),
                open_orders=orders,
                tolerance=tolerance,
                rules=dated_rules(rules, table, trucks, earlier),
            )
            problem = with_groups_supplied(problem)
            refuse_impossible(problem)
        closed_days = tuple(map(problem.date, np.flatnonzero(is_closed[:days]).tolist()))
        period = None if demand is None else demand.period
        sites[zone] = Site(problem, table, deviations, capacity, period, closed_days)
    return sites


def problem_of(
    table: StockTable,
    start: datetime.date,
    days: int,
    demand: Floats,
    pack_size: float | None = None,
    **more: Any,
) -> DatedProblem:
    """Return the problem of a table's items, with `more` of its fields."""
    packs = table.column("pack_size", 0)
    return DatedProblem(
        table.instance.items,
        start,
        days,
        demand,
        table.intervals,
        unit_size=np.array(table.instance.unit_sizes or 1, float),
        pack=np.where(packs > 0, packs, pack_size or 0),
        minimum_order=table.column("min_order", 0),
        lead_time=table.column("lead_time", 0).astype(np.int64),
        is_locked=table.column("locked", 0) > 0,
        **more,
    )


def _each(sources: Any) -> Sequence[Any]:
    """Return an argument that is one source, several or None as a sequence."""
    return sources if isinstance(sources, list | tuple) else [] if sources is None else [sources]


def zone_ranges(tables: Mapping[str, StockTable]) -> Iterator[range]:
    """Yield the positions of each zone's items among those of all."""
    sizes = [len(table.intervals) for table in tables.values()]
    return (range(end - size, end) for size, end in zip(sizes, accumulate(sizes), strict=True))


def with_demand(
    table: StockTable, forecast: Demand | None, start: datetime.date, last: datetime.date, days: int
) -> tuple[StockTable, Floats]:
    """Return the table, with a steady rate for every item, and the demand by item and day."""
    if forecast is None:
        return table, np.broadcast_to(table.rates[:, None], (len(table.rates), days))
    if (is_lacking := np.isnan(table.rates) & ~forecast.known).any():
        lacking = named(table.instance, np.flatnonzero(is_lacking).tolist())
        raise InputError(
            f"{forecast.source} lacks {lacking}, and the item table has no quantity or demand"
        )
    steady = table.rates
    if not (steady > 0).all():
        lengths = (np.diff(forecast.edges) * ~np.isnan(forecast.amounts)).sum(axis=1)
        means = np.nansum(forecast.amounts, axis=1) / np.maximum(lengths, 1)
        table = replace(table, rates=np.where(steady > 0, steady, means))
        steady = np.where(np.isnan(steady), means, steady)
    return table, completed(forecast, steady, start, last, days)


def deviations_of(table: StockTable) -> Floats | None:
    """Return the standard deviation of one day's demand by item, if the table gives any."""
    if "deviation" not in table.columns:
        return None
    if lacking := np.flatnonzero(np.isnan(table.column("deviation"))).tolist():
        _log.warning("the demand of %s has no deviation", named(table.instance, lacking))
    return table.column("deviation", 0)


def _safety_stocks(
    table: StockTable,
    demand: Floats,
    deviations: Floats | None,
    service_level: float | str | None,
    tolerance: float,
) -> Floats:
    """Return the table's safety stocks, raised to what the service level needs."""
    stated = table.column("safety_stock", 0)
    if service_level is None:
        return stated
    if deviations is None:
        raise InputError(
            "--service-level needs the standard deviation of each item's demand; "
            "name its column with --column deviation=HEADER"
        )
    exposed = np.floor(table.intervals * (1 + tolerance) + 1e-9) + table.column("lead_time", 0)
    needed = safety_stocks_for(share(service_level), demand.mean(axis=1), deviations, exposed)
    return np.maximum(stated, needed)


def _closed_days(closures: Iterable[Closure], zone: str, start: datetime.date, days: int) -> Flags:
    """Return, for each of `days` days from `start`, whether a closure of this zone covers it."""
    is_closed = np.zeros(days, bool)
    for first, last, own in closures:
        if own is None or is_named(own, zone):
            is_closed[max(0, (first - start).days) : max(0, (last - start).days + 1)] = True
    return is_closed


def _open_days(
    table: StockTable, weekdays: Weekdays | None, start: datetime.date, is_closed: Flags
) -> Flags | None:
    """Return by day, or by item and day, whether a delivery may come. None if it always may."""
    weekday = (start.weekday() + np.arange(len(is_closed))) % 7
    is_open = np.isin(weekday, list(weekdays or range(7))) & ~is_closed
    if not is_open.any():
        raise InputError("every day is closed; --closed takes the days with no deliveries")
    if "weekdays" in table.columns:
        bits = table.column("weekdays", 127).astype(np.uint8)
        is_open = is_open & (bits[:, None] >> weekday.astype(np.uint8) & 1).astype(bool)
    return None if is_open.all() else is_open
