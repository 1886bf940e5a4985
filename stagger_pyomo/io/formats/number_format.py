"""What a cell's number format shows, by ECMA-376 Part 1, §18.8.30 and §18.8.31."""

import operator
import re
from dataclasses import dataclass
from typing import Literal, NamedTuple

_TOKEN = re.compile(r'(?is)"[^"]*"|[\\_*].|\[[^\]]*\]|general|.')
_CONDITION = re.compile(r"\[(<=|>=|<>|<|>|=) *(-?\d+(?:\.\d+)?)\]")
_COMPARISONS = {
    **{"<": operator.lt, "<=": operator.le, "=": operator.eq},
    **{">": operator.gt, ">=": operator.ge, "<>": operator.ne},
}
_DIGITS = ("0", "#", "?")
_LONGEST_CODE = 255


class Pattern(NamedTuple):
    """One section of a format: the texts before, between and after its places for digits."""

    texts: tuple[str, ...]
    zeros: int
    """The digits to which a whole number is padded. 0 if the format shows decimals."""

    @property
    def is_code(self) -> bool:
        """Whether it pads with zeros, as that of an article's number does."""
        return self.zeros > 1

    def around(self, number: str) -> str:
        """Return a number between the pattern's first and last text: "2 weeks"."""
        return f"{self.texts[0]}{number}{self.texts[-1]}".strip()

    def filled(self, number: str) -> str:
        """Return a number with its digits in their places: "A00123" or "012-345"."""
        places = len(self.texts) - 1
        if not (self.zeros and number.isdecimal()):
            return self.around(number)
        digits = number.zfill(self.zeros).rjust(places)
        first = len(digits) - places + 1
        pairs = zip([digits[:first], *digits[first:]], self.texts[1:], strict=True)
        return (self.texts[0] + "".join(digit.strip() + text for digit, text in pairs)).strip()


@dataclass(frozen=True)
class NumberFormat:
    """A format's kind, and for numbers each section's condition, if it has one, and pattern."""

    kind: Literal["date", "duration", "number"]
    sections: tuple[tuple[re.Match[str] | None, Pattern | None], ...] = ()

    def pattern_for(self, number: float) -> Pattern | None:
        """Return the pattern that shows a number of 0 or more, unless it adds nothing to it."""
        for condition, pattern in self.sections if number >= 0 else ():
            if condition is None or _COMPARISONS[condition[1]](number, float(condition[2])):
                return pattern
        return None


_DATE, _DURATION = NumberFormat("date"), NumberFormat("duration")
BUILT_IN = dict.fromkeys([*range(14, 23), *range(27, 37), 45, 47, *range(50, 59)], _DATE)
BUILT_IN |= dict.fromkeys(range(71, 82), _DATE) | {46: _DURATION, 79: _DURATION}


def parse_format(code: str) -> NumberFormat | None:
    """Return the format of a code such as `0 "weeks"`. None if it shows no more than a number."""
    sections: list[list[str]] = [[]]
    for token in _TOKEN.findall(code[:_LONGEST_CODE]):
        if token == ";":
            sections.append([])
        else:
            sections[-1].append(token)
    if re.search(r"(?i)\[(h+|m+|s+)\]", code):
        return _DURATION
    if any(token.lower() in tuple("dmyhs") for token in sections[0]):
        return _DATE
    parsed = [(next(filter(None, map(_CONDITION.match, s)), None), _pattern(s)) for s in sections]
    return NumberFormat("number", tuple(parsed)) if any(p for _, p in parsed) else None


def _pattern(tokens: list[str]) -> Pattern | None:
    """Return a section's pattern, if it pads with zeros or has words beside the digits."""
    texts = [""]
    for token in tokens:
        if token in _DIGITS or token.lower() == "general":
            texts.append("")
        elif token[0] in '"\\':
            texts[-1] += token[1:].removesuffix('"')
        elif token[0] not in "[_*.,":
            texts[-1] += token
    if len(texts) == 1 or {"%", "E", "e"} & set(tokens):
        return None
    pattern = Pattern(tuple(texts), 0 if {".", ","} & set(tokens) else tokens.count("0"))
    return pattern if pattern.is_code or any(map(str.isalpha, "".join(texts))) else None
