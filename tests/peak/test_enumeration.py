import math
import random
from fractions import Fraction

import pytest
from hypothesis import given, strategies as st

import stagger_pyomo as sp
from stagger_pyomo.arithmetic.lattice import AgeLattice
from stagger_pyomo.peak import find_peak
from stagger_pyomo.peak.costs import Budget
from stagger_pyomo.peak.curve import curves_of, sweep
from stagger_pyomo.peak.enumeration import enumerated_peak
from tests import oracle
from tests.peak.cases import by_tables, plans, planted, random_plan


@pytest.mark.parametrize("end", [None, 100])
def test_the_reduced_basis_spans_the_lattice_of_ages(end):
    periods = (417, 805, 772, 15, 15)
    lattice = AgeLattice(periods, tuple(Fraction(50 + k, t) for k, t in enumerate(periods)), end)
    for time, *ages in lattice.basis:
        assert all((age - time) % t == 0 for age, t in zip(ages, periods, strict=True))
    assert lattice.inverse[1] == math.prod(periods) // (1 if end else math.lcm(*periods))


@given(plans(), st.none() | st.integers(1, 60))
def test_enumeration_matches_brute_force(plan, horizon):
    curves, ticks = curves_of(plan)
    peak = enumerated_peak(curves, Budget(10), horizon and horizon * ticks)
    assert peak.reached == peak.limit == oracle.peak(plan.instance, plan.shifts, horizon)
    assert plan.level(Fraction(peak.time, ticks)) == peak.reached
    assert peak.time < (horizon or plan.instance.cycle) * ticks


def test_equal_rates_make_degenerate_programs_that_still_end():
    for seed in range(10):
        intervals = random.Random(seed).sample([4, 6, 8, 9, 10, 12, 15, 18, 20, 24, 30], 8)
        plan = random_plan(sp.Instance(intervals, intervals), seed)
        peak = enumerated_peak(curves_of(plan)[0], Budget(10))
        assert peak.reached == peak.limit == oracle.peak(plan.instance, plan.shifts)


def test_wherever_the_enumeration_stops_its_range_holds_the_peak():
    curves, _ = curves_of(random_plan(sp.generate("upto200", 18, seed=3)))
    truth = by_tables(curves).reached
    found = [enumerated_peak(curves, Budget(s)) for s in (0, 0.003, 0.006, 0.012, 0.025, 10)]
    assert all(peak.reached <= truth <= peak.limit for peak in found)
    assert found[0].limit > truth == found[-1].limit == found[-1].reached


@pytest.mark.parametrize("seed", range(3))
def test_auto_finds_a_planted_peak_of_five_huge_intervals_that_share_factors(seed):
    plan, peak, time = planted(seed)
    found = find_peak(plan)
    assert found.trace[0].details["route"] == "lattice"
    assert (found.peak_range, found.peak_time) == ((peak, peak), time)
    assert find_peak(plan, horizon=time + 1).peak_range == (peak, peak)
    before = find_peak(plan, horizon=time)
    assert before.peak_is_exact and before.peak_range[1] < peak


def test_a_horizon_of_many_orders_is_enumerated_and_agrees_with_the_sweep():
    rng = random.Random(0)
    instance = sp.Instance([rng.randrange(10**12, 2 * 10**12) for _ in range(5)], [5, 4, 3, 2, 9])
    plan, horizon = random_plan(instance), 10**16
    found = find_peak(plan, horizon)
    assert found.trace[0].details["route"] == "lattice"
    assert found.peak_range == (sweep(curves_of(plan)[0], horizon).reached,) * 2
