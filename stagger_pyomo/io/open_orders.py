"""Dated deliveries from a table: a calendar that was written earlier, or a list of open orders."""

import datetime
import logging
import os
import re
from collections.abc import Iterator, Mapping, Sequence
from typing import Any, NamedTuple

from stagger_pyomo.io.formats import read_table
from stagger_pyomo.io.formats.table import ENOUGH, Cell, Table
from stagger_pyomo.io.meaning import layout
from stagger_pyomo.io.meaning.cells import ColumnParser, from_sound_rows
from stagger_pyomo.io.meaning.headers import ZONE, preferred_by_words
from stagger_pyomo.io.meaning.options import ReadOptions
from stagger_pyomo.io.meaning.shown import as_shown
from stagger_pyomo.io.meaning.vocabulary import bare_key, loose_meaning
from stagger_pyomo.io.planner_files import (
    Catalogue,
    SideColumns,
    read_side_table,
    side_mark,
    unit_doubts,
)
from stagger_pyomo.io.reading import collector_paused
from stagger_pyomo.planning.calendar import Calendar, Delivery
from stagger_pyomo.support.errors import InputError
from stagger_pyomo.support.wording import some

_ARRIVAL = "due|eta$|expected|arriv|deliver|recei|promised|confirmed"
_PLACING = re.compile("(order|po|purchase)(ed)?(date|on)|dateordered|(created|placed)(date|on)?")
_DATE = re.compile(rf".*date(time)?|date.*|datum|day|when|due|eta|({_ARRIVAL})[a-z]{{0,4}}(on|by)?")
_UNDELIVERED = "open|outstanding|remaining|balance|onorder|intransit"
_QUANTITY = re.compile(
    rf"({_UNDELIVERED}|order(ed)?|po)?(qty|quantity|units|menge)({_UNDELIVERED}|ordered|due)?"
    "|onorder|intransit|outstanding"
)
_OWN = {"kind": "kind", "orderby": "order_by", "stockafter": "stock_after", "time": "time"}
_KINDS = {"regular", "bridge", "open"}
_NUMERIC = ("quantity", "stock_after")
_RECEIVED = re.compile("(received|delivered)(qty|quantity)|(qty|quantity)(received|delivered)")
_NOT_OPEN = re.compile(r"(?i)\b(cancel|closed|complete|deleted|delivered|received|rejected|void)")
_YES = re.compile("(?i)y(es)?|true|x")
_DEPARTURE = re.compile("ship|d[ei]spatch|depart|etd|doc|invoice|posting|release|issue")

_log = logging.getLogger(__name__)


class DeliveryTable(NamedTuple):
    """The rows of a file of deliveries, each with the position of its item in the catalogue."""

    deliveries: list[Delivery]
    positions: list[int]
    is_calendar: bool
    """Whether it says of each row what kind it is, or by when it must be ordered."""
    source: str


def read_deliveries(
    source: Any, catalogue: Catalogue, options: ReadOptions, by: str | None = None
) -> DeliveryTable:
    """Return the deliveries of the catalogue's items, on every date, in the order of the rows.

    A row of another item is left out with a warning, and one with no quantity without.

    Args:
        source: A path, a DataFrame or a `Calendar`. A table needs a date, an item and a quantity,
            and may have a calendar's `time`, `kind`, `order_by` and `stock_after`.
        catalogue: The items of the item table.
        options: The user's options. Of its `columns`, `orders_date`, `orders_item` and
            `orders_quantity` count.
        by: The header of the column that names the zone.
    """
    if isinstance(source, Calendar):
        warnings: list[str] = []
        names = [row.item for row in source.deliveries]
        zones = [row.zone or "" for row in source.deliveries] if source.zones else None
        rows = catalogue.rows(names, zones, "the calendar", warnings).tolist()
        for warning in warnings:
            _log.warning("the calendar: %s", warning)
        kept = [row for row, i in zip(source.deliveries, rows, strict=True) if i >= 0]
        return DeliveryTable(kept, [i for i in rows if i >= 0], True, "the calendar")
    if isinstance(source, str | os.PathLike) and str(source).lower().endswith(".ics"):
        raise InputError(
            f"{source}: give the calendar as .csv or .xlsx, which hold all its figures"
        )
    finder = _DeliveryColumns("orders", options.columns, by, catalogue)
    with collector_paused():
        table = read_side_table(source, finder, options, "orders")
        at = finder.locate(table.headers, table.header_place)
        if not table.rows:
            return DeliveryTable([], [], "kind" in at, table.source)
        at["item"] = finder.item_column(table, at.values())
        table, _ = layout.only_lines(table, at, [at["quantity"]])
        table, _ = as_shown(table, at, _NUMERIC, {})
        if "kind" in at and not _is_our_kind(table, at):
            del at["kind"]  # The user's own column of that name.
        amounts, dates = table.columns[at["quantity"]], table.columns[at["date"]]
        table = table.without(
            {i for i, cell in enumerate(amounts) if cell in ("0", "-") or cell == dates[i] == ""}
        )
        if not table.rows and not table.faults:
            return DeliveryTable([], [], "kind" in at, table.source)

        def build(table: Table) -> tuple[DeliveryTable, list[str]]:
            numeric = [at[name] for name in _NUMERIC if name in at]
            is_ours = "kind" in at and table.usual_point
            mark = side_mark(table, numeric, options.decimal, is_ours=is_ours)
            cells = ColumnParser(table, at, _NUMERIC, mark)
            if "kind" not in at:
                cells.warnings += _doubts(cells)
            return _deliveries(cells, catalogue, options), cells.warnings

        return from_sound_rows(table, build, skip=options.skip_bad_rows)


def is_written_calendar(path: os.PathLike[str]) -> bool:
    """Return whether a file has the headers with which a calendar is written."""
    finder = _DeliveryColumns("orders", None, None, Catalogue([]))
    try:
        headers = read_table(path, finder, None, None, None).headers
    except InputError:
        return False
    return {"date", "item", "quantity", "kind"}.issubset(headers)


class _DeliveryColumns(SideColumns):
    """Of several dates, that of the arrival is meant, and of several quantities, the open one."""

    def meaning(self, header: str) -> str | None:
        """Return the column that a header usually stands for, or None."""
        words = bare_key(header)
        if words in _OWN or (words == ZONE and ZONE in self.mapping):
            return _OWN.get(words, "spare_zone")
        if _DATE.fullmatch(words):
            return None if _PLACING.fullmatch(words) or words.startswith("last") else "date"
        if _QUANTITY.fullmatch(words):
            return "quantity"
        return "item" if loose_meaning(header) == "item" else None

    def candidates(self, headers: Sequence[str]) -> dict[str, list[int]]:
        """Return, for each column that is there, the positions of the headers that fit it."""
        found = super().candidates(headers)
        if spare := found.pop("spare_zone", None):
            found.setdefault(ZONE, spare)
        for name in found.keys() & set(headers) if "kind" in headers else ():
            # A calendar's own columns stand beside the user's, which may have any header.
            found[name] = [i for i in found[name] if headers[i] == name] or found[name]
        for name, words in (("date", _ARRIVAL), ("quantity", _UNDELIVERED)):
            if name in found:
                found[name] = preferred_by_words(found[name], headers, words)
        return found

    def score(self, headers: Sequence[str]) -> tuple[int, int]:
        """Return how much a row looks like the header: first, `ENOUGH` or more if it would do."""
        count = len(self.candidates(headers).keys() & {"date", "item", "quantity"})
        return {3: ENOUGH + 1, 2: ENOUGH}.get(count, 0), count

    def numeric(self, headers: Sequence[str], place: str) -> list[int]:
        """Return the positions of the columns that every row must fill. Refuse a missing one."""
        at = self.locate(headers, place)
        return [at["date"], at["quantity"]]

    def locate(self, headers: Sequence[str], place: str) -> dict[str, int]:
        """Return the position of each column but the item's."""
        self.check_named(headers, place)
        found = self.candidates(headers)
        for name in ("date", "quantity"):
            if name not in found:
                raise self.missing(name, headers, place, " (that of arrival)" * (name == "date"))
        found.pop("item", None)
        return self.single_positions(found, headers, place)


def _is_our_kind(table: Table, at: Mapping[str, int]) -> bool:
    """Return whether the column of kinds is a calendar's, by its cells and the other headers."""
    is_named = all(table.headers[at[name]].lower() == name for name in ("date", "quantity"))
    kinds = map(str.lower, table.texts(at["kind"]))
    return (is_named or "order_by" in at) and _KINDS.issuperset(kinds)


def _doubts(cells: ColumnParser) -> Iterator[str]:
    """Yield a warning for each column by which another amount may be on its way than is counted."""
    table, quantity = cells.table, cells.header("quantity")
    is_net = re.search(_UNDELIVERED, bare_key(quantity))
    yield from unit_doubts(quantity)
    if _DEPARTURE.search(bare_key(date := cells.header("date"))):
        yield f"{date!r} is taken as the date on which an order arrives"
    for i, header in enumerate(table.headers):
        words = "" if i in cells.at.values() else bare_key(header)
        if words.endswith("status"):
            if done := list(filter(_NOT_OPEN.search, dict.fromkeys(table.texts(i)))):
                yield f"the rows of {some(done)} count as on their way; remove any that are not"
        elif _NOT_OPEN.match(words.removeprefix("is")) and any(map(_YES.fullmatch, table.texts(i))):
            yield f"the rows marked in {header!r} count as on their way; remove any that are not"
        elif re.fullmatch(_UNDELIVERED, words) and not is_net:
            advice = "if that is what is still to come, pass --column orders_quantity=HEADER"
            yield f"{quantity!r} is used, and not {header!r}; {advice}"
        elif _RECEIVED.fullmatch(words) and not is_net:
            yield f"{header!r} is not taken off {quantity!r}; give the quantity that is still open"


def _deliveries(cells: ColumnParser, catalogue: Catalogue, options: ReadOptions) -> DeliveryTable:
    """Return the table's rows as deliveries of the catalogue's items."""
    table, at = cells.table, cells.at

    def time(cell: Cell) -> datetime.time:
        try:
            return datetime.time.fromisoformat(str(cell))
        except ValueError:
            return datetime.time()

    nothing: list[Any] = [None] * len(table.rows)
    dates = cells.dates("date", options.date_order)
    quantities = cells.values("quantity", cells.stock)
    names = cells.texts("item", "name the item")
    zones = cells.zones(ZONE) if ZONE in at else None
    kinds = table.texts(at["kind"]) if "kind" in at else ["regular"] * len(names)
    times = cells.values("time", time) if "time" in at else [datetime.time()] * len(names)
    order_by, stocks = nothing, nothing
    if "order_by" in at:
        order_by = cells.dates("order_by", options.date_order, optional=True)
    if "stock_after" in at:
        stocks = cells.values("stock_after", cells.stock, optional=True)
    cells.check()
    positions = catalogue.rows(names, zones, table.source, cells.warnings).tolist()
    columns = zip(positions, dates, times, quantities, kinds, order_by, stocks, strict=True)
    deliveries = [
        Delivery(d, t, catalogue.items[i], q, kind.lower(), catalogue.zone(i), {}, by, stock)
        for i, d, t, q, kind, by, stock in columns
        if i >= 0
    ]
    is_calendar = "kind" in at or "order_by" in at
    return DeliveryTable(deliveries, [i for i in positions if i >= 0], is_calendar, table.source)
