"""Tables whose columns come named: JSON documents and DataFrames."""

import json
from collections import Counter
from collections.abc import Callable
from decimal import Decimal, InvalidOperation
from typing import TYPE_CHECKING, Any

from stagger_pyomo.io import limits
from stagger_pyomo.io.formats.table import (
    Cell,
    Schema,
    Table,
    cell_of,
    check_size,
    from_columns,
    from_rows,
)
from stagger_pyomo.support.errors import InputError

if TYPE_CHECKING:
    import pandas as pd

FORMAT_VERSION = 1


def parse_json(text: str, source: str) -> Any:
    """Parse a JSON document, or JSON Lines as a list. Decimals and long numbers stay exact."""

    def unique(pairs: list[tuple[str, Any]]) -> dict[str, Any]:
        entries = dict(pairs)
        if len(entries) < len(pairs):
            key = Counter(key for key, _ in pairs).most_common(1)[0][0]
            raise InputError(f"{source}: an object has the key {key!r} twice")
        return entries

    def whole(digits: str) -> int | Decimal:
        return int(digits) if len(digits) < 600 else Decimal(digits)

    decode = json.JSONDecoder(parse_float=Decimal, parse_int=whole, object_pairs_hook=unique).decode
    if not text.strip():
        raise InputError(f"{source}: it is empty")
    limits.require_at_most(limits.MAX_CELLS, text.count(","), "cells", source)
    try:
        try:
            document = decode(text)
        except json.JSONDecodeError as error:
            if error.msg != "Extra data" or "\n" in text[: error.pos].strip():
                raise
            document = decode("[" + ",\n".join(filter(str.strip, text.split("\n"))) + "]")
    except json.JSONDecodeError as error:
        place = f"{source}, line {error.lineno}, column {error.colno}"
        raise InputError(f"{place}: this is not valid JSON ({error.msg})") from None
    except InvalidOperation:
        raise InputError(f"{source}: a number has an exponent beyond any limit") from None
    except RecursionError:
        depth = limits.MAX_DEPTH + 1
    else:
        depth = _depth(document)
    limits.require_at_most(limits.MAX_DEPTH, depth, "levels of nesting", source)
    version = document.get("format_version", 1) if isinstance(document, dict) else 1
    if version not in range(1, FORMAT_VERSION + 1):
        is_later = isinstance(version, int) and version > FORMAT_VERSION
        cause = "needs a newer stagger-pyomo" if is_later else "is not a whole number from 1"
        raise InputError(f"{source}: format version {version!r} {cause}")
    return document


def _depth(document: Any) -> int:
    """Return how deeply the lists and objects of a JSON document are nested."""
    depth, level = 0, [document]
    while level := [value for value in level if type(value) in (list, dict)]:
        depth += 1
        level = [v for value in level for v in (value.values() if type(value) is dict else value)]
    return depth


def read_document(document: Any, source: str, schema: Schema) -> Table:
    """Return the table in parsed JSON: a list of objects or rows, or an object of columns."""
    if isinstance(document, dict):
        if "format_version" in document and isinstance(document.get("plan"), list):
            return _from_objects(document["plan"], source, _verbatim)
        if "format_version" in document and isinstance(document.get("items"), list):
            return _from_objects(document["items"], source, _verbatim)
        if all(isinstance(document.get(key), list) for key in ("columns", "data")):
            return read_document([document["columns"], *document["data"]], source, schema)
        lists = [k for k, v in document.items() if isinstance(v, list) and v and type(v[0]) is dict]
        if len(lists) > 1:
            raise InputError(f"{source}: both {lists[0]!r} and {lists[1]!r} could hold the items")
        if not lists:
            return _from_object_of_columns(document, source)
        document = document[lists[0]]
    if not isinstance(document, list):
        raise InputError(f"{source}: expected a list of objects, one for each item")
    if document and all(isinstance(row, list) for row in document):
        rows = ([cell_of(value) for value in row] for row in document)
        return from_rows(source, rows, 0, schema, usual_point=True)
    return _from_objects(document, source, cell_of)


def _verbatim(value: object) -> Cell:
    """Return a value's cell, without trimming text."""
    return value if isinstance(value, str) else cell_of(value)


def _from_objects(objects: list[Any], source: str, convert: Callable[[Any], Cell]) -> Table:
    """Return the table that has a row for each JSON object."""
    if not objects:
        raise InputError(f"{source}: there are no items")
    keys: dict[str, Any] = {}
    for number, entry in enumerate(objects, start=1):
        if not isinstance(entry, dict):
            raise InputError(f"{source}, row {number}: expected an object with the item's values")
        keys |= entry
    check_size(len(objects), len(keys), source)
    return from_columns(source, keys, [[convert(e.get(key)) for e in objects] for key in keys])


def _from_object_of_columns(document: dict[str, Any], source: str) -> Table:
    """Return the table that has a column for each key of a JSON object."""
    columns = list(document.values())
    if columns and all(isinstance(column, dict) for column in columns):
        index = {key: None for column in columns for key in column}
        check_size(len(index), len(columns), source)
        columns = [[column.get(key) for key in index] for column in columns]
    if not columns or not all(isinstance(c, list) and len(c) == len(columns[0]) for c in columns):
        raise InputError(f"{source}: expected a list of objects, or columns of equal length")
    check_size(len(columns[0]), len(columns), source)
    return from_columns(source, document, [list(map(cell_of, column)) for column in columns])


def read_frame(frame: "pd.DataFrame", schema: Schema) -> Table:
    """Return a DataFrame's table. A named index is a column, and one of text the items' names."""
    source = "the DataFrame"
    check_size(len(frame), len(frame.columns), source)
    index, headers = frame.index, list(map(str, frame.columns))
    if any(name is not None and name not in frame.columns for name in index.names):
        frame = frame.reset_index(allow_duplicates=True)
    elif index.inferred_type == "string" and "item" not in schema.candidates(headers):
        frame = frame.rename_axis("item").reset_index()
    columns = []
    for _, series in frame.items():
        values = series.tolist()
        if str(series.dtype).lower() in ("float16", "float32"):  # Widening would add digits.
            values = series.astype(str).astype("Float64").tolist()
        missing = series.isna().tolist()
        columns.append(["" if m else cell_of(v) for v, m in zip(values, missing, strict=True)])
    return from_columns(source, frame.columns, columns)
