"""Numbers as text, with a decimal point or a decimal comma, and columns of them."""

import re
from collections.abc import Iterable, Sequence

from stagger_pyomo.arithmetic.exact import Exact, to_exact, to_text
from stagger_pyomo.support.errors import InputError

AMBIGUOUS = re.compile(r"[+-]?[1-9]\d{0,2}[.,]\d{3}")
"""A number whose one mark may set off either decimals or thousands."""

_SPACES = " \xa0\u2009\u202f'’"


def _grammar(mark: str, separator: str) -> re.Pattern[str]:
    """Return the pattern of a number with this decimal mark and thousands separator."""
    thousands = rf"[1-9]\d{{0,2}}(?P<gap>[{separator}{_SPACES}])\d{{3}}(?:(?P=gap)\d{{3}})*"
    lakhs = r"[1-9]\d?(?:,\d\d)+,\d{3}" if mark == "." else "(?!)"
    return re.compile(
        rf"(?P<sign>[-+−]?)(?=[{mark}]?\d)(?P<whole>\d*|{thousands}|{lakhs})"
        rf"(?:[{mark}](?P<part>\d*))?(?P<power>[eE][-+]?\d+)?"
    )


_GRAMMARS = {".": _grammar(".", ","), ",": _grammar(",", ".")}


class CarriedColumn(tuple[str, ...]):
    """A user's column, as text, with the decimal mark of its table. None leaves that in doubt."""

    mark: str | None

    @classmethod
    def of(cls, cells: Iterable[str], mark: str | None) -> "CarriedColumn":
        """Return a column of these cells whose numbers have this decimal mark."""
        column = cls(cells)
        column.mark = mark
        return column


def fitting_marks(text: str) -> list[str]:
    """Return the decimal marks with which a text is a number: none, one or both."""
    return [mark for mark, grammar in _GRAMMARS.items() if grammar.fullmatch(text)]


def number_in(text: str, mark: str) -> Exact | None:
    """Return the number that a text such as "1.234,5" is with a decimal mark, or None."""
    if not (match := _GRAMMARS[mark].fullmatch(text)):
        return None
    units = re.sub(r"\D", "", match["whole"]) if match["gap"] or "," in text else match["whole"]
    sign, part = "-" if match["sign"] in ("-", "−") else "", match["part"] or ""
    return to_exact(f"{sign}{units}.{part}{match['power'] or ''}".removesuffix("."))


def decimal_mark_of(column: Sequence[str]) -> str:
    """Return the decimal mark that a column's cells show, or else that of its table.

    Raises:
        InputError: The cells contradict each other, or nothing tells what one of them is.
    """
    cells = dict.fromkeys(column)
    shown = {marks[0]: cell for cell in cells if len(marks := fitting_marks(cell)) == 1}
    if len(shown) == 2:
        raise InputError(f"{shown['.']!r} and {shown[',']!r} have different decimal marks")
    if mark := next(iter(shown), getattr(column, "mark", None)):
        return mark
    for cell in filter(AMBIGUOUS.fullmatch, cells):
        if "," in cell or isinstance(column, CarriedColumn):
            raise InputError(f"{cell!r} has decimals or thousands; say which with --decimal")
    return "."


def with_decimal_point(column: Sequence[str]) -> Sequence[str]:
    """Return a column as it is, unless its numbers would change in a table with a decimal point."""
    if getattr(column, "mark", None) != "," or not any(map(AMBIGUOUS.fullmatch, column)):
        return column
    if any(cell and len(fitting_marks(cell)) < 2 for cell in set(column)):
        return column
    numbers = (AMBIGUOUS.fullmatch(cell) and number_in(cell, ",") for cell in column)
    return [to_text(n) if n else cell for n, cell in zip(numbers, column, strict=True)]
