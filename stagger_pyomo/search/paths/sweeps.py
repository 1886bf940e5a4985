"""Annealing sweeps: each route in turn takes its cheapest path, given the others.

The cost is the soft peak, with prices on the dates for the rules and noise for the temperature. A
small share of it is the soft peak of the calendar alone, and of the days from each date on. So the
other days are still lowered where the first days, or those of the tail, are the highest.
"""

from stagger_pyomo.planning.paths import TIE_BREAK
from stagger_pyomo.search.paths.shortest import (
    MOVES,
    ORDERS,
    ArcCosts,
    DayLimits,
    Routes,
    best_path,
    place,
)
from stagger_pyomo.search.paths.state import (
    BETA,
    HOLDS_BUDGETS,
    LATER_SHARE,
    RISE,
    SINK,
    STEEPNESS,
    TEMPERATURE,
    PathState,
    SweepParams,
    breaks_budget,
    budget_price,
    overspent,
)
from stagger_pyomo.search.paths.tied import move_tied
from stagger_pyomo.search.primitives import Floats, copy, entry, exp, highest, kernel, log, uniform
from stagger_pyomo.search.terms import BROKEN, adapted, soft_use

_LARGEST_EXPONENT = 150.0
"""A route's β is lowered until β times its stock is no more than this."""
_NO_WEIGHT = -1e100


@entry
def run_sweeps(
    routes: Routes,
    limits: DayLimits,
    state: PathState,
    costs: ArcCosts,
    tuning: SweepParams,
    schedule: Floats,
    count: int,
    is_new: bool,
) -> None:
    """Make `count` sweeps at each row of the schedule. If `is_new`, first add up the paths."""
    loads, blocks = state.loads, len(routes.blocks) - 1
    for route in range(len(state.due) if is_new else 0):
        place(
            routes, limits, route, state.due[route], loads, state.carriers, is_new * 1, not is_new
        )
        _crowd(routes, state, route, 1.0)
    for turn in range(len(schedule) * count):
        point = schedule[turn // count]
        for block in range(blocks):
            if block % (1 + min(blocks // 16, 63)) == 0:
                _set_offsets(routes, state, point[BETA], point[LATER_SHARE])
            low, high = routes.blocks[block], routes.blocks[block + 1]
            if routes.last_due[low] >= routes.horizon:
                continue
            if high - low == 1:
                _move_route(routes, limits, state, costs, tuning, low, point)
            else:
                move_tied(routes, limits, state, tuning, low, high, point)
            for k in range(2):
                if limits.budgets[k] >= 0:
                    rate = tuning.budget_gain * overspent(limits, loads, tuning, k) / blocks
                    price = state.multipliers.budgets[k] * exp(rate)
                    state.multipliers.budgets[k] = min(max(price, 1e-7), 1e12)
        score = _score(routes, limits, state, tuning, point[SINK], point[RISE])
        if score < state.best_score[0]:
            state.best_score[0] = score
            for route in range(len(state.due)):
                copy(state.best_due[route], state.due[route])


@kernel
def _log_sum(a: float, b: float) -> float:
    """Return ln(eᵃ + eᵇ)."""
    return max(a, b) + log(1 + exp(-abs(a - b)))


@kernel
def _set_offsets(routes: Routes, state: PathState, beta: float, later: float) -> None:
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
def _move_route(
    routes: Routes,
    limits: DayLimits,
    state: PathState,
    costs: ArcCosts,
    tuning: SweepParams,
    route: int,
    point: Floats,
) -> None:
    """Give a route its cheapest path. Costs are in mean orders."""
    loads, due, path = state.loads, state.due[route], state.paths[0]
    orders, moves = loads.budgets[ORDERS], loads.budgets[MOVES]
    order_price = budget_price(limits, state, tuning, ORDERS)
    move_price = budget_price(limits, state, tuning, MOVES)
    move_price *= routes.first[route + 1] - routes.first[route]
    add, exact = route * 0 + 1, route < 0  # Not constants, for which numba would compile anew.
    for k in range(len(state.before)):
        copy(state.before[k], loads.stocks[k])
    place(routes, limits, route, due, loads, state.carriers, -add, exact)
    _price_stocks(routes, state, costs, route, point[BETA])
    _price_dates(routes, limits, state, costs, tuning, route, order_price, point[STEEPNESS])
    _crowd(routes, state, route, -1.0)
    arrival = routes.arrival_day[routes.members[routes.first[route]]]
    for b in range(routes.first_due[route], routes.horizon):
        noise = point[TEMPERATURE] * (uniform(state.random) - 0.5)
        costs.node[b] = noise + tuning.crowding * (state.crowds[arrival[b]] - 1)
    best_path(routes, limits, route, costs, move_price, exact, path, state.paths[1])
    place(routes, limits, route, path, loads, state.carriers, add, exact)
    if point[HOLDS_BUDGETS] and breaks_budget(limits, loads, orders, moves):
        place(routes, limits, route, path, loads, state.carriers, -add, exact)
        place(routes, limits, route, due, loads, state.carriers, add, exact)
    else:
        copy(due, path)
    _crowd(routes, state, route, 1.0)


@kernel
def _crowd(routes: Routes, state: PathState, route: int, sign: float) -> None:
    """Add a route's days to the crowds, or take them out."""
    due, arrival = state.due[route], routes.arrival_day[routes.members[routes.first[route]]]
    for b in range(routes.first_due[route], routes.horizon):
        if due[b]:
            state.crowds[arrival[b]] += sign / routes.usual_day


@kernel
def _price_stocks(
    routes: Routes, state: PathState, costs: ArcCosts, route: int, sharpness: float
) -> None:
    """Set the costs of a route's stock, once it has been taken out of the loads."""
    members = routes.members[routes.first[route] : routes.first[route + 1]]
    arrival, begin = routes.arrival_day[members[0]], routes.first_due[route]
    costs.value[0, begin : routes.last_due[route] + 1] = 0.0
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
        for f in range(begin + 1, routes.last_due[route] + 1):
            for t in range(arrival[f - 1], arrival[f]):
                waiting += weight[t] * exp(beta * base[t])
            costs.value[0, f] += waiting


@kernel
def _price_dates(
    routes: Routes,
    limits: DayLimits,
    state: PathState,
    costs: ArcCosts,
    tuning: SweepParams,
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
        price[end : routes.horizon] = min(order_price, tuning.tail_order_price)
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
def _score(
    routes: Routes,
    limits: DayLimits,
    state: PathState,
    tuning: SweepParams,
    sink: float,
    rise: float,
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
