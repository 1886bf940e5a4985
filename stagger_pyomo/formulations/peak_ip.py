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
from typing import Any

import pyomo.environ as pyo

from stagger_pyomo.core import validation
from stagger_pyomo.core.errors import NotApplicableError, TooLargeError
from stagger_pyomo.core.exact import Exact, Number, float_below, to_exact
from stagger_pyomo.core.number_theory import lcm_up_to
from stagger_pyomo.core.plan import Plan
from stagger_pyomo.core.problem import HORIZON, RESTRICTIONS, Problem, Scope
from stagger_pyomo.formulations.spec import ModelSpec, check_size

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


def peak_ip_model() -> pyo.AbstractModel:
    """A fresh model of §4.1 with no data in it."""
    model = _time_and_ages()
    model.quantity = pyo.Param(model.ITEMS, within=pyo.PositiveReals)
    model.level = pyo.Var(bounds=lambda m: (0, 2 * sum(m.quantity.values())))

    def level_at_p(m: Any) -> Any:
        return m.level == sum(m.quantity[i] * (1 - m.age[i] / m.interval[i]) for i in m.ITEMS)

    model.level_at_p = pyo.Constraint(rule=level_at_p)
    model.objective = pyo.Objective(rule=lambda m: m.level, sense=pyo.maximize)
    return model


def peak_feasibility_model() -> pyo.AbstractModel:
    """A fresh model of §4.4 with no data in it."""
    model = _time_and_ages()
    model.weight = pyo.Param(model.ITEMS, within=pyo.PositiveIntegers)
    model.threshold = pyo.Param(within=pyo.Integers)

    def high_enough(m: Any) -> Any:
        return sum(m.weight[i] * (m.interval[i] - m.age[i]) for i in m.ITEMS) >= m.threshold

    model.high_enough = pyo.Constraint(rule=high_enough)
    model.objective = pyo.Objective(rule=lambda m: 0 * m.p)
    return model


def peak_ip_data(
    plan: Plan, *, horizon: int | None = None, unit: float = 1.0
) -> dict[None, dict[str, Any]]:
    """The data for `create_instance`, with quantities measured in `unit`."""
    quantity = {i: float(amount) / unit for i, amount in enumerate(plan.instance.quantities)}
    return {None: _time_data(plan, horizon) | {"quantity": quantity}}


def peak_feasibility_data(
    plan: Plan, threshold: int, *, earliest: int = 0, horizon: int | None = None
) -> dict[None, dict[str, Any]]:
    """The data that ask for a time from `earliest` on, with level·`level_scale` ≥ `threshold`."""
    instance, scale = plan.instance, level_scale(plan)
    rows = zip(instance.quantities, instance.intervals, strict=True)
    weight = {i: int(scale * quantity / interval) for i, (quantity, interval) in enumerate(rows)}
    more = {"weight": weight, "threshold": {None: threshold}, "earliest": {None: earliest}}
    return {None: _time_data(plan, horizon) | more}


def peak_ip_spec(plan: Plan, *, horizon: int | None = None, unit: float = 1.0) -> ModelSpec:
    """The model of §4.1 with its data."""
    data = peak_ip_data(plan, horizon=horizon, unit=unit)
    return ModelSpec(NAME, peak_ip_model, data, {"items": len(plan)}, unit)


def peak_feasibility_spec(plan: Plan, threshold: int, **form: Any) -> ModelSpec:
    """The model of §4.4 with its data. `form` takes the options of `peak_feasibility_data`."""
    data = peak_feasibility_data(plan, threshold, **form)
    return ModelSpec(NAME, peak_feasibility_model, data, {"items": len(plan)})


@Scope(NAME, RESTRICTIONS, HORIZON, advice="use staggering")
def formulate(problem: Problem, plan: Plan, *, threshold: Number | None = None) -> ModelSpec:
    """The model of §4.1 or, with a `threshold` in the user's units, that of §4.4."""
    if threshold is None:
        return peak_ip_spec(plan, horizon=problem.horizon)
    level = min(max(to_exact(threshold), 0), plan.instance.total_quantity + 1)
    scaled = math.ceil(level * level_scale(plan))
    return peak_feasibility_spec(plan, scaled, horizon=problem.horizon)


def read_time(
    plan: Plan, values: Mapping[str, Mapping[Any, float]], horizon: int | None = None
) -> Exact:
    """The exact time that a solution stands for: p, or the latest of its orders if that is higher.

    The two are the same at an optimum, but only the orders are whole where p is real.
    """
    end = count_times(plan, horizon)
    rows = enumerate(zip(plan.instance.intervals, plan.shifts, strict=True))
    last = max(shift + round(values["x"][i]) * interval for i, (interval, shift) in rows)
    times = (round(values["p"][None]), last)
    return max((time if 0 <= time < end else 0 for time in times), key=plan.level)


def count_times(plan: Plan, horizon: int | None) -> int:
    """The length of the cycle or of the horizon, whichever is shorter."""
    horizon = validation.horizon(horizon)
    intervals = plan.instance.by_interval
    end = lcm_up_to(intervals, horizon or _LARGEST) or horizon
    if end is None or max(end, *intervals) > _LARGEST:
        what = "a cycle" if max(intervals) <= _LARGEST else "an interval"
        raise TooLargeError(
            f"{NAME} cannot hold {what} of more than {_LARGEST:.0e} periods in floating point; "
            f"try {'a horizon, or ' if what == 'a cycle' else ''}evaluating by the method auto"
        )
    return end


def level_scale(plan: Plan) -> int:
    """What makes every level a whole number: Λ times the denominator of the quantities."""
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


def _time_and_ages() -> pyo.AbstractModel:
    model = pyo.AbstractModel(name=NAME)
    model.ITEMS = pyo.Set()
    model.interval = pyo.Param(model.ITEMS, within=pyo.PositiveIntegers)
    model.shift = pyo.Param(model.ITEMS, within=pyo.NonNegativeReals)
    model.earliest = pyo.Param(within=pyo.NonNegativeIntegers, default=0)
    model.times = pyo.Param(within=pyo.PositiveIntegers)
    model.is_whole = pyo.Param(within=pyo.Boolean, default=True)
    model.latest = pyo.Param(
        initialize=lambda m: m.times.value - 1 if m.is_whole.value else m.times.value
    )

    def last_order(m: Any, i: int) -> int:
        return int((m.times.value - 1 - math.floor(m.shift[i])) // m.interval[i])

    model.p = pyo.Var(
        domain=lambda m: pyo.Integers if m.is_whole.value else pyo.Reals,
        bounds=lambda m: (m.earliest, m.latest),
    )
    model.x = pyo.Var(model.ITEMS, domain=pyo.Integers, bounds=lambda m, i: (-1, last_order(m, i)))
    model.age = pyo.Var(model.ITEMS, bounds=lambda m, i: (0, m.times + m.interval[i]))
    model.since_order = pyo.Constraint(
        model.ITEMS, rule=lambda m, i: m.age[i] == m.p - (m.shift[i] + m.x[i] * m.interval[i])
    )
    return model


def _time_data(plan: Plan, horizon: int | None) -> dict[str, Any]:
    check_size(NAME, 4 * len(plan), "try evaluating by the method auto")
    return {
        "ITEMS": {None: list(range(len(plan)))},
        "interval": dict(enumerate(plan.instance.intervals)),
        "shift": {i: float_below(shift) for i, shift in enumerate(plan.shifts)},
        "times": {None: count_times(plan, horizon)},
        "is_whole": {None: plan.is_whole},
    }
