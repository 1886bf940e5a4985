"""The configuration LP of Alon and Segev's §3.2.

    minimise    peak
    subject to  Σⱼ x[i, j] = 1                                     for each item i
                x[i, j] = 1                                        for each (i, j) in FIXED
                slot_load[k, j] = Σᵢ quantity[i]·x[i, j]           for each slot, over its class
                level[k, j] = what is left + slot_load[k, j]       for each slot
                Σₖ level[k, latest[t, k]] − used[t] ≤ peak         for each order time t
                least_peak ≤ peak ≤ most_peak
                0 ≤ x[i, j] ≤ 1, and whole for the items in BINARY

x[i, j] is the share of item i that takes the j-th shift of its discretisation set. The paper's
feasibility form has least_peak = most_peak and the heavy items in FIXED. The minimising form has
them in BINARY instead. Substituting the loads and levels gives the paper's dense rows.
"""

from collections.abc import Collection, Mapping
from fractions import Fraction
from typing import Any

import pyomo.environ as pyo

from stagger_pyomo.core.errors import InputError
from stagger_pyomo.core.exact import Number, to_exact, to_text
from stagger_pyomo.core.instance import Instance
from stagger_pyomo.core.problem import Problem, Scope
from stagger_pyomo.core.result import SCHEME_EPSILON
from stagger_pyomo.core.validation import require_number
from stagger_pyomo.formulations import slots
from stagger_pyomo.formulations.slots import Sets, Values
from stagger_pyomo.formulations.spec import ModelSpec, check_size

__all__ = ["configuration_lp_data", "configuration_lp_model", "discretisation_sets", "read_shares"]

NAME = "configuration-lp"
_SCOPE = Scope(NAME, advice="use staggering")
_ADVICE = "try a larger epsilon, the staggering model, or the methods few-intervals and auto"
_LONG_CYCLE = f"it has a row for every order time of the cycle, so {_ADVICE}"
_NEGLIGIBLE_SHARE = 1e-9


def configuration_lp_model() -> pyo.AbstractModel:
    """A fresh configuration LP with no data in it."""
    model = pyo.AbstractModel(name=NAME)
    slots.add_choices(model)
    model.FIXED = pyo.Set(dimen=2, within=model.CHOICES, initialize=())
    model.guessed = pyo.Constraint(model.FIXED, rule=lambda m, i, j: m.x[i, j] == 1)
    slots.add_slot_levels(
        model, lambda m, k, j: sum(m.quantity[i] * m.x[i, j] for i in m.MEMBERS[k])
    )
    slots.add_peak(model, "level")
    return model


def discretisation_sets(instance: Instance, epsilon: Number) -> Sets:
    """The set 𝒟 of §3.1 for each interval."""
    step = Fraction(to_exact(epsilon))
    if step <= 0:
        raise InputError(f"epsilon must be above 0, not {epsilon}")
    check_size(NAME, 2 * sum(min(t, int(1 / step) + 1) for t in instance.intervals), _ADVICE)
    return {t: slots.discretisation_set(t, step) for t in instance.by_interval}


def configuration_lp_data(
    instance: Instance,
    epsilon: Number,
    *,
    peak: float | None = None,
    fixed: Mapping[int, int] | None = None,
    binary: Collection[int] = (),
    at_least: float = 0.0,
    limits: Mapping[int, int] | None = None,
) -> dict[None, dict[str, Any]]:
    """The data for `create_instance`. Items are named by their position, from 0.

    Args:
        instance: The items. None may have restricted shifts.
        epsilon: The step of the discretisation sets, as a fraction of the interval.
        peak: The guessed peak, which gives the feasibility form.
        fixed: The guessed shift of some items. Each must be in the item's set.
        binary: The items that must take a single shift.
        at_least: A peak below which the minimising form need not go.
        limits: For some items, a limit that the shift must stay below.
    """
    _SCOPE.require(Problem(instance))
    for i in (*binary, *(fixed or ()), *(limits or ())):
        if i not in range(len(instance)):
            raise InputError(f"there is no item at position {i!r}")
    sets = discretisation_sets(instance, epsilon)
    classes = list(sets.items())
    choices = sum(len(sets[interval]) for interval in instance.intervals)
    rows = slots.count_order_times(classes) * (len(sets) + 1)
    check_size(NAME, 2 * choices + rows, _LONG_CYCLE if rows > 2 * choices else _ADVICE)
    span = (at_least, max(at_least, 2 * float(instance.total_quantity)))
    if peak is not None:
        span = (float(peak), float(peak))
    guessed = [(i, _slot(sets[instance.intervals[i]], s)) for i, s in (fixed or {}).items()]
    return {
        None: slots.slot_data(instance, sets, range(len(instance)), binary, limits)
        | slots.peak_data(instance, classes, slots.order_times(classes), *span)
        | {"FIXED": {None: guessed}}
    }


def configuration_lp_spec(instance: Instance, epsilon: Number, **form: Any) -> ModelSpec:
    """The model with its data. `form` takes the options of `configuration_lp_data`."""
    data = configuration_lp_data(instance, epsilon, **form)
    sizes = {name.lower(): len(data[None][name][None]) for name in ("ITEMS", "SLOTS", "TIMES")}
    sizes["binary_items"] = len(data[None]["BINARY"][None])
    return ModelSpec(
        NAME, configuration_lp_model, data, sizes, shifts=discretisation_sets(instance, epsilon)
    )


@_SCOPE
def formulate(
    problem: Problem,
    *,
    epsilon: float = SCHEME_EPSILON,
    binary: Collection[int] = (),
    peak: float | None = None,
    fixed: Mapping[int, int] | None = None,
) -> ModelSpec:
    """The model with its data. The options are those of `configuration_lp_data`."""
    require_number("epsilon", epsilon, above=0)
    return configuration_lp_spec(problem.instance, epsilon, binary=binary, peak=peak, fixed=fixed)


def read_shares(instance: Instance, epsilon: Number, values: Values) -> list[dict[int, float]]:
    """For each item, the share x of each shift that has one."""
    sets = discretisation_sets(instance, epsilon)
    shares: list[dict[int, float]] = [{} for _ in instance.intervals]
    for (i, j), share in values["x"].items():
        if share is not None and share > _NEGLIGIBLE_SHARE:
            shares[i][sets[instance.intervals[i]][j]] = share
    return shares


def _slot(shifts: Any, shift: int) -> int:
    if shift not in shifts:
        raise InputError(f"the shift {to_text(shift)} is not in its item's discretisation set")
    return int(shifts.index(shift))
