"""A planner's item table: the items, and their stock, packs, lead times and delivery days."""

import logging
import math
import re
from collections.abc import Callable, Mapping
from contextlib import suppress
from dataclasses import dataclass, replace
from typing import Any

import numpy as np
from numpy.typing import NDArray

from stagger_pyomo.core.instance import Instance, altered, named
from stagger_pyomo.core.plan import Plan
from stagger_pyomo.core.result import Evaluation
from stagger_pyomo.io.formats import read_table
from stagger_pyomo.io.formats.table import Cell, Table, text_of
from stagger_pyomo.io.meaning import layout, numerals
from stagger_pyomo.io.meaning.cells import ColumnParser, from_sound_rows
from stagger_pyomo.io.meaning.headers import SIZES, ItemColumns, is_named
from stagger_pyomo.io.meaning.items import build_zones
from stagger_pyomo.io.meaning.options import ReadOptions
from stagger_pyomo.io.meaning.shown import as_shown
from stagger_pyomo.io.meaning.units import Duration, interval_in, split_header, unit_named
from stagger_pyomo.io.meaning.vocabulary import key
from stagger_pyomo.io.planner_columns import NAMES, PlannerColumns
from stagger_pyomo.io.planner_files import SIDE_COLUMNS
from stagger_pyomo.io.reading import collector_paused
from stagger_pyomo.planning.inventory import Floats
from stagger_pyomo.support.errors import InputError
from stagger_pyomo.values import validation
from stagger_pyomo.values.clock import DAYS, MONTHS
from stagger_pyomo.values.weekdays import Weekdays, weekdays

_ROW = "\0row"
_AMOUNTS = ("on_hand", "safety_stock", "pack_size", "min_order", "deviation")
_CONTAINER = re.compile(r"(?i)[(\[].*\b(case|pack|carton|box|pallet)(e?s)?\b")
_ON_ORDER = re.compile("(qty|quantity|units|stock)?(onorder|intransit|openorders?)(qty|quantity)?")
_LARGEST, _LONGEST_DAYS = 1e15, 36_500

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
    asked = dict(options.columns or {})
    own = {name: asked.pop(k) for name in NAMES for k in list(asked) if is_named(k, name)}
    asked = {k: header for k, header in asked.items() if key(k) not in map(key, SIDE_COLUMNS)}
    try:
        items = ItemColumns(asked, plan=False, by=by, has_interval=options.interval is not None)
    except InputError as error:
        more = [name for name in NAMES + SIDE_COLUMNS if f" {name}," not in str(error)]
        raise InputError(", ".join([str(error), *more * ("NAME" in str(error))])) from None
    items.is_dated = True
    finder = PlannerColumns(own, items, has_forecast)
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
        self._sizes = {n: i for n, i in located.items() if n in SIZES and i < len(table.headers)}
        self._is_sized = len(self._headers) == len(table.headers)
        table.fill_merged(but=[located.get("item"), *self._sizes.values()])
        some_number = [*self._sizes.values(), *self._at.values()][0]
        self._table = table = layout.without_ruled_lines(table, some_number)
        with suppress(InputError):  # Then each part of the table must show its own mark.
            numeric = [*self._sizes.values(), *(self._at[n] for n in _AMOUNTS if n in self._at)]
            mark = numerals.decimal_mark(table, numeric, options.decimal)
            options = replace(options, decimal=mark)
        self._options = options
        self._in_days, self._used = set[str](), dict[str, str]()
        self._unit_row: Mapping[str, str] = {}
        has_shifts = any(is_named(header, "shift") for header in table.headers)
        if has_shifts and not self._at.keys() & {"on_hand", "last_delivery"}:
            finder.items.plan = True
            finder.items.names.append("shift")

    def sites(self) -> dict[str, StockTable]:
        """Return the items of each zone, with their planner's columns."""
        table = self._table
        zones, rows = self._items(table)
        kept = {row for own in rows.values() for row in own}
        if table.rows[0] not in kept:
            self._unit_row = {n: text_of(table.columns[i][0]) for n, i in self._at.items()}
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
            has_data = zip(*(table.columns[i] for i in self._at.values()), strict=True)
            columns.append(["1" if re.search(r"\d", str(cells)) else "" for cells in has_data])
        numbers: list[Cell] = list(map(str, table.rows))
        patterns = {i: own for i, own in table.patterns.items() if i not in self._at.values()}
        plain = replace(table, headers=[*self._headers, _ROW], columns=[*columns, numbers])
        plain = replace(plain, merged=(), patterns=patterns)
        options = replace(self._options, weekdays=None)
        zones = build_zones(plain, self._finder.items, options)
        instances = {zone: getattr(own, "instance", own) for zone, own in zones.items()}
        return zones, {z: list(map(int, own.extra_columns[-1][1])) for z, own in instances.items()}

    def _site(self, subject: Instance | Plan, read: Mapping[str, Floats], rows: Any) -> StockTable:
        """Return one zone's table in days, from its items and their `rows` of the columns read."""
        instance = subject.instance if isinstance(subject, Plan) else subject
        step = self._days(Duration(1, instance.time_unit)) / instance.steps_per_period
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
        columns, used = {name: column[rows] for name, column in read.items()}, dict(self._used)
        in_days = set(self._in_days)
        if instance.last_deliveries and "last_delivery" not in columns:
            dates = [date and date.toordinal() for date in instance.last_deliveries]
            columns["last_delivery"], used["last_delivery"] = (
                np.array(dates, float),
                "last_delivery",
            )
        elif isinstance(subject, Plan):  # The stock lasts until the plan's next delivery.
            columns["cover"], used["shift"] = np.array(subject.shifts, float) * step, "shift"
            in_days.add("cover")
        return StockTable(
            altered(instance, extra_columns=instance.extra_columns[:-1]),
            intervals,
            units / exact if self._is_sized else np.full(len(units), np.nan),
            columns,
            frozenset(in_days),
            used,
        )

    def _days(self, length: Duration) -> float:
        """Return a length of time in days. Five working days make a week."""
        month = self._options.month or 365 / 12
        days = {unit: count * month for unit, count in MONTHS.items()} | DAYS
        return float(length.number * days.get(length.unit or "day", 7 / 5))

    def _columns(self, table: Table) -> tuple[tuple[Table, dict[str, Floats]], list[str]]:
        """Return the table with its planner's columns as numbers, and any warnings."""
        shown, units = as_shown(table, self._at, _AMOUNTS)
        self._unit_row = units | {name: unit for name, unit in self._unit_row.items() if unit}
        cells = ColumnParser(
            shown, self._at | self._sizes, (*_AMOUNTS, *SIZES), self._options.decimal
        )
        columns = {}
        for name in self._at:
            self._used[name] = cells.header(name)
            if name == "last_delivery":
                dates = cells.dates(name, self._options.date_order, optional=True)
                columns[name] = np.array([date and date.toordinal() for date in dates], float)
            else:
                parse = self._parser(cells, name)
                columns[name] = np.array(cells.values(name, parse, optional=True), float)
        cells.check()
        if "deviation" in columns:
            unit = self._unit(cells, "deviation") or self._unit(cells, "demand")
            unit = unit or Duration(1, self._options.unit or "day")
            columns["deviation"] /= math.sqrt(self._days(unit))
            self._used["deviation"] += f", per {unit.name or f'{unit.number} {unit.unit}s'}"
        for name in columns.keys() & {"on_hand", "safety_stock"}:
            if unit := self._unit(cells, name):
                columns[name] *= self._days(unit)
                self._in_days.add(name)
                self._used[name] += f", as {unit.unit}s of demand"
        if "on_hand" in columns and (below := int((columns["on_hand"] < 0).sum())):
            cells.warnings.append(
                f"a stock on hand below 0 is taken as 0, in {below:,} of the rows"
            )
            columns["on_hand"] = np.maximum(columns["on_hand"], 0)
        return (table, columns), cells.warnings

    def _unit(self, cells: ColumnParser, name: str) -> Duration | None:
        """Return the unit of time that a column's header, or the row under it, names."""
        if name not in cells.at:
            return None
        under = self._unit_row.get(name, "").strip("()[]")
        return split_header(cells.header(name))[1] or unit_named(under)

    def _parser(self, cells: ColumnParser, name: str) -> Callable[[Cell], float]:
        """Return what turns a cell of this column into its number."""
        if name == "locked":
            return validation.yes_or_no
        if name == "weekdays":
            return lambda cell: _bits(cell, self._options.days)
        if name == "lead_time":
            unit = (self._unit(cells, name) or Duration(1, self._options.unit or "day")).unit
            self._used[name] += "" if self._unit(cells, name) else f", in {unit}s"
            return lambda cell: self._lead_time(cell, cells.mark, unit)
        container = _CONTAINER.search(cells.header(name))
        sizes = " ".join(map(cells.header, self._sizes)).lower()
        is_asked = name in self._finder.own.mapping or name == "pack_size"
        if container and container[1].lower() not in sizes and not is_asked:
            advice = f"if it counts what the quantity does, pass --column {name}=HEADER"
            raise cells.error(name, f"its unit may not be the item's own; {advice}")

        def amount(cell: Cell) -> float:
            if cell == "-":
                return 0
            value = numerals.parse(cell, cells.mark)
            if not -_LARGEST <= value <= _LARGEST:
                raise InputError(f"it is over {_LARGEST:g}, which is the limit")
            return float(value if name == "on_hand" else validation.stock(value))

        return amount

    def _lead_time(self, cell: Cell, mark: str, unit: str | None) -> float:
        """Return whole days. Working days are given the most weekends that they can span."""
        length = Duration(0, None) if cell == "-" else interval_in(cell, mark)
        if not 0 <= length.number <= _LONGEST_DAYS:
            raise InputError(f"a lead time must lie between 0 and {_LONGEST_DAYS:,}")
        if (length.unit or unit) == "working day":
            return math.ceil(length.number) + 2 * math.ceil(length.number / 5)
        return math.ceil(self._days(Duration(length.number, length.unit or unit)))


def _bits(cell: Cell, everywhere: Weekdays | None) -> int:
    """Return an item's delivery days as bits, from 1 for Monday."""
    own = weekdays("Mon-Sun" if cell == "-" else text_of(cell)) or Weekdays()
    if everywhere and own.isdisjoint(everywhere):
        raise InputError(f"none of {own} is among --weekdays, {everywhere}")
    return sum(1 << day for day in own)
