import math
import random
from fractions import Fraction

import numpy as np
import pytest

import stagger_pyomo as sp
from stagger_pyomo.peak import find_peak
from stagger_pyomo.peak.branching import branching_peak
from stagger_pyomo.peak.costs import Budget
from stagger_pyomo.peak.curve import curves_of
from stagger_pyomo.peak.mini_buckets import UNITS, MiniBucketBound, branching_order
from stagger_pyomo.peak.params import BRANCHING
from tests import oracle
from tests.peak.cases import by_tables, random_plan


@pytest.fixture
def nothing_is_cheap(monkeypatch):
    """Leaves all the digits to the search, as on a large instance."""
    for name, value in {"largest_step": 1, "first_branches": 2, "first_dive": 1}.items():
        monkeypatch.setitem(vars(BRANCHING), name, value)


@pytest.mark.parametrize("cycle", [8 * 9 * 5 * 7 * 11, 128 * 49 * 3, 4 * 3 * 131 * 5])
def test_a_relaxation_is_above_every_time_of_its_residue_and_ends_exact(cycle):
    rng = np.random.default_rng(cycle)
    divisors = [d for d in range(1, 2000) if cycle % d == 0]
    for _ in range(5):
        tables = [rng.random(length) / 50 for length in rng.choice(divisors, 12)]
        sums = sum(np.tile(table, cycle // len(table)) for table in tables)
        modulus = 1
        for prime in branching_order(tables):
            residues, limits = MiniBucketBound(tables, modulus, prime).branch(np.arange(modulus))
            modulus *= prime
            assert sorted(residues) == list(range(modulus))
            excess = limits - sums.reshape(-1, modulus).max(axis=0)[residues] * UNITS
            assert excess.min() > -1e-3
        assert excess.max() <= len(tables)


@pytest.mark.parametrize("grid", [1, 3, 10**6])
def test_the_search_matches_brute_force(grid, nothing_is_cheap):
    for seed in range(12):
        instance = oracle.small_instance(seed, (4, 6, 9, 10, 12, 15, 18, 20, 30), most=9)
        plan = random_plan(instance, seed, grid)
        curves, ticks = curves_of(plan)
        peak = branching_peak(curves, Budget(10))
        assert peak.reached == peak.limit == oracle.peak(instance, plan.shifts)
        assert oracle.level(instance, plan.shifts, Fraction(peak.time, ticks)) == peak.reached


@pytest.mark.parametrize("grid", [1, 5])
def test_wherever_the_search_stops_its_range_holds_the_peak(grid, nothing_is_cheap):
    plan = random_plan(sp.generate("upto100", 150, seed=grid), grid=grid)
    curves, ticks = curves_of(plan)
    truth = by_tables(curves).reached
    found = [branching_peak(curves, Budget(seconds)) for seconds in (0, 0.01, 0.04, 0.1, 10)]
    for peak in found:
        assert plan.level(Fraction(peak.time, ticks)) == peak.reached <= truth <= peak.limit
    assert found[0].limit > found[-1].limit == found[-1].reached


def test_a_near_tie_between_residues_is_settled_exactly(nothing_is_cheap):
    tiny = Fraction(1, 10**30)
    for seed in range(6):
        rng = random.Random(seed)
        instance = sp.Instance([6, 6, 6, 10, 15], [1, 1, tiny, tiny, tiny])
        shifts = [0, 3, *(rng.randrange(t) for t in instance.intervals[2:])]
        peak = branching_peak(curves_of(sp.Plan(instance, shifts))[0], Budget(10))
        assert peak.reached == peak.limit == oracle.peak(instance, shifts)


def test_auto_branches_where_tables_are_slow_and_agrees_with_them():
    plan = random_plan(sp.generate("upto330", 1500))
    found = find_peak(plan)
    assert found.trace[0].details["route"] == "branching"
    assert found.peak_range == (by_tables(curves_of(plan)[0]).reached,) * 2


def test_intervals_up_to_two_years_get_an_exact_peak_on_any_clock():
    instance = sp.generate("upto730", 500, seed=5)
    plan, delay = random_plan(instance), math.factorial(40) // 7**5 + 12345
    later = [(s + delay) % t for s, t in zip(plan.shifts, instance.intervals, strict=True)]
    found = find_peak(plan, seconds=3)
    assert found.peak_range == (oracle.level(instance, plan.shifts, found.peak_time),) * 2
    assert find_peak(sp.Plan(instance, later), seconds=3).peak_range == found.peak_range
