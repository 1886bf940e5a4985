"""A scheme runs the paper's steps first, or only those, and says what ran."""

import functools
import random
import signal

import pytest

import stagger_pyomo as sp
from stagger_pyomo.formulations.loads import loads_spec
from stagger_pyomo.methods import paper
from stagger_pyomo.paper import back_end, epsilon as passes, reguessing, rounding
from stagger_pyomo.paper.models import Models
from tests import oracle
from tests.paper.cases import (
    SCHEMES,
    case,
    check,
    run_of,
    set_params,
    solve_case,
    solved_models,
    stages,
)

MODELS = dict.fromkeys(SCHEMES, frozenset({"loads", "makespan", "peak-ip"}))
MODELS["lp-rounding"] = frozenset({"configuration-lp"})
HELP = {"beam", "derandomise", "other-bounds", "even-shares", "load-kernels"}
PAPERS_BOUNDS = {"average", "configuration-lp", "loads", "near-additivity"}


def easy(scheme):
    intervals = [2, 3, 5, 7] if scheme == "coprime" else [2, 4] * 10
    return sp.Instance(intervals, [5] * len(intervals))


@pytest.mark.parametrize("scheme", SCHEMES)
def test_a_pure_run_keeps_the_promise_with_the_papers_steps_alone(scheme, solver):
    for seed in (3, 4):
        instance, optimum = case(scheme, seed)
        result = solve_case(scheme, instance, 0.03, solver, pure=True)
        check(result, optimum, 0.03)
        assert solved_models(result) == MODELS[scheme]
        assert not any(s.stage in HELP or "skipped" in s.details for s in result.trace)
        assert result.bound_source in PAPERS_BOUNDS


@pytest.mark.parametrize("scheme", SCHEMES)
def test_the_models_come_first_even_where_a_shortcut_would_do(scheme, solver):
    result = solve_case(scheme, easy(scheme), 0.5, solver)
    assert solved_models(result) == MODELS[scheme]
    assert not HELP & {stage.stage for stage in result.trace}
    assert result.plan_source.endswith(("mimicking-partition", "configuration-lp, rounded"))


def test_the_models_are_solved_even_if_the_start_keeps_the_promise():
    start = sp.solve(easy("nested"), method="nested").plan
    result = solve_case("few-intervals", start.instance, 0.5, start=start, pure=True)
    assert solved_models(result) == MODELS["few-intervals"]


def test_a_large_lp_is_solved_first_and_skipped_only_on_request(monkeypatch):
    set_params(monkeypatch, rounding, small_lp=0)
    assert solved_models(solve_case("lp-rounding", easy("nested"), 0.5)) == {"configuration-lp"}
    method = functools.partial(paper.lp_rounding, paper_first=False)
    result = sp.solve(easy("nested"), method=method, epsilon=0.5)
    assert not solved_models(result) and result.plan_source.startswith("even-shares")


@pytest.mark.parametrize("scheme", SCHEMES[:2])
def test_a_beams_plan_is_called_the_beams(scheme):
    result = solve_case(scheme, sp.generate("pow2", 14), 0.08)
    names = [stage.stage for stage in result.trace]
    assert result.guarantee == 1.08 and result.plan_source.startswith("beam")
    assert next(e.source for e in result.history if e.peak == result.peak) == result.plan_source
    assert all(names.index("beam") > k for k, s in enumerate(result.trace[:6]) if s.model)


@pytest.mark.parametrize("scheme", SCHEMES)
def test_an_interrupt_is_reported(scheme):
    pool = [2, 3, 5, 7] if scheme == "coprime" else [2, 4, 4, 2**9, 2**9, 2**10]
    instance, epsilon = sp.Instance(pool, [7, 11, 13, 17, 19, 23][: len(pool)]), 1e-4
    signals = iter([signal.SIGINT])

    def interrupt(_):
        for number in signals:
            signal.raise_signal(number)

    result = solve_case(scheme, instance, epsilon, pure=True, callback=interrupt)
    assert (result.stop_reason, result.guarantee) == ("interrupted", None)
    assert result.peak < result.unstaggered_peak


@pytest.mark.parametrize("scheme", [paper.lp_rounding, paper.few_intervals])
def test_models_with_settled_shifts_lower_the_plan_and_prove_nothing(scheme, monkeypatch):
    set_params(monkeypatch, reguessing, seconds=60, first_size=2, least_light=1)
    instance = sp.Instance([4, 6, 12, 4, 6, 3, 2], [27, 82, 18, 42, 25, 73, 67])
    method = functools.partial(scheme, heavy_sets=lambda _: [[]])
    result = sp.solve(instance, method=method, pure=True, epsilon=1e-9, time_limit=600)
    assert any(entry.source.endswith("relax-and-fix") for entry in result.history)
    assert result.lower_bound <= oracle.optimum(instance) and not stages(result, "discard-bound")


def test_fix_and_optimise_staggers_an_unstaggered_plan(monkeypatch):
    set_params(monkeypatch, reguessing, seconds=60, first_size=2)
    instance = sp.Instance([4, 6, 12, 4, 6], [27, 82, 18, 42, 25])
    run, models = run_of(instance, epsilon=1e-9, pure=True), Models(loads_spec)
    run.propose([0] * 5, "test")

    def guess(problem, heavy):
        return paper.guess_loads(run, problem, heavy, set(), models=models).heavy

    search = reguessing.Reguessing(run, paper.discretise(run), models, guess, None)
    search.fix_and_optimise(600)
    assert search.is_stalled and run.plan_source == "loads, by fix-and-optimise"
    assert run.peak <= 1.1 * oracle.optimum(instance) and run.bound.source == "average"


@pytest.mark.parametrize("seed", range(6))
def test_the_peak_ip_itself_finds_the_peak_of_the_super_items(seed, solver):
    rng = random.Random(seed)
    pool = [(4, 6, 10), (35, 55, 77), (2, 8, 64, 128)][seed % 3]
    instance = sp.Instance(rng.choices(pool, k=20), [rng.randint(1, 99) for _ in range(20)])
    run = run_of(instance, solver, pure=True)
    problem = paper.discretise(run, 128, reduce=False)
    shifts = [rng.randrange(t) for t in instance.intervals]
    peak = paper.evaluate_super_items(run, problem, shifts)
    assert run.trace[-1].details["verdict"] == "confirmed"
    assert oracle.level(instance, shifts, peak.peak_time) == oracle.peak(instance, shifts)


@pytest.mark.parametrize(("scheme", "intervals"), [("coprime", [3]), ("nested", [2, 2**400])])
def test_a_literal_part_of_one_item_is_known_to_be_optimal(scheme, intervals):
    instance = sp.Instance(intervals, [5] * len(intervals))
    result = solve_case(scheme, instance, 0.5, pure=True, literal=True, continuous=True)
    assert result.guarantee == 1.5 and result.lower_bound == pytest.approx(instance.total_quantity)


def test_time_is_kept_back_only_at_the_end_of_the_whole_run(monkeypatch):
    set_params(monkeypatch, back_end, overrun_seconds=100, overrun_share=0)
    set_params(monkeypatch, passes, least_seconds=50)
    result = solve_case("coprime", easy("coprime"), 3, pure=True, time_limit=300)
    assert solved_models(result) == MODELS["coprime"]
