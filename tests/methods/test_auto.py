import os
import random
import signal
from concurrent.futures import ThreadPoolExecutor

import pytest

import stagger_pyomo as sp
from tests import oracle


@pytest.mark.parametrize("seed", range(30))
def test_small_instances_end_optimal(seed):
    instance = oracle.small_instance(seed, most=6, restricted=seed % 2 == 1)
    result = sp.solve(instance, time_limit=60)
    assert result.peak_range[1] == oracle.peak(instance, result.plan.shifts)
    assert result.lower_bound <= float(oracle.optimum(instance)) == result.peak
    assert (result.status, result.stop_reason) == ("optimal", "optimal")


@pytest.mark.parametrize("seed", range(24))
@pytest.mark.parametrize("method", ["auto", "search"])
def test_horizons_and_restrictions_match_brute_force(method, seed):
    instance = oracle.small_instance(seed, restricted=seed % 2 == 1)
    horizon = 1 + seed * 5 % 17
    result = sp.solve(instance, method=method, horizon=horizon, iterations=4000)
    assert result.horizon == horizon
    assert result.peak_range[1] == oracle.peak(instance, result.plan.shifts, horizon)
    assert result.lower_bound <= float(oracle.optimum(instance, horizon)) == result.peak


@pytest.mark.parametrize("seed", range(24))
def test_small_instances_end_optimal_under_a_horizon(seed):
    instance = oracle.small_instance(seed, most=6, restricted=seed % 2 == 1)
    horizon = 1 + seed * 7 % 23
    result = sp.solve(instance, horizon=horizon, time_limit=60)
    assert result.lower_bound <= float(oracle.optimum(instance, horizon)) == result.peak
    assert result.status == "optimal"


def test_the_trace_says_what_was_left_out_for_its_size():
    result = sp.solve(sp.generate("upto12", 60_000), time_limit=0.01)
    skipped = {stage.details["task"] for stage in result.trace if stage.stage == "skip"}
    assert skipped == {"branch-and-bound", "back-end"}


def test_nine_items_quietly(capfd):
    seen = []
    result = sp.solve(oracle.nine_items(), callback=seen.append, time_limit=60)
    assert (result.peak, result.unstaggered_peak, result.status) == (786, 1035, "optimal")
    assert tuple(seen) == result.history
    assert [p.peak for p in seen] == sorted((p.peak for p in seen), reverse=True)
    assert capfd.readouterr() == ("", "")


@pytest.mark.parametrize(
    ("goal", "reason"), [({"gap": 0.05}, "gap"), ({"epsilon": 0.05}, "epsilon")]
)
def test_a_goal_ends_the_run(goal, reason):
    result = sp.solve(sp.generate("upto60", 300), time_limit=120, **goal)
    assert (result.stop_reason, result.gap <= 0.05) == (reason, True)
    assert result.guarantee == (1.05 if reason == "epsilon" else None)


def test_no_guarantee_is_given_where_time_ran_out():
    result = sp.solve(sp.generate("upto60", 300), time_limit=0.2, epsilon=1e-5)
    assert (result.stop_reason, result.guarantee, result.status) == ("time_limit", None, "feasible")


@pytest.mark.parametrize("continuous", [False, True])
def test_a_seed_and_an_iteration_limit_repeat_on_any_number_of_threads(continuous):
    instance = sp.generate("upto6", 24)
    first, again, other = (
        sp.solve(
            instance,
            seed=seed,
            threads=threads,
            iterations=1200,
            continuous=continuous,
            time_limit=600,
        )
        for seed, threads in [(1, 1), (1, 3), (2, 1)]
    )
    assert first.plan == again.plan != other.plan
    assert (first.lower_bound, first.stop_reason) == (again.lower_bound, "iteration_limit")


def test_the_start_is_never_worsened():
    instance = sp.generate("cycle360", 60)
    good = sp.solve(instance, iterations=3000)
    result = sp.solve(instance, iterations=1, start=good.plan)
    assert result.peak <= good.peak == result.start_peak


def test_ctrl_c_returns_the_best_plan():
    sent = []

    def interrupt(progress):
        if not sent:
            sent.append(progress)
            os.kill(os.getpid(), signal.SIGINT)

    result = sp.solve(sp.generate("upto60", 300), time_limit=600, callback=interrupt)
    assert result.stop_reason == "interrupted"
    assert result.peak <= sent[0].peak < result.unstaggered_peak
    assert signal.getsignal(signal.SIGINT) is signal.default_int_handler


def test_an_error_in_a_callback_reaches_the_caller():
    with pytest.raises(ZeroDivisionError):
        sp.solve(sp.generate("upto60", 300), time_limit=600, callback=lambda _: 1 / 0)


def huge_instances():
    rng = random.Random(0)
    yield sp.generate("nested_huge", 200)
    for intervals in (
        [2 * 10**9, 3 * 10**9, 5 * 10**9],
        [2**89 - 1, 6, 10],
        range(1440, 86400, 1440),
    ):
        yield sp.Instance([rng.choice(intervals) for _ in range(600)], range(100, 700))


@pytest.mark.parametrize("instance", list(huge_instances()))
def test_intervals_too_long_for_tables_still_get_a_good_plan(instance):
    result = sp.solve(instance, iterations=40, time_limit=600)
    assert result.peak_is_exact
    assert (
        result.peak < 0.9 * sp.solve(instance, method="random", time_limit=0.2).peak
        or result.gap < 0.05
    )


def test_a_plan_too_hard_to_evaluate_is_reported_as_a_range():
    result = sp.solve(sp.generate("upto3000", 1500), iterations=3, time_limit=1)
    assert not result.peak_is_exact
    assert result.lower_bound < result.peak_at_least < result.peak < result.unstaggered_peak


def test_search_and_proof_run_on_an_executor():
    class Counting(ThreadPoolExecutor):
        def submit(self, function, work, *arguments):
            kinds.add(type(work).__name__)
            return super().submit(function, work, *arguments)

    kinds = set()
    with Counting(2) as executor:
        result = sp.solve(oracle.nine_items(), executor=executor, time_limit=60)
    assert (result.peak, result.status, kinds) == (786, "optimal", {"Chain", "Proof"})


@pytest.mark.parametrize(
    ("options", "message"),
    [
        ({"time_limit": 0}, "time limit"),
        ({"gap": -1}, "gap"),
        ({"epsilon": float("nan")}, "epsilon"),
        ({"threads": 0}, "threads"),
        ({"horizon": 2.5}, "horizon"),
        ({"method": "magic"}, "choose from auto"),
        ({"method": "closed-form"}, "use auto"),
        ({"literal": True}, "no literal mode"),
        ({"start": [0] * 9}, "expected Plan"),
    ],
)
def test_bad_options_are_named(options, message):
    with pytest.raises(sp.InputError, match=message):
        sp.solve(oracle.nine_items(), **options)


def test_a_method_of_ones_own_cannot_report_a_false_bound():
    def boastful(run):
        run.prove(1000, "wishful thinking")
        run.propose([0, 1, 2, 3, 4, 5, 0, 7, 1], "guess")

    result = sp.solve(oracle.nine_items(), method=boastful)
    assert result.peak == oracle.peak(oracle.nine_items(), result.plan.shifts) < 1000
    assert (result.method, result.lower_bound <= 786) == ("boastful", True)


def test_an_item_that_outlasts_the_horizon_may_order_inside_it():
    instance = sp.Instance([12, 10, 10**30], [9, "5.9", 10**30], fixed_shifts=[None, None, 10**29])
    result = sp.solve(instance.subset([0, 1]), horizon=8)
    assert (result.peak, result.status) == (8.9, "optimal")
    assert sp.solve(instance, horizon=8, time_limit=0.3).plan.shifts[2] == 10**29


@pytest.mark.parametrize("others", [[7, 14, 14], [10**29] * 3])
def test_an_item_that_outlasts_a_very_long_horizon_orders_after_it(others):
    instance = sp.Instance([10**30, *others], [10**20, 3, 4, 5])
    assert sp.solve(instance, horizon=10**9, iterations=20).peak < 13
