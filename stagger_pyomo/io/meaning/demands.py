"""A demand that a table states twice, as by the day and by the year."""

import logging
from collections.abc import Sequence
from fractions import Fraction

from stagger_pyomo.arithmetic.exact import to_text
from stagger_pyomo.io.formats.table import Cell, Table, text_of
from stagger_pyomo.io.meaning import numerals
from stagger_pyomo.io.meaning.units import rough_days, split_header
from stagger_pyomo.support.errors import InputError

_SLACK = 1.02
"""A year may be taken as 360 days, 52 weeks or 365 days."""

_log = logging.getLogger(__name__)


def agreed_demand(table: Table, columns: Sequence[int], decimal: str | None) -> int:
    """Return the column to use, of several that give the demand for different lengths of time.

    That is the shortest time's, unless its cells agree with the others only as rounded figures.

    Raises:
        InputError: In some row they disagree.
    """
    mark = numerals.decimal_mark(table, columns, decimal)
    days = {i: float(rough_days(split_header(table.headers[i])[1])) for i in columns}
    shortest, *others = sorted(columns, key=days.__getitem__)
    chosen = shortest
    for other in others:
        pairs = list(zip(table.columns[shortest], table.columns[other], strict=True))
        for pair in dict.fromkeys(pairs):
            short, long = (_amount(cell, mark) for cell in pair)
            if short is None or long is None:
                continue
            expected = float(long) * days[shortest] / days[other]
            if expected / _SLACK <= short <= expected * _SLACK:
                continue
            rounding = 0.5 / 10 ** len(to_text(short).partition(".")[2])
            if not expected / _SLACK - rounding <= short <= expected * _SLACK + rounding:
                raise InputError(
                    f"{table.source}, {table.place(pairs.index(pair))}: "
                    f"{table.headers[shortest]!r} and {table.headers[other]!r} could both be the "
                    f"demand, and {text_of(pair[0])} does not agree with {text_of(pair[1])}; "
                    "choose with --column demand=HEADER"
                )
            chosen = other
    rest = " and ".join(repr(table.headers[i]) for i in columns if i != chosen)
    _log.warning("%s: %r is used; it agrees with %s", table.source, table.headers[chosen], rest)
    return chosen


def _amount(cell: Cell, mark: str) -> Fraction | None:
    """Return a cell's number, or None if it has none of an ordinary size."""
    try:
        number = Fraction(numerals.parse(cell, mark))
    except InputError:
        return None
    return number if abs(number) < 10**100 else None
