"""The polishing LP: the best real shifts that keep the sequence of all deliveries.

Items whose shifts have the same fractional part form a phase. Making phase j later by move[j]
raises the stock everywhere by demand[j]·move[j], and moves the moment at which phase j itself
peaks. So while the phases keep their order, each one's highest level is linear in the moves.

    minimise    peak
    subject to  raised = Σⱼ demand[j]·move[j]
                peak ≥ highest[k] + raised − (Σⱼ demand[j])·move[k]      for each phase k
                move[k] − move[next k] ≤ room[k]                         round the circle
                move[k] = 0                                              for each pinned phase
"""

from collections.abc import Collection, Sequence
from typing import Any

import pyomo.environ as pyo

from stagger_pyomo.formulations.spec import ModelSpec

__all__ = ["polish_model"]

NAME = "polish"


def polish_model() -> pyo.AbstractModel:
    """A fresh model with no data in it."""
    model = pyo.AbstractModel(name=NAME)
    model.PHASES = pyo.Set(ordered=True)
    model.PINNED = pyo.Set(within=model.PHASES)
    model.highest = pyo.Param(model.PHASES, within=pyo.Reals)
    model.demand = pyo.Param(model.PHASES, within=pyo.NonNegativeReals)
    model.room = pyo.Param(model.PHASES, within=pyo.NonNegativeReals)
    model.total_demand = pyo.Param(initialize=lambda m: sum(m.demand[k] for k in m.PHASES))

    model.move = pyo.Var(model.PHASES, bounds=lambda m, k: (0, 0) if k in m.PINNED else (-1, 1))
    model.raised = pyo.Var(bounds=lambda m: (-m.total_demand, m.total_demand))
    model.peak = pyo.Var(
        bounds=lambda m: (min(m.highest.values()) - 2 * m.total_demand, max(m.highest.values()))
    )

    def level(m: Any, k: int) -> Any:
        return m.peak >= m.highest[k] + m.raised - m.total_demand * m.move[k]

    def sequence(m: Any, k: int) -> Any:
        return m.move[k] - m.move[m.PHASES.nextw(k)] <= m.room[k]

    model.rise = pyo.Constraint(
        rule=lambda m: m.raised == sum(m.demand[k] * m.move[k] for k in m.PHASES)
    )
    model.level = pyo.Constraint(model.PHASES, rule=level)
    model.sequence = pyo.Constraint(model.PHASES, rule=sequence)
    model.objective = pyo.Objective(expr=model.peak)
    return model


def polish_spec(
    highest: Sequence[float],
    demand: Sequence[float],
    room: Sequence[float],
    pinned: Collection[int],
) -> ModelSpec:
    """The model for two or more phases in order, on a circle of length 1.

    Levels are measured from the present peak, in units of a thousandth of the total demand.
    """
    unit, peak = sum(demand) / 1000, max(highest)
    data = {
        "PHASES": {None: list(range(len(highest)))},
        "PINNED": {None: sorted(pinned) or [0]},
        "highest": {k: max((level - peak) / unit, -4000.0) for k, level in enumerate(highest)},
        "demand": {k: rate / unit for k, rate in enumerate(demand)},
        "room": dict(enumerate(room)),
    }
    return ModelSpec(NAME, polish_model, {None: data}, {"phases": len(highest)}, unit)
