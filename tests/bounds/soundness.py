"""Every kind of bound on one small instance, next to the optimum that it must not exceed."""

import random

import stagger_pyomo as sp
from stagger_pyomo.bounds import closed_form
from stagger_pyomo.bounds.averaging import Splits
from stagger_pyomo.core.deadline import Deadline
from tests import oracle


def finished(piece):
    while piece.is_open:
        proof = piece.proof()
        proof.advance(Deadline())
        piece.absorb(proof, 0.0)
    return piece


def bounds_and_optima(seed, solver=None):
    """Triples (name, bound, optimum). For real shifts the optimum is that of a grid: no lower."""
    rng = random.Random(seed)
    instance = oracle.small_instance(seed, most=6 if seed % 3 else 4, restricted=seed % 2 == 1)
    horizon = rng.randint(1, 30)
    optimum, windowed = oracle.optimum(instance), oracle.optimum(instance, horizon)
    yield "jumps", closed_form.jump_bound(instance), optimum
    yield "own-order", closed_form.own_order_bound(instance), optimum
    settings = [(False, None, optimum), (False, horizon, windowed)]
    if len(instance) <= 3:
        settings += [(True, h, oracle.optimum(instance, h, grid=4)) for h in (None, horizon)]
    for continuous, window, best in settings:
        for bound in closed_form.closed_form_bounds(instance, continuous, window):
            yield bound.source, bound.value, best
    splits = Splits(instance)
    for averaged in (1, 2, 3, 4, 6, 12, 60):
        pieces = map(finished, splits.pieces(averaged))
        yield "pieces", sum(piece.bound for piece in pieces), optimum
    (piece,) = Splits(instance, horizon).pieces(1)
    yield "pieces", finished(piece).bound, windowed
    if solver is not None:
        for continuous, window, best in settings:
            can_milp = not continuous or not (window or instance.restrictions)
            result = sp.solve(
                instance,
                method="milp" if can_milp else "auto",
                solver=solver,
                continuous=continuous,
                horizon=window,
                time_limit=10 if can_milp else 0.1,
                threads=1,
            )
            yield result.bound_source, result.lower_bound, float(best)
