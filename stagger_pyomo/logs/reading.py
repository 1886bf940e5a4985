"""A log's lines: a date, an item and a quantity each."""

import logging
import re
from collections import defaultdict
from collections.abc import Collection, Mapping, Sequence
from fractions import Fraction
from typing import Any

from stagger_pyomo.io.formats import read_table
from stagger_pyomo.io.formats.table import ENOUGH, Table
from stagger_pyomo.io.meaning import layout
from stagger_pyomo.io.meaning.cells import ColumnParser, from_sound_rows
from stagger_pyomo.io.meaning.headers import ZONE, ColumnFinder, preferred_by_words, preferred_item
from stagger_pyomo.io.meaning.options import ReadOptions
from stagger_pyomo.io.meaning.shown import as_shown
from stagger_pyomo.io.meaning.vocabulary import bare_key, folded, loose_meaning
from stagger_pyomo.logs.movements import KIND, only_receipts
from stagger_pyomo.support.wording import some

Received = Mapping[tuple[str, str], Mapping[int, Fraction]]
"""By zone and item, what came on each day. Days are ordinals."""

_NAMES = ("date", "item", "quantity")
_ARRIVAL = "deliver(y|ed)|received?|receipt|arriv(al|ed)|post(ing|ed)|goodsin|gr"
_DATE = re.compile(rf".*date(time)?|date.*|day|time(stamp)?|when|({_ARRIVAL})(on|at|day)|datum")
_QUANTITY = re.compile(rf"({_ARRIVAL}|ordered)?(qty|quantity|units|menge)({_ARRIVAL}|ordered)?")

_log = logging.getLogger(__name__)


class LogColumns(ColumnFinder):
    """Finds the columns of a log. Of several dates or quantities, the arrival's are meant."""

    def __init__(self, mapping: Mapping[str, str] | None, by: str | None) -> None:
        """Set up the search for the columns of a log, with the headers that the user gave."""
        super().__init__(mapping, (*_NAMES, KIND), by)

    def candidates(self, headers: Sequence[str]) -> dict[str, list[int]]:
        """Return the positions of the headers that best fit the date, the item and the quantity."""
        found = self.fitting(headers, _meaning)
        for name in found.keys() & {"date", "quantity"}:
            found[name] = preferred_by_words(found[name], headers, _ARRIVAL)
        if "item" in found:
            found["item"] = preferred_item(found["item"], headers)
        return found

    def score(self, headers: Sequence[str]) -> tuple[int, int]:
        """Rate a row as the header: it will do only with a date, an item and a quantity."""
        count = len(self.candidates(headers).keys() & set(_NAMES))
        return (ENOUGH + 1 if count == len(_NAMES) else 0), count

    def numeric(self, headers: Sequence[str], place: str) -> list[int]:
        """Return the positions of the date and quantity columns."""
        at = self.locate(headers, place)
        return [at["date"], at["quantity"]]

    def locate(self, headers: Sequence[str], place: str) -> dict[str, int]:
        """Return the position of each column, or raise if one is missing or in doubt."""
        self.check_mapped(headers, place, self.mapping)
        found = self.candidates(headers)
        for name in _NAMES:
            if name not in found:
                raise self.missing(name, headers, place)
        return self.single_positions(found, headers, place)


def _meaning(header: str) -> str | None:
    """Return "date", "item" or "quantity" for a log's header, or None."""
    words = bare_key(header)
    if _DATE.fullmatch(words):
        return "date"
    name = "quantity" if _QUANTITY.fullmatch(words) else loose_meaning(header)
    return name if name in _NAMES else None


def _item_column(table: Table, finder: LogColumns, at: Mapping[str, int]) -> int:
    """Return the column of the items. One that numbers the lines or the documents gives way."""
    dates = table.columns[at["date"]]

    def recurs(column: int) -> bool:
        cells = table.columns[column]
        return len(set(zip(cells, dates, strict=True))) > len(set(cells))

    others = [i for i in finder.fitting(table.headers, _meaning)["item"] if i != at["item"]]
    if not others or recurs(at["item"]) or not (recurring := list(filter(recurs, others))):
        return at["item"]
    chosen = preferred_item(recurring, table.headers)[0]
    _log.warning(
        "%s: %r names the items, since no %r has two dates (--column item=HEADER)",
        *(table.source, table.headers[chosen], table.headers[at["item"]]),
    )
    return chosen


def read_log(
    source: Any, options: ReadOptions, by: str | None, receipts: Collection[str]
) -> Received:
    """Return what a log shows as received. An item's lines of one day are added up."""
    finder = LogColumns(options.columns, by)
    table = read_table(source, finder, options.delimiter, options.encoding, options.sheet)
    at = finder.locate(table.headers, table.header_place)
    table, _ = layout.only_lines(table, at, [at["quantity"]])
    at["item"] = _item_column(table, finder, at)
    table, _ = as_shown(table, at, ["date", "quantity"], {})
    table = only_receipts(table, at, receipts, search=KIND not in finder.mapping)

    def build(table: Table) -> tuple[Received, list[str]]:
        cells = ColumnParser(table, at, ["quantity"], options.decimal)
        dates = cells.dates("date", options.date_order)
        items = cells.texts("item", "name the item")
        zones = cells.zones(ZONE) if ZONE in at else [""] * len(items)
        amounts = cells.values("quantity", cells.stock)
        cells.check()
        spellings: dict[str, str] = {}
        if alike := [i for i in dict.fromkeys(items) if spellings.setdefault(folded(i), i) != i]:
            cells.warnings.append(
                f"{some(alike)} and {some([spellings[folded(i)] for i in alike])} count as "
                "different items; if they are the same, spell them alike"
            )
        received: defaultdict[tuple[str, str], dict[int, Fraction]] = defaultdict(dict)
        for date, zone, item, amount in zip(dates, zones, items, amounts, strict=True):
            days, day = received[zone, item], date.toordinal()
            if amount:
                days[day] = days[day] + amount if day in days else amount
        return received, cells.warnings

    return from_sound_rows(table, build, skip=options.skip_bad_rows)
