"""Every kind of bound on one small instance, next to the optimum that it must not exceed."""

import math
import random

import stagger_pyomo as sp
from stagger_pyomo.bounds import formulas
from stagger_pyomo.bounds.averaging import Splits
from stagger_pyomo.core.deadline import Deadline
from stagger_pyomo.core.problem import Problem
from stagger_pyomo.engine.model_stage import solve_stage
from stagger_pyomo.engine.options import Options
from stagger_pyomo.engine.run import Run
from stagger_pyomo.formulations.staggering import Staggering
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
    yield "jumps", formulas.jump_bound(instance), optimum
    yield "own-order", formulas.own_order_bound(instance), optimum
    settings = [(False, None, optimum), (False, horizon, windowed)]
    if len(instance) <= 3:
        settings += [(True, h, oracle.optimum(instance, h, grid=4)) for h in (None, horizon)]
    for continuous, window, best in settings:
        for bound in formulas.formula_bounds(Problem(instance, window, continuous)):
            yield bound.source, bound.value, best
    splits = Splits(Problem(instance))
    for averaged in (1, 2, 3, 4, 6, 12, 60):
        pieces = map(finished, splits.pieces(averaged))
        yield "pieces", sum(piece.bound for piece in pieces), optimum
    pieces = map(finished, Splits(Problem(instance, horizon)).pieces(1))
    yield "pieces", sum(piece.bound for piece in pieces), windowed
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
    if not (continuous or is_free):
        model = Staggering(Problem(instance, horizon), reduce=bool(horizon), whole=(), scaled=True)
        run = Run(Problem(instance), Options(threads=1), sp.get_solver(solver))
        bound = solve_stage(run, "relaxation", model.spec()).bound
        yield "LP relaxation", bound * (1 - 1e-9), optimum
