"""A forecast or a sales history, from a table in any of three layouts.

- Long: a row for each item and period, with its date, item and quantity.
- Wide: a row for each item, and a column for each period.
- Pivoted: a row for each period, and a column for each item.
"""

import re
from collections import Counter
from collections.abc import Mapping, Sequence
from contextlib import suppress
from typing import Any, Literal, NamedTuple

import numpy as np
from numpy.typing import NDArray

from stagger_pyomo.io import limits
from stagger_pyomo.io.formats.table import ENOUGH, Table
from stagger_pyomo.io.meaning import layout, numerals
from stagger_pyomo.io.meaning.cells import ColumnParser, from_sound_rows
from stagger_pyomo.io.meaning.headers import ZONE, preferred_by_words
from stagger_pyomo.io.meaning.options import ReadOptions
from stagger_pyomo.io.meaning.shown import as_shown
from stagger_pyomo.io.meaning.units import PER, rough_days
from stagger_pyomo.io.meaning.vocabulary import bare_key, loose_meaning
from stagger_pyomo.io.planner_files import (
    Catalogue,
    SideColumns,
    read_side_table,
    side_mark,
    unit_doubts,
)
from stagger_pyomo.io.planner_periods import Periods, form_of, label_of, periods_of
from stagger_pyomo.io.reading import collector_paused
from stagger_pyomo.planning.forecast import Demand
from stagger_pyomo.planning.inventory import Floats
from stagger_pyomo.support.errors import InputError
from stagger_pyomo.support.wording import counted, quoted, some

Kind = Literal["forecast", "sales"]

_DATE = re.compile(
    r".*date(time)?|date.*|datum|ds|day|time(stamp)?|bucket|w[ec]"
    r"|(iso|calendar|forecast|sales|year)?(week|wk|month|quarter|period)"
    r"(of|no|number|(start|end|beginn?)(ing)?|commencing)?"
)
_OWN_WORDS = {"forecast": "forecast|fcst|predict|yhat$", "sales": "sales|sold|actual"}
_COUNTS = ("qty", "quantity", "units")
_AMOUNT = re.compile(
    r"(forecast(ed)?|fcst|predicted|planned|actual)?(demand|sales)?(qty|quantity|units|volume)?"
    r"(sold)?|prediction|yhat|y|value|actuals|menge"
)
_MONEY = re.compile(r"(?i)[$€£¥]|\b(usd|eur|gbp)\b")
_PLAIN_NUMBERS = re.compile(r"[0-9.\n]*")


def read_demand(
    source: Any,
    items: Sequence[str],
    options: ReadOptions,
    *,
    kind: Kind = "forecast",
    by: str | None = None,
    zones: Sequence[str] | None = None,
) -> Demand:
    """Return the demand of `items`, in their order, from a file or a DataFrame.

    Args:
        source: A path or a DataFrame.
        items: The names in the item table. A row of any other item is left out, with a warning.
        options: The user's options. Of its `columns`, those such as `forecast_date`,
            `forecast_item` and `forecast_quantity` count, with `kind` as the first word.
        kind: In "sales", lines of one item and period add up, and an absent one is 0. In a
            "forecast", a repeat is an error, and nothing is known beyond an item's own figures.
        by: The header of the column that names the zone.
        zones: With `by`, the zone of each item.

    Raises:
        InputError: The table cannot be read, or leaves its periods or its columns in doubt.
    """
    catalogue = Catalogue(items, zones)
    finder = _DemandColumns(kind, options.columns, by, catalogue)
    if getattr(getattr(source, "index", None), "inferred_type", "") in ("datetime64", "period"):
        source = source.rename_axis(source.index.name or "date")
    with collector_paused():
        table = read_side_table(source, finder, options, kind)
        at = finder.locate(table.headers, table.header_place, table)
        numeric = [name for name in at if name == "quantity" or name.isdecimal()]
        amounts = [at[name] for name in numeric]
        table, units = layout.only_lines(table, at, amounts)
        table, units = as_shown(table, at, numeric, units)
        rates = {name: unit for name, unit in units.items() if PER.search(unit)}

        def build(table: Table) -> tuple[Demand, list[str]]:
            mark = side_mark(table, amounts, options.decimal)
            cells = ColumnParser(table, at, numeric, mark, rates)
            cells.warnings += unit_doubts(cells.header("quantity")) if "quantity" in at else []
            return _demand(cells, catalogue, options, kind), cells.warnings

        return from_sound_rows(table, build, skip=options.skip_bad_rows)


class _DemandColumns(SideColumns):
    """The columns of a table of demand. One of a period or of an item is named by its position."""

    def __init__(
        self, kind: Kind, mapping: Mapping[str, str] | None, by: str | None, catalogue: Catalogue
    ) -> None:
        """Set up the search for the columns of a file of demand, with the words of its kind."""
        super().__init__(kind, mapping, by, catalogue)
        self._own_words = _OWN_WORDS[kind]

    def meaning(self, header: str) -> str | None:
        """Return the column that a header usually stands for, or None."""
        words, usual = bare_key(header), loose_meaning(header)
        if not words or label_of(header) or _MONEY.search(header):
            return None
        if words == "year":
            return words
        if _DATE.fullmatch(words):
            return None if words.startswith("last") else "date"
        if _AMOUNT.fullmatch(words) or usual == "demand":
            return "quantity"
        return "item" if usual == "item" or words == "uniqueid" else None

    def candidates(self, headers: Sequence[str]) -> dict[str, list[int]]:
        """Return, for each column that is there, the positions of the headers that fit it."""
        found = super().candidates(headers)
        if "quantity" in found:
            own = preferred_by_words(found["quantity"], headers, self._own_words)
            if [bare_key(headers[i]) for i in own] == ["sales"]:  # It may well be money.
                own = own + [i for i in found["quantity"] if bare_key(headers[i]) in _COUNTS]
            found["quantity"] = own
        periods = [i for i, header in enumerate(headers) if label_of(header)]
        items = [i for i, header in enumerate(headers) if self.catalogue.knows(header)]
        if found.keys() >= {"date", "item", "quantity"} and len(periods) < 3:
            return found
        if "date" in found and items:
            spread, kept = items, ["date", "year", ZONE]
        elif len(periods) > ("date" in found):
            spread, kept = periods, ["item", ZONE]
        else:
            return found
        return {name: found[name] for name in kept if name in found} | {str(i): [i] for i in spread}

    def score(self, headers: Sequence[str]) -> tuple[int, int]:
        """Return how much a row looks like the header: first, `ENOUGH` or more if it would do."""
        found = self.candidates(headers)
        spread, named = sum(map(str.isdecimal, found)), found.keys() & {"date", "item", "quantity"}
        if len(named) == 3 or (named and spread > 1):
            return ENOUGH + 1, len(found)
        return ENOUGH * (spread + len(named) > 1), len(found)

    def numeric(self, headers: Sequence[str], place: str) -> list[int]:
        """Return the positions of the columns that every row must fill. Refuse a missing one."""
        return [0, *self.locate(headers, place).values()]

    def locate(
        self, headers: Sequence[str], place: str, table: Table | None = None
    ) -> dict[str, int]:
        """Return the position of each column. Given the table, its cells choose the item's."""
        self.check_named(headers, place)
        found = self.candidates(headers)
        spread = {positions[0] for name, positions in found.items() if name.isdecimal()}
        if not spread and not found.keys() >= {"date", "quantity"}:
            wide = ", or give each period a column under a header with its year, such as 2026-W10"
            raise self.missing("quantity" if "date" in found else "date", headers, place, wide)
        is_pivoted = bool(spread) and "date" in found
        found.pop("item", None)
        if table is not None and not is_pivoted:
            found["item"] = [self.item_column(table, spread.union(*found.values()))]
        return self.single_positions(found, headers, place)


class _Figures(NamedTuple):
    """A table's figures, whatever its layout. The arrays broadcast to one shape."""

    row: NDArray[np.int64]
    """The position of each figure's item in the item table, or -1."""
    period: NDArray[np.int64]
    amount: Floats
    periods: Periods


def _demand(cells: ColumnParser, catalogue: Catalogue, options: ReadOptions, kind: Kind) -> Demand:
    """Return the table's figures added up by item and period, in the catalogue's order."""
    row, period, amount, periods = _figures(cells, catalogue, options, kind)
    shape, source = (len(catalogue.items), len(periods.edges) - 1), cells.table.source
    limits.require_at_most(limits.MAX_CELLS, shape[0] * shape[1], "items times periods", source)
    is_used = (row >= 0) & ~np.isnan(amount)
    index = np.broadcast_to(row * shape[1] + period, amount.shape)[is_used]
    counts = np.bincount(index, minlength=shape[0] * shape[1]).reshape(shape)
    totals = np.bincount(index, amount[is_used], counts.size).astype(float).reshape(shape)
    if not counts.any():
        raise InputError(f"{source}: it has no figure for any of the items")
    if kind == "forecast" and counts.max() > 1:
        i, k = divmod(int(counts.argmax()), shape[1])
        raise InputError(
            f"{source}: {quoted(catalogue.items[i])} has {counts[i, k]} figures for the "
            f"{periods.unit} of {np.datetime64('0000-12-31') + periods.edges[k]}; keep one, or add "
            "them up, or pass --by COLUMN if they are those of several sites"
        )
    if (is_negative := (totals < 0).any(axis=1)).any():
        names = some([catalogue.items[i] for i in np.flatnonzero(is_negative).tolist()])
        cells.warnings.append(f"demand below 0 is taken as 0, for {names}")
    totals = np.maximum(totals, 0) * _periods_per_figure(cells, periods)
    totals[_unknown(counts > 0, totals, kind, periods.unit, cells.warnings)] = np.nan
    return Demand(catalogue.items, periods.edges, totals, periods.unit, source)


def _figures(
    cells: ColumnParser, catalogue: Catalogue, options: ReadOptions, kind: Kind
) -> _Figures:
    """Return every figure with its item and its period."""
    table, at = cells.table, cells.at
    spread = [name for name in at if name.isdecimal()]
    if "date" in at:
        texts = _period_cells(cells)
        labels = list(dict.fromkeys(texts))
    else:
        spread = _finest(cells, spread)
        labels = [cells.header(name) for name in spread]
    amount = np.column_stack([_amounts(cells, name) for name in spread or ["quantity"]])
    zones = cells.zones(ZONE) if ZONE in at else None
    cells.check()
    try:
        header = cells.header("date") if "date" in at else ""
        periods = periods_of(
            labels,
            header,
            order=options.date_order,
            start=options.start,
            is_history=kind == "sales",
            from_1904=table.from_1904,
        )
    except InputError as error:
        raise InputError(f"{table.source}: {error}") from None
    cells.warnings += periods.notes
    if "date" not in at and len(set(periods.positions)) < len(labels):
        twice = Counter(periods.positions).most_common(1)[0][0]
        alike = [label for label, k in zip(labels, periods.positions, strict=True) if k == twice]
        raise InputError(
            f"{table.header_place}: {quoted(alike[0])} and {quoted(alike[1])} are the same "
            f"{periods.unit}; keep one column for each"
        )
    period = np.array([periods.positions])
    if "date" in at:
        position = dict(zip(labels, periods.positions, strict=True))
        period = np.array([position[text] for text in texts])[:, None]
    if "item" in at:
        row = catalogue.rows(table.texts(at["item"]), zones, table.source, cells.warnings)[:, None]
    else:
        names = [cells.header(name) for name in spread] * len(table.rows)
        each_zone = zones and [zone for zone in zones for _ in spread]
        row = catalogue.rows(names, each_zone, table.source, cells.warnings).reshape(amount.shape)
    return _Figures(row, period, amount, periods)


def _period_cells(cells: ColumnParser) -> list[str]:
    """Return the label in each row, with the year of a column beside it if it needs one."""
    texts, header = cells.table.texts(cells.at["date"]), cells.header("date")
    unit = re.search("(?i)week|wk|quarter|month", header)
    letter = unit[0][0].lower() if unit else ""
    if letter == "w":  # Here 202610 is no month.
        weeks = {text: re.sub(r"^(\d{4})[-/. ]?(\d\d?)$", r"\1-W\2", text) for text in set(texts)}
        texts = [text if len(text) == 5 else weeks[text] for text in texts]
    if "year" in cells.at:
        pairs = list(zip(cells.table.texts(cells.at["year"]), texts, strict=True))
        full = {}
        for year, text in set(pairs):
            joined = f"{year} {letter * text.isdecimal()}{text}"
            full[year, text] = joined if (label := label_of(joined)) and label.unit else text
        texts = [full[pair] for pair in pairs]
        if not unit and any(text.isdecimal() and full[year, text] != text for year, text in full):
            cells.warnings.append(f"{header!r} is taken to count months; if weeks, call it 'Week'")
    if bad := {text for text in set(texts) if label_of(text) is None}:
        cause = "is not a date, nor a period with its year such as 2026-W10 or Mar 2026"
        cells.refuse("date", {i: f"{quoted(t)} {cause}" for i, t in enumerate(texts) if t in bad})
    return texts


def _finest(cells: ColumnParser, spread: list[str]) -> list[str]:
    """Return the columns of periods, less any quarters among them, which are subtotals.

    A header that has their form and is no period shows that they mean something else.
    """
    forms = {form_of(cells.header(name)): cells.header(name) for name in spread}
    for header in cells.table.headers:
        if form_of(header) in forms and not label_of(header) and not re.fullmatch(r"\d{4}", header):
            raise InputError(
                f"{cells.table.header_place}: {quoted(header)} has the form of "
                f"{quoted(forms[form_of(header)])} and is no period; write each with its year, "
                "as 2026-03-02, 2026-W10 or 2026-03"
            )
    units = {name: label.unit for name in spread if (label := label_of(cells.header(name)))}
    counts = Counter(units.values())
    if not 0 < counts["quarter"] < len(units):
        return spread
    cells.warnings.append(f"{counted(counts['quarter'], 'column')} of quarters left out, as totals")
    return [name for name in spread if units[name] != "quarter"]


def _amounts(cells: ColumnParser, name: str) -> Floats:
    """Return a column's numbers, with NaN for an empty cell. A dash is 0."""
    column: list[Any] = cells.table.columns[cells.at[name]]
    with suppress(TypeError, ValueError):
        if cells.mark == "." and _PLAIN_NUMBERS.fullmatch("\n".join(column)):
            plain = np.array([cell or "nan" for cell in column], float)
            if not (plain > numerals.LARGEST_FLOAT).any():
                return plain
    numbers = cells.values(name, lambda cell: numerals.parse_float(cell, cells.mark), optional=True)
    return np.array(numbers, float)


def _periods_per_figure(cells: ColumnParser, periods: Periods) -> Floats | float:
    """Return 1, or each period's length in the unit of a header such as "Daily demand"."""
    per = cells.unit_of("quantity")
    if per is None or per.name == periods.unit.removeprefix("fiscal "):
        return 1.0
    if not (per.name and rough_days(per)):
        raise cells.error("quantity", f"the dates are a {periods.unit} apart; rename the column")
    header = cells.header("quantity")
    cells.warnings.append(f"{header!r} is taken as a rate per {per.name} in each {periods.unit}")
    return np.diff(periods.edges) / float(rough_days(per))


def _unknown(
    has_figure: NDArray[np.bool_], totals: Floats, kind: Kind, unit: str, warnings: list[str]
) -> NDArray[np.bool_]:
    """Return, by item and period, where a missing figure is unknown and not 0.

    A forecast that has gaps and no zeros leaves its zeros out. In any other, an item's forecast
    begins with its first figure and ends with its last.
    """
    is_absent = np.broadcast_to(~has_figure.any(axis=1, keepdims=True), has_figure.shape)
    if kind == "sales":
        return is_absent
    begun = np.logical_or.accumulate(has_figure, axis=1)
    inside = begun & np.logical_or.accumulate(has_figure[:, ::-1], axis=1)[:, ::-1]
    is_listed = has_figure.any(axis=0) | (unit != "day")  # Days left out have their own warning.
    gaps = int((inside & ~has_figure & is_listed).sum())
    if gaps > len(totals) and totals[has_figure].all():
        warnings.append("it has many gaps and no 0, so every missing figure is taken as no demand")
        return is_absent
    if gaps:
        warnings.append(f"{counted(gaps, 'missing figure')} between others taken as no demand")
    return ~inside
