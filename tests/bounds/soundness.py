"""Every kind of bound on one small instance, next to the optimum that it must not exceed."""

import math
import random
from contextlib import contextmanager, nullcontext
from fractions import Fraction
from unittest.mock import patch

import stagger_pyomo as sp
from stagger_pyomo.bounds import formulas
from stagger_pyomo.bounds.averaging import Partitions
from stagger_pyomo.bounds.formulas import grid_loss
from stagger_pyomo.bounds.params import PIECES
from stagger_pyomo.core.problem import Problem
from stagger_pyomo.search.branching import items
from stagger_pyomo.support.deadline import Deadline
from tests import oracle

FAMILIES = [
    ((1, 2, 3, 4, 5, 6, 8, 9, 10, 12), 6),
    ((1, 2, 3, 4, 5, 6, 8, 9, 10, 12), 3),
    ((1, 2, 4, 8, 24), 5),
    ((2, 3, 7, 14, 14, 21), 5),
    ((6, 12, 18), 3),
]
"""Intervals, and the most items: mixed, few, nested, a prime's group, and a large gcd."""


def finished(piece):
    while piece.is_open:
        if (proof := piece.proof()) is not None:
            proof.advance(Deadline())
            piece.absorb(proof, 0.0)
    return piece


def proven(partitions, partition):
    """The partition's bound, once nothing more can be proven about its pieces."""
    for piece in partition.pieces:
        finished(piece)
    return partitions.base + Fraction(partition.excess)


def partition_bounds(problem, moduli=()):
    """Pairs (name, bound) for every partition that a search would try, and for these moduli."""
    partitions = Partitions(problem)
    tried = [*partitions.first(), *partitions.near(partitions.exact)]
    tried += map(partitions.given, moduli if problem.horizon is None else ())
    for partition in tried:
        yield f"{partition.source}, by formula", partitions.base + Fraction(partition.excess)
    for partition in [*tried, *partitions.near(partitions.exact)]:
        yield partition.source, proven(partitions, partition)


@contextmanager
def cut_down():
    """Limits so low that small instances are projected, clipped, coarsened and pooled."""
    small = {"cells": (9, 25), "longest_table": 5, "work_over_horizon": (6, 20)}
    few = {"efforts": ((0.5, 1), (0.2, 3)), "few_items": 0, "fewest_own_times": 2}
    with (
        patch.dict(vars(PIECES), small | few),
        patch.object(items, "PARAMS", items.PARAMS._replace(fewest_pools=1, pool_cells=0)),
    ):
        yield


def bounds_and_optima(seed, solver=None):
    """Triples (name, bound, optimum). For real shifts the optimum is that of a grid: no lower."""
    rng = random.Random(seed)
    intervals, most = FAMILIES[seed // 2 % len(FAMILIES)]
    instance = oracle.small_instance(seed, intervals, most, restricted=seed % 2 == 1)
    horizon = rng.randint(1, 30)
    optimum, windowed = oracle.optimum(instance), oracle.optimum(instance, horizon)
    totals = formulas._totals_by_interval(instance)
    yield "jumps", formulas._jumps(totals), optimum
    yield "own-order", formulas._own_order(totals, continuous=False), optimum
    settings = [(False, None, optimum), (False, horizon, windowed)]
    if len(instance) <= 3:
        settings += [(True, h, oracle.optimum(instance, h, grid=4)) for h in (None, horizon)]
    for continuous, window, best in settings:
        for bound in formulas.formula_bounds(Problem(instance, window, continuous)):
            yield bound.source, bound.value, best
    for continuous, window, best in settings[2:]:
        loss = grid_loss(Problem(instance, window, continuous))
        yield "grid", oracle.optimum(instance, window) - loss, best
        yield "grid", oracle.optimum(instance, window, grid=2) - loss / 2, best
    for limits in (nullcontext, cut_down):
        with limits():
            for _, window, best in settings[:2]:
                for name, bound in partition_bounds(Problem(instance, window), (1, 2, 3, 4, 6, 60)):
                    yield name, bound, best
    if solver is not None:
        for continuous, window, best in settings:
            yield from _from_a_back_end(instance, solver, continuous, window, float(best))


def _from_a_back_end(instance, solver, continuous, horizon, optimum):
    is_free = not (horizon or instance.restrictions)
    methods = ["milp" if is_free or not continuous else "auto"]
    methods += ["lp-rounding", "few-intervals"] if is_free else []
    for method in methods:
        result = sp.solve(
            instance,
            method=method,
            solver=solver,
            epsilon=None if method in ("milp", "auto") else 0.2,
            continuous=continuous,
            horizon=horizon,
            time_limit=0.1 if method == "auto" else 10,
            threads=1,
        )
        yield result.bound_source, result.lower_bound, optimum
        for stage in result.trace:
            if stage.stage == "discard-bound":  # A plan refuted it, and the run kept it back.
                yield stage.details["source"], math.inf, optimum
