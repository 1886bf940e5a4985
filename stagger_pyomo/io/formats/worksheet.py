"""The cells of a worksheet, by ECMA-376 Part 1, §18.3.

The libraries for this lose what a planner's table depends on: they give an error or a formula that
was never calculated as an empty cell or as 0, or they cannot stream merged cells.
"""

import datetime
import re
from collections.abc import Iterator
from dataclasses import dataclass, field
from functools import cache
from typing import IO
from xml.etree.ElementTree import Element, TreeBuilder, XMLParser

from stagger_pyomo.io import limits
from stagger_pyomo.io.formats.number_format import BUILT_IN, NumberFormat, Pattern, parse_format
from stagger_pyomo.io.formats.table import UNCALCULATED, Cell, cell_of, trimmed

_CHUNK_BYTES = 2**16
_ESCAPE = re.compile("_x([0-9A-Fa-f]{4})_")
_REFERENCE = re.compile(r"\$?([A-Za-z]+)\$?(\d+)")


@dataclass
class Book:
    """What the sheets of a workbook share."""

    from_1904: bool
    asks_for_calculation: bool
    """A program that cannot calculate says so, and saves 0 for each formula."""
    formats: dict[str, NumberFormat] = field(default_factory=dict)
    strings: list[str] = field(default_factory=list)


def number_formats(styles: Element) -> dict[str, NumberFormat]:
    """Return the format of each style that shows more than a plain number."""
    formats = BUILT_IN | {
        int(entry.attrib["numFmtId"]): parse_format(entry.get("formatCode", ""))
        for entry in styles.iterfind("{*}numFmts/{*}numFmt")
    }
    used = (formats.get(int(s.get("numFmtId", 0))) for s in styles.iterfind("{*}cellXfs/{*}xf"))
    return {str(index): found for index, found in enumerate(used) if found}


def shared_strings(file: IO[bytes]) -> list[str]:
    """Return the texts of a workbook's table of shared strings."""
    return [_rich_text(entry) for entry in _Stream(file).children() if entry.tag.endswith("si")]


class Sheet:
    """All the cells of a sheet, as it shows them. Numbers keep a spreadsheet's 15 digits."""

    def __init__(self, file: IO[bytes], book: Book, place: str) -> None:
        """Read every row of a worksheet's XML, and the areas of its merged cells."""
        self.place, self._book, self.from_1904 = place, book, book.from_1904
        self.patterns: dict[int, dict[int, Pattern]] = {}
        self._rows: dict[int, list[Cell]] = {}
        self._height = self._width = 0
        self._arrays: list[tuple[int, int, int, int]] = []
        stream, number = _Stream(file), 0
        for row in stream.children("sheetData"):
            number = int(row.get("r") or number + 1)
            self._read_row(row, number)
        merges = stream.root.iterfind("*/{*}mergeCells/{*}mergeCell")
        self.merged = [_area(merge.attrib["ref"])[:3] for merge in merges]

    def rows(self) -> Iterator[list[Cell]]:
        """Yield the rows from A1 on, all of one length."""
        for number in range(1, self._height + 1):
            row = self._rows.get(number, [])
            yield row + [""] * (self._width - len(row))

    def _read_row(self, element: Element, number: int) -> None:
        """Store the cells of one row element of the sheet."""
        row = self._rows.get(number, [])
        value_tag, column = element.tag[:-3] + "v", -1
        for cell in element:
            reference = cell.get("r")
            column = _column_index(reference.rstrip("0123456789")) if reference else column + 1
            value = self._value(cell, cell.findtext(value_tag), number, column)
            if value == "":
                continue
            if column >= self._width or number > self._height:
                self._width, self._height = max(self._width, column + 1), max(self._height, number)
                in_use = self._width * self._height
                limits.require_at_most(limits.MAX_CELLS, in_use, "cells in use", self.place)
            if column != len(row):
                row += [""] * (column + 1 - len(row))
                row[column] = value
            else:
                row.append(value)
        if row:
            self._rows[number] = row

    def _value(self, cell: Element, text: str | None, row: int, column: int) -> Cell:
        """Return the content of one cell element of the sheet."""
        kind, is_plain = cell.get("t", "n"), text and len(cell) == 1 and not self._arrays
        if not is_plain and self._is_uncalculated(cell, text, row, column):
            return UNCALCULATED
        if kind == "inlineStr" and (inline := cell.find("{*}is")) is not None:
            return _rich_text(inline)
        if not text or text.isspace():
            return "#ERROR" if kind == "e" else ""
        if kind == "s":
            return self._book.strings[int(text)]
        if kind == "n":
            try:
                style = self._book.formats.get(cell.get("s", "0"))
                return self._number(float(text), style, row, column)
            except ValueError:
                return trimmed(text)
        if kind == "b":
            return "FALSE" if text.strip() in ("0", "false") else "TRUE"
        if kind == "d":
            return re.sub(r"T00:00(:00(\.0*)?)?Z?$", "", text.strip()).replace("T", " ")
        return _unescaped(text)

    def _is_uncalculated(self, cell: Element, text: str | None, row: int, column: int) -> bool:
        """Return whether a cell belongs to a formula that was saved without its value."""
        formula = cell.find(cell.tag[:-1] + "f")
        is_placeholder = self._book.asks_for_calculation and (text or "").strip() in ("", "0")
        if formula is None:  # An array's formula stands in its first cell only.
            inside = (a <= column <= d and b <= row <= c for a, b, c, d in self._arrays)
            return is_placeholder and any(inside)
        is_blank = text is not None and not text.strip()
        is_text = cell.get("t") == "inlineStr" or (cell.get("t") == "str" and is_blank)
        if is_text or not (is_placeholder or not (text or "").strip()):
            return False
        if formula.get("t") == "array" and ":" in formula.get("ref", ""):
            self._arrays = [area for area in self._arrays if area[2] >= row]
            self._arrays.append(_area(formula.attrib["ref"]))
        return True

    def _number(self, number: float, style: NumberFormat | None, row: int, column: int) -> Cell:
        """Return a number's cell: a date, a padded code, or the number with its pattern noted."""
        if style and style.kind != "number":
            try:
                return cell_of(self._time(number, style.kind))
            except (OverflowError, ValueError):  # No date is there, and Excel shows ####.
                return f"#DATE({cell_of(number)})"
        cell = cell_of(float(f"{number:.15g}") if number % 1 else number)
        if style and (pattern := style.pattern_for(number)):
            if any(map(str.strip, pattern.texts)):
                self.patterns.setdefault(column, {})[row] = pattern
            elif isinstance(cell, str):
                return pattern.filled(cell)
        return cell

    def _time(self, days: float, kind: str) -> object:
        """Return the date, time of day or duration that a spreadsheet's day number stands for."""
        elapsed = datetime.timedelta(milliseconds=round(days * 86_400_000))
        if kind == "duration":
            return elapsed
        if 0 <= days < 1:
            return (datetime.datetime.min + elapsed).time()
        if self._book.from_1904:
            return datetime.datetime(1904, 1, 1) + elapsed
        return datetime.datetime(1899, 12, 31 if days < 60 else 30) + elapsed  # 1900 as a leap year


class _Stream:
    """An XML document whose long list of elements is handed over as it is parsed, and not kept."""

    def __init__(self, file: IO[bytes]) -> None:
        """Set up an XML parser for the file, with a root to build under; read nothing yet."""
        builder = TreeBuilder()
        self.root = builder.start("document", {})
        self._file, self._parser = file, XMLParser(target=builder)

    def children(self, of: str | None = None) -> Iterator[Element]:
        """Yield the children of the top element, or of its child that is called `of`."""
        while True:
            if chunk := self._file.read(_CHUNK_BYTES):
                self._parser.feed(chunk)
            else:
                self._parser.close()
            parent = self.root.find("*" if of is None else f"*/{{*}}{of}")
            if parent is not None:
                whole = slice(-1 if chunk else None)  # The last one may not have ended yet.
                yield from parent[whole]
                del parent[whole]
            if not chunk:
                return


def _rich_text(entry: Element) -> str:
    """Return the joined text of a string's runs, without any phonetic guide."""
    if len(entry) == 1 and entry[0].tag.endswith("}t"):
        return _unescaped(entry[0].text or "")
    parts = (*entry.iterfind("{*}t"), *entry.iterfind("{*}r/{*}t"))
    return _unescaped("".join(part.text or "" for part in parts))


def _unescaped(text: str) -> str:
    """Return text, trimmed, with escapes such as _x000D_ decoded."""
    if "_x" in text:
        units = _ESCAPE.sub(lambda match: chr(int(match[1], 16)), text)
        text = units.encode("utf-16", "surrogatepass").decode("utf-16", "replace")
    return trimmed(text)


@cache
def _column_index(letters: str) -> int:
    """Return the index of a column's letters: 0 for A."""
    if not re.fullmatch(r"\$?[A-Za-z]{1,3}\$?", letters):
        raise ValueError(f"there is no column {letters[:20]!r}")
    places = enumerate(reversed(letters.strip("$").upper()))
    return sum((ord(letter) - 64) * int(26**k) for k, letter in places) - 1


def _area(reference: str) -> tuple[int, int, int, int]:
    """Return the first column, first row, last row and last column of a range such as A1:C4."""
    corners = _REFERENCE.findall(reference)
    (left, top), (right, bottom) = corners[0], corners[-1]
    return _column_index(left), int(top), int(bottom), _column_index(right)
