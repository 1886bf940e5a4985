"""Excel workbooks."""

import io
import zipfile
import zlib
from bisect import bisect_left, bisect_right
from collections.abc import Iterable, Iterator, Mapping, Sequence
from pathlib import Path
from typing import Any
from xml.etree import ElementTree

from stagger_pyomo.core.errors import InputError
from stagger_pyomo.core.exact import to_text
from stagger_pyomo.io import limits, sheet_xml
from stagger_pyomo.io.headers import Naming
from stagger_pyomo.io.table import Cell, Table, cell_of, find_header, from_rows

_SHEET_ROWS, _SHEET_COLUMNS, _CELL_CHARACTERS, _CELL_DIGITS = 2**20, 2**14, 32_767, 15


def read_workbook(content: bytes, source: str, naming: Naming, sheet: str | None) -> Table:
    """The table on `sheet`, or else on the one visible sheet that has a header."""
    from python_calamine import CalamineError, CalamineWorkbook, SheetVisibleEnum

    damage = (CalamineError, zipfile.BadZipFile, zlib.error, ElementTree.ParseError, KeyError)
    try:
        archive = zipfile.ZipFile(io.BytesIO(content))
        unpacked = sum(part.file_size for part in archive.infolist())
        limits.require_at_most(limits.MAX_UNPACKED_BYTES, unpacked, "bytes unpacked", source)
        parts = sheet_xml.sheet_parts(archive)
        sheet_xml.check_sizes_are_true(archive, set(parts.values()))
        book = CalamineWorkbook.from_filelike(io.BytesIO(content))
        names = [s.name for s in book.sheets_metadata if s.visible == SheetVisibleEnum.Visible]
        if sheet is not None:
            names = [_named(sheet, list(parts), source)]
        found = []
        for name in (name for name in names if name in parts):
            place = f"{source}, sheet {name!r}"
            overrides = sheet_xml.survey(archive, parts[name], place)
            cells = book.get_sheet_by_name(name)
            found.append(
                (*find_header(_rows(cells, overrides), naming), name, place, cells, overrides)
            )
    except (*damage, EOFError, RuntimeError) as error:
        raise InputError(f"{source}: this is not a sound .xlsx workbook ({error})") from None
    if not found:
        raise InputError(f"{source}: it has no visible sheet; name one with --sheet")
    tables = [repr(name) for score, _, name, *_ in found if score[0] == 2]
    if len(tables) > 1:
        raise InputError(f"{source}: sheets {', '.join(tables)} hold items; choose with --sheet")
    _, index, _, place, cells, overrides = max(found, key=lambda entry: entry[0])
    table = from_rows(place, _rows(cells, overrides), index, naming, usual_point=False)
    _fill_merged(table, cells.merged_cell_ranges or (), naming)
    return table


def _fill_merged(table: Table, ranges: Iterable[Any], naming: Naming) -> None:
    """A cell merged over several items holds for each, unless it is one that makes an item."""
    located = naming.locate(table.headers, table.header_place)
    own = {located.get(name) for name in ("item", "interval", "quantity", "demand")}
    for (top, left), (bottom, _) in ranges:
        first, end = bisect_left(table.rows, top + 1), bisect_right(table.rows, bottom + 1)
        if first < end and table.rows[first] == top + 1 and left < len(table.columns):
            column = table.columns[left]
            if left not in own:
                column[first:end] = [column[first]] * (end - first)


def _named(sheet: str, names: list[str], source: str) -> str:
    for name in names:
        if name.strip().casefold() == str(sheet).strip().casefold():
            return name
    raise InputError(f"{source}: there is no sheet {sheet!r} among {', '.join(map(repr, names))}")


def _rows(sheet: Any, overrides: sheet_xml.Overrides) -> Iterator[list[Cell]]:
    """The rows from A1 on. Numbers keep the 15 digits that a spreadsheet shows."""
    if sheet.end is None:
        return
    width = max([sheet.end[1], *(max(row) for row in overrides.values())]) + 1
    margin: list[Cell] = [""] * sheet.start[1]
    rows = sheet.iter_rows()
    for index in range(max([sheet.end[0], *overrides]) + 1):
        row = margin + [
            cell_of(float(f"{value:.15g}") if type(value) is float and value % 1 else value)
            for value in next(rows, ())
        ]
        row += [""] * (width - len(row))
        for column, text in overrides.get(index, {}).items():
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
