"""Which header stands for which column."""

import re
import unicodedata
from collections.abc import Collection, Iterable, Iterator, Mapping, Sequence
from difflib import get_close_matches

from stagger_pyomo.core.columns import COLUMNS
from stagger_pyomo.core.errors import InputError

USUAL_NAMES = {
    "item": "sku, item code, item id, item number, item no, product code, product id, stock code, "
    "part number, part no, article number, product, article, material, part, code, item name, "
    "product name, id, name",
    "interval": "T, cycle, period, order interval, reorder interval, replenishment interval, "
    "order cycle, reorder cycle, cycle time, cycle length, cycle days, order period, "
    "reorder period, review period, interval days, interval weeks",
    "quantity": "H, Q, qty, lot size, order quantity, order qty, order size, reorder quantity, "
    "reorder qty, batch size, EOQ",
    "demand": "demand rate, demand per period, usage rate",
    "unit_size": "size per unit, unit volume, volume per unit, unit space, space per unit",
    "fixed_shift": "fixed shifts, fixed offset",
    "allowed_shifts": "allowed shift, allowed offsets",
    "shift": "offset, phase, tau, τ",
}
"""Our name for each column, and the other headers that are taken for it."""

_UNIT = re.compile(r"\s*[(\[][^()\[\]]{0,40}[)\]]\s*$")
_OPTIONAL = ("unit_size", "fixed_shift", "allowed_shifts")
_SHOWN_HEADERS = 12


def _key(header: str) -> str:
    """A header without its letter case, spaces and punctuation."""
    return re.sub(r"[\W_]+", "", unicodedata.normalize("NFKC", header).casefold())


_KEYS = {
    name: [_key(header) for header in (name, *others.split(","))]
    for name, others in USUAL_NAMES.items()
}
_NAME_OF = {key: name for name, keys in _KEYS.items() for key in keys}


def meaning(header: str) -> str | None:
    """The column that a header usually stands for. A unit in brackets is passed over."""
    if name := _NAME_OF.get(_key(header)):
        return name
    name = _NAME_OF.get(_key(_UNIT.sub("", header[:200])))
    return None if name == "demand" else name  # Its unit of time need not be the interval's.


def is_named(header: str, name: str) -> bool:
    return _key(header) == _key(name)


class Naming:
    """The usual names, overridden by the user's mapping. An empty header means "not there"."""

    def __init__(self, mapping: Mapping[str, str] | None, *, plan: bool) -> None:
        ours = {_key(name): name for name in USUAL_NAMES}
        self.mapping: dict[str, str] = {}
        for name, header in (mapping or {}).items():
            if _key(name) not in ours:
                raise InputError(
                    f"--column takes NAME=HEADER, and {name!r} is not one of the names: "
                    f"{', '.join(USUAL_NAMES)}"
                )
            self.mapping[ours[_key(name)]] = str(header).strip()
        self.names = [name for name in USUAL_NAMES if plan or name != "shift"]

    def candidates(self, headers: Sequence[str]) -> dict[str, list[int]]:
        found = {}
        for name, wanted in self.mapping.items():
            exact = [i for i, header in enumerate(headers) if header == wanted]
            similar = [i for i, header in enumerate(headers) if is_named(header, wanted)]
            found[name] = (exact or similar) if wanted else []
        taken = {i for positions in found.values() for i in positions}
        for i, header in enumerate(headers):
            usual = meaning(header)
            if usual and usual not in self.mapping and i not in taken:
                found.setdefault(usual, []).append(i)
        if found.get("quantity") and found.get("demand"):
            asked = self.mapping.get("demand") and not self.mapping.get("quantity")
            del found["quantity" if asked else "demand"]
        return {
            name: _preferred(name, found[name], headers) for name in self.names if found.get(name)
        }

    def score(self, headers: Sequence[str]) -> tuple[int, int]:
        found = self.candidates(headers)
        return ("interval" in found) + ("quantity" in found or "demand" in found), len(found)

    def locate(self, headers: Sequence[str], place: str) -> dict[str, int]:
        found = self.candidates(headers)
        shown = ", ".join(repr(header[:40]) for header in headers[:_SHOWN_HEADERS] if header)
        among = f"among {shown}{', ...' if len(headers) > _SHOWN_HEADERS else ''}"
        for name in self.names:
            wanted = self.mapping.get(name)
            if wanted and not any(is_named(header, wanted) for header in headers):
                raise InputError(f"{place}: there is no column {wanted!r} {among}")
        for name in ("interval", "demand" if "demand" in found else "quantity", "shift"):
            if name in self.names and name not in found:
                raise InputError(
                    f"{place}: there is no {name} column {among}; "
                    f"name it with --column {name}=HEADER"
                )
        for name, positions in found.items():
            if len(positions) > 1:
                first, second = (f"{headers[i]!r} (column {i + 1})" for i in positions[:2])
                same = headers[positions[0]] == headers[positions[1]]
                advice = "rename one" if same else f"choose with --column {name}=HEADER"
                raise InputError(
                    f"{place}: {first} and {second} could both be the {name}; {advice}"
                )
        return {name: positions[0] for name, positions in found.items()}

    def doubts(self, headers: Sequence[str], located: Mapping[str, int]) -> Iterator[str]:
        """A warning for each unused header that may well have been meant as one of ours."""
        for i, header in enumerate(headers):
            name = None if i in located.values() else meaning(header) or _misspelled(header)
            if name is None or name in self.mapping:
                continue
            advice = f"if that is the {name}, pass --column {f'{name}={header}'!r}"
            if name in _OPTIONAL and name not in located:
                yield f"the column {header!r} is not used; {advice}"
            elif name in located and name != "item":
                yield f"{headers[located[name]]!r} is used, and not {header!r}; {advice}"


def _misspelled(header: str) -> str | None:
    """The optional column that a header nearly names. Left out, it would go unnoticed."""
    names = {_key(name): name for name in _OPTIONAL}
    names |= {"fixed": "fixed_shift", "allowed": "allowed_shifts"}
    close = get_close_matches(_key(header[:200]), names, 1, 0.85)
    return names[close[0]] if close else None


def _preferred(name: str, positions: list[int], headers: Sequence[str]) -> list[int]:
    """Our own name beats the others. Among names for the item, a code beats a description."""
    order = _KEYS[name] if name == "item" else _KEYS[name][:1]
    for key in order:
        if matching := [i for i in positions if _key(headers[i]) == key]:
            return matching
    return positions


def carried_names(headers: Iterable[str], written: Collection[str]) -> list[str]:
    """Distinct headers for the user's other columns, none of which can be taken for ours."""
    optional = set(_OPTIONAL).difference(written)
    reserved = set(map(_key, COLUMNS))
    names: dict[str, None] = {}
    for header in headers:
        misleading = _key(header) in reserved or meaning(header) in optional
        name = stem = f"{header}_input" if misleading else header
        copy = 1
        while name in names:
            copy += 1
            name = f"{stem}_{copy}"
        names[name] = None
    return list(names)
