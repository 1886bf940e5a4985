import itertools
import math
from fractions import Fraction

import numpy as np
import pytest
from scipy.optimize import linprog

import stagger_pyomo as sp
from stagger_pyomo.bounds import excess, formulas
from stagger_pyomo.bounds.averaging import Partitions
from stagger_pyomo.bounds.pieces import Digits, PieceCache
from stagger_pyomo.core.problem import Problem
from stagger_pyomo.support.deadline import Deadline
from tests import oracle
from tests.bounds.soundness import bounds_and_optima, finished, proven


def exact_bound(instance, horizon=None):
    partitions = Partitions(Problem(instance, horizon))
    return proven(partitions, partitions.exact)


@pytest.mark.parametrize("first", range(0, 90, 30))
def test_no_bound_exceeds_the_optimum(first):
    for seed in range(first, first + 30):
        for name, bound, optimum in bounds_and_optima(seed):
            assert bound <= optimum, (seed, name)


def test_no_solver_bound_exceeds_the_optimum(solver):
    for seed in range(8):
        for name, bound, optimum in bounds_and_optima(seed, solver):
            assert bound <= optimum, (seed, name)


def test_formulas_on_instances_where_they_are_tight():
    totals = formulas._totals_by_interval
    assert formulas.average_bound(sp.Instance([2, 2], [2, 2])) == 3
    assert formulas._jumps(totals(sp.Instance([4, 4], [1, 3]))) == Fraction(13, 4)
    assert formulas._own_order(totals(sp.Instance([2, 2], [10, 2])), continuous=False) == 11
    assert formulas.horizon_bound(sp.Instance([10], [10]), 1) == 1


@pytest.mark.parametrize("seed", range(40))
def test_with_nothing_averaged_the_proof_finds_the_optimum(seed):
    instance = oracle.small_instance(seed, most=6, restricted=seed % 2 == 1)
    optimum = float(oracle.optimum(instance))
    assert float(exact_bound(instance)) == pytest.approx(optimum, rel=5e-7)


def mean_of_maxima(instance, averaged):
    """The least, over all plans, of the mean over t mod `averaged` of the highest level."""
    times = np.arange(math.lcm(averaged, *instance.intervals))
    stocks = [
        [float(h) * (1 - (times - s) % t / t) for s in range(t)]
        for t, h in zip(instance.intervals, instance.quantities, strict=True)
    ]
    return min(sum(plan).reshape(-1, averaged).max(0).mean() for plan in itertools.product(*stocks))


def test_a_piece_is_the_least_mean_of_maxima():
    instance = sp.Instance([5, 10, 15], [40, 33, 21])
    piece = finished(PieceCache(instance)[Digits(((5, 5), (10, 10), (15, 15)), averaged=6)])
    bound = piece.excess + formulas.average_bound(instance)
    assert bound == pytest.approx(float(mean_of_maxima(instance, 6)), rel=5e-7)


@pytest.mark.parametrize("seed", range(20))
def test_the_formulas_stay_below_the_least_mean_of_maxima(seed):
    instance = oracle.small_instance(seed, intervals=(5, 5, 10, 15), most=3)
    classes = [
        excess.IntervalClass(t, np.array([float(instance.quantities[i]) for i in positions]))
        for t, positions in instance.by_interval.items()
    ]
    averaged = (1, 2, 6, 3)[seed % 4]
    room = mean_of_maxima(instance, averaged) - formulas.average_bound(instance)
    assert max(excess.jumps(classes, averaged), excess.own_order(classes, averaged)) <= room + 1e-9


def test_jumps_are_exact_where_the_orders_can_tile_the_interval():
    """With D = 2, the orders follow each other at 1, 2 and 3 periods, and each fills the stock."""
    instance = sp.Instance([6, 6, 6], [2, 4, 6])
    room = oracle.optimum(instance) - formulas.average_bound(instance)
    assert excess.jumps([excess.IntervalClass(6, np.array([2.0, 4, 6]))], 1) == pytest.approx(
        float(room)
    )


def test_light_items_keep_their_restrictions():
    instance = sp.Instance([4] * 100, [4] * 100, allowed_shifts=[[0, 2]] * 100)
    assert float(exact_bound(instance)) == pytest.approx(50 * 4 + 50 * 2, rel=1e-4)


def test_slow_light_items_leave_the_proof_for_the_others():
    nine = oracle.nine_items()
    slow = [7 * 11 * 360, 11 * 13 * 360, 13 * 17 * 360, 17 * 19 * 360, 19 * 7 * 360, 10**30]
    instance = sp.Instance([*nine.intervals, *slow], [*nine.quantities, *[0.1] * 6])
    start = sp.Plan(instance, [*sp.solve(nine, time_limit=60).plan.shifts, *[0] * 6])
    result = sp.solve(instance, gap=0.001, start=start, threads=1, time_limit=600)
    assert (result.stop_reason, 785 < result.lower_bound < 786.6) == ("gap", True)


def test_a_large_gcd_goes_on_a_coarse_clock():
    """Two items have a closed form for real shifts, and whole ones are nearly the same here."""
    instance = sp.Instance([2 * (10**9 + 7), 3 * (10**9 + 7)], [40, 90])
    optimum = 130 - 20 * 30 / (20 + 30)
    assert optimum * 0.999 < exact_bound(instance) <= optimum + 1e-6


def test_the_windows_of_nested_intervals_add_up():
    """Each pair alone peaks at 15, and the scales are too far apart to help each other."""
    instance = sp.Instance([2**20, 2**20, 2**40, 2**40, 2**60, 2**60], [10] * 6)
    partitions = Partitions(Problem(instance))
    best = partitions.base + max(partition.excess for partition in partitions.first())
    assert 45 - 0.01 < best <= sp.evaluate(sp.Plan(instance, [0, 2**19, 0, 2**39, 0, 2**59])).peak


def test_the_bound_under_a_horizon_reaches_the_lp():
    instance, horizon = sp.generate("upto30", 2000), 40
    shifts = [(t, s) for t in instance.by_interval for s in range(t)]
    totals = {t: sum(instance.quantities[i] for i in p) for t, p in instance.by_interval.items()}
    times = np.arange(horizon)
    stocks = np.array([float(totals[t]) * (1 - (times - s) % t / t) for t, s in shifts]).T
    lp = linprog(
        [0] * len(shifts) + [1],
        np.hstack([stocks, -np.ones((horizon, 1))]),
        np.zeros(horizon),
        [[t == own for t, _ in shifts] + [0] for own in totals],
        np.ones(len(totals)),
    ).fun
    (piece,) = Partitions(Problem(instance, horizon)).exact.pieces
    proof = piece.proof()
    patience = Deadline(600)
    while proof.bound < lp * (1 - 1e-4) and not patience.expired:
        proof.advance(Deadline(0.01))
    assert lp * (1 - 1e-4) <= proof.bound <= lp * 1.001
    assert formulas.horizon_bound(instance, horizon) < 0.98 * lp


@pytest.mark.parametrize("quantities", [[1e-90, 2e-90, 3e-90], [1e90, 3e89, 1], [1, 1e-12, 1e12]])
def test_extreme_quantities(quantities):
    instance = sp.Instance([4, 6, 12], quantities)
    assert 1 - 1e-6 < exact_bound(instance) / oracle.optimum(instance) <= 1
