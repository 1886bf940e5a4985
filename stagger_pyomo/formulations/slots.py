"""What the configuration LP and the loads model share: shifts drawn from discretisation sets.

A *class* k is the items of one interval, and a *slot* (k, j) is the j-th shift in its set. A
class's stock falls at the same rate whatever its shifts are, so its level just after each slot
says all there is to know about it, and a row for a time needs one term for each class. Slots and
times are numbered, and times enter only as fractions of an interval, so the size of the intervals
never reaches the solver.
"""

import math
from bisect import bisect_right
from collections.abc import Callable, Iterable, Mapping, Sequence
from fractions import Fraction
from typing import Any

import pyomo.environ as pyo

from stagger_pyomo.core.exact import Number, to_exact
from stagger_pyomo.core.instance import Instance

Sets = Mapping[int, Sequence[int]]
"""For each interval, shortest first, its shifts in rising order from 0."""
Values = Mapping[str, Mapping[Any, float]]
"""A solution: for each variable's name, its values by index."""
Periodic = Sequence[tuple[int, Sequence[int]]]
"""For each class, a period and the points within it at which the class's level rises."""


def discretisation_set(interval: int, epsilon: Number) -> tuple[int, ...]:
    """𝒟 of §3.1: every shift if T ≤ 1/ε, else the multiples of εT, rounded down. T counts as 0."""
    step = Fraction(to_exact(epsilon)) * interval
    if step <= 1:
        return tuple(range(interval))
    return tuple(k * step.numerator // step.denominator for k in range(math.ceil(interval / step)))


def count_order_times(classes: Periodic) -> int:
    """An upper limit of the length of `order_times`."""
    cycle = math.lcm(*(period for period, _ in classes))
    return min(cycle, sum(cycle // period * len(points) for period, points in classes))


def order_times(classes: Periodic) -> list[int]:
    """Every time in the cycle at which the stock can rise. The peak is at one of them."""
    cycle = math.lcm(*(period for period, _ in classes))
    return sorted(
        {time for period, points in classes for p in points for time in range(p, cycle, period)}
    )


def add_choices(model: Any) -> None:
    """Declare the items, the slots, x[i, j], and that each item takes one slot of its class."""
    model.ITEMS = pyo.Set()
    model.CLASSES = pyo.Set()
    model.MEMBERS = pyo.Set(model.CLASSES, within=model.ITEMS)
    model.SLOTS = pyo.Set(dimen=2)
    model.CHOICES = pyo.Set(
        dimen=2, initialize=lambda m: [(i, j) for k, j in m.SLOTS for i in m.MEMBERS[k]]
    )
    model.BINARY = pyo.Set(within=model.ITEMS, initialize=())

    model.quantity = pyo.Param(model.ITEMS, within=pyo.NonNegativeReals)
    model.open_slots = pyo.Param(model.ITEMS, within=pyo.PositiveIntegers)

    model.x = pyo.Var(
        model.CHOICES,
        domain=lambda m, i, j: pyo.Binary if i in m.BINARY else pyo.UnitInterval,
        bounds=lambda m, i, j: (0, int(j < m.open_slots[i])),
    )
    model.one_shift = pyo.Constraint(
        model.ITEMS, rule=lambda m, i: sum(m.x[i, j] for j in range(m.open_slots[i])) == 1
    )


def add_slot_levels(model: Any, ordered: Callable[[Any, int, int], Any]) -> None:
    """Declare the load of each slot, which is `ordered(model, k, j)`, and the level after it."""
    model.total = pyo.Param(model.CLASSES, within=pyo.NonNegativeReals)
    model.slots = pyo.Param(model.CLASSES, within=pyo.PositiveIntegers)
    model.phase = pyo.Param(model.SLOTS, within=pyo.UnitInterval)

    model.slot_load = pyo.Var(model.SLOTS, bounds=lambda m, k, j: (0, 2 * m.total[k]))
    model.level = pyo.Var(model.SLOTS, bounds=lambda m, k, j: (0, 2 * m.total[k]))

    def level_after(m: Any, k: int, j: int) -> Any:
        if j == 0:
            left = sum(m.phase[k, s] * m.slot_load[k, s] for s in range(1, m.slots[k]))
        else:
            left = m.level[k, j - 1] - m.total[k] * (m.phase[k, j] - m.phase[k, j - 1])
        return m.level[k, j] == left + m.slot_load[k, j]

    model.load_of = pyo.Constraint(
        model.SLOTS, rule=lambda m, k, j: m.slot_load[k, j] == ordered(m, k, j)
    )
    model.level_after = pyo.Constraint(model.SLOTS, rule=level_after)


def add_peak(model: Any, level: str) -> None:
    """Declare the times, and minimise a peak that is above the sum of the variables `level`."""
    model.TIMES = pyo.Set()
    model.latest = pyo.Param(model.TIMES, model.CLASSES, within=pyo.Any)
    model.used = pyo.Param(model.TIMES, within=pyo.NonNegativeReals)
    model.least_peak = pyo.Param(within=pyo.NonNegativeReals)
    model.most_peak = pyo.Param(within=pyo.NonNegativeReals)

    model.peak = pyo.Var(bounds=lambda m: (m.least_peak, m.most_peak))

    def below_peak(m: Any, t: int) -> Any:
        levels = m.component(level)
        return sum(levels[k, m.latest[t, k]] for k in m.CLASSES) - m.used[t] <= m.peak

    model.below_peak = pyo.Constraint(model.TIMES, rule=below_peak)
    model.objective = pyo.Objective(rule=lambda m: m.peak, sense=pyo.minimize)


def slot_data(
    instance: Instance,
    sets: Sets,
    items: Iterable[int],
    binary: Iterable[int],
    limits: Mapping[int, int] | None,
) -> dict[str, Any]:
    """The data of `add_choices` and `add_slot_levels`. Only `items` have variables of their own."""
    chosen = set(items)
    shifts = [sets[interval] for interval in instance.by_interval]
    open_slots = {i: len(sets[instance.intervals[i]]) for i in sorted(chosen)}
    for i, limit in (limits or {}).items():
        open_slots[i] = bisect_right(sets[instance.intervals[i]], limit - 1)
    phase = {
        (k, j): shift / interval
        for k, interval in enumerate(instance.by_interval)
        for j, shift in enumerate(shifts[k])
    }
    return {
        "ITEMS": {None: sorted(chosen)},
        "CLASSES": {None: list(range(len(shifts)))},
        "MEMBERS": {
            k: [i for i in members if i in chosen]
            for k, members in enumerate(instance.by_interval.values())
        },
        "SLOTS": {None: list(phase)},
        "BINARY": {None: sorted(binary)},
        "quantity": {i: float(instance.quantities[i]) for i in sorted(chosen)},
        "open_slots": open_slots,
        "total": dict(enumerate(class_totals(instance))),
        "slots": dict(enumerate(map(len, shifts))),
        "phase": phase,
    }


def peak_data(
    instance: Instance, classes: Periodic, times: Iterable[int], least: float, most: float
) -> dict[str, Any]:
    """The data of `add_peak`: each class's latest point at each time, and the stock used since."""
    totals = list(zip(instance.by_interval, class_totals(instance), strict=True))
    latest, used = {}, {}
    for t, time in enumerate(times):
        used[t] = 0.0
        for k, ((period, points), (interval, total)) in enumerate(
            zip(classes, totals, strict=True)
        ):
            latest[t, k] = bisect_right(points, time % period) - 1
            used[t] += total * ((time % period - points[latest[t, k]]) / interval)
    return {
        "TIMES": {None: list(used)},
        "latest": latest,
        "used": used,
        "least_peak": {None: least},
        "most_peak": {None: most},
    }


def class_totals(instance: Instance) -> list[float]:
    """The sum of the quantities of each class."""
    return [
        math.fsum(instance.quantities[i] for i in members)
        for members in instance.by_interval.values()
    ]
