"""Lower bounds over every allowed interval, with a multiplier on the budget of orders."""

from collections.abc import Callable
from fractions import Fraction

import numpy as np
from numpy.typing import NDArray

from stagger_pyomo.bounds.params import FORMULAS
from stagger_pyomo.core.interval_choice import IntervalChoice
from stagger_pyomo.peak.tables import Floats

_ROUNDING = 1e-10


def cheapest(cost: Floats, orders: Floats, budget: float) -> tuple[NDArray[np.intp], float, float]:
    """Choose a column in each row, for the least cost with the orders within the budget.

    Returns a choice that is within the budget if any is, the multiplier, and a bound on the cost.
    """
    rows = np.arange(len(cost))

    def choice(price: float) -> NDArray[np.intp]:
        columns: NDArray[np.intp] = (cost + price * orders).argmin(axis=1)
        return columns

    def is_within(price: float) -> bool:
        return bool(orders[rows, choice(price)].sum() <= budget * (1 - _ROUNDING))

    high = 0.0
    if not is_within(high):
        scale = float(cost.min(axis=1).sum()) / budget
        low, high = scale * 1e-9, scale * 1e9
        for _ in range(24):
            middle = float(np.sqrt(low) * np.sqrt(high))
            low, high = (low, middle) if is_within(middle) else (middle, high)
    relaxed = float((cost + high * orders).min(axis=1).sum())
    bound = max(relaxed * (1 - _ROUNDING) - high * budget, cost.min(axis=1).sum() * (1 - _ROUNDING))
    return choice(high), high, float(bound)


def least_mean_stock(choice: IntervalChoice, horizon: int | None) -> Fraction:
    """Return a lower bound on the mean level, and so on the peak, over all allowed intervals."""

    def mean(rates: Floats, intervals: Floats) -> Floats:
        if horizon is None:
            return rates * (intervals + 1) / 2
        rounds, rest = np.divmod(float(horizon), intervals)
        total: Floats = rounds * intervals * (intervals + 1) + rest * (rest + 1)
        return rates * total / (2 * horizon)

    return _least(choice, mean)


def least_jumps(choice: IntervalChoice) -> Fraction:
    """Return a lower bound on ΣH/2 + Σ(d·H)/(2D), the jumps bound, over all allowed intervals."""
    return _least(
        choice, lambda rates, intervals: rates * intervals * (1 + rates / rates.sum()) / 2
    )


def _least(choice: IntervalChoice, stock: Callable[[Floats, Floats], Floats]) -> Fraction:
    """Return a lower bound on the sum of `stock`, over all intervals within the order budget.

    `stock` rises with the interval. So where there are too many to take one by one, a run of
    intervals counts with the stock of its first and the orders of its last.
    """
    allowed = choice.allowed
    first, last = (np.array([own[end] for own in allowed], float)[:, None] for end in (0, -1))
    width = max(map(len, allowed))
    if width * len(allowed) <= FORMULAS.interval_cells and width <= 1_000:
        starts = ends = np.array(
            [[*own, *[own[-1]] * (width - len(own))] for own in allowed], float
        )
    else:
        parts = min(max(FORMULAS.interval_cells // len(allowed), 2), 1_000)
        edges = first + np.floor((last - first + 1) * np.arange(parts + 1) / parts)
        starts, ends = edges[:, :-1], np.maximum(edges[:, 1:] - 1, edges[:, :-1])
    rates = np.array(choice.rates, float)[:, None]
    costs = np.array(choice.given.order_costs or 1, float).reshape(-1, 1)
    return Fraction(cheapest(stock(rates, starts), costs / ends, float(choice.most_cost))[2])
