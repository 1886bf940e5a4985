"""Annealing sweeps: each route in turn takes its cheapest path, given the others.

The cost is the soft peak, with prices on the dates for the rules and noise for the temperature. A
small share of it is the soft peak of the calendar alone, and of the days from each date on. So the
other days are still lowered where the first days, or those of the tail, are the highest.
"""

from typing import NamedTuple

import numpy as np
from numpy.typing import NDArray

from stagger_pyomo.planning.dated_problem import Flags
from stagger_pyomo.planning.paths import TIE_BREAK
from stagger_pyomo.search.paths.shortest import (
    MOVES,
    ORDERS,
    Costs,
    Limits,
    Loads,
    Routes,
    best_path,
    place,
)
from stagger_pyomo.search.primitives import (
    Floats,
    Ints,
    copy,
    entry,
    exp,
    highest,
    kernel,
    log,
    uniform,
)
from stagger_pyomo.search.terms import BROKEN, adapted, soft_use

_LARGEST_EXPONENT = 150.0
"""A route's β is lowered until β times its stock is no more than this."""
_NO_WEIGHT = -1e100


class Tuning(NamedTuple):
    """The tuned values that the kernel takes."""

    tied_tries: int = 4
    """The random moves in a sweep for each route that is tied to others."""
    truck_power: float = 0.3
    """A truck with c items counts as c to this power, so that thin deliveries empty."""
    budget_width: float = 0.02
    """A budget's price grows by a factor e when it is passed by this share."""
    budget_gain: float = 0.5
    """The share of that growth which lasts, for each sweep."""
    tail_price: float = 0.1
    """The most that a rule charges for a delivery in the tail, in mean orders.

    No rule holds there. But with no price at all, the day after the end would get a rush.
    """


class State(NamedTuple):
    """A run's paths and multipliers, and what follows from them."""

    due: Flags
    best_due: Flags
    best_score: Floats
    random: NDArray[np.uint64]
    multipliers: Loads
    """Of the stocks, only the first of each layer is used."""
    loads: Loads
    carriers: NDArray[np.int32]
    units: Floats
    allowance: Floats
    offsets: Floats
    """By layer and day, what is added to β times the stock to give the logarithm of its weight."""
    before: Floats
    paths: Flags
    phases: Ints


@entry
def run_sweeps(
    routes: Routes,
    limits: Limits,
    state: State,
    costs: Costs,
    tuning: Tuning,
    schedule: Floats,
    count: int,
    is_new: bool,
) -> None:
    """Make `count` sweeps at each row of the schedule. If `is_new`, first add up the paths.

    A row has β, the temperature, the share of the later peaks, the factors by which multipliers
    sink and rise, 1 if a budget that is kept must stay so, and the steepness of the dock's price.
    """
    loads, blocks = state.loads, len(routes.blocks) - 1
    for route in range(len(state.due) if is_new else 0):
        place(
            routes, limits, route, state.due[route], loads, state.carriers, is_new * 1, not is_new
        )
    for turn in range(len(schedule) * count):
        point = schedule[turn // count]
        for block in range(blocks):
            if block % (1 + min(blocks // 16, 63)) == 0:
                _set_offsets(routes, state, point[0], point[2])
            low, high = routes.blocks[block], routes.blocks[block + 1]
            if routes.runs_out[low] >= routes.horizon:
                continue
            if high - low == 1:
                _move_route(routes, limits, state, costs, tuning, low, point)
            else:
                _move_tied(routes, limits, state, tuning, low, high, point)
            for k in range(2):
                if limits.budgets[k] >= 0:
                    rate = tuning.budget_gain * _overspent(limits, loads, tuning, k) / blocks
                    price = state.multipliers.budgets[k] * exp(rate)
                    state.multipliers.budgets[k] = min(max(price, 1e-7), 1e12)
        score = _score(routes, limits, state, tuning, point[3], point[4])
        if score < state.best_score[0]:
            state.best_score[0] = score
            for route in range(len(state.due)):
                copy(state.best_due[route], state.due[route])


@kernel
def _log_sum(a: float, b: float) -> float:
    """Return ln(eᵃ + eᵇ)."""
    return max(a, b) + log(1 + exp(-abs(a - b)))


@kernel
def _set_offsets(routes: Routes, state: State, beta: float, later: float) -> None:
    """Set the days' offsets so that their weights are the slopes of the sum of soft peaks."""
    beta, days = beta / state.units[0], routes.days
    stocks, offsets = state.loads.stocks[0], state.offsets[0]
    total = calendar = _NO_WEIGHT
    for t in range(routes.horizon - 1, -1, -1):
        total = offsets[t] = _log_sum(total, beta * (stocks[t] - state.allowance[t]))
    for t in range(days):
        calendar = _log_sum(calendar, beta * stocks[t])
    slope, share = -total, log(later / days)
    for t in range(routes.horizon):
        if t < days:
            slope = _log_sum(slope, share - offsets[t])
            offsets[t] = _log_sum(slope, log(later) - calendar)
        else:
            offsets[t] = slope - beta * state.allowance[t]
    for k in range(1, len(state.offsets)):
        for t in range(routes.horizon):
            state.offsets[k, t] = 0.0 if t < days else _NO_WEIGHT


@kernel
def _overspent(limits: Limits, loads: Loads, tuning: Tuning, k: int) -> float:
    """Return by how many widths a budget is passed, within ±3."""
    width = 1 + tuning.budget_width * limits.budgets[k]
    return float(min(max((loads.budgets[k] - limits.budgets[k]) / width, -3.0), 3.0))


@kernel
def _budget_price(limits: Limits, state: State, tuning: Tuning, k: int) -> float:
    """Return the price of one more delivery, or move, in mean orders."""
    if limits.budgets[k] < 0:
        return 0.0
    return float(state.multipliers.budgets[k] * exp(_overspent(limits, state.loads, tuning, k)))


@kernel
def _breaks_budget(limits: Limits, loads: Loads, orders: float, moves: float) -> bool:
    """Whether a budget is passed, and by more than when these were spent."""
    more_orders = limits.budgets[ORDERS] >= 0 and loads.budgets[ORDERS] > orders
    more_moves = limits.budgets[MOVES] >= 0 and loads.budgets[MOVES] > moves
    return bool(
        (more_orders and loads.budgets[ORDERS] > limits.budgets[ORDERS] >= orders)
        or (more_moves and loads.budgets[MOVES] > limits.budgets[MOVES] >= moves)
    )


@kernel
def _move_route(
    routes: Routes,
    limits: Limits,
    state: State,
    costs: Costs,
    tuning: Tuning,
    route: int,
    point: Floats,
) -> None:
    """Give a route its cheapest path. Costs are in mean orders."""
    loads, due, path = state.loads, state.due[route], state.paths[0]
    orders, moves = loads.budgets[ORDERS], loads.budgets[MOVES]
    order_price = _budget_price(limits, state, tuning, ORDERS)
    move_price = _budget_price(limits, state, tuning, MOVES)
    move_price *= routes.first[route + 1] - routes.first[route]
    add, exact = route * 0 + 1, route < 0  # Not constants, for which numba would compile anew.
    for k in range(len(state.before)):
        copy(state.before[k], loads.stocks[k])
    place(routes, limits, route, due, loads, state.carriers, -add, exact)
    _price_stocks(routes, state, costs, route, point[0])
    _price_dates(routes, limits, state, costs, tuning, route, order_price, point[6])
    for b in range(routes.first_due[route], routes.horizon):
        costs.node[b] = point[1] * (uniform(state.random) - 0.5)
    best_path(routes, limits, route, costs, move_price, exact, path, state.paths[1])
    place(routes, limits, route, path, loads, state.carriers, add, exact)
    if point[5] and _breaks_budget(limits, loads, orders, moves):
        place(routes, limits, route, path, loads, state.carriers, -add, exact)
        place(routes, limits, route, due, loads, state.carriers, add, exact)
    else:
        copy(due, path)


@kernel
def _price_stocks(routes: Routes, state: State, costs: Costs, route: int, sharpness: float) -> None:
    """Set the costs of a route's stock, once it has been taken out of the loads."""
    members = routes.members[routes.first[route] : routes.first[route + 1]]
    arrival, begin = routes.arrival_day[members[0]], routes.first_due[route]
    costs.value[0, begin : routes.runs_out[route] + 1] = 0.0
    for k in range(len(costs.beta)):
        full = sharpness / state.units[k]
        beta = costs.beta[k] = min(full, _LARGEST_EXPONENT / (routes.span[k, route] + 1e-300))
        base, decay, weight = costs.base[k], costs.decay[k], costs.weight[k, : routes.horizon]
        base[:] = 0.0
        for i in members:
            size, idle = routes.sizes[k, i], routes.idle_stock[i]
            for t in range(len(base)):
                base[t] += size * idle[t]
        for t in range(len(base) - 1):
            decay[t] = exp(beta * (base[t] - base[t + 1]))

        before, others, offsets = state.before[k], state.loads.stocks[k], state.offsets[k]
        for t in range(len(weight)):
            weight[t] = (full * before[t] + offsets[t]) * (beta / full)
        top, total = highest(weight), 0.0
        for t in range(len(weight)):
            weight[t] = exp(max(weight[t] - top, -2 * _LARGEST_EXPONENT))
            total += weight[t]
        scale = state.multipliers.stocks[k, 0] / (total * beta * state.units[k])
        for t in range(len(weight)):
            own = before[t] - others[t] + base[t]
            weight[t] *= scale * exp(-min(beta * own, _LARGEST_EXPONENT))

        waiting = 0.0
        for f in range(begin + 1, routes.runs_out[route] + 1):
            for t in range(arrival[f - 1], arrival[f]):
                waiting += weight[t] * exp(beta * base[t])
            costs.value[0, f] += waiting


@kernel
def _price_dates(
    routes: Routes,
    limits: Limits,
    state: State,
    costs: Costs,
    tuning: Tuning,
    route: int,
    order_price: float,
    steep: float,
) -> None:
    """Set the prices of a route's deliveries: a date costs more, the fuller it is.

    Each arrival raises the price of the next by a factor exp(`steep`).
    """
    members = routes.members[routes.first[route] : routes.first[route + 1]]
    arrival, begin = routes.arrival_day[members[0]], routes.first_due[route]
    loads, multipliers, power = state.loads, state.multipliers, tuning.truck_power
    end = begin
    while end < routes.horizon and arrival[end] < routes.days:
        end += 1
    for j in range(len(members)):
        price = costs.price[j]
        price[begin:end] = order_price
        price[end : routes.horizon] = min(order_price, tuning.tail_price)
        for e in range(limits.first[members[j]], limits.first[members[j] + 1]):
            row, aboard = limits.row[e], state.carriers[limits.carrier[e]]
            is_shared = limits.share[e] < 1
            # On the dock, the route's earlier members come too, unless they share a truck.
            room = limits.counts[row] - (j if row == 0 and not is_shared else 0)
            for a in range(begin, routes.horizon):
                day = arrival[a]
                excess, added = loads.counts[row, day] + 0.5 - room, 1.0
                if aboard[day]:
                    added = soft_use(aboard[day] + 1.0, power) - soft_use(aboard[day] + 0.0, power)
                    excess, added = excess - 1, added * is_shared
                charge = multipliers.counts[row, day] * exp(min(steep * excess, 40.0))
                price[a] += added * (charge if a < end else min(charge, tuning.tail_price))
    if limits.arrival >= 0:
        for a in range(begin, routes.horizon):
            free, unit = limits.arrival - loads.arrivals[arrival[a]], state.units[0]
            charge = multipliers.arrivals[arrival[a]] / unit
            costs.arrival[0, a] = charge * exp(-steep * max(free / unit, 0.0))
            costs.arrival[1, a] = max(free, 0.0)
            costs.arrival[2, a] = charge * (exp(steep) if a < end else 1.0)


@kernel
def _move_tied(
    routes: Routes, limits: Limits, state: State, tuning: Tuning, low: int, high: int, point: Floats
) -> None:
    """Try random moves of routes that come together at several intervals, by Metropolis's rule.

    A move changes their first due day, shifts them all, or shifts them modulo one prime's powers.
    """
    loads, old, new = state.loads, state.phases[0], state.phases[1]
    first = routes.first_due[low]
    while not state.due[low, first]:
        first += 1
    for route in range(low, high):
        old[route] = routes.horizon
        while not state.due[route, old[route]]:
            old[route] += 1
    order_price = _budget_price(limits, state, tuning, ORDERS)
    move_price = _budget_price(limits, state, tuning, MOVES)
    energy = _energy(limits, state, point[0], order_price, move_price)
    for _ in range(tuning.tied_tries * (high - low)):
        interval = routes.interval[low + int(uniform(state.random) * (high - low))]
        kind, shift = uniform(state.random), 1 + int(uniform(state.random) * interval)
        day, prime = first, _some_prime(interval, uniform(state.random))
        if kind < 0.25:
            choices = routes.runs_out[low] + 1 - routes.first_due[low]
            day = routes.first_due[low] + int(uniform(state.random) * choices)
        for route in range(low, high):
            change = shift if kind < 0.4 else _on_prime(shift, routes.interval[route], prime)
            new[route] = old[route] + (change if kind > 0.15 else 0)
        orders, moves = loads.budgets[ORDERS], loads.budgets[MOVES]
        _set_tied(routes, limits, state, low, high, day, new)
        tried = _energy(limits, state, point[0], order_price, move_price)
        is_barred = point[5] > 0 and _breaks_budget(limits, loads, orders, moves)
        if not is_barred and tried - energy < -point[1] * log(uniform(state.random)):
            energy, first = tried, day
            copy(old[low:high], new[low:high])
        else:
            _set_tied(routes, limits, state, low, high, first, old)


@kernel
def _some_prime(number: int, draw: float) -> int:
    """Return a prime factor of the number, chosen by a draw from 0 to 1. 2 stands in for none."""
    prime, chosen, seen = 2, 2, 0
    while number > 1:
        if number % prime:
            prime += 1
        else:
            number, seen = number // prime, seen + 1
            if draw * seen < 1:
                chosen, draw = prime, draw * seen
            else:
                draw = (draw * seen - 1) / (seen - 1)
    return chosen


@kernel
def _on_prime(shift: int, interval: int, prime: int) -> int:
    """Return what is `shift` modulo the prime's power in the interval, and 0 modulo the rest."""
    rest = interval
    while rest % prime == 0:
        rest //= prime
    change = 0
    while (change - shift) % (interval // rest):
        change += rest
    return change


@kernel
def _set_tied(
    routes: Routes, limits: Limits, state: State, low: int, high: int, first: int, phases: Ints
) -> None:
    """Have tied routes begin on the day `first`, and go on at their intervals in these phases."""
    add, exact = low * 0 + 1, low < 0
    for route in range(low, high):
        due, interval = state.due[route], routes.interval[route]
        place(routes, limits, route, due, state.loads, state.carriers, -add, exact)
        due[:] = False
        due[first] = True
        second = first + 1 + (phases[route] - first - 1) % interval
        for day in range(second, routes.horizon + interval, interval):
            due[day] = True
        place(routes, limits, route, due, state.loads, state.carriers, add, exact)


@kernel
def _energy(
    limits: Limits, state: State, sharpness: float, order_price: float, move_price: float
) -> float:
    """Return the soft peaks plus the priced excess of every rule, in mean orders."""
    loads, multipliers = state.loads, state.multipliers
    energy = order_price * loads.budgets[ORDERS] + move_price * loads.budgets[MOVES]
    for k in range(len(loads.stocks)):
        logs, beta = state.before[k], sharpness / state.units[k]
        for t in range(len(logs)):
            logs[t] = beta * loads.stocks[k, t] + state.offsets[k, t]
        top, total = highest(logs), 0.0
        for t in range(len(logs)):
            total += exp(logs[t] - top)
        energy += multipliers.stocks[k, 0] * (top + log(total)) / sharpness
    for row in range(len(loads.counts)):
        for t in range(len(loads.arrivals)):
            excess = max(loads.counts[row, t] - limits.counts[row], 0.0)
            energy += multipliers.counts[row, t] * excess
    for t in range(len(loads.arrivals) if limits.arrival >= 0 else 0):
        excess = max(loads.arrivals[t] - limits.arrival, 0.0)
        energy += multipliers.arrivals[t] * excess / state.units[0]
    return float(energy)


@kernel
def _score(
    routes: Routes, limits: Limits, state: State, tuning: Tuning, sink: float, rise: float
) -> float:
    """Return the plan's cost, or `BROKEN` times 1 plus its excess, and adapt the multipliers."""
    loads, multipliers, broken = state.loads, state.multipliers, 0.0
    for k in range(1, len(loads.stocks)):
        excess = (highest(loads.stocks[k, : routes.days]) - limits.stocks[k]) / state.units[k]
        factor = rise if excess > 0 else sink
        multipliers.stocks[k, 0] = adapted(multipliers.stocks[k, 0], factor, 1.0)
        broken += max(excess, 0.0)
    for t in range(routes.horizon):
        most, counts = (1e300, 1.0) if t < routes.days else (tuning.tail_price, 0.0)
        for row in range(len(loads.counts)):
            excess = loads.counts[row, t] - limits.counts[row]
            factor = rise if excess > 0 else sink
            multipliers.counts[row, t] = min(adapted(multipliers.counts[row, t], factor, 1.0), most)
            broken += counts * max(excess, 0.0)
        if limits.arrival >= 0:
            excess = (loads.arrivals[t] - limits.arrival) / state.units[0]
            factor = rise if excess > 0 else sink
            multipliers.arrivals[t] = min(adapted(multipliers.arrivals[t], factor, 1.0), most)
            broken += counts * max(excess, 0.0)
    for k in range(2):
        if limits.budgets[k] >= 0:
            broken += max(loads.budgets[k] - limits.budgets[k], 0.0)
    if broken > 0:
        return BROKEN * (1 + broken)
    peak = later = 0.0
    for t in range(routes.horizon - 1, -1, -1):
        peak = max(peak, loads.stocks[0, t] - state.allowance[t])
        later += peak if t < routes.days else 0.0
    calendar = highest(loads.stocks[0, : routes.days])
    return float((peak + TIE_BREAK * (calendar + later / routes.days)) / state.units[0])
