"""How each item gets from today's stock onto its new cycle, and how far that is on a later date.

Today's stock runs out when today's next delivery is due. The first delivery of the new cycle that
is not earlier goes ahead, and one smaller order covers the days between the two. From that order
on, the item's stock is just what it is in the steady plan, and no order could keep it lower.
"""

import datetime
import math
from collections.abc import Mapping, Sequence
from fractions import Fraction
from typing import NamedTuple

from stagger_pyomo.arithmetic.exact import Exact, to_exact
from stagger_pyomo.core.instance import Instance, altered
from stagger_pyomo.core.plan import Plan
from stagger_pyomo.planning.cycles import Cycle, CycleMaker, Monthly
from stagger_pyomo.planning.today import new_cycles, on_clock_of, todays_cycles
from stagger_pyomo.values.clock import DAYS


class Order(NamedTuple):
    """A single order. Its quantity is in space, as the instance's are."""

    position: int
    time: Exact
    quantity: Fraction


class Leftover(NamedTuple):
    """The stock of an item that is no longer ordered, and the rate at which it is used up."""

    stock: Fraction
    demand: Fraction


class Changeover(NamedTuple):
    """The way from the stock at time 0, before that time's deliveries, to the steady plan."""

    stocks: list[Fraction]
    today: Mapping[int, Cycle]
    """By position, the deliveries that would come if nothing changed. A new item has none."""
    cycles: Mapping[int, Cycle]
    """By position, the regular deliveries."""
    bridges: list[Order]
    open_orders: list[Order]
    leftovers: list[Leftover]
    end: Exact | None
    """When the last moved item has its first regular delivery, and the leftovers are gone.

    None if today's plan is not known.
    """


def changeover_to(plan: Plan, today: Plan | None) -> Changeover:
    """Return the change from `today`, or else from the last deliveries, or else none at all.

    An item that today's plan lacks is new: it has no stock, and its bridge comes at time 0. Every
    other is used at the demand that it has in `plan`, and already holds its safety stock.
    """
    instance = plan.instance
    before, leftovers = _in_force(instance, today) if today else (todays_cycles(instance), [])
    cycles = new_cycles(instance, plan.shifts, before)
    is_known = today is not None or instance.last_deliveries is not None
    before = before if is_known else cycles
    floors = instance.safety_stocks or [Fraction(0)] * len(plan)
    lasts = instance.last_deliveries or [None] * len(plan)
    stocks, bridges, open_orders = [], [], []
    end: Exact = max((left.stock / left.demand for left in leftovers), default=0)
    for i, cycle in cycles.items():
        demand, old, last = instance.quantities[i] / cycle.interval, before.get(i), lasts[i]
        due = old.first if old else 0
        stocks.append(floors[i] + opening_rate(old, demand) * due if old else Fraction(0))
        if old and last and 0 < (time := instance.clock.time_of(last)) < due:
            open_orders.append(Order(i, time, opening_rate(old, demand) * (due - time)))
            stocks[i] -= open_orders[-1].quantity
        if lacking := demand * (cycle.first - due) + (0 if old else floors[i]):
            bridges.append(Order(i, _bridge_time(instance, i, due), lacking))
        if lacking or cycle.time(-1) > 0:
            end = max(end, cycle.first)
    known_end = end if is_known else None
    return Changeover(stocks, before, cycles, bridges, open_orders, leftovers, known_end)


def opening_rate(today: Cycle, demand: Fraction) -> Fraction:
    """Return the demand until today's next delivery. In a short month, a lot goes faster."""
    return demand * today.interval / (today.first - today.time(-1)) if today.monthly else demand


def continued(
    instance: Instance, shifts: Sequence[Exact | None], since: datetime.date, *, in_months: bool
) -> tuple[Instance, list[Exact | None]]:
    """Return the items and shifts of a saved plan whose calendar has been followed since a date.

    The shifts count from the instance's start, and the last deliveries are as they were on `since`.
    Those are brought up to date, so that no bridge is ordered twice. An item with no shift stays.
    `in_months` says that the plan was saved in calendar months, and is now read in days.
    """
    then, shifts = altered(instance, start_date=since), list(shifts)
    assert instance.start_date is not None
    if not (instance.last_deliveries or CycleMaker(instance).month_lengths):
        return instance, shifts
    elapsed, intervals = then.clock.time_of(instance.start_date), instance.intervals
    old = [None if s is None else (s + elapsed) % t for s, t in zip(shifts, intervals, strict=True)]
    cycles = _begun(then, old, elapsed)
    for i, length in CycleMaker(then).month_lengths.items() if in_months else ():
        if i in cycles and (monthly := cycles[i].monthly) and (shift := old[i]) is not None:
            first = Monthly(1, since.day, then.clock).after(0, round(shift / length))
            cycle = Cycle(intervals[i], first, monthly._replace(day=since.day))
            cycles[i] = cycle.starting_from(elapsed)
    cycles = {i: _recounted(cycle, elapsed, 1, instance) for i, cycle in cycles.items()}
    fixed, allowed = list(instance.fixed_shifts or ()), list(instance.allowed_shifts or ())
    for i, cycle in cycles.items():
        if drift := math.floor(cycle.first - (shifts[i] or 0)) % intervals[i]:  # Of the months.
            shifts[i] = cycle.first % intervals[i]
            if fixed and (shift := fixed[i]) is not None:
                fixed[i] = (shift + drift) % intervals[i]
            if allowed and (own := allowed[i]):
                allowed[i] = own.moved(drift, intervals[i])
    moved = altered(
        instance, fixed_shifts=tuple(fixed) or None, allowed_shifts=tuple(allowed) or None
    )
    return _with_last_deliveries(moved, cycles), shifts


def with_today(plan: Plan, today: Plan) -> Plan:
    """Return the plan with `today` as its last deliveries, so that its file holds the change.

    A plan whose time has no dates, or follows the months, is returned as it is.
    """
    instance = plan.instance
    if instance.start_date is None or (instance.time_unit or "day") not in DAYS:
        return plan
    cycles, _ = _in_force(instance, today)
    blank = altered(instance, last_deliveries=None, last_quantities=None)
    return Plan(_with_last_deliveries(blank, cycles), plan.shifts)


def _in_force(instance: Instance, today: Plan) -> tuple[dict[int, Cycle], list[Leftover]]:
    """Return today's cycles, by position in `instance`, and what is left of the dropped items."""
    aligned, own, start = on_clock_of(instance, today), today.instance, instance.start_date
    old, positions = aligned.instance, {name: i for i, name in enumerate(instance.items)}
    rows, maker = zip(old.items, old.intervals, aligned.shifts, strict=True), CycleMaker(instance)
    cycles = {k: maker.cycle(positions.get(name, -1), t, s) for k, (name, t, s) in enumerate(rows)}
    cycles = {k: cycle.starting_from(0) for k, cycle in cycles.items()}
    is_dated = own.last_deliveries or CycleMaker(own).month_lengths
    if is_dated and start and own.start_date and own.start_date <= start:
        elapsed, ratio = own.clock.time_of(start), Fraction(old.intervals[0], own.intervals[0])
        cycles = todays_cycles(own) | _begun(own, today.shifts, elapsed)
        cycles = {k: _recounted(cycle, elapsed, ratio, instance) for k, cycle in cycles.items()}
    kept, leftovers = {}, []
    for k, cycle in cycles.items():
        if old.items[k] in positions:
            kept[positions[old.items[k]]] = cycle
        else:
            demand, floor = old.quantities[k] / old.intervals[k], old.safety_stocks
            leftovers.append(Leftover(demand * cycle.first + (floor[k] if floor else 0), demand))
    return kept, leftovers


def _begun(instance: Instance, shifts: Sequence[Exact | None], time: Exact) -> dict[int, Cycle]:
    """Return the cycles, from `time` on, of the items that have left today's before then."""
    today, begun = todays_cycles(instance), {}
    for i, cycle in new_cycles(instance, shifts, today).items():
        due = today[i].first if i in today else 0
        ordered = due if due == cycle.first else _bridge_time(instance, i, due)
        if ordered < time or instance.last_deliveries is None:
            begun[i] = cycle.starting_from(max(time, cycle.first))
    return begun


def _recounted(cycle: Cycle, elapsed: Exact, ratio: Exact, instance: Instance) -> Cycle:
    """Return a cycle on the clock of `instance`, which starts later and has `ratio` more steps."""
    monthly = cycle.monthly and cycle.monthly._replace(clock=instance.clock)
    return Cycle(
        to_exact(cycle.interval * ratio), to_exact((cycle.first - elapsed) * ratio), monthly
    )


def _with_last_deliveries(instance: Instance, cycles: Mapping[int, Cycle]) -> Instance:
    """Return the items with last deliveries from which `todays_cycles` gets these cycles back."""
    clock, start = instance.clock, instance.clock.moment(0).date()
    dates = list(instance.last_deliveries or [None] * len(instance))
    lots = list(instance.last_quantities or instance.quantities)
    for i, cycle in cycles.items():
        days = min(math.floor(cycle.time(-1) * clock.step_in_days), -1)
        date = datetime.date.fromordinal(max(start.toordinal() + days, 1))
        lasts = cycle.first - clock.time_of(date)
        if cycle.monthly:  # The 28th of February would not show that the 31st is meant.
            earlier = (clock.moment(cycle.time(-k)).date() for k in range(1, 97))
            date, lasts = next(d for d in earlier if d.day == cycle.monthly.day), cycle.interval
        dates[i], lots[i] = date, instance.quantities[i] * lasts / instance.intervals[i]
    stated = None if tuple(lots) == instance.quantities else tuple(lots)
    return altered(instance, last_deliveries=tuple(dates), last_quantities=stated)


def _bridge_time(instance: Instance, position: int, due: Exact) -> Exact:
    """Return the last whole time up to `due` on one of the item's weekdays, or else on any."""
    clock = instance.clock
    if DAYS.get(clock.unit or "day", 0) > 1 and not instance.weekdays:
        return due  # Whole weeks would differ once the plan goes on from mid-week.
    days, latest = instance.weekdays[position] if instance.weekdays else None, math.floor(due)
    times = range(latest, -1, -1)
    return next((t for t in times if days is None or clock.weekday(t) in days), latest)
