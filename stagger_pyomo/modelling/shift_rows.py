"""Sorts the rows over x alone: those on one item narrow its shifts, the rest are a rule."""

from collections import defaultdict
from collections.abc import Callable
from dataclasses import replace

import numpy as np

from stagger_pyomo.core.columns import Columns, Ints, by_row
from stagger_pyomo.core.instance import Instance, altered, named
from stagger_pyomo.core.rule import Rows
from stagger_pyomo.modelling.definitions import Inequalities
from stagger_pyomo.rules.linear import LinearRows
from stagger_pyomo.support.errors import InfeasibleError
from stagger_pyomo.values.shifts import ShiftSet


class ShiftRows:
    """The allowed shifts and the rule that say the same as some rows and the bounds of x.

    Args:
        rows: They have no variable but x. Each may be broken by a solver's tolerance.
        columns: Those of x, allowed as far as its bounds go.
        instance: The items.
        name_of: Names a row's source.

    Raises:
        InfeasibleError: An item has no shift left, or a row of constants does not hold.
    """

    def __init__(
        self,
        rows: Inequalities,
        columns: Columns,
        instance: Instance,
        name_of: Callable[[int], str],
    ) -> None:
        """Sort rows on x into those on one item and on several; raise if they cannot hold."""
        if len(empty := np.flatnonzero(columns.options == 0)):
            items = named(instance, empty.tolist())
            raise InfeasibleError(f"the fixed values of x leave no shift for {items}")
        on_x, side = rows.on_x, rows.side + rows.tolerance()
        has_fractions = by_row(np.logical_or, on_x, on_x.data % 1 != 0, False)
        rows = replace(rows, side=np.where(has_fractions, side, np.floor(side)))
        item = columns.position[on_x.indices]
        first, last = (by_row(pick, on_x, item, -1) for pick in (np.minimum, np.maximum))
        if len(broken := rows.source[(first < 0) & (rows.side < 0)]):
            name = name_of(int(broken[0]))
            raise InfeasibleError(f"{name} does not hold for the values that are fixed")
        is_single, is_shared = (first == last) & (first >= 0), first < last
        self.columns = _narrowed(rows.subset(is_single), columns, instance, name_of)
        """The same columns, of which only those are allowed that these rows leave."""
        self.instance = _with_shifts(instance, self.columns)
        self.handled: dict[str, Ints] = {"allowed shifts": rows.source[is_single]}
        """The sources of the rows, by the way in which they are kept."""
        self.rules: list[LinearRows] = []
        if is_shared.any():
            ranges, sources = _as_ranges(rows.subset(is_shared), columns)
            rule = LinearRows.of(ranges, lambda row: name_of(int(sources[row])), self.instance)
            self.rules.append(rule)
            self.handled |= {"ties": sources[rule.tied], "search": sources[~rule.tied]}


def _narrowed(
    rows: Inequalities, columns: Columns, instance: Instance, name_of: Callable[[int], str]
) -> Columns:
    """Return the columns, without allowing any that breaks one of these rows on a single item."""
    allowed, on_x, culprits = columns.allowed.copy(), rows.on_x, defaultdict(list)
    ends = [*columns.first.tolist(), len(columns)]
    for row, (side, source) in enumerate(zip(rows.side, rows.source.tolist(), strict=True)):
        entries = slice(on_x.indptr[row], on_x.indptr[row + 1])
        i = int(columns.position[on_x.indices[entries.start]])
        own, sums = allowed[ends[i] : ends[i + 1]], np.zeros(ends[i + 1] - ends[i])
        sums[on_x.indices[entries] - ends[i]] = on_x.data[entries]
        if (own & (sums > side)).any():
            culprits[i].append(source)
            own &= sums <= side
        if not own.any():
            names = ", ".join(map(name_of, [*dict.fromkeys(culprits[i])][-6:]))
            raise InfeasibleError(f"no shift of {named(instance, [i])} can keep {names}")
    return Columns(columns.position, columns.shift, allowed)


def _with_shifts(instance: Instance, columns: Columns) -> Instance:
    """Return the items, each allowed the shifts of its allowed columns."""
    offered = np.split(columns.shift[columns.allowed], np.cumsum(columns.options)[:-1])
    allowed = tuple(
        None if len(shifts) == interval else ShiftSet.of(shifts.tolist())
        for shifts, interval in zip(offered, instance.intervals, strict=True)
    )
    return altered(instance, allowed_shifts=allowed, fixed_shifts=None, weekdays=None)


def _as_ranges(rows: Inequalities, columns: Columns) -> tuple[Rows, Ints]:
    """Return the rows, with the two sides of one source joined again, and their sources."""
    sources, firsts, number = np.unique(rows.source, return_index=True, return_inverse=True)
    lower, is_second = np.full(len(sources), -np.inf), np.ones(len(number), bool)
    is_second[firsts] = False
    lower[number[is_second]] = -rows.side[is_second]
    entries = rows.on_x[firsts].tocoo()
    at = entries.row.astype(np.int64), columns.position[entries.col], columns.shift[entries.col]
    return Rows(*at, entries.data, lower, rows.side[firsts]), sources
