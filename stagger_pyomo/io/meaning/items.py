"""From a table of cells to an instance or a plan, or to one for each zone."""

import datetime
import logging
import re
from collections import defaultdict
from collections.abc import Sequence
from contextlib import suppress
from typing import Any

from stagger_pyomo.arithmetic.exact import Exact, to_text
from stagger_pyomo.core.instance import Instance
from stagger_pyomo.core.plan import Plan
from stagger_pyomo.io.formats.table import Cell, Table
from stagger_pyomo.io.meaning import layout, numerals
from stagger_pyomo.io.meaning.cells import ColumnParser, from_sound_rows
from stagger_pyomo.io.meaning.demands import agreed_demand
from stagger_pyomo.io.meaning.headers import SIZES, ZONE, ItemColumns, carried_names, is_named
from stagger_pyomo.io.meaning.options import ReadOptions
from stagger_pyomo.io.meaning.shift_columns import ShiftColumns
from stagger_pyomo.io.meaning.shown import as_shown
from stagger_pyomo.io.meaning.steps import approximately
from stagger_pyomo.io.meaning.timing import Timing, is_nothing
from stagger_pyomo.io.meaning.vocabulary import resembled
from stagger_pyomo.planning.changeover import continued
from stagger_pyomo.planning.cycles import MONTH_COLUMN
from stagger_pyomo.planning.today import todays_cycles
from stagger_pyomo.support.errors import InputError
from stagger_pyomo.support.wording import indented, quoted, some
from stagger_pyomo.values import validation
from stagger_pyomo.values.clock import Clock
from stagger_pyomo.values.figures import CarriedColumn
from stagger_pyomo.values.validation import ItemError

NUMERIC = (
    *SIZES,
    "unit_size",
    "fixed_shift",
    "shift",
    "safety_stock",
    "last_quantity",
    "order_cost",
)
UNSIZED = "\0unsized"
"""The column that has 0 or NaN for an item whose quantity is a stand-in, and else 1."""
_SHIFT_LIKE = re.compile(r"[\d.,/]*")
_SITE = re.compile(r"(?i)site|warehouse|location|zone|store|plant|depot|branch|facility|\bdc\b")
_NAME_LIKE = re.compile(r"[^\W\d]")
_SHOWN_ROWS = 8
_FEW_SHIFTS = 4

_log = logging.getLogger(__name__)


def build_zones(table: Table, finder: ItemColumns, options: ReadOptions) -> dict[str, Any]:
    """Return the instance, or the plan, of each zone. A table with no zones is one, called ""."""
    at = finder.locate(table.headers, table.header_place)
    table.fill_merged(but=[at.get(name) for name in ("item", *SIZES)])
    for doubt in finder.doubts(table.headers, at):
        _log.warning("%s: %s", table.header_place, doubt)
    if others := finder.other_demands(table.headers, at):
        at["demand"] = agreed_demand(table, [at["demand"], *others], options.decimal)
    spare = finder.spare_demand(table.headers, at)
    with_spare = at if spare is None else at | {"demand": spare}
    table = layout.without_ruled_lines(table, at.get("interval", at.get("quantity", 0)))
    table, units = layout.without_units(table, with_spare)
    table, units = as_shown(table, with_spare, NUMERIC, units)
    table = layout.without_totals(
        table, at, options.decimal, is_usual=finder.is_usual(table.headers)
    )

    def build(table: Table) -> tuple[dict[str, Any], list[str]]:
        has_gaps = spare is not None and any("" in table.columns[at[name]] for name in SIZES[:2])
        if spare is not None and finder.is_dated:
            has_gaps |= any(map(is_nothing, set(table.columns[at["quantity"]])))
        cells = ColumnParser(table, with_spare if has_gaps else at, NUMERIC, options.decimal, units)
        return _ItemReader(cells, finder, options).zones(), cells.warnings

    return from_sound_rows(table, build, skip=options.skip_bad_rows)


class _ItemReader:
    """One attempt at reading the items. Units, dates and the step are settled for all zones."""

    def __init__(self, cells: ColumnParser, finder: ItemColumns, options: ReadOptions) -> None:
        """Read the items' names, zones and timing; number the items if no column names them."""
        self._cells, self._finder, self._options = cells, finder, options
        self._at = cells.at
        if "item" in self._at:
            advice = "name the item, or number them all with --column item="
            self._names = cells.texts("item", advice)
        else:
            self._names = list(map(str, range(1, len(cells.table.rows) + 1)))
            self._hint_at_names()
        self._zones = cells.zones(ZONE) if ZONE in self._at else None
        self._timing = Timing(cells, options, finder)
        self._since: datetime.date | None = None
        """The date from which a saved plan has been followed, if that is before the start."""

    def zones(self) -> dict[str, Any]:
        """Return the instance or the plan of each zone."""
        cells, timing = self._cells, self._timing
        columns = self._optional_columns()
        saved_start = self._saved_start()
        cells.check()
        start = self._options.start or saved_start or self._monday_after(columns)
        clock = Clock(timing.unit, timing.steps, start)
        moved = clock.time_of(saved_start) if saved_start and saved_start != start else 0
        columns |= ShiftColumns(cells, timing, moved).read()
        cells.check()
        if moved < 0 and (shifts := columns.get("shifts") or self._saved_shifts(moved)):
            self._since, columns["shifts"] = saved_start, shifts
        elif "last_deliveries" in columns:
            self._check_last_deliveries(columns, clock)
        columns |= {"intervals": timing.intervals, "quantities": timing.quantities}
        self._hint_at_days(clock)
        extra = self._extra_columns()
        if start and any(timing.in_months) and MONTH_COLUMN not in extra:
            length = to_text(self._options.month or 0)
            extra[MONTH_COLUMN] = [length if is_so else "" for is_so in timing.in_months]
        if timing.unsized:
            extra[UNSIZED] = [timing.unsized.get(i, "1") for i in range(len(self._names))]
        groups: dict[str, Any] = {"": None}
        if self._zones is not None:
            groups = {zone: [] for zone in self._zones}
            for position, zone in enumerate(self._zones):
                groups[zone].append(position)
        built = {
            zone: self._build_zone(rows, columns, extra, clock) for zone, rows in groups.items()
        }
        cells.check()
        return built

    def _build_zone(
        self, rows: list[int] | None, columns: dict[str, Any], extra: dict[str, Any], clock: Clock
    ) -> Instance | Plan | None:
        """Return the instance or the plan of some rows, or of all. None if some are bad."""

        def own(column: Sequence[Any]) -> Sequence[Any]:
            if rows is None:
                return column
            part = [column[i] for i in rows]
            return CarriedColumn.of(part, column.mark) if type(column) is CarriedColumn else part

        arguments: dict[str, Any] = {name: own(column) for name, column in columns.items()}
        shifts = arguments.pop("shifts", None)
        try:
            instance = Instance(
                **arguments,
                items=own(self._names),
                extra_columns={name: own(column) for name, column in extra.items()},
                time_unit=clock.unit,
                steps_per_period=clock.steps,
                start_date=clock.start,
            )
            if self._since:
                in_months = self._timing.counts_months
                instance, shifts = continued(instance, shifts, self._since, in_months=in_months)
            if self._finder.plan:
                return Plan(instance, _todays_shifts(instance) if shifts is None else shifts)
        except ItemError as error:
            if error.column == "item":
                raise self._repeated_names_error() from None
            causes = {i if rows is None else rows[i]: why for i, why in error.causes.items()}
            origin = "last_delivery" if error.column == "shift" else "demand"
            self._cells.refuse(error.column if error.column in self._at else origin, causes)
            return None
        except InputError as error:
            zone = f", zone {self._zones[rows[0]]!r}" if self._zones and rows else ""
            raise InputError(f"{self._cells.table.source}{zone}: {error}") from None
        return instance

    def _hint_at_names(self) -> None:
        """Point out a column that could name the items. Saved plans match by the row numbers."""
        table = self._cells.table
        for i, header in enumerate(table.headers if "item" not in self._finder.mapping else ()):
            if header and i not in self._at.values() and not resembled(header):
                texts = table.texts(i)
                if all(map(_NAME_LIKE.search, texts)) and len(set(texts)) == len(texts) > 1:
                    self._cells.warnings.append(
                        "the items are numbered by row; "
                        f"to name them, pass --column {f'item={header}'!r}"
                    )
                    return

    def _hint_at_days(self, clock: Clock) -> None:
        """Point out where periods of a week or more leave the items few shifts to choose from."""
        is_chosen = self._finder.plan or self._finder.is_dated or self._options.unit
        if clock.flag_for_days and not is_chosen and min(self._timing.intervals) <= _FEW_SHIFTS:
            self._cells.warnings.append(
                f"a period is a {clock.unit}, and all its deliveries count as arriving together; "
                f"{clock.flag_for_days} plans in days, which can lower the peak"
            )

    def _optional_columns(self) -> dict[str, Any]:
        """Return the optional columns that are there, as arguments of `Instance`."""
        cells, at, order = self._cells, self._at, self._options.date_order

        def stock(cell: Cell) -> Any:
            return None if cell == "-" else cells.stock(cell)

        def cost(cell: Cell) -> Any:
            return cells.amount(cell.strip("$€£¥ \xa0") if isinstance(cell, str) else cell)

        readers: dict[str, Any] = {
            "safety_stock": ("safety_stocks", stock, True),
            "order_cost": ("order_costs", cost, False),
            "locked": ("locked", validation.yes_or_no, True),
        }
        columns: dict[str, Any] = {
            argument: cells.values(name, parse, optional=optional)
            for name, (argument, parse, optional) in readers.items()
            if name in at
        }
        if "last_quantity" in at:
            stated = cells.values("last_quantity", cells.amount, optional=True)
            stated = [None if i in self._timing.unsized else q for i, q in enumerate(stated)]
            pairs = zip(stated, self._timing.quantities, strict=True)
            columns["last_quantities"] = [last or usual for last, usual in pairs]
        if "unit_size" in at and any(cells.table.columns[at["unit_size"]]):
            columns["unit_sizes"] = cells.amounts("unit_size")
        if "last_delivery" in at:
            columns["last_deliveries"] = cells.dates("last_delivery", order, optional=True)
        everywhere = self._options.days
        if "weekdays" in at:
            columns["weekdays"] = cells.weekdays("weekdays", everywhere)
        elif everywhere:
            columns["weekdays"] = [everywhere] * len(self._names)
        return columns

    def _saved_start(self) -> datetime.date | None:
        """Return the start date that a saved table records, or None."""
        if "start_date" not in self._at:
            return None
        column = self._cells.dates("start_date", self._options.date_order, optional=True)
        dates = set(column) - {None}
        if len(dates) > 1:
            raise self._cells.error("start_date", "all the items need the same date")
        return next(iter(dates), None)

    def _saved_shifts(self, moved: Exact) -> list[Exact | None]:
        """Return the shifts of a saved plan that is read as items. An edited row may have none."""
        table, timing = self._cells.table, self._timing
        if "shift" not in table.headers:
            return []
        shifts: list[Exact | None] = [None] * len(self._names)
        for i, cell in enumerate(table.columns[table.headers.index("shift")]):
            with suppress(InputError):
                shift = numerals.parse(cell, self._cells.mark) * timing.steps_in_a_shift("shift")
                shifts[i] = (shift + moved) % timing.intervals[i]
        return shifts

    def _monday_after(self, columns: dict[str, Any]) -> datetime.date | None:
        """Return the Monday after the latest last delivery, as the default start date."""
        if "last_deliveries" not in columns:
            return None
        latest = max(filter(None, columns["last_deliveries"]), default=None)
        if latest is None or latest.year == datetime.MAXYEAR:
            raise self._cells.error(
                "last_delivery", "it gives no date to start from; pass --start-date"
            )
        monday: datetime.date = latest + datetime.timedelta(7 - latest.weekday())
        self._cells.warnings.append(
            f"time 0 is {monday}, the Monday after the latest delivery; --start-date sets another"
        )
        return monday

    def _check_last_deliveries(self, columns: dict[str, Any], clock: Clock) -> None:
        """Warn of dates that do not tell today's stock."""
        doubts: defaultdict[str, list[str]] = defaultdict(list)
        dates = columns["last_deliveries"]
        times = {date: clock.time_of(date) for date in set(dates) if date}
        kept = "; its cycle is taken to have been kept up"
        for name, date, interval in zip(self._names, dates, self._timing.intervals, strict=True):
            if date is None:
                doubts["is not given; such an item is new, with no stock"].append(name)
            elif times[date] > 0:
                doubts["is after the start date, so it is taken to be on its way"].append(name)
            elif times[date] < -interval and "last_quantities" not in columns:
                doubts[f"is over an interval before the start date{kept}"].append(name)
        for doubt, names in doubts.items():
            self._cells.warnings.append(f"the last delivery of {some(names)} {doubt}")

    def _repeated_names_error(self) -> InputError:
        """Return the error that lists each repeated item with its rows."""
        table = self._cells.table
        places: defaultdict[tuple[object, str], list[int]] = defaultdict(list)
        for position, name in enumerate(self._names):
            places[self._zones[position] if self._zones else None, name].append(position)
        lines = []
        for (_, name), positions in places.items():
            if len(positions) > 1:
                rows = ", ".join(str(table.rows[i]) for i in positions[:_SHOWN_ROWS])
                more = ", ..." * (len(positions) > _SHOWN_ROWS)
                place = table.place(positions[1], self._at["item"])
                lines.append(f"{place}: {quoted(name)} is repeated, in rows {rows}{more}")
        site = next(filter(_SITE.search, table.headers), None) if self._zones is None else None
        advice = f"\nif each {site!r} holds its own stock, pass --by {site!r}" if site else ""
        return InputError(f"{table.source}, {lines[0]}{indented(lines[1:])}{advice}")

    def _extra_columns(self) -> dict[str, Sequence[str]]:
        """Return the user's other columns, to be carried along, without any old shifts."""
        table, timing = self._cells.table, self._timing
        used = {i for name, i in self._at.items() if name not in ("demand", ZONE)}
        headers, columns = [], []
        for i, header in enumerate(table.headers):
            if i in used and i != self._at.get(ZONE):
                continue
            texts = self._zones if self._zones and i == self._at[ZONE] else self._cells.carried(i)
            replaced = "shift" not in self._at and is_named(header, "shift")
            if (header or any(texts)) and not (replaced and all(map(_SHIFT_LIKE.fullmatch, texts))):
                headers.append(header or f"column {i + 1}")
                columns.append(texts)
        for k, name in enumerate(SIZES[:2] if timing.rounded else ()):
            before = (timing.rounded.get(i) for i in range(len(self._names)))
            headers.append(f"unrounded_{name}")
            columns.append([approximately(pair[k]) if pair else "" for pair in before])
        return dict(zip(carried_names(headers, self._at), columns, strict=True))


def _todays_shifts(instance: Instance) -> list[Any]:
    """Return the shifts that the items' last deliveries imply."""
    cycles = todays_cycles(instance)
    causes = {i: "the cell is empty" for i in range(len(instance)) if i not in cycles}
    if causes:
        raise ItemError("last_delivery", causes)
    return [cycles[i].first % interval for i, interval in enumerate(instance.intervals)]
