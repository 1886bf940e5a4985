import itertools
import math
import random

import numpy as np
import pytest

import stagger_pyomo as sp
from stagger_pyomo.methods import paper
from stagger_pyomo.paper import beam
from stagger_pyomo.paper.discretisation import even_shares
from stagger_pyomo.paper.estimator import Estimator, mean_levels
from tests import oracle
from tests.paper.cases import run_of
from tests.paper.test_discretisation import best_within_sets

POOLS = [(4, 6, 9, 10, 15), (2, 4, 8, 24, 48), (3, 6, 12, 18, 10, 70)]


def estimator_of(problem, shares):
    groups = problem.instance.by_interval.values()
    totals = [float(sum(problem.instance.quantities[i] for i in group)) for group in groups]
    return Estimator(problem.sets, totals, [mean_levels(problem, shares, g) for g in groups])


@pytest.mark.parametrize(("seed", "pool"), list(itertools.product(range(8), POOLS)))
def test_the_estimator_tends_to_the_peak_from_above(seed, pool):
    instance, rng = oracle.small_instance(seed, pool, most=7), random.Random(seed)
    problem = paper.discretise(run_of(instance), 3 + seed, reduce=False)
    shifts = [rng.choice(problem.sets[t]) for t in instance.intervals]
    peak = float(oracle.peak(problem.instance, shifts))
    estimator = estimator_of(problem, [{shift: 1.0} for shift in shifts])
    assert estimator.peaks() == pytest.approx([peak])
    estimator.sharpen(0.2)
    for k in range(len(problem.sets)):
        estimate, parts = estimator.by_slot(k)
        assert -1e-9 <= estimate.item() - 0.2 * peak <= math.log(instance.cycle) + 1e-9
        assert parts.sum() == pytest.approx(1)


@pytest.mark.parametrize(("seed", "pool"), list(itertools.product(range(5), POOLS)))
def test_a_beam_that_drops_nothing_finds_the_best_plan_within_the_sets(seed, pool):
    run = run_of(oracle.small_instance(seed, pool))
    problem = paper.discretise(run, 5)
    shifts = beam.guess_shifts(run, problem, beam.Beam(5, 10**9, 5**5))
    plan = [shifts.get(i, 0) for i in range(len(run.instance))]
    assert oracle.peak(run.instance, plan) == best_within_sets(problem)


def test_conditional_expectations_beat_every_random_draw():
    run, rng = run_of(sp.generate("cycle360", 80)), random.Random(0)
    problem = paper.discretise(run, 60)
    shares = even_shares(problem)
    shifts = beam.guess_shifts(run, problem, beam.Beam(80, 1, 1), shares)
    plans = [paper.round_independently(shares, rng) for _ in range(20)]
    peaks = [sp.evaluate(sp.Plan(run.instance, plan)).peak for plan in plans]
    assert sp.evaluate(sp.Plan(run.instance, [shifts[i] for i in range(80)])).peak < min(peaks)


def test_intervals_and_quantities_of_any_size():
    quantities = [10.0**-k for k in range(0, 60, 6)]
    run = run_of(sp.Instance([7 * 10 ** (40 * (k // 2)) for k in range(10)], quantities))
    problem = paper.discretise(run, 10)
    with np.errstate(over="raise", divide="raise", invalid="raise"):
        shifts = beam.guess_shifts(run, problem, beam.Beam(10, 4, 40))
    assert all(shifts[i] in problem.sets[problem.instance.intervals[i]] for i in range(10))
