"""Today's plan, lined up with the items to be solved."""

from collections.abc import Sequence

from stagger_pyomo.core.errors import InputError
from stagger_pyomo.core.exact import Exact, to_text
from stagger_pyomo.core.instance import Instance
from stagger_pyomo.core.plan import Plan
from stagger_pyomo.core.today import nearest_shifts, on_clock, todays_plan
from stagger_pyomo.core.validation import ItemError
from stagger_pyomo.io.meaning.numerals import quoted


def starting_point(
    instance: Instance, start: Plan | None
) -> tuple[Plan | None, Sequence[Exact] | None]:
    """Today's plan on the instance's clock, and the shifts that a run begins with.

    Today's plan is `start`, or else what the last deliveries show. That may lack items, or break
    restrictions, and the shifts are then the nearest that keep them.
    """
    if start is not None:
        if not isinstance(start, Plan):
            advice = "read_plan(path) or Plan(instance, shifts)"
            raise InputError(f"expected Plan, not {type(start).__name__}; use {advice}")
        matched = match_start(instance, start)
        return matched, matched.shifts
    today = todays_plan(instance)
    return today, None if today is None else nearest_shifts(instance, today)


def match_start(instance: Instance, plan: Plan) -> Plan:
    """The shifts of `plan` for the items of `instance`, matched by name.

    Both must have the same items and intervals. Quantities and restrictions are the instance's.
    """
    plan, clock = on_clock(plan, instance.clock), instance.clock
    theirs = {name: position for position, name in enumerate(plan.instance.items)}
    _refuse([name for name in instance.items if name not in theirs], "has no shift for")
    ours = set(instance.items)
    _refuse([name for name in theirs if name not in ours], "has what the item table lacks:")
    positions = [theirs[name] for name in instance.items]
    for name, interval, i in zip(instance.items, instance.intervals, positions, strict=True):
        if plan.instance.intervals[i] != interval:
            raise InputError(
                f"item {quoted(name)} has the interval {to_text(clock.in_periods(interval))}, "
                f"but {to_text(clock.in_periods(plan.instance.intervals[i]))} in the starting plan"
            )
    try:
        return Plan(instance, [plan.shifts[i] for i in positions])
    except ItemError as error:
        name = quoted(instance.items[error.position])
        raise InputError(f"the starting plan, item {name}: the shift {error.cause}") from None


def _refuse(names: list[str], fault: str) -> None:
    if names:
        more = f" and {len(names) - 1:,} more" if len(names) > 1 else ""
        raise InputError(f"the starting plan {fault} item {quoted(names[0])}{more}")
