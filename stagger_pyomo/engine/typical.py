"""What a peak is fairly compared with: that of a random plan, and that of the first year."""

import math
import random
import statistics
from collections.abc import Mapping
from dataclasses import dataclass, replace
from fractions import Fraction
from typing import Any, TypeVar

import numpy as np

from stagger_pyomo.arithmetic.number_theory import lcm_up_to
from stagger_pyomo.core.instance import Instance, derived
from stagger_pyomo.core.plan import Plan
from stagger_pyomo.core.problem import ARRIVALS
from stagger_pyomo.core.result import Evaluation, Result
from stagger_pyomo.peak import find_peak
from stagger_pyomo.peak.loads import peak_load
from stagger_pyomo.planning.safety_stock import plan_without, without
from stagger_pyomo.values.clock import DAYS, MONTHS, Clock
from stagger_pyomo.values.shifts import ShiftSet

_E = TypeVar("_E", bound=Evaluation)
_WORKING_DAYS = 260


@dataclass(frozen=True)
class ComparisonParams:
    """How much work the comparisons get. It is counted, not timed, so they are repeatable."""

    most_intervals: int = 5_000
    """With more distinct ones there is no comparison, since each peak takes too long to find."""
    most_plans: int = 25
    work: int = 150_000
    """For all the random plans. An interval counts for its length, up to `longest`."""
    work_per_item: int = 10
    longest: int = 2_000
    seconds: float = 0.02
    slow_seconds: float = 0.2
    """What `find_peak` may estimate for a plan, and for the one that this does not settle."""
    working_life: int = 50
    """In years."""


PARAMS = ComparisonParams()


def with_comparisons(found: _E, given: Instance, today: Plan | None = None) -> _E:
    """Return an evaluation with its typical peak and, where the peak is far off, the first year's.

    Args:
        found: With its safety stock.
        given: The items at their own intervals.
        today: Today's plan without safety stock, if `found` is a result with a `start_peak`.
    """
    if len(given.by_interval) > PARAMS.most_intervals:
        return found
    figures: dict[str, Any] = {"typical_peak": typical_peak(found, given)}
    if found.objective == ARRIVALS or found.horizon is not None:
        return replace(found, **figures)
    floor, year = float(given.total_safety_stock), _steps_in_a_year(given.clock)
    start_peak = found.start_peak if isinstance(found, Result) else None
    plans = {"first_year_peak": (plan_without(found.plan), found.peak_at_least)}
    if today is not None and start_peak is not None:
        plans["start_first_year_peak"] = today, start_peak
    life = PARAMS.working_life * year
    doubtful = list(plans.values())[found.peak_time < life :]
    if any(_is_unseen(plan, peak - floor, life) for plan, peak in doubtful):
        years = {name: find_peak(plan, year, PARAMS.seconds) for name, (plan, _) in plans.items()}
        figures |= {name: own.peak + floor for name, own in years.items() if own.peak_is_exact}
    return replace(found, **figures)


def typical_peak(found: Evaluation, given: Instance) -> float:
    """Return the median peak of random plans, under the horizon and the objective of `found`.

    A plan whose peak is slow to find is the last, and its highest level seen counts.
    """
    own = found.plan.instance
    restrictions = own.restrictions if own.intervals == given.intervals else {}
    is_plain = not (given.fixed_shifts or given.allowed_shifts or given.weekdays)
    items = (
        without(given) if is_plain else derived(given.intervals, given.quantities, given.items, {})
    )
    lengths = sum(min(interval, PARAMS.longest) for interval in items.by_interval)
    count = min(PARAMS.most_plans, PARAMS.work // (PARAMS.work_per_item * len(items) + lengths)) | 1
    rng, peaks = random.Random(0), []
    for _ in range(count):
        plan = Plan(items, _random_shifts(items, restrictions, rng))
        if found.objective == ARRIVALS:
            peaks.append(peak_load(plan, items.quantities, found.horizon)[0])
            continue
        quick = find_peak(plan, found.horizon, PARAMS.seconds)
        is_retried = not quick.peak_is_exact and max(items.by_interval) <= PARAMS.longest
        best = find_peak(plan, found.horizon, PARAMS.slow_seconds) if is_retried else quick
        peaks.append(best.peak_range[0] + given.total_safety_stock)
        if not quick.peak_is_exact:
            break
    return float(statistics.median(peaks))


def _random_shifts(
    items: Instance, restrictions: Mapping[int, ShiftSet], rng: random.Random
) -> list[int]:
    """Return for each item one of the whole shifts that it may take, all equally likely."""
    if max(items.by_interval) >= 2**63:
        shifts = [rng.randrange(interval) for interval in items.intervals]
    else:
        shifts = np.random.default_rng(rng.getrandbits(64)).integers(items.intervals).tolist()
    for i, allowed in restrictions.items():
        rank = rng.randrange(allowed.count)
        for first, last in allowed.spans:
            shifts[i], rank = first + rank, rank - (last - first + 1)
            if rank < 0:
                break
    return shifts


def _is_unseen(plan: Plan, peak: float, steps: int) -> bool:
    """Return whether no level as high as `peak` is found within so many steps."""
    if lcm_up_to(plan.instance.by_interval, steps) is not None:
        return False
    return find_peak(plan, steps, PARAMS.seconds).peak_at_least < peak * (1 - 1e-9)


def _steps_in_a_year(clock: Clock) -> int:
    """Return the length of a year. A period with no unit is taken for a day."""
    unit = clock.unit or "day"
    if unit in DAYS:
        return math.ceil(Fraction(365) / clock.step_in_days)
    return clock.steps * (12 // MONTHS[unit] if unit in MONTHS else _WORKING_DAYS)
