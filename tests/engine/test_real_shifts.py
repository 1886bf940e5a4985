import pytest
import sympy

import stagger_pyomo as sp
from stagger_pyomo.bounds.known_optima import common_gcd_optimum
from stagger_pyomo.core.problem import Problem
from stagger_pyomo.core.reductions import remove_private_factors
from stagger_pyomo.engine.polishing import polish
from stagger_pyomo.solvers import pool
from tests import oracle


def test_a_thousand_primes_need_no_solver():
    primes = list(sympy.primerange(7920))
    result = sp.solve(sp.Instance(primes, range(1, 1001)), continuous=True, time_limit=600)
    assert (len(primes), result.status, result.peak_is_exact) == (1000, "optimal", True)
    assert result.bound_source == "closed-form"
    assert all(stage.model is None for stage in result.trace)


def test_nine_items_as_written(tmp_path):
    instance = oracle.nine_items()
    result = sp.solve(instance, continuous=True, iterations=20_000, time_limit=600)
    sp.write(result, tmp_path / "plan.csv")
    assert "/" not in (tmp_path / "plan.csv").read_text()
    assert oracle.peak(instance, sp.read_plan(tmp_path / "plan.csv").shifts) == result.peak_range[1]
    assert result.peak <= 735.05


@pytest.mark.parametrize("seed", range(12))
def test_real_shifts_are_never_worse_than_whole_ones_and_bounds_hold(seed):
    instance = oracle.small_instance(seed, most=4, restricted=seed % 2 == 1)
    horizon = 7 if seed % 3 == 0 else None
    whole = sp.solve(instance, horizon=horizon, iterations=2000)
    real = sp.solve(instance, continuous=True, horizon=horizon, start=whole.plan, time_limit=0.5)
    assert real.peak_range[1] == oracle.peak(instance, real.plan.shifts, horizon)
    assert real.peak <= whole.peak
    assert real.lower_bound <= float(oracle.optimum(instance, horizon, grid=3))


@pytest.mark.parametrize("intervals", [[6, 6, 6], [4, 6], [2, 3, 5], [4, 4, 4, 4], [10**12] * 3])
def test_the_milp_agrees_with_the_closed_form(intervals, solver):
    instance = sp.Instance(intervals, [70, 31, 52, 12][: len(intervals)])
    result = sp.solve(instance, method="milp", continuous=True, solver=solver, time_limit=600)
    assert result.peak == pytest.approx(float(common_gcd_optimum(instance)[0]), rel=1e-6)
    assert result.status == "optimal"


@pytest.mark.parametrize("intervals", [[2, 4, 4], [2, 3, 6], [4, 6, 3], [1, 2, 2, 4]])
def test_the_milp_lies_between_a_grid_and_that_grids_bound(intervals, solver):
    instance = sp.Instance(intervals, [70, 31, 52, 44][: len(intervals)])
    result = sp.solve(instance, method="milp", continuous=True, solver=solver, time_limit=600)
    on_grid = float(oracle.optimum(instance, grid=12))
    demand = sum(h / t for h, t in zip(instance.quantities, intervals, strict=True))
    assert result.status == "optimal"
    assert on_grid - demand / 24 - 1e-6 <= result.peak <= on_grid + 1e-6


def test_the_polish_turns_any_sequence_of_equal_intervals_into_homers_rule(solver):
    instance = sp.Instance([1, 1, 1, 1], [9, 5, 2, 7])

    def only_polish(run):
        run.propose([0, 0, 0, 0], "unstaggered")
        polish(run, remove_private_factors(Problem(instance)), run.deadline)

    result = sp.solve(instance, method=only_polish, continuous=True, solver=solver, time_limit=600)
    assert result.peak == pytest.approx(float(common_gcd_optimum(instance)[0]))


def test_a_fractional_start_needs_the_flag():
    instance = oracle.nine_items()
    with pytest.raises(sp.InputError, match="--continuous"):
        sp.solve(instance, start=sp.Plan(instance, [0.5] * 9))


def test_a_cold_worker_starts_before_the_first_grid_has_its_share_of_the_time():
    pool.end_workers()
    instance = sp.Instance([1, 1, 1, 3, 3], [500, 200, 150, 150, 120])
    result = sp.solve(instance, continuous=True, time_limit=60)
    stages = [stage.stage for stage in result.trace]
    assert stages.index("start-back-end") < stages.index("grid")
    assert 768.93 < result.peak < 1_000
