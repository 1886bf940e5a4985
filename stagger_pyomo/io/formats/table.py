"""A table of cells that knows where each one came from. Every format is read into this."""

import datetime
import numbers
from bisect import bisect_left, bisect_right
from collections.abc import Callable, Container, Iterable, Mapping, Sequence
from dataclasses import dataclass, field, replace
from decimal import Decimal
from fractions import Fraction
from itertools import chain, compress, islice
from typing import Any, NamedTuple, Protocol, TypeVar

from stagger_pyomo.arithmetic.exact import to_text
from stagger_pyomo.io import limits
from stagger_pyomo.io.formats.number_format import Pattern
from stagger_pyomo.support.errors import InputError

Cell = str | float | Decimal | Fraction
"""Text, which is "" where the cell is empty, or a number that the format itself typed."""

UNCALCULATED = "#UNCALCULATED"
"""Stands for a formula that was saved without its value."""
ENOUGH = 2
FLOAT_WHOLE_LIMIT = 2**53
_K = TypeVar("_K")
_ROWS_SEARCHED, _BATCH_ROWS = 1000, 1000
BLANKS = "\0 \t\r\n\v\f\xa0\u2002\u2003\u2007\u2009\u200b\u202f\u3000\ufeff"


class Header(NamedTuple):
    """The index of the row that looks most like a header, and its score."""

    score: tuple[int, ...]
    row: int


class Schema(Protocol):
    """What a format must know of the columns that are looked for, to find their header."""

    def candidates(self, headers: Sequence[str]) -> dict[str, list[int]]:
        """Return, for each column that is there, the positions of the headers that fit it best."""

    def score(self, headers: Sequence[str]) -> tuple[int, int]:
        """Rate a row as the header. The first number is `ENOUGH` or more if it would do."""

    def numeric(self, headers: Sequence[str], place: str) -> list[int]:
        """Return the columns in which every row has a number. Raise if one is missing."""


@dataclass(frozen=True)
class Table:
    source: str
    headers: list[str]
    columns: list[list[Cell]]
    rows: Sequence[int]
    """The number by which the user knows each row."""
    header_row: int | None = None
    usual_point: bool = True
    """Whether 1.234 is a decimal in this format, unless other cells show otherwise."""
    faults: Mapping[int, str] = field(default_factory=dict)
    """By its number, the place and the cause of each row that is already known to be bad."""
    merged: Sequence[tuple[int, int, int]] = ()
    """The column, the first row and the last row of each merged cell."""
    patterns: Mapping[int, dict[int, Pattern]] = field(default_factory=dict)
    """By column and row number, the words that a workbook shows beside a number."""
    from_1904: bool = False
    """Whether a date that is stored as a plain number counts from 1904."""

    @property
    def header_place(self) -> str:
        """The file and the row of the header, as a message names them."""
        return self.source if self.header_row is None else f"{self.source}, row {self.header_row}"

    def place(self, position: int, column: int | None = None) -> str:
        """Return "row 3, column 'qty'" for a cell's position, for a message."""
        row = f"row {self.rows[position]}"
        return row if column is None else f"{row}, column {self.headers[column]!r}"

    def error(self, position: int, column: int, cause: str) -> InputError:
        """Return an error that names a cell's row and column."""
        return InputError(f"{self.source}, {self.place(position, column)}: {cause}")

    def texts(self, column: int) -> list[str]:
        """Return the cells of a column as text."""
        cells: list[Any] = self.columns[column]
        return cells if set(map(type, cells)) == {str} else list(map(text_of, cells))

    def without(self, positions: Container[int]) -> "Table":
        """Return the table without the rows at `positions`."""
        kept = [position not in positions for position in range(len(self.rows))]
        columns = [list(compress(column, kept)) for column in self.columns]
        return replace(self, columns=columns, rows=list(compress(self.rows, kept)))

    def fill_merged(self, but: Container[int | None] = ()) -> None:
        """Copy each merged cell into all of its rows, except in the columns `but`."""
        for column, top, bottom in self.merged:
            first, end = bisect_left(self.rows, top), bisect_right(self.rows, bottom)
            inside = first < end and self.rows[first] == top and column < len(self.columns)
            if inside and column not in but:
                self.columns[column][first:end] = [self.columns[column][first]] * (end - first)
                if pattern := self.patterns.get(column, {}).get(top):
                    self.patterns[column].update(dict.fromkeys(self.rows[first:end], pattern))


def trimmed(text: str) -> str:
    """Return the text without blanks at its ends, invisible ones included."""
    return text.strip(BLANKS)


def cell_of(value: object) -> Cell:
    """Return the cell for a value of a workbook, a JSON document or a DataFrame."""
    if isinstance(value, str):
        return trimmed(value)
    if value is None or isinstance(value, bool):
        return "" if value is None else str(value).upper()
    if isinstance(value, float):
        whole = value.is_integer() and abs(value) < FLOAT_WHOLE_LIMIT
        return str(int(value)) if whole else float(value)
    if isinstance(value, int | numbers.Integral):
        return to_text(int(value))
    if isinstance(value, Decimal | Fraction):
        return value or "0"  # Only an empty cell is false.
    if isinstance(value, range) and value.step == 1 and value:
        return f"{value.start}-{value.stop - 1}"
    if isinstance(value, Iterable) and not isinstance(value, dict | bytes):
        return " ".join(text_of(cell_of(entry)) for entry in value) or "[]"
    if isinstance(value, datetime.datetime):
        return str(value).removesuffix(" 00:00:00")
    return str(value)


def text_of(cell: Cell) -> str:
    """Return a cell as text, writing a fraction with `to_text`."""
    return to_text(cell) if isinstance(cell, Fraction) else str(cell)


def find_headers(
    choices: Iterable[_K], rows_of: Callable[[_K], Iterable[Sequence[Cell]]], schema: Schema
) -> dict[_K, Header]:
    """Return, for each choice of sheet or delimiter, the row that looks most like the header."""

    def best(rows: Iterable[Sequence[Cell]], most: int) -> Header:
        found = Header((0, 0, 0), 0)
        for index, row in enumerate(islice(rows, most + 1)):
            headers = [text_of(cell) for cell in row if cell != ""]
            score = (*schema.score(headers), min(len(headers), 2))
            if score > found.score and not found.score[0] == score[0] == ENOUGH:
                found = Header(score, index)
            if score[0] > ENOUGH:
                break
        return found

    near = {choice: best(rows_of(choice), limits.MAX_TITLE_ROWS) for choice in choices}
    if any(header.score[0] >= ENOUGH for header in near.values()):
        return near
    far = {choice: best(rows_of(choice), _ROWS_SEARCHED) for choice in near}
    return {choice: header for choice, header in far.items() if header.score[0] >= ENOUGH} or near


def from_rows(
    source: str, rows: Iterable[list[Cell]], header_index: int, schema: Schema, *, usual_point: bool
) -> Table:
    """Return the table under the header row. Only titles and empty rows are passed over."""
    limits.require_at_most(limits.MAX_TITLE_ROWS, header_index, "rows above the header", source)
    rows = iter(rows)
    top = list(islice(rows, header_index + 1))
    if not top or not any(top[-1]):
        raise InputError(f"{source}: it is empty")
    header_row, headers = len(top), [text_of(cell) for cell in top.pop()]
    needed = schema.numeric(headers, f"{source}, row {header_row}")
    for number, row in enumerate(top, start=1):
        if len(row) > max(needed) and all(_is_numeric(row[i]) for i in needed):
            raise InputError(f"{source}, row {number}: this looks like an item, above the header")

    width, done = len(headers), header_row
    cells: list[Cell] = []
    kept: list[int] = []
    shortest = limits.MAX_CELLS
    too_long: dict[int, int] = {}
    doubtful: dict[int, int] = {}
    while batch := list(islice(rows, _BATCH_ROWS)):
        numbers = range(done + 1, (done := done + len(batch)) + 1)
        if set(map(len, batch)) == {width} and all(map(any, batch)):
            shortest = min(shortest, width)
            cells += chain.from_iterable(batch)
            kept += numbers
        else:
            for number, row in compress(zip(numbers, batch, strict=True), map(any, batch)):
                shortest = min(shortest, len(row))
                if any(row[width:]):
                    too_long[number] = len(row)
                elif len(row) > width > max(needed) + 1:
                    doubtful[number] = len(row)
                cells += row[:width] + [""] * (width - len(row))
                kept.append(number)
        check_size(len(kept), width, source)
    # A bare 1,200 pushes an empty last cell past the header. Only the other rows give that away.
    too_long |= {number: length for number, length in doubtful.items() if length > shortest}
    faults = {
        number: f"row {number}: it has {length} cells, but the header has {width}; "
        "put quotes round any cell that contains the delimiter"
        for number, length in too_long.items()
    }
    columns = [cells[i::width] for i in range(width)]
    return Table(source, headers, columns, kept, header_row, usual_point, faults)


def from_columns(source: str, headers: Iterable[object], columns: list[list[Cell]]) -> Table:
    """Return the table of named columns, without its empty rows. Rows count from 1."""
    kept = [i for i, row in enumerate(zip(*columns, strict=True)) if row.count("") < len(row)]
    if columns and len(kept) < len(columns[0]):
        columns = [[column[i] for i in kept] for column in columns]
    return Table(source, [trimmed(str(h)) for h in headers], columns, [i + 1 for i in kept])


def check_size(rows: int, columns: int, source: str) -> None:
    """Refuse a table with more rows or cells than the limits allow."""
    limits.require_at_most(limits.MAX_ROWS, rows, "rows", source)
    limits.require_at_most(limits.MAX_CELLS, rows * columns, "cells", source)


def _is_numeric(cell: Cell) -> bool:
    """Return whether a cell has only digits, points and commas."""
    return text_of(cell).replace(".", "").replace(",", "").isdecimal()
