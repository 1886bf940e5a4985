"""A dated problem as the arrays that the kernels take."""

from collections import defaultdict

import numpy as np

from stagger_pyomo.planning import paths
from stagger_pyomo.planning.dated_problem import DatedProblem, Flags
from stagger_pyomo.planning.paths import ROUNDING, DatedPlan
from stagger_pyomo.search.paths.shortest import ArcCosts, DayLimits, DayLoads, Routes
from stagger_pyomo.search.primitives import Floats, Ints

_FEW_ROUTES = 5
"""So many on one day are no crowd."""


class PathLayout:
    """The routes and the limits of a problem. It is only read, so threads can share it."""

    def __init__(self, problem: DatedProblem) -> None:
        """Turn a dated problem into the arrays of routes and limits that the kernels read."""
        self.problem = problem
        self.routes = routes = _routes(problem)
        self.limits = _limits(problem)
        self.allowance = paths.allowance(problem)
        orders = routes.sizes * problem.demand.mean(axis=1) * problem.intervals
        orders = np.maximum(orders, routes.sizes * routes.step * routes.least)
        totals = orders.sum(axis=1)
        self.units: Floats = np.where(totals > 0, totals / len(problem.items), 1.0)
        """By layer, the size of the mean order."""
        self.floor = float(problem.least_space.max() / self.units[0])
        """A peak that no plan is below, in mean orders."""
        self.movable: Ints = np.flatnonzero(routes.first_due < routes.horizon)
        """The routes that need a delivery."""
        counts = np.diff(routes.first)[self.movable]
        nodes = (routes.horizon - routes.first_due)[self.movable] * counts
        per_node = 60 + (routes.interval // 4 + 3 * routes.give)[self.movable]
        self.work = int(nodes @ per_node) * len(self.units) + 40 * routes.horizon
        """The cost of a shortest path for each route, in units of roughly a nanosecond."""

        limits = self.limits
        self.carriers = np.zeros((limits.carrier.max(initial=-1) + 1, routes.horizon), np.int32)
        """By carrier and day, its open orders."""
        counted = np.zeros((len(limits.counts), routes.horizon))
        for i, day in zip(*np.nonzero(paths.ordered_days(problem)), strict=True):
            for e in range(limits.first[i], limits.first[i + 1]):
                counted[limits.row[e], day] += not self.carriers[limits.carrier[e], day]
                self.carriers[limits.carrier[e], day] += 1
        stocks = routes.sizes @ routes.idle_stock[:, : routes.horizon]
        arrivals = np.pad(paths.ordered_space(problem), (0, routes.horizon - routes.days))
        self.idle = DayLoads(stocks, counted, arrivals, np.zeros(2))
        """The loads before any path is added."""

    def cells(self, plan: DatedPlan) -> Flags:
        """Return the due days of a plan, by route."""
        return plan.due[self.routes.members[self.routes.first[:-1]]]

    def plan(self, cells: Flags) -> DatedPlan:
        """Return the plan with these due days by route."""
        due = np.empty(self.problem.demand.shape, bool)
        due[self.routes.members] = np.repeat(cells, np.diff(self.routes.first), axis=0)
        return DatedPlan(self.problem, due)


def empty_costs(routes: Routes, limits: DayLimits) -> ArcCosts:
    """Return room for the shortest paths of one thread."""
    layers, width = len(routes.sizes), routes.need.shape[1]
    members = int(np.diff(routes.first).max())
    return ArcCosts(
        beta=np.ones(layers),
        weight=np.zeros((layers, width)),
        base=np.zeros((layers, width)),
        decay=np.ones((layers, width)),
        price=np.zeros((members, width)),
        arrival=np.zeros((3, width if limits.arrival >= 0 else 0)),
        node=np.zeros(width),
        value=np.zeros((2, width)),
        carry=np.zeros((2, members, width)),
        sums=np.zeros((layers, width)),
        arcs=np.zeros((2, width)),
        previous=np.zeros(width, np.int64),
    )


def _routes(problem: DatedProblem) -> Routes:
    """Return the items' options as arrays, with the items that share a path as one route."""
    blocks = problem.routes
    routes = [route for block in blocks for route in block]
    members, first = np.concatenate(routes), _starts(list(map(len, routes)))
    lead = members[first[:-1]]
    need, step, least = problem.need, problem.step, problem.least_steps
    longest, days = problem.intervals + problem.give, np.arange(problem.horizon)
    span = np.zeros(len(step))
    if (least > 1).any():
        need, step, least = need.copy(), step.copy(), least.copy()
    for i, arrival in enumerate(problem.arrival_day):
        if len(due := days[problem.first_due[i] :]):
            since, reach = arrival[due], need[i, arrival[due + longest[i]]]
            stock = need[i, due + longest[i]] * step[i] + problem.idle_stock[i, since]
            span[i] = stock.max() + least[i] * step[i]
            if least[i] > 1 and (reach - need[i, since]).max() <= least[i]:
                # Every order is the minimum, which is then a pack.
                need[i], step[i], least[i] = np.ceil(need[i] / least[i]), step[i] * least[i], 1
    sizes = np.array([problem.unit_size, *(s.sizes for s in problem.rules.stock_limits)], float)
    return Routes(
        first=first,
        members=members,
        blocks=_starts(list(map(len, blocks))),
        interval=problem.intervals[lead],
        give=problem.give[lead],
        first_due=problem.first_due[lead],
        last_due=problem.last_due[lead],
        can_begin=problem.can_begin[lead],
        arrival_day=np.ascontiguousarray(problem.arrival_day),
        need=np.ascontiguousarray(need),
        idle_stock=np.ascontiguousarray(problem.idle_stock),
        step=step,
        least=least,
        sizes=sizes,
        span=np.ascontiguousarray(np.add.reduceat((sizes * span)[:, members], first[:-1], axis=1)),
        usual_day=float((1 / problem.intervals[lead]).sum() + _FEW_ROUTES),
        days=int(problem.days),
        horizon=int(problem.horizon),
    )


def _limits(problem: DatedProblem) -> DayLimits:
    """Return the problem's rules as arrays."""
    rules, count = problem.rules, len(problem.items)
    entries: defaultdict[int, list[tuple[int, int]]] = defaultdict(list)
    carriers = 0
    for row, (_, members) in enumerate(problem.counted):
        for carriers, items in enumerate(members, carriers + 1):  # noqa: B020
            for i in items:
                entries[i].append((row, carriers - 1))
    table = np.array([e for i in range(count) for e in entries[i]], np.int64).reshape(-1, 2)
    budgets = paths.order_limit(problem), rules.max_moves
    return DayLimits(
        first=_starts([len(entries[i]) for i in range(count)]),
        row=table[:, 0].copy(),
        carrier=table[:, 1].copy(),
        share=1 / np.bincount(table[:, 1])[table[:, 1]],
        counts=np.array([limit for limit, _ in problem.counted], float),
        stocks=np.array([0.0, *(s.limit for s in rules.stock_limits)]) * (1 + ROUNDING / 2),
        arrival=-1.0 if rules.max_arrival is None else rules.max_arrival * (1 + ROUNDING / 2),
        budgets=np.array([-1 if limit is None else limit for limit in budgets], float),
        kept=np.ones((1, 1), bool) if rules.max_moves is None else paths.kept_days(problem),
    )


def _starts(lengths: list[int]) -> Ints:
    """Return where each of several pieces begins when they are joined, and where the last ends."""
    return np.cumsum([0, *lengths], dtype=np.int64)
