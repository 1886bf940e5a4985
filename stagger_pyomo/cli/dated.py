"""`--calendar` and `--until`, for `solve` and `evaluate`."""

from collections.abc import Iterable
from dataclasses import dataclass
from pathlib import Path
from typing import TYPE_CHECKING, Annotated, Any

import stagger_pyomo as sp
from stagger_pyomo.cli.common import flag
from stagger_pyomo.support.errors import InputError

if TYPE_CHECKING:
    import datetime

_CALENDAR = "The calendar"


@dataclass(frozen=True)
class CalendarFlags:
    """Whether to write the dated deliveries, and until when."""

    calendar: Annotated[
        Path | None, flag("Write the deliveries: .csv, .xlsx or .ics.", _CALENDAR, metavar="FILE")
    ] = None
    until: Annotated[str | None, flag("The last date.", _CALENDAR, metavar="DATE")] = None

    def check(
        self, instances: Iterable["sp.Instance"], order: str | None
    ) -> "datetime.date | None":
        """Return the last date, after refusing anything that would stop the calendar later."""
        if (self.calendar is None) != (self.until is None):
            raise InputError("--calendar FILE and --until DATE go together")
        if self.calendar is None:
            return None
        from stagger_pyomo import io
        from stagger_pyomo.dated.calendar import end_of
        from stagger_pyomo.io.meaning.dates import date_of
        from stagger_pyomo.io.writing.save import CALENDAR_SUFFIXES

        io.check_writable(self.calendar, CALENDAR_SUFFIXES)
        until = date_of(self.until, "--until", order)
        for instance in instances:
            end_of(instance, until)
        return until

    def write(self, plan: Any, until: "datetime.date | None", today: Any) -> "sp.Calendar | None":
        """Make and save the plan's calendar, if one was asked for, and return it."""
        if self.calendar is None or until is None:
            return None
        calendar = sp.calendar(plan, until, today=today)
        sp.write(calendar, self.calendar)
        return calendar
