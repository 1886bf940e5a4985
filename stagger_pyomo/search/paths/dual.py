"""A lower bound on the calendar's peak, from weights on its days and prices on its rules.

The peak is at least any weighted mean of the days' stock. A plan that keeps the rules loses nothing
if each load's excess over its limit is added, at any price of 0 or more. That sum is one cost for
each route, so it is at least the sum of their cheapest paths. Multiplicative weights raise it.
"""

from dataclasses import dataclass

import numpy as np
from numpy.typing import NDArray

from stagger_pyomo.planning.dated_problem import Flags
from stagger_pyomo.planning.paths import ROUNDING
from stagger_pyomo.search.paths.layout import PathLayout, empty_costs
from stagger_pyomo.search.paths.shortest import (
    BANNED,
    MOVES,
    ORDERS,
    ArcCosts,
    DayLimits,
    DayLoads,
    Routes,
    best_path,
    place,
)
from stagger_pyomo.search.primitives import Floats, Ints, copy, entry
from stagger_pyomo.support.deadline import Deadline


@dataclass(frozen=True)
class DualParams:
    """The steps of the ascent. The logarithm of a price moves by its load's relative excess."""

    batches: int = 8
    """The prices move after each of these parts of the routes."""
    least_batch: int = 20
    stock_step: float = 4.0
    """For the stocks and the budgets."""
    rule_step: float = 1.0
    """For the limits on a day's arrivals."""
    memory: float = 0.5
    """The share of a batch's earlier loads that is kept."""
    lead: float = 1.0
    """The next step is taken in advance this many times, which damps the swings."""
    decay: float = 30.0
    """The steps shrink as the square root of 1 + the rounds over this."""
    rounds_per_bound: int = 4
    first_price: float = 0.003
    """Of a rule, in mean orders."""
    lowest_log: float = -12.0
    least_gain: float = 1e-5
    patience: int = 100
    """It stops after this many rounds with no gain, plus as many as it had made before."""
    most_rounds: int = 4_000


_PARAMS = DualParams()


@entry
def price_routes(
    routes: Routes,
    limits: DayLimits,
    chosen: Ints,
    prices: DayLoads,
    room: Floats,
    carriers: NDArray[np.int32],
    costs: ArcCosts,
    paths: Flags,
    loads: DayLoads,
) -> float:
    """Return the cost of the chosen routes' cheapest paths, and add those paths to `loads`."""
    total, days = 0.0, routes.days
    for k in range(len(costs.weight)):
        copy(costs.weight[k, : routes.horizon], prices.stocks[k])
    for route in chosen:
        members = routes.members[routes.first[route] : routes.first[route + 1]]
        arrival = routes.arrival_day[members[0]]
        costs.value[0, :] = 0.0
        for a in range(routes.first_due[route], routes.horizon):
            day = arrival[a]
            for j in range(len(members)):
                price = 0.0
                if day < days:
                    price = prices.budgets[ORDERS]
                    for e in range(limits.first[members[j]], limits.first[members[j] + 1]):
                        if not carriers[limits.carrier[e], day]:
                            price += limits.share[e] * prices.counts[limits.row[e], day]
                costs.price[j, a] = price
            if limits.arrival >= 0:
                costs.arrival[0, a] = prices.arrivals[day] if day < days else 0.0
                costs.arrival[1, a] = room[day] if day < days else 0.0
                costs.arrival[2, a] = BANNED if day < days else 0.0
        add, for_bound, path = route * 0 + 1, route >= 0, paths[0]
        move = prices.budgets[MOVES]
        total += best_path(routes, limits, route, costs, move, for_bound, path, paths[1])
        place(routes, limits, route, path, loads, carriers, add, for_bound)
    return total


class PathDual:
    """The ascent, which can be paused. Prices and loads are one vector, in the order of `DayLoads`.

    It bounds the calendar's peak or, `with_tail`, the guarded peak.
    """

    def __init__(self, layout: PathLayout, *, with_tail: bool = False) -> None:
        """Split the routes into batches, and set up the limits and prices of the dual bound."""
        self._layout, routes, limits = layout, layout.routes, layout.limits
        count = min(max(len(layout.movable) // _PARAMS.least_batch, 1), _PARAMS.batches)
        self._batches = [layout.movable[k::count].copy() for k in range(count)]
        self._idle = _joined(layout.idle)
        days, unit = routes.days, layout.units[0]
        self._days = routes.horizon if with_tail else days
        self.bound, self.rounds = -np.inf, 0

        self._limit, self._unit, self._size = (np.zeros_like(self._idle) for _ in range(3))
        limit, price, size = map(self._split, (self._limit, self._unit, self._size))
        limit.stocks[:], limit.counts[:] = limits.stocks[:, None], limits.counts[:, None]
        limit.arrivals[:], limit.budgets[:] = max(limits.arrival, 0), np.maximum(limits.budgets, 0)
        price.stocks[:, :days] = (unit / layout.units / days)[:, None]
        limit.stocks[0], price.stocks[0, : self._days] = layout.allowance, 1.0
        price.counts[:, :days] = _PARAMS.first_price * unit
        price.arrivals[:days] = _PARAMS.first_price * (limits.arrival >= 0)
        price.budgets[:] = _PARAMS.first_price * unit * (limits.budgets >= 0)
        size.stocks[:] = (layout.units * len(routes.members) / 2 / _PARAMS.stock_step)[:, None]
        size.counts[:] = (limit.counts + 1) / _PARAMS.rule_step
        size.arrivals[:] = (limit.arrivals + unit) / _PARAMS.rule_step
        size.budgets[:] = (limit.budgets + 1) / _PARAMS.stock_step
        self._logs = np.zeros_like(self._idle)
        self._loads = np.zeros((count, len(self._idle)))
        self._step = np.zeros_like(self._idle)
        self._mean = self._prices()
        self._gained_at = 0

    @property
    def is_finished(self) -> bool:
        """Whether the bound has stopped rising, or has had its most rounds."""
        is_stalled = self.rounds > _PARAMS.patience + 2 * self._gained_at
        return is_stalled or self.rounds >= _PARAMS.most_rounds

    def advance(self, deadline: Deadline) -> None:
        """Make at least one round, and go on until the deadline."""
        costs = empty_costs(self._layout.routes, self._layout.limits)
        while not self.is_finished:
            if self.rounds % _PARAMS.rounds_per_bound == 0:
                self._prove(costs)
            else:
                self._ascend(costs)
            self.rounds += 1
            if deadline.expired:
                return

    def _prove(self, costs: ArcCosts) -> None:
        """Work out the bound at the recent mean of the prices."""
        bound = self._value(self._mean, costs)
        if bound > self.bound + _PARAMS.least_gain * abs(bound):
            self._gained_at = self.rounds
        self.bound = max(self.bound, bound)

    def conflict(self) -> DayLoads | None:
        """Return each limit's part in a proof that no plan keeps the rules, if the prices are one.

        They are if the priced excess of every plan is above 0.
        """
        prices, loads = self._mean.copy(), self._loads.copy()
        prices[: self._days] = 0.0
        value = self._value(prices, empty_costs(self._layout.routes, self._layout.limits))
        self._loads = loads
        if value > np.sqrt(BANNED):  # Some item has no path whose orders fit under the limit.
            prices[:] = 0.0
            self._split(prices).arrivals[: self._layout.routes.days] = 1.0
        return self._split(prices * self._size) if value > 0 else None

    def _value(self, prices: Floats, costs: ArcCosts) -> float:
        """Return the least priced stock and excess of any plan, less a margin for rounding."""
        paths = sum(self._respond(k, prices, costs) for k in range(len(self._batches)))
        margin = 2 * ROUNDING * (paths + prices @ (np.abs(self._idle) + self._limit))
        return float(paths + prices @ (self._idle - self._limit) - margin)

    def _ascend(self, costs: ArcCosts) -> None:
        """Move the prices after each batch, by the excess of the loads of all the batches."""
        rate = 1 / np.sqrt(1 + self.rounds / _PARAMS.decay)
        share = min(1.0, 6 / (self.rounds + 2)) / len(self._batches)
        days = self._days
        for k in range(len(self._batches)):
            prices = self._prices()
            self._mean = self._mean + share * (prices - self._mean)
            self._respond(k, prices, costs)
            excess = self._idle + self._loads.sum(axis=0) - self._limit
            excess[:days] -= prices[:days] @ excess[:days]
            self._step = rate * np.clip(excess / self._size, -2.0, 2.0)
            self._logs += self._step / len(self._batches)
            self._logs[:days] -= self._logs[:days].max()
            np.clip(self._logs, _PARAMS.lowest_log, 60.0, out=self._logs)

    def _prices(self) -> Floats:
        """Return the present prices. The weights on the days add up to 1."""
        prices: Floats = self._unit * np.exp(self._logs + _PARAMS.lead * self._step)
        days = self._days
        prices[:days] /= prices[:days].sum()
        return prices

    def _respond(self, batch: int, prices: Floats, costs: ArcCosts) -> float:
        """Return the cost of a batch's cheapest paths, and take in their loads."""
        layout, loads = self._layout, np.zeros_like(self._idle)
        routes, limits = layout.routes, layout.limits
        room, paths = limits.arrival - layout.idle.arrivals, np.zeros((2, len(costs.node)), bool)
        given = self._batches[batch], self._split(prices), room + limits.arrival * ROUNDING
        cost = price_routes(
            routes, limits, *given, layout.carriers, costs, paths, self._split(loads)
        )
        self._loads[batch] += (loads - self._loads[batch]) * (
            1 - _PARAMS.memory * (self.rounds > 0)
        )
        return cost

    def _split(self, vector: Floats) -> DayLoads:
        """Return views of the vector's parts."""
        idle = self._layout.idle
        parts = np.split(vector, np.cumsum([part.size for part in idle])[:-1])
        return DayLoads(*(part.reshape(like.shape) for part, like in zip(parts, idle, strict=True)))


def _joined(loads: DayLoads) -> Floats:
    """Return the loads as one vector."""
    return np.concatenate([part.ravel() for part in loads])
