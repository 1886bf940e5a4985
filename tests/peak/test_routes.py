import csv
from fractions import Fraction

import numpy as np
import pytest
import sympy
from hypothesis import given, strategies as st

import stagger_pyomo as sp
from stagger_pyomo.bounds.formulas import average_bound
from stagger_pyomo.peak import find_peak, levels
from stagger_pyomo.peak.branching import branching_peak
from stagger_pyomo.peak.costs import Budget
from stagger_pyomo.peak.curve import curves_of, sweep
from stagger_pyomo.peak.params import ROUTES
from stagger_pyomo.peak.sparse import peak_by_folding, sparse_peak
from tests import oracle
from tests.peak.cases import by_tables, plans, random_plan


@given(plans())
def test_peak_and_its_time_match_brute_force(plan):
    found = find_peak(plan)
    truth = oracle.peak(plan.instance, plan.shifts)
    assert found.peak_range == (truth, truth)
    assert oracle.level(plan.instance, plan.shifts, found.peak_time) == truth
    assert 0 <= found.peak_time < plan.instance.cycle


@pytest.mark.parametrize("route", [by_tables, lambda curves: peak_by_folding(curves, sparse_peak)])
@given(plan=plans())
def test_each_exact_route_matches_brute_force(route, plan):
    curves, ticks = curves_of(plan)
    peak = route(curves)
    assert peak.reached == peak.limit == oracle.peak(plan.instance, plan.shifts)
    assert plan.level(Fraction(peak.time, ticks)) == peak.reached


@given(plans(), st.sampled_from([0, 1e-6, 1e-5, 1e-2]))
def test_a_range_contains_the_peak(plan, seconds):
    curves, ticks = curves_of(plan)
    peak = branching_peak(curves, Budget(seconds))
    assert peak.reached <= oracle.peak(plan.instance, plan.shifts) <= peak.limit
    assert oracle.level(plan.instance, plan.shifts, Fraction(peak.time, ticks)) == peak.reached


@given(plans(), st.integers(1, 400), st.sampled_from([10.0, 1e-5]))
def test_horizon(plan, horizon, seconds):
    found = find_peak(plan, horizon, seconds)
    truth = oracle.peak(plan.instance, plan.shifts, horizon)
    assert found.peak_range[0] <= truth <= found.peak_range[1]
    assert found.peak_is_exact or seconds < 1
    assert found.peak_time < horizon
    assert plan.level(found.peak_time) == found.peak_range[0]


def test_a_long_horizon_by_tables_matches_the_sweep():
    plan = random_plan(sp.generate("upto30", 60))
    found = find_peak(plan, 70_001)
    assert found.trace[0].details["route"] == "horizon tables"
    assert found.peak_range[1] == sweep(curves_of(plan)[0], 70_001).reached


def test_a_tie_too_close_for_floats_is_settled_exactly():
    tiny = Fraction(1, 10**30)
    for shifts in ([0, 3, 1, 2, 4], [0, 3, 4, 7, 9], [3, 0, 2, 5, 13]):
        plan = sp.Plan(sp.Instance([6, 6, 6, 10, 15], [1, 1, tiny, tiny, tiny]), shifts)
        assert by_tables(curves_of(plan)[0]).reached == oracle.peak(plan.instance, shifts)


def test_steps_in_blocks_match_steps_at_once(monkeypatch):
    plan = random_plan(sp.generate("upto120", 400))
    at_once = find_peak(plan)
    monkeypatch.setitem(vars(ROUTES), "block", 64)
    assert find_peak(plan).peak_range == at_once.peak_range


def test_huge_intervals_are_never_factored():
    hard = (2**127 - 1) * (2**89 - 1)
    instance = sp.Instance([6 * hard, 10 * hard, 15 * hard, 2**521 - 1], [5, 7, 9, 2])
    plan = sp.Plan(instance, [hard, 3 * hard + 1, 0, 12345])
    found = find_peak(plan)
    assert found.peak_is_exact
    assert found.peak_range[1] == oracle.peak(instance.subset([0, 1, 2]), plan.shifts[:3]) + 2


@pytest.mark.parametrize("grid", [1, 10**6])
def test_many_primes_need_no_common_denominator(grid):
    primes = list(sympy.primerange(10**6, 10**6 + 9000))
    plan = random_plan(sp.Instance(primes, [1 + p % 7 for p in primes]), grid=grid)
    rates = np.array([(1 + p % 7) / p for p in primes])
    phases = np.array([float(shift % 1) for shift in plan.shifts])
    least = ((phases[:, None] - phases) % 1 @ rates).min()  # All orders can be within one period.
    found = find_peak(plan)
    assert found.peak_range == (plan.level(found.peak_time),) * 2
    assert float(plan.instance.total_quantity - found.peak_range[0]) == pytest.approx(least)


def test_a_sweep_in_rounded_numbers_settles_near_ties_exactly(monkeypatch):
    tiny = Fraction(1, 10**95)
    instance = sp.Instance([2, 2, 7, 9, 11], [1, 1, tiny, 2 * tiny, 3 * tiny])
    for seed in range(5):
        shifts = [0, 1, *random_plan(instance, seed).shifts[2:]]
        curves, truth = curves_of(sp.Plan(instance, shifts))[0], oracle.peak(instance, shifts, 50)
        assert sweep(curves, 50)[:2] == (truth, truth)
    monkeypatch.setitem(vars(ROUTES), "max_tied_terms", 0)
    reached, limit, _ = sweep(curves, 50)
    assert reached <= truth < limit < reached + Fraction(1, 10**30)


def test_an_unaffordable_plan_gets_a_range_marked_as_such():
    plan = random_plan(sp.generate("upto2000", 1500))
    found = find_peak(plan, seconds=0.2)
    assert not found.peak_is_exact
    assert plan.level(found.peak_time) == found.peak_range[0]
    assert found.peak_at_least < found.peak < found.unstaggered_peak


def test_reference_plans(shared):
    with (shared / "plan_peaks.csv").open() as file:
        for row in csv.DictReader(file):
            found = sp.evaluate(sp.read_plan(shared / "plans" / f"{row['plan']}.csv"))
            assert found.peak_is_exact
            assert found.peak == pytest.approx(float(row["peak"]), abs=1e-6)


@given(plans(), st.fractions(-50, 50, max_denominator=4))
def test_window_corners_lie_on_the_stock_curve(plan, start):
    length = min(plan.instance.intervals) * 3
    times, heights = levels(plan, start, length)
    assert heights[0] == pytest.approx(float(plan.level(start)))
    assert heights[-1] == pytest.approx(float(plan.level(start + length)))
    assert (times[0], times[-1]) == (0, float(length))


def test_very_many_items_have_the_peak_and_the_bounds_of_their_sums():
    count = 24_000
    intervals = [(4, 6, 9)[i % 3] for i in range(count)]
    many = sp.Instance(intervals, [Fraction(1 + i % 7, 10) for i in range(count)])
    plan = sp.Plan(many, [i * i % interval for i, interval in enumerate(intervals)])
    sums = {}
    for *cycle, quantity in zip(intervals, plan.shifts, many.quantities, strict=True):
        sums[*cycle] = sums.get((*cycle,), 0) + quantity
    few = sp.Instance([interval for interval, _ in sums], sums.values())
    assert many.weights is not None
    assert sp.evaluate(plan).peak_range[1] == oracle.peak(few, [shift for _, shift in sums])
    assert average_bound(many) == average_bound(few)
