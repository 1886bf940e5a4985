"""From a plan of dates to a `Schedule`, whose calendar has been replayed day by day."""

import datetime
import logging
import math
from collections import defaultdict
from collections.abc import Mapping, Sequence
from dataclasses import fields, replace
from fractions import Fraction
from functools import cache, partial
from typing import Any

import numpy as np

from stagger_pyomo.core.instance import Instance
from stagger_pyomo.core.rule import labelled_checks
from stagger_pyomo.dated.checking import CheckedRules, check_calendar
from stagger_pyomo.dated.uncertainty import space_to_plan_for
from stagger_pyomo.io.reading import collector_paused
from stagger_pyomo.planning.calendar import (
    SAFETY_STOCK,
    Breach,
    Calendar,
    Delivery,
    details_of,
    joined,
)
from stagger_pyomo.planning.dated_problem import DatedProblem, DatedRules, Flags, Floats
from stagger_pyomo.planning.inventory import Inventory
from stagger_pyomo.planning.paths import (
    ROUNDING,
    DatedPlan,
    DatedSolution,
    shortages,
    todays_dates,
)
from stagger_pyomo.planning.schedule import Capacity, Schedule
from stagger_pyomo.scheduling.inputs import Site
from stagger_pyomo.support.errors import StaggerError
from stagger_pyomo.support.wording import indented, quoted

_PLACES = 6
_NEARLY_HALF = 0.49 / 10**_PLACES
_MOST_NOTES = 20

_log = logging.getLogger(__name__)


def schedule_of(site: Site, solution: DatedSolution, seed: int = 0) -> Schedule:
    """Return the schedule of a solution, once an independent replay has borne it out."""
    problem, plan = site.problem, solution.plan
    today, objective_value = todays_dates(problem), solution.objective_value
    calendar = _calendar_of(plan, site.table.instance)
    _check(calendar, plan, with_rules=objective_value is None)  # A changed model may lack one.
    if calendar.breaches:
        notes = indented([f"{row.date}: {row.note}" for row in calendar.breaches], _MOST_NOTES)
        _log.warning("these shortages cannot be helped:%s", notes)
    if problem.tolerance and plan.deliveries > today.deliveries:
        counts = plan.deliveries, today.deliveries
        causes = "closed days or groups" if problem.rules.max_moves is None else "the dates to keep"
        _log.warning("%s need %d deliveries, where today has %d", causes, *counts)
    space = None
    if site.deviations is not None:
        space = space_to_plan_for(
            calendar.deliveries, _inventory_of(problem), site.deviations, seed
        )
    ordered = sum(order.day < problem.days for order in problem.open_orders)
    return Schedule(
        **_fields_of(calendar),
        peak_date=problem.date(plan.peak_day),
        lower_bound=solution.lower_bound,
        today_peak=today.peak,
        today_peak_date=problem.date(today.peak_day),
        today_deliveries=today.deliveries + ordered,
        plan_source=solution.plan_source,
        bound_source=solution.bound_source,
        stop_reason=solution.stop_reason,
        seconds=solution.seconds,
        solver=solution.solver,
        columns_used=site.table.headers,
        forecast_period=site.forecast_period,
        closed_days=site.closed_days,
        rule_checks=plan.rule_checks,
        capacity=_capacity(site, plan, solution.lower_bound if objective_value is None else 0),
        space_to_plan_for=space,
        objective_value=objective_value,
        trace=solution.trace,
        history=solution.history,
        by_date=_by_date(plan, today),
        by_item=_by_item(plan, today, calendar.breaches),
        _guarded_bound=solution.guarded_bound,
        _make_today=partial(todays_calendar, problem, site.table.instance),
    )


def todays_calendar(problem: DatedProblem, instance: Instance) -> Calendar:
    """Return the calendar in which each item comes when it runs out, and then at its interval."""
    return _calendar_of(todays_dates(problem), instance)


def _inventory_of(problem: DatedProblem) -> Inventory:
    """Return the items, their stock and their demand on the calendar's days."""
    amounts = problem.on_hand, problem.safety_stock, problem.unit_size
    return Inventory(problem.items, problem.start, problem.demand[:, : problem.days], *amounts)


def _calendar_of(plan: DatedPlan, instance: Instance) -> Calendar:
    """Return a plan's deliveries and the open orders, in order of date."""
    problem, midnight = plan.problem, datetime.time()
    date, details = cache(problem.date), details_of(instance)
    new, stocks = plan.quantities[:, : problem.days], plan.stocks[:, : problem.days]
    days, rows = np.nonzero(new.T)
    bridges, leads = list(map(plan.bridge_day, range(len(new)))), problem.lead_time.tolist()
    to_place = set(problem.to_place)
    orders: list[tuple[int, int, float, Any]] = [
        (day, i, amount, "regular" if (i, day, amount) in to_place else "open")
        for i, day, amount in problem.open_orders
        if day < problem.days
    ]
    orders += [
        (day, i, amount, "bridge" if day == bridges[i] else "regular")
        for day, i, amount in zip(
            days.tolist(), rows.tolist(), new[rows, days].tolist(), strict=True
        )
    ]
    orders.sort(key=lambda order: order[:2])
    with collector_paused():
        deliveries = tuple(
            Delivery(
                date(day),
                midnight,
                problem.items[i],
                _decimal(amount),
                kind,
                details=details[i],
                order_by=None if kind == "open" else date(day - leads[i]),
                stock_after=_rounded_up(stocks.item(i, day)),
            )
            for day, i, amount, kind in orders
        )
    mornings = plan.space[: problem.days]
    evenings = problem.unit_size @ np.maximum(stocks - problem.demand[:, : problem.days], 0)
    levels = [
        (datetime.datetime.combine(date(day + k), midnight), float(level))
        for day, both in enumerate(zip(mornings, evenings, strict=True))
        for k, level in enumerate(both)
    ]
    last, short = date(problem.days - 1), _shortages(problem)
    return Calendar(
        deliveries, problem.start, last, plan.peak, None, None, tuple(levels), breaches=short
    )


def _decimal(amount: float) -> Fraction:
    """Return an amount as the decimal that it stands for, with what floats have added left off."""
    scaled = amount * 10**_PLACES
    is_short = amount < 1e9 and math.isclose(scaled, round(scaled), rel_tol=1e-14)
    return Fraction(round(scaled), 10**_PLACES) if is_short else Fraction(f"{amount:.15g}")


def _rounded_up(stock: float) -> Fraction:
    """Return a stock to a file's decimals. Rounded down, it would not last in the next plan."""
    return _decimal(round(stock + _NEARLY_HALF, _PLACES))


def _shortages(problem: DatedProblem) -> tuple[Breach, ...]:
    """Return the items that no plan can keep at their safety stock, each with its first date."""
    found, grouped = [], {i for group in problem.groups for i in group}
    for i, day, lost in shortages(problem):
        first = int(max((problem.arrival_day[i] < 0).sum(), problem.lead_time[i]))
        note = f"{quoted(problem.items[i])} "
        note += "falls below its safety stock" if problem.safety_stock[i] else "runs out"
        whose = "its group's" if i in grouped else "its"
        note += f" before {whose} first possible delivery, on {problem.date(first)}"
        note += f"; a demand of {lost:,.6g} is not met" if lost else ""
        found.append(Breach(problem.date(day), SAFETY_STOCK, (problem.items[i],), note))
    return tuple(sorted(found))


def _check(calendar: Calendar, plan: DatedPlan, *, with_rules: bool) -> None:
    """Replay the calendar with code that the search does not share, and refuse a wrong one.

    The days before an item's first possible delivery count as one morning: they need no safety
    stock, and what they lack is lost. Groups that come together are checked by the plan itself,
    since an item that needs nothing stays away.
    """
    problem, rules = plan.problem, plan.problem.rules if with_rules else DatedRules()
    inventory, days, items = _inventory_of(problem), slice(problem.days), problem.items
    is_early = problem.arrival_day[:, days] < 0
    if calendar.breaches:
        met = np.minimum(inventory.demand, problem.idle_stock[:, days])
        inventory = replace(inventory, demand=np.where(is_early, met, inventory.demand))
    dated = CheckedRules(
        max_deliveries=rules.max_deliveries,
        trucks={item: str(k) for item, k in zip(items, rules.trucks or (), strict=False)},
        max_arrival=rules.max_arrival,
        apart=[[items[i] for i in group] for group in rules.apart],
        open_days=None if problem.is_open is None else problem.is_open[..., days],
        stock_limits=rules.stock_limits,
    )
    levels, breaches = check_calendar(calendar.deliveries, inventory, dated)
    expected = {row.items for row in calendar.breaches}
    faults = [
        f"{row.date}: {row.note}"
        for row in breaches
        if row.rule != SAFETY_STOCK or row.items not in expected
    ]
    faults += [check.note for check in plan.rule_checks if with_rules and not check.kept]
    if not math.isclose(levels.max(), plan.peak, rel_tol=1e-6, abs_tol=1e-9):
        faults.append(f"the peak is {levels.max():,.10g}, and not {plan.peak:,.10g}")
    if faults:
        raise StaggerError(
            "the calendar failed its own replay, so nothing is written; this is a fault of the "
            f"program:{indented(faults, _MOST_NOTES)}"
        )


def _capacity(site: Site, plan: DatedPlan, bound: float) -> Capacity | None:
    """Return how the plan stands against the site's capacity, or None if it has none."""
    if site.capacity is None:
        return None
    problem, most = site.problem, site.capacity * (1 + ROUNDING)
    over, always = (
        tuple(map(problem.date, np.flatnonzero(space > most).tolist()))
        for space in (plan.space[: problem.days], problem.least_space)
    )
    return Capacity(float(site.capacity), not over, bool(bound > most or always), over, always)


def _by_date(plan: DatedPlan, today: DatedPlan) -> dict[str, Sequence[Any]]:
    """Return the columns of stock, deliveries and arrivals by date, new and today's."""
    problem, dock = plan.problem, today.dock
    if problem.rules.trucks is not None:
        by_truck = replace(today.problem, rules=DatedRules(trucks=problem.rules.trucks))
        dock = DatedPlan(by_truck, today.due).dock
    return {
        "date": list(map(problem.date, range(problem.days))),
        "stock": plan.space[: problem.days].tolist(),
        "today_stock": today.space[: problem.days].tolist(),
        "deliveries": plan.dock.astype(int).tolist(),
        "today_deliveries": dock.astype(int).tolist(),
        "arriving": plan.arrivals.tolist(),
        "today_arriving": today.arrivals.tolist(),
    }


def _by_item(
    plan: DatedPlan, today: DatedPlan, shortages: Sequence[Breach]
) -> dict[str, Sequence[Any]]:
    """Return the columns that compare each item's new deliveries with today's."""
    problem = plan.problem

    def firsts(delivered: Flags) -> list[datetime.date | None]:
        days = np.where(delivered.any(axis=1), delivered.argmax(axis=1), -1).tolist()
        return [None if day < 0 else problem.date(day) for day in days]

    def at_peak(own: DatedPlan) -> list[float]:
        space: Floats = problem.unit_size * own.stocks[:, own.peak_day]
        return list(np.round(space, 6).tolist())

    (rows, days), everyone = np.nonzero(plan.delivered), range(len(problem.items))
    bridges = np.array([-1 if day is None else day for day in map(plan.bridge_day, everyone)])
    gaps, is_gap = np.diff(days), (np.diff(rows) == 0) & (days != bridges[rows])[:-1]
    shortest, longest = np.full(len(problem.items), problem.days), np.zeros(len(problem.items), int)
    np.minimum.at(shortest, rows[1:][is_gap], gaps[is_gap])
    np.maximum.at(longest, rows[1:][is_gap], gaps[is_gap])
    return {
        "item": problem.items,
        "moved": ["yes" if moved else "no" for moved in plan.moved],
        "interval_days": problem.intervals.tolist(),
        "shortest_gap": [int(a) if b else None for a, b in zip(shortest, longest, strict=True)],
        "longest_gap": [gap or None for gap in longest.tolist()],
        "first_delivery": firsts(plan.delivered),
        "today_first_delivery": firsts(today.delivered),
        "deliveries": plan.delivered.sum(axis=1).tolist(),
        "today_deliveries": today.delivered.sum(axis=1).tolist(),
        "space_at_peak": at_peak(plan),
        "today_space_at_peak": at_peak(today),
        "safety_stock": np.round(problem.safety_stock, 6).tolist(),
        "short_from": list(map({row.items[0]: row.date for row in shortages}.get, problem.items)),
    }


def added_up(zones: Mapping[str, Schedule]) -> Schedule:
    """Return one schedule for several zones. Each has its own space, so their figures add up."""
    parts = list(zones.values())

    def total(name: str) -> Any:
        values = [getattr(part, name) for part in parts]
        return None if None in values else sum(values)

    def distinct(name: str) -> str:
        return ", ".join(dict.fromkeys(getattr(part, name) for part in parts))

    capacity = None
    if verdicts := [part.capacity for part in parts if part.capacity]:
        limits, fits, cannot, *dates = zip(*verdicts, strict=True)
        over, always = (tuple(sorted(set().union(*own))) for own in dates)
        capacity = Capacity(limits[0], all(fits), any(cannot), over, always)
    checks = defaultdict(list)
    for name, zone in zones.items():
        for label, check in labelled_checks(zone.rule_checks).items():
            checks[label].append(replace(check, note=f"{check.note} (zone {quoted(name)})"))
    reasons = [part.stop_reason for part in parts]
    return Schedule(
        **_fields_of(joined(zones)),
        peak_date=None,
        lower_bound=total("lower_bound"),
        today_peak=total("today_peak"),
        today_peak_date=None,
        today_deliveries=total("today_deliveries"),
        plan_source=distinct("plan_source"),
        bound_source=distinct("bound_source"),
        stop_reason=min(reasons, key=lambda why: (why != "interrupted", why == "optimal")),
        seconds=total("seconds"),
        solver=parts[0].solver,
        columns_used=parts[0].columns_used,
        forecast_period=parts[0].forecast_period,
        closed_days=tuple(sorted({date for part in parts for date in part.closed_days})),
        rule_checks=tuple(max(own, key=lambda c: c.used - c.limit) for own in checks.values()),
        capacity=capacity,
        space_to_plan_for=total("space_to_plan_for"),
        trace=tuple(stage for part in parts for stage in part.trace),
        by_date=_with_zones({name: zone.by_date for name, zone in zones.items()}),
        by_item=_with_zones({name: zone.by_item for name, zone in zones.items()}),
        _guarded_bound=total("_guarded_bound"),
        _make_today=partial(_todays_zones, zones),
    )


def _with_zones(tables: Mapping[str, Mapping[str, Sequence[Any]]]) -> dict[str, Sequence[Any]]:
    """Return the tables of several zones as one, whose first column names the zone."""
    own = {z: {"zone": [z] * len(next(iter(t.values()))), **t} for z, t in tables.items()}
    return {name: [v for t in own.values() for v in t[name]] for name in next(iter(own.values()))}


def _todays_zones(zones: Mapping[str, Schedule]) -> Calendar:
    """Return today's dates of all the zones as one calendar."""
    return joined({name: zone.today for name, zone in zones.items()})


def _fields_of(calendar: Calendar) -> dict[str, Any]:
    """Return a calendar's fields as keyword arguments for a `Schedule`."""
    names = (field.name for field in fields(Calendar) if field.name != "today_peak")
    return {name: getattr(calendar, name) for name in names}
