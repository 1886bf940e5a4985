"""The search for dates on problems that are too large for brute force."""

import os
import signal
import time
from concurrent.futures import ThreadPoolExecutor
from dataclasses import replace

import numpy as np
import pytest

import stagger_pyomo as sp
from stagger_pyomo.engine import plan_search
from stagger_pyomo.engine.dated import solve_dated
from stagger_pyomo.engine.dated.run import DatedRun
from stagger_pyomo.engine.dated.solving import search_dates
from stagger_pyomo.engine.dated.tasks import ModelTask
from stagger_pyomo.engine.options import Options
from stagger_pyomo.formulations import spec
from stagger_pyomo.planning.dated_problem import DatedProblem, DatedRules, StockLimit, demand_days
from stagger_pyomo.planning.paths import shortages, todays_dates
from stagger_pyomo.search.paths import annealer
from stagger_pyomo.search.paths.state import SweepParams
from stagger_pyomo.solvers import get_solver
from tests.paths.brute_force import START

COUNT = 60
RNG = np.random.default_rng(0)
RATES, INTERVALS = RNG.uniform(5, 40, COUNT), RNG.integers(8, 29, COUNT)
ON_HAND = RATES * INTERVALS * RNG.uniform(0.2, 1, COUNT)
GROUPS = [list(range(k, k + 4)) for k in range(0, COUNT, 4)]


def shop(days=120, busy_day=70, **changes):
    """Demand that doubles around one day."""
    season = 1 + np.exp(-(((np.arange(400) - busy_day) / 20) ** 2))
    given = {"on_hand": ON_HAND, "tolerance": 0.25} | changes
    names = list(map(str, range(COUNT)))
    return DatedProblem(names, START, days, np.outer(RATES, season), INTERVALS, **given)


def solved(problem, callback=None, **options):
    options = {"time_limit": 600, "iterations": 120} | options
    return solve_dated(problem, Options(**options), get_solver("highs"), callback)


def test_equal_items_are_spread_evenly():
    problem = DatedProblem(list("abcdef"), START, 40, np.full((6, 60), 10), 6, on_hand=30)
    assert solved(problem).plan.space[12:40] == pytest.approx(10 * (1 + 2 + 3 + 4 + 5 + 6))


def test_a_tolerance_lowers_the_peak_with_no_more_deliveries():
    fixed, free, today = solved(shop(tolerance=0)), solved(shop()), todays_dates(shop())
    assert free.plan.peak < 0.9 * fixed.lower_bound < 0.9 * today.peak
    assert free.plan.deliveries <= today.deliveries
    assert all(own.plan.peak < 1.04 * own.lower_bound for own in (fixed, free))


@pytest.mark.parametrize(
    "rules",
    [
        DatedRules(max_deliveries=5),
        DatedRules(max_deliveries=3, trucks=[i // 4 for i in range(COUNT)]),
        DatedRules(max_arrival=2_700),
        DatedRules(together=GROUPS),
        DatedRules(apart=GROUPS),
        DatedRules(max_moves=12),
        DatedRules(stock_limits=[StockLimit("chilled", np.arange(COUNT) < 20, 7_400)]),
    ],
)
def test_each_rule_is_kept_although_it_binds(rules):
    problem = shop(rules=rules)
    assert not replace(solved(shop(), iterations=30).plan, problem=problem).keeps_rules
    solution = solved(problem)
    assert solution.plan.keeps_rules
    assert solution.lower_bound <= solution.plan.peak < todays_dates(problem).peak


def test_the_later_days_are_lowered_where_the_first_is_the_highest():
    plain = solved(shop(200, 130, tolerance=0)).plan
    full = shop(200, 130, tolerance=0, on_hand=1.6 * RATES * INTERVALS)
    solution = solved(full, iterations=None, threads=1)
    assert (solution.plan.peak_day, solution.stop_reason) == (0, "optimal")
    assert solution.plan.space[60:200].max() < 1.02 * plain.peak


def test_no_rush_is_left_for_the_days_after_the_end():
    rules = DatedRules(max_deliveries=6)
    plan = solved(shop(days=70, rules=rules)).plan
    assert plan.space[70:].max() < 1.01 * plan.peak
    assert (plan.quantities[:, 70:84] > 0).sum(axis=0).max() <= 8
    assert plan.space[69] > 0.9 * plan.peak


def test_the_tail_has_a_bound_of_its_own_that_can_end_the_run():
    problem = shop(days=40, tolerance=0, on_hand=ON_HAND / 2)
    run = DatedRun(problem, Options(600, gap=0.03), get_solver("highs"))
    search_dates(run, with_back_end=False)
    solution = run.solution()
    assert solution.stop_reason == "finished"
    assert solution.plan.guarded_peak <= 1.03 * solution.guarded_bound
    assert solution.plan.peak > 1.03 * solution.lower_bound


def test_a_dock_that_is_too_small_is_refuted_with_its_date():
    problem = shop(on_hand=np.where(np.arange(COUNT) < 9, 0, ON_HAND), rules=DatedRules(8))
    with pytest.raises(sp.InfeasibleError, match=rf"max-deliveries.* on {START}"):
        solved(problem)


def test_an_order_that_is_too_large_to_arrive_is_refuted():
    with pytest.raises(sp.InfeasibleError, match="max-arrival"):
        solved(shop(minimum_order=5_000, rules=DatedRules(max_arrival=4_999)))


def test_what_cannot_come_in_time_is_named_and_lost():
    problem = DatedProblem(["a"], START, 9, np.full((1, 20), 10), 3, on_hand=25, lead_time=4)
    assert shortages(problem) == [(0, 2, 15)]
    assert solved(problem).plan.stocks[0, :4].tolist() == [25, 15, 5, 0]


def test_items_that_need_nothing_get_nothing():
    solution = solved(shop(on_hand=1e6), iterations=None)
    assert (solution.plan.deliveries, solution.stop_reason) == (0, "optimal")


@pytest.mark.parametrize("size", [1e-9, 1e12])
def test_the_unit_of_space_does_not_matter(size):
    scaled = solved(shop(unit_size=size), iterations=40)
    plain = solved(shop(), iterations=40)
    assert scaled.plan.peak / size == pytest.approx(plain.plan.peak, rel=0.02)
    assert scaled.lower_bound / size == pytest.approx(plain.lower_bound, rel=0.01)


def test_iterations_give_the_same_plan_on_any_cores_and_in_any_turns(monkeypatch):
    with ThreadPoolExecutor(2) as executor:
        there = solved(shop(), iterations=40, threads=2, executor=executor)
    monkeypatch.setattr(plan_search, "_PARAMS", plan_search.PlanSearchParams(turn_seconds=0))
    here = solved(shop(), iterations=40, threads=1)
    assert (here.plan.due == there.plan.due).all() and here.lower_bound == there.lower_bound


def test_ctrl_c_keeps_the_best_plan():
    def interrupt(progress):
        if progress.source == "search" and not sent:
            sent.append(os.kill(os.getpid(), signal.SIGINT))

    sent = []
    solution = solved(shop(), interrupt, iterations=None)
    assert (solution.stop_reason, solution.plan_source) == ("interrupted", "search")


def test_a_problem_past_the_limit_is_refused_by_its_size_alone():
    with pytest.raises(sp.TooLargeError, match="20,000,000 item-days"):
        demand_days(3_650, np.full(10_000, 30), 0.0)


def test_the_price_of_crowding_evens_the_days_out(monkeypatch):
    demand = np.outer(np.tile(RATES, 5), 1 + np.exp(-(((np.arange(400) - 40) / 15) ** 2)))
    names, on_hand = ["a"] * 300, np.tile(RATES, 5) * np.linspace(1, 60, 300)
    problem = DatedProblem(names, START, 240, demand, 60, on_hand=on_hand, tolerance=0.25)
    priced = solved(problem, iterations=40).plan
    monkeypatch.setattr(annealer, "_PARAMS", annealer.PathParams(tuning=SweepParams(crowding=0.0)))
    free = solved(problem, iterations=40).plan
    assert priced.dock[100:].std() < 0.85 * free.dock[100:].std()
    assert priced.peak < 1.01 * free.peak


def test_a_model_past_the_size_limit_is_skipped_however_long_the_run(monkeypatch):
    monkeypatch.setattr(spec, "MAX_NONZEROS", 1_000)
    run = DatedRun(shop(days=30, tolerance=0), Options(36_000), get_solver("highs"))
    task = ModelTask(run, run.deadline)
    while (turn := task.next_turn()) is None:
        time.sleep(0.05)
    turn()
    assert task.is_finished and [stage.stage for stage in run.trace] == ["skip"]
