"""An item's regular deliveries: at a fixed interval, or on one day of the month."""

import math
from calendar import monthrange
from collections.abc import Iterator
from contextlib import suppress
from fractions import Fraction
from typing import NamedTuple

from stagger_pyomo.arithmetic.exact import Exact, to_exact
from stagger_pyomo.core.instance import Instance
from stagger_pyomo.support.errors import InputError
from stagger_pyomo.values.clock import Clock

MONTH_COLUMN = "calendar_month_days"
"""For an interval that was stated in months, the days that a month counts for in the plan."""


class Monthly(NamedTuple):
    """On `day`, or the last day of a shorter month, once in so many `months`."""

    months: int
    day: int
    clock: Clock

    def after(self, time: Exact, count: int) -> Exact:
        """Return the time of the delivery that is `count` after the one in the month of `time`."""
        date = self.clock.moment(time).date()
        year, month = divmod(12 * date.year + date.month - 1 + count * self.months, 12)
        if not 1 <= year <= 9999:
            raise InputError("a date would lie outside the years 1 to 9999")
        other = date.replace(year, month + 1, min(self.day, monthrange(year, month + 1)[1]))
        return time + self.clock.time_of(other) - self.clock.time_of(date)


class Cycle(NamedTuple):
    """Deliveries from the time `first` on, each of which lasts until the next."""

    interval: Exact
    first: Exact
    monthly: Monthly | None = None

    def time(self, count: int) -> Exact:
        """Return the time of the delivery that is `count` after the first, or before it."""
        if self.monthly:
            return self.monthly.after(self.first, count)
        return self.first + count * self.interval

    def count_before(self, time: Exact) -> int:
        """Return how many deliveries lie from the first to before `time`; below 0 if reversed."""
        count = -((self.first - time) // self.interval)
        while self.monthly and self.time(count) < time:
            count += 1
        while self.monthly and self.time(count - 1) >= time:
            count -= 1
        return count

    def times_before(self, end: Exact) -> Iterator[Exact]:
        """Yield the times of the deliveries, from the first to before `end`."""
        return map(self.time, range(self.count_before(end)))

    def starting_from(self, time: Exact) -> "Cycle":
        """Return the same cycle, with the earliest delivery at or after `time` as its first."""
        return self._replace(first=to_exact(self.time(self.count_before(time))))


class CycleMaker:
    """Makes the cycles of an instance's items, which follow the calendar if stated in months.

    A month of under 30 days, or a limit on the weekdays, shows that weeks were meant.
    """

    def __init__(self, instance: Instance) -> None:
        """Find the items that are ordered by calendar months, and a month's length for each."""
        self._clock = instance.clock
        self.month_lengths: dict[int, Fraction] = {}
        """By position, a month in steps."""
        cells = dict(instance.extra_columns).get(MONTH_COLUMN, ()) if instance.start_date else ()
        for i, cell in enumerate(cells):
            days = instance.weekdays and instance.weekdays[i]
            with suppress(InputError):
                if cell and 30 <= to_exact(cell) <= 31 and len(days or range(7)) == 7:
                    self.month_lengths[i] = Fraction(to_exact(cell)) / self._clock.step_in_days

    def cycle(self, position: int, interval: Exact, first: Exact) -> Cycle:
        """Return the item's cycle of this interval that has a delivery at the time `first`."""
        length = self.month_lengths.get(position)
        if length is None or interval % length:
            return Cycle(interval, first)
        day = self._clock.moment(first).day
        return Cycle(interval, first, Monthly(math.floor(interval / length), day, self._clock))
