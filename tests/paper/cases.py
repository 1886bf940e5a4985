"""Seeded small instances for each scheme, their true optima, and the check of the promise."""

import random
from dataclasses import replace

import stagger_pyomo as sp
from stagger_pyomo.arithmetic.exact import to_exact
from stagger_pyomo.bounds.known_optima import common_gcd_optimum
from stagger_pyomo.methods import paper
from tests import oracle

SCHEMES = ("lp-rounding", "few-intervals", "nested", "coprime")
EPSILONS = (0.5, 0.2, 0.05)

_INTERVALS = [(2, 3, 4, 6, 12), (4, 6, 8, 9, 12), (1, 2, 5, 10), (6, 10, 15), (24, 36), (48,)]
_CHAINS = [(1, 2, 4, 8, 16), (2, 6, 12), (3, 9, 27), (2, 4, 64), (2, 10, 50)]
_COPRIME = [(1, 2, 3, 5, 7, 11), (4, 9, 25, 7), (2, 3, 101, 4**11 + 1), (3, 5, 17, 2**127 - 1)]
_MAX_PLANS = 400_000


def case(scheme, seed):
    """An instance in the scheme's class, and its optimum by brute force or the closed form."""
    rng = random.Random(f"{scheme} {seed}")
    if scheme == "coprime":
        pool = rng.choice(_COPRIME)
        intervals = rng.sample(pool, rng.randint(2, len(pool)))
    else:
        pool = rng.choice(_CHAINS if scheme == "nested" else _INTERVALS)
        intervals, plans = [], 1
        while len(intervals) < 9 and (plans := plans * (t := rng.choice(pool))) <= _MAX_PLANS:
            intervals.append(t)
    instance = sp.Instance(intervals, [rng.randint(1, 100) for _ in intervals])
    if scheme == "coprime":
        return instance, common_gcd_optimum(instance)[0]
    return instance, oracle.optimum(instance)


def solve_case(scheme, instance, epsilon, solver="highs", **options):
    options = {"epsilon": epsilon, "continuous": scheme == "coprime", "time_limit": 60} | options
    return sp.solve(instance, method=scheme, solver=solver, **options)


def check(result, optimum, epsilon):
    """The promise is proven, and holds, and the bound is not above the optimum."""
    peak = result.peak_range[1]
    if result.plan.instance.cycle <= 5000:
        assert peak == oracle.peak(result.plan.instance, result.plan.shifts)
    assert result.guarantee == float(1 + to_exact(epsilon))
    assert optimum <= peak <= (1 + to_exact(epsilon)) * optimum
    assert result.lower_bound <= float(optimum)
    assert not stages(result, "discard-bound")  # That would be a bound that a plan refuted.


def stages(result, name):
    return [stage for stage in result.trace if stage.stage == name]


def solved_models(result):
    """The names of the models for which the back end gave an answer."""
    return {stage.model for stage in result.trace if "solve_seconds" in stage.details}


def set_params(monkeypatch, module, **values):
    monkeypatch.setattr(module, "_PARAMS", replace(module._PARAMS, **values))


def run_of(instance, solver="highs", **options):
    """A run on which a stage can be called alone."""
    return paper.new_run(instance, solver=solver, time_limit=60, **options)
