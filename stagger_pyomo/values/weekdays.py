"""Days of the week, as people list them."""

import re
from collections.abc import Iterable
from functools import lru_cache
from unicodedata import normalize

from stagger_pyomo.support.errors import InputError

_NAMES = ("monday", "tuesday", "wednesday", "thursday", "friday", "saturday", "sunday")
_ABBREVIATIONS = {"weds": 2, "r": 3}
_GROUPS = {
    "weekdays?|(work(ing)?|business) ?days?": "mon-fri",
    "weekends?": "sat-sun",
    "daily|(any|every|all)( ?days?)?": "mon-sun",
}
_RUN_TOGETHER = re.compile(r"(mon?|m)?(tue?|t)?(wed?|w)?(thu?|r)?(fri?|f)?(sat?)?(sun?)?")


class Weekdays(frozenset[int]):
    """Days from 0 for Monday to 6 for Sunday. Its text form is `Mon Wed Fri`."""

    def __str__(self) -> str:
        """Return the days in the order of the week, as three-letter names between spaces."""
        return " ".join(_NAMES[day][:3].title() for day in sorted(self))


def weekdays(value: object) -> Weekdays | None:
    """Return the days in text such as "Mon, Wed" or "Mon-Fri", or in a list of names or 0 to 6."""
    if value is None or isinstance(value, Weekdays):
        return value
    if isinstance(value, str):
        return _parse(value)
    if not isinstance(value, Iterable):
        raise InputError(f"{value!r} is not a list of days, such as 'Mon Wed' or 'Mon-Fri'")
    return _parse(" ".join(_NAMES[day] if day in range(7) else str(day) for day in value))


@lru_cache(1024)
def _parse(text: str) -> Weekdays:
    """Return the days that a text such as "Mon-Fri" or "Mon, Wed" lists."""
    plain = re.sub(r"\bevery (?!day)", "", " ".join(normalize("NFKC", text).casefold().split()))
    for words, days in _GROUPS.items():
        plain = re.sub(rf"\b(?:{words})\b", days, plain)
    plain = re.sub(r"\.? ?(?:[-–—]|\.\.|\b(?:to|through|thru)\b) ?", "-", plain)
    found: set[int] = set()
    for word in re.split(r"(?:[ ,;/|&+.]|\b(?:and|or|only)\b)+", plain):
        ends = [_day(end) for end in word.split("-")]
        known = [day for day in ends if day is not None]
        if len(known) == len(ends) == 2:
            found.update((known[0] + k) % 7 for k in range((known[1] - known[0]) % 7 + 1))
        elif len(known) == len(ends):  # One day, or a list such as Mon-Wed-Fri.
            found.update(known)
        elif word != "t" and (letters := _RUN_TOGETHER.fullmatch(word)):
            found.update(day for day, letter in enumerate(letters.groups()) if letter)
        else:
            raise InputError(f"{word[:40]!r} is not a day; write them as Mon Wed, or Mon-Fri")
    if not found:
        raise InputError("no day is named; write them as Mon Wed, or Mon-Fri")
    return Weekdays(found)


def _day(word: str) -> int | None:
    """Return the weekday, from 0 for Monday, that a word or its beginning names, or None."""
    fitting = [day for day, name in enumerate(_NAMES) if word and f"{name}s".startswith(word)]
    return fitting[0] if len(fitting) == 1 else _ABBREVIATIONS.get(word)
