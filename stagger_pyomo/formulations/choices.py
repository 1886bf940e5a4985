"""Which shifts a model offers each item, before any variable is made."""

from collections.abc import Collection, Mapping, Sequence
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
class Order:
    """An item with variables, or several fractional items of one interval taken together."""

    members: tuple[int, ...]
    interval: int
    quantity: float
    offered: ShiftSet
    is_whole: bool


class Choices:
    """The items as a model sees them.

    Args:
        problem: The items, with their restrictions, and the horizon.
        reduce: Remove private factors and move the clock or, under a horizon, offer only the
            first of the shifts beyond it. That keeps the optimum, unless constraints are added.
        whole: The positions of the items that take a single shift. By default, all. The others
            are spread over their shifts, which gives a relaxation.
        fold_fixed: Make an item that has only one shift a constant, with no variable.
        unit: The quantity that is 1 in the model.
    """

    def __init__(
        self,
        problem: Problem,
        *,
        reduce: bool = False,
        whole: Collection[int] | None = None,
        fold_fixed: bool = True,
        unit: float = 1.0,
    ) -> None:
        instance, horizon = problem.instance, problem.horizon
        self.instance, self.horizon, self.unit, self._reduce = instance, horizon, unit, reduce
        self._reduction = (
            remove_private_factors(problem) if reduce else shorten(instance, instance.intervals)
        )
        reduced = self._reduction.instance
        self._reduced = problem.on(reduced)
        limits = clock_limits(self._reduced) if reduce else reduced.intervals
        binary = range(len(instance)) if whole is None else set(whole)

        self.constant = float(self._reduction.constant) / unit
        self.orders: dict[int, Order] = {}
        """By the position of its first member."""
        self.fixed: dict[int, list[tuple[int, float]]] = {}
        """For each interval, the shift and the quantity of each item that is a constant."""
        for interval, positions in reduced.by_interval.items():
            every, merged = ShiftSet(((0, interval - 1),)), []
            for i in positions:
                offered = self._within(
                    reduced.restrictions.get(i) or ShiftSet(((0, limits[i] - 1),))
                )
                quantity = float(reduced.quantities[i]) / unit
                if fold_fixed and offered.count == 1:
                    self.fixed.setdefault(interval, []).append((offered.first, quantity))
                elif i in binary or offered != self._within(every):
                    self.orders[i] = Order((i,), interval, quantity, offered, i in binary)
                else:
                    merged.append(i)
            if merged:
                total = sum(float(reduced.quantities[i]) for i in merged) / unit
                order = Order(tuple(merged), interval, total, self._within(every), False)
                self.orders[merged[0]] = order
        self.orders = dict(sorted(self.orders.items()))
        self.intervals = list(reduced.by_interval)

    def residues(self, interval: int) -> int:
        """How many values t mod `interval` takes."""
        return interval if self.horizon is None else min(interval, self.horizon)

    def shifts(self, position: int) -> list[int]:
        """The shifts offered to an order, each as one that its item is allowed."""
        order = self.orders[position]
        allowed = self.instance.restrictions.get(position)
        if allowed is None or order.interval == self.instance.intervals[position]:
            return list(order.offered)
        return [allowed.congruent(shift, order.interval) for shift in order.offered]

    def shares(self, shifts: Sequence[Exact]) -> dict[tuple[int, int], float]:
        """x for a plan with whole shifts, or for an equally good one that the reductions leave."""
        reduced = self._reduction.instance
        moved = self._reduction.lower(shifts)
        if self._reduce:
            moved = move_clock(self._reduced, moved)
        x: dict[tuple[int, int], float] = {}
        for i, order in self.orders.items():
            weights = dict.fromkeys(order.offered, 0.0)
            for member in order.members:
                shift = min(int(moved[member]), order.offered.last)
                weights[shift] += float(reduced.quantities[member])
            total = sum(weights.values())
            x |= {(i, s): w / total for s, w in zip(self.shifts(i), weights.values(), strict=True)}
        return x

    def _within(self, offered: ShiftSet) -> ShiftSet:
        """An item that orders only after the horizon holds least if it orders soonest."""
        if not self._reduce or self.horizon is None or offered.last <= self.horizon:
            return offered
        last = offered.next_from(self.horizon)
        return ShiftSet(tuple((a, min(b, last)) for a, b in offered.spans if a <= last))


def read_shifts(instance: Instance, values: Mapping[str, Mapping[Any, float]]) -> list[int]:
    """The shift with the largest x for each item. One without variables takes its earliest.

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
