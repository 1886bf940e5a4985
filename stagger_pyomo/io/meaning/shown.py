"""The codes and the units of time that a workbook keeps in its cells' number formats."""

from collections.abc import Callable, Container, Mapping
from dataclasses import replace
from functools import cache

from stagger_pyomo.arithmetic.exact import to_exact
from stagger_pyomo.io.formats.number_format import Pattern
from stagger_pyomo.io.formats.table import Cell, Table, text_of
from stagger_pyomo.io.meaning.headers import ZONE
from stagger_pyomo.io.meaning.units import interval_in, rate_in
from stagger_pyomo.support.errors import InputError


def as_shown(
    table: Table, at: Mapping[str, int], numeric: Container[str], unit_row: Mapping[str, str]
) -> tuple[Table, dict[str, str]]:
    """Return the table with "A00123" and "2 weeks" where its formats show those for 123 and 2.

    Other words, such as "kg", are left out, so that amounts stay numbers. Of the `numeric` columns,
    only the interval and the demand change. The others' units of time are returned by column, as
    text, unless `unit_row` gives one.
    """
    names = {i: name for name, i in at.items()}
    columns, units = list(table.columns), {}
    for i, patterns in table.patterns.items():
        name = names.get(i, "")
        if name in numeric and name not in ("interval", "demand"):
            shown = {unit: p for p in set(patterns.values()) if (unit := _unit_of(p))}
            if len(shown) == 1:
                units[name] = shown.popitem()[1].around("")
        elif i < len(columns):
            show = _cell_renderer(name)
            rows = zip(columns[i], map(patterns.get, table.rows), strict=True)
            columns[i] = [show(cell, pattern) if pattern else cell for cell, pattern in rows]
    units |= {name: unit for name, unit in unit_row.items() if unit}
    return replace(table, columns=columns, patterns={}), units


def _cell_renderer(name: str) -> Callable[[Cell, Pattern], Cell]:
    """Return the function that puts a pattern's words into a cell of this column, if they count."""

    def timed(cell: Cell, pattern: Pattern) -> Cell:
        """A ratio has no decimal mark that could clash with the table's."""
        is_timed = _is_rate(pattern) if name == "demand" else _unit_of(pattern)
        return pattern.around(str(to_exact(cell))) if is_timed else cell

    def other(cell: Cell, pattern: Pattern) -> Cell:
        is_name = name in ("item", ZONE) or pattern.is_code
        is_kept = is_name or _unit_of(pattern) or _is_rate(pattern)
        return pattern.filled(text_of(cell)) if is_kept else cell

    return timed if name in ("interval", "demand") else other


@cache
def _unit_of(pattern: Pattern) -> str | None:
    """Return the unit of time that a number format shows, or None."""
    try:
        return interval_in(pattern.around("1"), ".").unit
    except InputError:
        return None


@cache
def _is_rate(pattern: Pattern) -> bool:
    """Return whether a number format shows an amount per time, as 0"/day" does."""
    try:
        return rate_in(pattern.around("1"), ".")[1] is not None
    except InputError:
        return False
