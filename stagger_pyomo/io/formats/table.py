"""A table of cells that knows where each one came from. Every format is read into this."""

import datetime
import numbers
from collections.abc import Iterable, Sequence
from dataclasses import dataclass
from decimal import Decimal
from fractions import Fraction
from itertools import islice
from typing import Protocol

from stagger_pyomo.core.errors import InputError
from stagger_pyomo.core.exact import to_text
from stagger_pyomo.io import limits

Cell = str | float | Decimal | Fraction
"""Text, which is "" where the cell is empty, or a number that the format itself typed."""

FLOAT_WHOLE_LIMIT = 2**53
_BLANKS = "\0 \t\r\n\v\f\xa0\u2002\u2003\u2007\u2009\u200b\u202f\u3000\ufeff"


class Schema(Protocol):
    """What a format must know of the columns that are looked for, to find their header."""

    def candidates(self, headers: Sequence[str]) -> dict[str, list[int]]:
        """For each column that is there, the positions of the headers that fit it best."""

    def score(self, headers: Sequence[str]) -> tuple[int, int]:
        """How much a row looks like the header: 2 first, if it has all that a table needs."""

    def locate(self, headers: Sequence[str], place: str) -> dict[str, int]:
        """The position of each column, or an error if one is missing or in doubt."""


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

    @property
    def header_place(self) -> str:
        return self.source if self.header_row is None else f"{self.source}, row {self.header_row}"

    def error(self, position: int, column: int, cause: str) -> InputError:
        place = f"row {self.rows[position]}, column {self.headers[column]!r}"
        return InputError(f"{self.source}, {place}: {cause}")


def trimmed(text: str) -> str:
    return text.strip(_BLANKS)


def cell_of(value: object) -> Cell:
    """The cell for a value of a workbook, a JSON document or a DataFrame."""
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
    return to_text(cell) if isinstance(cell, Fraction) else str(cell)


def find_header(rows: Iterable[Sequence[Cell]], schema: Schema) -> tuple[tuple[int, ...], int]:
    """The score and the index of the row that looks most like the header."""
    best: tuple[tuple[int, ...], int] = ((0, 0, 0), 0)
    for index, row in enumerate(islice(rows, limits.MAX_TITLE_ROWS + 1)):
        headers = [text_of(cell) for cell in row if cell != ""]
        score = (*schema.score(headers), min(len(headers), 2))
        if score > best[0]:
            best = score, index
        if score[0] == 2:
            break
    return best


def from_rows(
    source: str,
    rows: Iterable[list[Cell]],
    header_index: int,
    schema: Schema,
    *,
    usual_point: bool,
) -> Table:
    """The table under the header. Only titles and empty rows are passed over."""
    numbered = enumerate(rows, start=1)
    top = list(islice(numbered, header_index + 1))
    if not top or not any(top[-1][1]):
        raise InputError(f"{source}: it is empty")
    header_row, header_cells = top.pop()
    headers = [text_of(cell) for cell in header_cells]
    found = schema.locate(headers, f"{source}, row {header_row}")
    needed = found["interval"], found["quantity" if "quantity" in found else "demand"]
    for number, row in top:
        if len(row) > max(needed) and all(_is_numeric(row[i]) for i in needed):
            raise InputError(f"{source}, row {number}: this looks like an item, above the header")

    width = len(headers)
    most_rows = min(limits.MAX_ROWS, limits.MAX_CELLS // width)
    cells: list[Cell] = []
    kept: list[int] = []
    shortest = limits.MAX_CELLS
    doubtful: dict[int, int] = {}
    for number, row in numbered:
        if not any(row):
            continue
        shortest = min(shortest, len(row))
        if len(row) != width:
            if any(row[width:]):
                raise _too_long(source, number, len(row), width)
            if len(row) > width > max(needed) + 1:
                doubtful.setdefault(len(row), number)
            row = row[:width] + [""] * (width - len(row))
        cells += row
        kept.append(number)
        if len(kept) > most_rows:
            check_size(len(kept), width, source)
    # A bare 1,200 pushes an empty last cell past the header. Only the other rows give that away.
    for length, number in doubtful.items():
        if length > shortest:
            raise _too_long(source, number, length, width)
    columns = [cells[i::width] for i in range(width)]
    return Table(source, headers, columns, kept, header_row, usual_point)


def _too_long(source: str, row: int, length: int, width: int) -> InputError:
    return InputError(
        f"{source}, row {row}: it has {length} cells, but the header has {width}; "
        "put quotes round any cell that contains the delimiter"
    )


def from_columns(source: str, headers: Iterable[object], columns: list[list[Cell]]) -> Table:
    """The table of a format that names its columns. Rows count from 1."""
    kept = [i for i, row in enumerate(zip(*columns, strict=True)) if row.count("") < len(row)]
    if columns and len(kept) < len(columns[0]):
        columns = [[column[i] for i in kept] for column in columns]
    return Table(source, [trimmed(str(h)) for h in headers], columns, [i + 1 for i in kept])


def check_size(rows: int, columns: int, source: str) -> None:
    limits.require_at_most(limits.MAX_ROWS, rows, "rows", source)
    limits.require_at_most(limits.MAX_CELLS, rows * columns, "cells", source)


def _is_numeric(cell: Cell) -> bool:
    return text_of(cell).replace(".", "").replace(",", "").isdecimal()
