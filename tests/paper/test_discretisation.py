import itertools
import math
import random
from fractions import Fraction

import pytest

import stagger_pyomo as sp
from stagger_pyomo.bounds.known_optima import common_gcd_optimum
from stagger_pyomo.methods import paper
from stagger_pyomo.paper.discretisation import decimal_grid
from tests import oracle
from tests.paper.cases import run_of


def best_within_sets(problem, limits=None):
    instance = problem.instance
    allowed = [
        [shift for shift in problem.sets[t] if shift < (limits or {}).get(i, t)]
        for i, t in enumerate(instance.intervals)
    ]
    restricted = sp.Instance(instance.intervals, instance.quantities, allowed_shifts=allowed)
    return problem.original_peak(oracle.optimum(restricted))


@pytest.mark.parametrize("seed", range(40))
def test_lemma_3_1_and_the_loss_that_is_taken_off(seed):
    instance = oracle.small_instance(seed, (4, 6, 9, 12, 18), most=4)
    slots = 2 + seed % 5
    problem = paper.discretise(run_of(instance), slots)
    optimum, restricted = oracle.optimum(instance), best_within_sets(problem)
    assert all(len(shifts) <= slots for shifts in problem.sets.values())
    assert optimum <= restricted <= optimum + problem.loss <= (1 + Fraction(4, slots)) * optimum
    assert best_within_sets(problem, problem.clock_limits(range(len(instance)))) == restricted


@pytest.mark.parametrize("seed", range(20))
def test_section_5_1_loses_at_most_its_loss(seed):
    rng = random.Random(seed)
    gcd = rng.choice([1, 2, 3])
    intervals = [gcd * t for t in rng.choices([1], k=2) + rng.sample([1, 2, 3, 5], 2)]
    instance = sp.Instance(intervals, [rng.randint(1, 50) for _ in intervals])
    problem = paper.discretise(run_of(instance, continuous=True), 1 + seed % 7)
    optimum = common_gcd_optimum(instance)[0]
    assert optimum <= best_within_sets(problem) <= optimum + problem.loss


@pytest.mark.parametrize("continuous", [False, True])
def test_a_plan_has_the_same_peak_in_both_instances(continuous):
    instance = oracle.nine_items()
    problem = paper.discretise(run_of(instance, continuous=continuous), 4)
    shifts = [problem.sets[t][-1] for t in problem.instance.intervals]
    peak = oracle.peak(instance, problem.original_shifts(shifts))
    assert problem.original_peak(oracle.peak(problem.instance, shifts)) == peak


def test_the_goal_keeps_the_promise_at_every_bound():
    run = run_of(oracle.nine_items(), epsilon=0.3, continuous=True)
    problem = paper.discretise(run)
    floor, gap = problem.goal(run)
    assert gap > 0.1
    for bound in (floor, 1.1 * floor, float(problem.instance.total_quantity)):
        assert problem.original_peak(bound * (1 + gap)) <= 1.300001 * problem.original_bound(bound)


def test_a_decimal_grid_is_the_next_divisor_of_a_power_of_ten():
    for least in range(1, 300):
        assert decimal_grid(least) == next(k for k in itertools.count(least) if 10**9 % k == 0)


def test_heavy_sets_grow_from_none_to_all():
    instance = sp.Instance([2] * 20, range(1, 21))
    sets = list(paper.growing_heavy_sets(instance))
    assert [len(heavy) for heavy in sets] == [0, 4, 8, 20]
    assert sets[1] == [19, 18, 17, 16]


def test_the_papers_heavy_items():
    delta = 0.5**3 / (36 * math.log(24))
    instance = sp.Instance([4, 6, 4], [1 - 2 * delta, 0.99 * delta, 1.01 * delta])
    assert paper.heavy_items(instance, 0.5) == [0, 2]
