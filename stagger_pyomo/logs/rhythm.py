"""The interval and the lot of one item's deliveries, despite late, split and missed ones."""

from collections import Counter
from collections.abc import Mapping, Sequence
from fractions import Fraction
from itertools import accumulate, pairwise
from statistics import median
from typing import NamedTuple

_CANDIDATES = 12
_COST_OF_A_MISS = 0.3
"""Against lateness as a share of the interval. Too low, and every divisor of the interval fits."""


class Rhythm(NamedTuple):
    interval: int
    quantity: Fraction
    regularity: float
    """The share of the gaps between deliveries that are about one interval."""
    missed: int


def whole_deliveries(received: Mapping[int, Fraction]) -> dict[int, Fraction]:
    """By day, with the parts of a split delivery added up under the day of its first part."""
    days = sorted(received)
    reach = _usual_gap(sorted(b - a for a, b in pairwise(days))) // 3
    whole: dict[int, Fraction] = {}
    first = days[0] - reach - 1
    for day in days:
        if day - first > reach:
            first, whole[day] = day, received[day]
        else:
            whole[first] += received[day]
    return whole


def rhythm_of(deliveries: Mapping[int, Fraction]) -> Rhythm:
    """The rhythm of two or more whole deliveries, given by day and in order."""
    days = list(deliveries)
    gaps = Counter(b - a for a, b in pairwise(days))
    interval = min(
        (gap for gap, _ in gaps.most_common(_CANDIDATES)), key=lambda t: _misfit(gaps, t)
    )
    if 2 * gaps[interval] < len(days):
        interval = _mean_interval(days, _mean_interval(days, interval))
    slack = max(interval // 10, int(interval > 3))
    on_time = sum(count for gap, count in gaps.items() if abs(gap - interval) <= slack)
    missed = max(0, round((days[-1] - days[0]) / interval) + 1 - len(days))
    lots = sorted(deliveries.values(), key=float)
    lot = (lots[len(lots) // 2] + lots[(len(lots) - 1) // 2]) / 2
    return Rhythm(interval, lot, on_time / (len(days) - 1), missed)


def _usual_gap(gaps: Sequence[int]) -> int:
    """The gap in which a typical day lies. Splits hardly count, and outages are capped."""
    if not gaps:
        return 0
    cap = gaps[3 * (len(gaps) - 1) // 4]
    covered = list(accumulate(min(gap, cap) for gap in gaps))
    return next(gap for gap, days in zip(gaps, covered, strict=True) if 2 * days >= covered[-1])


def _misfit(gaps: Mapping[int, int], interval: int) -> float:
    """How badly the gaps fit whole numbers of intervals."""
    total = 0.0
    for gap, count in gaps.items():
        cycles = max(1, round(gap / interval))
        total += count * (abs(gap / interval - cycles) + _COST_OF_A_MISS * min(cycles - 1, 3))
    return total


def _mean_interval(days: Sequence[int], guess: int) -> int:
    """Days per cycle, between deliveries half the log apart, where lateness hardly counts."""
    cycles = [0, *accumulate(round((b - a) / guess) for a, b in pairwise(days))]
    half = (len(days) + 1) // 2
    pairs = ((j, j + half) for j in range(len(days) - half))
    slopes = [
        (days[b] - days[a]) / (cycles[b] - cycles[a]) for a, b in pairs if cycles[b] > cycles[a]
    ]
    return max(1, round(median(slopes))) if slopes else guess
