"""What a calendar has to supply: the stock on the first morning, and the demand of each day."""

import datetime
from collections.abc import Sequence
from dataclasses import dataclass
from functools import cached_property
from typing import NamedTuple

import numpy as np
from numpy.typing import NDArray

from stagger_pyomo.planning.calendar import Delivery
from stagger_pyomo.support.errors import InputError
from stagger_pyomo.support.wording import some

Floats = NDArray[np.float64]


class DeliveryArrays(NamedTuple):
    """Deliveries as arrays: the position of each one's item, its day and its quantity."""

    position: NDArray[np.int64]
    day: NDArray[np.int64]
    quantity: Floats


@dataclass(frozen=True, eq=False)
class Inventory:
    """Items on a run of dates. Amounts are in each item's own units, and day 0 is `start`.

    Args:
        items: Distinct names.
        start: The first date.
        demand: By item and day.
        on_hand: By item, the stock on the first morning before any delivery, safety stock included.
        safety_stocks: By item, the least that may be left at the end of a day.
        unit_sizes: By item, the space that one unit takes.
    """

    items: Sequence[str]
    start: datetime.date
    demand: Floats
    on_hand: Floats
    safety_stocks: Floats
    unit_sizes: Floats

    @property
    def days(self) -> int:
        """The number of days that the demand covers."""
        return int(self.demand.shape[1])

    @property
    def until(self) -> datetime.date:
        """The last date."""
        return self.date_of(self.days - 1)

    @cached_property
    def positions(self) -> dict[str, int]:
        """The position of each item, by its name."""
        return {name: i for i, name in enumerate(self.items)}

    def date_of(self, day: int) -> datetime.date:
        """Return the date that is `day` days after the start."""
        return self.start + datetime.timedelta(int(day))

    def within(self, deliveries: Sequence[Delivery]) -> list[Delivery]:
        """Return the deliveries that fall on these dates."""
        last = self.until
        return [row for row in deliveries if self.start <= row.date <= last]

    def arrivals(self, deliveries: Sequence[Delivery]) -> DeliveryArrays:
        """Return the deliveries as arrays, in the same order. Each must be of one of the items."""
        if unknown := [row.item for row in deliveries if row.item not in self.positions]:
            raise InputError(f"the item table lacks {some(list(dict.fromkeys(unknown)))}")
        days = np.array([row.date.toordinal() for row in deliveries], np.int64)
        return DeliveryArrays(
            np.array([self.positions[row.item] for row in deliveries], np.int64),
            days - self.start.toordinal(),
            np.array([row.quantity for row in deliveries], float),
        )
