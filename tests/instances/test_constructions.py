import itertools
import math
import random
from fractions import Fraction

import pytest
from sympy import factorint, isprime, primerange

import stagger_pyomo as sp
from stagger_pyomo.instances import constructions as c
from stagger_pyomo.support.errors import InputError
from tests import oracle


def random_plan(instance, seed):
    rng = random.Random(seed)
    return sp.Plan(instance, [rng.randrange(t) for t in instance.intervals])


@pytest.mark.parametrize(
    ("items", "primes"), [(1, (2,)), (4, (5, 7, 11, 13)), (5, (5, 7, 11, 13, 17))]
)
def test_sampling_instance_has_the_first_primes_from_n(items, primes):
    assert c.sampling_instance(items).intervals == primes


def test_theorem_1_1_every_plan_is_optimal_with_peak_n():
    assert oracle.optimum(c.sampling_instance(3)) == 3


def test_sampled_peak_reaches_the_peak_of_a_short_cycle():
    plan = random_plan(sp.Instance([4, 6], [10, 12]), 0)
    assert c.sampled_peak(plan, 300) == oracle.peak(plan.instance, plan.shifts)


def test_lemma_2_3_sampling_misses_the_peak():
    items, samples, epsilon = 200, 5, 0.4
    plan = sp.Plan(c.sampling_instance(items), [0] * items)
    bound = c.sampling_bound(items, samples, epsilon)
    hits = [c.sampled_peak(plan, samples, seed=s) >= (0.5 + epsilon) * items for s in range(40)]
    assert bound == pytest.approx(5 * math.exp(-16 / 3))
    assert sum(hits) / len(hits) <= bound
    assert sp.evaluate(plan).peak == items


def test_sampling_bound_says_nothing_for_few_items():
    assert c.sampling_bound(10, 1, 0.1) == 1


@pytest.mark.parametrize(("q", "r"), [(2, 2), (3, 2), (3, 3), (5, 2), (5, 3), (7, 3)])
def test_theorem_2_4(q, r):
    family = c.sparse_family(q, r)
    assert len(set(family)) == q**r
    assert all(len(chosen) == q and chosen <= set(range(q * q)) for chosen in family)
    assert max(len(a & b) for a, b in itertools.combinations(family, 2)) == r - 1


def test_groupwise_items_are_named_after_their_sets():
    sets = [frozenset(map(int, name.split()[1:])) for name in c.groupwise_instance(27).items]
    assert sets == c.sparse_family(3)


def test_groupwise_intervals_are_products_of_q_primes():
    instance = c.groupwise_instance(60)
    assert len(set(instance.intervals)) == 60
    for interval in instance.intervals:
        assert list(factorint(interval).values()) == [1] * 5
        assert min(factorint(interval)) >= 25


@pytest.mark.parametrize("seed", range(10))
def test_lemma_2_6_no_group_of_half_q_items_can_be_staggered(seed):
    instance = c.groupwise_instance(200, q=11, seed=seed)
    plan = random_plan(instance.subset(random.Random(seed).sample(range(200), 5)), seed)
    level = oracle.level(plan.instance, plan.shifts, c.witness_time(plan))
    assert level >= (1 - Fraction(1, 121)) * 5


@pytest.mark.parametrize(("q", "holds"), [(31, False), (101, True)])
def test_lemma_2_5_holds_once_a_random_plan_can_succeed(q, holds):
    items, epsilon = q**3, 0.9
    primes = list(itertools.islice(primerange(q * q, q**3), q * q))
    log_failure = math.log(math.prod(primes)) - epsilon**2 * items / 6  # Λ times Lemma 2.2
    assert (log_failure < 0) == holds
    assert (1 + epsilon) * (1 + 1 / math.prod(primes[:q])) <= 1 + 2 * epsilon
    assert (c.groupwise_bound(items) <= (1 + epsilon) / 2) == holds
    assert c.groupwise_conditions(items, epsilon) == {
        "primes_in_range": True,
        "enough_items": False,
        "whole_staggers": holds,
        "groups_do_not": True,
    }


@pytest.mark.parametrize("seed", range(30))
def test_lemma_2_7(seed):
    rng = random.Random(seed)
    primes = rng.sample([p for p in range(7, 200) if isprime(p)], 6)
    powers = [p ** rng.randint(1, 9) for p in primes]
    intervals = [power * 2 ** rng.randint(0, 70) * rng.choice([1, 3, 15]) for power in powers]
    plan = random_plan(sp.Instance(intervals, [1] * 6), seed)
    time = c.witness_time(plan)
    for shift, interval, power in zip(plan.shifts, intervals, powers, strict=True):
        assert (time - shift) % interval <= interval // power - 1


def test_the_constructions_are_families():
    assert sp.generate("sampling", 7) == c.sampling_instance(7)
    assert sp.generate("groupwise", 30, seed=2) == c.groupwise_instance(30, seed=2)
    assert sp.generate("groupwise11", 30, seed=2) == c.groupwise_instance(30, q=11, seed=2)
    assert sp.generate("groupwise", 30, seed=2) != sp.generate("groupwise", 30, seed=3)


@pytest.mark.parametrize(
    ("call", "cause"),
    [
        (lambda: c.sparse_family(6), "prime"),
        (lambda: c.sparse_family(3, 4), "from 2 to q"),
        (lambda: c.sparse_family(3, 2, size=10), "only 3\\^2"),
        (lambda: c.sparse_family(101, 5), "ask for fewer"),
        (lambda: c.groupwise_instance(28, q=3), "28 items"),
        (lambda: sp.generate("groupwise9", 3), "prime"),
        (lambda: c.sampling_bound(10, 0, 0.5), "number of samples"),
        (lambda: c.groupwise_conditions(10, 0), "above 0"),
        (lambda: c.sampling_instance(0), "number of items"),
        (lambda: c.sampled_peak(sp.Plan(sp.Instance([2], [1]), [0]), 0), "number of samples"),
    ],
)
def test_bad_input_names_its_cause(call, cause):
    with pytest.raises(InputError, match=cause):
        call()
