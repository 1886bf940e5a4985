"""What the whole numbers of an instance mean as time: their unit, their step and their dates."""

import datetime
import math
from collections.abc import Iterable
from dataclasses import dataclass
from fractions import Fraction

from stagger_pyomo.arithmetic.exact import Exact, to_exact, to_text
from stagger_pyomo.support.checks import require_choice, require_number
from stagger_pyomo.support.errors import InputError
from stagger_pyomo.values import validation
from stagger_pyomo.values.shifts import ShiftSet
from stagger_pyomo.values.weekdays import Weekdays

DAYS: dict[str, Exact] = {
    "hour": Fraction(1, 24),
    "day": 1,
    "week": 7,
    "fortnight": 14,
    "year": 365,
}
"""The units that have a fixed length."""
MONTHS = {"month": 1, "quarter": 3, "year": 12}
UNITS = (*(DAYS | MONTHS), "working day")

_MOST_STEPS_ON_WEEKDAYS = 100_000


@dataclass(frozen=True)
class Clock:
    """A table counts time in periods. Intervals and shifts count it in whole steps of a period.

    Args:
        unit: What a period is. Where dates are wanted, one with no unit is a day.
        steps: The number of steps in a period.
        start: The date of time 0. Without one, time 0 is a Monday.
    """

    unit: str | None = None
    steps: int = 1
    start: datetime.date | None = None

    def __post_init__(self) -> None:
        """Check the unit and the steps; make the steps an int and the start a date."""
        if self.unit is not None:
            require_choice("unit of time", self.unit, UNITS)
        require_number("number of steps in a period", self.steps, at_least=1, whole=True)
        self.__dict__.update(steps=int(self.steps), start=validation.date(self.start))

    def in_periods(self, time: Exact) -> Exact:
        """Convert a time in steps to periods."""
        return time if self.steps == 1 else to_exact(Fraction(time, self.steps))

    def horizon(self, periods: object) -> int | None:
        """Convert a user's horizon from periods to steps. None stays None."""
        whole = validation.horizon(periods)
        return None if whole is None else whole * self.steps

    def duration(self, time: Exact) -> str:
        """Return a time in steps as words: "1.5 weeks"."""
        periods = self.in_periods(time)
        number = f"{periods:,}" if type(periods) is int and periods < 10**18 else to_text(periods)
        return f"{number} {self.unit or 'period'}{'s' * (periods != 1)}"

    @property
    def step_name(self) -> str:
        """The word for one unit of the instance's time: "period" or "step"."""
        return "period" if self.steps == 1 else "step"

    @property
    def flag_for_days(self) -> str | None:
        """The flag that makes a period one day. None unless a period is known to be longer."""
        if self.unit in DAYS:
            return "--weekdays Mon-Sun" if DAYS[self.unit] > 1 else None
        return "--days-per-month 30" if self.unit in MONTHS else None

    @property
    def step_in_days(self) -> Exact:
        """The length of a step in days. An error where the unit has no fixed length."""
        unit = self.unit or "day"
        if unit not in DAYS:
            advice = "pass --days-per-month 30" if unit in MONTHS else "give the intervals in days"
            raise InputError(f"a {unit} is not a fixed number of days; {advice}")
        return self.in_periods(DAYS[unit])

    def time_of(self, date: datetime.date) -> Exact:
        """Return the time, in steps, at which a date begins."""
        start = self._start
        if self._step_in_months and date.day == start.day:
            months = 12 * (date.year - start.year) + date.month - start.month
            return to_exact(months / self._step_in_months)
        return to_exact(Fraction((date - start).days) / self.step_in_days)

    def moment(self, time: Exact) -> datetime.datetime:
        """Return the date and time of day of a time in steps. Months follow the calendar."""
        start = datetime.datetime.combine(self._start, datetime.time())
        try:
            if self._step_in_months and (months := time * self._step_in_months).denominator == 1:
                from dateutil.relativedelta import relativedelta

                moment: datetime.datetime = start + relativedelta(months=int(months))
                return moment
            seconds = math.floor(time * self.step_in_days * 86_400)
            return start + datetime.timedelta(seconds=seconds)
        except InputError:
            raise
        except (OverflowError, ValueError):
            raise InputError("a date would lie outside the years 1 to 9999") from None

    def date_of(self, time: Exact) -> datetime.date | None:
        """Return the date of a time in steps, or None if it has none."""
        try:
            return self.moment(time).date()
        except InputError:
            return None

    def weekday(self, time: Exact) -> int:
        """Return the weekday of a time in steps: 0 for a Monday, up to 6 for a Sunday."""
        first = 0 if self.start is None else self.start.weekday()
        return (first + math.floor(time * self.step_in_days)) % 7

    def shifts_on(self, days: Weekdays, interval: int) -> ShiftSet | None:
        """Return the shifts whose every delivery falls on one of `days`, or None."""
        if interval > _MOST_STEPS_ON_WEEKDAYS:
            raise InputError(f"weekdays need intervals of at most {_MOST_STEPS_ON_WEEKDAYS:,}")
        week = (7 / Fraction(self.step_in_days)).numerator  # After so many steps, weekdays repeat.
        stride = math.gcd(week, interval)
        firsts = [
            first
            for first in range(stride)
            if all(self.weekday(time) in days for time in range(first, week, stride))
        ]
        shifts: Iterable[int] = (s for first in firsts for s in range(first, interval, stride))
        return ShiftSet.of(shifts) if firsts else None

    @property
    def follows_months(self) -> bool:
        """Whether a period is a number of calendar months, and so has no fixed length."""
        return bool(self._step_in_months)

    @property
    def _step_in_months(self) -> Fraction:
        """The length of a step in calendar months, or 0 where periods have a fixed length."""
        return Fraction(0 if self.unit in DAYS else MONTHS.get(self.unit or "", 0), self.steps)

    @property
    def _start(self) -> datetime.date:
        """The date of time 0. An error if there is none."""
        if self.start is None:
            raise InputError("dates need the date of time 0; pass --start-date")
        return self.start
