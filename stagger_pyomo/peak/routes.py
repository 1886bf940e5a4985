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
from stagger_pyomo.peak.bracket import bracket_peak
from stagger_pyomo.peak.costs import SECONDS_PER_CELL, SECONDS_PER_ORDER, Budget, table_seconds
from stagger_pyomo.peak.dense import dense_horizon_peak, dense_peak
from stagger_pyomo.peak.enumeration import can_enumerate, enumerated_peak
from stagger_pyomo.peak.sparse import simplified, sparse_orders, sparse_peak
from stagger_pyomo.peak.tables import Grid
from stagger_pyomo.peak.wave import Peak, Wave, count_orders, sweep, waves_of

_QUICK = 0.02
"""A sure route that takes less than this many seconds is not worth trying to beat."""
_SECONDS_PER_ITEM = 5e-7
_BRANCHING_SECONDS_PER_WAVE = 5e-4
_MAX_STORED_CELLS = 80_000_000
_MAX_ORDERS = 4_000_000
_MAX_LENGTH = 20_000_000
_MAX_EAGER_WAVES = 12
_MAX_BRANCHING_MODULUS = 100_000


class _Route(NamedTuple):
    """A way to the exact peak whose cost is known beforehand."""

    seconds: float
    name: str
    peak: Callable[[], Peak]


def find_peak(plan: Plan, horizon: int | None = None, seconds: float = 10.0) -> Evaluation:
    """The peak of a plan: exact if that is estimated to take at most `seconds`, else a range.

    Args:
        plan: The items and their shifts, whole or real.
        horizon: Count only the times below it.
        seconds: Counted in estimates of the work, so that the answer is the same on every machine.

    Returns:
        The evaluation. Its trace names the routes that were taken.
    """
    started = clock.monotonic()
    waves, ticks = waves_of(plan)
    reading = len(plan) * _SECONDS_PER_ITEM + sum(len(w.times) for w in waves) * SECONDS_PER_ORDER
    router = _Router(min(max(seconds - reading, seconds / 2), 1e6))
    peak = router.whole_cycle(waves) if horizon is None else router.before(waves, horizon * ticks)
    took = clock.monotonic() - started
    stage = Stage("evaluate", None, took, {"items": len(plan), "route": router.route})
    time = to_exact(Fraction(peak.time, ticks))
    return Evaluation(plan, (peak.reached, peak.limit), time, horizon, seconds=took, trace=(stage,))


class _Router:
    def __init__(self, seconds: float) -> None:
        self._budget = Budget(seconds)
        self._routes: set[str] = set()

    @property
    def route(self) -> str:
        return "+".join(sorted(self._routes)) or "folding"

    def whole_cycle(self, waves: Sequence[Wave]) -> Peak:
        return simplified(waves, self._components)

    def before(self, waves: Sequence[Wave], end: int) -> Peak:
        if lcm_up_to((wave.period for wave in waves), end) is not None:
            return self.whole_cycle(waves)
        sure = _cheapest(_horizon_routes(waves, end), self._budget)
        found = []
        if _is_slow(sure) and can_enumerate(waves, trial := _trial(sure, self._budget)):
            found.append(enumerated_peak(waves, trial, end))
            if self._settles(found, "lattice"):
                return found[-1]
        if sure is not None:
            return self._take(sure, self._budget)
        first = _longest_start(waves, end, self._budget.share(0.3))
        whole = self.whole_cycle(waves)
        found.append(whole if whole.time < end else Peak(Fraction(0), whole.limit, 0))
        if whole.time >= end or whole.reached < whole.limit:
            self._routes.add("range")
            found.append(first()._replace(limit=whole.limit))
        return _narrowest(found)

    def _components(self, waves: list[Wave]) -> Peak:
        """Waves with coprime periods peak together. The largest group goes last."""
        groups = [[waves[k] for k in g] for g in coprime_groups([w.period for w in waves])]
        if len(groups) == 1:
            return self._connected(waves, self._budget)
        groups.sort(key=len)
        peaks = [
            self._connected(group, self._budget.share(1 if group is groups[-1] else 0.5))
            for group in groups
        ]
        cycles = (math.lcm(*(wave.period for wave in group)) for group in groups)
        time, _ = join_residues(zip((peak.time for peak in peaks), cycles, strict=True))
        return Peak(exact_sum(p.reached for p in peaks), exact_sum(p.limit for p in peaks), time)

    def _connected(self, waves: list[Wave], budget: Budget) -> Peak:
        if len(waves) == 1:
            return sparse_peak(waves)
        sure = _cheapest(_cycle_routes(waves, budget.left), budget)
        unit = math.gcd(*(wave.period for wave in waves))
        is_long = max(wave.period for wave in waves) > _MAX_BRANCHING_MODULUS * unit
        found = []
        suits_lattice = is_long or sure is None or len(waves) <= _MAX_EAGER_WAVES
        if _is_slow(sure) and suits_lattice and can_enumerate(waves, trial := _trial(sure, budget)):
            found.append(enumerated_peak(waves, trial if is_long else trial.share(0.5)))
            if self._settles(found, "lattice"):
                return found[-1]
        if sure is None or (not is_long and sure.seconds > _branching_seconds(waves, unit)):
            found.append(bracket_peak(waves, budget if sure is None else _trial(sure, budget)))
            if self._settles(found, "branching"):
                return _narrowest(found)
        if sure is not None:
            return self._take(sure, budget)
        self._routes.add("range")
        return _narrowest(found)

    def _settles(self, found: Sequence[Peak], route: str) -> bool:
        """Whether these ranges leave one level. The route then gets the credit."""
        peak = _narrowest(found)
        if peak.reached == peak.limit:
            self._routes.add(route)
        return peak.reached == peak.limit

    def _take(self, route: _Route, budget: Budget) -> Peak:
        self._routes.add(route.name)
        budget.spend(route.seconds)
        return route.peak()


def _cycle_routes(waves: list[Wave], seconds: float) -> Iterator[_Route]:
    unit = math.gcd(*(wave.period for wave in waves))
    moduli = [wave.period // unit for wave in waves]
    cells = min(int(seconds / SECONDS_PER_CELL), _MAX_STORED_CELLS * 1000)
    steps = eliminate(moduli, cells) if sum(moduli) <= _MAX_LENGTH else None
    if steps is not None and sum(steps.moduli) <= _MAX_STORED_CELLS:
        cost = _phases(waves, unit) * table_seconds(steps.cells, sum(moduli), len(steps.moduli))
        yield _Route(cost, "tables", lambda: dense_peak(Grid(waves, unit), steps))
        seconds = min(seconds, cost)
    cycle = lcm_up_to(moduli, _MAX_ORDERS)
    if cycle is not None and (count := count_orders(waves, cycle * unit)) <= _MAX_ORDERS:
        yield _Route(count * SECONDS_PER_ORDER, "sweep", lambda: sweep(waves, cycle * unit))
    if seconds > len(waves) ** 3 * 3e-7:
        bits = math.lcm(*(wave.denominator for wave in waves)).bit_length()
        each = SECONDS_PER_ORDER * (1 + bits // 1000) ** 1.5
        if orders := sparse_orders(waves, min(int(seconds / each), _MAX_ORDERS)):
            yield _Route(orders * each, "orders", lambda: sparse_peak(waves))


def _horizon_routes(waves: Sequence[Wave], end: int) -> Iterator[_Route]:
    orders = count_orders(waves, end)
    if orders <= _MAX_ORDERS:
        yield _Route(orders * SECONDS_PER_ORDER, "sweep", lambda: sweep(waves, end))
    unit = math.gcd(end, *(wave.period for wave in waves))
    given = sum(wave.period // unit for wave in waves)
    if given <= _MAX_LENGTH and end // unit < 1e15:
        cost = _phases(waves, unit) * table_seconds(end // unit * len(waves), given, len(waves))
        yield _Route(cost, "horizon tables", lambda: dense_horizon_peak(Grid(waves, unit), end))


def _longest_start(waves: Sequence[Wave], end: int, budget: Budget) -> Callable[[], Peak]:
    """What finds the peak of as much of the start of a horizon as the budget allows."""
    unit = math.gcd(end, *(wave.period for wave in waves))
    end = min(end, min(wave.period for wave in waves) << 32)
    for _ in range(20):
        end = end // (4 * unit) * unit or end // 4 or 1
        if route := _cheapest(_horizon_routes(waves, end), budget):
            budget.spend(route.seconds)
            return route.peak
    return lambda: sweep(waves, 1)


def _phases(waves: Sequence[Wave], unit: int) -> int:
    return len({time % unit for wave in waves for time in wave.times})


def _branching_seconds(waves: Sequence[Wave], unit: int) -> float:
    """About the least that branch and bound takes."""
    return _QUICK + _phases(waves, unit) * len(waves) * _BRANCHING_SECONDS_PER_WAVE


def _cheapest(routes: Iterator[_Route], budget: Budget) -> _Route | None:
    """The cheapest route, if it is quick or within the budget."""
    affordable = (route for route in routes if route.seconds <= max(budget.left, _QUICK))
    return min(affordable, key=lambda route: route.seconds, default=None)


def _is_slow(sure: _Route | None) -> bool:
    return sure is None or sure.seconds > _QUICK


def _trial(sure: _Route | None, budget: Budget) -> Budget:
    """What a search may spend before the next route has its turn."""
    if sure is None:
        return budget.share(0.6)
    spare = max(budget.left - sure.seconds, sure.seconds / 10)
    return Budget(min(sure.seconds / 2, spare), budget)


def _narrowest(found: Sequence[Peak]) -> Peak:
    """What several ranges for one peak prove together."""
    best = max(found, key=lambda peak: peak.reached)
    return best._replace(limit=min(peak.limit for peak in found))
