"""What the files beside an item table share: their flags, their columns and the items' names."""

import re
from collections import defaultdict
from collections.abc import Collection, Mapping, Sequence
from contextlib import suppress
from typing import Any

import numpy as np
from numpy.typing import NDArray

from stagger_pyomo.io.formats import read_table
from stagger_pyomo.io.formats.table import Schema, Table
from stagger_pyomo.io.meaning.headers import ZONE, ColumnFinder, among, is_named, preferred_item
from stagger_pyomo.io.meaning.layout import total_label
from stagger_pyomo.io.meaning.numerals import evident_mark
from stagger_pyomo.io.meaning.options import ReadOptions
from stagger_pyomo.io.meaning.vocabulary import folded
from stagger_pyomo.support.errors import InputError
from stagger_pyomo.support.wording import quoted, some

SIDE_COLUMNS = tuple(
    f"{kind}_{name}"
    for kind in ("forecast", "sales", "orders")
    for name in ("date", "item", "quantity")
)
"""The names by which `--column` points into these files."""
CONTAINER = re.compile(r"(?i)[(\[].*\b(case|pack|carton|box|pallet)(e?s)?\b")
"""What shows that a header such as "Stock (cases)" may count something other than single units."""
MEASURE = re.compile(
    r"(?i)[(\[]\s*(?:in )?([mck]?[gl]|t|oz|lb|kilo|gram|lit[er]{2}|ton)(ne)?s?[)\]]"
)
"""The same, for a weight or a volume."""
_THOUSANDS = re.compile(r"(?i)[(\[](.*(000s?|thousands?)|k)[)\]]")


def read_side_table(source: Any, schema: Schema, options: ReadOptions, sheet: str) -> Table:
    """Return the cells of a file beside the item table.

    Only if that fails is it read from `sheet`, or with the item table's delimiter and encoding.
    """
    try:
        return read_table(source, schema, None, None, None)
    except InputError as error:
        is_workbook = str(source).lower().endswith((".xlsx", ".xlsm"))
        if is_workbook or options.delimiter or options.encoding:
            with suppress(InputError):
                return read_table(source, schema, options.delimiter, options.encoding, sheet)
        advice = f"name the one that is meant {sheet!r}"
        raise InputError(str(error).replace("choose with --sheet", advice)) from None


def side_mark(
    table: Table, columns: Collection[int], given: str | None, *, is_ours: bool = False
) -> str | None:
    """Return the decimal mark that a file beside the item table shows, or else the one `given`.

    The flag may be meant for the item table, so it never counts for a file that we wrote.
    """
    try:
        return evident_mark(table, columns, None) or (None if is_ours else given)
    except InputError:
        return given


def unit_doubts(header: str) -> list[str]:
    """Return a warning if the header of a quantity names a unit, since none is converted."""
    if any(form.search(header) for form in (CONTAINER, MEASURE, _THOUSANDS)):
        return [f"{header!r} is not converted, and must be in the units of the items' demand"]
    return []


def _folded(name: str) -> str:
    """Return a name without what exports change in it: letter case, spaces and leading zeros."""
    plain = folded(name)
    return plain.lstrip("0") or plain if plain.isdecimal() else plain


class Catalogue:
    """The items of the item table, each with its zone, for finding them by another file's names."""

    def __init__(self, items: Sequence[str], zones: Sequence[str] | None = None) -> None:
        """Index the items' positions by name, both as written and folded for loose matching."""
        self.items = items
        self._names_of_zones, self._zones = zones, zones and [_folded(zone) for zone in zones]
        self._exact, self._alike = defaultdict(list), defaultdict(list)
        for i, name in enumerate(items):
            self._exact[name].append(i)
            self._alike[_folded(name)].append(i)

    def knows(self, name: str) -> bool:
        """Return whether an item has this name, up to letter case, spaces and leading zeros."""
        return name in self._exact or _folded(name) in self._alike

    def zone(self, position: int) -> str | None:
        """Return the zone of the item at `position`, or None if there are no zones."""
        return self._names_of_zones[position] if self._names_of_zones else None

    def rows(
        self, names: Sequence[str], zones: Sequence[str] | None, source: str, warnings: list[str]
    ) -> NDArray[np.int64]:
        """Return the position of each named item, or -1. A warning lists the unknown ones."""
        pairs = list(zip(names, zones or [""] * len(names), strict=True))
        present, found = set(names), {}
        for name, zone in dict.fromkeys(pairs):
            rows = self._exact.get(name) or [
                i for i in self._alike.get(_folded(name), ()) if self._is_spare(i, name, present)
            ]
            if zone and self._zones:
                rows = [i for i in rows if self._zones[i] == _folded(zone)]
            if len(rows) > 1:
                raise InputError(
                    f"{source}: {quoted(name)} could be {len(rows)} of the items; "
                    "spell it as the item table does, and give any sites the column of --by"
                )
            found[name, zone] = rows[0] if rows else -1
        if respelt := [(n, i) for (n, _), i in found.items() if i >= 0 and self.items[i] != n]:
            (name, i), others = respelt[0], ", and so on" * (len(respelt) > 1)
            warnings.append(f"{quoted(name)} is taken as {quoted(self.items[i])}{others}")
        if lacking := [
            f"{name} at {zone}" if zone and self._zones and self.knows(name) else name
            for (name, zone), i in found.items()
            if i < 0 and name and not total_label([name])
        ]:
            warnings.append(f"left out, as not in the item table: {some(lacking)}")
        if "" in present:
            warnings.append("the rows that name no item are left out")
        return np.array([found[pair] for pair in pairs], np.int64)

    def _is_spare(self, position: int, name: str, present: Collection[str]) -> bool:
        """Return whether `name` may stand for an item. Beside "12", "012" is another product."""
        own = self.items[position]
        return own not in present or not name.isdecimal()


class SideColumns(ColumnFinder):
    """The columns of a file beside the item table: a date, an item, a quantity, maybe a zone."""

    def __init__(
        self, kind: str, mapping: Mapping[str, str] | None, by: str | None, catalogue: Catalogue
    ) -> None:
        """Take from the mapping the date, item and quantity headers meant for this kind of file."""
        names = ("date", "item", "quantity")
        given = {n: h for n in names for k, h in (mapping or {}).items() if is_named(k, kind + n)}
        super().__init__(given, names, by)
        self.prefix, self.catalogue = f"{kind}_", catalogue

    def meaning(self, header: str) -> str | None:
        """Return the column that a header usually stands for."""
        raise NotImplementedError

    def candidates(self, headers: Sequence[str]) -> dict[str, list[int]]:
        """Return, for each column that is there, the positions of the headers that fit it."""
        return self.fitting(headers, self.meaning)

    def check_named(self, headers: Sequence[str], place: str) -> None:
        """Refuse a header that the user named and the file lacks. It need not have the zones."""
        self.check_mapped(headers, place, self.mapping.keys() - {ZONE})

    def item_column(self, table: Table, taken: Collection[int]) -> int:
        """Return the column that names the items: the user's, or the one with most known names."""
        usual = self.candidates(table.headers).get("item", [])
        if self.mapping.get("item"):
            return usual[0]
        columns = usual or [i for i in range(len(table.headers)) if i not in taken]
        known = {i: sum(map(self.catalogue.knows, set(table.texts(i)))) for i in columns}
        if (most := max(known.values(), default=0)) or usual:
            return preferred_item([i for i in columns if known[i] == most], table.headers)[0]
        raise InputError(
            f"{table.header_place}: no column {among(table.headers)} names any of the items, such "
            f"as {quoted(self.catalogue.items[0])}; name one with --column {self.prefix}item=HEADER"
        )
