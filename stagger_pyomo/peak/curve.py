"""Stock curves: the stock of some items as a periodic sawtooth, in exact integers.

Times here are in ticks: a period divided by the common denominator of the plan's shifts.
"""

import math
from bisect import bisect_right
from collections import defaultdict
from collections.abc import Iterable, Iterator, Mapping, Sequence
from dataclasses import dataclass
from fractions import Fraction
from functools import cached_property
from typing import Any, NamedTuple

from stagger_pyomo.arithmetic.bulk import Weights
from stagger_pyomo.arithmetic.exact import exact_sum
from stagger_pyomo.arithmetic.number_theory import lcm_up_to
from stagger_pyomo.core.plan import Plan
from stagger_pyomo.peak.params import ROUTES

_GUARD_BITS = 128
_BULK = 20
"""Arrays pay off from this many items for each interval."""


class Peak(NamedTuple):
    """A level that is reached at `time`, and a limit that no level exceeds."""

    reached: Fraction
    limit: Fraction
    time: int


@dataclass(frozen=True)
class StockCurve:
    """Stock that is `levels[j]` at `times[j]` and falls by `rate` a tick until the next time.

    Levels and rate are in units of 1/`denominator`.
    """

    period: int
    times: Sequence[int]
    levels: Sequence[int]
    rate: int
    denominator: int

    @cached_property
    def jumps(self) -> list[int]:
        """By how much the stock rises at each time."""
        before = [self.times[-1] - self.period, *self.times[:-1]]
        rows = zip(self.levels, [self.levels[-1], *self.levels[:-1]], strict=True)
        gaps = (time - last for time, last in zip(self.times, before, strict=True))
        return [now - then + self.rate * gap for (now, then), gap in zip(rows, gaps, strict=True)]

    @property
    def highest(self) -> Fraction:
        """The highest stock."""
        return Fraction(max(self.levels), self.denominator)

    def units_at(self, time: int) -> int:
        """Return the stock at a time, in units of 1/`denominator`."""
        last = bisect_right(self.times, time % self.period) - 1
        return self.levels[last] - self.rate * ((time - self.times[last]) % self.period)

    def at(self, time: int) -> Fraction:
        """Return the exact stock at a time."""
        return Fraction(self.units_at(time), self.denominator)

    def fold(self, divisor: int) -> "StockCurve":
        """Return the curve of the maxima over all times that agree modulo `divisor`."""
        if len(self.times) == 1:
            return StockCurve(
                divisor, [self.times[0] % divisor], self.levels, self.rate, self.denominator
            )
        lines: dict[int, int] = {}
        for time, level in zip(self.times, self.levels, strict=True):
            time %= divisor
            lines[time] = max(level + self.rate * time, lines.get(time, 0))
        highest = max(lines.values()) - self.rate * divisor
        times, levels = [], []
        for time in sorted(lines):
            if lines[time] > highest:
                highest = lines[time]
                times.append(time)
                levels.append(highest - self.rate * time)
        return StockCurve(divisor, times, levels, self.rate, self.denominator)

    def unfold(self, time: int, divisor: int) -> int:
        """Return the time with the highest stock among those equal to `time` modulo `divisor`."""
        time %= divisor
        order, _ = max(
            zip(self.times, self.levels, strict=True),
            key=lambda point: point[1] - self.rate * ((time - point[0]) % divisor),
        )
        return (order + (time - order) % divisor) % self.period


def curves_of(plan: Plan) -> tuple[list[StockCurve], int]:
    """Return a plan's stock as one curve for each interval, and the ticks in a period."""
    shifts: Sequence[Any] = plan.shifts
    weights, classes = plan.instance.weights, plan.instance.by_interval
    is_crowded = len(plan) > _BULK * len(classes)
    if weights is not None and is_crowded and plan.is_whole and max(classes) < 2**63:
        return list(_curves_in_bulk(classes, weights, shifts)), 1
    ticks = 1 if plan.is_whole else math.lcm(*{shift.denominator for shift in shifts})
    if ticks > 1:
        shifts = [shift.numerator * (ticks // shift.denominator) for shift in shifts]
    # By interval and by the quantity's denominator, the sum of the numerators at each time.
    sums: defaultdict[int, defaultdict[int, dict[int, int]]] = defaultdict(
        lambda: defaultdict(dict)
    )
    ratios = map(Fraction.as_integer_ratio, plan.instance.quantities)
    for interval, (top, bottom), time in zip(plan.instance.intervals, ratios, shifts, strict=True):
        tops = sums[interval][bottom]
        tops[time] = tops.get(time, 0) + top
    return [_curve_of_orders(interval * ticks, sums[interval]) for interval in sorted(sums)], ticks


def _curves_in_bulk(
    classes: Mapping[int, Sequence[int]], weights: Weights, shifts: Sequence[int]
) -> Iterator[StockCurve]:
    """Yield the curve of each interval, adding up its many items with NumPy."""
    import numpy as np

    every_time = np.array(shifts, np.int64)
    for interval, positions in classes.items():
        members = np.array(positions)
        times, places = np.unique(every_time[members], return_inverse=True)
        sums = np.zeros(len(times), np.int64)
        np.add.at(sums, places, weights.values[members])
        yield _curve_of_orders(
            interval, {weights.scale: dict(zip(times.tolist(), sums.tolist(), strict=True))}
        )


def _curve_of_orders(period: int, sums: Mapping[int, Mapping[int, int]]) -> StockCurve:
    """Return the curve of one period's orders: numerators, by denominator and then by time."""
    scale = math.lcm(*sums)
    orders: dict[int, int] = {}
    for bottom, tops in sums.items():
        for time, top in tops.items():
            orders[time] = orders.get(time, 0) + top * (scale // bottom)
    times, rate = sorted(orders), sum(orders.values())
    arrived = sum(weight * time for time, weight in orders.items())
    levels = []
    for time in times:
        arrived += orders[time] * period
        levels.append(arrived - rate * time)
    return StockCurve(period, times, levels, rate, scale * period)


def add_curves(curves: Sequence[StockCurve]) -> StockCurve:
    """Return the sum of the curves, over the lcm of their periods."""
    if len(curves) == 1:
        return curves[0]
    period = math.lcm(*(curve.period for curve in curves))
    denominator = math.lcm(*(curve.denominator for curve in curves))
    opening, rate, jumps = _orders(curves, period, denominator)
    times, levels = zip(*_walk(opening, rate, jumps), strict=True)
    return StockCurve(period, times, levels, rate, denominator)


def sweep(curves: Sequence[StockCurve], end: int) -> Peak:
    """Return the peak of the curves' sum over 0 ≤ time < `end`, by visiting every order.

    Where the common denominator would be long, the levels are rounded, and those that are too
    close to the highest to tell apart are worked out again. Should there be very many, the answer
    is a range of a relative width below 10⁻³⁰.
    """
    # A curve's opening, rate and jumps are rounded by under a unit. A time has at most this many.
    error = len(curves) * (2 * end + 1)
    fine = math.ceil((error << _GUARD_BITS) / curves[0].highest)
    exact = lcm_up_to((curve.denominator for curve in curves), fine << _GUARD_BITS)
    opening, rate, jumps = _orders(curves, end, exact or fine)
    levels = list(_walk(opening, rate, {0: 0, **jumps}))
    time, highest = max(levels, key=lambda point: point[1])
    if exact:
        return Peak(Fraction(highest, exact), Fraction(highest, exact), time)
    near = [time for time, level in levels if level >= highest - 2 * error]
    checked = near[: 1 + ROUTES.max_tied_terms // len(curves)]
    level, time = max((exact_sum(curve.at(time) for curve in curves), -time) for time in checked)
    return Peak(level, level if checked == near else Fraction(highest + error, fine), -time)


def highest_time(curves: Sequence[StockCurve], times: Iterable[int]) -> int:
    """Return which of the times has the highest sum, as far as floats can tell."""
    return max(times, key=lambda time: sum(c.units_at(time) / c.denominator for c in curves))


def count_orders(curves: Sequence[StockCurve], end: int) -> int:
    """Count the orders before `end`."""
    return sum(
        end // curve.period * len(curve.times) + bisect_right(curve.times, end % curve.period - 1)
        for curve in curves
    )


def _orders(
    curves: Sequence[StockCurve], end: int, denominator: int
) -> tuple[int, int, dict[int, int]]:
    """Return the level at 0, the rate and the jumps before `end`, floored to 1/`denominator`."""
    opening = rate = 0
    jumps: defaultdict[int, int] = defaultdict(int)
    for curve in curves:
        common = math.gcd(denominator, curve.denominator)
        top, bottom = denominator // common, curve.denominator // common
        opening += curve.units_at(0) * top // bottom
        rate += curve.rate * top // bottom
        for first, jump in zip(curve.times, curve.jumps, strict=True):
            jump = jump * top // bottom
            for time in range(first, end, curve.period):
                jumps[time] += jump
    return opening, rate, jumps


def _walk(opening: int, rate: int, jumps: Mapping[int, int]) -> Iterator[tuple[int, int]]:
    """Yield the time and level of each jump. `opening` already counts a jump at time 0."""
    for time in sorted(jumps):
        if time:
            opening += jumps[time]
        yield time, opening - rate * time
