import functools
import itertools
import random
from fractions import Fraction

import pytest

import stagger_pyomo as sp
from stagger_pyomo.bounds.known_optima import common_gcd_optimum
from stagger_pyomo.methods import paper
from stagger_pyomo.support.errors import InputError, NotApplicableError
from tests import oracle
from tests.paper.cases import check, stages


@pytest.mark.parametrize("inverse", [2, 3, 5, 12, 10**6])
@pytest.mark.parametrize("seed", range(4))
def test_lemma_5_1(seed, inverse):
    instance = sp.generate("nested_huge", 60, seed=seed)
    partition = paper.well_separated_partition(instance, Fraction(1, inverse))
    marked = [i for band in partition.marked for i in band]
    assert sorted(itertools.chain(marked, *partition.blocks)) == list(range(60))
    blocks = [[instance.intervals[i] for i in block] for block in partition.blocks]
    assert all(max(block) <= min(block) * inverse ** min(inverse, 40) for block in blocks)
    assert all(max(a) * inverse <= min(b) for a, b in itertools.pairwise(blocks))
    assert sum(instance.quantities[i] for i in marked) * inverse <= instance.total_quantity


def parts_of(seed, *groups):
    rng = random.Random(seed)
    parts = [sp.Instance(group, [rng.randint(1, 40) for _ in group]) for group in groups]
    quantities = [h for part in parts for h in part.quantities]
    return parts, sp.Instance(itertools.chain(*groups), quantities)


@pytest.mark.parametrize("seed", range(12))
def test_lemma_5_3(seed):
    (short, long), union = parts_of(seed, [2, 3, 2], [24, 48])
    first, second = oracle.optimum(short), oracle.optimum(long)
    bound = paper.near_additive_bound([(short, first), (long, second)])
    assert first + (1 - Fraction(2, 4)) * second <= bound <= oracle.optimum(union)


@pytest.mark.parametrize("seed", range(12))
def test_lemma_5_3_for_real_shifts(seed):
    (short, long), union = parts_of(seed, [2, 2, 4], [18, 22])
    first, second = common_gcd_optimum(short)[0], common_gcd_optimum(long)[0]
    bound = paper.near_additive_bound([(short, first), (long, second)], continuous=True)
    assert first + (1 - Fraction(4, 9)) * second <= bound <= common_gcd_optimum(union)[0]


@pytest.mark.parametrize("seed", range(6))
def test_theorem_5_2(seed):
    parts, union = parts_of(seed, [2, 2], [8, 8], [32, 32])
    optima = [oracle.optimum(part) for part in parts]
    bound = paper.near_additive_bound(list(zip(parts, optima, strict=True)))
    assert (1 - Fraction(2, 4)) * sum(optima) <= bound <= oracle.optimum(union) <= sum(optima)


@pytest.mark.parametrize("seed", range(3))
def test_lemma_5_4(seed):
    epsilon, rng = Fraction(1, 4), random.Random(seed)
    quantities = [*rng.sample(range(20, 40), 2), 1, *rng.sample(range(20, 40), 2)]
    instance = sp.Instance([2, 2, 8, 32, 128], quantities)
    partition = paper.well_separated_partition(instance, epsilon)
    assert partition == paper.Partition([[0, 1], [3, 4]], [[2]])
    blocks = sum(oracle.optimum(instance.subset(block)) for block in partition.blocks)
    glued = (1 + epsilon) * blocks + instance.quantities[2]
    chain = (1 + epsilon) / (1 - 2 * epsilon) + 2 * epsilon
    assert glued <= chain * oracle.optimum(instance)
    for e in (Fraction(1, k) for k in range(3, 50)):
        assert ((1 + e) / (1 - 2 * e) + 2 * e <= 1 + 8 * e) == (e <= Fraction(1, 4))


@pytest.mark.parametrize("seed", range(3))
def test_an_instance_falls_into_several_parts(seed, solver):
    _, instance = parts_of(seed, [2, 2, 4], [128, 128])
    result = sp.solve(instance, method="nested", solver=solver, epsilon=0.4, time_limit=60)
    assert stages(result, "glue")[0].details["parts"] == 2
    check(result, oracle.optimum(instance), 0.4)


def test_the_parts_prove_more_than_the_formulas(solver):
    _, instance = parts_of(0, [2, 2, 4], [2**30] * 3, [2**70] * 2)
    result = sp.solve(instance, method="nested", solver=solver, epsilon=0.15, time_limit=60)
    assert (result.guarantee, result.bound_source) == (1.15, "near-additivity")
    assert stages(result, "partition")[0].details["blocks"] == 3


def test_blocks_can_go_to_another_method():
    _, instance = parts_of(0, [2, 2, 4], [64, 64])
    method = functools.partial(paper.nested, block_method=paper.lp_rounding)
    result = sp.solve(instance, method=method, epsilon=0.3, time_limit=60)
    check(result, oracle.optimum(instance), 0.3)
    assert {stage.model for stage in result.trace} == {None, "configuration-lp"}


def test_literal_mode_takes_the_inner_epsilon():
    instance = sp.Instance([2, 2], [1, 40])
    result = sp.solve(instance, method="nested", literal=True, epsilon=2, time_limit=60)
    assert [stage.details["epsilon"] for stage in stages(result, "partition")] == [1 / 6]
    assert stages(result, "count-guesses")


def test_two_intervals_that_are_not_nested_are_named():
    with pytest.raises(NotApplicableError, match=r"4 and 6 are not nested.*few-intervals"):
        sp.solve(sp.Instance([12, 4, 2, 6], [1] * 4), method="nested")


def test_the_inverse_of_epsilon_must_be_whole():
    with pytest.raises(InputError, match="whole"):
        paper.well_separated_partition(sp.Instance([2], [1]), 0.3)
