"""Numbers as people spell them. One table has one decimal mark."""

import re
from collections.abc import Collection
from decimal import Decimal
from fractions import Fraction
from functools import lru_cache

from stagger_pyomo.core.errors import InputError
from stagger_pyomo.core.exact import Exact, to_exact
from stagger_pyomo.io import limits
from stagger_pyomo.io.formats.table import FLOAT_WHOLE_LIMIT, Cell, Table, text_of

AMBIGUOUS = re.compile(r"[+-]?[1-9]\d{0,2}[.,]\d{3}")
"""A number whose one mark may set off either decimals or thousands."""

_SPACES = " \xa0\u2009\u202f'’"
_RATIO = re.compile(r"\d+/\d+")
_DATE = re.compile(r"\d{4}-\d\d-\d\d.*")
_SHORT = 18
_REMEMBERED_CELLS = 4096


def _grammar(mark: str, separator: str) -> re.Pattern[str]:
    thousands = rf"[1-9]\d{{0,2}}(?P<gap>[{separator}{_SPACES}])\d{{3}}(?:(?P=gap)\d{{3}})*"
    lakhs = r"[1-9]\d?(?:,\d\d)+,\d{3}" if mark == "." else "(?!)"
    return re.compile(
        rf"(?P<sign>[-+−]?)(?=[{mark}]?\d)(?P<whole>\d*|{thousands}|{lakhs})"
        rf"(?:[{mark}](?P<part>\d*))?(?P<power>[eE][-+]?\d+)?"
    )


_GRAMMARS = {".": _grammar(".", ","), ",": _grammar(",", ".")}


def decimal_mark(table: Table, columns: Collection[int]) -> str:
    """The mark that the numbers in `columns` show. An error where it matters and they do not."""
    shown: dict[str, tuple[int, str]] = {}
    doubtful: dict[str, tuple[int, str]] = {}
    known = None
    for column in columns:
        for cell in table.columns[column]:
            if not isinstance(cell, str) or cell.isdecimal() or len(cell) > limits.MAX_DIGITS:
                continue
            if known and cell.replace(known, "", 1).isdecimal():
                continue  # It cannot contradict the mark that is known.
            if AMBIGUOUS.fullmatch(cell):
                doubtful.setdefault(cell[-4], (column, cell))
                continue
            marks = [mark for mark, grammar in _GRAMMARS.items() if grammar.fullmatch(cell)]
            if len(marks) == 1:
                shown.setdefault(marks[0], (column, cell))
                known = known or marks[0]

    def position(column: int, cell: str) -> int:
        return table.columns[column].index(cell)

    if len(shown) == 2:
        first, (column, cell) = shown.values()
        raise table.error(
            position(column, cell),
            column,
            f"{quoted(cell)} and {quoted(first[1])} in row {table.rows[position(*first)]} have "
            "different decimal marks; correct one, and --decimal can say which is right",
        )
    if known:
        return known
    if "," in doubtful or (doubtful and not table.usual_point):
        column, cell = doubtful.get(",") or doubtful["."]
        as_point, as_comma = (text_of(Fraction(parse(cell, mark))) for mark in ".,")
        cause = f"{cell!r} is {as_point} with --decimal . and {as_comma} with --decimal ,"
        raise table.error(position(column, cell), column, f"{cause} so pass one of them")
    return "."


def numbers_in(
    table: Table, column: int, mark: str, *, whole: bool = False, optional: bool = False
) -> list[Exact | None]:
    """The values of a column. A cell that repeats a recent one shares its value."""

    @lru_cache(_REMEMBERED_CELLS, typed=True)
    def value_of(cell: Cell) -> Exact | None:
        if optional and cell == "":
            return None
        if whole and isinstance(cell, float) and FLOAT_WHOLE_LIMIT <= cell < float("inf"):
            raise InputError(f"{cell!r} may have lost its last digits; store it as text")
        value = parse(cell, mark)
        return value if whole or type(value) is Fraction else Fraction(value)

    values: list[Exact | None] = []
    try:
        for cell in table.columns[column]:
            values.append(value_of(cell))
    except InputError as error:
        raise table.error(len(values), column, str(error)) from None
    return values


def parse(cell: Cell, mark: str) -> Exact:
    if isinstance(cell, str) and len(cell) <= _SHORT:
        before, _, after = cell.partition(mark)
        if (digits := before + after).isdecimal():
            return Fraction(int(digits), 10 ** len(after)) if after.strip("0") else int(before or 0)
    if isinstance(cell, str | Decimal):
        check_digits(str(cell))
    if not isinstance(cell, str) or _RATIO.fullmatch(cell):
        return to_exact(cell)
    if match := _GRAMMARS[mark].fullmatch(cell):
        whole = re.sub(r"\D", "", match["whole"]) if match["gap"] or "," in cell else match["whole"]
        sign, part = "-" if match["sign"] in ("-", "−") else "", match["part"] or ""
        return to_exact(f"{sign}{whole}.{part}{match['power'] or ''}".removesuffix("."))
    if not cell:
        raise InputError("the cell is empty")
    check_not_date(cell)
    other = any(grammar.fullmatch(cell) for grammar in _GRAMMARS.values())
    raise InputError(f"{quoted(cell)} is not a number" + (f" with --decimal {mark}" * other))


def check_digits(text: str) -> None:
    if len(text) > limits.MAX_DIGITS:
        raise InputError(f"it has more than {limits.MAX_DIGITS:,} digits, which is the limit")


def check_not_date(text: str) -> None:
    if _DATE.fullmatch(text):
        raise InputError(f"{quoted(text)} is a date; format the column as text and type it again")


def quoted(text: str) -> str:
    """A user's text for a message: short, and with control characters escaped."""
    return repr(text if len(text) <= 60 else f"{text[:57]}...")
