"""A shift for every item."""

import operator
from collections.abc import Iterable
from dataclasses import dataclass
from fractions import Fraction
from functools import cached_property
from typing import TYPE_CHECKING

from stagger_pyomo.arithmetic.exact import Exact, Number, exact_sum, to_exact, to_text
from stagger_pyomo.core.instance import Instance, columns_of
from stagger_pyomo.support.errors import InputError
from stagger_pyomo.values import validation
from stagger_pyomo.values.columns import frame_of

if TYPE_CHECKING:
    import pandas as pd

DECIMALS = 10
"""Real shifts are written with this many places. That adds at most D/10¹⁰ to a peak."""


@dataclass(frozen=True, init=False, repr=False)
class Plan:
    """An instance with the time of each item's first regular order.

    Args:
        instance: The items.
        shifts: τ, in [0, interval), whole or fractional, and within the item's restrictions.

    Raises:
        InputError: A shift is not one that its item may take.
    """

    instance: Instance
    shifts: tuple[Exact, ...]

    def __init__(self, instance: Instance, shifts: Iterable[Number]) -> None:
        if not isinstance(instance, Instance):
            raise InputError(f"a plan needs an Instance, not {type(instance).__name__}")
        column = validation.one_each("shifts", shifts, len(instance))
        exact = validation.shifts(column, instance.intervals)
        clock = instance.clock
        causes = {
            i: f"{to_text(clock.in_periods(exact[i]))} is not allowed; "
            f"it may only be {allowed.text(clock.steps)}"
            for i, allowed in instance.restrictions.items()
            if exact[i] not in allowed
        }
        if causes:
            raise validation.ItemError("shift", causes)
        self.__dict__.update(instance=instance, shifts=exact)

    def __len__(self) -> int:
        return len(self.shifts)

    def __repr__(self) -> str:
        return f"<Plan: {len(self):,} items, {'whole' if self.is_whole else 'fractional'} shifts>"

    @cached_property
    def is_whole(self) -> bool:
        """Whether every shift is a whole number."""
        return set(map(type, self.shifts)) == {int}

    def stocks(self, time: Number) -> list[Fraction]:
        """Return each item's exact stock at `time`. An order placed at that time has arrived."""
        at = to_exact(time)
        residues = {interval: at % interval for interval in self.instance.by_interval}
        rows = zip(self.instance.intervals, self.instance.quantities, self.shifts, strict=True)
        stocks = [
            Fraction(
                quantity.numerator * (interval - (residues[interval] - shift) % interval),
                quantity.denominator * interval,
            )
            for interval, quantity, shift in rows
        ]
        floors = self.instance.safety_stocks
        return list(map(operator.add, stocks, floors)) if floors else stocks

    def level(self, time: Number) -> Fraction:
        """Return the exact total stock at `time`."""
        return exact_sum(self.stocks(time))

    def to_frame(self) -> "pd.DataFrame":
        """Return the plan as a table that `read_plan` accepts, in the instance's row order."""
        return frame_of(columns_of(self.instance, self.shifts))


def earliest_shifts(instance: Instance) -> list[int]:
    """Return the unstaggered shifts: 0, or the first shift that an item is allowed."""
    shifts = [0] * len(instance)
    for position, allowed in instance.restrictions.items():
        shifts[position] = allowed.first
    return shifts


def in_decimals(instance: Instance, shifts: list[Exact]) -> list[Exact]:
    """Return the shifts rounded to plain decimals, which keeps the order of the deliveries."""
    unit = 10**DECIMALS
    return [
        to_exact(Fraction(round(shift * unit), unit) % interval)
        for shift, interval in zip(shifts, instance.intervals, strict=True)
    ]
