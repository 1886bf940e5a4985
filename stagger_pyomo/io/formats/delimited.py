"""CSV and TSV."""

import csv
import io
import re
from collections.abc import Iterator
from contextlib import suppress
from dataclasses import replace
from itertools import repeat
from typing import Any

from stagger_pyomo.io.formats.table import (
    BLANKS,
    ENOUGH,
    Cell,
    Header,
    Schema,
    Table,
    check_size,
    find_headers,
    from_rows,
    trimmed,
)
from stagger_pyomo.support.errors import InputError

_DELIMITERS = ",;\t|"
_DELIMITER_NAMES = {"tab": "\t", "\\t": "\t", "comma": ",", "semicolon": ";", "space": " "}
_HEAD_CHARACTERS, _FENCE_WITHIN = 2**20, 2**14
_FENCE = re.compile(r"^ *(?:`{3,}|~{3,})[\w ]*(?=\r?$)", re.MULTILINE)

# A spreadsheet runs a cell that starts like a formula, unless an apostrophe comes first.
_FORMULA = re.compile(r"'*\s*[=+\-@]")
_HARMLESS = re.compile(r"[+-][\d.,]*")
_GUARDED = re.compile(r"'+\s*[=+\-@]")
_TEXT_FORMULA = re.compile(r'="([^"]*)"')  # How exports keep the zeros of 00123.


def read_delimited(text: str, source: str, schema: Schema, delimiter: str | None) -> Table:
    """Return the table in a text, split by `delimiter` or else by one that gives a header."""
    choices = _DELIMITERS
    if delimiter is not None:
        choices = _DELIMITER_NAMES.get(delimiter.lower(), delimiter)
        if len(choices) != 1 or choices in '"\r\n':
            raise InputError(f"--delimiter takes one character or 'tab', not {delimiter!r}")
    headers = _header_by_delimiter(text, choices, schema)
    best = max(headers, key=lambda choice: headers[choice].score)

    if regular := _regular_table(text, source, schema, best, headers[best].row):
        return regular

    def table(text: str) -> Table:
        rows = _rows(text, best, source, strict=True)
        return from_rows(source, rows, headers[best].row, schema, usual_point=best == ",")

    try:
        return table(text)
    except _QuoteError:  # Spaces after a closing quote are the one slip that is safe to mend.
        return table(re.sub(rf'" +(?=[{re.escape(best)}\r\n]|$)', '"', text))


def _regular_table(
    text: str, source: str, schema: Schema, delimiter: str, header: int
) -> Table | None:
    """Return the table by a fast split, or None unless all rows are full and need no cleaning."""
    if header or not _is_bare(text, delimiter):
        return None
    lines = text.replace("\r\n", "\n").removesuffix("\n").split("\n")
    gaps = lines[0].count(delimiter)
    if (
        text.count("\r") > text.count("\r\n")
        or set(map(str.count, lines, repeat(delimiter))) != {gaps}
        or delimiter * gaps in lines
        or max(map(len, lines)) > csv.field_size_limit()
    ):
        return None
    head = from_rows(
        source, [[*lines[0].split(delimiter)]], 0, schema, usual_point=delimiter == ","
    )
    count, width = len(lines) - 1, gaps + 1
    check_size(count, width, source)
    joined = delimiter.join(lines)
    del lines
    cells: list[Any] = joined.split(delimiter)
    columns = [cells[width + i :: width] for i in range(width)]
    return replace(head, columns=columns, rows=range(2, count + 2))


def _is_bare(text: str, delimiter: str) -> bool:
    """Return whether the text has no quotation marks, guards or blanks to take off its cells."""
    return not any(sign in text for sign in {*BLANKS, *"'\""} - {*"\r\n", delimiter})


class _QuoteError(InputError):
    """The text cannot be split into cells."""


def unfenced(text: str, schema: Schema) -> str:
    """Return the text inside a Markdown fence above the header, if any. Rows keep their numbers."""
    opening = _FENCE.search(text, 0, _FENCE_WITHIN)
    closing = opening and _FENCE.search(text, opening.end())
    if not (opening and closing):
        return text
    before = text[: opening.end()]
    if any(
        header.score[0] >= ENOUGH
        for header in _header_by_delimiter(before, _DELIMITERS, schema).values()
    ):
        return text
    return re.sub(r"[^\r\n]", "", before) + text[opening.end() : closing.start()]


def _header_by_delimiter(text: str, delimiters: str, schema: Schema) -> dict[str, Header]:
    """Return, for each delimiter, the row that then looks most like the header."""

    def rows(delimiter: str) -> Iterator[list[Cell]]:
        with suppress(_QuoteError):
            yield from _rows(text[:_HEAD_CHARACTERS], delimiter, "", strict=False)

    return find_headers(delimiters, rows, schema)


def _rows(text: str, delimiter: str, source: str, *, strict: bool) -> Iterator[list[Cell]]:
    """Yield the trimmed cells of each row of a delimited text."""
    lines = io.StringIO(text, newline="")
    rows: Any = csv.reader(lines, delimiter=delimiter, skipinitialspace=True, strict=strict)
    is_guarded = "'" in text or '="' in text
    count = 0
    try:
        if not _is_bare(text, delimiter):
            for row in rows:
                count += 1
                yield list(map(unguarded, row)) if is_guarded else [c.strip(BLANKS) for c in row]
        else:
            yield from rows
    except csv.Error as error:
        cause = "a quotation mark is not closed, or has text after it"
        if "limit" in str(error):
            cause = f"a cell is over the limit of {csv.field_size_limit():,} characters, or {cause}"
        row = count + 1 if count or '"' in text else rows.line_num
        raise _QuoteError(f"{source}, row {row}: {cause}") from None


def unguarded(cell: str) -> str:
    """Return a cell's text, trimmed, without the guard of `guarded` or the wrapping of ="007"."""
    cell = trimmed(cell)
    if cell.startswith("'") and _GUARDED.match(cell):
        return cell[1:]
    if cell.startswith('="') and (literal := _TEXT_FORMULA.fullmatch(cell)):
        return literal[1]
    return cell


def guarded(text: str) -> str:
    """Return text with an apostrophe before it, if a spreadsheet would run it as a formula."""
    return f"'{text}" if _FORMULA.match(text) and not _HARMLESS.fullmatch(text) else text
