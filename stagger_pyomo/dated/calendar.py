"""The dated deliveries of a steady plan."""

import datetime
import logging
from collections.abc import Iterator, Mapping
from fractions import Fraction
from functools import cache
from itertools import count
from typing import Any

from stagger_pyomo.arithmetic.exact import Exact
from stagger_pyomo.core.instance import Instance, altered, named
from stagger_pyomo.core.plan import Plan
from stagger_pyomo.core.result import Evaluation
from stagger_pyomo.dated.steady_check import breaches_of
from stagger_pyomo.dated.stock import stock_until
from stagger_pyomo.io.meaning.dates import date_of
from stagger_pyomo.planning.calendar import Calendar, Delivery, details_of, joined
from stagger_pyomo.planning.changeover import Changeover, Order, changeover_to
from stagger_pyomo.support.errors import InputError, TooLargeError
from stagger_pyomo.values.clock import Clock

MOST_DELIVERIES = 5_000_000

_log = logging.getLogger(__name__)


def calendar(
    plan: Plan | Evaluation | Mapping[str, Plan] | Mapping[str, Evaluation],
    until: datetime.date | str,
    *,
    today: Plan | Mapping[str, Plan] | None = None,
    start_date: datetime.date | str | None = None,
) -> Calendar:
    """Return the dated deliveries of a plan, with the orders that bridge each moved item to it.

    They are replayed day by day: `breaches` names any shortage, and any date that breaks a rule.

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
    rules, horizon = (plan.rules, plan.horizon) if isinstance(plan, Evaluation) else ((), None)
    plan = plan.plan if isinstance(plan, Evaluation) else plan
    if not isinstance(plan, Plan) or not isinstance(today, Plan | None):
        raise InputError("a calendar needs a plan or a result, and today's plan; or both by zone")
    plan, last = _with_start_date(plan, start_date), date_of(until, "--until")
    instance, end = plan.instance, end_of(plan.instance, last)
    change = changeover_to(plan, today)
    if later := [bridge.position for bridge in change.bridges if bridge.time >= end]:
        _log.warning("the bridge order of %s comes after %s", named(instance, later), last)
    deliveries = tuple(_deliveries(instance, change, end))
    is_past = horizon is not None and horizon < end
    dated = Calendar(
        deliveries,
        instance.clock.moment(0).date(),
        last,
        **_stock_figures(instance, change, end),
        breaches=breaches_of(deliveries, instance, change, rules, last, end),
        horizon_end=instance.clock.moment(horizon or 0).date() if is_past else None,
    )
    for label, text in dated.breach_summary().items():
        _log.warning("in the calendar, %s: %s", label.lower(), text)
    return dated


def _stock_figures(instance: Instance, change: Changeover, end: Exact) -> dict[str, Any]:
    """Return the peaks and levels of a `Calendar` that ends at `end`, by their field names."""
    moment, over = cache(instance.clock.moment), change.end
    stock = stock_until(instance, change, max(end, over or 0))
    corners = [(t, level) for t, *both in stock if t <= end for level in both[: 1 + (t < end)]]
    during = [after for time, _, after in stock if over is not None and time <= over]
    figures = {
        "peak": float(max(after for time, _, after in stock if time < end)),
        "transition_peak": float(max(during)) if during else None,
        "transition_end": None
        if over is None
        else moment(_round_up_to_a_month(instance.clock, over)).date(),
        "levels": tuple((moment(time), float(level)) for time, level in corners),
    }
    if over is None or len(change.today) < len(instance):
        return figures
    unchanged = change._replace(cycles=change.today, bridges=[Order(0, over, Fraction(0))])
    today = stock_until(instance, unchanged, end)

    def peaks_from(first: Exact) -> tuple[float, ...]:
        return tuple(float(max(s for t, _, s in own if first <= t < end)) for own in (today, stock))

    settled = peaks_from(over) if 0 < over < end else None
    return figures | {"today_peak": peaks_from(0)[0], "settled_peaks": settled}


def end_of(instance: Instance, until: datetime.date) -> Exact:
    """Return the first time after a date, or raise InputError if the items cannot be dated."""
    clock = instance.clock
    start = clock.moment(0).date()
    if not start <= until < datetime.date.max:
        raise InputError(f"--until must lie between the start date, {start}, and the year 9999")
    if clock.follows_months:
        return next(time for time in count(1) if clock.moment(time).date() > until)
    return clock.time_of(until + datetime.timedelta(1))


def _round_up_to_a_month(clock: Clock, time: Exact) -> Exact:
    """Return `time`, rounded up to a whole month if the clock follows the months."""
    return -(-time // 1) if clock.follows_months else time


def _with_start_date(plan: Plan, start_date: datetime.date | str | None) -> Plan:
    """Return the plan with `start_date` as its time 0, unless that contradicts its own."""
    instance = plan.instance
    start = instance.start_date if start_date is None else date_of(start_date, "start_date")
    if start == instance.start_date:
        return plan
    if instance.start_date is not None:
        raise InputError(f"the plan's shifts count from {instance.start_date}, not from {start}")
    if instance.weekdays and start and start.weekday():
        raise InputError("the plan's weekdays count from a Monday; give read the start_date")
    return Plan(altered(instance, start_date=start), plan.shifts)


def _deliveries(instance: Instance, change: Changeover, end: Exact) -> Iterator[Delivery]:
    """Yield the deliveries before `end`, in order of time."""
    counts = [max(0, cycle.count_before(end)) for cycle in change.cycles.values()]
    if sum(counts) > MOST_DELIVERIES:
        raise TooLargeError(
            f"the calendar would have {sum(counts):,} deliveries, and the limit is "
            f"{MOST_DELIVERIES:,}; choose an earlier --until"
        )
    sizes = instance.unit_sizes or [Fraction(1)] * len(instance)
    units = [space / size for space, size in zip(instance.quantities, sizes, strict=True)]
    details = details_of(instance)
    orders: list[tuple[Exact, int, Any, Fraction]] = [
        (time, i, kind, space / sizes[i])
        for kind, singles in (("bridge", change.bridges), ("open", change.open_orders))
        for i, time, space in singles
        if time < end
    ]
    for i, cycle in change.cycles.items():
        orders += [(time, i, "regular", units[i]) for time in cycle.times_before(end)]
    moments = {time: instance.clock.moment(time) for time in {order[0] for order in orders}}
    when = {time: (moment.date(), moment.time()) for time, moment in moments.items()}
    return (
        Delivery(*when[time], instance.items[i], quantity, kind, details=details[i])
        for time, i, kind, quantity in sorted(orders)
    )
