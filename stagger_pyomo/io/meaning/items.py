"""Between a table of cells and an instance or a plan."""

import logging
import re
from collections.abc import Iterator, Sequence
from contextlib import contextmanager
from typing import Any

from stagger_pyomo.core.errors import InputError
from stagger_pyomo.core.exact import sum_below
from stagger_pyomo.core.instance import Instance
from stagger_pyomo.core.plan import Plan
from stagger_pyomo.core.validation import ItemError
from stagger_pyomo.io.formats.table import Table, text_of
from stagger_pyomo.io.meaning import numerals
from stagger_pyomo.io.meaning.headers import Naming, carried_names, is_named
from stagger_pyomo.io.meaning.numerals import quoted

_TOTAL = re.compile(r"(?i)(.{1,40} |sub-?)?total\W*|(totals|sum|summe|gesamt(summe)?)\W*")
_SHIFT_LIKE = re.compile(r"[\d.,/]*")
_GROUPED = re.compile(r"(?<!\d)[1-9]\d{0,2}[.,]\d{3}(?!\d)|\d[ \xa0\u202f]0\d\d")
_SHOWN_ROWS = 8

_log = logging.getLogger(__name__)


class ItemTable:
    """A table whose columns have been recognised."""

    def __init__(self, table: Table, naming: Naming, decimal: str | None) -> None:
        if decimal not in (None, ".", ","):
            raise InputError(f"--decimal takes . or , and not {decimal!r}")
        self.table = table
        self.at = naming.locate(table.headers, table.header_place)
        if not table.rows:
            raise InputError(f"{table.source}: there are no items under the header")
        for doubt in naming.doubts(table.headers, self.at):
            _log.warning("%s: %s", table.header_place, doubt)
        numeric = [i for name, i in self.at.items() if name not in ("item", "allowed_shifts")]
        self.mark = decimal or numerals.decimal_mark(table, numeric)

    def instance(self) -> Instance:
        intervals = self._numbers("interval", whole=True)
        names = self._names()
        if "quantity" in self.at:
            quantities = self._numbers("quantity")
        else:
            rates = zip(self._numbers("demand"), intervals, strict=True)
            quantities = [rate * interval if rate > 0 else rate for rate, interval in rates]
        if names:
            self._check_totals(names, intervals, quantities)
        sized = "unit_size" in self.at and any(self.table.columns[self.at["unit_size"]])
        fixed = "fixed_shift" in self.at
        with self._placing_errors():
            return Instance(
                intervals,
                quantities,
                names,
                unit_sizes=self._numbers("unit_size") if sized else None,
                fixed_shifts=self._numbers("fixed_shift", True, optional=True) if fixed else None,
                allowed_shifts=self._allowed(intervals) if "allowed_shifts" in self.at else None,
                extra_columns=self._extra_columns(),
            )

    def plan(self) -> Plan:
        instance = self.instance()
        with self._placing_errors():
            return Plan(instance, self._numbers("shift", whole=True))

    @contextmanager
    def _placing_errors(self) -> Iterator[None]:
        try:
            yield
        except ItemError as error:
            column = self.at[error.column if error.column in self.at else "demand"]
            raise self.table.error(error.position, column, error.cause) from None

    def _numbers(self, name: str, whole: bool = False, *, optional: bool = False) -> list[Any]:
        column = self.at[name]
        return numerals.numbers_in(self.table, column, self.mark, whole=whole, optional=optional)

    def _texts(self, column: int) -> list[str]:
        return [cell if type(cell) is str else text_of(cell) for cell in self.table.columns[column]]

    def _names(self) -> list[str] | None:
        if "item" not in self.at:
            return None
        column = self.at["item"]
        names = self._texts(column)
        distinct = set(names)
        if "" in distinct:
            cause = "the cell is empty; name the item, or number them all with --column item="
            raise self.table.error(names.index(""), column, cause)
        if len(distinct) < len(names):
            first: dict[str, int] = {}
            again = next(i for i, name in enumerate(names) if first.setdefault(name, i) != i)
            rows = [str(self.table.rows[i]) for i, name in enumerate(names) if name == names[again]]
            listed = ", ".join(rows[:_SHOWN_ROWS]) + (", ..." if len(rows) > _SHOWN_ROWS else "")
            cause = f"{quoted(names[again])} is repeated, in rows {listed}"
            raise self.table.error(again, column, cause)
        return names

    def _check_totals(self, names: list[str], *columns: Sequence[Any]) -> None:
        """Refuse a row that is named like a total and adds up. Warn of one that does not."""
        name = next(filter(_TOTAL.fullmatch, names), None)
        if name is None:
            return
        at = names.index(name)
        for column in columns:
            for others in (column[:at], column[at + 1 :]):
                if len(others) > 1 and 1000 * abs(sum_below(others) - column[at]) <= column[at]:
                    cause = "this row is the total of others, not an item; remove or rename it"
                    raise self.table.error(at, self.at["item"], cause)
        cause = f"{quoted(name)} is counted as an item; remove the row if it is a total"
        _log.warning("%s", self.table.error(at, self.at["item"], cause))

    def _allowed(self, intervals: Sequence[int]) -> list[Any]:
        """The lists as text, once it is clear that no comma or point is part of a number."""
        texts = self._texts(self.at["allowed_shifts"])
        for position, (text, interval) in enumerate(zip(texts, intervals, strict=True)):
            try:
                if text:
                    numerals.check_digits(max(re.split(r"\D+", text), key=len))
                    numerals.check_not_date(text)
                grouped = interval > 1000 and _GROUPED.search(text)
                if grouped or (self.mark == "," and re.fullmatch(r"\d+,0+", text)):
                    raise InputError(
                        f"{quoted(text)} could be one shift or several; put spaces between "
                        "shifts, and no separator within one"
                    )
            except InputError as error:
                raise ItemError(position, "allowed_shifts", str(error)) from None
        return [text or None for text in texts]

    def _extra_columns(self) -> dict[str, list[str]]:
        """The user's other columns. The shifts of an earlier plan give way to the new ones."""
        used = {i for name, i in self.at.items() if name != "demand"}
        headers, columns = [], []
        for i, header in enumerate(self.table.headers):
            if i in used:
                continue
            texts = self._texts(i)
            replaced = "shift" not in self.at and is_named(header, "shift")
            if (header or any(texts)) and not (replaced and all(map(_SHIFT_LIKE.fullmatch, texts))):
                headers.append(header or f"column {i + 1}")
                columns.append(texts)
        return dict(zip(carried_names(headers, self.at), columns, strict=True))
