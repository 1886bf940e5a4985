"""Alon and Segev's four approximation schemes and two baselines, with their stages.

Each scheme is a function of a `Run`, whose keyword arguments are the stages that it composes:

    solve(instance, method=functools.partial(lp_rounding, rounding=my_rounding))
"""

from stagger_pyomo.methods.paper.bands import Split, coprime, coprime_bound, split_by_bands
from stagger_pyomo.methods.paper.baselines import (
    failure_bound,
    match_pairs,
    pairwise,
    random_shifts,
    tail_bound,
)
from stagger_pyomo.methods.paper.discretisation import (
    Discretisation,
    discretise,
    growing_heavy_sets,
)
from stagger_pyomo.methods.paper.guessing import Loads, guess_loads
from stagger_pyomo.methods.paper.mimicking import (
    evaluate_super_items,
    few_intervals,
    mimicking_partition,
)
from stagger_pyomo.methods.paper.promise import inner_epsilon, new_run
from stagger_pyomo.methods.paper.rounding import (
    heavy_items,
    lp_rounding,
    round_independently,
    solve_configuration_lp,
)
from stagger_pyomo.methods.paper.separation import (
    Partition,
    near_additive_bound,
    nested,
    well_separated_partition,
)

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
