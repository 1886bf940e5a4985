"""How each item gets from today's stock onto its new cycle.

Today's stock runs out when today's next delivery is due. The first delivery of the new cycle that
is not earlier goes ahead, and one smaller order covers the days between the two. From that order
on, the item's stock is just what it is in the steady plan, and no order could keep it lower.
"""

import logging
import math
from collections.abc import Mapping
from fractions import Fraction
from typing import NamedTuple

from stagger_pyomo.arithmetic.exact import Exact
from stagger_pyomo.core.instance import Instance, named
from stagger_pyomo.core.plan import Plan
from stagger_pyomo.planning.today import on_clock_of, todays_cycles

_log = logging.getLogger(__name__)


class Bridge(NamedTuple):
    """A single order. Its quantity is in space, as the instance's are."""

    position: int
    time: Exact
    quantity: Fraction


class Leftover(NamedTuple):
    """The stock of an item that is no longer ordered, and the rate at which it is used up."""

    stock: Fraction
    demand: Fraction


class Change(NamedTuple):
    """The way from the stock at time 0, before that time's deliveries, to the steady plan."""

    stocks: list[Fraction]
    firsts: list[Exact]
    """The time of each item's first regular delivery."""
    bridges: list[Bridge]
    leftovers: list[Leftover]
    end: Exact | None
    """When the last moved item has its first regular delivery, and the leftovers are gone.

    None if today's plan is not known.
    """


def change_to(plan: Plan, today: Plan | None) -> Change:
    """The change from `today`, or else from the last deliveries, or else none at all.

    An item that today's plan lacks is new: it has no stock, and its bridge comes at time 0. Every
    other is used at the demand that it has in `plan`, and already holds its safety stock.
    """
    instance = plan.instance
    due, leftovers = _today(instance, today)
    is_known = today is not None or instance.last_deliveries is not None
    if not is_known:
        due = dict(enumerate(plan.shifts))
    floors = instance.safety_stocks or [Fraction(0)] * len(plan)
    stocks, firsts, bridges, untimely = [], [], [], []
    end: Exact = max((left.stock / left.demand for left in leftovers), default=0)
    for i, (interval, shift) in enumerate(zip(instance.intervals, plan.shifts, strict=True)):
        demand, runs_out = instance.quantities[i] / interval, due.get(i, 0)
        first = runs_out + (shift - runs_out) % interval
        lacking = demand * (first - runs_out) + (0 if i in due else floors[i])
        stocks.append(demand * runs_out + floors[i] if i in due else Fraction(0))
        firsts.append(first)
        if lacking:
            time = _day_of_delivery(instance, i, runs_out)
            untimely += [i] * (time is None)
            bridges.append(Bridge(i, math.floor(runs_out) if time is None else time, lacking))
        if lacking or first > interval:
            end = max(end, first)
    if untimely:
        _log.warning(
            "%s would run out before an allowed weekday, so the bridge comes on another",
            named(instance, untimely),
        )
    return Change(stocks, firsts, bridges, leftovers, end if is_known else None)


def _today(instance: Instance, today: Plan | None) -> tuple[Mapping[int, Exact], list[Leftover]]:
    """By position, when today's stock runs out. And what is left of the dropped items."""
    if today is None:
        return {i: due for i, (_, due) in todays_cycles(instance).items()}, []
    today = on_clock_of(instance, today)
    old, positions = today.instance, {name: i for i, name in enumerate(instance.items)}
    due, leftovers = {}, []
    for k, (name, shift) in enumerate(zip(old.items, today.shifts, strict=True)):
        if name in positions:
            due[positions[name]] = shift
        else:
            demand, floor = old.quantities[k] / old.intervals[k], old.safety_stocks
            leftovers.append(Leftover(demand * shift + (floor[k] if floor else 0), demand))
    return due, leftovers


def _day_of_delivery(instance: Instance, position: int, latest: Exact) -> int | None:
    """The last whole time, from 0 up to `latest`, that falls on one of the item's weekdays."""
    days = instance.weekdays[position] if instance.weekdays else None
    times = range(math.floor(latest), -1, -1)
    return next((t for t in times if days is None or instance.clock.weekday(t) in days), None)
