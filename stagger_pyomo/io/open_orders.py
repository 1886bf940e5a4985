"""Dated deliveries from a table: a calendar that was written earlier, or a list of open orders."""

import datetime
import os
import re
from collections.abc import Mapping, Sequence
from fractions import Fraction
from typing import Any, NamedTuple

from stagger_pyomo.io.formats.table import ENOUGH, Cell, Table
from stagger_pyomo.io.meaning import layout, numerals
from stagger_pyomo.io.meaning.cells import ColumnParser, from_sound_rows
from stagger_pyomo.io.meaning.headers import ZONE, among, single_positions
from stagger_pyomo.io.meaning.options import ReadOptions
from stagger_pyomo.io.meaning.shown import as_shown
from stagger_pyomo.io.meaning.vocabulary import bare_key, loose_meaning
from stagger_pyomo.io.planner_files import Catalogue, SideColumns, read_side_table
from stagger_pyomo.io.reading import collector_paused
from stagger_pyomo.planning.calendar import Calendar, Delivery
from stagger_pyomo.support.errors import InputError
from stagger_pyomo.values import validation

_ARRIVAL = "due|eta$|expected|arriv|deliver|recei|promised|confirmed"
_PLACING = re.compile("(order|po|purchase)(ed)?(date|on)|dateordered|(created|placed)(date|on)?")
_DATE = re.compile(rf".*date(time)?|date.*|datum|day|when|due|eta|({_ARRIVAL})[a-z]{{0,4}}(on|by)?")
_UNDELIVERED = "open|outstanding|remaining|onorder|intransit"
_QUANTITY = re.compile(
    rf"({_UNDELIVERED}|order(ed)?|po)?(qty|quantity|units|menge)({_UNDELIVERED}|ordered|due)?"
    "|onorder|intransit|outstanding"
)
_OWN = {"kind": "kind", "orderby": "order_by", "stockafter": "stock_after", "time": "time"}
_KINDS = {"regular", "bridge", "open"}
_NUMERIC = ("quantity", "stock_after")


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
        kept = [row for row, i in zip(source.deliveries, rows, strict=True) if i >= 0]
        return DeliveryTable(kept, [i for i in rows if i >= 0], True, "the calendar")
    if isinstance(source, str | os.PathLike) and str(source).lower().endswith(".ics"):
        raise InputError(
            f"{source}: give the calendar as .csv or .xlsx, which hold all its figures"
        )
    finder = _DeliveryColumns(options.columns, by, catalogue)
    with collector_paused():
        table = read_side_table(source, finder, options, "orders")
        at = finder.locate(table.headers, table.header_place)
        if not table.rows:
            return DeliveryTable([], [], "kind" in at, table.source)
        at["item"] = finder.item_column(table, at.values())
        table.fill_merged(but=[at["quantity"]])
        table, _ = layout.without_units(layout.without_ruled_lines(table, at["quantity"]), at)
        table, _ = as_shown(layout.without_undated_totals(table, at["date"]), at, _NUMERIC)
        if "kind" in at and not _KINDS.issuperset(map(str.lower, table.texts(at["kind"]))):
            del at["kind"]  # The user's own column of that name.
        amounts = table.columns[at["quantity"]]
        table = table.without({i for i, cell in enumerate(amounts) if cell in ("0", "-")})
        pairs = enumerate(
            zip(table.columns[at["quantity"]], table.columns[at["date"]], strict=True)
        )
        table = table.without({i for i, pair in pairs if pair == ("", "")})
        if not table.rows and not table.faults:
            return DeliveryTable([], [], "kind" in at, table.source)

        def build(table: Table) -> tuple[DeliveryTable, list[str]]:
            cells = ColumnParser(table, at, _NUMERIC, options.decimal)
            return _deliveries(cells, catalogue, options), cells.warnings

        return from_sound_rows(table, build, skip=options.skip_bad_rows)


class _DeliveryColumns(SideColumns):
    """Of several dates, that of the arrival is meant, and of several quantities, the open one."""

    def __init__(self, mapping: Mapping[str, str] | None, by: str | None, known: Catalogue) -> None:
        """Set up the search for the columns of a file of open orders."""
        super().__init__("orders", mapping, by, known)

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
        for name, words in (("date", _ARRIVAL), ("quantity", _UNDELIVERED)):
            own = [i for i in found.get(name, ()) if headers[i] == name and "kind" in found]
            own = own or [i for i in found.get(name, ()) if re.search(words, bare_key(headers[i]))]
            if own:
                found[name] = own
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
        for name, what in (("date", "dates of arrival"), ("quantity", "quantities")):
            if name not in found:
                advice = f"name it with --column orders_{name}=HEADER"
                raise InputError(
                    f"{place}: there is no column of {what} {among(headers)}; {advice}"
                )
        found.pop("item", None)
        prefixed = {f"orders_{name}": positions for name, positions in found.items()}
        return dict(zip(found, single_positions(prefixed, headers, place).values(), strict=True))


def _deliveries(cells: ColumnParser, catalogue: Catalogue, options: ReadOptions) -> DeliveryTable:
    """Return the table's rows as deliveries of the catalogue's items."""
    table, at = cells.table, cells.at

    def amount(cell: Cell) -> Fraction:
        return validation.stock(numerals.parse(cell, cells.mark))

    def time(cell: Cell) -> datetime.time:
        try:
            return datetime.time.fromisoformat(str(cell))
        except ValueError:
            return datetime.time()

    nothing: list[Any] = [None] * len(table.rows)
    dates, quantities = cells.dates("date", options.date_order), cells.values("quantity", amount)
    names = cells.texts("item", "name the item")
    zones = cells.zones(ZONE) if ZONE in at else None
    kinds = table.texts(at["kind"]) if "kind" in at else ["regular"] * len(names)
    times = cells.values("time", time) if "time" in at else [datetime.time()] * len(names)
    order_by, stocks = nothing, nothing
    if "order_by" in at:
        order_by = cells.dates("order_by", options.date_order, optional=True)
    if "stock_after" in at:
        stocks = cells.values("stock_after", amount, optional=True)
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
