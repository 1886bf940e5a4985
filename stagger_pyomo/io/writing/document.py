"""JSON."""

import json
from collections.abc import Mapping, Sequence
from typing import Any

from stagger_pyomo.arithmetic.exact import to_text
from stagger_pyomo.io.formats.records import FORMAT_VERSION

_JSON_DIGITS = 4000  # Python's own parser refuses a whole number of more than 4,300 digits.


class Nested(dict[str, str]):
    """An object whose values are JSON already."""


def to_document(head: Mapping[str, Any], columns: Mapping[str, Sequence[Any]] | None = None) -> str:
    """Return one JSON object: the version, `head`, and any table with an item to a line."""
    columns = columns or {}

    def cell_json(value: Any) -> str:
        if value is None or isinstance(value, str):
            return json.dumps(value)
        text = to_text(value)
        return f'"{text}"' if "/" in text or len(text) > _JSON_DIGITS else text

    def json_array(entries: Sequence[str]) -> str:
        return "[\n    " + ",\n    ".join(entries) + "\n  ]" if entries else "[]"

    def value_json(value: Any) -> str:
        if isinstance(value, Nested):
            entries = ",\n".join(f"{json.dumps(key)}: {text}" for key, text in value.items())
            return "{\n    " + entries.replace("\n", "\n    ") + "\n  }"
        if isinstance(value, list):
            return json_array([json.dumps(entry, allow_nan=False) for entry in value])
        return json.dumps(value, allow_nan=False)

    keys = [f"{json.dumps(name)}: " for name in columns]
    objects = [
        "{" + ", ".join(key + cell_json(value) for key, value in zip(keys, row, strict=True)) + "}"
        for row in zip(*columns.values(), strict=True)
    ]
    fields = {"format_version": FORMAT_VERSION, **head}
    texts = {key: value_json(value) for key, value in fields.items()}
    if columns:
        texts["plan" if "shift" in columns else "items"] = json_array(objects)
    return "{\n" + ",\n".join(f'  "{key}": {text}' for key, text in texts.items()) + "\n}"
