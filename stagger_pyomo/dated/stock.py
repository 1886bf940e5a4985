"""The total stock from day to day, through a change of plan."""

from collections import defaultdict
from fractions import Fraction

from stagger_pyomo.arithmetic.exact import Exact, exact_sum
from stagger_pyomo.core.instance import Instance
from stagger_pyomo.dated.bridges import Change
from stagger_pyomo.support.errors import TooLargeError

_MOST_ORDERS = 20_000_000


def stock_until(
    instance: Instance, change: Change, end: Exact
) -> list[tuple[Exact, Fraction, Fraction]]:
    """At 0, at `end` and at each delivery between: the time, and the stock before and after."""
    cycles: defaultdict[tuple[Exact, int], list[Fraction]] = defaultdict(list)
    for first, interval, size in zip(
        change.firsts, instance.intervals, instance.quantities, strict=True
    ):
        cycles[first, interval].append(size)
    if sum(end // interval for _, interval in cycles) > _MOST_ORDERS:
        raise TooLargeError(f"the change of plan spans more than {_MOST_ORDERS:,} deliveries")
    arrivals: defaultdict[Exact, list[Fraction]] = defaultdict(list, {0: [], end: []})
    demands = []
    for (first, interval), sizes in cycles.items():
        size = exact_sum(sizes)
        demands.append(size / interval)
        for k in range((end - first) // interval + 1):
            arrivals[first + k * interval].append(size)
    for bridge in change.bridges:
        arrivals[bridge.time].append(bridge.quantity)

    leftovers = sorted(change.leftovers, key=lambda left: left.stock / left.demand, reverse=True)
    supplied = exact_sum([*change.stocks, *(left.stock for left in leftovers)])
    demand = exact_sum([*demands, *(left.demand for left in leftovers)])
    levels = []
    for time in sorted(arrivals):
        while leftovers and leftovers[-1].stock <= leftovers[-1].demand * time:
            gone = leftovers.pop()
            supplied, demand = supplied - gone.stock, demand - gone.demand
        before, arriving = supplied - demand * time, exact_sum(arrivals[time])
        supplied += arriving
        levels.append((time, before, before + arriving))
    return levels
