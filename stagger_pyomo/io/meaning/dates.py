"""Dates as people write them. One column has one order of day, month and year."""

import datetime
import re
from collections.abc import Callable, Iterable

from stagger_pyomo.io.formats.table import Cell, text_of
from stagger_pyomo.io.meaning.numerals import check_calculated
from stagger_pyomo.support.errors import InputError
from stagger_pyomo.support.wording import quoted

ORDERS = ("dmy", "mdy", "ymd")

_MONTH = "jan|feb|mar|apr|may|jun|jul|aug|sep|oct|nov|dec"
_TIME = re.compile(
    r"(?i)(?:(?<=\d)T|,? +(?:at +|[-@] +)?|^)"
    r"\d\d?(?:[:h]\d\d(?::\d\d(?:[.,]\d+)?)?(?: ?[ap]\.?m\b\.?)?| ?[ap]\.?m\b\.?)"
    rf"(?: ?\(?(?!{_MONTH})(?:[a-z]+/\w+|[a-z]{{1,5}}\b)\)?)?"
    r"(?: ?[-+]\d\d?(?::?\d\d)?\b(?![-/.]))?"
    rf"(?: \(?(?!{_MONTH})[a-z]{{3,4}}\b\)?)?"
)
_WEEKDAY = re.compile(r"(?i)\(?\b(?:mon|tue|wed|thu|fri|sat|sun)[a-z]*\.?\)?")
_NUMERIC = re.compile(r"(\d{1,4}) ?[-/. 年] ?(\d{1,2}) ?[-/. 月] ?(\d{1,4})[.日]?")
_COMPACT = re.compile(r"((?:19|20)\d\d)(\d\d)(\d\d)(?:T?\d{6}Z?|\.0+)?")
_SERIAL = re.compile(r"([2-7]\d{4})(?:[.,]\d+)?")  # A spreadsheet's days, from 1954 to 2119.
_PLAUSIBLE_YEARS = 5


def date_reader(
    cells: Iterable[Cell], order: str | None, *, from_1904: bool = False
) -> Callable[[Cell], datetime.date]:
    """Return a parser of a column's dates, in the given order or else the one its cells show.

    Raises:
        InputError: The cells fit several orders with different dates, or contradict each other.
    """
    chosen = order or _order_of(map(_date_part, dict.fromkeys(cells)))
    return lambda cell: _parse_date(cell, chosen, from_1904=from_1904)


def date_of(value: object, flag: str, order: str | None = None) -> datetime.date:
    """Return the date that an option's value stands for. An error names the `flag`."""
    if isinstance(value, datetime.date):
        return datetime.date(value.year, value.month, value.day)
    try:
        return date_reader([text := str(value).strip()], order)(text)
    except InputError as error:
        raise InputError(f"{flag}: {str(error).split(';')[0]}; write it as YYYY-MM-DD") from None


def _date_part(cell: Cell) -> str:
    """Return a date as it is written, without any weekday, time of day or zone."""
    text = text_of(cell)[:80]
    return (
        " ".join(_WEEKDAY.sub(" ", _TIME.sub(" ", text)).split()).rstrip(" ,-").lstrip(" ,") or text
    )


def _order_of(texts: Iterable[str]) -> str:
    """Return the order of day, month and year that fits all the dates, or refuse a doubt."""
    readings = {}
    for text in dict.fromkeys(texts):
        if (match := _NUMERIC.fullmatch(text)) and len(match[1]) < 4:
            dates = {order: date for order in ORDERS if (date := _numeric_date(match, order))}
            if dates:
                readings[text] = dates
    if not readings:
        return ORDERS[0]
    orders = [order for order in ORDERS if all(order in dates for dates in readings.values())]
    if not orders:
        first = next((text for text, dates in readings.items() if "mdy" not in dates), "")
        second = next((text for text, dates in readings.items() if "dmy" not in dates), "")
        raise InputError(
            f"{first!r} and {second!r} have day and month in different orders; correct one, "
            "and --date-order dmy or --date-order mdy can say which is right"
        )
    if "ymd" in orders[1:]:  # Days that are taken for years lie implausibly far apart.
        spans = [_years_spanned([dates[order] for dates in readings.values()]) for order in orders]
        if spans[0] <= _PLAUSIBLE_YEARS < spans[-1]:
            orders.pop()
    for text, dates in readings.items():
        if len({dates[order] for order in orders}) > 1:
            each = " and ".join(f"{dates[order]} with --date-order {order}" for order in orders)
            raise InputError(f"{text!r} is {each}; pass one of them")
    return orders[0]


def _years_spanned(dates: list[datetime.date]) -> int:
    """Return the year of the latest date minus that of the earliest."""
    return max(dates).year - min(dates).year


def _numeric_date(match: re.Match[str], order: str) -> datetime.date | None:
    """Return the date of three matched numbers in this order, or None if there is none."""
    parts = dict(zip("ymd" if len(match[1]) == 4 else order, match.groups(), strict=True))
    if len(parts["y"]) not in (2, 4) or len(parts["d"]) > 2:
        return None
    year = int(parts["y"])
    if len(parts["y"]) == 2:
        year += 2000 if year < 70 else 1900
    try:
        return datetime.date(year, int(parts["m"]), int(parts["d"]))
    except ValueError:
        return None


def _parse_date(cell: Cell, order: str, *, from_1904: bool) -> datetime.date:
    """Return the date in a cell, given in figures, in words or as a spreadsheet's number."""
    text = _date_part(cell)
    date = None
    if match := _COMPACT.fullmatch(text) or _NUMERIC.fullmatch(text):
        date = _numeric_date(match, order)
    elif match := _SERIAL.fullmatch(text):
        zero = datetime.date(1904, 1, 1) if from_1904 else datetime.date(1899, 12, 30)
        date = zero + datetime.timedelta(int(match[1]))
    elif re.search(f"(?i){_MONTH}", text):
        date = _in_words(text, order)
    if date is None:
        check_calculated(cell)
        raise InputError(f"{quoted(text_of(cell))} is not a date" if cell else "the cell is empty")
    return date


def _in_words(text: str, order: str) -> datetime.date | None:
    """Return the date in a text that names its month, or None if a part is missing."""
    from dateutil import parser

    try:
        dates: set[datetime.date] = {
            parser.parse(text, default=default, ignoretz=True, yearfirst=order == "ymd").date()
            for default in (datetime.datetime(2000, 1, 1), datetime.datetime(2004, 3, 3))
        }
    except (ValueError, OverflowError):
        return None
    return dates.pop() if len(dates) == 1 else None
