"""Excel workbooks."""

import io
import zipfile
import zlib
from bisect import bisect_left, bisect_right
from collections.abc import Iterable, Iterator
from typing import Any
from xml.etree import ElementTree

from stagger_pyomo.core.errors import InputError
from stagger_pyomo.io import limits
from stagger_pyomo.io.formats import sheet_xml
from stagger_pyomo.io.formats.table import Cell, Schema, Table, cell_of, find_header, from_rows


def read_workbook(content: bytes, source: str, schema: Schema, sheet: str | None) -> Table:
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
                (*find_header(_rows(cells, overrides), schema), name, place, cells, overrides)
            )
    except (*damage, EOFError, RuntimeError) as error:
        raise InputError(f"{source}: this is not a sound .xlsx workbook ({error})") from None
    if not found:
        raise InputError(f"{source}: it has no visible sheet; name one with --sheet")
    tables = [repr(name) for score, _, name, *_ in found if score[0] == 2]
    if len(tables) > 1:
        raise InputError(f"{source}: sheets {', '.join(tables)} hold items; choose with --sheet")
    _, index, _, place, cells, overrides = max(found, key=lambda entry: entry[0])
    table = from_rows(place, _rows(cells, overrides), index, schema, usual_point=False)
    _fill_merged(table, cells.merged_cell_ranges or (), schema)
    return table


def _fill_merged(table: Table, ranges: Iterable[Any], schema: Schema) -> None:
    """A cell merged over several items holds for each, unless it is one that makes an item."""
    located = schema.locate(table.headers, table.header_place)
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
