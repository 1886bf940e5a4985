"""The exact model for real shifts. It has a row for each order in the cycle, so it suits few items.

With g = gcd(Tᵢ, Tⱼ), the whole number z = ⌊(τᵢ − τⱼ)/g⌋ settles which order of j is the last before
each order of i. Given z, the level just after an order is linear in the shifts.

    minimise    peak
    subject to  Σ_z y[i, j, z] = 1                                   for each pair i < j
                z·g ≤ turns[i, j] ≤ z·g + g − 1   for the chosen z
                turns[i, j] ≤ shift[i] − shift[j] ≤ turns[i, j] + 1
                0 ≤ turns[i, k] − turns[i, j] − turns[j, k] ≤ 1      for each i < j < k
                peak ≥ Hᵢ + Σⱼ (Hⱼ − dⱼ·(age of j at order k of i))    for each order in the cycle

The rows on three items make orders that fall together arrive in some sequence, so that the last of
them sees all the others.
"""

import itertools
import math
from collections.abc import Mapping
from fractions import Fraction
from typing import Any

import pyomo.environ as pyo

from stagger_pyomo.core.errors import TooLargeError
from stagger_pyomo.core.exact import Exact
from stagger_pyomo.core.instance import Instance
from stagger_pyomo.core.number_theory import lcm_up_to
from stagger_pyomo.core.problem import CONTINUOUS, Problem, Scope
from stagger_pyomo.core.reductions import clock_limits
from stagger_pyomo.formulations.spec import ModelSpec, check_size

__all__ = ["continuous_data", "continuous_model"]

NAME = "continuous"
_SCOPE = Scope(f"the {NAME} model", CONTINUOUS, advice="use the method auto")
_LONGEST_CYCLE = 10**12
_LONGEST_INTERVAL = 10_000


def continuous_model() -> pyo.AbstractModel:
    """A fresh model with no data in it."""
    model = pyo.AbstractModel(name=NAME)
    model.ITEMS = pyo.Set()
    model.interval = pyo.Param(model.ITEMS, within=pyo.PositiveIntegers)
    model.quantity = pyo.Param(model.ITEMS, within=pyo.PositiveReals)
    model.latest = pyo.Param(model.ITEMS, default=lambda m, i: m.interval[i])
    model.constant = pyo.Param(default=0)

    def gcd(m: Any, i: int, j: int) -> int:
        return math.gcd(m.interval[i], m.interval[j])

    def lags(m: Any, i: int, j: int) -> range:
        return range(
            -m.latest[j] // gcd(m, i, j) - (not m.latest[j]), m.latest[i] // gcd(m, i, j) + 1
        )

    def orders(m: Any) -> list[tuple[int, int]]:
        cycle = math.lcm(*(m.interval[i] for i in m.ITEMS))
        return [(i, time) for i in m.ITEMS for time in range(0, cycle, m.interval[i])]

    model.PAIRS = pyo.Set(dimen=2, initialize=lambda m: list(itertools.combinations(m.ITEMS, 2)))
    model.TRIPLES = pyo.Set(dimen=3, initialize=lambda m: list(itertools.combinations(m.ITEMS, 3)))
    model.LAGS = pyo.Set(
        dimen=3, initialize=lambda m: [(i, j, z) for i, j in m.PAIRS for z in lags(m, i, j)]
    )
    model.ORDERS = pyo.Set(dimen=2, initialize=orders)

    model.shift = pyo.Var(model.ITEMS, bounds=lambda m, i: (0, m.latest[i]))
    model.y = pyo.Var(model.LAGS, within=pyo.Binary)
    model.turns = pyo.Var(
        model.PAIRS, within=pyo.Integers, bounds=lambda m, i, j: (-m.latest[j] - 1, m.latest[i])
    )
    model.peak = pyo.Var(bounds=lambda m: (0, m.constant + sum(m.quantity[i] for i in m.ITEMS)))

    def chosen_lag(m: Any, i: int, j: int) -> Any:
        lag = sum(z * gcd(m, i, j) * m.y[i, j, z] for z in lags(m, i, j))
        return (0, m.turns[i, j] - lag, gcd(m, i, j) - 1)

    def age(m: Any, j: int, i: int, time: int) -> Any:
        """Of item j, at time shift[i] + `time`."""
        g, period = gcd(m, i, j), m.interval[j]
        if (i, j) in m.PAIRS:
            choices = [(z * g, m.y[i, j, z]) for z in lags(m, i, j)]
        else:
            choices = [(-(z + 1) * g, m.y[j, i, z]) for z in lags(m, j, i)]
        return (
            m.shift[i] - m.shift[j] + sum(((lag + time) % period - lag) * y for lag, y in choices)
        )

    def after_order(m: Any, i: int, time: int) -> Any:
        used = sum(m.quantity[j] / m.interval[j] * age(m, j, i, time) for j in m.ITEMS if j != i)
        return m.peak >= m.constant + sum(m.quantity[j] for j in m.ITEMS) - used

    model.one_lag = pyo.Constraint(
        model.PAIRS, rule=lambda m, i, j: sum(m.y[i, j, z] for z in lags(m, i, j)) == 1
    )
    model.chosen_lag = pyo.Constraint(model.PAIRS, rule=chosen_lag)
    model.apart = pyo.Constraint(
        model.PAIRS, rule=lambda m, i, j: (0, m.shift[i] - m.shift[j] - m.turns[i, j], 1)
    )
    model.sequence = pyo.Constraint(
        model.TRIPLES, rule=lambda m, i, j, k: (0, m.turns[i, k] - m.turns[i, j] - m.turns[j, k], 1)
    )
    model.after_order = pyo.Constraint(model.ORDERS, rule=after_order)
    model.objective = pyo.Objective(expr=model.peak)
    return model


def continuous_size(instance: Instance, *, reduce: bool = True) -> int:
    """The estimated nonzeros."""
    count = len(instance)
    cycle = lcm_up_to(instance.by_interval, _LONGEST_CYCLE * min(instance.intervals))
    if cycle is None or count > 200:
        return _LONGEST_CYCLE if cycle is None else count**3
    rows = list(zip(instance.intervals, _latest(instance, reduce), strict=True))
    return count**3 // 2 + sum(
        cycle // a * (3 + (first + second) // math.gcd(a, b))
        for (a, first), (b, second) in itertools.permutations(rows, 2)
    )


def continuous_data(instance: Instance, *, reduce: bool = False) -> dict[None, dict[str, Any]]:
    """The data for `create_instance`, in the user's units. `reduce` moves the clock."""
    if max(instance.intervals) > _LONGEST_INTERVAL:
        raise TooLargeError(
            f"a solver's tolerances cannot handle the {NAME} model with an interval above "
            f"{_LONGEST_INTERVAL:,}; count in longer periods, or try the method milp"
        )
    return _data(instance, reduce, 1, Fraction(1))


@_SCOPE
def formulate(problem: Problem, *, reduce: bool = False) -> ModelSpec:
    """The model with its data, in the user's units."""
    return ModelSpec(NAME, continuous_model, continuous_data(problem.instance, reduce=reduce))


def continuous_spec(instance: Instance) -> ModelSpec:
    """The model as a solver likes it. `read_real_shifts` reads its solution.

    The clock is moved, time is in units of the gcd of all intervals, and the mean quantity is 100.
    """
    unit = instance.total_quantity / (100 * len(instance))
    data = _data(instance, True, math.gcd(*instance.by_interval), unit)
    sizes = {"items": len(instance), "nonzeros": continuous_size(instance)}
    return ModelSpec(NAME, continuous_model, data, sizes, float(unit))


def read_real_shifts(instance: Instance, values: Mapping[str, Mapping[Any, float]]) -> list[Exact]:
    """The shifts in a solution, in periods, not yet brought into [0, interval)."""
    tick = math.gcd(*instance.by_interval)
    return [Fraction(values["shift"].get(i, 0.0)) * tick for i in range(len(instance))]


def _data(
    instance: Instance, reduce: bool, tick: int, unit: Fraction
) -> dict[None, dict[str, Any]]:
    _SCOPE.require(Problem(instance))
    check_size(NAME, continuous_size(instance, reduce=reduce), "try the method auto")
    return {
        None: {
            "ITEMS": {None: list(range(len(instance)))},
            "interval": {i: interval // tick for i, interval in enumerate(instance.intervals)},
            "quantity": {i: float(h / unit) for i, h in enumerate(instance.quantities)},
            "latest": {i: limit // tick for i, limit in enumerate(_latest(instance, reduce))},
        }
    }


def _latest(instance: Instance, reduce: bool) -> list[int]:
    if not reduce:
        return list(instance.intervals)
    limits = clock_limits(Problem(instance))
    # The heaviest item has the limit 1, and a real clock can bring it to 0.
    limits[max(range(len(instance)), key=lambda i: float(instance.quantities[i]))] = 0
    return limits
