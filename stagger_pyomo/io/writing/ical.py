"""iCalendar (RFC 5545): an event for each delivery."""

import datetime
import re
import uuid
from collections.abc import Iterator
from pathlib import Path
from typing import TYPE_CHECKING

from stagger_pyomo import __version__
from stagger_pyomo.arithmetic.exact import to_text
from stagger_pyomo.planning.calendar import Calendar

if TYPE_CHECKING:
    from icalendar import Component

_REMARKS = {"regular": "", "bridge": " (bridge order)", "open": " (already ordered)"}


def write_ical(calendar: Calendar, path: Path, address: str) -> None:
    """Write the events, with UIDs that are made from `address`, the item and the date.

    So a file that is written and imported again makes no twins, and two sites' files share none.
    """
    import icalendar

    empty = icalendar.Calendar(version="2.0", prodid=f"-//stagger-pyomo//{__version__}//EN")
    *head, foot = empty.to_ical().splitlines(keepends=True)
    stamp = datetime.datetime.now(datetime.UTC)
    with path.open("wb") as file:  # One component at a time, since each takes kilobytes.
        file.writelines(head)
        for key, component in _components(calendar):
            component.add("uid", str(uuid.uuid5(uuid.NAMESPACE_URL, f"{address}#{key!a}")))
            component.add("dtstamp", stamp)
            file.write(component.to_ical())
        file.write(foot)


def _components(calendar: Calendar) -> Iterator[tuple[object, "Component"]]:
    """Yield a unique key and an event for each delivery, or one note if there are none."""
    import icalendar

    if not calendar.deliveries:  # The format wants at least one component.
        note = icalendar.Journal()
        note.add("summary", f"No deliveries from {calendar.start} to {calendar.until}")
        yield str(calendar.start), note
    has_times, seen = calendar.has_times, dict[object, int]()
    for row, quantity in zip(calendar.deliveries, calendar.columns()["quantity"], strict=True):
        moment, event = datetime.datetime.combine(row.date, row.time), icalendar.Event()
        event.add("dtstart", moment if has_times else row.date)
        event.add("summary", _text(f"{row.item}: {to_text(quantity)}{_REMARKS[row.kind]}"))
        event.add("transp", "TRANSPARENT")
        if row.zone is not None:
            event.add("location", _text(row.zone))
        details = [("Order by", row.order_by), *row.details.items()]
        if lines := [f"{header}: {text}" for header, text in details if text]:
            event.add("description", _text("\n".join(lines)))
        key = row.zone, row.item, str(moment)
        seen[key] = seen.get(key, 0) + 1
        yield (*key, seen[key]), event


def _text(text: str) -> str:
    """Return the text with one kind of line break, and none of the codes that the format bars."""
    return re.sub(
        r"[\x00-\x08\x0b-\x1f\x7f]", "\ufffd", re.sub("\r\n?|[\x85\u2028\u2029]", "\n", text)
    )
