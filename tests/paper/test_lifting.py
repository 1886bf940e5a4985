"""The lifted rows cut off no plan, and do cut off shares."""

import random

import pytest

import stagger_pyomo as sp
from stagger_pyomo.bounds.formulas import average_bound
from stagger_pyomo.engine.model_stage import solve_stage
from stagger_pyomo.formulations.configuration_lp import configuration_lp_spec, discretisation_sets
from stagger_pyomo.formulations.loads import loads_spec
from stagger_pyomo.formulations.slot_lifting import mean_lifted_level
from tests import oracle
from tests.paper.cases import run_of

POOLS = [(15, 21, 35), (12, 18, 30), (4, 16, 64), (40,), (6, 35), (8, 12, 25)]


def drawn(seed, count):
    rng = random.Random(seed)
    intervals = rng.choices(POOLS[seed % len(POOLS)], k=count)
    return sp.Instance(intervals, [rng.randint(1, 99) for _ in intervals]), rng


@pytest.mark.parametrize("seed", range(40))
def test_the_mean_of_the_lifted_rows_is_below_the_optimum(seed):
    instance, _ = drawn(seed, 3)
    mean = mean_lifted_level(instance)
    assert average_bound(instance) - 1e-9 <= mean <= oracle.optimum(instance) + 1e-9


def test_waits_that_spare_the_other_classes_beat_the_bound_by_jumps():
    instance = sp.Instance([101 * 103, 103 * 107, 107 * 101] * 3, [100] * 9)
    assert mean_lifted_level(instance) > 1.05 * (900 + 100) / 2  # ΣH/2 + Σ(d·H)/(2D)


@pytest.mark.parametrize("spec_of", [configuration_lp_spec, loads_spec])
@pytest.mark.parametrize("seed", range(10))
def test_with_whole_shifts_the_lifted_model_has_the_plans_own_peak(seed, spec_of):
    instance, rng = drawn(seed, 5)
    step = rng.choice(["1/64", "1/9", "0.15"])
    sets = discretisation_sets(instance, step)
    shifts = [rng.choice(sets[t]) for t in instance.intervals]
    spec = spec_of(instance, step, lifted=range(4), settled={4: shifts[4]})
    model = spec.build()
    for i in range(4):
        model.x[i, sets[instance.intervals[i]].index(shifts[i])].fix(1)
    assert sp.run_solver(model).objective == pytest.approx(float(oracle.peak(instance, shifts)))


@pytest.mark.parametrize("spec_of", [configuration_lp_spec, loads_spec])
def test_shares_cannot_hide_a_lifted_order(spec_of):
    instance = sp.Instance([40, 40], [90, 30])
    plain, lifted = (
        solve_stage(run_of(instance), "test", spec_of(instance, "1/40", lifted=items)).objective
        for items in ([], [0, 1])
    )
    assert plain == pytest.approx(float(average_bound(instance)))
    assert lifted == pytest.approx(float(oracle.optimum(instance)))


@pytest.mark.parametrize("spec_of", [configuration_lp_spec, loads_spec])
def test_halved_items_stay_whole(spec_of, solver):
    instance = sp.Instance([4, 6, 6, 12], [80, 90, 60, 120])
    spec = spec_of(instance, "1/12", binary=range(4), halved=range(4), lifted=range(4))
    outcome = solve_stage(run_of(instance, solver), "test", spec)
    assert outcome.objective == pytest.approx(float(oracle.optimum(instance)))
    assert all(min(x, 1 - x) < 1e-5 for x in outcome.values["x"].values())
