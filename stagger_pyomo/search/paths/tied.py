"""Moves of a group that comes together at several intervals, whose routes cannot move alone."""

from stagger_pyomo.search.paths.shortest import MOVES, ORDERS, DayLimits, Routes, place
from stagger_pyomo.search.paths.state import (
    BETA,
    HOLDS_BUDGETS,
    TEMPERATURE,
    PathState,
    SweepParams,
    breaks_budget,
    budget_price,
)
from stagger_pyomo.search.primitives import Floats, Ints, copy, exp, highest, kernel, log, uniform


@kernel
def move_tied(
    routes: Routes,
    limits: DayLimits,
    state: PathState,
    tuning: SweepParams,
    low: int,
    high: int,
    point: Floats,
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
    order_price = budget_price(limits, state, tuning, ORDERS)
    move_price = budget_price(limits, state, tuning, MOVES)
    energy = _energy(limits, state, point[BETA], order_price, move_price)
    for _ in range(tuning.tied_tries * (high - low)):
        interval = routes.interval[low + int(uniform(state.random) * (high - low))]
        kind, shift = uniform(state.random), 1 + int(uniform(state.random) * interval)
        day, prime = first, _some_prime(interval, uniform(state.random))
        if kind < 0.25:
            choices = routes.last_due[low] + 1 - routes.first_due[low]
            day = routes.first_due[low] + int(uniform(state.random) * choices)
        for route in range(low, high):
            change = shift if kind < 0.4 else _on_prime(shift, routes.interval[route], prime)
            new[route] = old[route] + (change if kind > 0.15 else 0)
        orders, moves = loads.budgets[ORDERS], loads.budgets[MOVES]
        _set_tied(routes, limits, state, low, high, day, new)
        tried = _energy(limits, state, point[BETA], order_price, move_price)
        is_barred = point[HOLDS_BUDGETS] > 0 and breaks_budget(limits, loads, orders, moves)
        if not is_barred and tried - energy < -point[TEMPERATURE] * log(uniform(state.random)):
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
    routes: Routes,
    limits: DayLimits,
    state: PathState,
    low: int,
    high: int,
    first: int,
    phases: Ints,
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
    limits: DayLimits, state: PathState, sharpness: float, order_price: float, move_price: float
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
