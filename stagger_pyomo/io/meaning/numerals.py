"""Numbers as people spell them. One table has one decimal mark."""

import re
from collections.abc import Collection, Sequence
from decimal import Decimal
from fractions import Fraction

from stagger_pyomo.arithmetic.bulk import Quantities
from stagger_pyomo.arithmetic.exact import Exact, to_exact
from stagger_pyomo.io import limits
from stagger_pyomo.io.formats.table import FLOAT_WHOLE_LIMIT, UNCALCULATED, Cell, Table, text_of
from stagger_pyomo.support.errors import InputError
from stagger_pyomo.support.wording import quoted
from stagger_pyomo.values.figures import AMBIGUOUS, fitting_marks, number_in

LARGEST_FLOAT = 1e15
"""The limit on a number that is planned with in floating point."""

_RATIO = re.compile(r"\d+/\d+")
_DATE = re.compile(r"\d{4}-\d\d-\d\d.*")
_SHORT = 18
_LONG_COLUMN = 2000
_PLAIN = {mark: re.compile(f"[0-9{mark}\n]*") for mark in ".,"}
_FULL_WIDTH = str.maketrans("０１２３４５６７８９．，＋－", "0123456789.,+-")
_NO_DIGITS = str.maketrans("", "", "0123456789")


def decimal_mark(table: Table, columns: Collection[int], given: str | None = None) -> str:
    """Return the table's decimal mark, which is a point unless `evident_mark` finds another."""
    return evident_mark(table, columns, given) or "."


def evident_mark(table: Table, columns: Collection[int], given: str | None) -> str | None:
    """Return the decimal mark that is given, or that the numbers in `columns` show, or None.

    Raises:
        InputError: The numbers contradict each other, or leave the value of one in doubt.
    """
    if given not in (None, ".", ","):
        raise InputError(f"--decimal takes . or , and not {given!r}")
    if given:
        return given
    shown: dict[str, tuple[int, Cell]] = {}
    doubtful: dict[str, tuple[int, Cell]] = {}
    for column in columns:
        cells = table.columns[column]
        joined = _joined(cells)
        if joined is not None and "." not in joined and "," not in joined:
            continue
        only_points = (
            joined is not None
            and _PLAIN["."].fullmatch(joined)
            and ".." not in joined.translate(_NO_DIGITS)
        )
        for cell in cells:
            if only_points and "." in shown:  # No other cell can contradict it.
                break
            number = _numeric_part(cell)
            if AMBIGUOUS.fullmatch(number):
                doubtful.setdefault(number[-4], (column, cell))
            elif number and not any(number.replace(mark, "", 1).isdecimal() for mark in shown):
                marks = fitting_marks(number)
                if len(marks) == 1:
                    shown.setdefault(marks[0], (column, cell))

    def position(column: int, cell: Cell) -> int:
        return table.columns[column].index(cell)

    if len(shown) == 2:
        first, (column, cell) = shown.values()
        raise table.error(
            position(column, cell),
            column,
            f"{quoted(str(cell))} and {quoted(str(first[1]))} in row "
            f"{table.rows[position(*first)]} have different decimal marks; "
            "correct one, and --decimal can say which is right",
        )
    if not shown and ("," in doubtful or (doubtful and not table.usual_point)):
        column, cell = doubtful.get(",") or doubtful["."]
        as_point, as_comma = (text_of(Fraction(parse(_numeric_part(cell), mark))) for mark in ".,")
        cause = f"{cell!r} is {as_point} with --decimal . and {as_comma} with --decimal ,"
        raise table.error(position(column, cell), column, f"{cause} so pass one of them")
    return next(iter(shown), None)


def _numeric_part(cell: Cell) -> str:
    """Return the part of a cell that may show a decimal mark: 1,5 in "1,5 weeks"."""
    if not isinstance(cell, str) or cell.isdecimal() or len(cell) > limits.MAX_DIGITS:
        return ""
    if cell[:1].isdecimal() and cell[-1].isdecimal():
        return cell
    return match[0] if (match := re.search(r"[+-]?[.,]?\d(?:.*\d)?[.,]?", cell)) else ""


def _joined(cells: Sequence[Cell]) -> str | None:
    """Return a column of text as one string with a line for each cell, or None if it cannot be."""
    try:
        joined = "\n".join(cells)  # type: ignore[arg-type]
    except TypeError:
        return None
    return joined if joined.count("\n") == len(cells) - 1 else None


def plain_positives(cells: Sequence[Cell], mark: str) -> Quantities | None:
    """Parse a long column at once. Return None unless all cells are plain positive numbers."""
    joined = _joined(cells) if len(cells) >= _LONG_COLUMN else None
    if joined is None or not _PLAIN[mark].fullmatch(joined):
        return None
    import numpy as np

    characters = np.frombuffer(f"{joined}\n".encode(), np.uint8)
    ends, marks = np.flatnonzero(characters == ord("\n")), np.flatnonzero(characters == ord(mark))
    marked = np.searchsorted(ends, marks)
    digits = np.diff(ends, prepend=-1) - 1 - np.bincount(marked, minlength=len(cells))
    if digits.min() < 1 or digits.max() > _SHORT or (np.diff(marked) == 0).any():
        return None
    tops = np.fromstring(joined.replace(mark, ""), np.int64, sep="\n")
    bottoms = np.ones(len(cells), np.int64)
    bottoms[marked] = 10 ** (ends[marked] - marks - 1)
    return Quantities.of(tops, bottoms) if tops.all() else None


def parse(cell: Cell, mark: str, *, whole: bool = False) -> Exact:
    """Return the exact number in a cell. With `whole`, refuse a float that has lost digits."""
    if isinstance(cell, str) and len(cell) <= _SHORT:
        before, _, after = cell.partition(mark)
        if (digits := before + after).isdecimal():
            return Fraction(int(digits), 10 ** len(after)) if after.strip("0") else int(before or 0)
    if whole and isinstance(cell, float) and FLOAT_WHOLE_LIMIT <= cell < float("inf"):
        raise InputError(f"{cell!r} may have lost its last digits; store it as text")
    if isinstance(cell, str | Decimal):
        check_digits(str(cell))
    if not isinstance(cell, str) or _RATIO.fullmatch(cell):
        return to_exact(cell)
    if (number := number_in(cell, mark)) is not None:
        return number
    if cell != (narrow := cell.translate(_FULL_WIDTH)) and not AMBIGUOUS.fullmatch(narrow):
        return parse(narrow, mark)
    if not cell:
        raise InputError("the cell is empty")
    check_not_date(cell)
    check_calculated(cell)
    other = bool(fitting_marks(cell))
    raise InputError(f"{quoted(cell)} is not a number" + (f" with --decimal {mark}" * other))


def parse_float(cell: Cell, mark: str) -> float:
    """Return the number in a cell as a float. A dash is 0."""
    value = 0 if cell in ("-", "–", "—") else parse(cell, mark)
    if not -LARGEST_FLOAT <= value <= LARGEST_FLOAT:
        raise InputError(f"it is over {LARGEST_FLOAT:g}, which is the limit")
    return float(value)


def check_digits(text: str) -> None:
    """Refuse a number that has more digits than the limit."""
    if len(text) > limits.MAX_DIGITS:
        raise InputError(f"it has more than {limits.MAX_DIGITS:,} digits, which is the limit")


def check_not_date(text: str) -> None:
    """Refuse a text that is a date, as a spreadsheet makes of a range such as 1-4."""
    if _DATE.fullmatch(text):
        raise InputError(f"{quoted(text)} is a date; format the column as text and type it again")


def check_calculated(cell: Cell) -> None:
    """Refuse the cell of a formula that was saved without its value."""
    if cell == UNCALCULATED:
        raise InputError(
            f"{cell!r} is not a number or a text, but a formula that was never calculated; "
            "recalculate the workbook in a spreadsheet, and save it"
        )
