"""From bytes to a table of cells. Nothing here knows what a column means."""

import os
import re
import sys
from pathlib import Path
from typing import TYPE_CHECKING

from stagger_pyomo.io.files import PathLike, read_bytes
from stagger_pyomo.io.formats.decoding import decode
from stagger_pyomo.io.formats.delimited import read_delimited, unfenced
from stagger_pyomo.io.formats.records import parse_json, read_document, read_frame
from stagger_pyomo.io.formats.table import Schema, Table
from stagger_pyomo.io.formats.workbook import read_workbook
from stagger_pyomo.support.errors import InputError

if TYPE_CHECKING:
    import pandas as pd

_ZIP, _OLD_OFFICE = b"PK\x03\x04", b"\xd0\xcf\x11\xe0"
_JSON_START = re.compile(r'\s*(\{\s*"|\[\s*[\[{])')


def read_table(
    source: "PathLike | pd.DataFrame",
    schema: Schema,
    delimiter: str | None,
    encoding: str | None,
    sheet: str | None,
) -> Table:
    """Return the header and the cells of a DataFrame, or of a file in any known format."""
    if not isinstance(source, str | os.PathLike):
        if "pandas" in sys.modules and isinstance(source, sys.modules["pandas"].DataFrame):
            return read_frame(source, schema)
        raise InputError(f"expected a path or a DataFrame, not {type(source).__name__}")
    content, name = read_bytes(source), str(source)
    if content.startswith(_ZIP):
        return read_workbook(content, name, schema, sheet)
    if content.startswith(_OLD_OFFICE):
        raise InputError(f"{name}: this is an .xls file or has a password; save it as plain .xlsx")
    text = unfenced(decode(content, encoding, name), schema)
    del content
    if Path(source).suffix.lower() == ".json" or _JSON_START.match(text):
        return read_document(parse_json(text, name), name, schema)
    return read_delimited(text, name, schema, delimiter)
