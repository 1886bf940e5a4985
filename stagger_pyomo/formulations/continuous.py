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

from stagger_pyomo.arithmetic.exact import Exact
from stagger_pyomo.arithmetic.number_theory import lcm_up_to
from stagger_pyomo.core.instance import Instance
from stagger_pyomo.core.problem import CONTINUOUS, Problem, Scope
from stagger_pyomo.core.reductions import clock_limits
from stagger_pyomo.formulations.components import the_peak
from stagger_pyomo.formulations.spec import ModelSpec, check_size
from stagger_pyomo.support.errors import TooLargeError

__all__ = ["continuous_data", "continuous_model"]

NAME = "continuous"
_SCOPE = Scope(f"the {NAME} model", CONTINUOUS, advice="use the method auto")
_LONGEST_CYCLE = 10**12
_LONGEST_INTERVAL = 10_000


def continuous_model(*, mutable: bool = False) -> pyo.AbstractModel:
    """Return a fresh model, which needs only ITEMS, `interval` and `quantity`.

    Args:
        mutable: Let `quantity` be changed in the built model.
    """
    m = pyo.AbstractModel(name=NAME, doc="The exact model for real shifts")
    m.ITEMS = pyo.Set(doc="The items")
    m.interval = pyo.Param(m.ITEMS, within=pyo.PositiveIntegers, doc="T, in periods")
    m.quantity = pyo.Param(m.ITEMS, within=pyo.PositiveReals, mutable=mutable, doc="H, an order")
    m.latest = pyo.Param(m.ITEMS, default=_interval_of, doc="The largest shift. By default, T")
    m.constant = pyo.Param(default=0, doc="Stock that is always there")

    m.PAIRS = pyo.Set(dimen=2, initialize=_pairs, doc="The items i < j")
    m.TRIPLES = pyo.Set(dimen=3, initialize=_triples, doc="The items i < j < k")
    m.LAGS = pyo.Set(dimen=3, initialize=_every_lag, doc="A pair, and a value of z")
    m.ORDERS = pyo.Set(
        dimen=2, initialize=_orders_in_cycle, doc="(item, time since its first order)"
    )

    m.shift = pyo.Var(m.ITEMS, bounds=_shift_range, doc="The time of an item's first order")
    m.y = pyo.Var(m.LAGS, within=pyo.Binary, doc="1 if the pair has that lag")
    m.turns = pyo.Var(m.PAIRS, within=pyo.Integers, bounds=_turns_range, doc="Whole periods apart")
    m.peak = pyo.Var(bounds=_peak_range, doc="At least the highest stock")

    m.one_lag = pyo.Constraint(m.PAIRS, rule=_one_lag, doc="Each pair has one lag")
    m.chosen_lag = pyo.Constraint(m.PAIRS, rule=_chosen_lag, doc="It is that of the turns")
    m.apart = pyo.Constraint(m.PAIRS, rule=_apart, doc="The turns are those of the shifts")
    m.sequence = pyo.Constraint(m.TRIPLES, rule=_sequence, doc="Orders arrive in some sequence")
    m.after_order = pyo.Constraint(
        m.ORDERS, rule=_below_peak_after_order, doc="The stock is at most the peak"
    )
    m.objective = pyo.Objective(rule=the_peak, doc="The peak")
    return m


# The rows


def _one_lag(m: Any, i: int, j: int) -> Any:
    """Return the row that a pair of items chooses exactly one lag."""
    return sum(m.y[i, j, z] for z in _lags(m, i, j)) == 1


def _chosen_lag(m: Any, i: int, j: int) -> Any:
    """Return the row that ties a pair's `turns` to its chosen lag."""
    lag = sum(z * _gcd(m, i, j) * m.y[i, j, z] for z in _lags(m, i, j))
    return (0, m.turns[i, j] - lag, _gcd(m, i, j) - 1)


def _apart(m: Any, i: int, j: int) -> Any:
    """Return the row that `turns` is the difference of the shifts, rounded down."""
    return (0, m.shift[i] - m.shift[j] - m.turns[i, j], 1)


def _sequence(m: Any, i: int, j: int, k: int) -> Any:
    """Return the row that three items' orders come in a consistent sequence."""
    return (0, m.turns[i, k] - m.turns[i, j] - m.turns[j, k], 1)


def _below_peak_after_order(m: Any, i: int, time: int) -> Any:
    """Return the row that keeps the stock just after an order of item i at or below the peak."""
    used = sum(m.quantity[j] / m.interval[j] * _age(m, j, i, time) for j in m.ITEMS if j != i)
    return m.peak >= m.constant + sum(m.quantity[j] for j in m.ITEMS) - used


def _age(m: Any, j: int, i: int, time: int) -> Any:
    """Return the time since item j's last order, at the time shift[i] + `time`."""
    g, period = _gcd(m, i, j), m.interval[j]
    if (i, j) in m.PAIRS:
        choices = [(z * g, m.y[i, j, z]) for z in _lags(m, i, j)]
    else:
        choices = [(-(z + 1) * g, m.y[j, i, z]) for z in _lags(m, j, i)]
    return m.shift[i] - m.shift[j] + sum(((lag + time) % period - lag) * y for lag, y in choices)


# The sets and the bounds


def _gcd(m: Any, i: int, j: int) -> int:
    """Return the greatest common divisor of the intervals of items i and j."""
    return math.gcd(m.interval[i], m.interval[j])


def _lags(m: Any, i: int, j: int) -> range:
    """Return the values that z = ⌊(τᵢ − τⱼ)/g⌋ can take."""
    g = _gcd(m, i, j)
    return range(-m.latest[j] // g - (not m.latest[j]), m.latest[i] // g + 1)


def _interval_of(m: Any, i: int) -> Any:
    return m.interval[i]


def _pairs(m: Any) -> list[tuple[int, int]]:
    """Return every unordered pair of items."""
    return list(itertools.combinations(m.ITEMS, 2))


def _triples(m: Any) -> list[tuple[int, int, int]]:
    """Return every unordered triple of items."""
    return list(itertools.combinations(m.ITEMS, 3))


def _every_lag(m: Any) -> list[tuple[int, int, int]]:
    """Return (i, j, z) for every pair of items and each of its lags."""
    return [(i, j, z) for i, j in m.PAIRS for z in _lags(m, i, j)]


def _orders_in_cycle(m: Any) -> list[tuple[int, int]]:
    """Return (item, time since its first order) for every order in the cycle."""
    cycle = math.lcm(*(m.interval[i] for i in m.ITEMS))
    return [(i, time) for i in m.ITEMS for time in range(0, cycle, m.interval[i])]


def _shift_range(m: Any, i: int) -> tuple[int, int]:
    """Return the bounds of item i's shift: 0 and its latest shift."""
    return 0, m.latest[i]


def _turns_range(m: Any, i: int, j: int) -> tuple[int, int]:
    """Return the bounds on the whole periods between two items' shifts."""
    return -m.latest[j] - 1, m.latest[i]


def _peak_range(m: Any) -> tuple[float, Any]:
    """Return the peak's bounds: 0, and the constant plus the total quantity."""
    return 0, m.constant + sum(m.quantity[i] for i in m.ITEMS)


# The data


def continuous_size(instance: Instance, *, reduce: bool = True) -> int:
    """Estimate the model's nonzeros."""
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
    """Return the data for `create_instance`, in the user's units. `reduce` adds `latest`.

    Args:
        instance: The items.
        reduce: Move the clock, which keeps the optimum unless constraints are added.

    Raises:
        TooLargeError: The model would be too large to build, or an interval is too long.
    """
    if max(instance.intervals) > _LONGEST_INTERVAL:
        raise TooLargeError(
            f"a solver's tolerances cannot handle the {NAME} model with an interval above "
            f"{_LONGEST_INTERVAL:,}; count in longer periods, or try the method milp"
        )
    return _scaled_data(instance, reduce, 1, Fraction(1))


@_SCOPE
def formulate(problem: Problem, *, reduce: bool = False, mutable: bool = False) -> ModelSpec:
    """Return the model with its data, in the user's units."""
    data = continuous_data(problem.instance, reduce=reduce)
    return ModelSpec(NAME, continuous_model, data).mutable_if(mutable)


def continuous_spec(instance: Instance) -> ModelSpec:
    """Return the model, scaled for a solver. `read_real_shifts` reads its solution.

    The clock is moved, time is in units of the gcd of all intervals, and the mean quantity is 100.
    """
    unit = instance.total_quantity / (100 * len(instance))
    data = _scaled_data(instance, True, math.gcd(*instance.by_interval), unit)
    sizes = {"items": len(instance), "nonzeros": continuous_size(instance)}
    return ModelSpec(NAME, continuous_model, data, sizes, float(unit))


def read_real_shifts(instance: Instance, values: Mapping[str, Mapping[Any, float]]) -> list[Exact]:
    """Return the shifts in a solution, in periods, not yet brought into [0, interval)."""
    tick = math.gcd(*instance.by_interval)
    return [Fraction(values["shift"].get(i, 0.0)) * tick for i in range(len(instance))]


def _scaled_data(
    instance: Instance, reduce: bool, tick: int, unit: Fraction
) -> dict[None, dict[str, Any]]:
    """Return the data, with time in `tick`s and quantities in `unit`s."""
    _SCOPE.require(Problem(instance))
    check_size(NAME, continuous_size(instance, reduce=reduce), "try the method auto")
    data: dict[str, Any] = {
        "ITEMS": {None: list(range(len(instance)))},
        "interval": {i: interval // tick for i, interval in enumerate(instance.intervals)},
        "quantity": {i: float(h / unit) for i, h in enumerate(instance.quantities)},
    }
    if reduce:
        data["latest"] = {i: limit // tick for i, limit in enumerate(_latest(instance, reduce))}
    return {None: data}


def _latest(instance: Instance, reduce: bool) -> list[int]:
    """Return the largest shift that each item needs."""
    if not reduce:
        return list(instance.intervals)
    limits = clock_limits(Problem(instance))
    # The heaviest item has the limit 1, and a real clock can bring it to 0.
    limits[max(range(len(instance)), key=lambda i: float(instance.quantities[i]))] = 0
    return limits
