"""The headers of a planner's item table that take effect with no flag."""

import re
from collections.abc import Iterator, Mapping, Sequence
from functools import lru_cache

from stagger_pyomo.io.meaning.headers import ColumnFinder, ItemColumns, preferred_by_words
from stagger_pyomo.io.meaning.units import split_header
from stagger_pyomo.io.meaning.vocabulary import bare_key
from stagger_pyomo.values.columns import MARK

_AMOUNT = "(level|qty|quantity|units)?"
_PACK = "(pack|case|carton|box)"
_USE = "(of)?(demand|usage|sales|forecast(error)?)?"
_WORDS = {
    "on_hand": f"{_AMOUNT}((stock|inventory)?onhand(stock|inventory)?|instock|[sq]oh"
    f"|(current|opening|starting|initial|available|closing)?(stock|inventory)){_AMOUNT}",
    "last_delivery": "(dateof)?last(deliver(y|ed)|receipt|received|restock(ed)?)(date|on)?",
    "safety_stock": f"(safety|buffer)(stock|inventory){_AMOUNT}|safety",
    "pack_size": f"{_PACK}(size|qty|quantity)|(case)?pack|(units|qty)(per)?{_PACK}"
    "|(order|lot)multiple|roundingvalue",
    "min_order": "moq|min(imum)?(order|lot)(qty|quantity|size)?",
    "lead_time": "(avg|average|mean)?(supplier|vendor|order|delivery)?lead(time)?|lt",
    "weekdays": "weekdays?|daysofweek|(delivery|receiving|allowed)(week)?days?",
    "deviation": f"{_USE}(std?(dev(iation)?)?|stdev|sd|sigma|σ|(standard)?deviation|rmse){_USE}",
    "locked": "locked",
}
NAMES = tuple(_WORDS)
_RESEMBLING = {
    "pack_size": "multiple|(pack|case|carton)(size|qty|quantity)",
    "min_order": "moq|min(imum)?(order|qty|quantity|lot)",
    "lead_time": "leadtime|(delivery|transit)time",
}
"""What a header that is not used may contain, if it was meant as one of these."""
_UNTIMED = ("last_delivery", "weekdays", "pack_size", "min_order", "locked")
_OTHER_THING = re.compile(
    r"(?i)[$€£¥%]|[(\[].*\b(usd|eur|gbp|value|cost|min|max|target|safety|reorder|lead|lt|sd|std)\b"
)
"""What shows that a header such as "Stock (max)" or "Std dev (lead time)" means something else."""


@lru_cache(4096)
def planner_meaning(header: str) -> str | None:
    """Return the planner's column that a header stands for, with any unit of time passed over."""
    if header.startswith(MARK):  # `read` brings a saved plan's last deliveries up to date.
        name = header.removeprefix(MARK)
        return name if name in _WORDS and name != "last_delivery" else None
    whole, untimed = bare_key(header), bare_key(split_header(header)[0])
    for name, words in _WORDS.items():
        if re.fullmatch(words, whole if name in _UNTIMED else untimed):
            return None if _OTHER_THING.search(header) else name
    return None


class PlannerColumns:
    """Finds the planner's columns, and shows `items` a table in which they are blank.

    Args:
        mapping: The user's headers for any of `NAMES`.
        items: What finds the item, the interval and the quantity.
    """

    def __init__(self, mapping: Mapping[str, str], items: ItemColumns) -> None:
        """Set up a finder for the planner's own columns, beside that for the item columns."""
        self.own, self.items = ColumnFinder(mapping, NAMES, None), items

    def _own(self, headers: Sequence[str]) -> dict[str, list[int]]:
        """Return, for each of the planner's columns, the positions of the headers that fit it."""
        claimed = {i for i, h in enumerate(headers) if h in self.items.mapping.values()}
        found = self.own.fitting(headers, planner_meaning)
        for name in found.keys() - self.own.mapping.keys():
            free = [i for i in found[name] if i not in claimed]
            found[name] = preferred_by_words(free, headers, "onhand|^stagger")
        return {name: positions for name, positions in found.items() if positions}

    def locate(self, headers: Sequence[str], place: str) -> dict[str, int]:
        """Return the position of each of the planner's columns that is there."""
        self.own.check_mapped(headers, place, NAMES)
        return self.own.single_positions(self._own(headers), headers, place)

    def doubts(self, headers: Sequence[str], located: Mapping[str, int]) -> Iterator[str]:
        """Yield a warning for each unused header that resembles a column which is missing."""
        for name, words in _RESEMBLING.items():
            for i, header in enumerate(headers):
                is_free = name not in {*located, *self.own.mapping} and i not in located.values()
                if is_free and re.search(words, bare_key(header)):
                    advice = f"if that is the {name}, pass --column {f'{name}={header}'!r}"
                    yield f"the column {header!r} is not used; {advice}"

    def item_headers(self, headers: Sequence[str]) -> list[str]:
        """Return the headers less the planner's, and with a stand-in for a quantity not needed."""
        own = {i for positions in self._own(headers).values() for i in positions}
        unused = {name for name, header in self.own.mapping.items() if not header}
        left = [
            "" if i in own or planner_meaning(header) in unused else header
            for i, header in enumerate(headers)
        ]
        is_sized = self.items.candidates(left).keys() & {"quantity", "demand"}
        return [*left, "quantity"] if self.items.has_forecast and own and not is_sized else left

    def candidates(self, headers: Sequence[str]) -> dict[str, list[int]]:
        """Return, for each column that is there, the positions of the headers that fit it."""
        return self.items.candidates(self.item_headers(headers))

    def score(self, headers: Sequence[str]) -> tuple[int, int]:
        """Return how much a row looks like the header: first, `ENOUGH` or more if it would do."""
        return self.items.score(self.item_headers(headers))

    def numeric(self, headers: Sequence[str], place: str) -> list[int]:
        """Return the positions of the columns that every row must fill. Refuse a missing one."""
        needed = self.items.numeric(self.item_headers(headers), place)
        return [i for i in needed if i < len(headers)] or [*self.locate(headers, place).values()]
