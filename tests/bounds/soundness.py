"""Every kind of bound on one small instance, next to the optimum that it must not exceed."""

import math
import random
from contextlib import contextmanager, nullcontext
from fractions import Fraction
from unittest.mock import patch

import stagger_pyomo as sp
from stagger_pyomo.bounds import averaging, formulas, pieces, relaxations
from stagger_pyomo.bounds.averaging import Splits
from stagger_pyomo.bounds.grids import grid_loss
from stagger_pyomo.core.problem import Problem
from stagger_pyomo.search.branching import movers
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


def proven(splits, split):
    """The split's bound, once nothing more can be proven about its pieces."""
    for piece in split.pieces:
        finished(piece)
    return splits.base + Fraction(split.excess)


def split_bounds(problem, moduli=()):
    """Pairs (name, bound) for every split that a search would try, and for these moduli."""
    splits = Splits(problem)
    tried = [*splits.first(), *splits.near(splits.exact)]
    tried += map(splits.given, moduli if problem.horizon is None else ())
    for split in tried:
        yield f"{split.source}, by formula", splits.base + Fraction(split.excess)
    for split in [*tried, *splits.near(splits.exact)]:
        yield split.source, proven(splits, split)


@contextmanager
def cut_down():
    """Limits so low that small instances are projected, clipped, coarsened and pooled."""
    with (
        patch.multiple(
            relaxations,
            _CELLS=(9, 25),
            _LONGEST_TABLE=5,
            _WORK_OVER_HORIZON=(6, 20),
        ),
        patch.multiple(pieces, _EFFORTS=((0.5, 1), (0.2, 3)), _FEW_ITEMS=0),
        patch.multiple(movers, _FEWEST_POOLS=1, _POOL_CELLS=0),
        patch.multiple(averaging, _FEWEST_OWN_TIMES=2),
    ):
        yield


def bounds_and_optima(seed, solver=None):
    """Triples (name, bound, optimum). For real shifts the optimum is that of a grid: no lower."""
    rng = random.Random(seed)
    intervals, most = FAMILIES[seed // 2 % len(FAMILIES)]
    instance = oracle.small_instance(seed, intervals, most, restricted=seed % 2 == 1)
    horizon = rng.randint(1, 30)
    optimum, windowed = oracle.optimum(instance), oracle.optimum(instance, horizon)
    yield "jumps", formulas.jump_bound(instance), optimum
    yield "own-order", formulas.own_order_bound(instance), optimum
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
                for name, bound in split_bounds(Problem(instance, window), (1, 2, 3, 4, 6, 60)):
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
