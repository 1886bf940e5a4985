"""Exact numbers: conversion from what users pass, sums, and plain decimal text."""

import math
import numbers
from collections import defaultdict
from collections.abc import Iterable
from decimal import Decimal, InvalidOperation
from fractions import Fraction

from stagger_pyomo.support.errors import InputError

Exact = int | Fraction
Number = int | float | Fraction | Decimal | str

MAX_EXPONENT = 10_000
"""The largest power of ten accepted in scientific notation."""

_EXACT_SUM_BITS = 20_000
_GUARD_BITS = 128


def to_exact(value: object) -> Exact:
    """Return `value` as an int or a Fraction. A float counts as the decimal that it prints as."""
    if type(value) is int:
        return value
    if type(value) is float and math.isfinite(value):
        ratio = Decimal(repr(value)).as_integer_ratio()
        return ratio[0] if ratio[1] == 1 else Fraction(*ratio)
    if isinstance(value, Fraction):
        return value.numerator if value.denominator == 1 else value
    if isinstance(value, bool) or not isinstance(value, numbers.Real | Decimal | str):
        raise InputError(f"{value!r} is not a number")
    if isinstance(value, numbers.Integral):
        return int(value)
    try:
        top, *bottom = (Decimal(part) for part in str(value).split("/", 1))
    except InvalidOperation:
        raise InputError(f"{value!r} is not a number") from None
    for part in (top, *bottom):
        if not part.is_finite():
            raise InputError(f"{value!r} is not a finite number")
        if abs(int(part.as_tuple().exponent)) > MAX_EXPONENT:
            raise InputError(f"{value!r} has an exponent beyond {MAX_EXPONENT:,}")
    if bottom == [0]:
        raise InputError(f"{value!r} divides by zero")
    return to_exact(Fraction(top) / Fraction(bottom[0]) if bottom else Fraction(top))


def to_text(value: Exact) -> str:
    """Write a number without loss: in plain decimals where they end, otherwise as `p/q`.

    Unlike `str`, this has no limit on the number of digits.
    """
    top, bottom = value.numerator, value.denominator
    if bottom == 1:
        return str(top) if top.bit_length() < 2000 else str(Decimal(top))
    places = bottom.bit_length()
    scaled, remainder = divmod(abs(top) * 10**places, bottom)
    if remainder:
        return f"{to_text(top)}/{to_text(bottom)}"
    digits = to_text(scaled).rjust(places + 1, "0")
    return f"{'-' if top < 0 else ''}{digits[:-places]}.{digits[-places:].rstrip('0')}"


def float_below(value: Exact) -> float:
    """Return the largest float that is not above `value`."""
    nearest = float(value)
    return nearest if nearest <= value else math.nextafter(nearest, -math.inf)


def float_above(value: Exact) -> float:
    """Return the smallest float that is not below `value`."""
    return -float_below(-value)


def exact_sum(terms: Iterable[Exact]) -> Fraction:
    """Add fractions, much faster than `sum` where they are many."""
    return _add_in_pairs([Fraction(top, bottom) for bottom, top in _by_denominator(terms).items()])


def sum_below(terms: Iterable[Exact]) -> Fraction:
    """Add fractions: exactly, or rounded down where the common denominator would be enormous."""
    return _rounded_sum(terms, 1)


def sum_above(terms: Iterable[Exact]) -> Fraction:
    """Add fractions: exactly, or rounded up where the common denominator would be enormous."""
    return -_rounded_sum(terms, -1)


def _rounded_sum(terms: Iterable[Exact], sign: int) -> Fraction:
    """Return the sum times `sign`, or a hair less."""
    parts = [(sign * top, bottom) for bottom, top in _by_denominator(terms).items()]
    if sum(bottom.bit_length() for _, bottom in parts) <= _EXACT_SUM_BITS:
        return _add_in_pairs([Fraction(*part) for part in parts])
    bits = max(top.bit_length() - bottom.bit_length() for top, bottom in parts) - _GUARD_BITS
    up, down = max(-bits, 0), max(bits, 0)
    return Fraction(sum((top << up) // (bottom << down) for top, bottom in parts) << down, 1 << up)


def _by_denominator(terms: Iterable[Exact]) -> dict[int, int]:
    """Return the sum of the numerators over each denominator."""
    tops: defaultdict[int, int] = defaultdict(int)
    for term in terms:
        top, bottom = term.as_integer_ratio()
        tops[bottom] += top
    return tops


def _add_in_pairs(parts: list[Fraction]) -> Fraction:
    """Add fractions in a binary tree, so that few of the denominators are long."""
    if len(parts) <= 4:
        return sum(parts, Fraction(0))
    half = len(parts) // 2
    return _add_in_pairs(parts[:half]) + _add_in_pairs(parts[half:])
