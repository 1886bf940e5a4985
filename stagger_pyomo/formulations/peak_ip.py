"""The peak of a given plan as an integer program: Alon and Segev's §4.1 and §4.4.

    maximise    level = Σᵢ quantity[i]·(1 − age[i] / interval[i])
    subject to  age[i] = p − (shift[i] + x[i]·interval[i]) ≥ 0      for each item i
                earliest ≤ p ≤ latest
                p and x[i] whole

p is the time of the peak, x[i] numbers item i's last order up to p, and age[i] is the slack of the
paper's constraint (1). With fractional shifts, p is real.

The feasibility form has no objective. It multiplies the level by Λ, and by the denominator of the
quantities, so that all its data are whole, and asks for

                Σᵢ weight[i]·(interval[i] − age[i]) ≥ threshold
"""

import math
from collections.abc import Mapping
from fractions import Fraction
from typing import Any

import pyomo.environ as pyo

from stagger_pyomo.arithmetic.exact import Exact, Number, float_below, to_exact
from stagger_pyomo.arithmetic.number_theory import lcm_up_to
from stagger_pyomo.core.instance import Instance
from stagger_pyomo.core.plan import Plan
from stagger_pyomo.core.problem import HORIZON, RESTRICTIONS, Problem, Scope
from stagger_pyomo.formulations.spec import ModelSpec, check_size
from stagger_pyomo.support.errors import NotApplicableError, TooLargeError
from stagger_pyomo.values import validation

__all__ = [
    "level_scale",
    "peak_feasibility_data",
    "peak_feasibility_model",
    "peak_ip_data",
    "peak_ip_model",
    "read_time",
]

NAME = "peak-ip"
_LARGEST = 10**14
"""Solvers take larger coefficients for infinite, and floats soon stop telling integers apart."""


def peak_ip_model(*, mutable: bool = False) -> pyo.AbstractModel:
    """Return a fresh model of §4.1, which needs ITEMS, `interval`, `quantity` and `shift`.

    For a horizon, give it `times`.

    Args:
        mutable: Let `quantity` be changed in the built model.
    """
    m = _time_and_ages("The peak of a plan", mutable)
    m.level = pyo.Var(bounds=_level_range, doc="The total stock at p")
    m.level_at_p = pyo.Constraint(rule=_level_at_p, doc="Each stock falls evenly with its age")
    m.objective = pyo.Objective(rule=_level_objective, sense=pyo.maximize, doc="The level")
    return m


def peak_feasibility_model() -> pyo.AbstractModel:
    """Return a fresh model of §4.4 with no data in it.

    Returns:
        A model whose `create_instance` needs ITEMS, `interval`, `quantity`, `shift` and the level
        `target`. In place of `quantity` and `target`, it takes `weight` and `threshold`.
    """
    m = _time_and_ages("Whether the level of a plan reaches a target", mutable=False)
    m.target = pyo.Param(within=pyo.Reals, default=0, doc="The level that is asked for")
    whole = {"within": pyo.PositiveIntegers, "default": _whole_demand_rate}
    m.weight = pyo.Param(m.ITEMS, **whole, doc="The demand rate, scaled to a whole number")
    m.threshold = pyo.Param(within=pyo.Integers, initialize=_threshold, doc="ψ, the scaled target")
    m.high_enough = pyo.Constraint(
        rule=_level_reaches_threshold, doc="The scaled level reaches the threshold"
    )
    m.objective = pyo.Objective(rule=_zero_objective, doc="Any time that is high enough will do")
    return m


def _time_and_ages(doc: str, mutable: bool) -> pyo.AbstractModel:
    """Return a new model with what both forms share: the data, the time and the ages."""
    m = pyo.AbstractModel(name=NAME, doc=doc)
    m.ITEMS = pyo.Set(doc="The items")
    m.interval = pyo.Param(m.ITEMS, within=pyo.PositiveIntegers, doc="T, between two orders")
    m.quantity = pyo.Param(m.ITEMS, within=pyo.PositiveReals, mutable=mutable, doc="H, an order")
    m.shift = pyo.Param(m.ITEMS, within=pyo.Reals, validate=_is_shift, doc="τ, in [0, T)")
    m.earliest = pyo.Param(within=pyo.NonNegativeIntegers, default=0, doc="The least p")
    m.times = pyo.Param(within=pyo.PositiveIntegers, initialize=_cycle, doc="Λ, or the horizon")
    m.is_whole = pyo.Param(
        within=pyo.Boolean, initialize=_has_whole_shifts, doc="Whether the shifts are"
    )
    m.latest = pyo.Param(initialize=_latest_time, doc="The largest p")

    m.p = pyo.Var(domain=_time_domain, bounds=_time_range, doc="The time")
    m.x = pyo.Var(
        m.ITEMS,
        domain=pyo.Integers,
        bounds=_order_number_bounds,
        doc="The number of the last order",
    )
    m.age = pyo.Var(m.ITEMS, bounds=_age_range, doc="The time since that order")

    m.since_order = pyo.Constraint(m.ITEMS, rule=_age_row, doc="The order is not after p")
    return m


def _age_row(m: Any, i: Any) -> Any:
    """Return the row that defines an item's age as the time since its last order."""
    return m.age[i] == m.p - (m.shift[i] + m.x[i] * m.interval[i])


def _level_at_p(m: Any) -> Any:
    """Return the row that defines the total stock at time p."""
    return m.level == sum(m.quantity[i] * (1 - m.age[i] / m.interval[i]) for i in m.ITEMS)


def _level_reaches_threshold(m: Any) -> Any:
    """Return the row that the stock level, scaled to whole numbers, is at least the threshold."""
    return sum(m.weight[i] * (m.interval[i] - m.age[i]) for i in m.ITEMS) >= m.threshold


def _level_objective(m: Any) -> Any:
    """Return the stock level, as the objective to maximise."""
    return m.level


def _zero_objective(m: Any) -> Any:
    """Return an objective that is always 0, for the feasibility form."""
    return 0 * m.p


def _is_shift(m: Any, shift: float, i: Any) -> bool:
    """Return whether `shift` is at least 0 and below item i's interval."""
    return bool(0 <= shift < m.interval[i])


def _cycle(m: Any) -> int:
    """Return the least common multiple of the intervals."""
    return math.lcm(*map(int, m.interval.values()))


def _has_whole_shifts(m: Any) -> bool:
    return all(shift % 1 == 0 for shift in m.shift.values())


def _latest_time(m: Any) -> int:
    """Return the latest time for the peak: the count of times, less 1 if time is whole."""
    times = _checked_times(m.times.value, max(m.interval.values()))
    return times - 1 if m.is_whole.value else times


def _whole_demand_rate(m: Any, i: Any) -> int:
    """Return item i's demand per period, times the scale that makes all levels whole."""
    return int(level_scale(_plan_of(m)) * Fraction(to_exact(m.quantity[i]), m.interval[i]))


def _threshold(m: Any) -> int:
    """Return the target level, scaled to a whole number."""
    return _scaled_target(_plan_of(m), m.target.value) if m.target.value else 0


def _plan_of(m: Any) -> Plan:
    """Return the plan that a built model's data describe."""
    intervals, quantities, shifts = (
        [column[i] for i in m.ITEMS] for column in (m.interval, m.quantity, m.shift)
    )
    return Plan(Instance(intervals, quantities), shifts)


def _time_domain(m: Any) -> Any:
    """Return the domain of the peak's time: the integers if shifts are whole, else the reals."""
    return pyo.Integers if m.is_whole.value else pyo.Reals


def _time_range(m: Any) -> tuple[Any, Any]:
    """Return the earliest and the latest time that the peak may have."""
    return m.earliest, m.latest


def _order_number_bounds(m: Any, i: Any) -> tuple[int, int]:
    """Return the bounds on the number of item i's last order: -1, and the last in the times."""
    return -1, int((m.times.value - 1 - math.floor(m.shift[i])) // m.interval[i])


def _age_range(m: Any, i: Any) -> tuple[int, Any]:
    """Return the bounds on the time since item i's last order."""
    return 0, m.times + m.interval[i]


def _level_range(m: Any) -> tuple[int, Any]:
    """Return the stock level's bounds: 0 and twice the total quantity."""
    return 0, 2 * sum(m.quantity[i] for i in m.ITEMS)


def peak_ip_data(
    plan: Plan, *, horizon: int | None = None, unit: float = 1.0
) -> dict[None, dict[str, Any]]:
    """Return the data of §4.1 for `create_instance`. Items are named by their position.

    Args:
        plan: The items and their shifts, whole or real.
        horizon: Count only the times below it.
        unit: Quantities are measured in this.

    Raises:
        TooLargeError: If the cycle, the horizon or an interval does not fit floating point.
    """
    quantity = {i: float(amount) / unit for i, amount in enumerate(plan.instance.quantities)}
    return {None: _time_data(plan, horizon) | {"quantity": quantity}}


def peak_feasibility_data(
    plan: Plan, threshold: int, *, earliest: int = 0, horizon: int | None = None
) -> dict[None, dict[str, Any]]:
    """Return the data of §4.4 for `create_instance`.

    Args:
        plan: The items and their whole shifts.
        threshold: The level that is asked for, times `level_scale`.
        earliest: Count only the times from this one on.
        horizon: Count only the times below it.

    Raises:
        NotApplicableError: If a shift is not whole.
        TooLargeError: If the scaled levels do not fit floating point.
    """
    instance, scale = plan.instance, level_scale(plan)
    rows = zip(instance.quantities, instance.intervals, strict=True)
    weight = {i: int(scale * quantity / interval) for i, (quantity, interval) in enumerate(rows)}
    more = {"weight": weight, "threshold": {None: threshold}, "earliest": {None: earliest}}
    return {None: _time_data(plan, horizon) | more}


def peak_ip_spec(plan: Plan, *, horizon: int | None = None) -> ModelSpec:
    """Return the model of §4.1 with its data."""
    return ModelSpec(NAME, peak_ip_model, peak_ip_data(plan, horizon=horizon), {"items": len(plan)})


def peak_feasibility_spec(plan: Plan, threshold: int, **form: Any) -> ModelSpec:
    """Return the model of §4.4 with its data. `form` is as in `peak_feasibility_data`."""
    data = peak_feasibility_data(plan, threshold, **form)
    return ModelSpec(NAME, peak_feasibility_model, data, {"items": len(plan)})


@Scope(NAME, RESTRICTIONS, HORIZON, advice="use staggering")
def formulate(
    problem: Problem, plan: Plan, *, threshold: Number | None = None, mutable: bool = False
) -> ModelSpec:
    """Return the model of §4.1 or, with a `threshold` in the user's units, that of §4.4."""
    if threshold is None:
        return peak_ip_spec(plan, horizon=problem.horizon).mutable_if(mutable)
    if mutable:
        raise NotApplicableError(
            f"the feasibility form of {NAME} is scaled to whole numbers, so its quantities cannot "
            "be mutable; leave out the threshold"
        )
    return peak_feasibility_spec(plan, _scaled_target(plan, threshold), horizon=problem.horizon)


def read_time(
    plan: Plan, values: Mapping[str, Mapping[Any, float]], horizon: int | None = None
) -> Exact:
    """Return the exact time in a solution: p, or the latest of its orders if that is higher.

    The two are the same at an optimum, but only the orders are whole where p is real.

    Args:
        plan: The plan that the model was built from.
        values: The solution, as in `Outcome.values`.
        horizon: The horizon that the model was built with.
    """
    end = count_times(plan, horizon)
    rows = enumerate(zip(plan.instance.intervals, plan.shifts, strict=True))
    last = max(shift + round(values["x"][i]) * interval for i, (interval, shift) in rows)
    times = (round(values["p"][None]), last)
    return max((time if 0 <= time < end else 0 for time in times), key=plan.level)


def count_times(plan: Plan, horizon: int | None) -> int:
    """Return the length of the cycle or of the horizon, whichever is shorter."""
    horizon = validation.horizon(horizon)
    intervals = plan.instance.by_interval
    end = lcm_up_to(intervals, horizon or _LARGEST) or horizon
    return _checked_times(end or _LARGEST + 1, max(intervals))


def _checked_times(times: int, longest: int) -> int:
    """Return `times`, or raise TooLargeError if floating point cannot hold it."""
    if max(times, longest) > _LARGEST:
        what = "a cycle" if longest <= _LARGEST else "an interval"
        raise TooLargeError(
            f"{NAME} cannot hold {what} of more than {_LARGEST:.0e} periods in floating point; "
            f"try {'a horizon, or ' if what == 'a cycle' else ''}the model reduced-peak-ip"
        )
    return times


def level_scale(plan: Plan) -> int:
    """Return the factor that makes every level whole: Λ times the quantities' denominator.

    Args:
        plan: The items and their whole shifts.

    Raises:
        NotApplicableError: If a shift is not whole.
        TooLargeError: If the scaled levels do not fit floating point.
    """
    instance = plan.instance
    if not plan.is_whole:
        raise NotApplicableError(f"the feasibility form of {NAME} needs whole shifts")
    scale = count_times(plan, None) * math.lcm(*(h.denominator for h in instance.quantities))
    if scale * instance.total_quantity > _LARGEST:
        raise TooLargeError(
            f"the feasibility form of {NAME} would hold numbers above {_LARGEST:.0e}, which "
            "floating point cannot tell apart; try the maximising form, or the method auto"
        )
    return scale


def _scaled_target(plan: Plan, level: Number) -> int:
    """Return a level times `level_scale`, rounded up."""
    within = min(max(to_exact(level), 0), plan.instance.total_quantity + 1)
    return math.ceil(within * level_scale(plan))


def _time_data(plan: Plan, horizon: int | None) -> dict[str, Any]:
    """Return the data that both forms share: items, intervals, shifts and any horizon."""
    check_size(NAME, 4 * len(plan), "try evaluating by the method auto")
    times = count_times(plan, horizon)
    return {
        "ITEMS": {None: list(range(len(plan)))},
        "interval": dict(enumerate(plan.instance.intervals)),
        "shift": {i: float_below(shift) for i, shift in enumerate(plan.shifts)},
    } | ({} if horizon is None else {"times": {None: times}})
