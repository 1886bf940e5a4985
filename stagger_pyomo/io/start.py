"""Today's plan, lined up with the items to be solved."""

import logging
from collections.abc import Sequence
from typing import NamedTuple

from stagger_pyomo.arithmetic.exact import Exact, to_text
from stagger_pyomo.core.instance import Instance, derived, named
from stagger_pyomo.core.interval_choice import IntervalChoice
from stagger_pyomo.core.plan import Plan
from stagger_pyomo.planning.today import nearest_shifts, on_clock_of, todays_plan
from stagger_pyomo.support.errors import InputError
from stagger_pyomo.support.wording import quoted

_log = logging.getLogger(__name__)


class StartingPoint(NamedTuple):
    today: Plan
    """On the instance's clock. It may lack items, hold dropped ones, or break restrictions."""
    shifts: Sequence[Exact]
    """The nearest shifts that the instance allows."""
    as_it_is: Plan | None
    """Today's cycles at the instance's demands, with no safety stock. None if an item is new."""


def starting_point(
    instance: Instance, start: Plan | None, choice: IntervalChoice | None = None
) -> StartingPoint | None:
    """Return today's plan, from `start` or else the last deliveries, lined up with the items."""
    if not isinstance(start, Plan | None):
        advice = "read_plan(path) or Plan(instance, shifts)"
        raise InputError(f"expected Plan, not {type(start).__name__}; use {advice}")
    today = todays_plan(instance) if start is None else on_clock_of(instance, start)
    if today is None:
        return None
    instance = instance if choice is None else choice.nearest
    todays = zip(today.instance.items, today.instance.intervals, today.shifts, strict=True)
    cycles = {name: (interval, shift) for name, interval, shift in todays}
    known = {i: cycles[name] for i, name in enumerate(instance.items) if name in cycles}
    if not known:
        raise InputError(
            f"the starting plan has none of the items, such as {quoted(instance.items[0])}"
        )
    shifts: list[Exact] = [*nearest_shifts(instance, today)]
    for i, (interval, shift) in known.items() if start is not None else ():
        if interval == instance.intervals[i]:
            if i not in instance.restrictions:
                shifts[i] = shift  # It may be fractional.
        elif choice is None:
            ours, theirs = (
                to_text(instance.clock.in_periods(t)) for t in (instance.intervals[i], interval)
            )
            raise InputError(
                f"item {quoted(instance.items[i])} has the interval {ours}, "
                f"but {theirs} in the starting plan"
            )
    if barred := [i for i in instance.restrictions if known.get(i, (0, shifts[i]))[1] != shifts[i]]:
        _log.warning("today's shift is not allowed for %s, so it changes", named(instance, barred))
    if len(known) < len(instance):
        new = [i for i in range(len(instance)) if i not in known]
        _log.warning(
            "the starting plan lacks %s, so there is no peak to compare with", named(instance, new)
        )
        return StartingPoint(today, shifts, None)
    intervals, own = zip(*known.values(), strict=True)
    rows = zip(instance.quantities, instance.intervals, intervals, strict=True)
    quantities = [h if old == new else h * new / old for h, old, new in rows]
    as_it_is = Plan(derived(intervals, quantities, instance.items, {}), own)
    return StartingPoint(today, shifts, as_it_is)
