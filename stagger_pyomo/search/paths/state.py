"""What an annealing run on dates keeps, and the prices of its budgets of deliveries and moves."""

from typing import NamedTuple

import numpy as np
from numpy.typing import NDArray

from stagger_pyomo.planning.dated_problem import Flags
from stagger_pyomo.search.paths.shortest import MOVES, ORDERS, DayLimits, DayLoads
from stagger_pyomo.search.primitives import Floats, Ints, exp, kernel

BETA, TEMPERATURE, LATER_SHARE, SINK, RISE, HOLDS_BUDGETS, STEEPNESS = range(7)
"""The columns of a point of the schedule. `SINK` and `RISE` are factors for the multipliers."""


class SweepParams(NamedTuple):
    """The tuned values that the kernel takes."""

    tied_tries: int = 4
    """The random moves in a sweep for each route that is tied to others."""
    truck_power: float = 0.3
    """A truck with c items counts as c to this power, so that thin deliveries empty."""
    budget_width: float = 0.02
    """A budget's price grows by a factor e when it is passed by this share."""
    budget_gain: float = 0.5
    """The share of that growth which lasts, for each sweep."""
    crowding: float = 0.0007
    """What a date costs, in mean orders, for each usual day's worth of routes that it has.

    Far below the peak, nothing else keeps many items from choosing the same day.
    """
    tail_order_price: float = 0.01
    """The most that the budget charges in the tail. Only a dearer one puts deliveries off to it."""
    tail_price: float = 0.1
    """The most that a rule charges for a delivery in the tail, in mean orders.

    No rule holds there. But with no price at all, the day after the end would get a rush.
    """


class PathState(NamedTuple):
    """A run's paths and multipliers, and what follows from them."""

    due: Flags
    best_due: Flags
    best_score: Floats
    random: NDArray[np.uint64]
    multipliers: DayLoads
    """Of the stocks, only the first of each layer is used."""
    loads: DayLoads
    carriers: NDArray[np.int32]
    crowds: Floats
    """By day, the routes that are due, in usual days' worth."""
    units: Floats
    allowance: Floats
    offsets: Floats
    """By layer and day, what is added to β times the stock to give the logarithm of its weight."""
    before: Floats
    """Room for the stocks before a move, and the next two for paths and for phases."""
    paths: Flags
    phases: Ints


@kernel
def overspent(limits: DayLimits, loads: DayLoads, tuning: SweepParams, k: int) -> float:
    """Return by how many widths a budget is passed, within ±3."""
    width = 1 + tuning.budget_width * limits.budgets[k]
    return float(min(max((loads.budgets[k] - limits.budgets[k]) / width, -3.0), 3.0))


@kernel
def budget_price(limits: DayLimits, state: PathState, tuning: SweepParams, k: int) -> float:
    """Return the price of one more delivery, or move, in mean orders."""
    if limits.budgets[k] < 0:
        return 0.0
    return float(state.multipliers.budgets[k] * exp(overspent(limits, state.loads, tuning, k)))


@kernel
def breaks_budget(limits: DayLimits, loads: DayLoads, orders: float, moves: float) -> bool:
    """Whether the loads pass a budget that held with this many `orders` and `moves`."""
    return bool(
        loads.budgets[ORDERS] > limits.budgets[ORDERS] >= orders
        or loads.budgets[MOVES] > limits.budgets[MOVES] >= moves
    )
