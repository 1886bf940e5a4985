"""Chooses the cheapest way to a plan's peak, from costs that are known beforehand."""

import math
import time as clock
from collections.abc import Sequence
from fractions import Fraction

from stagger_pyomo.core.elimination import eliminate
from stagger_pyomo.core.exact import exact_sum, sum_below, to_exact
from stagger_pyomo.core.number_theory import coprime_groups, join_residues, lcm_up_to
from stagger_pyomo.core.plan import Plan
from stagger_pyomo.core.result import Evaluation, Stage
from stagger_pyomo.peak.bracket import bracket_peak
from stagger_pyomo.peak.dense import dense_horizon_peak, dense_peak
from stagger_pyomo.peak.sparse import simplified, sparse_orders, sparse_peak
from stagger_pyomo.peak.tables import Grid
from stagger_pyomo.peak.wave import Peak, Wave, count_orders, sweep, waves_of

# Costs are estimates, never measurements, so that a plan takes the same route on every machine.
_SECONDS_PER_CELL = 2e-9
_SECONDS_PER_GIVEN_CELL = 2e-8
_SECONDS_PER_TABLE = 2e-5
_SECONDS_PER_ORDER = 1.5e-6
_MAX_STORED_CELLS = 80_000_000
_MAX_ORDERS = 4_000_000
_MAX_LENGTH = 20_000_000


def find_peak(plan: Plan, horizon: int | None = None, seconds: float = 10.0) -> Evaluation:
    """The exact peak if a route is estimated to take at most `seconds`, else a proven range."""
    started = clock.monotonic()
    waves, ticks = waves_of(plan)
    router = _Router(min(seconds, 1e6))
    peak = router.whole_cycle(waves) if horizon is None else router.before(waves, horizon * ticks)
    took = clock.monotonic() - started
    stage = Stage("evaluate", None, took, {"items": len(plan), "route": router.route})
    time = to_exact(Fraction(peak.time, ticks))
    return Evaluation(plan, (peak.reached, peak.limit), time, horizon, seconds=took, trace=(stage,))


class _Router:
    def __init__(self, seconds: float) -> None:
        self._seconds = seconds
        self._orders = min(int(seconds / _SECONDS_PER_ORDER), _MAX_ORDERS)
        self._routes: set[str] = set()

    @property
    def route(self) -> str:
        return "+".join(sorted(self._routes)) or "folding"

    def whole_cycle(self, waves: Sequence[Wave]) -> Peak:
        return simplified(waves, self._components)

    def before(self, waves: Sequence[Wave], end: int) -> Peak:
        if lcm_up_to((wave.period for wave in waves), end) is not None:
            return self.whole_cycle(waves)
        denominator = lcm_up_to((wave.denominator for wave in waves), 1 << 200_000)
        affordable = self._orders // (1 + denominator.bit_length() // 1000) if denominator else -1
        orders = count_orders(waves, end)
        unit = math.gcd(end, *(wave.period for wave in waves))
        given = sum(wave.period // unit for wave in waves)
        if orders > min(affordable, 20_000) and given <= _MAX_LENGTH and end // unit < 1e15:
            grid = Grid(waves, unit)
            cells = end // unit * len(waves)
            cost = len(grid.phases) * table_seconds(cells, given, len(waves))
            if cost <= self._seconds and (
                orders > affordable or cost < orders * _SECONDS_PER_ORDER
            ):
                self._routes.add("horizon tables")
                return dense_horizon_peak(grid, end)
        if orders <= affordable:
            self._routes.add("sweep")
            return sweep(waves, end)
        whole = self.whole_cycle(waves)
        if whole.time < end:
            return whole
        self._routes.add("range")
        if affordable < len(waves):
            return Peak(sum_below(wave.at(0) for wave in waves), whole.limit, 0)
        return sweep(waves, max(1, end * affordable // (4 * orders)))._replace(limit=whole.limit)

    def _components(self, waves: list[Wave]) -> Peak:
        groups = [[waves[k] for k in g] for g in coprime_groups([w.period for w in waves])]
        if len(groups) == 1:
            return self._cheapest(waves)
        peaks = [self._cheapest(group) for group in groups]
        cycles = (math.lcm(*(wave.period for wave in group)) for group in groups)
        time, _ = join_residues(zip((peak.time for peak in peaks), cycles, strict=True))
        return Peak(exact_sum(p.reached for p in peaks), exact_sum(p.limit for p in peaks), time)

    def _cheapest(self, waves: list[Wave]) -> Peak:
        if len(waves) == 1:
            return sparse_peak(waves)
        unit = math.gcd(*(wave.period for wave in waves))
        moduli = [wave.period // unit for wave in waves]
        cells = int(self._seconds / _SECONDS_PER_CELL)
        elimination = eliminate(moduli, cells) if sum(moduli) <= _MAX_LENGTH else None
        cost = math.inf
        if elimination is not None and sum(elimination.moduli) <= _MAX_STORED_CELLS:
            phases = len({time % unit for wave in waves for time in wave.times})
            cost = phases * table_seconds(elimination.cells, sum(moduli), len(elimination.moduli))
        orders = self._orders if cost > self._seconds else int(cost / _SECONDS_PER_ORDER)
        if cost > len(waves) ** 3 * 3e-7 and sparse_orders(waves, min(orders, self._orders)):
            self._routes.add("orders")
            return sparse_peak(waves)
        if elimination is not None and cost <= self._seconds:
            self._routes.add("tables")
            return dense_peak(Grid(waves, unit), elimination)
        self._routes.add("range")
        return bracket_peak(waves, min(cells // 16, _MAX_STORED_CELLS))


def table_seconds(cells: int, given_cells: int, tables: int) -> float:
    return (
        cells * _SECONDS_PER_CELL
        + given_cells * _SECONDS_PER_GIVEN_CELL
        + tables * _SECONDS_PER_TABLE
    )
