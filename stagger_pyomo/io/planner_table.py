"""A planner's item table: the items, and their stock, packs, lead times and delivery days."""

import logging
import math
import re
from collections.abc import Mapping
from contextlib import suppress
from dataclasses import dataclass, replace
from typing import Any

import numpy as np
from numpy.typing import NDArray

from stagger_pyomo.core.instance import Instance, altered, named
from stagger_pyomo.core.plan import Plan
from stagger_pyomo.core.result import Evaluation
from stagger_pyomo.io.formats import read_table
from stagger_pyomo.io.formats.table import Cell, Table
from stagger_pyomo.io.meaning import layout, numerals
from stagger_pyomo.io.meaning.cells import ColumnParser, from_sound_rows
from stagger_pyomo.io.meaning.headers import SIZES, ColumnFinder, ItemColumns, is_named
from stagger_pyomo.io.meaning.items import NUMERIC, UNSIZED, build_zones
from stagger_pyomo.io.meaning.options import ReadOptions
from stagger_pyomo.io.meaning.shown import as_shown
from stagger_pyomo.io.meaning.units import (
    PER,
    Duration,
    interval_in,
    is_mean_over,
    rate_in,
    rough_days,
)
from stagger_pyomo.io.meaning.vocabulary import USUAL_NAMES, key
from stagger_pyomo.io.planner_columns import NAMES, PlannerColumns
from stagger_pyomo.io.planner_files import CONTAINER, MEASURE, SIDE_COLUMNS, unit_doubts
from stagger_pyomo.io.reading import collector_paused
from stagger_pyomo.planning.inventory import Floats
from stagger_pyomo.support.errors import InputError
from stagger_pyomo.values import validation
from stagger_pyomo.values.columns import MARKED

_ROW = "\0row"
"""The header under which the number of each row is carried through the reading of the items."""
_AMOUNTS = ("on_hand", "safety_stock", "pack_size", "min_order", "deviation")
_ON_ORDER = re.compile("(qty|quantity|units|stock)?(onorder|intransit|openorders?)(qty|quantity)?")
_WHEN = re.compile(r"(?i)\d|(?<![a-z])(end|start|last|this|daily|weekly|monthly)(?![a-z])")
"""What shows that the time in a header such as "Stock (month end)" is not the stock's unit."""
_LONGEST_DAYS = 36_500

_log = logging.getLogger(__name__)


@dataclass(frozen=True, eq=False)
class StockTable:
    """The items of one site, in days and in their own units.

    Args:
        instance: The names, the unit sizes and the user's other columns.
        intervals: By item, the whole days between two deliveries.
        rates: By item, the demand of one day. NaN if the table leaves that to a forecast.
        columns: The planner's columns that are there, with NaN for an empty cell. A last delivery
            is an ordinal, a lead time is in days, a deviation is that of one day's demand, and
            weekdays are bits, from 1 for Monday.
        in_days: Those of the columns that count days of demand, and not units.
        headers: For each of them, its header and any unit that it was read in.
    """

    instance: Instance
    intervals: NDArray[np.int64]
    rates: Floats
    columns: Mapping[str, Floats]
    in_days: frozenset[str]
    headers: Mapping[str, str]

    def column(self, name: str, default: float = np.nan) -> Floats:
        """Return a column, with amounts in units, and `default` where it has no value."""
        values = self.columns.get(name, np.full(len(self.instance), np.nan))
        values = values * self.rates if name in self.in_days else values
        return np.where(np.isnan(values), default, values)


def read_stock_table(
    source: Any, options: ReadOptions, by: str | None = None, *, has_forecast: bool = False
) -> dict[str, StockTable]:
    """Return the items of each zone. A table that has no zones is one, called "".

    Args:
        source: A path, a DataFrame, an `Instance`, a `Plan` or what `solve` returned.
        options: As for `read`. Its `columns` may also name those of a planner.
        by: The header of the column that names the zone.
        has_forecast: Whether the table may do without a quantity or a demand.
    """
    names = dict.fromkeys((*USUAL_NAMES, *MARKED, *NAMES, *SIDE_COLUMNS))
    asked = ColumnFinder(options.columns, names, None).mapping
    own = {name: asked.pop(name) for name in NAMES if name in asked}
    asked = {name: header for name, header in asked.items() if name not in SIDE_COLUMNS}
    items = ItemColumns(asked, plan=False, by=by, has_interval=options.interval is not None)
    items.is_dated, items.has_forecast = True, has_forecast
    finder = PlannerColumns(own, items)
    with collector_paused():
        source = source.to_frame() if isinstance(source, Instance | Plan | Evaluation) else source
        table = read_table(source, finder, options.delimiter, options.encoding, options.sheet)
        return _TableReader(table, finder, options).sites()


class _TableReader:
    """Reads the items as `read` does, and then the planner's columns in the rows that it kept."""

    def __init__(self, table: Table, finder: PlannerColumns, options: ReadOptions) -> None:
        """Locate the planner's columns, tidy the table, and settle its decimal mark."""
        self._finder, self._headers = finder, finder.item_headers(table.headers)
        self._at = finder.locate(table.headers, table.header_place)
        located = finder.items.locate(self._headers, table.header_place)
        located = {name: i for name, i in located.items() if i < len(table.headers)}
        self._sizes = {name: located[name] for name in SIZES if name in located}
        self._is_sized = len(self._headers) == len(table.headers)
        table.fill_merged(but=[located.get("item"), *self._sizes.values()])
        some_number = [*self._sizes.values(), *self._at.values()][0]
        self._table = table = layout.without_ruled_lines(table, some_number)
        with suppress(InputError):  # Then each part of the table must show its own mark.
            columns = (located | self._at).items()
            numeric = [i for name, i in columns if name in (*NUMERIC, *_AMOUNTS, "lead_time")]
            options = replace(
                options, decimal=numerals.evident_mark(table, numeric, options.decimal)
            )
        self._options = options
        self._in_days, self._used = set[str](), dict[str, str]()
        spare = finder.items.spare_demand(self._headers, located)
        self._parsed = located | self._at | ({} if spare is None else {"demand": spare})
        """The columns whose numbers or units of time are read here."""
        self._unit_row = layout.without_units(table, self._parsed)[1]
        has_shifts = any(is_named(header, "shift") for header in table.headers)
        finder.items.plan = has_shifts and not self._at.keys() & {"on_hand", "last_delivery"}

    def sites(self) -> dict[str, StockTable]:
        """Return the items of each zone, with their planner's columns."""
        table = self._table
        zones, rows = self._items(table)
        kept = {row for own in rows.values() for row in own}
        table = table.without({i for i, row in enumerate(table.rows) if row not in kept})
        try:
            table, columns = from_sound_rows(
                replace(table, faults={}), self._columns, skip=self._options.skip_bad_rows
            )
        except InputError as error:
            hints = [
                f"\n--column {name}= leaves {table.headers[i]!r} unused"
                for name, i in self._at.items()
                if f"column {table.headers[i]!r}" in str(error)
            ]
            raise InputError(str(error) + "".join(hints)) from None
        if len(table.rows) < len(kept):
            zones, rows = self._items(table)
        for header in filter(lambda header: _ON_ORDER.fullmatch(key(header)), table.headers):
            advice = "orders on their way count only with their dates, in --open-orders FILE"
            _log.warning("%s: the column %r is not used; %s", table.source, header, advice)
        for doubt in self._finder.doubts(table.headers, self._parsed):
            _log.warning("%s: %s", table.header_place, doubt)
        position = {row: i for i, row in enumerate(table.rows)}
        return {
            zone: self._site(subject, columns, [position[row] for row in rows[zone]])
            for zone, subject in zones.items()
        }

    def _items(self, table: Table) -> tuple[dict[str, Any], dict[str, list[int]]]:
        """Return the instance or the plan of each zone, and the numbers of its rows."""
        blank: list[Cell] = [""] * len(table.rows)
        pairs = zip(table.columns, table.headers, self._headers, strict=False)
        columns = [column if old == new else blank for column, old, new in pairs]
        if not self._is_sized:
            has_units = bool(self._unit_row) and table.rows[0] == self._table.rows[0]
            columns.append(["" if has_units and not i else "1" for i in range(len(table.rows))])
        numbers: list[Cell] = list(map(str, table.rows))
        patterns = {i: own for i, own in table.patterns.items() if i not in self._at.values()}
        plain = replace(table, headers=[*self._headers, _ROW], columns=[*columns, numbers])
        plain = replace(plain, merged=(), patterns=patterns)
        options = replace(self._options, weekdays=None)
        zones = build_zones(plain, self._finder.items, options)
        instances = {zone: getattr(own, "instance", own) for zone, own in zones.items()}
        rows = {zone: dict(own.extra_columns)[_ROW] for zone, own in instances.items()}
        return zones, {zone: list(map(int, own)) for zone, own in rows.items()}

    def _site(self, subject: Instance | Plan, read: Mapping[str, Floats], rows: Any) -> StockTable:
        """Return one zone's table in days, from its items and their `rows` of the columns read."""
        instance = subject.instance if isinstance(subject, Plan) else subject
        step = self._days(Duration(1, instance.time_unit or "day")) / instance.steps_per_period
        if max(instance.intervals) > _LONGEST_DAYS / step:
            raise InputError(f"{self._table.source}: an interval is over {_LONGEST_DAYS:,} days")
        exact = np.array(instance.intervals, float) * step
        intervals = np.maximum(1, np.floor(exact + 0.5)).astype(np.int64)
        if (changed := np.flatnonzero(abs(intervals - exact) > 1e-9).tolist()) and self._sizes:
            change = f"{exact[changed[0]]:.4g} becomes {intervals[changed[0]]}"
            text = "the intervals of %s are rounded to whole days, at the same demand: %s"
            _log.warning(text, named(instance, changed), change)
        if instance.fixed_shifts or instance.allowed_shifts:
            _log.warning("fixed and allowed shifts belong to a steady cycle, and are not used")
        units = np.array(instance.quantities, float) / np.array(instance.unit_sizes or 1, float)
        units *= np.array(dict(instance.extra_columns).get(UNSIZED, 1), float)
        if not self._finder.items.has_forecast and (idle := np.flatnonzero(units == 0).tolist()):
            _log.warning("the demand of %s is 0, so none is used up", named(instance, idle))
        columns, used = {name: column[rows] for name, column in read.items()}, dict(self._used)
        in_days = set(self._in_days)
        if instance.last_deliveries and "last_delivery" not in columns:
            dates = [date and date.toordinal() for date in instance.last_deliveries]
            columns["last_delivery"] = np.array(dates, float)
            used["last_delivery"] = "last_delivery"
        elif isinstance(subject, Plan):  # The stock lasts until the plan's next delivery.
            columns["cover"], used["shift"] = np.array(subject.shifts, float) * step, "shift"
            in_days.add("cover")
        extra = tuple(
            column for column in instance.extra_columns if column[0] not in (_ROW, UNSIZED)
        )
        return StockTable(
            altered(instance, extra_columns=extra),
            intervals,
            units / exact if self._is_sized else np.full(len(units), np.nan),
            columns,
            frozenset(in_days),
            used,
        )

    def _days(self, length: Duration) -> float:
        """Return a length of time in days. Five working days make a week."""
        return float(rough_days(length, self._options.month) or length.number * 7 / 5)

    def _columns(self, table: Table) -> tuple[tuple[Table, dict[str, Floats]], list[str]]:
        """Return the table with its planner's columns as numbers, and any warnings."""
        shown, units = as_shown(table, self._parsed, _AMOUNTS, self._unit_row)
        numeric = (*_AMOUNTS, *self._sizes, "lead_time")
        cells = ColumnParser(shown, self._parsed, numeric, self._options.decimal, units)
        self._used = {name: cells.header(name) for name in self._at}
        columns = {name: np.array(self._numbers(cells, name), float) for name in self._at}
        cells.check()
        if "deviation" in columns:
            unit = self._unit_of_deviation(cells)
            columns["deviation"] /= math.sqrt(self._days(unit))
            self._used["deviation"] += f", per {unit.name or f'{unit.number} {unit.unit}s'}"
        for name in columns.keys() & {"on_hand", "safety_stock"}:
            if (time := cells.unit_of(name)) and not _WHEN.search(cells.header(name)):
                columns[name] *= self._days(time)
                self._in_days.add(name)
                self._used[name] += f", as {time.name or time.unit}s of demand"
        if "on_hand" in columns and (below := int((columns["on_hand"] < 0).sum())):
            cells.warnings.append(
                f"a stock on hand below 0 is taken as 0, in {below:,} of the rows"
            )
            columns["on_hand"] = np.maximum(columns["on_hand"], 0)
        return (table, columns), cells.warnings

    def _unit_of_deviation(self, cells: ColumnParser) -> Duration:
        """Return the time that a deviation is for: its own, or else the demand's, or a day.

        "Std dev (13 weeks)" says over how long it was measured, and names no unit.
        """
        own = cells.unit_of("deviation")
        if own and (own.name or PER.search(cells.header("deviation"))):
            return own
        given = Duration(1, self._options.unit) if self._options.unit else None
        if "demand" not in cells.at:
            return given or Duration(1, "day")
        in_cells = set()
        for cell in set(cells.table.columns[cells.at["demand"]]):
            with suppress(InputError):
                in_cells.add(rate_in(cell, cells.mark)[1])
        unit = cells.unit_of("demand")
        unit = None if unit and is_mean_over(cells.header("demand"), unit) else unit
        unit = (in_cells.pop() if len(in_cells) == 1 else None) or unit
        return unit or given or cells.unit_of("interval") or Duration(1, "day")

    def _numbers(self, cells: ColumnParser, name: str) -> list[Any]:
        """Return one of the planner's columns as numbers, with None for an empty cell."""
        if name == "last_delivery":
            dates = cells.dates(name, self._options.date_order, optional=True)
            return [date and date.toordinal() for date in dates]
        if name == "locked":
            return cells.values(name, validation.yes_or_no, optional=True)
        if name == "weekdays":
            allowed = cells.weekdays(name, self._options.days)
            return [days and sum(1 << day for day in days) for days in allowed]
        if name == "lead_time":
            own = cells.unit_of(name)
            unit = (own.name or own.unit) if own else self._options.unit or "day"
            self._used[name] += "" if own else f", in {unit}s"
            return cells.values(name, lambda c: self._lead_time(c, cells.mark, unit), optional=True)
        self._check_unit(cells, name)

        def amount(cell: Cell) -> float:
            value = numerals.parse_float(cell, cells.mark)
            return value if name == "on_hand" else float(validation.stock(value))

        return cells.values(name, amount, optional=True)

    def _check_unit(self, cells: ColumnParser, name: str) -> None:
        """Refuse, or warn of, a column of amounts that seems to have a unit of its own."""
        if name in self._finder.own.mapping:
            return
        header, sizes = cells.header(name), " ".join(map(cells.header, self._sizes)).lower()
        counted = None if CONTAINER.search(header) else CONTAINER.search(sizes)
        if name == "pack_size" and counted and counted[1] in header.lower():
            cells.warnings.append(
                f"{header!r} makes every order a multiple of so many {counted[1]}s; "
                "if it is what one of them holds, pass --column pack_size="
            )
        unit = (MEASURE if name == "pack_size" else CONTAINER).search(header)
        if unit and not re.search(rf"\b{unit[1].lower()}(e?s)?\b", sizes):
            advice = f"if it counts what the quantity does, pass --column {name}=HEADER"
            raise cells.error(name, f"its unit may not be the item's own; {advice}")
        if not CONTAINER.search(header) and not unit_doubts(sizes):
            cells.warnings += unit_doubts(header)

    def _lead_time(self, cell: Cell, mark: str, unit: str | None) -> float:
        """Return whole days. Working days are given the most weekends that they can span."""
        length = Duration(0, None) if cell == "-" else interval_in(cell, mark)
        if not 0 <= length.number <= _LONGEST_DAYS:
            raise InputError(f"a lead time must lie between 0 and {_LONGEST_DAYS:,}")
        if (length.unit or unit) == "working day":
            return math.ceil(length.number) + 2 * math.ceil(length.number / 5)
        return math.ceil(self._days(Duration(length.number, length.unit or unit)))
