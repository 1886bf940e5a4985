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
from functools import partial
from typing import Any

import pyomo.environ as pyo

from stagger_pyomo.core.instance import Instance
from stagger_pyomo.core.problem import HORIZON, RESTRICTIONS, RULES, Problem, Scope
from stagger_pyomo.formulations import levels
from stagger_pyomo.formulations.choices import Choices, read_shifts
from stagger_pyomo.formulations.spec import ModelSpec, check_size

__all__ = ["read_shifts", "time_indexed_data", "time_indexed_model"]

NAME = "time-indexed"
_ADVICE = "try the staggering model, or a short horizon"


def time_indexed_model(*, mutable: bool = False) -> pyo.AbstractModel:
    """Return a fresh time-indexed model with no data in it.

    Args:
        mutable: Let `quantity` be changed in the built model. All that is derived from it follows.

    Returns:
        A model whose `create_instance` needs only ITEMS, `interval` and `quantity`.
    """
    m = pyo.AbstractModel(name=NAME, doc="The textbook model of inventory staggering")
    levels.add_items(m, mutable)
    m.horizon = pyo.Param(initialize=_cycle, within=pyo.Any, doc="By default, the cycle")
    levels.add_levels(m, mutable)
    m.TIMES = pyo.Set(initialize=_times, doc="The times below the horizon")
    m.below_peak = pyo.Constraint(m.TIMES, rule=_below_peak, doc="The stock is at most the peak")
    return m


def _below_peak(m: Any, t: int) -> Any:
    """Return the row that keeps the total stock at time t at or below the peak."""
    return m.constant + sum(m.level[T, t % T] for T in m.INTERVALS) <= m.peak


def _cycle(m: Any) -> int:
    """Return the least common multiple of the intervals."""
    return math.lcm(*m.INTERVALS)


def _times(m: Any) -> range:
    """Return the times before the horizon. Raises TooLargeError if they are too many."""
    check_size(NAME, m.horizon.value * (1 + len(m.INTERVALS)), _ADVICE)
    return range(m.horizon.value)


def time_indexed_data(
    instance: Instance, *, horizon: int | None = None, reduce: bool = False
) -> Mapping[None, Mapping[str, Any]]:
    """Return the data for `create_instance`. Items are named by their position, from 0.

    Args:
        instance: The items.
        horizon: Count only the times 0 ≤ t < horizon.
        reduce: Leave out shifts that cannot do better, unless constraints are added.

    Returns:
        ITEMS, `interval` and `quantity`, and whatever else differs from the plain problem.

    Raises:
        TooLargeError: The model would be too large to build.
    """
    return levels.data_of(formulate, instance, horizon, reduce)


@Scope(f"the {NAME} model", RESTRICTIONS, HORIZON, RULES, advice="use the method auto")
def formulate(problem: Problem, *, reduce: bool = False, mutable: bool = False) -> ModelSpec:
    """Return the time-indexed model of a problem with its rules, in the user's units."""
    return levels.with_rules(partial(_plain, reduce=reduce), problem, reduce, mutable)


def _plain(problem: Problem, reduce: bool) -> ModelSpec:
    """Return the time-indexed model of a problem that has no rules."""
    choices = Choices(problem, reduce=reduce, fold_fixed=False)
    times = choices.horizon or math.lcm(*choices.intervals)
    check_size(NAME, levels.level_nonzeros(choices) + times * (1 + len(choices.intervals)), _ADVICE)
    sizes = {"items": len(problem.instance), "times": times}
    return ModelSpec(NAME, time_indexed_model, {None: levels.level_data(choices)}, sizes)
