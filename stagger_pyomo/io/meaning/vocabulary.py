"""The headers that people use for each column."""

import re
import unicodedata
from difflib import get_close_matches
from functools import lru_cache

from stagger_pyomo.io.meaning.units import PER, split_header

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
"""Our name for each column, and the other headers that are taken for it.

A header that is added here changes the meaning of tables that carry it along. See `loose_meaning`.
"""

OPTIONAL = ("unit_size", "fixed_shift", "allowed_shifts")

_ACT = "(re)?(order|delivery|replenishment|restock|purchase|supply|shipment|review)"
_LOOSER = {
    "item": "(sku|item|product|material|article|part)(id|code|no|nr|num|number|name|description)",
    "interval": f"({_ACT})?(interval|cycle|frequency|freq|cadence|every)|{_ACT}period"
    "|(time)?between(orders|deliveries)",
    "quantity": f"(economic|optimal|standard|fixed)?({_ACT}|lot|batch)(quantity|qty|size)|lot|roq",
}
_FILLER = (
    "avg|average|mean|expected|estimated|est|total|last|past|rate|units?|pcs|pieces|ea|kg|tonnes?"
    "|tons?|litres?|liters?|cases?|boxes|pallets?|qty|quantity|volume|of|in"
)
_DEMAND = re.compile(r"(forecast(ed)?)?(demand|usage|use|used|consumption|sales|sold|)(forecast)?")
_RESEMBLING = {
    "safety_stock": "(safety|buffer|min|minimum|reserve)(stock|inventory)(level|qty|units)?|safety",
    "weekdays": f"weekdays?|daysofweek|({_ACT}|receiving|allowed)(week)?days?",
    "last_delivery": "(dateof)?last"
    f"({_ACT}|received|receipt|delivered|ordered|restocked)(date|on)?",
    "order_cost": "(order|ordering|setup)costs?|costperorder",
    "locked": "locked",
    "time_unit": "(time|interval|period|frequency)(unit|uom)s?",
}
_BRACKETS = re.compile(r"\s*[(\[][^()\[\]]{0,40}[)\]]\s*$")


def key(header: str) -> str:
    """Return a header in lower case, without spaces and punctuation, for comparing."""
    return re.sub(r"[\W_]+", "", unicodedata.normalize("NFKC", header).casefold())


def folded(text: str) -> str:
    """Return a label without what typing changes in it: letter case, spacing and a last point."""
    return " ".join(unicodedata.normalize("NFKC", text).casefold().rstrip(".").split())


def bare_key(header: str) -> str:
    """Return a header's `key`, without a unit in brackets at its end."""
    return key(_BRACKETS.sub("", header[:200]))


KEYS = {
    name: [key(header) for header in (name, *others.split(","))]
    for name, others in USUAL_NAMES.items()
}
_NAME_OF = {other: name for name, keys in KEYS.items() for other in keys}


@lru_cache(4096)
def meaning(header: str) -> str | None:
    """Return the column that a usual header stands for, or None. A unit in brackets is ignored."""
    if name := _NAME_OF.get(key(header)):
        return name
    name = _NAME_OF.get(bare_key(header))
    return None if name == "demand" else name  # Its unit of time need not be the interval's.


@lru_cache(4096)
def loose_meaning(header: str) -> str | None:
    """Return the column that a header stands for by a wider vocabulary than `meaning`'s."""
    if name := meaning(header):
        return name
    rest, unit = split_header(header)
    is_rate = unit is not None and bool(re.search(r"(?i)per|/|ly|annual", header))
    words = key(re.sub(rf"\b({_FILLER})\b", "", rest))
    is_amount = words or (is_rate and re.search("qty|quantity|units", rest))
    if is_amount and _DEMAND.fullmatch(words) and not re.search("[$€£¥%]", header):
        return "demand"
    if is_rate:
        return None
    if unit is not None and meaning(rest) == "interval":
        return "interval"
    fitting = (name for name, words in _LOOSER.items() if re.fullmatch(words, bare_key(rest)))
    return next((name for name in fitting if unit is None or name == "interval"), None)


def is_timed_period(header: str) -> bool:
    """Return whether a header names an interval and its unit, as "Supply period (days)" does."""
    rest, unit = split_header(header)
    is_interval = re.fullmatch(_LOOSER["interval"], bare_key(rest))
    return bool(unit and is_interval and not PER.search(header))


def resembled(header: str) -> str | None:
    """Return the optional column that a header nearly names, for a hint, or None."""
    for name, words in _RESEMBLING.items():
        if re.fullmatch(words, bare_key(header)):
            return name
    names = {key(name): name for name in OPTIONAL}
    names |= {"fixed": "fixed_shift", "allowed": "allowed_shifts"}
    close = get_close_matches(key(header[:200]), names, 1, 0.85)
    return names[close[0]] if close else None
