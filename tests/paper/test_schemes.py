"""What all four schemes promise."""

import functools
from fractions import Fraction

import pytest

import stagger_pyomo as sp
from stagger_pyomo.arithmetic.exact import to_text
from stagger_pyomo.bounds.known_optima import common_gcd_optimum
from stagger_pyomo.methods import paper
from stagger_pyomo.support.errors import InputError, NotApplicableError
from tests import oracle
from tests.paper.cases import EPSILONS, SCHEMES, case, check, solve_case, stages


@pytest.mark.parametrize("epsilon", EPSILONS)
@pytest.mark.parametrize("scheme", SCHEMES)
def test_the_promise_holds(scheme, epsilon, solver):
    for seed in range(3):
        instance, optimum = case(scheme, seed)
        check(solve_case(scheme, instance, epsilon, solver), optimum, epsilon)


@pytest.mark.parametrize("scheme", [paper.lp_rounding, paper.few_intervals])
def test_the_models_alone_keep_the_promise(scheme, solver):
    instance = sp.Instance([4, 6, 6, 12, 3], [80, 90, 60, 120, 45])
    method = functools.partial(scheme, beam=False, other_bounds=False)
    result = sp.solve(instance, method=method, solver=solver, epsilon=0.005, time_limit=60)
    check(result, oracle.optimum(instance), 0.005)
    assert result.bound_source in ("configuration-lp", "loads")
    assert not stages(result, "beam") and not stages(result, "other-bounds")


@pytest.mark.parametrize("scheme", SCHEMES[:3])
def test_section_5_1_real_shifts(scheme, solver):
    instance = sp.Instance([2, 2, 2, 6], [7, 3, 5, 12])
    result = sp.solve(instance, method=scheme, solver=solver, continuous=True, time_limit=60)
    check(result, common_gcd_optimum(instance)[0], 0.1)
    assert result.peak < oracle.optimum(instance)
    assert all("/" not in to_text(shift) for shift in result.plan.shifts)


@pytest.mark.parametrize("scheme", SCHEMES[:3])
def test_a_bound_for_real_shifts_is_below_every_plan_on_a_grid(scheme):
    instance = sp.Instance([1, 2, 4, 4], [9, 10, 30, 4])
    result = sp.solve(instance, method=scheme, continuous=True, epsilon=0.1, time_limit=60)
    assert result.guarantee == 1.1
    assert result.lower_bound <= oracle.optimum(instance, grid=6)


@pytest.mark.parametrize("scheme", SCHEMES)
@pytest.mark.parametrize("quantity", ["1e-90", "1e90"])
def test_the_size_of_the_quantities_does_not_matter(scheme, quantity):
    instance, optimum = case(scheme, 1)
    scale = Fraction(quantity)
    scaled = sp.Instance(instance.intervals, [h * scale for h in instance.quantities])
    result = sp.solve(scaled, method=scheme, continuous=scheme == "coprime", time_limit=60)
    check(result, optimum * scale, 0.1)


@pytest.mark.parametrize("scheme", SCHEMES)
def test_one_item(scheme):
    result = sp.solve(sp.Instance([7], [3]), method=scheme, continuous=scheme == "coprime")
    assert (result.peak, result.status) == (3, "optimal")


@pytest.mark.parametrize("scheme", SCHEMES[:3])
def test_out_of_time_there_is_a_plan_and_no_guarantee(scheme):
    instance = sp.generate("pow2", 40)
    start = sp.Plan(instance, [0] * 40)
    for more in ({}, {"start": start}):
        result = sp.solve(instance, method=scheme, epsilon=1e-4, time_limit=1e-9, **more)
        assert (result.guarantee, result.stop_reason) == (None, "time_limit")
        assert result.peak_range[1] == oracle.peak(instance, result.plan.shifts)
        assert more or result.peak < 0.8 * result.unstaggered_peak


def test_out_of_time_every_block_is_still_staggered():
    instance = sp.Instance([2] * 10 + [2**40] * 10, [1] * 20)
    result = sp.solve(instance, method="nested", epsilon=0.25, time_limit=60)
    run = paper.new_run(instance, epsilon=0.25)

    def late(items, epsilon):
        run.deadline.cancel()
        return paper.well_separated_partition(items, epsilon)

    paper.nested(run, partition=late)
    assert run.peak == result.peak < 14


@pytest.mark.parametrize("scheme", SCHEMES[:3])
def test_a_tiny_epsilon_soon_has_as_good_a_plan_as_a_large_one(scheme):
    instance = sp.Instance([2**40, 2**41, 2**42] * 3, [9, 40, 7, 12, 80, 33, 25, 61, 5])
    coarse = sp.solve(instance, method=scheme, epsilon=0.13, time_limit=60)
    run = paper.new_run(instance, epsilon=1e-9, time_limit=60)
    propose = run.propose

    def stop_when_as_good(shifts, source):
        evaluation = propose(shifts, source)
        if run.peak <= coarse.peak_range[1]:
            run.deadline.cancel()
        return evaluation

    run.propose = stop_when_as_good
    getattr(paper, scheme.replace("-", "_"))(run)
    assert run.deadline.cancelled and len(stages(run, "beam")) <= 3


def test_too_fine_a_discretisation_is_refused():
    problem = paper.discretise(paper.new_run(sp.Instance([10**12] * 3, [1, 2, 4]), epsilon=1e-9))
    with pytest.raises(sp.TooLargeError, match="larger epsilon"):
        len(problem.sets)


@pytest.mark.parametrize(
    ("call", "cause"),
    [
        (lambda items: paper.new_run([4, 6]), "expected Instance"),
        (lambda items: paper.discretise(paper.new_run(items), 0), "number of slots"),
        (lambda items: paper.heavy_items(items, -1), "above 0"),
        (lambda items: paper.tail_bound(items, -1), "above 0"),
        (lambda items: paper.inner_epsilon("search", 0.1), "no scheme"),
    ],
)
def test_a_stage_names_bad_input(call, cause):
    with pytest.raises(InputError, match=cause):
        call(oracle.nine_items())


@pytest.mark.parametrize("method", [*SCHEMES, "random", "pairwise"])
def test_horizons_and_restrictions_are_refused(method):
    with pytest.raises(NotApplicableError, match="horizon"):
        sp.solve(sp.Instance([1, 2], [1, 1]), method=method, horizon=1)
    with pytest.raises(NotApplicableError, match="fixed or allowed"):
        sp.solve(sp.Instance([1, 2], [1, 1], fixed_shifts=[None, 1]), method=method)


def test_a_scheme_inside_a_function_still_has_a_promise():
    result = sp.solve(oracle.nine_items(), method=lambda run: paper.few_intervals(run))
    check(result, 786, 0.1)


@pytest.mark.parametrize(
    ("scheme", "factor"),
    [("lp-rounding", 29), ("few-intervals", 17), ("nested", 8), ("coprime", 13)],
)
@pytest.mark.parametrize("epsilon", ["1/2", "1/10", "1/1000"])
def test_the_inner_epsilon_is_larger_than_the_papers_linear_factor_gives(scheme, factor, epsilon):
    inner = paper.inner_epsilon(scheme, epsilon)
    assert inner.numerator == 1
    assert Fraction(epsilon) / factor <= inner <= Fraction(epsilon) / 5


def test_the_inner_epsilon_of_theorem_1_3():
    assert paper.inner_epsilon("lp-rounding", 0.1) == Fraction(1, 72)
    assert (1 + 4 / 72) * (1 + 1 / 72) * (1 + 2 / 72) <= 1.1 < 75 * 72 * 73 / 71**3
    with pytest.raises(InputError, match="above 0"):
        paper.inner_epsilon("nested", 0)
