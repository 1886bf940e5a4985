"""Alon and Segev's four approximation schemes and two baselines, with their stages.

Each scheme is a function of a `Run`, whose keyword arguments are the stages that it composes:

    solve(instance, method=functools.partial(lp_rounding, rounding=my_rounding))
"""

from stagger_pyomo.methods.coprime import coprime
from stagger_pyomo.methods.few_intervals import few_intervals
from stagger_pyomo.methods.lp_rounding import lp_rounding
from stagger_pyomo.methods.nested import nested
from stagger_pyomo.methods.pairwise import pairwise
from stagger_pyomo.methods.random_shifts import random_shifts
from stagger_pyomo.paper.bands import Split, coprime_bound, split_by_bands
from stagger_pyomo.paper.baselines import failure_bound, match_pairs, tail_bound
from stagger_pyomo.paper.discretisation import Discretisation, discretise, growing_heavy_sets
from stagger_pyomo.paper.epsilon import inner_epsilon, new_run
from stagger_pyomo.paper.guessing import Loads, guess_loads
from stagger_pyomo.paper.mimicking import evaluate_super_items, mimicking_partition
from stagger_pyomo.paper.rounding import heavy_items, round_independently, solve_configuration_lp
from stagger_pyomo.paper.separation import Partition, near_additive_bound, well_separated_partition

__all__ = [
    "Discretisation",
    "Loads",
    "Partition",
    "Split",
    "coprime",
    "coprime_bound",
    "discretise",
    "evaluate_super_items",
    "failure_bound",
    "few_intervals",
    "growing_heavy_sets",
    "guess_loads",
    "heavy_items",
    "inner_epsilon",
    "lp_rounding",
    "match_pairs",
    "mimicking_partition",
    "near_additive_bound",
    "nested",
    "new_run",
    "pairwise",
    "random_shifts",
    "round_independently",
    "solve_configuration_lp",
    "split_by_bands",
    "tail_bound",
    "well_separated_partition",
]
