"""A set of whole shifts, held as spans so that it can be as large as any interval."""

import re
from collections.abc import Iterable, Iterator
from dataclasses import dataclass

from stagger_pyomo.core.errors import InputError
from stagger_pyomo.core.exact import Exact, Number, to_exact, to_text

_DASH = re.compile(r"\s*(?:-|–|\.\.)\s*")
_SEPARATOR = re.compile(r"[\s,;|]+")


@dataclass(frozen=True)
class ShiftSet:
    """Whole shifts, as sorted and disjoint spans (first, last). Its text form is `0-4 7 9`."""

    spans: tuple[tuple[int, int], ...]

    @classmethod
    def of(cls, shifts: "ShiftSet | str | Iterable[Number]") -> "ShiftSet":
        """Build from text such as `0-4, 7`, from a range, or from any collection of numbers."""
        if isinstance(shifts, ShiftSet):
            return shifts
        if isinstance(shifts, str):
            words = _SEPARATOR.split(_DASH.sub("-", shifts.strip().strip("[]{}")))
            return cls._merged(_parse_span(word) for word in words if word)
        if isinstance(shifts, range) and shifts.step == 1 and shifts:
            return cls._merged([(_whole(shifts.start), shifts.stop - 1)])
        if not isinstance(shifts, Iterable):
            shifts = [shifts]
        return cls._merged((shift, shift) for shift in map(_whole, shifts))

    @classmethod
    def _merged(cls, spans: Iterable[tuple[int, int]]) -> "ShiftSet":
        merged: list[tuple[int, int]] = []
        for first, last in sorted(spans):
            if merged and first <= merged[-1][1] + 1:
                merged[-1] = (merged[-1][0], max(merged[-1][1], last))
            else:
                merged.append((first, last))
        if not merged:
            raise InputError("no shift is allowed")
        return cls(tuple(merged))

    @property
    def first(self) -> int:
        return self.spans[0][0]

    @property
    def last(self) -> int:
        return self.spans[-1][1]

    @property
    def count(self) -> int:
        return sum(last - first + 1 for first, last in self.spans)

    def modulo(self, modulus: int) -> "ShiftSet":
        """The residues of the shifts."""
        spans = []
        for first, last in self.spans:
            start, end = first % modulus, last % modulus
            if last - first + 1 >= modulus:
                spans.append((0, modulus - 1))
            elif start <= end:
                spans.append((start, end))
            else:
                spans += [(0, end), (start, modulus - 1)]
        return self._merged(spans)

    def capped(self, limit: int) -> "ShiftSet":
        """Every shift above `limit` becomes `limit`."""
        return self._merged((min(first, limit), min(last, limit)) for first, last in self.spans)

    def congruent(self, residue: int, modulus: int) -> int:
        """The first shift that leaves `residue`. There must be one."""
        candidates = ((first + (residue - first) % modulus, last) for first, last in self.spans)
        return next(shift for shift, last in candidates if shift <= last)

    def next_from(self, shift: int) -> int:
        """The first shift at or after `shift`, going round to the start if there is none."""
        return next((max(first, shift) for first, last in self.spans if shift <= last), self.first)

    def __contains__(self, shift: Exact) -> bool:
        return shift.denominator == 1 and any(a <= shift <= b for a, b in self.spans)

    def __iter__(self) -> Iterator[int]:
        for first, last in self.spans:
            yield from range(first, last + 1)

    def __str__(self) -> str:
        return " ".join(
            to_text(first) if first == last else f"{to_text(first)}-{to_text(last)}"
            for first, last in self.spans
        )


def _whole(value: Number) -> int:
    shift = to_exact(value)
    if not isinstance(shift, int) or shift < 0:
        raise InputError(f"{to_text(shift)} is not a whole shift of 0 or more")
    return shift


def _parse_span(word: str) -> tuple[int, int]:
    ends = word.split("-")
    if len(ends) > 2 or not all(ends):
        raise InputError(f"{word!r} is neither a shift nor a range such as 0-4")
    first, last = _whole(ends[0]), _whole(ends[-1])
    if first > last:
        raise InputError(f"the range {word!r} runs backwards")
    return first, last
