"""iCalendar (RFC 5545): an event for each delivery."""

import datetime
import hashlib
import re
from collections.abc import Iterator
from pathlib import Path

from stagger_pyomo import __version__
from stagger_pyomo.arithmetic.exact import to_text
from stagger_pyomo.planning.calendar import Calendar

_LINE_BYTES = 75


def write_ical(calendar: Calendar, path: Path) -> None:
    """An event keeps its UID from one run to the next, so that importing again makes no twins."""
    with path.open("wb") as file:
        file.writelines(map(_folded, _lines(calendar)))


def _lines(calendar: Calendar) -> Iterator[str]:
    yield from ("BEGIN:VCALENDAR", "VERSION:2.0", f"PRODID:-//stagger-pyomo//{__version__}//EN")
    stamp = f"DTSTAMP:{datetime.datetime.now(datetime.UTC):%Y%m%dT%H%M%SZ}"
    columns = calendar.columns()
    for row, quantity in zip(calendar.deliveries, columns["quantity"], strict=True):
        day = row.date.isoformat().replace("-", "")
        key = repr((row.zone, row.item, day, str(row.time), row.kind))
        yield "BEGIN:VEVENT"
        yield f"UID:{hashlib.sha256(key.encode()).hexdigest()[:32]}"
        yield stamp
        yield (
            f"DTSTART:{day}T{row.time:%H%M%S}" if "time" in columns else f"DTSTART;VALUE=DATE:{day}"
        )
        bridge = " (bridge order)" * (row.kind == "bridge")
        yield f"SUMMARY:{_text(row.item)}: {to_text(quantity)}{bridge}"
        if row.zone is not None:
            yield f"LOCATION:{_text(row.zone)}"
        if details := [f"{header}: {text}" for header, text in row.details.items() if text]:
            yield "DESCRIPTION:" + _text("\n".join(details))
        yield from ("TRANSP:TRANSPARENT", "END:VEVENT")
    yield "END:VCALENDAR"


def _text(text: str) -> str:
    """Text that cannot end its line or start a property. The format has no other control codes."""
    escaped = re.sub(r"\r\n?|[\n\x85\u2028\u2029]", r"\\n", re.sub(r"[\\;,]", r"\\\g<0>", text))
    return re.sub(r"[\x00-\x08\x0b-\x1f\x7f]", "\ufffd", escaped)


def _folded(line: str) -> bytes:
    """A line in pieces of at most 75 bytes, none of which ends within a character."""
    rest, pieces = line.encode(), []
    while len(rest) > _LINE_BYTES:
        cut = _LINE_BYTES
        while rest[cut] & 0xC0 == 0x80:
            cut -= 1
        pieces.append(rest[:cut])
        rest = b" " + rest[cut:]
    return b"\r\n".join([*pieces, rest, b""])
