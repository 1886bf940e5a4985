"""The calendar of a steady plan, put to the day-by-day check."""

import datetime
from collections.abc import Sequence
from typing import Any

import numpy as np

from stagger_pyomo.arithmetic.exact import Exact
from stagger_pyomo.core.instance import Instance
from stagger_pyomo.core.rule import Rule
from stagger_pyomo.dated.checking import CheckedRules, check_calendar
from stagger_pyomo.dated.stock import monthly_demands
from stagger_pyomo.planning.calendar import Breach, Delivery
from stagger_pyomo.planning.changeover import Changeover
from stagger_pyomo.planning.dated_problem import StockLimit
from stagger_pyomo.planning.inventory import Floats, Inventory
from stagger_pyomo.rules import Apart, MaxArrival, MaxDeliveries, MaxStock, Together


def breaches_of(
    deliveries: Sequence[Delivery],
    instance: Instance,
    change: Changeover,
    rules: Sequence[Rule],
    until: datetime.date,
    end: Exact,
) -> tuple[Breach, ...]:
    """Return the shortages and broken rules of the deliveries until a date, which ends at `end`."""
    start = instance.clock.moment(0).date()
    days = (until - start).days + 1
    sizes = np.array(instance.unit_sizes or np.ones(len(instance)), float)
    on_hand = np.array(change.stocks, float) / sizes
    floors = np.array(instance.safety_stocks or np.zeros(len(instance)), float) / sizes
    demand = _daily_demand(instance, change, sizes, days, end)
    inventory = Inventory(instance.items, start, demand, on_hand, floors, sizes)
    return check_calendar(deliveries, inventory, _dated_rules(instance, rules, inventory)).breaches


def _daily_demand(
    instance: Instance, change: Changeover, sizes: Floats, days: int, end: Exact
) -> Floats:
    """Return the demand by item and day, in each item's own units."""
    clock, rows = instance.clock, zip(instance.quantities, instance.intervals, strict=True)
    rates: Floats = (np.array([h / t for h, t in rows], float) / sizes)[:, None]
    if clock.follows_months:
        firsts = [clock.moment(time).toordinal() for time in range(int(end) + 1)]
        lengths: Floats = np.repeat(np.diff(firsts), np.diff(firsts))[:days].astype(float)
        return rates / lengths
    demand = np.broadcast_to(rates / float(clock.step_in_days), (len(rates), days))
    if monthly := monthly_demands(instance, change, end):
        demand, mornings = demand.copy(), np.arange(days + 1) / float(clock.step_in_days)
        for i, steps in monthly.items():
            times, speeds = np.array([*(s for s in steps if s[0] < end), (end, 0)], float).T
            used = np.cumsum([0, *(np.diff(times) * speeds[:-1])])
            demand[i] = np.diff(np.interp(mornings, times, used)) / sizes[i]
    return demand


def _dated_rules(instance: Instance, rules: Sequence[Rule], inventory: Inventory) -> CheckedRules:
    """Return a steady plan's rules and weekdays in the form that the check takes."""
    intervals = dict(zip(instance.items, instance.intervals, strict=True))

    def of_kind(kind: type[Rule]) -> list[Any]:
        return [rule for rule in rules if isinstance(rule, kind)]

    open_days = None
    if instance.weekdays:
        week = np.array([[own is None or d in own for d in range(7)] for own in instance.weekdays])
        open_days = week[:, (inventory.start.weekday() + np.arange(inventory.days)) % 7]
    return CheckedRules(
        max_deliveries=min((rule.limit for rule in of_kind(MaxDeliveries)), default=None),
        max_arrival=min((float(rule.limit) for rule in of_kind(MaxArrival)), default=None),
        apart=[group for rule in of_kind(Apart) for group in rule.groups or ()],
        together=[
            {item: intervals[item] for item in group}
            for rule in of_kind(Together)
            for group in rule.groups or ()
        ],
        open_days=open_days,
        stock_limits=[stock_limit_of(rule, instance) for rule in of_kind(MaxStock)],
    )


def stock_limit_of(rule: MaxStock, instance: Instance) -> StockLimit:
    """Return the rule's limit, with the size of one of each item's own units."""
    factors = rule.resolved(instance, None).factors or {}
    sizes = np.array([factors[name] for name in instance.items], float)
    sizes *= np.array(instance.unit_sizes or 1, float)
    return StockLimit(rule.column, sizes.tolist(), float(rule.limit))
