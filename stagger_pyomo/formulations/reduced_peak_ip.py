"""The peak of a given plan as an integer program on a reduced basis: Alon and Segev's Theorem 4.1.

    maximise    Σᵢ quantity[i]·(1 − share[i]·x[i])
    subject to  x[i] = origin[i] + Σⱼ step[i, j]·z[j] ≥ 0       for each item i
                0 ≤ start + Σⱼ move[j]·z[j] ≤ latest            with a horizon
                z[j] whole

This is `peak_ip` after a change of variables. x[i] is the stock of item i that was used since an
order, and z are the coordinates in the basis of `arithmetic.lattice`. The coefficients are small
for any intervals. A vector too short for a solver to see is lengthened, and its z is real.
"""

import math
from collections.abc import Mapping, Sequence
from fractions import Fraction
from functools import lru_cache
from typing import Any

import pyomo.environ as pyo

from stagger_pyomo.arithmetic.exact import Exact, Number, to_exact
from stagger_pyomo.arithmetic.lattice import AgeLattice, reduction_seconds
from stagger_pyomo.core.instance import Instance
from stagger_pyomo.core.plan import Plan
from stagger_pyomo.core.problem import HORIZON, RESTRICTIONS, Problem, Scope
from stagger_pyomo.formulations.spec import ModelSpec, item_data
from stagger_pyomo.support.errors import TooLargeError
from stagger_pyomo.values import validation

__all__ = ["read_time", "reduced_peak_ip_data", "reduced_peak_ip_model"]

NAME = "reduced-peak-ip"
_MAX_REDUCTION_SECONDS = 60
_LARGEST_STEP = 100
_SHORTEST_VECTOR = Fraction(1, 10**5)
_NEGLIGIBLE = 1e-8


def reduced_peak_ip_model(*, mutable: bool = False) -> pyo.AbstractModel:
    """Return a fresh model. It needs ITEMS, `interval`, `quantity`, `shift`, and any `horizon`.

    Args:
        mutable: Let `quantity` be changed in the built model. The basis stays valid.
    """
    m = pyo.AbstractModel(name=NAME, doc="The peak of a plan, on a reduced basis")
    m.ITEMS = pyo.Set(doc="The items")
    m.interval = pyo.Param(m.ITEMS, within=pyo.Any, doc="T, a whole number of any size")
    m.quantity = pyo.Param(m.ITEMS, within=pyo.PositiveReals, mutable=mutable, doc="H, an order")
    m.shift = pyo.Param(m.ITEMS, within=pyo.Any, doc="τ, the time of the first order, exactly")
    m.horizon = pyo.Param(within=pyo.NonNegativeIntegers, default=0, doc="0 for the whole cycle")

    m.VECTORS = pyo.Set(initialize=_basis_indices, doc="The vectors of the basis, short ones first")
    m.share = pyo.Param(
        m.ITEMS, initialize=_order_share_per_unit, doc="The part of an order in one unit of x"
    )
    m.origin = pyo.Param(m.ITEMS, initialize=_origin_by_item, doc="x where z is 0")
    m.step = pyo.Param(m.ITEMS, m.VECTORS, initialize=_basis_entries, doc="What z adds to x")
    m.start = pyo.Param(
        initialize=_origin_time, doc="The time where z is 0, as a part of the horizon"
    )
    m.move = pyo.Param(m.VECTORS, initialize=_time_step_by_vector, doc="What z adds to that time")

    m.z = pyo.Var(m.VECTORS, domain=_z_domain, doc="The coordinates in the basis")
    m.x = pyo.Var(m.ITEMS, domain=pyo.NonNegativeReals, doc="The stock used since an order")

    m.since_order = pyo.Constraint(m.ITEMS, rule=_lattice_row, doc="x is a point of the lattice")
    m.from_start = pyo.Constraint(rule=_time_not_negative, doc="The time is 0 or later")
    m.in_horizon = pyo.Constraint(rule=_in_horizon, doc="It is not after the horizon's last order")
    m.objective = pyo.Objective(rule=_level, sense=pyo.maximize, doc="The level")
    return m


def shortfall_model() -> pyo.AbstractModel:
    """Return the model that minimises Σx instead. Near ΣH, a solver cannot tell levels apart."""
    m = reduced_peak_ip_model()
    m.del_component("objective")
    m.objective = pyo.Objective(rule=_shortfall, doc="How far the level is below ΣH, scaled")
    return m


def _lattice_row(m: Any, i: Any) -> Any:
    """Return the row that an item's x is the origin plus a combination of the basis."""
    return m.x[i] == m.origin[i] + sum(m.step[i, j] * m.z[j] for j in m.VECTORS if m.step[i, j])


def _time_not_negative(m: Any) -> Any:
    """Return the row that the peak's time is at least 0, or skip it without a horizon."""
    return _time_in_horizon(m) >= 0 if _basis_of(m).lattice.end else pyo.Constraint.Skip


def _in_horizon(m: Any) -> Any:
    """Return the row that the time is not after the horizon's last order."""
    basis = _basis_of(m)
    return _time_in_horizon(m) <= float(basis.latest) if basis.lattice.end else pyo.Constraint.Skip


def _time_in_horizon(m: Any) -> Any:
    """Return the solution's time, as a part of the horizon."""
    return m.start + sum(m.move[j] * m.z[j] for j in m.VECTORS if m.move[j])


def _level(m: Any) -> Any:
    """Return the total stock: each item's quantity less what was used since its order."""
    return sum(m.quantity[i] * (1 - m.share[i] * m.x[i]) for i in m.ITEMS)


def _shortfall(m: Any) -> Any:
    """Return the scaled stock that all items have used since their orders."""
    return sum(m.x.values())


def _basis_indices(m: Any) -> range:
    """Return the indices of the vectors of the reduced basis."""
    return range(len(_basis_of(m).steps))


def _order_share_per_unit(m: Any) -> dict[Any, float]:
    """Return, by item, the fraction of its order quantity that one unit of x stands for."""
    unit = float(_basis_of(m).unit)
    return {i: unit / pyo.value(m.quantity[i]) for i in m.ITEMS}


def _origin_by_item(m: Any) -> dict[Any, float]:
    """Return, by item, the value of x when all the coordinates z are 0."""
    return dict(zip(m.ITEMS, _basis_of(m).scaled_origin[1:], strict=True))


def _basis_entries(m: Any) -> dict[Any, float]:
    """Return, by item i and basis vector j, what one unit of z[j] adds to x[i]."""
    return {
        (i, j): entry
        for j, step in enumerate(_basis_of(m).steps)
        for i, entry in zip(m.ITEMS, step[1:], strict=True)
    }


def _origin_time(m: Any) -> float:
    """Return the time at which z is 0, as a part of the horizon."""
    return _basis_of(m).scaled_origin[0]


def _time_step_by_vector(m: Any) -> dict[int, float]:
    """Return, by basis vector j, what one unit of z[j] adds to the peak's time."""
    return {j: step[0] for j, step in enumerate(_basis_of(m).steps)}


def _z_domain(m: Any, j: int) -> Any:
    """Return the domain of z[j]: the integers, or the reals if its vector was lengthened."""
    return pyo.Integers if _basis_of(m).multiples[j] == 1 else pyo.Reals


def reduced_peak_ip_data(plan: Plan, *, horizon: int | None = None) -> dict[None, dict[str, Any]]:
    """Return the data for `create_instance`. Items are named by their position, from 0.

    Args:
        plan: The items and their shifts, whole or real.
        horizon: Count only the times below it.

    Raises:
        TooLargeError: If reducing the basis would take more than about a minute.
    """
    if reduction_seconds(plan.instance.intervals) > _MAX_REDUCTION_SECONDS:
        raise TooLargeError(
            f"reducing a basis for {len(plan):,} items with these intervals would take too long; "
            "try evaluating by the method auto"
        )
    times = {
        "shift": dict(enumerate(plan.shifts)),
        "horizon": {None: validation.horizon(horizon) or 0},
    }
    return {None: item_data(plan.instance) | times}


def shortfall_spec(plan: Plan, horizon: int | None) -> ModelSpec:
    """Return `shortfall_model` with its data."""
    data = reduced_peak_ip_data(plan, horizon=horizon)
    return ModelSpec(NAME, shortfall_model, data, {"items": len(plan)})


@Scope(NAME, RESTRICTIONS, HORIZON, advice="use staggering")
def formulate(problem: Problem, plan: Plan, *, mutable: bool = False) -> ModelSpec:
    """Return the model whose optimum is the peak of the plan."""
    data = reduced_peak_ip_data(plan, horizon=problem.horizon)
    return ModelSpec(NAME, reduced_peak_ip_model, data, {"items": len(plan)}).mutable_if(mutable)


def read_time(
    plan: Plan, values: Mapping[str, Mapping[Any, float]], horizon: int | None = None
) -> Exact:
    """Return the exact time in a solution, or that of one of its orders if that is higher.

    The two are the same at an optimum, but a solver's x may be a little below 0.

    Args:
        plan: The plan that the model was built from.
        values: The solution, as in `Outcome.values`.
        horizon: The horizon that the model was built with.
    """
    items = plan.instance
    horizon = Problem(items, horizon).horizon
    basis = _cached_basis(
        items.intervals, tuple(map(float, items.quantities)), plan.shifts, horizon
    )
    times = basis.order_times(basis.origin, values["z"])
    return max((time if time < (horizon or items.cycle) else 0 for time in times), key=plan.level)


class ScaledBasis:
    """The lattice of a plan, and its points as floats: (part of the horizon, x₁, x₂, …)."""

    def __init__(self, plan: Plan, horizon: int | None) -> None:
        """Reduce the lattice of the items' ages under the plan, and scale it for a solver."""
        items = plan.instance
        self.ticks = ticks = math.lcm(*(shift.denominator for shift in plan.shifts))
        periods = tuple(interval * ticks for interval in items.intervals)
        rates = tuple(h / period for h, period in zip(items.quantities, periods, strict=True))
        orders = [int(shift * ticks) for shift in plan.shifts]
        end = horizon * ticks if horizon else None
        self.lattice = AgeLattice(periods, rates, end)
        self.origin = self.lattice.near_zero([0, *(-order for order in orders)])
        self.latest = Fraction(0)
        if end:
            last = (end - 1 - (end - 1 - t) % p for t, p in zip(orders, periods, strict=True))
            self.latest = Fraction(max(0, *last), end)

        used = (_entrywise_product(rates, vector[1:]) for vector in self.lattice.basis)
        self.unit = max(max(map(abs, entries)) for entries in used) / _LARGEST_STEP
        """The stock that one unit of x stands for."""
        scales = [Fraction(1, end) if end else Fraction(0), *(rate / self.unit for rate in rates)]
        self._scales = scales
        steps = [_entrywise_product(scales, vector) for vector in self.lattice.basis]
        lengths = [max(map(abs, step)) for step in steps]
        self.multiples = [1 if size >= _SHORTEST_VECTOR else int(1 / size) for size in lengths]
        """How many times each vector is taken for one unit of its z."""
        self.steps = [_as_floats(step, k) for step, k in zip(steps, self.multiples, strict=True)]
        self.scaled_origin = self.scaled(self.origin)

    def scaled(self, point: Sequence[int]) -> list[float]:
        """Return a point of the lattice in the model's units."""
        return _as_floats(_entrywise_product(self._scales, point), 1)

    def order_times(self, origin: Sequence[int], z: Mapping[Any, float]) -> list[Exact]:
        """Return the time that the coordinates `z` stand for, and each item's order before it."""
        steps = [round(Fraction(z[j]) * k) for j, k in enumerate(self.multiples)]
        time, *ages = self.lattice.point(origin, steps)
        cycle = math.lcm(*self.lattice.periods)
        return [to_exact(Fraction((time - age) % cycle, self.ticks)) for age in (0, *ages)]


def _entrywise_product(scales: Sequence[Fraction], point: Sequence[int]) -> list[Fraction]:
    return [scale * entry for scale, entry in zip(scales, point, strict=True)]


def _as_floats(entries: Sequence[Fraction], multiple: int) -> list[float]:
    """Return the entries times `multiple` as floats, with negligible ones set to 0."""
    floats = (float(entry * multiple) for entry in entries)
    return [entry if abs(entry) > _NEGLIGIBLE else 0.0 for entry in floats]


def _basis_of(m: Any) -> ScaledBasis:
    """Return the reduced basis for a built model's data."""
    intervals, shifts = (tuple(column[i] for i in m.ITEMS) for column in (m.interval, m.shift))
    quantities = tuple(float(pyo.value(m.quantity[i])) for i in m.ITEMS)
    return _cached_basis(intervals, quantities, shifts, m.horizon.value or None)


@lru_cache(maxsize=2)
def _cached_basis(
    intervals: tuple[int, ...],
    quantities: tuple[float, ...],
    shifts: tuple[Number, ...],
    horizon: int | None,
) -> ScaledBasis:
    """Return the scaled, reduced basis for the plan with these data; keep the last two."""
    problem = Problem(Instance(intervals, quantities), horizon)
    return ScaledBasis(Plan(problem.instance, shifts), problem.horizon)
