"""Excel workbooks."""

import datetime
import io
import tempfile
import traceback
from collections.abc import Mapping, Sequence
from pathlib import Path
from typing import Any

from stagger_pyomo.arithmetic.exact import to_text
from stagger_pyomo.support.errors import InputError

_SHEET_ROWS, _SHEET_COLUMNS, _CELL_CHARACTERS, _CELL_DIGITS = 2**20, 2**14, 32_767, 15


def write_workbook(columns: Mapping[str, Sequence[Any]], path: Path, title: str) -> None:
    """Write columns as an .xlsx sheet. A number that a cell cannot hold exactly goes as text."""
    import xlsxwriter

    count = len(next(iter(columns.values())))
    if count >= _SHEET_ROWS or len(columns) > _SHEET_COLUMNS:
        raise InputError(f"a sheet cannot hold {count:,} rows by {len(columns):,} columns")
    content = io.BytesIO()
    with tempfile.TemporaryDirectory() as scratch:
        options = {"constant_memory": True, "use_zip64": True, "tmpdir": scratch}
        book = xlsxwriter.Workbook(content, options)
        _fill_sheet(book, book.add_worksheet(title), columns)
        try:
            book.close()
        except xlsxwriter.exceptions.FileCreateError as error:
            traceback.clear_frames(error.args[0].__traceback__)  # Closes its zip file now.
            raise OSError(*error.args[0].args) from None
    path.write_bytes(content.getvalue())


def _fill_sheet(book: Any, sheet: Any, columns: Mapping[str, Sequence[Any]]) -> None:
    """Write the columns to a worksheet, under a bold, frozen row of headers."""
    bold, as_text = book.add_format({"bold": True}), book.add_format({"num_format": "@"})
    as_date = book.add_format({"num_format": "yyyy-mm-dd", "align": "left"})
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
            if isinstance(value, datetime.date):
                sheet.write_datetime(i, j, value, as_date)
                continue
            text = value if isinstance(value, str) else to_text(value)
            if text is value or "/" in text or len(text.replace(".", "")) > _CELL_DIGITS:
                _write_text(sheet, i, j, text, as_text)
            else:
                sheet.write_number(i, j, float(text))


def _write_text(sheet: Any, row: int, column: int, text: str, style: Any) -> None:
    """Write a text to one cell as it is. Refuse one that is too long for a cell."""
    if len(text) > _CELL_CHARACTERS:
        raise InputError(
            f"row {row + 1}, column {column + 1} is over the {_CELL_CHARACTERS:,} characters "
            "that a cell can hold"
        )
    if text.startswith("<r>") and text.endswith("</r>"):  # XlsxWriter would take it for markup.
        sheet.write_rich_string(row, column, text[0], text[1], text[2:], style)
    else:
        sheet.write_string(row, column, text, style)
