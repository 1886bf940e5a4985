"""Chooses the way to a plan's peak.

The cost of a sure route is known beforehand. Where the cheapest is slow, the two searches get a
part of its time first, and where it is too slow, they get all there is.
"""

import math
import time as clock
from collections.abc import Callable, Iterator, Sequence
from fractions import Fraction
from typing import NamedTuple

from stagger_pyomo.arithmetic.elimination import eliminate
from stagger_pyomo.arithmetic.exact import exact_sum, to_exact
from stagger_pyomo.arithmetic.number_theory import coprime_groups, join_residues, lcm_up_to
from stagger_pyomo.core.plan import Plan
from stagger_pyomo.core.result import Evaluation, Stage
from stagger_pyomo.peak.branching import branching_peak
from stagger_pyomo.peak.costs import Budget, table_seconds
from stagger_pyomo.peak.curve import Peak, StockCurve, count_orders, curves_of, sweep
from stagger_pyomo.peak.dense import dense_horizon_peak, dense_peak
from stagger_pyomo.peak.enumeration import can_enumerate, enumerated_peak
from stagger_pyomo.peak.params import COSTS, ROUTES
from stagger_pyomo.peak.sparse import peak_by_folding, sparse_orders, sparse_peak
from stagger_pyomo.peak.tables import Sampler


class _Route(NamedTuple):
    """A way to the exact peak whose cost is known beforehand."""

    seconds: float
    name: str
    peak: Callable[[], Peak]


def find_peak(plan: Plan, horizon: int | None = None, seconds: float = 10.0) -> Evaluation:
    """Evaluate a plan: exactly if that is estimated to take at most `seconds`, else as a range.

    Only the times below `horizon` count. The trace names the routes that were taken.
    """
    started = clock.monotonic()
    curves, ticks = curves_of(plan)
    reading = len(plan) * COSTS.item + sum(len(c.times) for c in curves) * COSTS.order
    router = _Router(min(max(seconds - reading, seconds / 2), 1e6))
    peak = router.whole_cycle(curves) if horizon is None else router.before(curves, horizon * ticks)
    took = clock.monotonic() - started
    stage = Stage("evaluate", None, took, {"items": len(plan), "route": router.route})
    time = to_exact(Fraction(peak.time, ticks))
    return Evaluation(plan, (peak.reached, peak.limit), time, horizon, seconds=took, trace=(stage,))


class _Router:
    """Finds peaks by the cheapest routes within a budget, and remembers which it took."""

    def __init__(self, seconds: float) -> None:
        """Start with a budget of these seconds and no route taken."""
        self._budget = Budget(seconds)
        self._routes: set[str] = set()

    @property
    def route(self) -> str:
        """The names of the routes taken, joined by +."""
        return "+".join(sorted(self._routes)) or "folding"

    def whole_cycle(self, curves: Sequence[StockCurve]) -> Peak:
        """Return the peak of the curves' sum over their whole cycle."""
        return peak_by_folding(curves, self._components)

    def before(self, curves: Sequence[StockCurve], end: int) -> Peak:
        """Return the peak of the curves' sum over 0 ≤ time < `end`."""
        if lcm_up_to((curve.period for curve in curves), end) is not None:
            return self.whole_cycle(curves)
        sure = _cheapest(_horizon_routes(curves, end), self._budget)
        found = []
        if _is_slow(sure) and can_enumerate(curves, trial := _trial(sure, self._budget)):
            found.append(enumerated_peak(curves, trial, end))
            if self._settles(found, "lattice"):
                return found[-1]
        if sure is not None:
            return self._take(sure, self._budget)
        first = _longest_start(curves, end, self._budget.share(0.3))
        whole = self.whole_cycle(curves)
        found.append(whole if whole.time < end else Peak(Fraction(0), whole.limit, 0))
        if whole.time >= end or whole.reached < whole.limit:
            self._routes.add("range")
            found.append(first()._replace(limit=whole.limit))
        return _narrowest(found)

    def _components(self, curves: list[StockCurve]) -> Peak:
        """Return the sum of the peaks of the groups of curves with coprime cycles."""
        groups = [[curves[k] for k in g] for g in coprime_groups([c.period for c in curves])]
        if len(groups) == 1:
            return self._connected(curves, self._budget)
        groups.sort(key=len)
        peaks = [
            self._connected(group, self._budget.share(1 if group is groups[-1] else 0.5))
            for group in groups
        ]
        cycles = (math.lcm(*(curve.period for curve in group)) for group in groups)
        time, _ = join_residues(zip((peak.time for peak in peaks), cycles, strict=True))
        return Peak(exact_sum(p.reached for p in peaks), exact_sum(p.limit for p in peaks), time)

    def _connected(self, curves: list[StockCurve], budget: Budget) -> Peak:
        """Return the peak of one group. The searches go first where a sure route is slow."""
        if len(curves) == 1:
            return sparse_peak(curves)
        sure = _cheapest(_cycle_routes(curves, budget.left), budget)
        unit = math.gcd(*(curve.period for curve in curves))
        is_long = max(curve.period for curve in curves) > ROUTES.max_branching_modulus * unit
        found = []
        suits_lattice = is_long or sure is None or len(curves) <= ROUTES.max_eager_curves
        trial = _trial(sure, budget)
        if _is_slow(sure) and suits_lattice and can_enumerate(curves, trial):
            found.append(enumerated_peak(curves, trial if is_long else trial.share(0.5)))
            if self._settles(found, "lattice"):
                return found[-1]
        if sure is None or (not is_long and sure.seconds > _branching_seconds(curves, unit)):
            found.append(branching_peak(curves, budget if sure is None else _trial(sure, budget)))
            if self._settles(found, "branching"):
                return _narrowest(found)
        if sure is not None:
            return self._take(sure, budget)
        self._routes.add("range")
        return _narrowest(found)

    def _settles(self, found: Sequence[Peak], route: str) -> bool:
        """Return whether these ranges leave one level, and if so credit the route."""
        peak = _narrowest(found)
        if peak.reached == peak.limit:
            self._routes.add(route)
        return peak.reached == peak.limit

    def _take(self, route: _Route, budget: Budget) -> Peak:
        """Charge a route to the budget, follow it, and return its peak."""
        self._routes.add(route.name)
        budget.spend(route.seconds)
        return route.peak()


def _cycle_routes(curves: list[StockCurve], seconds: float) -> Iterator[_Route]:
    """Yield the routes of known cost to the peak over the cycle."""
    unit = math.gcd(*(curve.period for curve in curves))
    moduli = [curve.period // unit for curve in curves]
    cells = min(int(seconds / COSTS.cell), ROUTES.max_stored_cells * 1000)
    steps = eliminate(moduli, cells) if sum(moduli) <= ROUTES.max_cells else None
    if steps is not None and sum(steps.moduli) <= ROUTES.max_stored_cells:
        cost = _phases(curves, unit) * table_seconds(steps.cells, sum(moduli), len(steps.moduli))
        yield _Route(cost, "tables", lambda: dense_peak(Sampler(curves, unit), steps))
        seconds = min(seconds, cost)
    cycle = lcm_up_to(moduli, ROUTES.max_orders)
    if cycle is not None and (count := count_orders(curves, cycle * unit)) <= ROUTES.max_orders:
        yield _Route(count * COSTS.order, "sweep", lambda: sweep(curves, cycle * unit))
    if seconds > len(curves) ** 3 * 3e-7:
        bits = math.lcm(*(curve.denominator for curve in curves)).bit_length()
        each = COSTS.order * (1 + bits // 1000) ** 1.5
        if orders := sparse_orders(curves, min(int(seconds / each), ROUTES.max_orders)):
            yield _Route(orders * each, "orders", lambda: sparse_peak(curves))


def _horizon_routes(curves: Sequence[StockCurve], end: int) -> Iterator[_Route]:
    """Yield the routes of known cost to the peak over 0 ≤ time < `end`."""
    orders = count_orders(curves, end)
    if orders <= ROUTES.max_orders:
        yield _Route(orders * COSTS.order, "sweep", lambda: sweep(curves, end))
    unit = math.gcd(end, *(curve.period for curve in curves))
    given = sum(curve.period // unit for curve in curves)
    if given <= ROUTES.max_cells and end // unit < 1e15:
        cost = _phases(curves, unit) * table_seconds(end // unit * len(curves), given, len(curves))
        yield _Route(cost, "horizon tables", lambda: dense_horizon_peak(Sampler(curves, unit), end))


def _longest_start(curves: Sequence[StockCurve], end: int, budget: Budget) -> Callable[[], Peak]:
    """Return a function for the peak over as long a start of the horizon as the budget allows."""
    unit = math.gcd(end, *(curve.period for curve in curves))
    end = min(end, min(curve.period for curve in curves) << 32)
    for _ in range(20):
        end = end // (4 * unit) * unit or end // 4 or 1
        if route := _cheapest(_horizon_routes(curves, end), budget):
            budget.spend(route.seconds)
            return route.peak
    return lambda: sweep(curves, 1)


def _phases(curves: Sequence[StockCurve], unit: int) -> int:
    """Count the distinct times of orders modulo `unit`."""
    return len({time % unit for curve in curves for time in curve.times})


def _branching_seconds(curves: Sequence[StockCurve], unit: int) -> float:
    """Estimate the least time that branch and bound takes."""
    return ROUTES.quick_seconds + _phases(curves, unit) * len(curves) * COSTS.searched_curve / 2


def _cheapest(routes: Iterator[_Route], budget: Budget) -> _Route | None:
    """Return the cheapest route, if it is quick or within the budget."""
    affordable = (r for r in routes if r.seconds <= max(budget.left, ROUTES.quick_seconds))
    return min(affordable, key=lambda route: route.seconds, default=None)


def _is_slow(sure: _Route | None) -> bool:
    """Whether there is no sure route, or only one that a search might beat."""
    return sure is None or sure.seconds > ROUTES.quick_seconds


def _trial(sure: _Route | None, budget: Budget) -> Budget:
    """Return the budget that a search may spend before the next route has its turn."""
    if sure is None:
        return budget.share(0.6)
    spare = max(budget.left - sure.seconds, sure.seconds / 10)
    return Budget(min(sure.seconds / 2, spare), budget)


def _narrowest(found: Sequence[Peak]) -> Peak:
    """Return the intersection of several ranges for one peak."""
    best = max(found, key=lambda peak: peak.reached)
    return best._replace(limit=min(peak.limit for peak in found))
