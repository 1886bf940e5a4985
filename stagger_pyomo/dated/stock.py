"""The total stock from day to day, through a change of plan."""

from collections import defaultdict
from fractions import Fraction

from stagger_pyomo.arithmetic.exact import Exact, exact_sum
from stagger_pyomo.core.instance import Instance
from stagger_pyomo.planning.changeover import Changeover, opening_rate
from stagger_pyomo.planning.cycles import Cycle
from stagger_pyomo.support.errors import TooLargeError

_MOST_ORDERS = 20_000_000


def stock_until(
    instance: Instance, change: Changeover, end: Exact
) -> list[tuple[Exact, Fraction, Fraction]]:
    """Return the time, the stock before and the stock after: at 0, at `end`, and at each event."""
    rates = [h / t for h, t in zip(instance.quantities, instance.intervals, strict=True)]
    alike: defaultdict[Cycle, list[Fraction]] = defaultdict(list)
    for i, cycle in change.cycles.items():
        alike[cycle].append(rates[i])
    if sum(end // cycle.interval for cycle in alike) > _MOST_ORDERS:
        raise TooLargeError(f"the change of plan spans more than {_MOST_ORDERS:,} deliveries")
    arrivals: defaultdict[Exact, list[Fraction]] = defaultdict(list, {0: [], end: []})
    for cycle, own in alike.items():
        lot = exact_sum(own) * cycle.interval
        for time in cycle.times_before(end + 1):
            arrivals[time].append(lot)
    for order in (*change.bridges, *change.open_orders):
        arrivals[order.time].append(order.quantity)

    speed_ups: defaultdict[Exact, list[Fraction]] = defaultdict(list)
    for i, steps in monthly_demands(instance, change, end).items():
        for (_, before), (time, rate) in zip([(0, rates[i]), *steps], steps, strict=False):
            speed_ups[time].append(rate - before)
    for left in change.leftovers:
        speed_ups[left.stock / left.demand].append(-left.demand)

    stock = exact_sum([*change.stocks, *(left.stock for left in change.leftovers)])
    demand = exact_sum([*rates, *(left.demand for left in change.leftovers)])
    levels: list[tuple[Exact, Fraction, Fraction]] = []
    for time in sorted(time for time in {*arrivals, *speed_ups} if time <= end):
        before = stock - demand * (time - levels[-1][0]) if levels else stock
        stock = before + exact_sum(arrivals.get(time, ()))
        demand += exact_sum(speed_ups.get(time, ()))
        levels.append((time, before, stock))
    return levels


def monthly_demands(
    instance: Instance, change: Changeover, end: Exact
) -> dict[int, list[tuple[Exact, Fraction]]]:
    """Return, for each item that follows the months, its rate of demand from each time on.

    A month's lot lasts until the next, however long the month is.
    """
    demands = {}
    for i, cycle in change.cycles.items():
        today = change.today.get(i)
        if cycle.monthly or (today and today.monthly):
            rate = instance.quantities[i] / instance.intervals[i]
            steps: list[tuple[Exact, Fraction]] = [(0, rate)]
            if today:
                steps = [(0, opening_rate(today, rate)), (today.first, rate)]
            for k, time in enumerate(cycle.times_before(end)):
                steps.append((time, rate * cycle.interval / (cycle.time(k + 1) - time)))
            demands[i] = steps
    return demands
