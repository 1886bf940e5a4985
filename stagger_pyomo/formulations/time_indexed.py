"""The textbook model, with a row for every time in the cycle or the horizon.

    minimise    peak
    subject to  Σₛ x[i, s] = 1                                    for each item i
                level[T, r] = Σᵢ Σₛ stock(i, r − s)·x[i, s]       for each interval T and r < T
                constant + Σ level[T, t mod T] ≤ peak             for each time t
                x[i, s] ∈ {0, 1}

`constant` is what the reductions took out, if they were asked for.
"""

import math
from collections.abc import Mapping
from typing import Any

import pyomo.environ as pyo

from stagger_pyomo.core.instance import Instance
from stagger_pyomo.core.problem import HORIZON, RESTRICTIONS, Problem, Scope
from stagger_pyomo.formulations import levels
from stagger_pyomo.formulations.choices import Choices, read_shifts
from stagger_pyomo.formulations.spec import ModelSpec, check_size

__all__ = ["read_shifts", "time_indexed_data", "time_indexed_model"]

NAME = "time-indexed"


def time_indexed_model() -> pyo.AbstractModel:
    """A fresh time-indexed model with no data in it."""
    model = pyo.AbstractModel(name=NAME)
    levels.add_levels(model)
    model.horizon = pyo.Param(within=pyo.PositiveIntegers)
    model.TIMES = pyo.Set(initialize=lambda m: range(m.horizon.value))

    def below_peak(m: Any, t: int) -> Any:
        return m.constant + sum(m.level[T, t % T] for T in m.INTERVALS) <= m.peak

    model.below_peak = pyo.Constraint(model.TIMES, rule=below_peak)
    return model


def time_indexed_data(
    instance: Instance, *, horizon: int | None = None, reduce: bool = False
) -> Mapping[None, Mapping[str, Any]]:
    """The data for `create_instance`. Items are named by their position, from 0. See `Choices`."""
    return formulate(Problem(instance, horizon), reduce=reduce).data


@Scope(f"the {NAME} model", RESTRICTIONS, HORIZON, advice="use the method auto")
def formulate(problem: Problem, *, reduce: bool = False) -> ModelSpec:
    """The model with its data, in the user's units."""
    choices = Choices(problem, reduce=reduce, fold_fixed=False)
    times = choices.horizon or math.lcm(*choices.intervals)
    nonzeros = levels.level_nonzeros(choices) + times * (1 + len(choices.intervals))
    check_size(NAME, nonzeros, "try the staggering model, or a short horizon")
    data = levels.level_data(choices) | {"horizon": {None: times}}
    sizes = {"items": len(problem.instance), "times": times}
    return ModelSpec(NAME, time_indexed_model, {None: data}, sizes)
