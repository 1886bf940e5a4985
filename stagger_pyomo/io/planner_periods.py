"""The periods of a forecast or a history: days, weeks or months, from their labels."""

import calendar
import datetime
import math
import re
from collections import Counter
from collections.abc import Sequence
from functools import lru_cache
from itertools import pairwise
from typing import NamedTuple

import numpy as np
from numpy.typing import NDArray

from stagger_pyomo.io.meaning import dates
from stagger_pyomo.support.errors import InputError
from stagger_pyomo.support.wording import counted, quoted

_MONTHS = (
    *("january", "february", "march", "april", "may", "june", "july"),
    *("august", "september", "october", "november", "december"),
)
_YEAR = r"(?P<year>(?:19|20)\d\d)"
_SHORT_YEAR = r"'?(?P<year>(?:19|20)?\d\d)"
_NUMBER, _NAME = r"(?P<number>\d\d?)", r"(?P<name>[a-z]{3,9})\.?"
_WEEK, _GAP = r"(?:w|wk|week|cw|kw)", r"[-/., ]{0,2}"
_NAMED = [
    (unit, re.compile(form))
    for unit, forms in {
        "week": (
            f"{_YEAR}{_GAP}{_WEEK}{_GAP}{_NUMBER}",
            f"{_WEEK}{_GAP}{_NUMBER}[-/., ]+{_SHORT_YEAR}",
        ),
        "quarter": (f"{_YEAR}{_GAP}q{_NUMBER}", rf"q(?P<number>\d){_GAP}{_SHORT_YEAR}"),
        "month": (
            f"{_YEAR}(?:[-/. ]m?|m){_NUMBER}",
            rf"{_YEAR}(?P<number>\d\d)",
            f"{_NUMBER}[-/. ]{_YEAR}",
            f"{_YEAR}{_GAP}{_NAME}",
            f"{_NAME}{_GAP}{_SHORT_YEAR}",
            _NAME,
        ),
    }.items()
    for form in forms
]
_PER_YEAR = {"month": 12, "quarter": 4}
_MEASURE = re.compile(r"\b(?:forecast|fcst|fc|demand|sales|sold|qty|quantity|units)\b:?")
_ENDING = re.compile(r"\b(?:w/?e|(?:(?:week|wk|period) ?)?end(?:ing|s|ed)?)(?:date)?\b")
_BEGINNING = re.compile(r"\b(?:w/c|wc|w/b|week (?:of|commencing|beginning|start(?:ing)?))\b")
_LONGEST_WEEKEND = 4
"""Dates that mostly lie no further apart than this are days, of which some are left out."""


class Label(NamedTuple):
    """What a period's label says. Of a plain date, it has only the text."""

    unit: str | None
    year: int | None = None
    number: int = 0
    text: str = ""


class Periods(NamedTuple):
    """Periods that follow one another, and which of them each label stands for."""

    edges: NDArray[np.int64]
    """As ordinals, the first date of each, and then the date after the last."""
    unit: str
    positions: list[int]
    notes: list[str]
    """What had to be guessed."""


def _plain(text: str) -> str:
    """Return a label in lower case, with spaces for its underscores and brackets."""
    return " ".join(re.sub(r"[_()\[\]]", " ", text[:80]).casefold().split())


@lru_cache(8192)
def label_of(text: str) -> Label | None:
    """Return the date, week, month or quarter that a header or a cell names, or None."""
    plain = _MEASURE.sub("", _plain(text)).strip(" -")
    for unit, form in _NAMED:
        if match := form.fullmatch(plain):
            parts = match.groupdict()
            months = (
                k for k, name in enumerate(_MONTHS, 1) if name.startswith(parts.get("name", "-"))
            )
            number = int(parts.get("number") or next(months, 0))
            if 1 <= number <= _PER_YEAR.get(unit, 53):
                year = int(parts["year"]) if "year" in parts else None
                return Label(unit, year if year is None or year > 99 else 2000 + year, number)
    bare = _BEGINNING.sub("", _ENDING.sub("", plain)).strip(" :")
    for candidate in dict.fromkeys((text, bare)) if re.search(r"\d", text) else ():
        for order in dates.ORDERS:
            try:
                dates.date_reader([candidate], order)(candidate)
            except InputError:
                continue
            return Label(None, text=candidate)
    return None


def form_of(text: str) -> str:
    """Return a label with a mark in place of each number and each month's name."""
    months = "|".join(name[:3] for name in _MONTHS)
    return re.sub(rf"\b({months})[a-z]*", "M", re.sub(r"\d+", "9", _plain(text)))


def periods_of(
    texts: Sequence[str],
    header: str,
    *,
    order: str | None,
    start: datetime.date | None,
    is_history: bool,
    from_1904: bool,
) -> Periods:
    """Return the periods that some labels stand for.

    Args:
        texts: The labels, each of which `label_of` knows.
        header: The header of their column, if they stand in one.
        order: The order of day, month and year, if the user gave it.
        start: The date by which months that name no year are placed.
        is_history: Whether any period may be left out. In a forecast, only days may.
        from_1904: Whether a spreadsheet's day numbers count from that year.

    Raises:
        InputError: The labels leave the length of a period in doubt.
    """
    labels = [label for text in texts if (label := label_of(text))]
    kinds = {(label.unit, label.year is None): t for label, t in zip(labels, texts, strict=True)}
    if len(kinds) > 1:
        first, second, *_ = map(quoted, kinds.values())
        raise InputError(f"{first} and {second} are different kinds of period; use one kind")
    unit, notes = labels[0].unit, list[str]()
    if unit is None:
        parse = dates.date_reader([label.text for label in labels], order, from_1904=from_1904)
        firsts = [parse(label.text) for label in labels]
        words = _plain(f"{header} {texts[0]}")
        unit, firsts = _dated_periods(firsts, words, notes, is_history=is_history)
    else:
        if labels[0].year is None:
            labels = _with_years(labels, start)
            notes.append(
                f"{quoted(texts[0])} names no year, and is taken to be in {labels[0].year}"
            )
        if _MEASURE.sub("", _plain(texts[0])).strip().isdecimal():
            notes.append(f"{quoted(texts[0])} is taken as a month; write a week as 2026-W10")
        firsts = [_first_day(label, text) for label, text in zip(labels, texts, strict=True)]
    days = [first.toordinal() for first in firsts]
    edges = _edges(sorted(set(days)), unit)
    if missing := sorted(set(edges[:-1]).difference(days)):
        date = datetime.date.fromordinal(missing[0])
        if unit != "day" and not is_history:
            raise InputError(f"the {unit} from {date} is missing; add it, with 0 for no demand")
        if unit != "day" or not is_history or np.diff(np.unique(days)).max() > 7:
            count = counted(len(missing), "period" if unit.endswith("s") else unit)
            notes.append(f"there is taken to be no demand in {count} left out, the first {date}")
    return Periods(np.array(edges), unit, np.searchsorted(edges, days).tolist(), notes)


def _with_years(labels: list[Label], start: datetime.date | None) -> list[Label]:
    """Return months in their order, from the year in which they cover `start` or follow it."""
    if start is None or any((b.number - a.number) % 12 != 1 for a, b in pairwise(labels)):
        raise InputError("the months name no year; write them as 2026-03 or Mar 2026")
    back = (start.month - labels[0].number) % 12
    first = 12 * start.year + start.month - 1 - back + 12 * (back >= len(labels))
    return [label._replace(year=(first + k) // 12) for k, label in enumerate(labels)]


def _first_day(label: Label, text: str) -> datetime.date:
    """Return the first date of a named week, month or quarter."""
    year = label.year or 1
    if label.unit in _PER_YEAR:
        return datetime.date(year, (label.number - 1) * 12 // _PER_YEAR[label.unit] + 1, 1)
    try:
        return datetime.date.fromisocalendar(year, label.number, 1)
    except ValueError:
        raise InputError(f"{quoted(text)} is no ISO week; give each week's first date") from None


def _dated_periods(
    given: list[datetime.date], words: str, notes: list[str], *, is_history: bool
) -> tuple[str, list[datetime.date]]:
    """Return the unit that the spacing of plain dates shows, and the first day of each period."""
    distinct = sorted(set(given))
    gaps = [(b - a).days for a, b in pairwise(distinct)]
    is_last = all(d.day == calendar.monthrange(d.year, d.month)[1] for d in distinct)
    is_aligned = is_last or all(d.day == 1 for d in distinct)
    is_one_day = len(gaps) > 1 and len({d.day for d in distinct}) == 1 and set(gaps) != {28}
    if is_one_day or (is_aligned and (gaps or re.search("month|quarter", words))):
        months = math.gcd(*(round(gap / 30.4375) for gap in gaps))
        unit = "quarter" if months == 3 or (not gaps and "quarter" in words) else "month"
        is_ending = is_last or (_ENDING.search(words) and not is_aligned)
        back = datetime.timedelta(45 if unit == "quarter" and is_ending else 0)
        firsts = [(date.replace(day=1) - back).replace(day=1) for date in given]
        if unit != "month" or not is_aligned:
            notes.append(f"{distinct[0]} is taken as the {unit} from {min(firsts)}, and so on")
        return unit, firsts
    if all(gap % 7 == 0 for gap in gaps) and (gaps or "week" in words):
        weeks = math.gcd(*gaps or [7]) // 7
        unit = (
            "fiscal month" if set(gaps) == {28, 35} else f"{weeks} weeks" if weeks > 1 else "week"
        )
        if unit != "week":
            notes.append(f"each date is taken to stand for the sum of its {unit}")
        if _ENDING.search(words):
            if unit == "fiscal month":
                raise InputError("the periods last 4 or 5 weeks; give the first date of each")
            return unit, [date - datetime.timedelta(7 * weeks - 1) for date in given]
        if distinct[0].weekday() and not re.search(f"start|begin|{_BEGINNING.pattern}", words):
            notes.append(
                f"{distinct[0]:%A %Y-%m-%d} is taken as the first day of its {unit}; "
                "if it is the last, put 'week ending' in the header"
            )
        return unit, given
    usual = Counter(gaps).most_common(1)[0][0] if gaps else None
    is_widening = len(gaps) > 2 and min(gaps[-2:]) >= 7
    is_longer = re.search(r"\b(week(?!day)|month|quarter)", words)
    if usual is None or usual > _LONGEST_WEEKEND or is_widening or is_longer:
        doubt = f"the dates are not a {is_longer[1] if is_longer else 'day, week or month'} apart"
        advice = "use one length, or labels such as 2026-W10 or 2026-03"
        if is_longer or not is_history:
            raise InputError(f"{doubt}, so the length of a period is in doubt; {advice}")
        notes.append(f"{doubt}, so each is taken as one day; for longer periods, {advice}")
    return "day", given


def _edges(firsts: list[int], unit: str) -> list[int]:
    """Return the first day of every period from the first to the last, and the day after."""
    if unit == "fiscal month":  # Of 4 or 5 weeks, in a pattern that repeats each quarter.
        return [*firsts, firsts[-3] + 91 if len(firsts) > 3 else firsts[-1] + 28]
    if unit not in _PER_YEAR:
        step = {"day": 1, "week": 7}.get(unit) or 7 * int(unit.split()[0])
        return list(range(firsts[0], firsts[-1] + step + 1, step))
    first, last = (np.datetime64(datetime.date.fromordinal(firsts[k]), "M") for k in (0, -1))
    step = 12 // _PER_YEAR[unit]
    months = np.arange(first, last + step + 1, step).astype("datetime64[D]")
    edges: list[int] = (months.astype(int) + datetime.date(1970, 1, 1).toordinal()).tolist()
    return edges
