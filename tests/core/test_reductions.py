import random
from fractions import Fraction

import pytest
from hypothesis import given, strategies as st

import stagger_pyomo as sp
from stagger_pyomo.bounds.known_optima import common_gcd_optimum, two_item_optimum
from stagger_pyomo.core import reductions
from stagger_pyomo.core.problem import Problem
from tests import oracle

seeds = st.integers(0, 10**6)


def any_shifts(instance, seed, grid=1):
    rng = random.Random(seed)
    allowed = instance.restrictions
    return [
        rng.choice(list(allowed[i])) if i in allowed else Fraction(rng.randrange(t * grid), grid)
        for i, t in enumerate(instance.intervals)
    ]


@given(seeds, st.booleans(), st.sampled_from([1, 7]))
def test_private_factors_keep_every_peak(seed, restricted, grid):
    instance = oracle.small_instance(seed, restricted=restricted)
    reduction = reductions.remove_private_factors(Problem(instance))
    shifts = any_shifts(instance, seed, grid)
    lowered = reduction.lower(shifts)
    peak = oracle.peak(instance, shifts)
    assert reduction.constant + oracle.peak(reduction.instance, lowered) == peak
    assert oracle.peak(instance, sp.Plan(instance, reduction.lift(lowered)).shifts) == peak


@given(seeds, st.booleans())
def test_the_optima_of_components_add_up(seed, restricted):
    instance = oracle.small_instance(seed, restricted=restricted)
    parts = [instance.subset(group) for group in reductions.components(Problem(instance))]
    assert sum(map(oracle.optimum, parts)) == oracle.optimum(instance)


@given(seeds, st.booleans())
def test_moving_the_clock_keeps_the_peak_and_meets_the_limits(seed, restricted):
    instance = oracle.small_instance(seed, restricted=restricted)
    shifts = any_shifts(instance, seed)
    moved = sp.Plan(instance, reductions.move_clock(Problem(instance), shifts)).shifts
    assert oracle.peak(instance, moved) == oracle.peak(instance, shifts)
    assert all(
        s < limit
        for s, limit in zip(moved, reductions.clock_limits(Problem(instance)), strict=True)
    )


@given(seeds, st.integers(1, 60), st.booleans())
def test_a_projection_is_a_bound(seed, modulus, restricted):
    instance = oracle.small_instance(seed, restricted=restricted)
    projection = reductions.project(instance, modulus)
    assert projection.constant + oracle.optimum(projection.instance) <= oracle.optimum(instance)


@given(st.tuples(st.integers(1, 24), st.integers(1, 24)), st.tuples(seeds, seeds))
def test_two_items(intervals, quantities):
    instance = sp.Instance(intervals, [quantity + 1 for quantity in quantities])
    peak, shifts = two_item_optimum(instance)
    assert peak == oracle.peak(instance, shifts) == oracle.optimum(instance)


@pytest.mark.parametrize("intervals", [[6, 6, 6], [4, 6], [2, 3, 5], [2, 4, 6], [5]])
def test_the_common_gcd_formula_is_reached_and_no_grid_beats_it(intervals):
    instance = sp.Instance(intervals, [7, 3, 5][: len(intervals)])
    peak, shifts = common_gcd_optimum(instance)
    assert oracle.peak(instance, shifts) == peak <= oracle.optimum(instance, grid=8)


def test_the_formula_needs_one_gcd():
    assert common_gcd_optimum(sp.Instance([2, 2, 3], [1, 1, 1])) is None


@pytest.mark.parametrize("seed", range(60))
def test_clipping_to_a_horizon_never_raises_the_optimum(seed):
    instance = oracle.small_instance(seed, most=4, restricted=seed % 2 == 1)
    horizon = 1 + seed % 7
    longest = horizon + 1 + seed % 3
    clipped = reductions.clip_to_horizon(instance, horizon, longest)
    assert max(clipped.intervals) <= longest
    assert oracle.optimum(clipped, horizon) <= oracle.optimum(instance, horizon)
