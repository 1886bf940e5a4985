"""CSV and TSV."""

import csv
import io
import re
from collections.abc import Iterator
from itertools import islice

from stagger_pyomo.core.errors import InputError
from stagger_pyomo.io import limits
from stagger_pyomo.io.formats.table import Cell, Schema, Table, find_header, from_rows, trimmed

_DELIMITERS = ",;\t|"
_DELIMITER_NAMES = {"tab": "\t", "\\t": "\t", "comma": ",", "semicolon": ";", "space": " "}
_HEAD_CHARACTERS = 2**20

# A spreadsheet runs a cell that starts like a formula, unless an apostrophe comes first.
_FORMULA = re.compile(r"'*\s*[=+\-@]")
_HARMLESS = re.compile(r"[+-][\d.,]*")
_GUARDED = re.compile(r"'+\s*[=+\-@]")
_TEXT_FORMULA = re.compile(r'="([^"]*)"')  # How exports keep the zeros of 00123.


def read_delimited(text: str, source: str, schema: Schema, delimiter: str | None) -> Table:
    """Split by `delimiter`, or else by the one under which a header appears."""
    choices = _DELIMITERS
    if delimiter is not None:
        choices = _DELIMITER_NAMES.get(delimiter.lower(), delimiter)
        if len(choices) != 1 or choices in '"\r\n':
            raise InputError(f"--delimiter takes one character or 'tab', not {delimiter!r}")
    head = text[:_HEAD_CHARACTERS]
    headers = {choice: find_header(_head_rows(head, choice), schema) for choice in choices}
    best = max(headers, key=lambda choice: headers[choice][0])

    def table(text: str) -> Table:
        rows = _rows(text, best, source, strict=True)
        return from_rows(source, rows, headers[best][1], schema, usual_point=best == ",")

    try:
        return table(text)
    except _QuoteError:  # Spaces after a closing quote are the one slip that is safe to mend.
        return table(re.sub(rf'" +(?=[{re.escape(best)}\r\n]|$)', '"', text))


class _QuoteError(InputError):
    """The text cannot be split into cells."""


def _head_rows(head: str, delimiter: str) -> Iterator[list[Cell]]:
    try:
        yield from islice(_rows(head, delimiter, "", strict=False), limits.MAX_TITLE_ROWS + 1)
    except _QuoteError:
        return


def _rows(text: str, delimiter: str, source: str, *, strict: bool) -> Iterator[list[Cell]]:
    lines = io.StringIO(text, newline="")
    clean = unguarded if "'" in text or '="' in text else trimmed
    count = 0
    try:
        for row in csv.reader(lines, delimiter=delimiter, skipinitialspace=True, strict=strict):
            count += 1
            yield list(map(clean, row))
    except csv.Error as error:
        cause = "a quotation mark is not closed, or has text after it"
        if "limit" in str(error):
            cause = f"a cell is over the limit of {csv.field_size_limit():,} characters, or {cause}"
        raise _QuoteError(f"{source}, row {count + 1}: {cause}") from None


def unguarded(cell: str) -> str:
    cell = trimmed(cell)
    if cell.startswith("'") and _GUARDED.match(cell):
        return cell[1:]
    if cell.startswith('="') and (literal := _TEXT_FORMULA.fullmatch(cell)):
        return literal[1]
    return cell


def guarded(text: str) -> str:
    """Text that a spreadsheet will not run. Reading takes the guard off again."""
    return f"'{text}" if _FORMULA.match(text) and not _HARMLESS.fullmatch(text) else text
