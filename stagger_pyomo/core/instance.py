"""The items to stagger."""

import math
from collections.abc import Iterable, Mapping, Sequence
from dataclasses import dataclass
from fractions import Fraction
from functools import cached_property
from typing import TYPE_CHECKING, Any

from stagger_pyomo.core import validation
from stagger_pyomo.core.errors import InputError
from stagger_pyomo.core.exact import Number, exact_sum, to_exact
from stagger_pyomo.core.shifts import ShiftSet
from stagger_pyomo.core.validation import ItemError, checked

if TYPE_CHECKING:
    import pandas as pd

COLUMNS = ("item", "interval", "quantity", "unit_size", "fixed_shift", "allowed_shifts", "shift")
"""The column names that have a meaning, in the order in which they are written."""


@dataclass(frozen=True, init=False, repr=False)
class Instance:
    """Items that share a warehouse.

    Args:
        intervals: T, the whole number of periods between two orders of each item.
        quantities: H, the size of each order. Decimals are kept exactly.
        items: Distinct names. Without them, the items are numbered from 1.
        unit_sizes: The space that one unit takes. The attribute `quantities` then holds the
            space of an order, which is what every peak is measured in.
        fixed_shifts: For each item, the whole shift that it must keep, or None.
        allowed_shifts: For each item, the whole shifts that it may take (a collection, a range,
            or text such as "0-4 7"), or None.
        extra_columns: Other columns of the user's table, as text, to be carried into the plan.
    """

    intervals: tuple[int, ...]
    quantities: tuple[Fraction, ...]
    items: tuple[str, ...]
    unit_sizes: tuple[Fraction, ...] | None
    fixed_shifts: tuple[int | None, ...] | None
    allowed_shifts: tuple[ShiftSet | None, ...] | None
    extra_columns: tuple[tuple[str, tuple[str, ...]], ...]

    def __init__(
        self,
        intervals: Iterable[Number],
        quantities: Iterable[Number],
        items: Iterable[object] | None = None,
        *,
        unit_sizes: Iterable[Number] | None = None,
        fixed_shifts: Iterable[Number | None] | None = None,
        allowed_shifts: Iterable[Iterable[Number] | None] | None = None,
        extra_columns: Mapping[str, Iterable[object]] | None = None,
    ) -> None:
        periods = checked("interval", validation.interval, one_each("intervals", intervals))
        count = len(periods)
        if not count:
            raise InputError("there are no items")
        amounts = checked(
            "quantity", validation.quantity, one_each("quantities", quantities, count)
        )
        sizes = fixed = allowed = None
        if unit_sizes is not None:
            column = one_each("unit_sizes", unit_sizes, count)
            sizes = checked("unit_size", validation.quantity, column)
            amounts = checked("quantity", lambda a, b: validation.quantity(a * b), amounts, sizes)
        if fixed_shifts is not None:
            column = one_each("fixed_shifts", fixed_shifts, count)
            fixed = checked("fixed_shift", validation.fixed_shift, column, periods)
        if allowed_shifts is not None:
            column = one_each("allowed_shifts", allowed_shifts, count)
            pinned = fixed or [None] * count
            allowed = checked("allowed_shifts", validation.allowed_shifts, column, periods, pinned)
        self.__dict__.update(
            intervals=periods,
            quantities=amounts,
            items=_names(items, count),
            unit_sizes=sizes,
            fixed_shifts=fixed,
            allowed_shifts=allowed,
            extra_columns=_extra(extra_columns or {}, count),
        )

    def __len__(self) -> int:
        return len(self.intervals)

    def __repr__(self) -> str:
        return f"<Instance: {len(self):,} items, {len(self.by_interval):,} distinct intervals>"

    @cached_property
    def cycle(self) -> int:
        """Λ, the least common multiple of the intervals."""
        return math.lcm(*self.by_interval)

    @cached_property
    def total_quantity(self) -> Fraction:
        """ΣH, which is the peak when every shift is 0."""
        return exact_sum(self.quantities)

    @cached_property
    def by_interval(self) -> Mapping[int, tuple[int, ...]]:
        """The positions of the items of each interval, shortest interval first."""
        positions: dict[int, list[int]] = {}
        for position, interval in enumerate(self.intervals):
            positions.setdefault(interval, []).append(position)
        return {interval: tuple(positions[interval]) for interval in sorted(positions)}

    @cached_property
    def restrictions(self) -> Mapping[int, ShiftSet]:
        """By position, the shifts left to each item that is not free to take any whole shift."""
        left = {i: allowed for i, allowed in enumerate(self.allowed_shifts or ()) if allowed}
        for i, shift in enumerate(self.fixed_shifts or ()):
            if shift is not None:
                left[i] = ShiftSet(((shift, shift),))
        return left

    def subset(self, positions: Sequence[int]) -> "Instance":
        """The items at `positions`, with their names and restrictions, and quantities in space."""
        restricted = self.restrictions
        if not positions:
            raise InputError("there are no items")
        return derived(
            [self.intervals[i] for i in positions],
            [self.quantities[i] for i in positions],
            [self.items[i] for i in positions],
            {k: restricted[i] for k, i in enumerate(positions) if i in restricted},
        )

    def to_frame(self) -> "pd.DataFrame":
        """The items as a table that `read` accepts."""
        return frame_of(columns_of(self))


def derived(
    intervals: Sequence[int],
    quantities: Sequence[Fraction],
    items: Sequence[str],
    restrictions: Mapping[int, ShiftSet],
) -> Instance:
    """An instance from values that were computed from a valid one, and so are not checked."""
    instance = object.__new__(Instance)
    instance.__dict__.update(
        intervals=tuple(intervals),
        quantities=tuple(quantities),
        items=tuple(items),
        unit_sizes=None,
        fixed_shifts=None,
        allowed_shifts=tuple(map(restrictions.get, range(len(items)))) if restrictions else None,
        extra_columns=(),
    )
    return instance


def columns_of(instance: Instance, shifts: Sequence[Any] | None = None) -> dict[str, Sequence[Any]]:
    """The table of an instance or a plan, by column. Values are exact numbers, text or None."""
    units, sizes = instance.quantities, instance.unit_sizes
    if sizes is not None:
        units = tuple(space / size for space, size in zip(units, sizes, strict=True))
    allowed = instance.allowed_shifts and [s and str(s) for s in instance.allowed_shifts]
    values = (instance.items, instance.intervals, units, sizes, instance.fixed_shifts, allowed)
    known = zip(COLUMNS, (*values, shifts), strict=True)
    return {name: column for name, column in known if column} | dict(instance.extra_columns)


def frame_of(columns: Mapping[str, Sequence[Any]]) -> "pd.DataFrame":
    """Make a DataFrame. A column holds floats only where they print as its exact values."""
    import pandas as pd

    def series(values: Sequence[Any]) -> "pd.Series":
        if isinstance(values[0], str) or any(value is None for value in values):
            return pd.Series(values, dtype=object)
        if all(value.denominator == 1 for value in values):
            whole = [value.numerator for value in values]
            return pd.Series(whole, dtype="int64" if max(whole) < 2**63 else object)
        if all(value < 2**53 and to_exact(float(value)) == value for value in set(values)):
            return pd.Series([float(value) for value in values])
        return pd.Series(values, dtype=object)

    return pd.DataFrame({name: series(values) for name, values in columns.items()})


def one_each(name: str, values: Iterable[Any], count: int | None = None) -> list[Any]:
    """`values` as a list, which must have one entry for each of `count` items."""
    if isinstance(values, str | Mapping) or not isinstance(values, Iterable):
        raise InputError(f"{name} must be a sequence with one value for each item")
    listed = list(values)
    if count is not None and len(listed) != count:
        raise InputError(f"there are {count} items, but {name} has {len(listed)} values")
    return listed


def _names(items: Iterable[object] | None, count: int) -> tuple[str, ...]:
    if items is None:
        return tuple(map(str, range(1, count + 1)))
    names = tuple(map(str, one_each("items", items, count)))
    if len(set(names)) < count:
        first: dict[str, int] = {}
        for position, name in enumerate(names):
            if first.setdefault(name, position) != position:
                raise ItemError(position, "item", f"{name!r} is also item {first[name] + 1}")
    return names


def _extra(
    columns: Mapping[str, Iterable[object]], count: int
) -> tuple[tuple[str, tuple[str, ...]], ...]:
    for name in columns:
        if name in COLUMNS:
            raise InputError(f"an extra column cannot be called {name!r}")
    return tuple(
        (name, tuple(map(str, one_each(name, values, count)))) for name, values in columns.items()
    )
