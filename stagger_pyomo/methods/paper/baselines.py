"""The paper's two baselines: random shifts (§2.1) and synchronised pairs (§2.3)."""

import itertools
import math
import random
from collections.abc import Sequence
from fractions import Fraction

from stagger_pyomo.core.closed_forms import two_item_optimum
from stagger_pyomo.core.exact import Exact, to_exact
from stagger_pyomo.core.instance import Instance
from stagger_pyomo.methods import SCHEME_EPSILON
from stagger_pyomo.methods.paper.discretisation import refine
from stagger_pyomo.methods.paper.promise import checked_epsilon
from stagger_pyomo.methods.run import Run

_GRID = 10**6
"""Real shifts are multiples of 1/_GRID."""
_MATCHING_STEPS = 128**3
"""A limit on (items) × (items in a batch)²."""
_LEAST_BATCH = 16
_WEIGHT_BITS = 50


def tail_bound(instance: Instance, epsilon: float) -> float:
    """Lemma 2.2: a limit on the chance that one level is 1 + ε times the average bound or more."""
    return math.exp(-_exponent(instance, epsilon))


def failure_bound(instance: Instance, epsilon: float) -> float:
    """The same for the peak: Λ times `tail_bound`. Below 1, random shifts are near-optimal."""
    return math.exp(min(0.0, math.log(instance.cycle) - _exponent(instance, epsilon)))


def random_shifts(run: Run) -> None:
    """Uniform, independent shifts: one draw, or the best of `iterations`.

    Where Lemma 2.2 says that a draw can keep the promise, they go on until one does.
    """
    run.refuse_restrictions("random")
    options = run.options
    grid = _GRID if options.continuous else 1
    instance = refine(run.instance, grid)
    epsilon = float(options.epsilon or SCHEME_EPSILON)
    failure = failure_bound(instance, epsilon)
    rng = random.Random(int(options.seed))
    draws = options.iterations or (math.inf if options.epsilon and failure < 1 else 1)
    with run.stage("random", epsilon=epsilon, tail_bound=tail_bound(instance, epsilon)) as details:
        details.update(failure_bound=failure, near_optimal_regime=failure < 1)
        for draw in itertools.count(1):
            run.propose([Fraction(rng.randrange(t), grid) for t in instance.intervals], "random")
            details.update(draws=draw)
            if run.is_over or draw >= draws:
                break
    if draw == options.iterations:
        run.stop_reason = run.stop_reason or "iteration_limit"


def match_pairs(instance: Instance, positions: Sequence[int]) -> list[tuple[int, int]]:
    """The disjoint pairs among `positions` whose two-item optima save the most in all."""
    import networkx as nx

    savings = {}
    for pair in itertools.combinations(positions, 2):
        both = instance.subset(pair)
        if saving := both.total_quantity - two_item_optimum(both)[0]:
            savings[pair] = saving
    scale = 2**_WEIGHT_BITS / max(savings.values(), default=Fraction(1))
    graph = nx.Graph()  # The matching is exact only for whole weights.
    graph.add_weighted_edges_from((*pair, math.ceil(s * scale)) for pair, s in savings.items())
    return sorted((min(pair), max(pair)) for pair in nx.max_weight_matching(graph))


def pairwise(run: Run) -> None:
    """Match the items in pairs, and give each pair its own optimal shifts.

    A matching takes cubic time, so many items are matched in batches of similar ones.
    """
    run.refuse_restrictions("pairwise")
    grid = _GRID if run.options.continuous else 1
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


def _exponent(instance: Instance, epsilon: float) -> float:
    """The Chernoff bound (2) holds up to ε = 1, and a larger excess is no more likely."""
    spread = instance.total_quantity / max(instance.quantities)
    return float(min(checked_epsilon(epsilon), Fraction(1)) ** 2 * spread / 6)
