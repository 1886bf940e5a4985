"""A set of whole shifts, held as spans so that it can be as large as any interval."""

import re
from collections.abc import Iterable, Iterator
from dataclasses import dataclass
from fractions import Fraction

from stagger_pyomo.arithmetic.exact import Exact, Number, to_exact, to_text
from stagger_pyomo.support.errors import InputError

_DASH = re.compile(r"\s*(?:-|–|\.\.)\s*")
_SEPARATOR = re.compile(r"[\s,;|]+")


@dataclass(frozen=True)
class ShiftSet:
    """Whole shifts, as sorted and disjoint spans (first, last). Its text form is `0-4 7 9`."""

    spans: tuple[tuple[int, int], ...]

    @classmethod
    def of(cls, shifts: "ShiftSet | str | Iterable[Number]", steps: Exact = 1) -> "ShiftSet":
        """Build from text such as `0-4, 7`, from a range, or from any collection of numbers.

        Text counts periods, each of so many `steps`.
        """
        if isinstance(shifts, ShiftSet):
            return shifts
        if isinstance(shifts, str):
            words = _SEPARATOR.split(_DASH.sub("-", shifts.strip().strip("[]{}")))
            return cls._merged(_parse_span(word, steps) for word in words if word)
        if isinstance(shifts, range) and shifts.step == 1 and shifts:
            return cls._merged([(whole_steps(shifts.start), shifts.stop - 1)])
        if not isinstance(shifts, Iterable):
            shifts = [shifts]
        return cls._merged((shift, shift) for shift in map(whole_steps, shifts))

    @classmethod
    def _merged(cls, spans: Iterable[tuple[int, int]]) -> "ShiftSet":
        """Return the set of these spans, with those that touch or overlap joined."""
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
        """The lowest shift."""
        return self.spans[0][0]

    @property
    def last(self) -> int:
        """The highest shift."""
        return self.spans[-1][1]

    @property
    def count(self) -> int:
        """The number of shifts."""
        return sum(last - first + 1 for first, last in self.spans)

    def modulo(self, modulus: int) -> "ShiftSet":
        """Return the set of the shifts' residues."""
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

    def moved(self, by: int, modulus: int) -> "ShiftSet":
        """Return the set with `by` added to every shift, modulo `modulus`."""
        return ShiftSet(tuple((a + by, b + by) for a, b in self.spans)).modulo(modulus)

    def common(self, other: "ShiftSet") -> "ShiftSet | None":
        """Return the shifts that are in both sets, or None if there is none."""
        overlaps = ((max(a, c), min(b, d)) for a, b in self.spans for c, d in other.spans)
        spans = tuple(span for span in overlaps if span[0] <= span[1])
        return ShiftSet(spans) if spans else None

    def capped(self, limit: int) -> "ShiftSet":
        """Return the set with every shift above `limit` replaced by `limit`."""
        return self._merged((min(first, limit), min(last, limit)) for first, last in self.spans)

    def congruent(self, residue: int, modulus: int) -> int:
        """Return the first shift that is `residue` modulo `modulus`. There must be one."""
        candidates = ((first + (residue - first) % modulus, last) for first, last in self.spans)
        return next(shift for shift, last in candidates if shift <= last)

    def next_from(self, shift: int) -> int:
        """Return the first shift at or after `shift`, or else the first of all."""
        return next((max(first, shift) for first, last in self.spans if shift <= last), self.first)

    def __contains__(self, shift: Exact) -> bool:
        """Return whether the shift is whole and lies in one of the spans."""
        return shift.denominator == 1 and any(a <= shift <= b for a, b in self.spans)

    def __iter__(self) -> Iterator[int]:
        """Yield every whole shift, span by span."""
        for first, last in self.spans:
            yield from range(first, last + 1)

    def text(self, steps: int = 1) -> str:
        """Return the set as text such as "0-4 7", in periods of so many `steps`."""
        spans = (dict.fromkeys(span) for span in self.spans)
        return " ".join("-".join(to_text(Fraction(end, steps)) for end in ends) for ends in spans)

    def __str__(self) -> str:
        return self.text()


def whole_steps(value: Number, steps: Exact = 1) -> int:
    """Convert a restricted shift from periods to steps. Refuse one that is not whole steps."""
    shift = to_exact(value)
    scaled = to_exact(shift * steps)
    if not isinstance(scaled, int) or shift < 0:
        kind = "a whole shift" if steps == 1 else f"a multiple of {to_text(Fraction(1, steps))}"
        raise InputError(f"{to_text(shift)} is not {kind} of 0 or more")
    return scaled


def _parse_span(word: str, steps: Exact) -> tuple[int, int]:
    """Return the first and the last shift, in steps, of a word such as "3" or "0-4"."""
    ends = word.split("-")
    if len(ends) > 2 or not all(ends):
        raise InputError(f"{word!r} is neither a shift nor a range such as 0-4")
    first, last = whole_steps(ends[0], steps), whole_steps(ends[-1], steps)
    if first > last:
        raise InputError(f"the range {word!r} runs backwards")
    return first, last
