"""The rows under a header that are not items: units, ruled lines, repeated headers and totals."""

import logging
import math
import re
from bisect import bisect_left
from collections.abc import Mapping, Sequence
from dataclasses import replace
from itertools import accumulate

from stagger_pyomo.io.formats.table import Cell, Table, text_of
from stagger_pyomo.io.meaning import numerals
from stagger_pyomo.io.meaning.headers import SIZES
from stagger_pyomo.io.meaning.units import split_header, unit_named
from stagger_pyomo.support.errors import InputError
from stagger_pyomo.support.wording import quoted

_RULED_LINE = re.compile(r"[-=:+_ ─│]*")
_TOTAL_WORDS = ("total", "sum", "gesamt")
_SURELY_TOTAL = re.compile(r"(?i)\W*((grand |sub[- ]?)?totals?|sum|summe|gesamt(summe)?)\W*")
_ENDS_IN_TOTAL = re.compile(r"(?i).{1,40} (sub-?)?totals?\W*")
_STARTS_WITH_TOTAL = re.compile(r"(?i)(grand |sub-?)?total\b.{1,40}")
_MEASURE = re.compile(
    r"(?i)[(\[].*[)\]]|-*|units?|uom|pcs?\.?|pieces|ea|each|kg|[gtl]|m[3³]|pallets?|cases|boxes"
    r"|periods?|text|code|id|no\.?|qty|date"
)

_MOST_WARNINGS = 20

_log = logging.getLogger(__name__)


def without_ruled_lines(table: Table, numeric: int) -> Table:
    """Return the table without ruled lines and repeated headers, as column `numeric` shows."""
    column, count = table.columns[numeric], len(table.rows)
    ends = {i for i in (0, 1, count - 2, count - 1) if 0 <= i < count}
    ruled = {column[i] for i in ends if _RULED_LINE.fullmatch("".join(_row_texts(table, i)))}
    suspects = {table.headers[numeric], *ruled}
    if suspects.isdisjoint(column):
        return table
    rows = ((i, _row_texts(table, i)) for i, cell in enumerate(column) if cell in suspects)
    return table.without(
        {i for i, r in rows if r == table.headers or _RULED_LINE.fullmatch("".join(r))}
    )


def without_units(table: Table, at: Mapping[str, int]) -> tuple[Table, dict[str, str]]:
    """Return the table without a row of units under the header, and that row by column."""
    if not table.rows:
        return table, {}
    row = _row_texts(table, 0)
    sizes = [row[i] for name, i in at.items() if name in SIZES]

    def is_unit(text: str) -> bool:
        timed = unit_named(text) or split_header(text)[1]
        return bool(_MEASURE.fullmatch(text) or timed) and not re.search(r"(?i)^\d|ly$|every", text)

    is_named = "item" in at and not _MEASURE.fullmatch(row[at["item"]])
    worded = [text for text in sizes if text.strip("-")]
    if is_named or not any(map(is_unit, worded)) or any(re.match(r"[-+.,]?\d", t) for t in sizes):
        return table, {}
    rate = row[at["demand"]] if "demand" in at else ""
    if re.search(r"/|\bper\b", rate) and not (split_header(rate)[1] or "period" in rate):
        return table, {}  # To pass over an unknown unit of time would give wrong quantities.
    return table.without({0}), {name: row[i] for name, i in at.items()}


def without_totals(
    table: Table, at: Mapping[str, int], decimal: str | None, *, is_usual: bool
) -> Table:
    """Return the table without the rows that total others. A doubtful one stays, or is a bad row.

    With `is_usual`, interval and size are stated, and a full row must add up to be a total.
    """
    labels = _total_labels(table, at)
    if not labels:
        return table
    marked = sorted(labels)
    sized = {name: at[name] for name in SIZES if name in at}
    try:
        mark = numerals.decimal_mark(table, sized.values(), decimal)
    except InputError:  # Other columns may settle it, or else the error comes later.
        mark = "."
    sums = {name: _ColumnSums(table.columns[i], marked, mark) for name, i in sized.items()}
    full = {i for i in marked if all(column.has_number(i) for column in sums.values())}
    sure = {i for i in marked if _SURELY_TOTAL.fullmatch(labels[i])}

    def adding(position: int, fewest: int) -> set[str]:
        return {name for name, column in sums.items() if column.adds_up(position, fewest)}

    # Among products called "... Total", one may equal some sum by chance. So a table of sound rows
    # has totals only if the first such row is the sum of all those above it, or below it.
    first = next((i for i in marked if i in sure or _ENDS_IN_TOTAL.fullmatch(labels[i])), None)
    first_adds_up = first is not None and any(column.sums_all(first) for column in sums.values())
    has_totals = len(full) < len(marked) or first_adds_up or not is_usual
    totals, doubtful, counted = [], {}, []
    for i in marked:
        several = adding(i, 2) if has_totals else set()
        sizes = (adding(i, 1) if has_totals and len(marked) > 1 else several) - {"interval"}
        if i not in full:
            is_total = i in sure or bool(sizes)
        elif i in sure:
            is_total = not is_usual or ("item" in at and bool(several or sizes))
        else:
            is_total = len(several) == len(sums) and ("item" in at or not is_usual)
        if is_total:
            totals.append(i)
        elif i in full and labels[i] and "item" in at and sizes:
            cause = "this row is the total of others, or an item that must be renamed"
            doubtful[table.rows[i]] = f"{table.place(i, at['item'])}: {cause}"
        elif i in full and labels[i]:
            counted.append(i)
    for i in counted[:_MOST_WARNINGS]:
        cause = f"{quoted(labels[i])} is counted as an item; remove the row if it is a total"
        _log.warning("%s, %s: %s", table.source, table.place(i, at.get("item")), cause)
    return replace(_drop_totals(table, totals), faults={**table.faults, **doubtful})


def only_lines(
    table: Table, at: Mapping[str, int], amounts: Sequence[int]
) -> tuple[Table, dict[str, str]]:
    """Return the lines of a log, a forecast or a list of orders, and any row of units by column.

    Merged cells hold for all their rows, except in the columns of `amounts`. A row that has no date
    and is named like a total is left out.
    """
    table.fill_merged(but=amounts)
    table, units = without_units(without_ruled_lines(table, amounts[0]), at)
    dates = table.texts(at["date"]) if "date" in at else []
    undated = {text for text in set(dates) if not text or total_label([text])}
    rows = (i for i, text in enumerate(dates) if text in undated) if undated else ()
    return _drop_totals(table, [i for i in rows if total_label(_row_texts(table, i))]), units


def _drop_totals(table: Table, totals: list[int]) -> Table:
    """Return the table without the rows at `totals`, and warn of them."""
    if not totals:
        return table
    rows = ", ".join(str(table.rows[i]) for i in totals)
    what = f"rows {rows} are totals" if len(totals) > 1 else f"row {rows} is a total"
    _log.warning("%s: %s, and so left out", table.source, what)
    return table.without(set(totals))


def total_label(texts: Sequence[str]) -> str:
    """Return the first text that reads like the name of a total, or ""."""
    forms = _SURELY_TOTAL, _ENDS_IN_TOTAL, _STARTS_WITH_TOTAL
    return next((text for text in texts if any(form.fullmatch(text) for form in forms)), "")


def _total_labels(table: Table, at: Mapping[str, int]) -> dict[int, str]:
    """Return, by position, the label of each row that is named like a total or has no name."""
    if "item" not in at:
        columns = map(table.texts, range(len(table.columns)))
        return {i: texts[i] for texts in columns for i in _named_like_totals(texts)}
    names = table.texts(at["item"])
    labels = {i: names[i] for i in _named_like_totals(names)}
    if "" in names:
        labels |= {i: total_label(_row_texts(table, i)) for i, name in enumerate(names) if not name}
    return labels


def _named_like_totals(texts: list[str]) -> list[int]:
    """Return the positions of the texts that read like the label of a total."""
    lowered = "\n".join(texts).lower()
    if not any(word in lowered for word in _TOTAL_WORDS):
        return []
    found = {text for text in set(texts) if total_label([text])}
    return [i for i, text in enumerate(texts) if text in found]


def _row_texts(table: Table, position: int) -> list[str]:
    """Return the cells of the row at a position, as text."""
    return [text_of(column[position]) for column in table.columns]


class _ColumnSums:
    """The running sums of a column, less the rows that may be totals."""

    def __init__(self, cells: Sequence[Cell], marked: Sequence[int], mark: str) -> None:
        """Read the cells as numbers, and take running sums that leave out the marked rows."""
        self._cells, self._marked, left_out = cells, marked, set(marked)
        known = {cell: _number(cell, mark) for cell in set(cells)}
        self._numbers = [known[cell] for cell in cells]
        kept = (0.0 if i in left_out else number for i, number in enumerate(self._numbers))
        self._sums = [0.0, *accumulate(kept)]

    def has_number(self, position: int) -> bool:
        """Return whether a row's cell has a digit other than 0, or names a unit of time."""
        cell = self._cells[position]
        return bool(re.search(r"[1-9]", text_of(cell)) or unit_named(text_of(cell)))

    def sums_all(self, position: int) -> bool:
        """Return whether a cell is the sum of all the rows above it, or of all below."""
        return any(
            len(others) > 1 and _is_close(math.fsum(others), self._numbers[position])
            for others in (self._numbers[:position], self._numbers[position + 1 :])
        )

    def adds_up(self, position: int, fewest: int) -> bool:
        """Return whether a cell sums the rows on one side: all, or up to the next total."""
        k, count = bisect_left(self._marked, position), len(self._cells)
        previous = self._marked[k - 1] + 1 if k else 0
        following = self._marked[k + 1] if k + 1 < len(self._marked) else count
        blocks = [(0, position), (position + 1, count)]
        blocks += [(previous, position), (position + 1, following)]
        return any(
            _is_close(self._sums[end] - self._sums[start], self._numbers[position])
            for start, end in blocks
            if end - start - bisect_left(self._marked, end) + bisect_left(self._marked, start)
            >= fewest
        )


def _is_close(total: float, stated: float) -> bool:
    """Return whether a sum is within 0.1% of a positive stated total."""
    return stated > 0 and 1000 * abs(total - stated) <= stated


def _number(cell: Cell, mark: str) -> float:
    """Return a cell's number as a float, or 0 if it has none."""
    try:
        return float(numerals.parse(cell, mark))
    except (InputError, OverflowError):
        return 0.0
