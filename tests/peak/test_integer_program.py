import random
from fractions import Fraction

import pytest

import stagger_pyomo as sp
from stagger_pyomo.modelling import evaluate_by_bisection
from tests import oracle
from tests.peak.cases import planted, random_plan


def by_ip(plan, **options):
    return sp.evaluate(plan, method="ip", time_limit=600, **options)


def verdict(evaluation):
    return evaluation.trace[-1].details["verdict"]


@pytest.mark.parametrize("grid", [1, 3, 10**10])
def test_small_plans_match_brute_force(grid, solver):
    for seed in range(9):
        plan, horizon = random_plan(oracle.small_instance(seed), seed, grid), [None, 1, 7][seed % 3]
        found = by_ip(plan, solver=solver, horizon=horizon)
        assert found.peak_range == (oracle.peak(plan.instance, plan.shifts, horizon),) * 2
        assert oracle.level(plan.instance, plan.shifts, found.peak_time) == found.peak_range[0]
        assert (found.method, found.solver, verdict(found)) == ("ip", solver, "confirmed")
        assert found.trace[0].model == "reduced-peak-ip"


def test_the_solver_itself_finds_the_peak_of_long_cycles(solver):
    for seed, items in enumerate([3, 8, 14, 20]):
        rng = random.Random(seed)
        intervals = [417, 805, 772, *(rng.randint(2, 1000) for _ in range(items - 3))]
        plan = random_plan(sp.Instance(intervals, [rng.randint(1, 999) for _ in intervals]), seed)
        found = by_ip(plan, solver=solver)
        assert found.trace[-1].details == {"verdict": "confirmed", "route": "lattice"}
        assert found.peak_range == sp.evaluate(plan).peak_range


@pytest.mark.parametrize("factor", [1000, 10**80])
def test_the_solver_finds_a_planted_peak_of_five_huge_intervals(factor, solver):
    plan, peak, time = planted(0, factor=factor)
    found = by_ip(plan, solver=solver)
    assert (found.peak_range, found.peak_time, verdict(found)) == ((peak, peak), time, "confirmed")


def test_the_binary_searches_find_the_peak_and_its_last_time(solver):
    for seed in range(4):
        instance = oracle.small_instance(seed, intervals=(2, 3, 4, 6), most=4)
        plan = random_plan(instance, seed)
        found = evaluate_by_bisection(plan, solver=solver, time_limit=600)
        levels = [(oracle.level(instance, plan.shifts, t), t) for t in range(instance.cycle)]
        assert found.peak_is_exact and (found.peak_range[0], found.peak_time) == max(levels)


def test_the_feasibility_form_is_feasible_just_up_to_the_peak(solver):
    plan = sp.Plan(sp.Instance([4, 6, 9], ["2.5", 7, 11]), [1, 2, 4])
    peak = oracle.peak(plan.instance, plan.shifts)
    reached, above = (
        sp.run_solver(sp.build_model(plan, "peak-ip", threshold=level), solver=solver)
        for level in (peak, peak + Fraction(1, 1000))
    )
    assert oracle.level(plan.instance, plan.shifts, round(reached.values["p"][None])) == peak
    assert above.termination == "infeasible"


def test_a_solver_that_stops_short_is_not_believed(solver):
    loose = {"highs": {"mip_rel_gap": 1e9}, "scip": {"limits/gap": 1e9}}[solver]
    plan = random_plan(sp.generate("upto60", 22, seed=1), 1)
    found = by_ip(plan, solver=sp.get_solver(solver, options=loose))
    assert found.trace[0].details["termination"] == "optimal"
    assert verdict(found) == "refuted"
    assert found.peak_range == (plan.level(found.peak_time), sp.evaluate(plan).peak_range[1])


def test_a_plan_too_large_to_reduce_says_that_no_solver_ran():
    plan = random_plan(sp.generate("upto30", 1000))
    found = sp.evaluate(plan, method="ip")
    assert "skipped" in found.trace[0].details and verdict(found) == "no answer"
    assert found.peak_range == sp.evaluate(plan).peak_range


def test_numbers_that_floats_cannot_hold_are_refused_by_the_literal_model():
    with pytest.raises(sp.TooLargeError, match="an interval"):
        sp.build_model(sp.Plan(sp.Instance([10**30, 2], [1, 1]), [5, 0]), "peak-ip")
    plan = random_plan(sp.generate("upto100", 60, seed=1), 1)
    with pytest.raises(sp.TooLargeError, match=r"a cycle.*horizon"):
        sp.build_model(plan, "peak-ip")
    with pytest.raises(sp.NotApplicableError, match="whole shifts"):
        evaluate_by_bisection(sp.Plan(sp.Instance([2], [1]), [0.5]))
