"""Excel workbooks."""

import io
import re
import zipfile
import zlib
from collections.abc import Iterator, Mapping, Sequence
from pathlib import Path
from typing import Any
from xml.etree import ElementTree

from stagger_pyomo.core.errors import InputError
from stagger_pyomo.core.exact import to_text
from stagger_pyomo.io import limits
from stagger_pyomo.io.headers import Naming
from stagger_pyomo.io.table import Cell, Table, cell_of, find_header, from_rows

_SHEET_ROWS, _SHEET_COLUMNS, _CELL_CHARACTERS, _CELL_DIGITS = 2**20, 2**14, 32_767, 15
_CHUNK_BYTES = 2**22

_CELL = rb"<(?:\w+:)?c\s[^<>]*?\br=[\"']([A-Za-z]{1,7})(\d{1,10})[\"'][^<>]*(?<!/)>"
_FILLED = re.compile(_CELL)
_FAULT_SIGN = re.compile(rb"t=[\"']e[\"']|<(?:\w+:)?f[\s>]")
_FAULTY = re.compile(
    _CELL + rb"(?P<formula><(?:\w+:)?f\b[^<>]*(?:/>|>[^<]*</[\w:]+>))?"
    rb"(?:<(?:\w+:)?v>(?P<value>[^<]*))?"
)

_Faults = dict[int, dict[int, str]]


def read_workbook(content: bytes, source: str, naming: Naming, sheet: str | None) -> Table:
    """The table on `sheet`, or else on the one visible sheet that has a header."""
    from python_calamine import CalamineError, CalamineWorkbook, SheetVisibleEnum

    damage = (CalamineError, zipfile.BadZipFile, zlib.error, ElementTree.ParseError, KeyError)
    try:
        archive = zipfile.ZipFile(io.BytesIO(content))
        unpacked = sum(part.file_size for part in archive.infolist())
        limits.require_at_most(limits.MAX_UNPACKED_BYTES, unpacked, "bytes unpacked", source)
        parts = _sheet_parts(archive)
        _check_sizes_are_true(archive, set(parts.values()))
        book = CalamineWorkbook.from_filelike(io.BytesIO(content))
        names = [s.name for s in book.sheets_metadata if s.visible == SheetVisibleEnum.Visible]
        if sheet is not None:
            names = [_named(sheet, list(parts), source)]
        found = []
        for name in (name for name in names if name in parts):
            place = f"{source}, sheet {name!r}"
            faults = _survey(archive, parts[name], place)
            cells = book.get_sheet_by_name(name)
            found.append((*find_header(_rows(cells, faults), naming), name, place, cells, faults))
    except (*damage, EOFError, RuntimeError) as error:
        raise InputError(f"{source}: this is not a sound .xlsx workbook ({error})") from None
    if not found:
        raise InputError(f"{source}: it has no visible sheet; name one with --sheet")
    tables = [repr(name) for score, _, name, *_ in found if score[0] == 2]
    if len(tables) > 1:
        raise InputError(f"{source}: sheets {', '.join(tables)} hold items; choose with --sheet")
    _, index, _, place, cells, faults = max(found, key=lambda entry: entry[0])
    return from_rows(place, _rows(cells, faults), index, naming, usual_point=False)


def _named(sheet: str, names: list[str], source: str) -> str:
    for name in names:
        if name.strip().casefold() == str(sheet).strip().casefold():
            return name
    raise InputError(f"{source}: there is no sheet {sheet!r} among {', '.join(map(repr, names))}")


def _sheet_parts(archive: zipfile.ZipFile) -> dict[str, str]:
    """The member of the archive that holds each worksheet."""
    targets = {
        link.attrib["Id"]: "xl/" + link.attrib["Target"].removeprefix("/").removeprefix("xl/")
        for link in ElementTree.fromstring(archive.read("xl/_rels/workbook.xml.rels"))
        if link.attrib["Type"].endswith("/worksheet")
    }
    return {
        sheet.attrib["name"]: targets[value]
        for sheet in ElementTree.fromstring(archive.read("xl/workbook.xml")).iterfind(".//{*}sheet")
        for key, value in sheet.items()
        if key.endswith("}id") and value in targets
    }


def _check_sizes_are_true(archive: zipfile.ZipFile, sheets: set[str]) -> None:
    """`zipfile` stops at a member's stated size and checks the sum. Sheets get it in `_survey`."""
    for name in set(archive.namelist()) - sheets:
        with archive.open(name) as member:
            while member.read(_CHUNK_BYTES):
                pass


def _survey(archive: zipfile.ZipFile, part: str, place: str) -> _Faults:
    """Check a sheet's extent, and find its errors and uncalculated formulas, by row and column.

    calamine allocates the whole rectangle round the cells, and reports both faults as empty cells.
    """
    height = width = 0
    faults: _Faults = {}
    for chunk in _whole_rows(archive, part, place):
        if filled := _FILLED.findall(chunk):
            width = max(width, *map(_column_number, {letters for letters, _ in filled}))
            height = max(height, *map(int, {digits for _, digits in filled}))
            limits.require_at_most(limits.MAX_CELLS, width * height, "cells in use", place)
        for cell in _FAULTY.finditer(chunk) if _FAULT_SIGN.search(chunk) else ():
            is_error = re.search(rb"\bt=[\"']e[\"']", cell[0])
            if is_error or (cell["formula"] and not cell["value"] and b'"str"' not in cell[0]):
                text = (cell["value"] or b"#UNCALCULATED").decode(errors="replace")
                faults.setdefault(int(cell[2]) - 1, {})[_column_number(cell[1]) - 1] = text
    return faults


def _whole_rows(archive: zipfile.ZipFile, part: str, place: str) -> Iterator[bytes]:
    """A sheet's XML, in pieces that end with a row."""
    rest = b""
    with archive.open(part) as member:
        while more := member.read(_CHUNK_BYTES):
            rows, end, rest = (rest + more).rpartition(b"row>")
            limits.require_at_most(16 * _CHUNK_BYTES, len(rest), "bytes in a row", place)
            yield rows + end


def _column_number(letters: bytes) -> int:
    return sum((letter - 64) * 26**k for k, letter in enumerate(reversed(letters.upper())))


def _rows(sheet: Any, faults: _Faults) -> Iterator[list[Cell]]:
    """The rows from A1 on. Numbers keep the 15 digits that a spreadsheet shows."""
    if sheet.end is None:
        return
    width = max([sheet.end[1], *(max(row) for row in faults.values())]) + 1
    margin: list[Cell] = [""] * sheet.start[1]
    rows = sheet.iter_rows()
    for index in range(max([sheet.end[0], *faults]) + 1):
        row = margin + [
            cell_of(float(f"{value:.15g}") if type(value) is float and value % 1 else value)
            for value in next(rows, ())
        ]
        row += [""] * (width - len(row))
        for column, text in faults.get(index, {}).items():
            row[column] = text
        yield row


def write_workbook(columns: Mapping[str, Sequence[Any]], path: Path) -> None:
    """Write text as text, and as text too any number that a cell could not hold exactly."""
    import xlsxwriter

    count = len(columns["item"])
    if count >= _SHEET_ROWS or len(columns) > _SHEET_COLUMNS:
        raise InputError(f"a sheet cannot hold {count:,} items by {len(columns):,} columns")
    content = io.BytesIO()
    with xlsxwriter.Workbook(content, {"constant_memory": True, "use_zip64": True}) as book:
        sheet = book.add_worksheet("plan" if "shift" in columns else "items")
        bold, as_text = book.add_format({"bold": True}), book.add_format({"num_format": "@"})
        sheet.freeze_panes(1, 0)
        sheet.ignore_errors({"number_stored_as_text": "A1:XFD1048576"})
        for j, (name, column) in enumerate(columns.items()):
            texts = [name, *(value for value in column[:1000] if isinstance(value, str))]
            sheet.set_column(j, j, min(max(10, *map(len, texts)) + 2, 50))
            _write_text(sheet, 0, j, name, bold)
        for i, row in enumerate(zip(*columns.values(), strict=True), start=1):
            for j, value in enumerate(row):
                if value is None or value == "":
                    continue
                text = value if isinstance(value, str) else to_text(value)
                if text is value or "/" in text or len(text.replace(".", "")) > _CELL_DIGITS:
                    _write_text(sheet, i, j, text, as_text)
                else:
                    sheet.write_number(i, j, float(text))
    path.write_bytes(content.getbuffer())


def _write_text(sheet: Any, row: int, column: int, text: str, style: Any) -> None:
    if len(text) > _CELL_CHARACTERS:
        raise InputError(
            f"row {row + 1}, column {column + 1} is over the {_CELL_CHARACTERS:,} characters "
            "that a cell can hold"
        )
    if text.startswith("<r>") and text.endswith("</r>"):  # XlsxWriter would take it for markup.
        sheet.write_rich_string(row, column, text[0], text[1], text[2:], style)
    else:
        sheet.write_string(row, column, text, style)
