"""Units of time, as they stand in cells and headers."""

import re
import unicodedata
from fractions import Fraction
from typing import NamedTuple

from stagger_pyomo.arithmetic.exact import Exact, to_exact
from stagger_pyomo.io.formats.table import Cell
from stagger_pyomo.io.meaning import numerals
from stagger_pyomo.support.errors import InputError
from stagger_pyomo.values.clock import DAYS, MONTHS

MEAN_MONTH = Fraction(365, 12)


class Duration(NamedTuple):
    """A length of time. A bare number has no unit."""

    number: Exact
    unit: str | None

    @property
    def name(self) -> str | None:
        """The unit of which it is exactly one, if there is such a unit."""
        longer = {(2, "week"): "fortnight", (3, "month"): "quarter"}
        return self.unit if self.number == 1 else longer.get((int(self.number), self.unit or ""))


_NOUNS = {
    r"(?:working|business|work|trading) ?days?|wd|bd": Duration(1, "working day"),
    r"hours?|hrs?": Duration(1, "hour"),
    r"(?:calendar )?days?|tagen?|jours?|d[ií]as?": Duration(1, "day"),
    r"weeks?|wks?|wochen?|semaines?|semanas?": Duration(1, "week"),
    r"fortnights?": Duration(2, "week"),
    r"months?|mths?|mos?|monate?n?|mois|meses": Duration(1, "month"),
    r"quarters?|qtrs?": Duration(3, "month"),
    r"years?|yrs?|annum|jahre?n?": Duration(1, "year"),
}
_LETTERS = {"h": "hour", "d": "day", "w": "week", "m": "month", "y": "year"}
_ADVERBS = {
    "hourly": Duration(1, "hour"),
    "daily|everyday": Duration(1, "day"),
    "fortnightly|bi ?weekly": Duration(2, "week"),
    "weekly": Duration(1, "week"),
    "monthly": Duration(1, "month"),
    "quarterly": Duration(3, "month"),
    "(?:half|semi) ?(?:yearly|annual(?:ly)?)": Duration(6, "month"),
    "yearly|annual(?:ly|i[sz]ed)?|p ?a": Duration(1, "year"),
}
_COUNTS = "one|two|three|four|five|six|seven|eight|nine|ten|eleven|twelve"
_WORDS = {word: n for n, word in enumerate(_COUNTS.split("|"), 1)} | {"a": 1, "an": 1, "other": 2}
_WORDS |= {"second": 2, "third": 3, "fourth": 4}
_TIMES = {"once": 1, "twice": 2, "thrice": 3}
_NUMBER = r"\d[\d.,/]*|[.,]\d+"
_ANY_UNIT = re.compile(
    rf"\b(?:(?<![\d.,])([1-9]\d{{0,2}}) ?)?({'|'.join([*_NOUNS, *_ADVERBS])})\b"
    r"|\b(?:per|in) ([hdwy])\b|[(\[] ?([hdwy]) ?[)\]]"
)
_INTERVAL = re.compile(
    rf"(?:(?:once )?every |each |per )?"
    rf"(?:({_NUMBER}|(?:{'|'.join(_WORDS)})\b)(?:st|nd|rd|th)? ?)?"
    r"([^\d]+?)(?:\(s\)|\.)?"
)
_FREQUENCY = re.compile(
    rf"(?:({'|'.join(_TIMES)})|(\d+|{_COUNTS}) ?(?:x|×|times?|(?=per |/)))"
    r" ?(?:an? |per |every |each |/ ?)?(.+)"
)
_RATE = re.compile(r"(.*\d) ?[^\W\d]*? ?(?:/ ?| per | an? | each | (?=\w+ly$))(\D+)")
PER = re.compile(r"(?i)(?<![a-z])per(?![a-z])|/")
_AVERAGE = re.compile(r"(?i)(?<![a-z])(avg|average|mean)(?![a-z])")


def _lower_words(text: str) -> str:
    """Return the text as lower-case words, split at capitals, hyphens and underscores."""
    spaced = re.sub(r"(?<=[a-z])(?=[A-Z][a-z])", " ", unicodedata.normalize("NFKC", text[:200]))
    return " ".join(re.sub(r"_|(?<=\w)[-–](?=[^\W\d])", " ", spaced).casefold().split())


def unit_named(word: str) -> Duration | None:
    """Return the unit that all of `word` names, as "weeks", "W" and "Weekly" do, or None."""
    plain = _lower_words(word).strip(".")
    if plain in _LETTERS:
        return Duration(1, _LETTERS[plain])
    spans = (span for names, span in (_NOUNS | _ADVERBS).items() if re.fullmatch(names, plain))
    return next(spans, None)


def split_header(header: str) -> tuple[str, Duration | None]:
    """Return a header without its unit of time, and that unit. One that names two has none."""
    plain = _lower_words(header.replace("/", " per ")).replace("p.a.", "pa")
    spans = set()
    for count, *words in _ANY_UNIT.findall(plain):
        if span := unit_named("".join(words)):
            spans.add(Duration(span.number * int(count or 1), span.unit))
    if len(spans) != 1:
        return plain, None
    return re.sub(r"\b(?:per|in|a|each)\b", " ", _ANY_UNIT.sub(" ", plain)), spans.pop()


def is_mean_over(header: str, length: Duration) -> bool:
    """Return whether a header's time is that of a mean, as in "Demand (52 wk avg)", and no unit."""
    return not (length.name or PER.search(header)) and bool(_AVERAGE.search(header))


def interval_in(cell: Cell, mark: str) -> Duration:
    """Parse an interval such as 14, "2 weeks", "4W", "Fortnightly" or "twice a week"."""
    if not isinstance(cell, str) or not re.search(r"[^\W\deE]", cell):
        return Duration(numerals.parse(cell, mark, whole=True), None)
    plain = _lower_words(cell)
    if len(plain) == 1:
        raise InputError(f"{cell!r} is not a number; as a unit, it needs one before it")
    if (match := _FREQUENCY.fullmatch(plain)) and (unit := unit_named(match[3])):
        times = _TIMES.get(match[1]) or _WORDS.get(match[2]) or int(match[2])
        return Duration(to_exact(Fraction(unit.number, times)) if times else 0, unit.unit)
    if (match := _INTERVAL.fullmatch(plain)) and (unit := unit_named(match[2])):
        count = _WORDS.get(match[1] or "a") or numerals.parse(match[1], mark)
        return Duration(to_exact(count * unit.number), unit.unit)
    if re.fullmatch("(bi|semi) ?(monthly|annual(ly)?|weekly)", plain):
        raise InputError(f"{cell!r} has two meanings; write it as '2 months' or 'twice a month'")
    return Duration(numerals.parse(cell, mark), None)


def rate_in(cell: Cell, mark: str) -> tuple[Exact, Duration | None]:
    """Parse a demand such as 10 or "70 units per week" into its amount and its time, if any."""
    match = (
        _RATE.fullmatch(_lower_words(cell))
        if isinstance(cell, str) and cell[-1:].isalpha()
        else None
    )
    if match and (unit := unit_named(match[2])):
        return numerals.parse(match[1], mark), unit
    return numerals.parse(cell, mark), None


def rough_days(length: Duration | None, month: Exact | None = None) -> Exact:
    """Return a length in days, by default with the mean month. 0 if its unit has no such length."""
    if length is None or length.unit is None or length.unit == "working day":
        return 0
    return length.number * periods_in(length.unit, "day", month or MEAN_MONTH)


def periods_in(unit: str, period: str, days_per_month: Exact | None) -> Exact:
    """Return how many periods make one `unit`."""
    if unit == period:
        return 1
    if unit in MONTHS and period in MONTHS:
        return to_exact(Fraction(MONTHS[unit], MONTHS[period]))
    days = DAYS
    if days_per_month is not None:
        days = {name: months * days_per_month for name, months in MONTHS.items()} | DAYS
    if "working day" in (unit, period):
        raise InputError("working days cannot be mixed with other units of time; use one unit")
    if unit not in days or period not in days:
        raise InputError("a month is not a fixed number of days; pass --days-per-month 30")
    return to_exact(Fraction(days[unit]) / days[period])
