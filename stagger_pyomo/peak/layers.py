"""The peak of a plan in another measure than its stock: a weight, a scenario, a count of trucks."""

from collections.abc import Sequence
from fractions import Fraction

from stagger_pyomo.arithmetic.exact import Exact
from stagger_pyomo.core.instance import Instance, derived
from stagger_pyomo.core.plan import Plan
from stagger_pyomo.peak.routes import find_peak


def with_sizes(instance: Instance, sizes: Sequence[Exact]) -> tuple[Instance, list[int]]:
    """Return the items whose size is not 0, with it as their quantity, and their positions."""
    held = [i for i, size in enumerate(sizes) if size]
    restricted = instance.restrictions
    items = derived(
        [instance.intervals[i] for i in held],
        [Fraction(sizes[i]) for i in held],
        [instance.items[i] for i in held],
        {k: restricted[i] for k, i in enumerate(held) if i in restricted},
    )
    return items, held


def peak_stock(
    plan: Plan, sizes: Sequence[Exact], horizon: int | None, seconds: float = 2.0
) -> tuple[Fraction, Fraction, Exact]:
    """Return the highest stock seen if orders have these sizes, a proven limit, and the time."""
    items, held = with_sizes(plan.instance, sizes)
    if not held:
        return Fraction(0), Fraction(0), 0
    found = find_peak(Plan(items, [plan.shifts[i] for i in held]), horizon, seconds)
    return *found.peak_range, found.peak_time
