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

from stagger_pyomo.formulations.components import the_peak
from stagger_pyomo.formulations.spec import ModelSpec

__all__ = ["polish_model"]

NAME = "polish"


def polish_model() -> pyo.AbstractModel:
    """Return a fresh model, which needs PHASES, PINNED, `highest`, `demand` and `room`."""
    m = pyo.AbstractModel(name=NAME, doc="The best real shifts that keep the deliveries' sequence")
    m.PHASES = pyo.Set(ordered=True, doc="In their order round the circle")
    m.PINNED = pyo.Set(within=m.PHASES, doc="The phases that stay")
    m.highest = pyo.Param(m.PHASES, within=pyo.Reals, doc="The highest stock at a phase")
    m.demand = pyo.Param(m.PHASES, within=pyo.NonNegativeReals, doc="What its items use a turn")
    m.room = pyo.Param(m.PHASES, within=pyo.NonNegativeReals, doc="The way to the next phase")
    m.total_demand = pyo.Param(initialize=_total_demand, doc="What all items use a turn")

    m.move = pyo.Var(m.PHASES, bounds=_move_range, doc="How much later a phase becomes")
    m.raised = pyo.Var(bounds=_raised_range, doc="What the moves add to the stock everywhere")
    m.peak = pyo.Var(bounds=_peak_range, doc="At least the highest stock")

    m.rise = pyo.Constraint(rule=_raised_stock_row, doc="Later orders raise the stock")
    m.level = pyo.Constraint(m.PHASES, rule=_below_peak, doc="The stock is at most the peak")
    m.sequence = pyo.Constraint(m.PHASES, rule=_keeps_sequence, doc="No phase passes the next")
    m.objective = pyo.Objective(rule=the_peak, doc="The peak")
    return m


def _raised_stock_row(m: Any) -> Any:
    """Return the row that sums what the moves add to the stock."""
    return m.raised == sum(m.demand[k] * m.move[k] for k in m.PHASES)


def _below_peak(m: Any, k: int) -> Any:
    """Return the row that a phase's highest level is at most the peak."""
    return m.peak >= m.highest[k] + m.raised - m.total_demand * m.move[k]


def _keeps_sequence(m: Any, k: int) -> Any:
    """Return the row that a phase does not pass the next."""
    return m.move[k] - m.move[m.PHASES.nextw(k)] <= m.room[k]


def _total_demand(m: Any) -> Any:
    """Return the sum of the demand rates of all phases."""
    return sum(m.demand[k] for k in m.PHASES)


def _move_range(m: Any, k: int) -> tuple[float, float]:
    """Return how far phase k may move: not at all if pinned, else a turn either way."""
    return (0, 0) if k in m.PINNED else (-1, 1)


def _raised_range(m: Any) -> tuple[float, float]:
    """Return the bounds on what the moves add to the stock: the total demand, either way."""
    return -m.total_demand, m.total_demand


def _peak_range(m: Any) -> tuple[float, float]:
    """Return bounds for the peak, the upper one being the highest level before any move."""
    return min(m.highest.values()) - 2 * m.total_demand, max(m.highest.values())


def polish_spec(
    highest: Sequence[float],
    demand: Sequence[float],
    room: Sequence[float],
    pinned: Collection[int],
) -> ModelSpec:
    """Return the model for two or more phases in order, on a circle of length 1.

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
