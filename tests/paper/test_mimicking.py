import functools
import random
from fractions import Fraction

import pytest

import stagger_pyomo as sp
from stagger_pyomo.engine.model_stage import solve_stage
from stagger_pyomo.formulations.peak_ip import peak_ip_spec
from stagger_pyomo.methods import paper
from stagger_pyomo.paper import guessing, literal
from stagger_pyomo.support.errors import TooLargeError
from tests import oracle
from tests.paper.cases import case, check, run_of, set_params, solved_models, stages

SHORTCUTS = functools.partial(paper.few_intervals, paper_first=False)
MODELS_ALONE = functools.partial(paper.few_intervals, beam=False, other_bounds=False)


def few(instance, **options):
    return sp.solve(instance, **{"method": "few-intervals", "time_limit": 60} | options)


def test_the_makespan_model_decides_the_result(solver):
    # Largest first gives 7 + 5, and only the model finds 6 + 6.
    instance, loads = sp.Instance([2] * 5, [3, 3, 2, 2, 2]), paper.Loads({}, {2: [1, 1]})
    run = run_of(instance, solver, epsilon=0.01)
    problem = paper.discretise(run)
    greedy = paper.mimicking_partition(run, problem, loads, seconds=0)
    solved = paper.mimicking_partition(run, problem, loads, seconds=60)
    assert [stage.model for stage in stages(run, "balance")] == [None, "makespan"]
    assert oracle.peak(instance, solved) == oracle.optimum(instance) < oracle.peak(instance, greedy)


def test_the_makespan_model_is_skipped_where_greedy_keeps_the_promise():
    run = run_of(sp.Instance([2] * 5, [3, 3, 2, 2, 2]), epsilon=0.1)
    paper.mimicking_partition(run, paper.discretise(run), paper.Loads({}, {2: [1, 1]}), seconds=60)
    assert stages(run, "balance")[0].details["skipped"] == "greedy keeps the promise"


def test_the_makespan_model_is_skipped_where_greedy_meets_lemma_4_5():
    result = few(sp.Instance([10**9] * 4000, range(1, 4001)), method=SHORTCUTS)
    assert result.guarantee == 1.1
    (stage,) = stages(result, "balance")
    assert (stage.model, stage.details["skipped"]) == (None, "greedy is within Lemma 4.5")
    assert stage.details["greedy"] <= 1 + paper.inner_epsilon("few-intervals", 0.1)


def test_each_class_is_spread_over_its_slots():
    result = few(sp.Instance([2 * 10**9, 3 * 10**9] * 40, range(20, 100)), epsilon=0.25)
    assert result.guarantee == 1.25
    assert [stage.details["jobs"] for stage in stages(result, "balance")] == [40, 40]
    assert all(4 <= len(set(result.plan.shifts[k::2])) < 40 for k in (0, 1))


@pytest.mark.parametrize("seed", range(4))
def test_lemma_4_5_a_partition_that_mimics_a_plan_is_nearly_as_good(seed, solver):
    rng = random.Random(seed)
    instance = sp.Instance([4] * 5 + [6] * 5, [rng.randint(1, 30) for _ in range(10)])
    run = run_of(instance, solver, epsilon=0.5)
    problem, inner = paper.discretise(run, 6), paper.inner_epsilon("few-intervals", 0.5)
    hidden = [rng.randrange(t) for t in instance.intervals]

    def loads(shifts):
        rows = list(zip(instance.intervals, shifts, instance.quantities, strict=True))
        return {
            t: [float(sum(h for *slot, h in rows if slot == [t, s])) for s in range(t)]
            for t in (4, 6)
        }

    shifts = paper.mimicking_partition(run, problem, paper.Loads({}, loads(hidden)))
    slack = inner**2 * instance.total_quantity
    for t in (4, 6):
        for got, wanted in zip(loads(shifts)[t], loads(hidden)[t], strict=True):
            assert got <= (1 + inner) * wanted + slack
    limit = (1 + inner) * oracle.peak(instance, hidden) + 4 * inner * instance.total_quantity
    assert oracle.peak(instance, shifts) <= limit


@pytest.mark.parametrize("evaluator", ["auto", "ip"])
def test_super_items_have_the_peak_of_their_items(evaluator, solver):
    instance = sp.Instance([4, 4, 4, 6, 6], [5, 7, 2, 9, 4])
    run = run_of(instance, solver, evaluator=evaluator)
    problem = paper.discretise(run, 6)
    peak = paper.evaluate_super_items(run, problem, [1, 1, 3, 2, 2])
    assert len(peak.plan) == 3
    assert problem.original_peak(peak.peak_range[0]) == oracle.peak(instance, [1, 1, 3, 2, 2])


def test_the_scheme_runs_on_the_peak_ip(solver):
    instance, optimum = case("few-intervals", 0)
    result = few(instance, solver=solver, evaluator="ip", epsilon=0.2)
    check(result, optimum, 0.2)
    assert "peak-ip" in {stage.model for stage in result.trace}


def test_the_peak_ip_does_not_see_the_size_of_the_intervals(solver, tmp_path):
    instance = sp.Instance([4 * 10**30] * 2 + [6 * 10**30] * 2, [5, 7, 9, 4])
    run = run_of(instance, solver, evaluator="ip")
    problem = paper.discretise(run, 2)
    peak = paper.evaluate_super_items(run, problem, [0, 2 * 10**30, 0, 3 * 10**30])
    assert run.trace[-1].details["verdict"] == "confirmed"
    assert peak.plan.level(peak.peak_time) == peak.peak_range[1]
    few(instance, solver=solver, evaluator="ip", epsilon=0.5, keep_models=tmp_path)
    assert list(tmp_path.glob("*peak-ip.lp"))


@pytest.mark.parametrize("seed", range(4))
def test_lemmas_4_2_and_4_3(seed, solver):
    instance, rng = oracle.small_instance(seed, (2, 3, 4, 6, 8)), random.Random(seed)
    plan = sp.Plan(instance, [rng.randrange(t) for t in instance.intervals])
    outcome = solve_stage(run_of(instance, solver), "test", peak_ip_spec(plan))
    peak = oracle.peak(instance, plan.shifts)
    assert peak - 1e-6 <= outcome.objective <= instance.total_quantity + 1e-6
    assert oracle.level(instance, plan.shifts, round(outcome.values["p"][None])) == peak


def test_it_is_deterministic():
    instance = sp.generate("pow2", 30)
    assert len({few(instance, epsilon=0.2, seed=seed).plan.shifts for seed in range(2)}) == 1


def test_the_models_do_not_grow_with_the_intervals():
    def sizes(scale):
        instance = sp.Instance([2 * scale, 3 * scale] * 3, [9, 4, 7, 1, 8, 3])
        result = few(instance, epsilon=0.25)
        assert result.guarantee == 1.25
        return max(stage.details.get("slots", 0) for stage in result.trace)

    assert sizes(10**100) == sizes(10**9) < 40


@pytest.mark.parametrize("seed", range(2))
def test_cuts_keep_the_promise(seed, solver, monkeypatch):
    set_params(monkeypatch, guessing, times_at_once=0, first_times=1)
    rng = random.Random(seed)
    instance = sp.Instance([6, 10, 15, 6, 10], [rng.randint(20, 60) for _ in range(5)])
    result = sp.solve(instance, method=MODELS_ALONE, solver=solver, epsilon=0.01, time_limit=60)
    check(result, oracle.optimum(instance), 0.01)
    assert stages(result, "separate")


def test_nested_intervals_far_apart_need_no_cuts():
    instance = sp.Instance([4, 4, 4 * 10**9, 4 * 10**9, 8 * 10**20, 8 * 10**20], [5, 3, 6, 6, 9, 2])
    result = sp.solve(instance, method=MODELS_ALONE, epsilon=0.12, time_limit=60)
    assert result.guarantee == 1.12
    assert not stages(result, "separate")


def test_a_stage_can_be_replaced():
    method = functools.partial(paper.few_intervals, heavy_sets=lambda items: [range(len(items))])
    result = sp.solve(oracle.nine_items(), method=method, epsilon=0.02, time_limit=60)
    check(result, 786, 0.02)
    assert not stages(result, "balance")


@pytest.mark.parametrize(("count", "units", "slots"), [(3, 40, 3), (9, 6, 2), (8, 1, 4), (7, 7, 3)])
def test_inequality_27_some_guess_is_just_above_any_loads(count, units, slots):
    rng = random.Random(0)
    jobs = [Fraction(rng.randint(1, 20) * units, 10 * count) for _ in range(count)]
    guesses = literal.ClassGuesses(jobs, [range(slots)] * count, range(slots))
    made = [dict(guess) for guess in guesses]
    assert len(made) <= round(10**guesses.log10) <= slots**count
    for _ in range(50):
        shifts = [rng.randrange(slots) for _ in jobs]
        loads = [sum(h for h, s in zip(jobs, shifts, strict=True) if s == j) for j in range(slots)]
        assert any(all(g.get(j, 1) == h // 1 + 1 for j, h in enumerate(loads)) for g in made)


@pytest.mark.parametrize("pure", [False, True])
@pytest.mark.parametrize("epsilon", [2, 0.1, 0.001])
def test_literal_mode_runs_on_the_smallest_instances(epsilon, pure):
    instance = sp.Instance([2, 4, 4], [5, 4, 3])
    result = few(instance, literal=True, pure=pure, epsilon=epsilon)
    check(result, oracle.optimum(instance), epsilon)
    assert stages(result, "count-guesses")[0].details["guesses"] == 8
    assert solved_models(result) == {"makespan", "peak-ip"}


@pytest.mark.parametrize(
    ("intervals", "quantities", "inverse"),
    [([3, 3, 3], [5, 4, 9], 3), ([2] * 9, range(1, 10), 2), ([2, 4, 6, 6], [9, 7, 8, 3], 8)],
)
def test_a_whole_enumeration_proves_the_factor_of_lemma_4_5(
    intervals, quantities, inverse, monkeypatch
):
    instance, proven = sp.Instance(intervals, quantities), []
    run, inner = run_of(instance, epsilon=1e-9), Fraction(1, inverse)
    run.prove = lambda value, source: proven.append(value)
    run._bounds = run._bounds[:1]

    def test(problem, shifts, source):
        return (run.propose(shifts, source).peak_range[1] - problem.constant) / problem.unit

    monkeypatch.setattr(literal, "inner_epsilon", lambda *_: inner)
    literal.enumerate_loads(run, paper.discretise, test)
    (bound,) = proven
    assert run.peak / (1 + inner) - 2 * inner * instance.total_quantity <= bound
    assert bound <= oracle.optimum(instance)


def test_literal_mode_refuses_too_many_guesses():
    with pytest.raises(TooLargeError, match="guesses"):
        few(sp.generate("cycle360", 30), literal=True)
