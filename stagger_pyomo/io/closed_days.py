"""The days on which nothing can be delivered: from dates, files or a country's public holidays."""

import datetime
import os
import re
from collections.abc import Iterable, Iterator, Sequence
from typing import Any

import numpy as np

from stagger_pyomo.io.files import as_path, read_bytes
from stagger_pyomo.io.formats.decoding import decode
from stagger_pyomo.io.formats.table import ENOUGH, Table
from stagger_pyomo.io.meaning.cells import ColumnParser, from_sound_rows
from stagger_pyomo.io.meaning.dates import date_of
from stagger_pyomo.io.meaning.headers import ZONE, among, is_named
from stagger_pyomo.io.meaning.options import ReadOptions
from stagger_pyomo.io.meaning.vocabulary import bare_key
from stagger_pyomo.io.planner_files import read_side_table
from stagger_pyomo.io.planner_periods import label_of
from stagger_pyomo.support.errors import InputError

Closure = tuple[datetime.date, datetime.date, str | None]
"""The first and the last closed date, and the zone if it holds for only one."""

_COUNTRY = re.compile(r"([A-Za-z]{2,3})(?:[-_](\w{1,12}))?")
_FIRST = re.compile(
    "(closed|closure|holiday)?(dates?|days?|on|from|(start|begin|first)(da(te|y))?)?"
)
_LAST = re.compile("(closed|date)?(to|until|through|end|last)(da(te|y))?")
_QUALIFYING = re.compile(
    "(is)?(open|closed|work(ing)?(day)?)|isholiday|status|(noof|numberof)?days|duration"
    "|supplier|vendor|item|sku|product"
)
"""The headers of columns that could say that a date is open, for how long, or for whom."""
_DAY = datetime.timedelta(1)


def read_closures(
    sources: Any, options: ReadOptions, span: tuple[datetime.date, datetime.date], by: str | None
) -> list[Closure]:
    """Return the closures that `sources` give, at least those between the dates of `span`.

    Args:
        sources: A date, a country's code such as "GB" or "DE-BY", a table of dates or an .ics file;
            or a list of these.
        options: The user's options.
        span: The first and the last date that matter.
        by: The header of the column that names the zone, which a table may have.
    """
    if sources is None:
        return []
    if isinstance(sources, np.datetime64):
        sources = sources.astype("datetime64[D]").item()
    if isinstance(sources, datetime.date) or (_is_date(sources) and not as_path(sources).exists()):
        date = date_of(sources, "--closed", options.date_order)
        return [(date, date, None)]
    if isinstance(sources, str | os.PathLike):
        path = as_path(sources)
        if not path.exists() and (code := _COUNTRY.fullmatch(str(sources))):
            return [(date, date, None) for date in _public_holidays(code[1], code[2], span)]
        if path.suffix.lower() in (".ics", ".ical"):
            return list(_events(decode(read_bytes(path), None, str(sources)), str(sources), span))
    elif isinstance(sources, Iterable) and not hasattr(sources, "columns"):
        return [row for source in sources for row in read_closures(source, options, span, by)]
    return _listed(read_side_table(sources, _DateColumns(), options, "closed"), options, by)


def _is_date(text: object) -> bool:
    """Return whether a value is text that spells a single date."""
    label = label_of(text) if isinstance(text, str) else None
    return label is not None and label.unit is None


def _public_holidays(
    country: str, region: str | None, span: tuple[datetime.date, datetime.date]
) -> list[datetime.date]:
    """Return the public holidays of a country or a region, in the years of `span`."""
    import holidays

    regions = holidays.list_supported_countries().get(country.upper())
    if regions is None:
        raise InputError(f"--closed: {country!r} is no file, nor a country's code such as GB or US")
    subdivision = region and next((own for own in regions if is_named(own, region)), None)
    if region and not subdivision:
        known = ", ".join(regions) or "none"
        raise InputError(f"--closed: {country} has no region {region!r}; its regions are: {known}")
    years = range(span[0].year, span[1].year + 1)
    return list(holidays.country_holidays(country.upper(), subdivision, years))


def _events(text: str, source: str, span: tuple[datetime.date, datetime.date]) -> Iterator[Closure]:
    """Yield the days that each event of an iCalendar file touches, with its repeats."""
    import icalendar
    from dateutil.rrule import rruleset, rrulestr

    def moment(value: Any) -> datetime.datetime:
        if isinstance(value, datetime.datetime):
            return value.replace(tzinfo=None)
        return datetime.datetime.combine(value, datetime.time())

    def each(event: Any, name: str) -> list[Any]:
        values = event.get(name, [])
        return values if isinstance(values, list) else [values]

    try:
        calendars: Any = icalendar.Calendar.from_ical(text, multiple=True)
        events = [event for calendar in calendars for event in calendar.walk("VEVENT")]
        if not events:
            raise ValueError("it has no events")
        for event in events:
            first, starts = moment(event.start), rruleset()
            length = max(moment(event.end) - first - datetime.timedelta(seconds=1), 0 * _DAY)
            starts.rdate(first)
            for rule in each(event, "RRULE"):
                starts.rrule(rrulestr(rule.to_ical().decode(), dtstart=first, ignoretz=True))
            for name, add in (("RDATE", starts.rdate), ("EXDATE", starts.exdate)):
                for value in (value for line in each(event, name) for value in line.dts):
                    add(moment(value.dt))
            for other in events if "RRULE" in event else ():  # One that replaces a repeat.
                if "RECURRENCE-ID" in other and other.get("UID") == event.get("UID"):
                    starts.exdate(moment(other["RECURRENCE-ID"].dt))
            if str(event.get("STATUS", "")).upper() != "CANCELLED":
                for start in starts.between(moment(span[0]) - length, moment(span[1]) + _DAY, True):
                    yield start.date(), (start + length).date(), None
    except (ValueError, TypeError, AttributeError, LookupError) as error:
        raise InputError(f"{source}: this is not a sound iCalendar file ({error})") from None


class _DateColumns:
    """Finds a column of dates and maybe one of last dates, under a header or under none."""

    def candidates(self, headers: Sequence[str]) -> dict[str, list[int]]:
        """Return, for each column that is there, the positions of the headers that fit it."""
        dated = [i for i, header in enumerate(headers) if _is_date(header)]
        keys = [bare_key(header) or "-" for header in headers]
        firsts = [i for i, word in enumerate(keys) if _FIRST.fullmatch(word)]
        firsts.sort(key=lambda i: not re.search("date|from|start|begin|first", keys[i]))
        lasts = [i for i, word in enumerate(keys) if _LAST.fullmatch(word)]
        found = {"first": dated[:1] or firsts[:1], "last": dated[1:2] if dated else lasts[:1]}
        return {name: positions for name, positions in found.items() if positions}

    def score(self, headers: Sequence[str]) -> tuple[int, int]:
        """Return how much a row looks like the header: first, `ENOUGH` or more if it would do."""
        found = self.candidates(headers)
        return (ENOUGH + 1) * ("first" in found), len(found)

    def numeric(self, headers: Sequence[str], place: str) -> list[int]:
        """Return the positions of the columns that every row must fill. Refuse a missing one."""
        if "first" not in (found := self.candidates(headers)):
            raise InputError(f"{place}: there is no column of dates {among(headers)}")
        return found["first"]


def _listed(table: Table, options: ReadOptions, by: str | None) -> list[Closure]:
    """Return the closures in a table: a date in each row, or a first and a last one."""
    finder = _DateColumns()
    finder.numeric(table.headers, table.header_place)
    at = {name: i for name, (i,) in finder.candidates(table.headers).items()}
    if _is_date(table.headers[at["first"]]):  # There is no header, and this row is one of them.
        columns = [[top, *rest] for top, rest in zip(table.headers, table.columns, strict=True)]
        names = [f"column {i + 1}" for i in range(len(columns))]
        rows = [table.header_row or 0, *table.rows]
        table = Table(table.source, names, columns, rows, faults=table.faults)
        for i in range(at["first"] + 1, len(columns)):
            if any(map(_is_date, table.texts(i))):
                at.setdefault("last", i)
    if sites := [i for i, header in enumerate(table.headers) if by and is_named(header, by)]:
        at[ZONE] = sites[0]
    warnings = [
        f"the dates in {header!r} are not used; give each row one date, or a 'from' and a 'to'"
        for i, header in enumerate(table.headers)
        if i not in at.values() and any(map(_is_date, table.texts(i)))
    ]
    warnings += [
        f"{header!r} is not used; each row closes its own dates, to all the items"
        for i, header in enumerate(table.headers)
        if i not in at.values() and _QUALIFYING.fullmatch(bare_key(header))
    ]

    def build(table: Table) -> tuple[list[Closure], list[str]]:
        cells = ColumnParser(table, at, (), None)
        firsts = cells.dates("first", options.date_order)
        ends = cells.dates("last", options.date_order, optional=True) if "last" in at else firsts
        cells.check()
        lasts = [end or first for first, end in zip(firsts, ends, strict=True)]
        early = (i for i, first in enumerate(firsts) if lasts[i] < first)
        cells.refuse("first", dict.fromkeys(early, "it lies after the last date of its row"))
        cells.check()
        zones = table.texts(at[ZONE]) if ZONE in at else [""] * len(firsts)
        return list(zip(firsts, lasts, [zone or None for zone in zones], strict=True)), warnings

    return from_sound_rows(table, build, skip=options.skip_bad_rows) if table.rows else []
