"""Periodic sawtooth functions in exact integers.

Times here are in ticks: a period divided by the common denominator of the plan's shifts.
"""

import math
from bisect import bisect_right
from collections import defaultdict
from collections.abc import Iterator, Mapping, Sequence
from dataclasses import dataclass
from fractions import Fraction
from functools import cached_property
from typing import NamedTuple

from stagger_pyomo.core.plan import Plan


class Peak(NamedTuple):
    """A level that is reached at `time`, and a limit that no level exceeds."""

    reached: Fraction
    limit: Fraction
    time: int


@dataclass(frozen=True)
class Wave:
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
        return Fraction(max(self.levels), self.denominator)

    def units_at(self, time: int) -> int:
        last = bisect_right(self.times, time % self.period) - 1
        return self.levels[last] - self.rate * ((time - self.times[last]) % self.period)

    def at(self, time: int) -> Fraction:
        return Fraction(self.units_at(time), self.denominator)

    def fold(self, divisor: int) -> "Wave":
        """The maximum over all times that agree modulo `divisor`, which is again a sawtooth."""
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
        return Wave(divisor, times, levels, self.rate, self.denominator)

    def unfold(self, time: int, divisor: int) -> int:
        """The highest time that agrees with `time` modulo `divisor`."""
        time %= divisor
        order, _ = max(
            zip(self.times, self.levels, strict=True),
            key=lambda point: point[1] - self.rate * ((time - point[0]) % divisor),
        )
        return (order + (time - order) % divisor) % self.period


def waves_of(plan: Plan) -> tuple[list[Wave], int]:
    """One wave for each interval, and the number of ticks in a period."""
    ticks = math.lcm(*{shift.denominator for shift in plan.shifts})
    quantities = plan.instance.quantities
    waves = []
    for interval, positions in plan.instance.by_interval.items():
        period = interval * ticks
        scale = math.lcm(*{quantities[i].denominator for i in positions})
        orders: defaultdict[int, int] = defaultdict(int)
        for i in positions:
            top, bottom = quantities[i].as_integer_ratio()
            orders[int(plan.shifts[i] * ticks)] += top * (scale // bottom)
        opening = sum(weight * (period - -time % period) for time, weight in orders.items())
        jumps = {time: weight * period for time, weight in orders.items()}
        rate = sum(orders.values())
        times, levels = zip(*_walk(opening, rate, jumps), strict=True)
        waves.append(Wave(period, times, levels, rate, scale * period))
    return waves, ticks


def add(waves: Sequence[Wave]) -> Wave:
    """The sum, over the lcm of the periods."""
    if len(waves) == 1:
        return waves[0]
    period = math.lcm(*(wave.period for wave in waves))
    opening, rate, jumps, denominator = _orders(waves, period)
    times, levels = zip(*_walk(opening, rate, jumps), strict=True)
    return Wave(period, times, levels, rate, denominator)


def sweep(waves: Sequence[Wave], end: int) -> Peak:
    """The peak of the sum over 0 ≤ time < `end`, found by visiting every order."""
    opening, rate, jumps, denominator = _orders(waves, end)
    time, level = max(_walk(opening, rate, {0: 0, **jumps}), key=lambda point: point[1])
    return Peak(Fraction(level, denominator), Fraction(level, denominator), time)


def count_orders(waves: Sequence[Wave], end: int) -> int:
    """The number of orders before `end`."""
    return sum(
        end // wave.period * len(wave.times) + bisect_right(wave.times, end % wave.period - 1)
        for wave in waves
    )


def _orders(waves: Sequence[Wave], end: int) -> tuple[int, int, dict[int, int], int]:
    """Over a common denominator: the level at time 0, the rate, and the jumps before `end`."""
    denominator = math.lcm(*(wave.denominator for wave in waves))
    opening = rate = 0
    jumps: defaultdict[int, int] = defaultdict(int)
    for wave in waves:
        scale = denominator // wave.denominator
        opening += scale * wave.units_at(0)
        rate += scale * wave.rate
        for first, jump in zip(wave.times, wave.jumps, strict=True):
            jump *= scale
            for time in range(first, end, wave.period):
                jumps[time] += jump
    return opening, rate, jumps, denominator


def _walk(opening: int, rate: int, jumps: Mapping[int, int]) -> Iterator[tuple[int, int]]:
    """The time and level of each jump. `opening` already counts a jump at time 0."""
    for time in sorted(jumps):
        if time:
            opening += jumps[time]
        yield time, opening - rate * time
