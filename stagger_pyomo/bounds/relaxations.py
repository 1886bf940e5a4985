"""Stand-ins for a piece that are small enough for the branch and bound, the cheapest first.

None has a higher optimum than the piece, once its `base` is taken off.
"""

import math
import operator
from collections.abc import Callable, Iterator, Sequence
from dataclasses import dataclass
from functools import cache

import numpy as np

from stagger_pyomo.arithmetic.elimination import Elimination, eliminate, over_horizon
from stagger_pyomo.arithmetic.number_theory import smooth_divisor
from stagger_pyomo.core.instance import Instance, derived
from stagger_pyomo.core.reductions import clip_to_horizon, project

_CELLS = (2_500, 16_000, 120_000)
_HEAVIEST = 30
"""A projection keeps the digits of at most this many intervals, unless it can keep all."""
_LIGHT = 0.03
"""Nor does it keep any for an item below this share of the heaviest."""
_LONGEST_TABLE = 4_000
_WORK_OVER_HORIZON = (2_000_000, 40_000_000)
_CELLS_OVER_HORIZON = 2_000_000


@dataclass(frozen=True)
class Relaxation:
    """The piece's excess is at least any bound on `instance`, less `base`."""

    instance: Instance
    elimination: Elimination
    base: float
    positions: Sequence[int]
    """Where its items stand in the piece."""
    shift: Callable[[int, int], int] = operator.mod
    """From a shift of the piece and an interval of `instance`, a shift."""
    has_same_plans: bool = False
    """Whether its plans are worth proposing for the piece."""

    @property
    def spread(self) -> float:
        """The root of the sum of the squared quantities. The excess grows about in step with it."""
        return math.hypot(*map(float, self.instance.quantities))


def over_the_cycle(instance: Instance, averaged: int) -> Iterator[Relaxation]:
    """Projections on the digits of the heaviest items, ever more of them, or coarse clocks."""
    last: tuple[int, ...] = ()
    for cells in _CELLS:
        whole = _exact_plan(list(instance.by_interval), averaged, cells)
        if whole is not None:
            everything = range(len(instance))
            yield Relaxation(
                instance, whole, _mean(instance), everything, operator.mod, averaged == 1
            )
            return
        found = _coarsened(instance, cells) if averaged == 1 else None
        found = found or _projected(instance, averaged, cells)
        if found is not None and found.instance.intervals != last:
            last = found.instance.intervals
            yield found


def over_a_horizon(instance: Instance, horizon: int) -> Iterator[Relaxation]:
    """Intervals that outlast the horizon by far are clipped, and a long horizon is cut short."""
    intervals, last = list(instance.by_interval), 0

    def cells(longest: int) -> int:
        return sum({min(interval, longest) for interval in intervals})

    for work in _WORK_OVER_HORIZON:
        end = min(horizon, _CELLS_OVER_HORIZON)
        while (
            end * len({min(t, 2 * end) for t in intervals}) > work
            or cells(2 * end) > _CELLS_OVER_HORIZON
        ):
            end = end * 3 // 4
        longest = max(2 * end, _LONGEST_TABLE)
        while longest > 2 * end and cells(longest) > _CELLS[-1]:
            longest = max(longest // 2, 2 * end)
        if end > last:
            last, clipped = end, clip_to_horizon(instance, end, longest)
            plan = over_horizon(list(clipped.by_interval), end)
            yield Relaxation(clipped, plan, 0.0, range(len(instance)), _latest, end == horizon)


def is_tractable(intervals: list[int]) -> bool:
    """Whether a component with these intervals is its own last relaxation."""
    return _exact_plan(intervals, 1, _CELLS[-1]) is not None


def _latest(shift: int, interval: int) -> int:
    return min(shift, interval - 1)


def _coarsened(instance: Instance, cells: int) -> Relaxation | None:
    """Cut the gcd of the intervals into a few cells. The bound for real shifts carries over."""
    gcd = math.gcd(*instance.by_interval)
    if gcd <= _LONGEST_TABLE:
        return None
    ratios = [interval // gcd for interval in instance.by_interval]
    parts = min(cells // 4, _LONGEST_TABLE) // max(ratios)
    while parts and (plan := _exact_plan([r * parts for r in ratios], 1, cells)) is None:
        parts //= 2
    if not parts or plan is None:
        return None
    intervals = [interval // gcd * parts for interval in instance.intervals]
    coarse = derived(intervals, instance.quantities, instance.items, {})
    lost = _mean(instance) - float(instance.total_quantity) / 2
    return Relaxation(
        coarse,
        plan,
        _mean(coarse) + lost,
        range(len(instance)),
        lambda shift, interval: -(-shift * parts // gcd) % interval,
    )


def _projected(instance: Instance, averaged: int, cells: int) -> Relaxation | None:
    """Heaviest item first, keep its digits if they join those kept so far and the tree allows."""
    sizes = np.array([float(quantity) for quantity in instance.quantities])
    heavy = np.argsort(-sizes, kind="stable")[: np.count_nonzero(sizes >= _LIGHT * sizes.max())]
    ranked = dict.fromkeys(instance.intervals[i] for i in heavy)

    @cache
    def plan_for(modulus: int) -> Elimination | None:
        kept = sorted({math.gcd(interval, modulus) for interval in instance.by_interval})
        return _exact_plan([t for t in kept if averaged % t], averaged, cells)

    modulus, longest = 1, min(cells // 2, _LONGEST_TABLE)
    for interval in list(ranked)[:_HEAVIEST]:
        own = interval if interval <= longest else smooth_divisor(interval, longest)
        if modulus % own and plan_for(math.lcm(modulus, own)) is not None:
            modulus = math.lcm(modulus, own)
    if (plan := plan_for(modulus)) is None:
        return None
    positions = [i for i, t in enumerate(instance.intervals) if averaged % math.gcd(t, modulus)]
    projection = project(instance.subset(positions), modulus).instance
    return Relaxation(projection, plan, _mean(projection), positions)


def _exact_plan(intervals: list[int], averaged: int, cells: int) -> Elimination | None:
    """The elimination, if it is one tree of at most `cells` cells."""
    if not intervals or sum(intervals) > 2 * cells:
        return None
    plan = eliminate(intervals, cells, averaged=averaged)
    return plan if plan is not None and len(plan.roots) == 1 and plan.cells <= cells else None


def _mean(instance: Instance) -> float:
    rows = zip(instance.quantities, instance.intervals, strict=True)
    return math.fsum(float(quantity) * (1 + 1 / interval) for quantity, interval in rows) / 2
