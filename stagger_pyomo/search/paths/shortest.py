"""The cheapest path of due days for one route, and what a path adds to the loads.

A *route* is one item, or several that share every due day. From a delivery to the next, the amount
that has arrived is constant, so the costs of a path's arcs add up. Each *layer* is a stock by some
size: the space, or a column with a limit.

With a minimum order, a path's earlier deliveries can leave a surplus. At a fixed interval, all
paths to a day leave the same. With a tolerance, the search carries that of the cheapest, so its
costs are true but its path may not be the cheapest. The bound is then *relaxed*: it counts only the
stock and the deliveries that are there with any surplus.
"""

from typing import NamedTuple

import numpy as np
from numpy.typing import NDArray

from stagger_pyomo.planning.dated_problem import Flags
from stagger_pyomo.search.primitives import Floats, Ints, copy, exp, fill, kernel

BANNED = 1e150
"""The price of what a path must not do."""
UNREACHED = 1e250
ORDERS, MOVES = 0, 1
"""The two budgets."""


class Routes(NamedTuple):
    """The items and their options. Quantities are whole steps."""

    first: Ints
    """Where each route begins in `members`, and where the last ends."""
    members: Ints
    blocks: Ints
    """Where each set of routes that are tied together begins, and where the last ends."""
    interval: Ints
    give: Ints
    first_due: Ints
    last_due: Ints
    can_begin: Flags
    """By route and day, whether its path can begin there."""
    arrival_day: NDArray[np.int32]
    need: Floats
    idle_stock: Floats
    step: Floats
    least: Floats
    sizes: Floats
    """By layer and item."""
    span: Floats
    """By layer and route, the most stock that it can have once its first delivery can be due."""
    usual_day: float
    """The routes that are due on a day, on average, and a few more."""
    days: int
    horizon: int


class DayLimits(NamedTuple):
    """The rules. A *row* counts, on each day, the carriers that arrive: trucks, or single items."""

    first: Ints
    """Where each item begins in `row`, `carrier` and `share`, and where the last ends."""
    row: Ints
    carrier: Ints
    share: Floats
    """One over the number of items on the carrier."""
    counts: Floats
    """By row, its limit."""
    stocks: Floats
    """By layer, its limit. The first layer has none."""
    arrival: float
    """Negative where there is no limit, and so is a budget."""
    budgets: Floats
    kept: Flags


class DayLoads(NamedTuple):
    """What the paths add up to, by day up to the horizon. Their multipliers have the same form."""

    stocks: Floats
    counts: Floats
    arrivals: Floats
    budgets: Floats


class ArcCosts(NamedTuple):
    """What `shortest_path` is given for one route, and the room that it works in.

    A day with the stock s in a layer costs weight·exp(β·s). For the bound, it costs the
    weight times what has arrived.
    """

    beta: Floats
    weight: Floats
    base: Floats
    """By layer and day, the route's stock if nothing were ordered."""
    decay: Floats
    """exp(β·(a day's base less the next day's)), or 1 for the bound."""
    price: Floats
    """By member and due day, that of a delivery."""
    arrival: Floats
    """By due day: the price of the space that arrives, the room, and the price beyond that."""
    node: Floats
    """By due day, the price of having it on the path."""
    value: Floats
    """By due day, the cost of beginning there, which is given; and of the best path to it."""
    carry: Floats
    """In the same two rows, by member and due day, the steps that have arrived before."""
    sums: Floats
    """By layer and due day, the weights of the days from there to the day in hand."""
    arcs: Floats
    """For the arcs into the day in hand: their costs, their quantities, and each layer's total."""
    previous: Ints


@kernel
def order_steps(need: float, carry: float, least: float) -> float:
    """Return the steps to deliver so that `need` have arrived, when `carry` have already."""
    return max(need - carry, least) if need > carry else 0.0


@kernel
def carried(need: float, carry: float, least: float, is_relaxed: bool) -> float:
    """Return the steps that have arrived after that order or, if relaxed, the most that can."""
    if is_relaxed:
        return need + least - 1 if need > 0 else 0.0
    return carry + order_steps(need, carry, least)


@kernel
def shortest_path(
    routes: Routes, route: int, costs: ArcCosts, for_bound: bool, path: Flags
) -> float:
    """Write the route's cheapest path, and return its cost."""
    members = routes.members[routes.first[route] : routes.first[route + 1]]
    arrival, horizon = routes.arrival_day[members[0]], routes.horizon
    interval, give, begin = routes.interval[route], routes.give[route], routes.first_due[route]
    shortest, longest, layers = interval - give, interval + give, len(costs.beta)
    is_relaxed, has_surplus = for_bound and give > 0, False
    for i in members:
        has_surplus |= routes.least[i] > 1 and not is_relaxed
    prices_arrivals = costs.arrival.shape[1] > 0

    end = horizon
    for b in range(begin + 1, horizon + longest):
        day, earliest = arrival[b], max(begin, b - longest)
        for k in range(layers):
            factor, added = 1.0, 0.0
            for t in range(arrival[b - 1], day):
                factor *= costs.decay[k, t]
                added = (added + costs.weight[k, t]) * costs.decay[k, t]
            costs.sums[k, b - 1] = 0.0
            sums = costs.sums[k, earliest:b]
            for a in range(len(sums)):
                sums[a] = sums[a] * factor + added

        best, source, source_side = UNREACHED, begin, 0
        for side in range(2):  # From a first due day, and from a later one.
            low = earliest
            high = min(b - shortest + 1, horizon) if side else min(b, routes.last_due[route] + 1)
            if give and day != b:
                usual = b - interval
                if usual < low or usual >= high or arrival[usual + longest] >= usual + shortest:
                    continue
                low, high = usual, usual + 1
            if high <= low:
                continue
            cost, quantity = costs.arcs[0, : high - low], costs.arcs[1, : high - low]
            for j in range(len(members)):
                i = members[j]
                need, carry = routes.need[i, day], costs.carry[side, j, low:high]
                price, value = costs.price[j, low:high], costs.value[side, low:high]
                if j == 0:
                    for a in range(len(cost)):
                        cost[a] = value[a] + price[a] * (need > carry[a])
                else:
                    for a in range(len(cost)):
                        cost[a] += price[a] * (need > carry[a])
                if prices_arrivals:
                    size, least = routes.sizes[0, i] * routes.step[i], routes.least[i]
                    for a in range(len(cost)):
                        quantity[a] = quantity[a] * (j > 0) + size * order_steps(
                            need, carry[a], least
                        )
            if prices_arrivals:
                for a in range(len(cost)):
                    excess = max(quantity[a] - costs.arrival[1, low + a], 0.0)
                    cost[a] += costs.arrival[0, low + a] * quantity[a]
                    cost[a] += costs.arrival[2, low + a] * excess
            for k in range(layers):
                sums, beta, base = costs.sums[k, low:high], costs.beta[k], costs.base[k, day]
                if has_surplus:
                    fill(quantity, 0.0)
                    for j in range(len(members)):
                        i, carry = members[j], costs.carry[side, j, low:high]
                        size, least = routes.sizes[k, i] * routes.step[i], routes.least[i]
                        need = routes.need[i, day]
                        for a in range(len(cost)):
                            quantity[a] += size * (carry[a] + order_steps(need, carry[a], least))
                    for a in range(len(cost)):
                        held = quantity[a]
                        cost[a] += sums[a] * (held if for_bound else exp(beta * (held + base)))
                else:
                    total = 0.0
                    for i in members:
                        steps = order_steps(routes.need[i, day], 0.0, routes.least[i])
                        total += routes.sizes[k, i] * routes.step[i] * steps
                    factor = total if for_bound else exp(beta * (total + base))
                    for a in range(len(cost)):
                        cost[a] += sums[a] * factor
            for a in range(len(cost)):
                if cost[a] < best:
                    best, source, source_side = cost[a], low + a, side

        costs.value[1, b], costs.previous[b] = best + costs.node[b], 2 * source + source_side
        for j in range(len(members)):
            i, before = members[j], costs.carry[source_side, j, source]
            costs.carry[1, j, b] = carried(routes.need[i, day], before, routes.least[i], is_relaxed)
        if b > horizon and costs.value[1, b] < costs.value[1, end]:
            end = b

    path[:] = False
    link = 2 * end + 1
    while link & 1:
        path[link >> 1] = True
        link = costs.previous[link >> 1]
    path[link >> 1] = True
    return float(costs.value[1, end])


@kernel
def best_path(
    routes: Routes,
    limits: DayLimits,
    route: int,
    costs: ArcCosts,
    move_price: float,
    for_bound: bool,
    path: Flags,
    spare: Flags,
) -> float:
    """Write the route's cheapest path, where leaving its earlier days costs `move_price`.

    Returns its cost. `costs.value[0]` must hold the costs of beginning on each day.
    """
    members = routes.members[routes.first[route] : routes.first[route + 1]]
    arrival, begin = routes.arrival_day[members[0]], routes.first_due[route]
    costs.value[1, begin] = UNREACHED
    for f in range(begin, routes.last_due[route] + 1):
        if not routes.can_begin[route, f]:
            costs.value[0, f] = UNREACHED
    cost = UNREACHED
    for is_staying in range(2 if limits.budgets[MOVES] >= 0 else 1):
        for j in range(len(members) * is_staying):
            for a in range(begin, routes.horizon):
                if arrival[a] < routes.days and not limits.kept[members[j], arrival[a]]:
                    costs.price[j, a] = BANNED
        found = shortest_path(routes, route, costs, for_bound, spare)
        found += 0.0 if is_staying else move_price
        if found <= cost or not is_staying:
            cost = found
            copy(path, spare)
    return cost


@kernel
def place(
    routes: Routes,
    limits: DayLimits,
    route: int,
    path: Flags,
    loads: DayLoads,
    carriers: NDArray[np.int32],
    sign: int,
    for_bound: bool,
) -> None:
    """Add a route's path to the loads and the carriers, or take it out if `sign` is -1.

    For the bound, an item counts for its share of a carrier, and `carriers` is only read.
    """
    moves, is_relaxed = 0, for_bound and routes.give[route] > 0
    for i in routes.members[routes.first[route] : routes.first[route + 1]]:
        since, carry, has_moved = -1, 0.0, False
        for b in range(routes.first_due[route], len(path)):
            if not path[b]:
                continue
            day = routes.arrival_day[i, b]
            need, least = routes.need[i, day], routes.least[i]
            steps = order_steps(need, carry, least)
            carry = carried(need, carry, least, is_relaxed)
            arrived = (
                sign * routes.step[i] * (order_steps(need, 0.0, least) if is_relaxed else carry)
            )
            for k in range(len(loads.stocks) if since >= 0 else 0):
                stocks, added = loads.stocks[k, since:day], routes.sizes[k, i] * arrived
                for t in range(len(stocks)):
                    stocks[t] += added
            if steps > 0:
                loads.arrivals[since] += sign * routes.sizes[0, i] * routes.step[i] * steps
                if since < routes.days:
                    loads.budgets[ORDERS] += sign
                    has_moved |= limits.budgets[MOVES] >= 0 and not limits.kept[i, since]
                for e in range(limits.first[i], limits.first[i + 1]):
                    others = carriers[limits.carrier[e], since] + min(sign, 0)
                    if others == 0:
                        loads.counts[limits.row[e], since] += limits.share[e] if for_bound else sign
                    if not for_bound:
                        carriers[limits.carrier[e], since] += sign
            since = day
        moves += has_moved
    loads.budgets[MOVES] += sign * (min(moves, 1) if for_bound else moves)
