"""The paper's two baselines: random shifts (§2.1) and synchronised pairs (§2.3)."""

import itertools
import math
from collections.abc import Sequence
from fractions import Fraction

from stagger_pyomo.bounds.known_optima import two_item_optimum
from stagger_pyomo.core.instance import Instance
from stagger_pyomo.formulations.slots import checked_epsilon

GRID = 10**6
"""Real shifts are multiples of 1/GRID."""
_WEIGHT_BITS = 50


def tail_bound(instance: Instance, epsilon: float) -> float:
    """Return Lemma 2.2's limit on the chance that a level is 1 + ε times the mean or more.

    Args:
        instance: The items, whose shifts are drawn uniformly.
        epsilon: The excess.

    Raises:
        InputError: If ε is not above 0.
    """
    return math.exp(-_exponent(instance, epsilon))


def failure_bound(instance: Instance, epsilon: float) -> float:
    """Return a limit on the chance that the peak of random shifts is 1 + ε times the mean.

    Args:
        instance: The items, whose shifts are drawn uniformly.
        epsilon: The excess.

    Raises:
        InputError: If ε is not above 0.
    """
    return math.exp(min(0.0, math.log(instance.cycle) - _exponent(instance, epsilon)))


def match_pairs(instance: Instance, positions: Sequence[int]) -> list[tuple[int, int]]:
    """Return the disjoint pairs of positions whose two-item optima save the most in all.

    Args:
        instance: The items.
        positions: Those that may be paired.
    """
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


def _exponent(instance: Instance, epsilon: float) -> float:
    """Return the exponent of the Chernoff bound (2). Past ε = 1 it stays as it is."""
    spread = instance.total_quantity / max(instance.quantities)
    return float(min(checked_epsilon(epsilon), Fraction(1)) ** 2 * spread / 6)
