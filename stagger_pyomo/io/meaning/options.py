"""What a user says of a table, where it leaves a doubt."""

import datetime
import re
from collections.abc import Iterable, Mapping
from dataclasses import dataclass
from functools import cached_property

from stagger_pyomo.arithmetic.exact import Exact, Number, to_exact
from stagger_pyomo.io.meaning.dates import ORDERS, date_of
from stagger_pyomo.io.meaning.units import Duration, interval_in, unit_named
from stagger_pyomo.support.checks import require_choice
from stagger_pyomo.support.errors import InputError
from stagger_pyomo.values.weekdays import Weekdays, weekdays


@dataclass(frozen=True)
class ReadOptions:
    """The options of `read`, as they were given. The properties are their checked values."""

    columns: Mapping[str, str] | None = None
    decimal: str | None = None
    delimiter: str | None = None
    encoding: str | None = None
    sheet: str | None = None
    interval: Number | None = None
    time_unit: str | None = None
    days_per_month: Number | None = None
    round_intervals: bool = False
    skip_bad_rows: bool = False
    start_date: datetime.date | str | None = None
    date_order: str | None = None
    weekdays: str | Iterable[int | str] | None = None

    def __post_init__(self) -> None:
        """Check the date order, and read the other options now so that a bad one fails early."""
        if self.date_order is not None:
            require_choice("order of a date", self.date_order, ORDERS)
        _ = self.default_interval, self.unit, self.month, self.start, self.days  # Fail early.

    @cached_property
    def default_interval(self) -> Duration | None:
        """The length that `interval` gives to items with none."""
        if self.interval is None:
            return None
        text = str(self.interval).strip()
        try:
            length = interval_in(text, self.decimal or ("," if "," in text else "."))
        except InputError:
            length = None
        if (
            length is None
            or length.number <= 0
            or (re.search(r",\d{3}", text) and not self.decimal)
        ):
            raise InputError(f"--interval takes a length such as 14 or '2 weeks', not {text!r}")
        return length

    @cached_property
    def unit(self) -> str | None:
        """The unit of time that `time_unit` names."""
        if self.time_unit is None:
            return None
        span = unit_named(str(self.time_unit))
        if span is None or span.name is None:
            raise InputError(f"--time-unit takes day, week, month or year, not {self.time_unit!r}")
        return span.name

    @cached_property
    def month(self) -> Exact | None:
        """The days in a month, if they are given."""
        if self.days_per_month is None:
            return None
        days = to_exact(self.days_per_month)
        if not 20 <= days <= 31:
            raise InputError(f"--days-per-month takes 20 to 31, not {self.days_per_month}")
        return days

    @cached_property
    def start(self) -> datetime.date | None:
        """The start date, if one is given."""
        given = self.start_date
        return None if given is None else date_of(given, "--start-date", self.date_order)

    @cached_property
    def days(self) -> Weekdays | None:
        """The weekdays on which any item may arrive, if they are given."""
        try:
            return weekdays(self.weekdays)
        except InputError as error:
            raise InputError(f"--weekdays: {error}") from None
