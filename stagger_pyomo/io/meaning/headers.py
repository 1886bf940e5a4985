"""Which header stands for which column."""

import re
from collections.abc import Callable, Collection, Iterable, Iterator, Mapping, Sequence

from stagger_pyomo.io.formats.table import ENOUGH
from stagger_pyomo.io.meaning.units import rough_days, split_header
from stagger_pyomo.io.meaning.vocabulary import (
    KEYS,
    OPTIONAL,
    USUAL_NAMES,
    bare_key,
    is_timed_period,
    key,
    loose_meaning,
    meaning,
    resembled,
)
from stagger_pyomo.support.errors import InputError
from stagger_pyomo.values.columns import COLUMNS, MARK, MARKED

SIZES = ("interval", "quantity", "demand")
"""Any two of these give the third."""
ZONE = "zone"

_SHOWN_HEADERS = 12


def is_named(header: str, name: str) -> bool:
    """Return whether a header is `name`, apart from letter case, spaces and punctuation."""
    return key(header) == key(name)


class ColumnFinder:
    """Finds columns by their usual headers, or by the user's mapping, in which "" means none."""

    prefix = ""
    """What stands before the name of each of its columns in --column."""

    def __init__(
        self, mapping: Mapping[str, str] | None, names: Collection[str], by: str | None
    ) -> None:
        """Check and keep the headers that --column and --by give; refuse an unknown name."""
        ours = {key(name): name for name in names}
        self.mapping: dict[str, str] = {}
        for name, header in (mapping or {}).items():
            if key(name) not in ours:
                raise InputError(
                    f"--column takes NAME=HEADER, and {name!r} is not one of the names: "
                    f"{', '.join(names)}"
                )
            self.mapping[ours[key(name)]] = str(header).strip()
        if by is not None:
            if not str(by).strip():
                raise InputError("--by takes the header of a column")
            self.mapping[ZONE] = str(by).strip()

    def fitting(
        self, headers: Sequence[str], meaning_of: Callable[[str], str | None]
    ) -> dict[str, list[int]]:
        """Return, for each column that is there, the positions of all the headers that fit it."""
        found = {}
        for name, wanted in self.mapping.items():
            exact = [i for i, header in enumerate(headers) if header == wanted]
            similar = [i for i, header in enumerate(headers) if is_named(header, wanted)]
            marked = [i for i, header in enumerate(headers) if header == MARK + name]
            found[name] = (exact or similar or marked) if wanted else []
        taken = {i for positions in found.values() for i in positions}
        for i, header in enumerate(headers):
            usual = meaning_of(header)
            if usual and usual not in self.mapping and i not in taken:
                found.setdefault(usual, []).append(i)
        return {name: positions for name, positions in found.items() if positions}

    def check_mapped(self, headers: Sequence[str], place: str, names: Iterable[str]) -> None:
        """Refuse a header that the user gave for one of `names`, and that the table lacks."""
        for name in names:
            wanted = self.mapping.get(name)
            if wanted and not any(is_named(h, wanted) or h == MARK + name for h in headers):
                raise InputError(f"{place}: there is no column {wanted!r} {among(headers)}")

    def single_positions(
        self, found: Mapping[str, list[int]], headers: Sequence[str], place: str
    ) -> dict[str, int]:
        """Return the one position of each column, or ask the user to choose among several."""
        for name, positions in found.items():
            if len(positions) > 1:
                first, second = (f"{headers[i]!r} (column {i + 1})" for i in positions[:2])
                same = headers[positions[0]] == headers[positions[1]]
                advice = (
                    "rename one" if same else f"choose with --column {self.prefix}{name}=HEADER"
                )
                raise InputError(
                    f"{place}: {first} and {second} could both be the {name}; {advice}"
                )
        return {name: positions[0] for name, positions in found.items()}

    def missing(self, name: str, headers: Sequence[str], place: str, more: str = "") -> InputError:
        """Return the error that a column is not there, with the flag that names it."""
        advice = f"name it with --column {self.prefix}{name}=HEADER{more}"
        return InputError(f"{place}: there is no {name} column {among(headers)}; {advice}")


class ItemColumns(ColumnFinder):
    """Finds the columns of a table of items.

    A table that states interval and size under usual headers is read by those alone. Only one that
    does not is searched for looser ones, so that these never change what a table means.
    """

    is_dated = False
    """Whether the caller plans in days, whatever the table's unit. A demand may then be 0."""
    has_forecast = False
    """Whether an item may leave its quantity and its demand to a forecast."""

    def __init__(
        self,
        mapping: Mapping[str, str] | None,
        *,
        plan: bool,
        by: str | None,
        has_interval: bool = False,
    ) -> None:
        """With `plan`, look for the shift too. With `has_interval`, a flag gives the intervals."""
        super().__init__(mapping, [*USUAL_NAMES, *MARKED], by)
        self.plan, self._given = plan, {"interval"} if has_interval else set()

    @property
    def names(self) -> list[str]:
        """The columns that are looked for."""
        return [name for name in (*USUAL_NAMES, *MARKED, ZONE) if self.plan or name != "shift"]

    def is_usual(self, headers: Sequence[str]) -> bool:
        """Return whether usual headers give the interval, and the quantity or the demand."""
        found = self.fitting(headers, meaning)
        return "interval" in found and ("quantity" in found or "demand" in found)

    def candidates(self, headers: Sequence[str]) -> dict[str, list[int]]:
        """Return, for each column that is there, the positions of the headers that fit it."""
        found = self.fitting(headers, meaning)
        if not self.is_usual(headers):
            found = self.fitting(headers, loose_meaning) | found
        if len(found.keys() & SIZES) < 2:
            found = self.fitting(headers, _timed_period) | found
        found = self.fitting(headers, _marked_name) | found
        if all(name in found for name in SIZES):
            asked = self.mapping.get("demand") and not self.mapping.get("quantity")
            del found["quantity" if asked else "demand"]
        return {name: _preferred(name, found, headers) for name in self.names if name in found}

    def score(self, headers: Sequence[str]) -> tuple[int, int]:
        """Return how much a row looks like the header: first, `ENOUGH` or more if it would do."""
        found = self.candidates(headers)
        sizes = len(found.keys() & SIZES | (self._given if "item" in found else set()))
        return sizes + (sizes == ENOUGH and self.is_usual(headers)), len(found)

    def numeric(self, headers: Sequence[str], place: str) -> list[int]:
        """Return the positions of the columns that every row must fill. Refuse a missing one."""
        return [i for name, i in self.locate(headers, place).items() if name in SIZES]

    def locate(self, headers: Sequence[str], place: str) -> dict[str, int]:
        """Return the position of each column, or raise if one is missing or in doubt."""
        found = self.candidates(headers)
        self.check_mapped(headers, place, self.names)
        if len(sizes := found.keys() & SIZES | self._given) < 2:
            raise InputError(f"{place}: {_missing_size(sizes, headers)}")
        if self.plan and "shift" not in found and "last_delivery" not in found:
            dates = next((h for h in headers if resembled(h) == "last_delivery"), None)
            more = f", or take today's plan from --column {f'last_delivery={dates}'!r}"
            raise self.missing("shift", headers, place, more if dates else "")
        return self.single_positions(found, headers, place)

    def spare_demand(self, headers: Sequence[str], located: Mapping[str, int]) -> int | None:
        """Return the position of an unused demand column, which can fill gaps, or None."""
        spare = set(self.fitting(headers, loose_meaning).get("demand", ())) - {*located.values()}
        return spare.pop() if len(spare) == 1 and "demand" not in located else None

    def other_demands(self, headers: Sequence[str], located: Mapping[str, int]) -> list[int]:
        """Return the columns that state the located demand again, for other lengths of time."""
        demands = self.fitting(headers, loose_meaning).get("demand", [])
        if "demand" not in located or meaning(headers[located["demand"]]):
            return []
        return [i for i in demands if i != located["demand"]]

    def doubts(self, headers: Sequence[str], located: Mapping[str, int]) -> Iterator[str]:
        """Yield a warning for each header that may well have been meant otherwise."""
        for i, header in enumerate(headers):
            name = None if i in located.values() else meaning(header) or resembled(header)
            if (
                "interval" not in located
                and "interval" not in self.mapping
                and is_timed_period(header)
            ):
                name = "interval"
            if name is None or name in self.mapping:
                continue
            advice = f"if that is the {name}, pass --column {f'{name}={header}'!r}"
            if name in ("interval", *OPTIONAL, *MARKED) and name not in located:
                yield f"the column {header!r} is not used; {advice}"
            elif name in located and name != "item":
                yield f"{headers[located[name]]!r} is used, and not {header!r}; {advice}"
        size, rate = (headers[located[n]] if n in located else "" for n in ("quantity", "demand"))
        if split_header(size)[1] or loose_meaning(size) == "demand":
            yield (
                f"{size!r} is taken as the size of one order; if it is what is used in some time, "
                f"pass --column {f'demand={size}'!r} instead"
            )
        if re.search("(?i)sales", rate) and "demand" not in self.mapping:
            yield f"{rate!r} is taken as the demand, in units and not in money"
        if rate and key(size) in ("quantity", "qty") and "quantity" not in self.mapping:
            yield f"{size!r} is taken as the size of one order, and not as the stock on hand"


def _marked_name(header: str) -> str | None:
    """Return the column that a header such as "stagger:weekdays" turns on, or None."""
    name = header.removeprefix(MARK)
    return name if name != header and name in MARKED else None


def _timed_period(header: str) -> str | None:
    """Return "interval" for a header that names a period with its unit, or None."""
    return "interval" if is_timed_period(header) else None


def among(headers: Sequence[str]) -> str:
    """Return "among 'a', 'b', ..." for a message that lists a table's headers."""
    shown = ", ".join(repr(header[:40]) for header in headers[:_SHOWN_HEADERS] if header)
    return f"among {shown}{', ...' if len(headers) > _SHOWN_HEADERS else ''}"


def _missing_size(found: Collection[str], headers: Sequence[str]) -> str:
    """Return the message for a table with under two of interval, quantity and demand."""
    ways = {
        "demand": "what is used in a day or another period with --column demand=HEADER",
        "interval": "the time between two orders with --column interval=HEADER "
        "(or give one for all items with --interval LENGTH)",
        "quantity": "the size of one order with --column quantity=HEADER",
    }
    if "interval" in found and any(split_header(header)[1] for header in headers):
        ways["demand"] += " (and the intervals' unit, if they name none, with --time-unit)"
    wanted = [name for name in SIZES if name not in found]
    advice = ", or ".join(ways[name] for name in wanted)
    two = "two of these: " * (len(wanted) == len(SIZES))
    if "interval" in wanted and any(key(header).endswith("date") for header in headers):
        advice += "; if it is a log of deliveries, `stagger infer` makes a table of items from it"
    return f"there is no {wanted[0]} column {among(headers)}; name {two}{advice}"


def preferred_by_words(positions: list[int], headers: Sequence[str], words: str) -> list[int]:
    """Return the positions whose headers have some words in them, or else all the positions."""
    return [i for i in positions if re.search(words, bare_key(headers[i]))] or positions


def _preferred(name: str, found: Mapping[str, list[int]], headers: Sequence[str]) -> list[int]:
    """Return the best of the positions that fit a column. Our own name beats the others.

    Beside a demand, a plain "quantity" is as likely the stock on hand, so it has no such right.
    """
    if name == "item":
        return preferred_item(found[name], headers)
    own = [i for i in found[name] if is_named(headers[i], name)]
    if name == "demand" and not own:
        days = [rough_days(split_header(headers[i])[1]) for i in found[name]]
        if all(days) and len(set(days)) == len(days):  # Their cells must then agree.
            return [found[name][days.index(min(days))]]
    return own if own and (name != "quantity" or "interval" in found) else found[name]


def preferred_item(positions: list[int], headers: Sequence[str]) -> list[int]:
    """Return the best of the positions that fit the item: a code beats a description."""
    matches = ([i for i in positions if key(headers[i]) == wanted] for wanted in KEYS["item"])
    return next(filter(None, matches), positions)


def carried_names(headers: Iterable[str], written: Collection[str]) -> list[str]:
    """Return distinct headers for the user's other columns, none of which reads as ours."""
    optional = set(OPTIONAL).difference(written)
    reserved = set(map(key, COLUMNS))
    names: dict[str, None] = {}
    for header in headers:
        misleading = key(header) in reserved or meaning(header) in optional or _marked_name(header)
        name = stem = f"{header}_input" if misleading else header
        copy = 1
        while name in names:
            copy += 1
            name = f"{stem}_{copy}"
        names[name] = None
    return list(names)
