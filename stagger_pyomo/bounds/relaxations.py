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
from stagger_pyomo.bounds.params import PIECES
from stagger_pyomo.core.instance import Instance, derived
from stagger_pyomo.core.reductions import clip_to_horizon, project


@dataclass(frozen=True)
class Relaxation:
    """The piece's excess is at least any bound on `instance`, less `base`."""

    instance: Instance
    elimination: Elimination
    base: float
    positions: Sequence[int]  # Where its items stand in the piece.
    shift: Callable[[int, int], int] = operator.mod
    """From a shift of the piece and an interval of `instance`, a shift."""
    has_same_plans: bool = False  # Whether its plans are worth proposing for the piece.

    @property
    def spread(self) -> float:
        """The root of the sum of the squared quantities. The excess grows about in step with it."""
        return math.hypot(*map(float, self.instance.quantities))


def over_the_cycle(instance: Instance, averaged: int) -> Iterator[Relaxation]:
    """Yield ever larger relaxations of a piece: projections on heavy items, or coarse clocks."""
    last: tuple[int, ...] = ()
    for cells in PIECES.cells:
        whole = _exact_tree(list(instance.by_interval), averaged, cells)
        if whole is not None:
            everything, mean = range(len(instance)), _mean_level(instance)
            yield Relaxation(instance, whole, mean, everything, has_same_plans=averaged == 1)
            return
        found = _coarsened(instance, cells) if averaged == 1 else None
        found = found or _projected(instance, averaged, cells)
        if found is not None and found.instance.intervals != last:
            last = found.instance.intervals
            yield found


def over_a_horizon(instance: Instance, horizon: int) -> Iterator[Relaxation]:
    """Yield ever larger relaxations under a horizon, with long intervals and horizons cut short."""
    intervals, last = list(instance.by_interval), 0

    def cells(longest: int) -> int:
        return sum({min(interval, longest) for interval in intervals})

    for work in PIECES.work_over_horizon:
        end = min(horizon, PIECES.cells_over_horizon)
        while (
            end * len({min(t, 2 * end) for t in intervals}) > work
            or cells(2 * end) > PIECES.cells_over_horizon
        ):
            end = end * 3 // 4
        longest = max(2 * end, PIECES.longest_table)
        while longest > 2 * end and cells(longest) > PIECES.cells[-1]:
            longest = max(longest // 2, 2 * end)
        if end > last:
            last, clipped = end, clip_to_horizon(instance, end, longest)
            tree = over_horizon(list(clipped.by_interval), end)
            yield Relaxation(
                clipped, tree, 0.0, range(len(instance)), _clipped_shift, end == horizon
            )


def is_tractable(intervals: list[int]) -> bool:
    """Whether the branch and bound can take a component with these intervals as it is."""
    return _exact_tree(intervals, 1, PIECES.cells[-1]) is not None


def _clipped_shift(shift: int, interval: int) -> int:
    """Return the shift, or the last one of a clipped interval that ends before it."""
    return min(shift, interval - 1)


def _coarsened(instance: Instance, cells: int) -> Relaxation | None:
    """Return a relaxation with the intervals' gcd cut into a few ticks, if that gcd is large."""
    gcd = math.gcd(*instance.by_interval)
    if gcd <= PIECES.longest_table:
        return None
    ratios = [interval // gcd for interval in instance.by_interval]
    parts = min(cells // 4, PIECES.longest_table) // max(ratios)
    while parts and (tree := _exact_tree([r * parts for r in ratios], 1, cells)) is None:
        parts //= 2
    if not parts or tree is None:
        return None
    intervals = [interval // gcd * parts for interval in instance.intervals]
    coarse = derived(intervals, instance.quantities, instance.items, {})
    lost = _mean_level(instance) - float(instance.total_quantity) / 2
    base, everything = _mean_level(coarse) + lost, range(len(instance))
    return Relaxation(coarse, tree, base, everything, lambda s, t: -(-s * parts // gcd) % t)


def _projected(instance: Instance, averaged: int, cells: int) -> Relaxation | None:
    """Return the projection on the digits of as many of the heaviest items as `cells` allow."""
    sizes = np.array([float(quantity) for quantity in instance.quantities])
    heavy = np.count_nonzero(sizes >= PIECES.light_share * sizes.max())
    ranked = dict.fromkeys(instance.intervals[i] for i in np.argsort(-sizes, kind="stable")[:heavy])

    @cache
    def tree_for(modulus: int) -> Elimination | None:
        kept = sorted({math.gcd(interval, modulus) for interval in instance.by_interval})
        return _exact_tree([t for t in kept if averaged % t], averaged, cells)

    modulus, longest = 1, min(cells // 2, PIECES.longest_table)
    for interval in list(ranked)[: PIECES.projected_intervals]:
        own = interval if interval <= longest else smooth_divisor(interval, longest)
        if modulus % own and tree_for(math.lcm(modulus, own)) is not None:
            modulus = math.lcm(modulus, own)
    if (tree := tree_for(modulus)) is None:
        return None
    positions = [i for i, t in enumerate(instance.intervals) if averaged % math.gcd(t, modulus)]
    projection = project(instance.subset(positions), modulus).instance
    return Relaxation(projection, tree, _mean_level(projection), positions)


def _exact_tree(intervals: list[int], averaged: int, cells: int) -> Elimination | None:
    """Return the exact elimination, if it is one tree of at most `cells` cells."""
    if not intervals or sum(intervals) > 2 * cells:
        return None
    tree = eliminate(intervals, cells, averaged=averaged)
    return tree if tree is not None and len(tree.roots) == 1 and tree.cells <= cells else None


def _mean_level(instance: Instance) -> float:
    """Return the mean of the total stock over whole times."""
    rows = zip(instance.quantities, instance.intervals, strict=True)
    return math.fsum(float(quantity) * (1 + 1 / interval) for quantity, interval in rows) / 2
