"""The interval and the lot of one item's deliveries, despite late, split and missed ones."""

from collections import Counter
from collections.abc import Iterable, Mapping, Sequence
from dataclasses import dataclass
from fractions import Fraction
from itertools import accumulate, pairwise
from statistics import median
from typing import NamedTuple

from stagger_pyomo.arithmetic.exact import Exact, exact_sum


@dataclass(frozen=True)
class RhythmParams:
    """The tuned values of `rhythm_of` and `end_of_log`."""

    candidates: int = 12
    """The most common gaps that are tried as the interval."""
    cost_of_a_miss: float = 0.3
    """Against lateness as a share of the interval. Too low, and every divisor fits."""
    agreement: float = 1.25
    """The factor by which the inferred rate may differ from the rate at which goods arrived."""
    agreement_with_misses: float = 1.5
    """The same, for a steady cycle of which some deliveries were missed."""
    steady: float = 0.5
    """The regularity from which a cycle is steady."""
    lateness: float = 0.25
    """A cycle is steady too if each gap is whole intervals, give or take this share of one."""
    pause: int = 3
    """A gap of more intervals than this is a pause."""
    proven: tuple[float, int] = (0.75, 28)
    """The regularity, and the days without the pause, that prove a cycle despite one pause."""
    lone_gap: float = 0.8
    """With this share of an item's time in one gap, the other gaps show no interval."""
    thin: float = 0.25
    """A log has thinned out where its deliveries are this share of their usual density."""
    most_strays: float = 0.2
    """The largest share of a log's deliveries that can lie after its end."""


PARAMS = RhythmParams()


class Rhythm(NamedTuple):
    interval: int
    quantity: Fraction
    regularity: float
    """The share of the gaps between deliveries that are about one interval."""
    missed: int
    overstates: bool
    """Whether clearly less arrived than this, because deliveries were missed."""


def whole_deliveries(received: Mapping[int, Fraction]) -> dict[int, Fraction]:
    """Return the deliveries by day, with a split one added up under the day of its first part."""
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


def rhythm_of(deliveries: Mapping[int, Fraction]) -> Rhythm | None:
    """Return the rhythm of two or more whole deliveries, by day and in order. None if it has none.

    The typical gap and the median lot stand if their rate agrees with what arrived, or if missed
    deliveries of a steady cycle explain the difference. Otherwise the means take their place.
    """
    days, lots = list(deliveries), sorted(deliveries.values(), key=float)
    gaps = Counter(b - a for a, b in pairwise(days))
    span, longest = days[-1] - days[0], max(gaps)
    mean_gap, mean_lot = Fraction(span, len(days) - 1), exact_sum(lots) / len(lots)
    interval = _typical_gap(days, gaps)
    lot = (lots[len(lots) // 2] + lots[(len(lots) - 1) // 2]) / 2
    regularity = _regularity(gaps, interval)
    is_steady = regularity >= PARAMS.steady or _are_whole_cycles(gaps, interval)
    has_few_misses = is_steady and 1 <= mean_gap / interval <= PARAMS.agreement_with_misses
    has_pause = (
        longest > PARAMS.pause * interval
        and regularity >= PARAMS.proven[0]
        and span - longest >= PARAMS.proven[1]
        and _agree(Fraction(span - longest, len(days) - 2), interval)
    )
    agrees = interval <= longest and _agree(lot / interval, mean_lot / mean_gap)
    overstates = not agrees and _agree(lot, mean_lot) and (has_few_misses or has_pause)
    if overstates and not has_pause:
        overstates = 1 < lot / interval * mean_gap / mean_lot <= PARAMS.agreement_with_misses
    if not (agrees or overstates):
        if len(days) > 2 and longest > PARAMS.lone_gap * span:
            return None
        interval = interval if has_few_misses else round(mean_gap)
        if not _agree(lot / interval, mean_lot / mean_gap, 1.05):
            lot = Fraction(f"{float(mean_lot / mean_gap * interval):.4g}")
    missed = max(0, round(span / interval) + 1 - len(days))
    return Rhythm(interval, lot, _regularity(gaps, interval), missed, overstates)


def end_of_log(days: Iterable[int]) -> int:
    """Return the day after which a log has only stray lines, given the day of every delivery."""
    ordered = sorted(days)
    last, count = ordered[-1], len(ordered)
    expected = PARAMS.thin * count / (last - ordered[0] + 1)
    strays = max(
        range(int(PARAMS.most_strays * count) + 1),
        key=lambda strays: expected * (last - ordered[-1 - strays]) - strays,
    )
    return ordered[-1 - strays]


def _agree(one: Exact, other: Exact, factor: float = PARAMS.agreement) -> bool:
    """Return whether two positive numbers are within a factor of each other."""
    return 1 / factor <= one / other <= factor


def _typical_gap(days: Sequence[int], gaps: Counter[int]) -> int:
    """Return the gap of which the others are most nearly multiples, or else the days per cycle."""
    common = (gap for gap, _ in gaps.most_common(PARAMS.candidates))
    interval = min(common, key=lambda gap: _misfit(gaps, gap))
    if 2 * gaps[interval] >= len(days):
        return interval
    return _mean_interval(days, _mean_interval(days, interval))


def _are_whole_cycles(gaps: Iterable[int], interval: int) -> bool:
    """Return whether every gap is near a multiple of the interval."""
    cycles = (gap / interval for gap in gaps)
    return all(abs(count - max(1, round(count))) <= PARAMS.lateness for count in cycles)


def _regularity(gaps: Counter[int], interval: int) -> float:
    """Return the share of the gaps, given with their counts, that are about one interval."""
    slack = max(interval // 10, int(interval > 3))
    return sum(count for gap, count in gaps.items() if abs(gap - interval) <= slack) / gaps.total()


def _usual_gap(gaps: Sequence[int]) -> int:
    """Return the gap in which a typical day lies. Splits hardly count, and outages are capped."""
    if not gaps:
        return 0
    cap = gaps[3 * (len(gaps) - 1) // 4]
    covered = list(accumulate(min(gap, cap) for gap in gaps))
    return next(gap for gap, days in zip(gaps, covered, strict=True) if 2 * days >= covered[-1])


def _misfit(gaps: Mapping[int, int], interval: int) -> float:
    """Return how badly the gaps, with their counts, fit whole numbers of intervals."""
    total = 0.0
    for gap, count in gaps.items():
        cycles = max(1, round(gap / interval))
        total += count * (abs(gap / interval - cycles) + PARAMS.cost_of_a_miss * min(cycles - 1, 3))
    return total


def _mean_interval(days: Sequence[int], guess: int) -> int:
    """Return the days per cycle, between deliveries so far apart that lateness hardly counts."""
    cycles = [0, *accumulate(round((b - a) / guess) for a, b in pairwise(days))]
    half = (len(days) + 1) // 2
    pairs = ((j, j + half) for j in range(len(days) - half))
    slopes = [
        (days[b] - days[a]) / (cycles[b] - cycles[a]) for a, b in pairs if cycles[b] > cycles[a]
    ]
    return max(1, round(median(slopes))) if slopes else guess
