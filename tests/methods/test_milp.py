import random
from fractions import Fraction

import pytest

import stagger_pyomo as sp
from stagger_pyomo.engine.decomposition import Decomposition, solve_exactly
from tests import oracle
from tests.modelling.readers import READERS


def test_nine_items_is_proven(solver):
    result = sp.solve(oracle.nine_items(), method="milp", solver=solver, time_limit=60)
    assert (result.peak, result.status, result.bound_source) == (786, "optimal", "MILP")
    assert "staggering" in {stage.model for stage in result.trace}


def test_restrictions_and_horizons_match_brute_force(solver):
    for seed in range(24):
        instance = oracle.small_instance(seed, restricted=seed % 2)
        horizon = random.Random(seed).choice([None, None, 2, 5, 11])
        result = sp.solve(instance, method="milp", solver=solver, horizon=horizon, time_limit=600)
        optimum = oracle.optimum(instance, horizon)
        assert oracle.peak(instance, result.plan.shifts, horizon) == optimum
        assert result.status == "optimal" and result.lower_bound <= optimum * (1 + 1e-9)


@pytest.mark.parametrize("factors", [["1e-9"] * 5, ["1e15"] * 5, ["1e9", "1e9", "1e9", 1, "1e-9"]])
def test_extreme_quantities_give_the_right_answer(factors, solver):
    quantities = [h * Fraction(f) for h, f in zip([80, 90, 60, 150, 45], factors, strict=True)]
    instance = sp.Instance([4, 6, 6, 8, 18], quantities)
    result = sp.solve(instance, method="milp", solver=solver, time_limit=60)
    optimum = oracle.optimum(instance)
    assert result.status == "optimal"
    assert result.lower_bound <= optimum * (1 + 1e-8) and result.peak <= optimum * (1 + 1e-6)


def test_a_plan_within_the_default_gap_of_a_solver_is_not_called_optimal(solver):
    instance = sp.Instance([1, 2, 4, 6, 6, 8], [1, 2_000_000, 80, 90, 60, 150])
    result = sp.solve(instance, method="milp", solver=solver, time_limit=60)
    assert result.peak == pytest.approx(float(oracle.optimum(instance)), rel=1e-6)
    assert result.status == "optimal"


def test_independent_groups_are_solved_apart(solver):
    first, second = sp.Instance([4, 4, 8, 8], [9, 7, 5, 4]), sp.Instance([9, 9, 3], [8, 6, 5])
    both = sp.Instance(first.intervals + second.intervals, first.quantities + second.quantities)
    result = sp.solve(both, method="milp", solver=solver, time_limit=60)
    assert result.peak == float(oracle.optimum(first) + oracle.optimum(second))
    assert sorted(stage.details["items"] for stage in result.trace if stage.model) == [3, 4]


def test_a_gap_is_met_on_every_solver(solver):
    instance = sp.generate("cycle360", 14, seed=1)
    result = sp.solve(instance, method="milp", solver=solver, gap=0.2, time_limit=600)
    assert result.stop_reason == "gap" and result.gap <= 0.2


def test_a_time_limit_returns_no_worse_than_the_start(solver):
    instance = sp.generate("cycle360", 60, seed=1)
    start = sp.Plan(instance, [7 * k % t for k, t in enumerate(instance.intervals)])
    result = sp.solve(instance, method="milp", solver=solver, time_limit=0.3, start=start)
    assert result.stop_reason == "time_limit"
    assert result.lower_bound < result.peak <= sp.evaluate(start).peak


def test_a_bound_that_a_later_plan_refutes_is_dropped_and_not_trimmed():
    instance = sp.Instance([4, 6, 6], [80, 90, 60])
    fair = [0, 0, 3]
    assert oracle.optimum(instance) < oracle.peak(instance, fair) < 229

    def told_a_wrong_bound(run):
        run.propose([0, 0, 0], "unstaggered")
        (group,) = Decomposition(run).groups
        group.run.prove(group.run.peak - 1, "MILP")
        group.run.propose(fair, "MILP")

    result = sp.solve(instance, method=told_a_wrong_bound)
    assert result.plan.shifts == tuple(fair) and result.lower_bound <= oracle.optimum(instance)


def test_a_bound_for_whole_shifts_is_not_claimed_for_real_ones(solver):
    instance = sp.Instance([2, 2, 2], [10, 10, 10])
    with pytest.raises(sp.NotApplicableError, match="real shifts"):
        sp.solve(instance, method=solve_exactly, solver=solver, continuous=True)


def test_kept_models_are_those_that_were_solved(solver, tmp_path):
    instance = sp.Instance([4, 6, 6, 12], [80, 90, 60, 120])
    for _ in range(2):
        result = sp.solve(instance, method="milp", solver=solver, keep_models=tmp_path / "kept")
    (name,) = [stage.details["file"] for stage in result.trace if stage.model]
    assert name == "0002-milp-staggering.lp"
    assert len(list((tmp_path / "kept").glob("*.lp"))) == 2
    assert (tmp_path / "kept" / name).with_suffix(".log").stat().st_size
    assert READERS["highs"](tmp_path / "kept" / name)[0] == pytest.approx(result.peak)


def test_a_folder_that_cannot_be_made_is_an_input_error(tmp_path):
    (tmp_path / "file").touch()
    with pytest.raises(sp.InputError, match="cannot be kept"):
        sp.solve(oracle.nine_items(), method="milp", keep_models=tmp_path / "file" / "kept")
