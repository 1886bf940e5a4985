"""Which shifts a model offers each item, before any variable is made."""

from collections.abc import Mapping, Sequence
from dataclasses import dataclass
from typing import Any

from stagger_pyomo.arithmetic.exact import Exact
from stagger_pyomo.core.instance import Instance
from stagger_pyomo.core.plan import earliest_shifts
from stagger_pyomo.core.problem import Problem
from stagger_pyomo.core.reductions import clock_limits, move_clock, remove_private_factors, shorten
from stagger_pyomo.support.errors import InputError
from stagger_pyomo.values.shifts import ShiftSet


@dataclass(frozen=True)
class OfferedItem:
    """An item that has variables, and the shifts that it is offered."""

    interval: int
    quantity: float
    offered: ShiftSet


class Choices:
    """The items as a model sees them.

    Args:
        problem: The items, with their restrictions, and the horizon.
        reduce: Remove private factors and move the clock or, under a horizon, offer only the
            first of the shifts beyond it. That keeps the optimum, unless constraints are added.
        fold_fixed: Make an item that has only one shift a constant, with no variable.
        unit: The quantity that is 1 in the model.
    """

    def __init__(
        self, problem: Problem, *, reduce: bool = False, fold_fixed: bool = True, unit: float = 1.0
    ) -> None:
        """Work out which shifts each item is offered, and which items are constants."""
        instance, horizon = problem.instance, problem.horizon
        self.instance, self.horizon, self.unit, self._reduce = instance, horizon, unit, reduce
        self._reduction = (
            remove_private_factors(problem) if reduce else shorten(instance, instance.intervals)
        )
        reduced = self._reduction.instance
        self._reduced = problem.on(reduced)
        limits = clock_limits(self._reduced) if reduce else reduced.intervals

        self.constant = float(self._reduction.constant) / unit
        self.orders: dict[int, OfferedItem] = {}
        """By position."""
        self.fixed: dict[int, list[tuple[int, float]]] = {}
        """For each interval, the shift and the quantity of each item that is a constant."""
        for interval, positions in reduced.by_interval.items():
            for i in positions:
                allowed = reduced.restrictions.get(i) or ShiftSet(((0, limits[i] - 1),))
                offered = self._within(allowed)
                quantity = float(reduced.quantities[i]) / unit
                if fold_fixed and offered.count == 1:
                    self.fixed.setdefault(interval, []).append((offered.first, quantity))
                else:
                    self.orders[i] = OfferedItem(interval, quantity, offered)
        self.orders = dict(sorted(self.orders.items()))
        self.intervals = list(reduced.by_interval)

    def residues(self, interval: int) -> int:
        """Return how many values t mod `interval` takes, over the cycle or the horizon."""
        return interval if self.horizon is None else min(interval, self.horizon)

    def shifts(self, position: int) -> list[int]:
        """Return the shifts offered to an item, each as one that its restrictions allow."""
        order = self.orders[position]
        allowed = self.instance.restrictions.get(position)
        if allowed is None or order.interval == self.instance.intervals[position]:
            return list(order.offered)
        return [allowed.congruent(shift, order.interval) for shift in order.offered]

    def shares(self, shifts: Sequence[Exact]) -> dict[tuple[int, int], float]:
        """Return x for a plan with whole shifts, or for an equally good one that is offered."""
        moved = self._reduction.lower(shifts)
        if self._reduce:
            moved = move_clock(self._reduced, moved)
        x: dict[tuple[int, int], float] = {}
        for i, order in self.orders.items():
            chosen = min(int(moved[i]), order.offered.last)
            offered = zip(self.shifts(i), order.offered, strict=True)
            x |= {(i, shift): float(reduced == chosen) for shift, reduced in offered}
        return x

    def _within(self, offered: ShiftSet) -> ShiftSet:
        """Return the offered shifts, less all but the first beyond the horizon if reducing."""
        if not self._reduce or self.horizon is None or offered.last <= self.horizon:
            return offered
        last = offered.next_from(self.horizon)
        return ShiftSet(tuple((a, min(b, last)) for a, b in offered.spans if a <= last))


def read_shifts(instance: Instance, values: Mapping[str, Mapping[Any, float]]) -> list[int]:
    """Return the shift with the largest x for each item. One with no x takes its earliest.

    Args:
        instance: The items that the model was made from.
        values: The `values` of an outcome.

    Returns:
        A shift for each item.

    Raises:
        InputError: The model has not been solved.
    """
    shifts, largest = earliest_shifts(instance), dict[int, float]()
    for (position, shift), share in values.get("x", {}).items():
        if share is None:
            raise InputError(f"x[{position}, {shift}] has no value; solve the model first")
        if share > largest.get(position, -1.0):
            shifts[position], largest[position] = shift, share
    return shifts
