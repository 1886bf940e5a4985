"""Tiny dated problems with every option mixed, and all their plans, worked out day by day.

Nothing here uses the package's own tables of needs, days or options.
"""

import datetime
import itertools
import math
import random
from dataclasses import replace

import numpy as np

from stagger_pyomo.planning.dated_problem import (
    DatedProblem,
    DatedRules,
    EarlierOrder,
    OpenOrder,
    StockLimit,
    demand_days,
)
from stagger_pyomo.planning.paths import DatedPlan

START = datetime.date(2027, 3, 1)


def tiny(seed):
    """Whole numbers throughout, so that the arithmetic below is exact."""
    rng = random.Random(seed)
    count, days, tail = rng.choice([2, 3, 3]), rng.randint(4, 7), rng.randint(0, 2)
    tolerance = rng.choice([0, 0, 0.34])
    intervals = [rng.choice([1, 2, 2, 3, 3, 4, 4]) for _ in range(count)]
    width = demand_days(days, intervals, tolerance, tail)

    def some(*values):
        return [rng.choice(values) for _ in range(count)] if rng.random() < 0.5 else values[0]

    def maybe(value, chance=0.22):
        return value if rng.random() < chance else None

    pair = rng.sample(range(count), 2)
    earlier = {i: rng.sample(range(days), days - 2) for i in pair}
    limits = [StockLimit("kg", [rng.randint(0, 3) for _ in intervals], rng.randint(20, 70))]
    rules = DatedRules(
        max_deliveries=maybe(rng.choice([1, 2, 2]), 0.35),
        trucks=maybe([rng.randint(0, 1) for _ in intervals]),
        max_arrival=maybe(rng.randint(14, 45)),
        together=maybe([rng.choice([pair, range(count)])]) or (),
        apart=maybe([rng.sample(range(count), 2)]) or (),
        max_moves=maybe(rng.randint(0, 2)),
        earlier=maybe(earlier, 0.5),
        earlier_days=maybe(days - 2, 0.5),
        stock_limits=maybe(limits) or (),
    )
    if rules.earlier and seed % 3:
        orders = {i: [EarlierOrder(day, 9) for day in sorted(earlier[i])] for i in pair}
        rules = replace(rules, earlier_orders=orders)
    order = OpenOrder(rng.randrange(count), rng.randrange(days + 1), rng.randint(1, 9))
    is_open = [[rng.random() < 0.7 or t == 2 for t in range(width)] for _ in intervals]
    return DatedProblem(
        list("abc"[:count]),
        START,
        days,
        np.array([[rng.choice([0, 1, 2, 3, 4, 7]) for _ in range(width)] for _ in intervals]),
        np.array(intervals),
        on_hand=[rng.choice([0, 3, 5, 8, 12, 12, 40]) for _ in intervals],
        safety_stock=some(0, 2, 3),
        unit_size=some(1, 2, 0.5),
        pack=some(1, 2, 5),
        minimum_order=some(0, 6, 11),
        lead_time=some(0, 1, 2),
        is_open=maybe(np.array(is_open), 0.4),
        is_locked=maybe([rng.random() < 0.5 for _ in intervals]),
        open_orders=maybe([order], 0.4) or (),
        tolerance=tolerance,
        rules=rules,
        tail=tail,
    )


class Item:
    """One item's options, and what the warehouse sees under each."""

    def __init__(self, p, i, group=None, *, heeds_closed=True):
        self.p, self.i, self.group = p, i, group or [i]
        self.horizon, self.interval = p.days + p.tail, int(p.intervals[i])
        self.heeds_closed = heeds_closed and p.is_open is not None
        locked = p.is_locked is not None and any(p.is_locked[j] for j in self.group)
        mixed = len({p.intervals[j] for j in self.group}) > 1
        self.give = 0 if locked or mixed else int(self.interval * p.tolerance)

    def is_open(self, t):
        p = self.p
        return t >= self.horizon or all(
            t >= p.lead_time[j] and (not self.heeds_closed or p.is_open[j][t]) for j in self.group
        )

    def arrival(self, due):
        return max(t for t in range(due + 1) if self.is_open(t))

    def ordered(self, t):
        return sum(q for j, day, q in self.p.open_orders if (j, day) == (self.i, t))

    def mornings(self, deliveries, until):
        stock, stocks = self.p.on_hand[self.i], []
        for t in range(until):
            stocks.append(stock := stock + self.ordered(t) + deliveries.get(t, 0))
            stock = max(stock - self.p.demand[self.i, t], 0)
        return stocks

    def first_short(self, deliveries, since, until):
        p, stocks = self.p, self.mornings(deliveries, until)
        ends = ((t, stocks[t] - p.demand[self.i, t]) for t in range(since, until))
        return next((t for t, left in ends if left < p.safety_stock[self.i]), None)

    def runs_out(self):
        opens = next(t for t in itertools.count() if self.is_open(t))
        short = self.first_short({}, opens, self.horizon)
        return self.horizon if short is None else short

    def deliveries(self, path):
        made, pack = {}, self.p.pack[self.i]
        for day, until in itertools.pairwise(map(self.arrival, path)):
            while self.first_short(made, day, until) is not None:
                least = math.ceil(self.p.minimum_order[self.i] / pack) * pack
                made[day] = max(made.get(day, 0) + pack, least)
        return made

    def paths(self, fellows):
        last = min(other.runs_out() for other in fellows)
        if last == self.horizon:
            return [(last,)]
        orders = [d for j, d, _ in self.p.open_orders if j in self.group and d <= last]
        lowest = max(last - other.interval - other.give + 1 for other in fellows)
        lowest = min(max([lowest, *(day + 1 for day in orders)]), self.arrival(last))
        opens = next(t for t in itertools.count() if self.is_open(t))
        firsts = (
            t for t in range(max(lowest, opens), last + 1) if not self.give or self.is_open(t)
        )
        firsts = sorted({*firsts, *self._resumed(last)})
        return [path for first in firsts for path in self._continued((first,))]

    def _resumed(self, last):
        """The days from the earlier calendar's next order on, and those it may have been due on."""
        days = [o.day for j in self.group for o in self.p.rules.earlier_orders.get(j, ())]
        first = min((t for t in days if t <= last and self.is_open(t)), default=self.horizon)
        for t in range(first, self.horizon):
            is_shut = not any(map(self.is_open, range(t - self.give, t + self.give + 1)))
            was_due = self.arrival(t) == first and is_shut
            if was_due or (t <= last and (self.is_open(t) or not self.give)):
                yield t

    def _continued(self, path):
        if (day := path[-1]) >= self.horizon:
            return [path]
        usual = day + self.interval
        window = range(usual - self.give, usual + self.give + 1)
        days = [t for t in window if not self.give or self.is_open(t)] or [usual]
        if len(path) == 1:
            days += [t for t in range(day + 1, window[0]) if not self.give or self.is_open(t)]
        return [longer for t in days for longer in self._continued((*path, t))]

    def todays_path(self):
        return range(self.runs_out(), self.horizon + self.interval, self.interval)


def options(p):
    """By item, each path with its deliveries and its stock by day."""
    group = sorted(p.rules.together[0]) if p.rules.together else []
    items = [Item(p, i, group if i in group else None) for i in range(len(p.items))]
    return [
        {
            path: (made := item.deliveries(path), np.array(item.mornings(made, item.horizon)))
            for path in item.paths([items[j] for j in item.group])
        }
        for item in items
    ]


def plans(p, most_orders):
    """Yield every plan as its paths, its space by day, and whether it keeps the rules."""
    rules, count, days = p.rules, len(p.items), range(p.days)
    kept, group = [], sorted(rules.together[0]) if rules.together else []
    for i in range(count):
        alone = Item(p, i)
        kept.append({alone.arrival(t) for t in _usual_path(alone)})
        if rules.earlier is not None:
            later = range(rules.earlier_days or p.days, p.days)
            own = Item(p, i, group if i in group else None)
            if own.give and i in rules.earlier_orders:
                due = max(rules.earlier[i]) + own.interval - own.give
                soonest = max(filter(own.is_open, range(due + 1)), default=0)
                later = [day for day in later if day >= soonest]
            is_new = own.arrival(own.runs_out()) < (rules.earlier_days or math.inf)
            kept[i] = set(days) if is_new and i not in rules.earlier else set(later)
            kept[i] |= {*rules.earlier.get(i, ())}
    on_the_way = [[Item(p, i).ordered(t) for t in days] for i in range(count)]
    for choice in itertools.product(*(own.items() for own in options(p))):
        paths = [path for path, _ in choice]
        if not all(
            _agree(p, paths, *two) for g in rules.together for two in itertools.product(g, g)
        ):
            continue
        new = np.array([[made.get(t, 0) for t in days] for _, (made, _) in choice])
        stocks, coming = np.array([stock for _, (_, stock) in choice]), new + on_the_way
        trucks = np.array(rules.trucks or range(count))
        docks = [len(set(trucks[day > 0])) for day in coming.T]
        moves = sum(not set(np.flatnonzero(row)) <= own for row, own in zip(new, kept, strict=True))
        used = [
            (max(docks), rules.max_deliveries),
            ((p.unit_size @ coming).max(), rules.max_arrival),
            (moves, rules.max_moves),
            ((new > 0).sum(), most_orders),
            *(((coming[g] > 0).sum(axis=0).max(), 1) for g in rules.apart),
            *(((s.sizes @ stocks)[: p.days].max(), s.limit) for s in rules.stock_limits),
        ]
        yield paths, p.unit_size @ stocks, all(most is None or x <= most for x, most in used)


def _usual_path(item):
    """Today's path, on the days that are open."""
    path = [item.runs_out() if not item.give else item.arrival(item.runs_out())]
    while path[-1] < item.horizon:
        usual = path[-1] + item.interval
        days = [*range(usual, usual - item.give - 1, -1), *range(usual + item.give, usual, -1)]
        path.append(next((t for t in days if item.is_open(t)), usual))
    return path


def _agree(p, paths, i, j):
    t, u = p.intervals[i], p.intervals[j]
    if t == u:
        return paths[i] == paths[j]
    meet = all((a - b) % math.gcd(t, u) == 0 for a in paths[i][1:] for b in paths[j][1:])
    return paths[i][0] == paths[j][0] and meet


def plan_of(problem, paths):
    """The package's plan with these due days for each item."""
    due = np.zeros(problem.demand.shape, bool)
    for row, path in zip(due, paths, strict=True):
        row[list(path)] = True
    return DatedPlan(problem, due)
