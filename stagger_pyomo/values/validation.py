"""Checks on the values of items, for constructors and file readers alike."""

import datetime
import operator
from collections.abc import Callable, Iterable, Mapping, Sequence
from fractions import Fraction
from typing import Any, TypeVar

from stagger_pyomo.arithmetic import bulk
from stagger_pyomo.arithmetic.exact import Exact, to_exact, to_text
from stagger_pyomo.support.errors import InputError
from stagger_pyomo.values.columns import RESERVED
from stagger_pyomo.values.figures import CarriedColumn
from stagger_pyomo.values.shifts import ShiftSet

_T = TypeVar("_T")

MAX_MAGNITUDE = 100
"""Quantities lie between 10⁻¹⁰⁰ and 10¹⁰⁰, so that every total is a finite float."""
_LARGEST = 10**MAX_MAGNITUDE
_YES = ("yes", "y", "true", "t", "1", "1.0", "x", "✓", "locked", "fixed", "ja", "oui", "wahr")
_NO = ("no", "n", "false", "f", "0", "0.0", "", "-", "unlocked", "free", "nein", "non", "falsch")


class ItemError(InputError):
    """Some values of one column are wrong. A file reader turns the positions into rows."""

    def __init__(self, column: str, causes: Mapping[int, str]) -> None:
        """Keep the column at fault and, by the position of each faulty item, the cause."""
        super().__init__(column, causes)
        self.column, self.causes = column, causes

    def __str__(self) -> str:
        """Return the first faulty item's number, the column and the cause."""
        first = min(self.causes)
        return f"item {first + 1}, {self.column}: {self.causes[first]}"


def checked(column: str, check: Callable[..., _T], *columns: Iterable[Any]) -> tuple[_T, ...]:
    """Return `check` of each item's values. One `ItemError` holds all the errors."""
    values: list[_T] = []
    causes: dict[int, str] = {}
    for row in zip(*columns, strict=True):
        try:
            values.append(check(*row))
        except InputError as error:
            causes[len(values) + len(causes)] = str(error)
    if causes:
        raise ItemError(column, causes)
    return tuple(values)


def one_each(name: str, values: Iterable[Any], count: int | None = None) -> list[Any]:
    """Return `values` as a list, or refuse it unless it has one entry for each of `count` items."""
    if isinstance(values, str | Mapping) or not isinstance(values, Iterable):
        raise InputError(f"{name} must be a sequence with one value for each item")
    entries = list(values)
    if count is not None and len(entries) != count:
        raise InputError(f"there are {count} items, but {name} has {len(entries)} values")
    return entries


def names(items: Iterable[object] | None, count: int) -> tuple[str, ...]:
    """Return the items' names as text, or else their numbers from 1. Refuse a repeat."""
    if items is None:
        return tuple(map(str, range(1, count + 1)))
    texts = _texts(one_each("items", items, count))
    if bulk.may_repeat(texts) if count >= bulk.MANY else len(set(texts)) < count:
        first: dict[str, int] = {}
        for position, name in enumerate(texts):
            if first.setdefault(name, position) != position:
                raise ItemError("item", {position: f"{name!r} is also item {first[name] + 1}"})
    return texts


def extra_columns(
    columns: Mapping[str, Iterable[object]], count: int
) -> tuple[tuple[str, tuple[str, ...]], ...]:
    """Return the user's other columns as text. Refuse a header that is reserved."""
    for name in columns:
        if name in RESERVED:
            raise InputError(f"an extra column cannot be called {name!r}")
    texts = {name: _texts(one_each(name, values, count)) for name, values in columns.items()}
    return tuple((texts | {n: c for n, c in columns.items() if type(c) is CarriedColumn}).items())


def _texts(values: list[Any]) -> tuple[str, ...]:
    """Return the values as a tuple of strings."""
    return tuple(values if set(map(type, values)) == {str} else map(str, values))


def intervals(values: Sequence[Any]) -> tuple[int, ...]:
    """Return a column of intervals as whole numbers of 1 or more, or raise `ItemError`."""
    if set(map(type, values)) == {int} and min(values) >= 1:
        return tuple(values)
    return checked("interval", interval, values)


def quantities(column: str, values: Sequence[Any]) -> tuple[Fraction, ...]:
    """Return a column of quantities as positive fractions, or raise `ItemError`."""
    types = set(map(type, values))
    if types == {Fraction}:
        tops, bottoms = [v.numerator for v in values], [v.denominator for v in values]
        if min(tops) > 0 and max(max(tops), max(bottoms)) <= _LARGEST:
            return tuple(values)
    elif types in ({int}, {float}):
        try:
            return tuple(map({v: quantity(v) for v in set(values)}.__getitem__, values))
        except InputError:
            pass
    return checked(column, quantity, values)


def shifts(values: Sequence[Any], periods: Sequence[int]) -> tuple[Exact, ...]:
    """Return a column of shifts, each from 0 to below its interval, or raise `ItemError`."""
    plain = set(map(type, values)) == {int}
    if plain and min(values) >= 0 and all(map(operator.lt, values, periods)):
        return tuple(values)
    return checked("shift", shift, values, periods)


def interval(value: object) -> int:
    """Return a value as a whole number of 1 or more, or refuse it."""
    number = to_exact(value)
    if not isinstance(number, int):
        raise InputError(f"{to_text(number)} is not a whole number; use a finer unit of time")
    if number < 1:
        raise InputError(f"{to_text(number)} is not positive")
    return number


def quantity(value: object) -> Fraction:
    """Return a value as a positive fraction, or refuse it."""
    number = value if type(value) is Fraction else Fraction(to_exact(value))
    top, bottom = number.as_integer_ratio()
    if top <= 0:
        raise InputError(f"{to_text(number)} is not positive")
    if abs(top.bit_length() - bottom.bit_length()) > 300 and not (
        bottom <= top * _LARGEST and top <= bottom * _LARGEST
    ):
        raise InputError(f"it is outside 1e-{MAX_MAGNITUDE} to 1e{MAX_MAGNITUDE}")
    return number


def stock(value: object) -> Fraction:
    """Return a value as a fraction of 0 or more, or refuse it. None is 0."""
    number = to_exact(0 if value is None else value)
    if number < 0:
        raise InputError(f"{to_text(number)} is negative")
    return quantity(number) if number else Fraction(0)


def share(value: object) -> float:
    """Return a share from 0 to 1 that is given as 0.1, "0,1", "1/10" or "10%"."""
    text = str(value).strip().replace(",", ".")
    try:
        number = Fraction(to_exact(text.removesuffix("%")), 100 if text.endswith("%") else 1)
    except InputError:
        number = None
    if number is None or not 0 <= number <= 1:
        raise InputError(f"{value!r} is not a share, such as 0.1 or 10%")
    return float(number)


def yes_or_no(value: object) -> bool:
    """Return whether a value says yes. Refuse one that says neither."""
    word = "" if value is None else str(value).strip().casefold()
    if word not in _YES and word not in _NO:
        raise InputError(f"{word[:40]!r} is neither yes nor no")
    return word in _YES


def date(value: object) -> datetime.date | None:
    """Return a value as a date, or refuse it unless it is in ISO form. None stays None."""
    if value is None or type(value) is datetime.date:
        return value
    try:
        return datetime.datetime.fromisoformat(str(value)).date()
    except ValueError:
        raise InputError(f"{value!r} is not a date such as 2026-03-09") from None


def shift(value: object, period: Exact) -> Exact:
    """Return a value as a number from 0 to below `period`, or refuse it."""
    number = to_exact(value)
    if not 0 <= number < period:
        raise InputError(
            f"{to_text(number)} is not at least 0 and below the interval, {to_text(period)}"
        )
    return number


def fixed_shift(value: object, period: int) -> int | None:
    """Return a value as a whole shift below `period`, or refuse it. None stays None."""
    if value is None:
        return None
    number = shift(value, period)
    if not isinstance(number, int):
        raise InputError(f"{to_text(number)} is not a whole number")
    return number


def allowed_shifts(value: Any, period: int, fixed: int | None) -> ShiftSet | None:
    """Return a value as a set of shifts below `period` that includes `fixed`, or refuse it."""
    if value is None:
        return None
    allowed = ShiftSet.of(value)
    shift(allowed.last, period)
    if fixed is not None and fixed not in allowed:
        raise InputError(f"the fixed shift, {to_text(fixed)}, is not among {allowed}")
    return allowed


def horizon(value: object) -> int | None:
    """Return a value as a whole number of 1 or more, or refuse it. None stays None."""
    if value is None:
        return None
    try:
        return interval(value)
    except InputError:
        raise InputError(f"the horizon must be a whole number of 1 or more, not {value}") from None
