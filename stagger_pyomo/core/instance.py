"""The items to stagger."""

import datetime
import math
import operator
from collections.abc import Callable, Iterable, Mapping, Sequence
from dataclasses import dataclass, field, fields
from fractions import Fraction
from functools import cache, cached_property
from typing import TYPE_CHECKING, Any

from stagger_pyomo.arithmetic import bulk
from stagger_pyomo.arithmetic.exact import Number, exact_sum
from stagger_pyomo.support.errors import InputError
from stagger_pyomo.support.wording import indented, some
from stagger_pyomo.values import validation
from stagger_pyomo.values.clock import Clock
from stagger_pyomo.values.columns import COLUMN_OF, MARK, frame_of
from stagger_pyomo.values.figures import with_decimal_point
from stagger_pyomo.values.shifts import ShiftSet
from stagger_pyomo.values.validation import checked, one_each
from stagger_pyomo.values.weekdays import Weekdays, weekdays as days_of

if TYPE_CHECKING:
    import pandas as pd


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
        safety_stocks: The stock under which each item never falls. It adds to every level. Like
            `quantities`, the attribute holds space.
        weekdays: For each item, the days on which it may arrive ("Mon Wed", "Mon-Fri"), or None.
        last_deliveries: For each item, the date on which it last came, or None. Together they are
            today's plan. They need a `start_date`.
        last_quantities: The size of those deliveries, where it is not the quantity. Like
            `quantities`, the attribute holds space.
        order_costs: What one order of each item costs.
        locked: For each item, whether its interval must stay as it is.
        time_unit: What a period is, such as "day", "week" or "month".
        steps_per_period: With 4, intervals and shifts count quarters of a period. Files, and
            the argument `horizon`, count whole periods all the same.
        start_date: The date of time 0, which is otherwise a Monday.

    Raises:
        InputError: A value is wrong, or an item has no shift left. The message names the item.
    """

    intervals: tuple[int, ...]
    quantities: tuple[Fraction, ...]
    items: tuple[str, ...]
    unit_sizes: tuple[Fraction, ...] | None = None
    fixed_shifts: tuple[int | None, ...] | None = None
    allowed_shifts: tuple[ShiftSet | None, ...] | None = None
    extra_columns: tuple[tuple[str, tuple[str, ...]], ...] = ()
    safety_stocks: tuple[Fraction, ...] | None = None
    weekdays: tuple[Weekdays | None, ...] | None = None
    last_deliveries: tuple[datetime.date | None, ...] | None = None
    last_quantities: tuple[Fraction, ...] | None = None
    order_costs: tuple[Fraction, ...] | None = None
    locked: tuple[bool, ...] | None = None
    time_unit: str | None = field(default=None, compare=False)
    steps_per_period: int = 1
    start_date: datetime.date | None = None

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
        safety_stocks: Iterable[Number | None] | None = None,
        weekdays: Iterable[str | Iterable[int | str] | None] | None = None,
        last_deliveries: Iterable[datetime.date | str | None] | None = None,
        last_quantities: Iterable[Number] | None = None,
        order_costs: Iterable[Number] | None = None,
        locked: Iterable[object] | None = None,
        time_unit: str | None = None,
        steps_per_period: int = 1,
        start_date: datetime.date | str | None = None,
    ) -> None:
        periods = validation.intervals(one_each("intervals", intervals))
        count = len(periods)
        if not count:
            raise InputError("there are no items")

        def optional(name: str, given: Any, check: Callable[..., Any], *others: Any) -> Any:
            if given is None:
                return None
            column = one_each(name, given, count)
            return checked(COLUMN_OF[name], check, column, *others)

        def in_space(column: str, amounts: Any, check: Callable[..., Any]) -> Any:
            if sizes is None or amounts is None:
                return amounts
            return checked(column, check, map(operator.mul, amounts, sizes))

        if isinstance(quantities, bulk.Quantities) and len(quantities) == count:
            amounts = tuple(quantities)
            if unit_sizes is None and count >= bulk.MANY:
                self.__dict__["weights"] = quantities.weights
        else:
            amounts = validation.quantities("quantity", one_each("quantities", quantities, count))
        sizes = optional("unit_sizes", unit_sizes, validation.quantity)
        fixed = optional("fixed_shifts", fixed_shifts, validation.fixed_shift, periods)
        pinned = fixed or [None] * count
        floors = optional("safety_stocks", safety_stocks, validation.stock)
        last = optional("last_quantities", last_quantities, validation.quantity)
        clock = Clock(time_unit, steps_per_period, validation.date(start_date))
        self.__dict__.update(
            intervals=periods,
            quantities=in_space("quantity", amounts, validation.quantity),
            items=validation.names(items, count),
            unit_sizes=sizes,
            fixed_shifts=fixed,
            allowed_shifts=optional(
                "allowed_shifts", allowed_shifts, validation.allowed_shifts, periods, pinned
            ),
            extra_columns=validation.extra_columns(extra_columns or {}, count),
            safety_stocks=in_space("safety_stock", floors, validation.stock),
            weekdays=optional("weekdays", weekdays, days_of),
            last_deliveries=optional("last_deliveries", last_deliveries, validation.date),
            last_quantities=in_space("last_quantity", last, validation.quantity),
            order_costs=optional("order_costs", order_costs, validation.quantity),
            locked=optional("locked", locked, validation.yes_or_no),
            time_unit=clock.unit,
            steps_per_period=clock.steps,
            start_date=clock.start,
        )
        if self.last_deliveries is not None and clock.step_in_days and clock.start is None:
            raise InputError("last_deliveries need a start_date")

    def __len__(self) -> int:
        return len(self.intervals)

    def __repr__(self) -> str:
        return f"<Instance: {len(self):,} items, {len(self.by_interval):,} distinct intervals>"

    @cached_property
    def clock(self) -> Clock:
        """The time unit, the steps in a period and the start date, as one `Clock`."""
        return Clock(self.time_unit, self.steps_per_period, self.start_date)

    @cached_property
    def cycle(self) -> int:
        """Λ, the least common multiple of the intervals."""
        return math.lcm(*self.by_interval)

    @cached_property
    def total_quantity(self) -> Fraction:
        """ΣH, which is the peak above the safety stock when every shift is 0."""
        if self.weights is not None:
            return Fraction(int(self.weights.values.sum()), self.weights.scale)
        return exact_sum(self.quantities)

    @cached_property
    def weights(self) -> "bulk.Weights | None":
        """The quantities as an array of whole numbers, if they are many and their sum fits one."""
        return bulk.weights_of(self.quantities) if len(self) >= bulk.MANY else None

    @cached_property
    def total_safety_stock(self) -> Fraction:
        """The part of every level that no plan can change."""
        return exact_sum(self.safety_stocks or ())

    @cached_property
    def by_interval(self) -> Mapping[int, tuple[int, ...]]:
        """The positions of the items of each interval, shortest interval first."""
        if len(self) >= bulk.MANY and max(self.intervals) < 2**63:
            return bulk.positions_by_value(self.intervals)
        positions: dict[int, list[int]] = {}
        for position, interval in enumerate(self.intervals):
            positions.setdefault(interval, []).append(position)
        return {interval: tuple(positions[interval]) for interval in sorted(positions)}

    @cached_property
    def restrictions(self) -> Mapping[int, ShiftSet]:
        """By position, the shifts left to each item that is not free to take any whole shift."""
        return self._restrictions()

    def _restrictions(self) -> dict[int, ShiftSet]:
        """Work out `restrictions`. Refuse weekdays that an item cannot always keep."""
        left = {i: allowed for i, allowed in enumerate(self.allowed_shifts or ()) if allowed}
        for i, shift in enumerate(self.fixed_shifts or ()):
            if shift is not None:
                left[i] = ShiftSet(((shift, shift),))
        shifts_on, impossible = cache(self.clock.shifts_on), []
        for i, days in enumerate(self.weekdays or ()):
            if days is not None and len(days) < 7:
                on_days = shifts_on(days, self.intervals[i])
                if both := on_days and (left[i].common(on_days) if i in left else on_days):
                    left[i] = both
                else:
                    why = "by its fixed or allowed shifts" if on_days else "at that interval"
                    every = self.clock.duration(self.intervals[i])
                    impossible.append(f"{self.items[i]!r}, every {every}, on {days}: not {why}")
        if impossible:
            raise InputError(
                "these items cannot always arrive on their weekdays; allow them more days, or "
                "give them a free shift and an interval of whole weeks, which --interval-tolerance "
                f"can choose:{indented(impossible)}"
            )
        return left

    def subset(self, positions: Sequence[int]) -> "Instance":
        """Return the items at `positions`, with their restrictions, clock and safety stock."""
        restricted = self.restrictions
        if not positions:
            raise InputError("there are no items")
        part = derived(
            [self.intervals[i] for i in positions],
            [self.quantities[i] for i in positions],
            [self.items[i] for i in positions],
            {k: restricted[i] for k, i in enumerate(positions) if i in restricted},
        )
        floors = self.safety_stocks and tuple(self.safety_stocks[i] for i in positions)
        return with_clock(part, self.clock, safety_stocks=floors)

    def with_intervals(
        self, intervals: Iterable[Number], quantities: Iterable[Number] | None = None
    ) -> "Instance":
        """Return the same items, with all their other columns, at other intervals.

        Args:
            intervals: As in the attribute.
            quantities: As in the attribute, so in space. By default, each demand stays the same.

        Raises:
            InputError: A restriction cannot be kept at an item's new interval.
        """
        periods = validation.intervals(one_each("intervals", intervals, len(self)))
        if quantities is None:
            rows = zip(self.quantities, self.intervals, periods, strict=True)
            quantities = [h if old == new else h * new / old for h, old, new in rows]
        amounts = validation.quantities("quantity", one_each("quantities", quantities, len(self)))
        last = self.last_quantities
        if self.last_deliveries and amounts != self.quantities:
            last = last or self.quantities
        fixed = self.fixed_shifts or [None] * len(self)
        if self.fixed_shifts or self.allowed_shifts:
            checked("fixed_shift", validation.fixed_shift, fixed, periods)
            allowed = self.allowed_shifts or [None] * len(self)
            checked("allowed_shifts", validation.allowed_shifts, allowed, periods, fixed)
        other = altered(self, intervals=periods, quantities=amounts, last_quantities=last)
        other.__dict__["restrictions"] = other._restrictions()
        return other

    def to_frame(self) -> "pd.DataFrame":
        """Return the items as a DataFrame that `read` accepts."""
        return frame_of(columns_of(self))


def columns_of(instance: Instance, shifts: Sequence[Any] | None = None) -> dict[str, Sequence[Any]]:
    """Return the table of an instance or a plan, by column: exact numbers, text or None."""
    clock, sizes = instance.clock, instance.unit_sizes

    def in_units(spaces: Sequence[Any] | None) -> Sequence[Any] | None:
        return [a / b for a, b in zip(spaces, sizes, strict=True)] if spaces and sizes else spaces

    def in_periods(times: Sequence[Any] | None) -> Sequence[Any] | None:
        return [t and clock.in_periods(t) for t in times] if times and clock.steps > 1 else times

    def as_text(values: Sequence[Any] | None) -> Sequence[Any] | None:
        return values and [value and str(value) for value in values]

    def repeated(value: object) -> Sequence[Any] | None:
        return [value] * len(instance) if value else None

    allowed = instance.allowed_shifts
    plain = {
        "item": instance.items,
        "interval": in_periods(instance.intervals),
        "quantity": in_units(instance.quantities),
        "unit_size": sizes,
        "fixed_shift": in_periods(instance.fixed_shifts),
        "allowed_shifts": allowed and [spans and spans.text(clock.steps) for spans in allowed],
        "shift": in_periods(shifts),
    }
    marked = {
        "safety_stock": in_units(instance.safety_stocks),
        "weekdays": as_text(instance.weekdays),
        "last_delivery": as_text(instance.last_deliveries),
        "last_quantity": in_units(instance.last_quantities),
        "order_cost": instance.order_costs,
        "locked": instance.locked and ["yes" if lock else "no" for lock in instance.locked],
        "time_unit": repeated(clock.unit),
        "steps_per_period": repeated(clock.steps > 1 and clock.steps),
        "start_date": repeated(clock.start and str(clock.start)),
    }
    if clock.unit == "day" and sum(map(bool, marked.values())) == 1:
        del marked["time_unit"]  # A plain table in days gains no column.
    ours = plain | {MARK + name: column for name, column in marked.items()}
    carried = {name: with_decimal_point(column) for name, column in instance.extra_columns}
    return {name: column for name, column in ours.items() if column} | carried


def derived(
    intervals: Sequence[int],
    quantities: Sequence[Fraction],
    items: Sequence[str],
    restrictions: Mapping[int, ShiftSet],
) -> Instance:
    """Return an instance of values that were computed from a valid one, without checking them."""
    instance = object.__new__(Instance)
    instance.__dict__.update(
        intervals=tuple(intervals),
        quantities=tuple(quantities),
        items=tuple(items),
        allowed_shifts=tuple(map(restrictions.get, range(len(items)))) if restrictions else None,
    )
    return instance


def altered(instance: Instance, **changes: Any) -> Instance:
    """Return a copy of an instance with some attributes replaced, without checking them."""
    other = object.__new__(Instance)
    other.__dict__.update({f.name: getattr(instance, f.name) for f in fields(instance)} | changes)
    return other


def with_clock(instance: Instance, clock: Clock, **changes: Any) -> Instance:
    """Return a copy whose numbers are counted on `clock`, with other `changes` as in `altered`."""
    time = {"time_unit": clock.unit, "steps_per_period": clock.steps, "start_date": clock.start}
    return altered(instance, **time, **changes)


def named(instance: Instance, positions: Sequence[int], most: int = 6) -> str:
    """Return some items' names for a message, as in "items 'A', 'B' and 3 more"."""
    names = [instance.items[i] for i in positions]
    return f"item{'s' * (len(names) > 1)} {some(names, most)}" if names else "no items"
