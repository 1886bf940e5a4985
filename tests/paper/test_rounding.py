import functools
import random
from dataclasses import replace

import pytest

import stagger_pyomo as sp
from stagger_pyomo.bounds.formulas import average_bound
from stagger_pyomo.engine.model_stage import solve_stage
from stagger_pyomo.formulations import slot_lifting
from stagger_pyomo.formulations.configuration_lp import configuration_lp_spec
from stagger_pyomo.methods import paper
from stagger_pyomo.paper import beam, rounding
from stagger_pyomo.paper.models import Models
from stagger_pyomo.support.errors import TooLargeError
from tests import oracle
from tests.formulations.test_configuration_lp import highest_mean_level
from tests.paper.cases import check, run_of, set_params, stages


def test_the_plan_is_drawn_from_a_fractional_solution(solver):
    result = sp.solve(sp.generate("cycle360", 60), method="lp-rounding", solver=solver, epsilon=0.3)
    assert result.guarantee == 1.3
    assert stages(result, "round")[0].details["fractional_items"] > 0
    assert stages(result, "configuration-lp")[0].model == "configuration-lp"


@pytest.mark.parametrize("heavy", [[], [5, 1], [0, 2, 4, 6]])
def test_pooling_the_light_items_keeps_the_optimum_of_the_lp(heavy, solver, monkeypatch):
    set_params(monkeypatch, slot_lifting, most_classes=0)
    instance = sp.Instance([4, 6] * 6, [60, 90, 1, 7, 25, 80, 3, 3, 11, 19, 1e-9, 2])
    run = run_of(instance, solver, epsilon=1e-9)
    problem = paper.discretise(run, 3)
    spec = configuration_lp_spec(problem.instance, problem.step, binary=heavy)
    unpooled = solve_stage(run, "test", spec).objective
    shares = paper.solve_configuration_lp(run, replace(problem, loss=0), heavy)
    assert all(sum(s.values()) == pytest.approx(1) and min(s.values()) > 0 for s in shares)
    assert all(len(shares[i]) == 1 for i in heavy)
    rows = list(zip(instance.intervals, problem.instance.quantities, shares, strict=True))
    levels = [
        sum(x * h * (1 - (time - s) % t / t) for t, h, share in rows for s, x in share.items())
        for time in range(12)
    ]
    floor = float((run.bound.value - problem.constant) / problem.unit)
    assert max(levels) == pytest.approx(max(unpooled, floor))


def test_even_shares_stand_in_for_a_large_lp_with_no_heavy_item(monkeypatch):
    instance = sp.Instance([9, 10, 15, 30], [50, 70, 20, 90])
    run = run_of(instance)
    problem = paper.discretise(run, 4)
    set_params(monkeypatch, rounding, small_lp=0)
    shares = paper.solve_configuration_lp(run, problem, [])
    assert stages(run, "even-shares") and not stages(run, "configuration-lp")
    highest = problem.original_peak(highest_mean_level(problem.instance, shares))
    average = problem.original_peak(average_bound(problem.instance))
    assert float(highest) == pytest.approx(float(average + problem.loss))


def test_lazy_rows_reach_the_optimum_of_the_whole_lp(solver, monkeypatch):
    instance = sp.Instance([12, 8, 6, 24, 4], [900, 700, 20, 30, 25])
    run = run_of(instance, solver, epsilon=1e-9)
    problem = paper.discretise(run)
    spec = configuration_lp_spec(problem.instance, problem.step, binary=[0, 1])
    whole = solve_stage(run, "test", spec).objective
    set_params(monkeypatch, rounding, small_lp=0, first_rows=2)
    shares = paper.solve_configuration_lp(run, problem, [0, 1])
    rows = [stage.details["times"] for stage in stages(run, "configuration-lp")]
    assert rows[0] == 2 < rows[-1] < 24
    assert highest_mean_level(problem.instance, shares) == pytest.approx(whole, rel=1e-5)


def test_an_lp_that_lacks_rows_is_mixed_with_even_shares():
    run = run_of(sp.Instance([12, 8, 6, 24], [900, 700, 20, 30]), epsilon=1e-9)
    problem = paper.discretise(run)
    lumped = [{0: 1.0}] * 4
    shares, source = rounding._mixed_with_even_shares(problem, lumped, {0}, range(24))
    assert shares[0] == {0: 1.0} and all(sum(s.values()) == pytest.approx(1) for s in shares)
    assert highest_mean_level(problem.instance, shares) < highest_mean_level(
        problem.instance, lumped
    )
    assert source == "even-shares"


def test_the_milp_starts_from_the_best_plan(solver):
    instance = sp.generate("cycle360", 16)
    run = run_of(instance, solver, epsilon=1e-9)
    problem = paper.discretise(run)
    shifts = beam.guess_shifts(run, problem, beam.Beam(16, 16, 16))
    run.propose([shifts.get(i, 0) for i in range(16)], "test")
    models = Models(configuration_lp_spec)
    outcome = models.choose_shifts(run, "test", problem, range(16), 10.0, run.best.plan.shifts)
    assert problem.original_peak(outcome.objective) <= run.peak * (1 + 1e-6)


def test_draws_follow_the_shares():
    rng = random.Random(0)
    draws = [paper.round_independently([{0: 0.2, 5: 0.8}] * 2, rng) for _ in range(4000)]
    assert draws.count([0, 5]) / 4000 == pytest.approx(0.16, abs=0.02)
    assert draws.count([5, 5]) / 4000 == pytest.approx(0.64, abs=0.02)


def test_lemma_3_2_with_claims_3_3_and_3_4(solver):
    epsilon = 0.45
    instance = sp.Instance([2, 4] + [2, 4] * 600, [200, 150] + [1] * 1200)
    heavy = paper.heavy_items(instance, epsilon)
    assert heavy == [0, 1]
    run = run_of(instance, solver, epsilon=0.01)
    problem = paper.discretise(run)
    shares = paper.solve_configuration_lp(run, problem, heavy)
    assert all(max(shares[i].values()) == pytest.approx(1) for i in heavy)  # Claim 3.3
    for interval in (2, 4):  # The same loads with every light item split: the widest spread.
        pool = instance.by_interval[interval][1:]
        mean = {s: sum(shares[i].get(s, 0) for i in pool) / len(pool) for s in range(interval)}
        shares = [mean if i > 1 and i in pool else share for i, share in enumerate(shares)]

    def level(chosen, time, items):
        return sum(
            float(instance.quantities[i]) * x * (1 - (time - shift) % t / t)
            for i in items
            for t in [instance.intervals[i]]
            for shift, x in chosen[i].items()
        )

    everything, light = range(len(instance)), range(2, len(instance))
    guess = max(level(shares, time, everything) for time in range(4))
    rng = random.Random(0)
    for _ in range(8):  # Each event has a chance of at most 1/(2Λ) = 1/8.
        drawn = [{shift: 1} for shift in paper.round_independently(shares, rng)]
        for time in range(4):
            assert level(drawn, time, light) < (1 + epsilon) * level(shares, time, light)
            assert level(drawn, time, everything) < (1 + 2 * epsilon) * guess


def test_huge_identical_intervals(solver):
    quantities = [5, 9, 2, 7, 7]
    instance = sp.Instance([30 * 10**40] * 5, quantities)
    homer = 15 + sum(h * h for h in quantities) / sp.Instance([1], [60]).total_quantity
    check(sp.solve(instance, method="lp-rounding", solver=solver, time_limit=60), homer, 0.1)


def test_a_long_cycle_is_refused_with_advice():
    with pytest.raises(TooLargeError, match=r"cycle.*few-intervals"):
        sp.solve(sp.generate("upto60", 300), method="lp-rounding")


def test_a_stage_can_be_replaced():
    seen = []

    def likeliest(shares, rng):
        seen.append([max(share, key=share.get) for share in shares])
        return seen[-1]

    method = functools.partial(paper.lp_rounding, rounding=likeliest)
    result = sp.solve(oracle.nine_items(), method=method, time_limit=60)
    check(result, 786, 0.1)
    assert list(result.plan.shifts) in seen


def test_literal_mode_enumerates_peaks_and_heavy_shifts(solver, caplog):
    instance = sp.Instance([2, 2, 2], [5, 4, 3])
    options = {"literal": True, "epsilon": 0.3, "time_limit": 60}
    result = sp.solve(instance, method="lp-rounding", solver=solver, **options)
    check(result, oracle.optimum(instance), 0.3)
    assert stages(result, "count-guesses")[0].details["guesses"] == 5 * 2**2  # 20 peaks, bisected
    assert "20 guesses" in caplog.text
    assert stages(result, "feasibility-lp")


def test_literal_mode_refuses_too_many_guesses():
    with pytest.raises(TooLargeError, match=r"about 10\^\d+ guesses"):
        sp.solve(sp.generate("cycle360", 50), method="lp-rounding", literal=True)
