"""`calendar`."""

import datetime
import logging
from collections.abc import Iterator, Mapping
from fractions import Fraction
from functools import cache
from itertools import count

from stagger_pyomo.arithmetic.exact import Exact
from stagger_pyomo.core.instance import Instance, altered, named
from stagger_pyomo.core.plan import Plan
from stagger_pyomo.core.result import Evaluation
from stagger_pyomo.dated.bridges import Change, change_to
from stagger_pyomo.dated.stock import stock_until
from stagger_pyomo.io.meaning.dates import date_of
from stagger_pyomo.planning.calendar import Calendar, Delivery, joined
from stagger_pyomo.support.errors import InputError, TooLargeError
from stagger_pyomo.values.clock import Clock

MOST_DELIVERIES = 5_000_000
_BY_DAY = ("max-deliveries", "max-arrival", "together", "apart")

_log = logging.getLogger(__name__)


def calendar(
    plan: Plan | Evaluation | Mapping[str, Plan] | Mapping[str, Evaluation],
    until: datetime.date | str,
    *,
    today: Plan | Mapping[str, Plan] | None = None,
    start_date: datetime.date | str | None = None,
) -> Calendar:
    """The dated deliveries of a plan, with the orders that bridge each moved item to it.

    Args:
        plan: A plan or a result, or one for each zone.
        until: The last date, which is included.
        today: Today's plan, or that of each zone. It may have other intervals, lack new items and
            hold dropped ones. By default, it is what the items' last deliveries show. With neither,
            every item is taken to be in its steady cycle already.
        start_date: The date of time 0, if the items have none.

    Returns:
        The deliveries, and the peak during the change of plan. `write` saves them.

    Raises:
        InputError: There is no start date, or time is counted in a unit that cannot be dated.
        TooLargeError: There are more than five million deliveries.
    """
    if isinstance(plan, Mapping) and plan and isinstance(today, Mapping | None):
        return joined(
            {
                name: calendar(zone, until, today=(today or {}).get(name), start_date=start_date)
                for name, zone in plan.items()
            }
        )
    has_rules = isinstance(plan, Evaluation) and any(r.name in _BY_DAY for r in plan.rules)
    plan = plan.plan if isinstance(plan, Evaluation) else plan
    if not isinstance(plan, Plan) or not isinstance(today, Plan | None):
        raise InputError("a calendar needs a plan or a result, and today's plan; or both by zone")
    plan, last = _dated(plan, start_date), date_of(until, "--until")
    instance, end = plan.instance, end_of(plan.instance, last)
    change, moment = change_to(plan, today), cache(plan.instance.clock.moment)
    if has_rules and change.bridges:
        _log.warning("the rules hold for the regular deliveries, and not for the bridge orders")
    if later := [bridge.position for bridge in change.bridges if bridge.time >= end]:
        _log.warning("the bridge order of %s comes after %s", named(instance, later), last)
    deliveries = _deliveries(instance, change, end)
    stock = stock_until(instance, change, max(end, change.end or 0))
    during = [after for time, _, after in stock if change.end is not None and time <= change.end]
    corners = [(t, level) for t, *both in stock if t <= end for level in both[: 1 + (t < end)]]
    return Calendar(
        tuple(deliveries),
        moment(0).date(),
        last,
        float(max(after for time, _, after in stock if time < end)),
        float(max(during)) if during else None,
        None if change.end is None else moment(_datable(instance.clock, change.end)).date(),
        tuple((moment(time), float(level)) for time, level in corners),
    )


def end_of(instance: Instance, until: datetime.date) -> Exact:
    """The first time that lies after a date. An error if these items cannot have a calendar."""
    clock = instance.clock
    start = clock.moment(0).date()
    if not start <= until < datetime.date.max:
        raise InputError(f"--until must lie between the start date, {start}, and the year 9999")
    if clock.follows_months:
        return next(time for time in count(1) if clock.moment(time).date() > until)
    return clock.time_of(until + datetime.timedelta(1))


def _datable(clock: Clock, time: Exact) -> Exact:
    return -(-time // 1) if clock.follows_months else time


def _dated(plan: Plan, start_date: datetime.date | str | None) -> Plan:
    instance = plan.instance
    start = instance.start_date if start_date is None else date_of(start_date, "start_date")
    if start == instance.start_date:
        return plan
    if instance.start_date is not None:
        raise InputError(f"the plan's shifts count from {instance.start_date}, not from {start}")
    if instance.weekdays and start and start.weekday():
        raise InputError("the plan's weekdays count from a Monday; give read the start_date")
    return Plan(altered(instance, start_date=start), plan.shifts)


def _deliveries(instance: Instance, change: Change, end: Exact) -> Iterator[Delivery]:
    cycles = list(zip(change.firsts, instance.intervals, strict=True))
    counts = [max(0, -((first - end) // interval)) for first, interval in cycles]
    if sum(counts) > MOST_DELIVERIES:
        raise TooLargeError(
            f"the calendar would have {sum(counts):,} deliveries, and the limit is "
            f"{MOST_DELIVERIES:,}; choose an earlier --until"
        )
    sizes = instance.unit_sizes or [Fraction(1)] * len(instance)
    units = [space / size for space, size in zip(instance.quantities, sizes, strict=True)]
    details = [{name: c[i] for name, c in instance.extra_columns} for i in range(len(instance))]
    bridged = {(b.time, b.position): b.quantity / sizes[b.position] for b in change.bridges}
    orders = [(time, i, False) for time, i in bridged if time < end]
    orders += [(a + k * t, i, True) for i, (a, t) in enumerate(cycles) for k in range(counts[i])]
    moments = {time: instance.clock.moment(time) for time in {order[0] for order in orders}}
    when = {time: (moment.date(), moment.time()) for time, moment in moments.items()}
    return (
        Delivery(
            *when[time],
            instance.items[i],
            units[i] if is_regular else bridged[time, i],
            "regular" if is_regular else "bridge",
            details=details[i],
        )
        for time, i, is_regular in sorted(orders)
    )
