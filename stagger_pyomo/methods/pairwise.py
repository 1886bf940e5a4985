"""`pairwise`: the baseline of §2.3."""

import math
from fractions import Fraction

from stagger_pyomo.arithmetic.exact import Exact, to_exact
from stagger_pyomo.bounds.known_optima import two_item_optimum
from stagger_pyomo.core.problem import CONTINUOUS, Scope
from stagger_pyomo.engine.run import Run
from stagger_pyomo.paper.baselines import GRID, match_pairs
from stagger_pyomo.paper.discretisation import refine

_MATCHING_STEPS = 128**3
"""A limit on (items) × (items in a batch)²."""
_LEAST_BATCH = 16


@Scope("pairwise", CONTINUOUS)
def pairwise(run: Run) -> None:
    """Match the items in pairs, and give each pair its own optimal shifts.

    A matching takes cubic time, so many items are matched in batches of similar ones.

    Args:
        run: Gives the items, and takes the plan and the bound.
    """
    grid = GRID if run.problem.continuous else 1
    instance = refine(run.instance, grid)
    count = len(instance)
    order = sorted(range(count), key=lambda i: (instance.intervals[i], instance.quantities[i]))
    size = max(_LEAST_BATCH, math.isqrt(_MATCHING_STEPS // count) // 2 * 2)
    pairs = []
    with run.stage("match", items=count, batches=math.ceil(count / size)):
        for first in range(0, count, size):
            if not run.deadline.expired:
                pairs += match_pairs(instance, order[first : first + size])
    with run.stage("synchronise", pairs=len(pairs)) as details:
        shifts: list[Exact] = [0] * count
        added = instance.total_quantity
        for i, j in pairs:
            peak, (shifts[i], shifts[j]) = two_item_optimum(instance.subset((i, j)))
            added -= instance.quantities[i] + instance.quantities[j] - peak
            if grid == 1:
                run.prove(peak, "two-item optimum")
        details.update(sum_of_peaks=float(added))
        run.propose([to_exact(Fraction(shift, grid)) for shift in shifts], "pairwise")
