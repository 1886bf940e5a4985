"""CSV and TSV."""

import csv
import datetime
import re
from collections.abc import Mapping, Sequence
from pathlib import Path
from typing import Any

from stagger_pyomo.arithmetic.exact import to_text
from stagger_pyomo.io.formats.delimited import guarded
from stagger_pyomo.support.errors import InputError
from stagger_pyomo.values.figures import AMBIGUOUS


def write_delimited(columns: Mapping[str, Sequence[Any]], path: Path, delimiter: str) -> None:
    """Write columns as CSV or TSV, in UTF-8. Unless all is ASCII, add Excel's byte-order mark."""

    def cell_text(value: Any) -> str:
        if value is None or isinstance(value, datetime.date):
            return str(value or "")
        if not isinstance(value, str):
            text = to_text(value)
            return f"{text}0" if delimiter != "," and AMBIGUOUS.fullmatch(text) else text
        text = guarded(value)
        if len(text) > csv.field_size_limit():
            raise InputError(f"a cell is over the limit of {csv.field_size_limit():,} characters")
        # `csv.writer` would leave a lone carriage return bare, and so split the row.
        return '"' + text.replace('"', '""') + '"' if needs_quotes(text) else text

    needs_quotes = re.compile('[",;\t\r\n]').search
    cells = (map(cell_text, (name, *column)) for name, column in columns.items())
    text = "".join(delimiter.join(row) + "\n" for row in zip(*cells, strict=True))
    path.write_bytes(text.encode("ascii" if text.isascii() else "utf-8-sig"))
