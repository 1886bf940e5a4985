"""The values of a table's columns, with every bad row found before any is reported."""

import logging
from collections import Counter
from collections.abc import Callable, Iterable, Mapping, Sequence
from fractions import Fraction
from typing import Any, TypeVar

from stagger_pyomo.io.formats.table import UNCALCULATED, Cell, Table, text_of
from stagger_pyomo.io.meaning import dates, numerals
from stagger_pyomo.io.meaning.units import Duration, split_header, unit_named
from stagger_pyomo.io.meaning.vocabulary import folded
from stagger_pyomo.support.errors import InputError
from stagger_pyomo.support.wording import counted, indented, quoted
from stagger_pyomo.values import validation
from stagger_pyomo.values.figures import CarriedColumn
from stagger_pyomo.values.weekdays import Weekdays, weekdays

_T = TypeVar("_T")

_log = logging.getLogger(__name__)


class _BadRowsError(Exception):
    """By position, what is wrong with some rows."""

    def __init__(self, faults: Mapping[int, str]) -> None:
        self.faults = faults


class ColumnParser:
    """The parser of a table's columns, by their names in `at`.

    A bad cell gives None, and its row is noted. `check` then ends this attempt at reading.
    `units` holds what a row of units, or a number format, says of each column.
    """

    def __init__(
        self,
        table: Table,
        at: Mapping[str, int],
        numeric: Iterable[str],
        decimal: str | None,
        units: Mapping[str, str] | None = None,
    ) -> None:
        """Keep the table, and find the decimal mark of its numeric columns: a point if unclear."""
        self.table, self.at, self._units = table, at, units or {}
        self._evident = numerals.evident_mark(table, [at[n] for n in numeric if n in at], decimal)
        self.mark = self._evident or "."
        self.warnings: list[str] = []
        self._faults: dict[int, str] = {}

    def header(self, name: str) -> str:
        """Return the table's header of the column called `name`."""
        return self.table.headers[self.at[name]]

    def unit_of(self, name: str) -> Duration | None:
        """Return the unit of time that a column's header, or the row under it, names."""
        if name not in self.at:
            return None
        under = self._units.get(name, "").strip("()[]")
        letter = unit_named(under) if under != "m" else None  # That may well be metres.
        return split_header(self.header(name))[1] or split_header(under)[1] or letter

    def values(
        self, name: str, parse: Callable[[Cell], Any], *, optional: bool = False
    ) -> list[Any]:
        """Return a column's parsed values, and note its bad rows. Empty `optional` is None."""
        column = self.table.columns[self.at[name]]
        known: dict[Cell, Any] = dict.fromkeys(column)
        causes = {}
        for cell in known:
            try:
                known[cell] = None if optional and cell == "" else parse(cell)
            except InputError as error:
                causes[cell] = str(error)
        if causes:
            self.refuse(name, {i: causes[c] for i, c in enumerate(column) if c in causes})
        return list(map(known.__getitem__, column))

    def amounts(self, name: str, *, optional: bool = False) -> Sequence[Any]:
        """Return a column's positive numbers, and note the rows that have none."""
        plain = numerals.plain_positives(self.table.columns[self.at[name]], self.mark)
        return plain or self.values(name, self.amount, optional=optional)

    def amount(self, cell: Cell) -> Fraction:
        """Return the positive number in a cell."""
        return validation.quantity(numerals.parse(cell, self.mark))

    def stock(self, cell: Cell) -> Fraction:
        """Return the number of 0 or more in a cell."""
        return validation.stock(numerals.parse(cell, self.mark))

    def texts(self, name: str, if_empty: str) -> list[str]:
        """Return a column's texts, and note each empty cell as a bad row, with advice."""
        texts = self.table.texts(self.at[name])
        if "" in texts or UNCALCULATED in texts:

            def check(cell: Cell) -> None:
                numerals.check_calculated(cell)
                if cell == "":
                    raise InputError(f"the cell is empty; {if_empty}")

            self.values(name, check)
        return texts

    def carried(self, column: int) -> Sequence[str]:
        """Return a user's own column as text, with what the table shows of its decimal mark."""
        texts = self.table.texts(column)
        is_typed = texts is not self.table.columns[column]
        if is_typed or (self._evident is None and self.table.usual_point):
            return texts
        return CarriedColumn.of(texts, self._evident)

    def zones(self, name: str) -> list[str]:
        """Return each row's zone. Spellings such as "North" and "NORTH." become one."""
        texts = self.texts(name, "name the zone")
        usual: dict[str, str] = {}
        zone_of = {}
        for text, _ in Counter(texts).most_common():
            zone_of[text] = usual.setdefault(folded(text), text)
            if zone_of[text] != text:
                self.warnings.append(f"{quoted(text)} is taken as the zone {quoted(zone_of[text])}")
        return list(map(zone_of.__getitem__, texts))

    def dates(self, name: str, order: str | None, *, optional: bool = False) -> list[Any]:
        """Return a column's dates, in one order of day and month, and note its bad rows."""
        try:
            column = self.table.columns[self.at[name]]
            parse = dates.date_reader(column, order, from_1904=self.table.from_1904)
        except InputError as error:
            raise self.error(name, str(error)) from None
        return self.values(name, parse, optional=optional)

    def weekdays(self, name: str, everywhere: Weekdays | None) -> list[Weekdays | None]:
        """Return the days that both a row and --weekdays allow. An empty cell allows all."""

        def allowed(cell: Cell) -> Weekdays | None:
            numerals.check_calculated(cell)
            own = None if cell in ("", "-") else weekdays(text_of(cell))
            if own and everywhere and own.isdisjoint(everywhere):
                raise InputError(f"none of {own} is among --weekdays, {everywhere}")
            return Weekdays(own & everywhere) if own and everywhere else own or everywhere

        return self.values(name, allowed)

    def refuse(self, name: str, causes: Mapping[int, str]) -> None:
        """Note bad rows, with the cause at each position. Only a row's first fault is kept."""
        for position, cause in causes.items():
            place = self.table.place(position, self.at[name])
            self._faults.setdefault(position, f"{place}: {cause}")

    def check(self) -> None:
        """End this attempt at reading if any bad row has been noted."""
        if self._faults:
            raise _BadRowsError(self._faults)

    def error(self, name: str, cause: str) -> InputError:
        """Return an error about a whole column."""
        return InputError(f"{self.table.source}, column {self.header(name)!r}: {cause}")


def from_sound_rows(
    table: Table, build: Callable[[Table], tuple[_T, list[str]]], *, skip: bool
) -> _T:
    """Return what `build` makes of a table. Bad rows are all listed in an error, or skipped.

    It is tried again without the bad rows, so that they have no say in units or decimal marks.
    """
    source = table.source
    bad = dict(table.faults)
    if bad:
        table = table.without({i for i, number in enumerate(table.rows) if number in bad})
    while table.rows:
        try:
            built, warnings = build(table)
        except _BadRowsError as error:
            bad |= {table.rows[position]: fault for position, fault in error.faults.items()}
            table = table.without(error.faults)
            continue
        except InputError as error:
            if skip or not bad:
                raise
            raise InputError(f"{_listing(source, bad, can_skip=True)}\n{error}") from None
        if bad and not skip:
            raise InputError(_listing(source, bad, can_skip=True))
        if bad:
            lines = indented([bad[number] for number in sorted(bad)], None)
            _log.warning("%s: skipped %s:%s", source, counted(len(bad), "bad row"), lines)
        for warning in warnings:
            _log.warning("%s: %s", source, warning)
        return built
    if bad:
        raise InputError(_listing(source, bad, can_skip=False))
    raise InputError(f"{source}: there are no items under the header")


def _listing(source: str, bad: Mapping[int, str], *, can_skip: bool) -> str:
    """Return the message that lists the bad rows."""
    lines = [bad[number] for number in sorted(bad)]
    if len(lines) == 1:
        return f"{source}, {lines[0]}" + "\n--skip-bad-rows goes on without this row" * can_skip
    advice = "; correct them, or go on without them by --skip-bad-rows" * can_skip
    return f"{source}: {len(lines):,} rows are bad{advice}:{indented(lines)}"
