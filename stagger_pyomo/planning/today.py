"""Today's plan: from the dates of the last deliveries, or from a plan on another clock."""

import math
from collections.abc import Mapping, Sequence
from fractions import Fraction

from stagger_pyomo.arithmetic.exact import Exact, to_exact
from stagger_pyomo.core.instance import Instance, derived, with_clock
from stagger_pyomo.core.plan import Plan, earliest_shifts
from stagger_pyomo.planning.cycles import Cycle, CycleMaker
from stagger_pyomo.support.errors import InputError

_OTHER_UNIT = 3
"""The least factor between two units of time: that of a quarter to a month."""


def todays_cycles(instance: Instance) -> dict[int, Cycle]:
    """Return, by position, the deliveries that go on from each item's last one.

    A delivery on the start date has arrived, and a later one is on its way. An earlier date is one
    of a cycle that was kept up.
    """
    cycles, maker = {}, CycleMaker(instance)
    for i, date in enumerate(instance.last_deliveries or ()):
        if date is not None:
            interval: Exact = instance.intervals[i]
            if instance.last_quantities:
                interval = to_exact(interval * instance.last_quantities[i] / instance.quantities[i])
            cycle = maker.cycle(i, interval, instance.clock.time_of(date))
            cycles[i] = cycle.starting_from(max(0, cycle.time(1)))
    return cycles


def new_cycles(
    instance: Instance, shifts: Sequence[Exact | None], today: Mapping[int, Cycle]
) -> dict[int, Cycle]:
    """Return the cycle of each item that has a shift, from when today's stock runs out."""
    cycles, maker = {}, CycleMaker(instance)
    for i, (interval, shift) in enumerate(zip(instance.intervals, shifts, strict=True)):
        if shift is not None:
            due = today[i].first if i in today else 0
            cycle = maker.cycle(i, interval, due + (shift - due) % interval)
            if cycle.monthly:
                stays = i in today and today[i].monthly and today[i][:2] == cycle[:2]
                cycle = today[i] if stays else cycle.starting_from(due)
            cycles[i] = cycle
    return cycles


def todays_plan(instance: Instance) -> Plan | None:
    """Return the unrestricted plan of the items that have a last delivery, or None if none has."""
    cycles = todays_cycles(instance)
    if not cycles:
        return None
    intervals = [max(1, round(cycle.interval)) for cycle in cycles.values()]
    rates = (instance.quantities[i] / instance.intervals[i] for i in cycles)
    quantities = [rate * interval for rate, interval in zip(rates, intervals, strict=True)]
    known = derived(intervals, quantities, [instance.items[i] for i in cycles], {})
    shifts = (cycle.first % t for cycle, t in zip(cycles.values(), intervals, strict=True))
    return Plan(with_clock(known, instance.clock), shifts)


def nearest_shifts(instance: Instance, today: Plan) -> list[int]:
    """Return today's shifts where the items may keep them, and else the next that they may take."""
    known = dict(zip(today.instance.items, today.shifts, strict=True))
    shifts = earliest_shifts(instance)
    for i, name in enumerate(instance.items):
        if name in known:
            shift = math.floor(known[name]) % instance.intervals[i]
            allowed = instance.restrictions.get(i)
            shifts[i] = shift if allowed is None else allowed.next_from(shift)
    return shifts


def on_clock_of(instance: Instance, plan: Plan) -> Plan:
    """Return the same deliveries, counted in the steps and from the start of `instance`.

    A plan that names no unit, or no start date, is taken to share those of the instance.
    """
    clock, own, items = instance.clock, plan.instance.clock, plan.instance
    ratio = Fraction(clock.steps, own.steps)
    if own.unit and clock.unit and own.unit != clock.unit:
        ratio = Fraction(own.step_in_days) / clock.step_in_days
    elif clock.unit and not own.unit:
        _check_same_unit(instance, items, ratio)
    offset = clock.time_of(own.start) if own.start and clock.start else 0
    if ratio == 1 and not offset:
        return plan
    intervals = [interval * ratio for interval in items.intervals]
    for name, old, new in zip(items.items, items.intervals, intervals, strict=True):
        if new.denominator != 1:
            raise InputError(
                f"item {name!r} comes every {own.duration(old)} in the starting plan, "
                f"which is not a multiple of {clock.duration(1)}"
            )
    free = derived(list(map(int, intervals)), items.quantities, items.items, {})
    free = with_clock(free, clock, unit_sizes=items.unit_sizes, safety_stocks=items.safety_stocks)
    times, elapsed = list(plan.shifts), -offset / ratio
    if elapsed > 0 and CycleMaker(items).month_lengths:  # Months drift against their mean length.
        today = todays_cycles(items)
        for i, cycle in new_cycles(items, times, today).items():
            if i not in today or today[i].first < elapsed:
                times[i] = cycle.starting_from(max(elapsed, cycle.first)).first
    shifts = ((s * ratio + offset) % t for s, t in zip(times, intervals, strict=True))
    return Plan(free, shifts)


def _check_same_unit(instance: Instance, today: Instance, ratio: Fraction) -> None:
    """Refuse a plan whose intervals are all far from the items' own, as weeks are from days."""
    ours = dict(zip(instance.items, instance.intervals, strict=True))
    rows = zip(today.items, today.intervals, strict=True)
    factors = [ratio * t / ours[name] for name, t in rows if name in ours]
    if factors and (min(factors) >= _OTHER_UNIT or max(factors) * _OTHER_UNIT <= 1):
        raise InputError(
            "the starting plan names no unit of time, and its intervals do not look like "
            f"{instance.time_unit}s; name the unit in their header, as in 'interval (weeks)'"
        )
