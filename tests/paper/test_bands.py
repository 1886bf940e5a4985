import math
from fractions import Fraction

import pytest
from sympy import prime

import stagger_pyomo as sp
from stagger_pyomo.bounds.known_optima import common_gcd_optimum
from stagger_pyomo.methods import paper
from stagger_pyomo.support.errors import NotApplicableError
from tests import oracle
from tests.paper.cases import case, check, solve_case, solved_models, stages

THREE_PARTS = sp.Instance([2, 3, 11, 2**31 - 1, 2**61 - 1], [40, 30, 2, 25, 35])


def test_an_instance_falls_into_three_parts(solver):
    result = sp.solve(THREE_PARTS, method="coprime", solver=solver, continuous=True)
    check(result, common_gcd_optimum(THREE_PARTS)[0], 0.1)
    split = stages(result, "split")[0].details
    assert (split["small_items"], split["negligible_items"], split["large_items"]) == (2, 1, 2)
    assert stages(result, "discretise")


def test_theorem_6_1():
    split = paper.split_by_bands(THREE_PARTS, 0.1)
    small, large, both = (
        common_gcd_optimum(THREE_PARTS.subset(part))[0]
        for part in (split.small, split.large, [*split.small, *split.large])
    )
    assert both >= small + Fraction(8, 10) * large


@pytest.mark.parametrize("inverse", [2, 3, 10])
def test_every_split_is_negligible_and_short(inverse):
    for seed in range(40):
        instance, _ = case("coprime", seed)
        split = paper.split_by_bands(instance, Fraction(1, inverse))
        assert sorted([*split.small, *split.negligible, *split.large]) == list(range(len(instance)))
        light = sum(instance.quantities[i] for i in split.negligible)
        assert inverse * light <= instance.total_quantity
        cycle = math.prod(instance.intervals[i] for i in split.small)
        assert all(inverse * cycle <= instance.intervals[i] for i in split.large)


def test_a_heavy_band_is_passed_over():
    instance = sp.Instance([13, 11, 9, 8, 7, 5, 17, 4**16 + 1], [9, 9, 9, 9, 9, 9, 1, 1])
    assert paper.split_by_bands(instance, 0.5) == paper.Split([0, 1, 2, 3, 4, 5], [6], [7])


def test_the_tower_is_not_computed_beyond_the_longest_interval():
    instance = sp.Instance([2, 10**3000 + 1], [1, 1])
    assert paper.split_by_bands(instance, "1/1000") == paper.Split([0], [], [1])


@pytest.mark.parametrize("seed", range(20))
def test_lemma_6_2(seed):
    instance, optimum = case("coprime", seed)
    papers = (1 - Fraction(1, min(instance.intervals))) * instance.total_quantity
    assert papers <= paper.coprime_bound(instance) <= optimum


def test_lemma_6_2_fails_for_repeated_intervals():
    instance = sp.Instance([7, 7], [1, 1])
    assert oracle.optimum(instance, grid=2) == Fraction(3, 2) < 2 * (1 - Fraction(1, 7))
    with pytest.raises(NotApplicableError, match="7 and 7"):
        paper.coprime_bound(instance)


def test_the_first_fifty_primes():
    instance = sp.Instance([prime(k) for k in range(1, 51)], [10 + k % 7 for k in range(50)])
    result = sp.solve(instance, method="coprime", continuous=True, epsilon=0.01, time_limit=60)
    check(result, common_gcd_optimum(instance)[0], 0.01)


def test_of_many_small_items_only_those_with_the_demand_are_staggered():
    instance = sp.Instance([prime(k) for k in range(1, 301)], [10 + k % 7 for k in range(300)])
    result = sp.solve(instance, method="coprime", continuous=True, epsilon=0.01, time_limit=60)
    check(result, common_gcd_optimum(instance)[0], 0.01)
    assert stages(result, "split")[0].details["staggered_items"] == 100


@pytest.mark.parametrize("seed", range(10))
def test_any_split_gives_a_valid_bound(seed):
    instance, optimum = case("coprime", seed)
    run, proven = paper.new_run(instance, continuous=True, epsilon=0.5), []
    run.prove = lambda value, source: proven.append(value)
    small = range(seed % 2, len(instance), 2)

    def exactly(part):
        best, shifts = common_gcd_optimum(part.instance) if len(small) > 1 else (part.peak, [0])
        part.propose(shifts, "test")
        part.prove(best, "test")

    paper.coprime(run, split=lambda *_: paper.Split(small, [], []), small_method=exactly)
    assert paper.coprime_bound(instance) <= max(proven) <= optimum


def test_literal_mode_takes_the_inner_epsilon():
    instance = sp.Instance([2, 2**61 - 1], [3, 4])
    result = sp.solve(instance, method="coprime", continuous=True, literal=True, epsilon=0.5)
    check(result, common_gcd_optimum(instance)[0], 0.5)
    assert stages(result, "split")[0].details["epsilon"] == 1 / 15


@pytest.mark.parametrize("epsilon", [2, 0.1, 0.02])
def test_literal_mode_runs_on_the_smallest_instance(epsilon):
    instance = sp.Instance([2, 3], [3, 4])
    result = solve_case("coprime", instance, epsilon, literal=True)
    check(result, common_gcd_optimum(instance)[0], epsilon)
    assert stages(result, "count-guesses") and "makespan" in solved_models(result)


def test_what_is_outside_the_class_is_named():
    with pytest.raises(NotApplicableError, match=r"6 and 9, of items b and d.*few-intervals"):
        sp.solve(
            sp.Instance([5, 6, 7, 9], [1] * 4, list("abcd")), method="coprime", continuous=True
        )
    with pytest.raises(NotApplicableError, match=r"needs --continuous.*closed-form"):
        sp.solve(sp.Instance([5, 6], [1, 1]), method="coprime")
