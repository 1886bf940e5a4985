import itertools
import math
import random

import numpy as np
import pytest

import stagger_pyomo as sp
from stagger_pyomo.bounds.known_optima import common_gcd_optimum
from stagger_pyomo.methods import paper
from tests import oracle
from tests.paper.cases import stages


def average(instance):
    rows = zip(instance.intervals, instance.quantities, strict=True)
    return sum(h * (t + 1) / (2 * t) for t, h in rows)


@pytest.mark.parametrize("seed", range(20))
def test_lemma_2_1(seed):
    instance = oracle.small_instance(seed, most=3)
    assert oracle.optimum(instance) >= average(instance)
    assert oracle.optimum(instance, grid=2) >= instance.total_quantity / 2


@pytest.mark.parametrize("epsilon", [0.05, 0.2, 0.4])
def test_lemma_2_2_against_the_exact_distribution(epsilon):
    items, interval = 150, 6
    instance = sp.Instance([interval] * items, [interval] * items)
    chances = np.ones(1)
    for _ in range(items):
        chances = np.convolve(chances, [0] + [1 / interval] * interval)
    tail = chances[math.ceil((1 + epsilon) * average(instance)) :].sum()
    assert tail <= paper.tail_bound(instance, epsilon)
    assert paper.tail_bound(instance, epsilon) == pytest.approx(math.exp(-(epsilon**2) * 25))


def test_in_the_regime_random_shifts_keep_the_promise():
    result = sp.solve(sp.Instance([4, 6] * 500, [1] * 1000), method="random", epsilon=0.2)
    details = stages(result, "random")[0].details
    assert details["near_optimal_regime"] and result.guarantee == 1.2
    assert details["failure_bound"] == pytest.approx(12 * math.exp(-0.04 * 1000 / 6))


def test_outside_the_regime_there_is_one_draw():
    result = sp.solve(sp.generate("upto365", 20), method="random", epsilon=0.01)
    details = stages(result, "random")[0].details
    assert (details["near_optimal_regime"], details["draws"], result.guarantee) == (False, 1, None)


def test_the_seed_decides_the_draw():
    instance = oracle.nine_items()
    first, again, other = (sp.solve(instance, method="random", seed=seed) for seed in (1, 1, 2))
    assert first.plan == again.plan != other.plan
    many = sp.solve(instance, method="random", seed=1, iterations=50)
    assert many.peak < first.peak and many.stop_reason == "iteration_limit"
    assert not sp.solve(instance, method="random", continuous=True).plan.is_whole


@pytest.mark.parametrize("seed", range(15))
def test_pairs_are_the_best_matching_of_two_item_optima(seed):
    rng = random.Random(seed)
    count = 5 + seed % 2
    instance = sp.Instance(rng.choices([3, 4, 6, 8, 12], k=count), rng.sample(range(1, 50), count))
    groups = [g for size in (1, 2) for g in itertools.combinations(range(count), size)]
    peak = {group: oracle.optimum(instance.subset(group)) for group in groups}
    best = min(
        sum(peak[tuple(sorted(order[k : k + 2]))] for k in range(0, count, 2))
        for order in itertools.permutations(range(count))
    )
    result = sp.solve(instance, method="pairwise")
    assert stages(result, "synchronise")[0].details["sum_of_peaks"] == pytest.approx(float(best))
    assert result.peak_range[1] <= best
    assert result.lower_bound <= float(oracle.optimum(instance))


def test_two_items_are_solved():
    instance = sp.Instance([8, 12], [10, 7])
    result = sp.solve(instance, method="pairwise")
    assert (result.peak_range[1], result.status) == (oracle.optimum(instance), "optimal")
    real = sp.solve(instance, method="pairwise", continuous=True)
    assert real.peak == pytest.approx(float(common_gcd_optimum(instance)[0]))


def test_many_items_are_matched_in_batches():
    result = sp.solve(sp.Instance([4] * 256, [1] * 256), method="pairwise")
    assert stages(result, "match")[0].details["batches"] == 3
    assert result.peak == 128 * 1.5
