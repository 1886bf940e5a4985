"""The compact and the time-indexed model, against brute force."""

import math
import random
from fractions import Fraction

import pyomo.environ as pyo
import pytest
from pyomo.repn import generate_standard_repn

import stagger_pyomo as sp
from stagger_pyomo.core.problem import Problem
from stagger_pyomo.formulations import time_indexed
from stagger_pyomo.formulations.staggering import (
    Staggering,
    read_shifts,
    staggering_model,
)
from stagger_pyomo.formulations.time_indexed import time_indexed_model
from stagger_pyomo.solvers.feasibility import first_violation
from stagger_pyomo.solvers.job import Job
from stagger_pyomo.solvers.pool import run_job
from stagger_pyomo.support.deadline import Deadline
from tests import oracle

INTERVALS = (1, 2, 3, 4, 5, 6, 8, 12, 18, 20)


def staggering_spec(instance, horizon=None, **form):
    return Staggering(Problem(instance, horizon), **form).spec()


def time_indexed_spec(instance, horizon=None, **form):
    return time_indexed.formulate(Problem(instance, horizon), **form)


def staggering_size(instance):
    return Staggering(Problem(instance), reduce=True).nonzeros


def solved(spec, solver):
    outcome = run_job(Job(sp.get_solver(solver), spec.build, threads=1), Deadline(600))
    assert outcome.termination == "optimal"
    return outcome


def case(seed):
    instance = oracle.small_instance(seed, INTERVALS, most=4, restricted=seed % 2)
    return instance, random.Random(seed).choice([None, None, 1, 3, 7, 17, 25])


def some_plan(instance, seed):
    rng = random.Random(seed)
    return [
        rng.choice(list(instance.restrictions.get(i) or range(interval)))
        for i, interval in enumerate(instance.intervals)
    ]


@pytest.mark.parametrize("make", [staggering_spec, time_indexed_spec])
@pytest.mark.parametrize("reduce", [False, True])
def test_the_optimum_and_its_plan_match_brute_force(make, reduce, solver):
    for seed in range(10):
        instance, horizon = case(seed)
        outcome = solved(make(instance, horizon=horizon, reduce=reduce), solver)
        optimum = oracle.optimum(instance, horizon)
        plan = sp.Plan(instance, read_shifts(instance, outcome.values))
        assert oracle.peak(instance, plan.shifts, horizon) == optimum
        assert (outcome.objective, outcome.bound) == pytest.approx([float(optimum)] * 2, rel=1e-5)


@pytest.mark.parametrize("make", [staggering_spec, time_indexed_spec])
@pytest.mark.parametrize(
    ("intervals", "quantities", "horizon", "allowed"),
    [
        ([8, 8, 3], [80, 8, 90], 3, [None, None, None]),
        ([9, 7, 4], [90, 14, 60], 5, [None, None, [0]]),
        ([20, 6, 6], [20, 90, 60], 4, [[1, 9, 15], None, [0, 5]]),
        ([18, 5], [36, 100], 4, [[0, 3, 17], [0]]),
    ],
)
def test_an_item_that_outlasts_the_horizon_keeps_its_shifts_up_to_it(
    make, intervals, quantities, horizon, allowed, solver
):
    instance = sp.Instance(intervals, quantities, allowed_shifts=allowed)
    spec = make(instance, horizon=horizon, reduce=True)
    shifts = allowed[0] or range(intervals[0])
    beyond = min(shift for shift in shifts if shift >= horizon)
    assert spec.data[None]["SHIFTS"][0] == [shift for shift in shifts if shift <= beyond]
    assert solved(spec, solver).bound == pytest.approx(float(oracle.optimum(instance, horizon)))


@pytest.mark.parametrize("factory", [staggering_model, time_indexed_model])
def test_a_factory_gives_a_fresh_model_with_no_data(factory):
    model = factory()
    model.mine = pyo.Var()
    assert isinstance(model, pyo.AbstractModel) and not model.is_constructed()
    assert not hasattr(factory(), "mine")


@pytest.mark.parametrize("reduce", [False, True])
def test_a_start_is_complete_and_feasible_and_keeps_its_peak(reduce):
    for seed in range(60):
        instance, horizon = case(seed)
        shifts = some_plan(instance, seed)
        layout = Staggering(Problem(instance, horizon), reduce=reduce)
        model, start = layout.spec().build(), layout.start(shifts)
        for variable in model.component_objects(pyo.Var):
            assert set(start[variable.name]) == set(variable)
            variable.set_values(start[variable.name], skip_validation=True)
        assert first_violation(model) is None
        peak = float(oracle.peak(instance, shifts, horizon))
        assert model.peak.value == pytest.approx(peak) or (horizon and model.peak.value < peak)


def test_fixed_items_cost_no_variables():
    def count(copies):
        fixed = [k % 6 for k in range(copies)]
        instance = sp.Instance([4, *[6] * copies], [9] * (1 + copies), fixed_shifts=[None, *fixed])
        model = staggering_spec(instance).build()
        assert list(model.INTERVALS) == [4]
        return model.nvariables()

    assert count(1) == count(500)


def test_the_size_follows_the_tree_and_the_estimate_is_close():
    instance = sp.Instance(range(2, 41), range(2, 41))
    model = staggering_spec(instance, reduce=True).build()
    rows = model.component_data_objects(pyo.Constraint)
    nonzeros = sum(len(generate_standard_repn(row.body).linear_vars) for row in rows)
    assert instance.cycle > 10**15
    assert nonzeros <= staggering_size(instance) <= 1.3 * nonzeros < 20_000


def test_a_model_that_is_too_large_is_refused_with_its_size_and_advice():
    instance = sp.Instance([*range(2, 366)] * 2, [1] * 728)
    with pytest.raises(sp.TooLargeError, match=r"about [\d,]+ nonzeros.*try the method auto"):
        staggering_spec(instance)
    with pytest.raises(sp.TooLargeError, match=r"about \d\.\de\+1\d\d nonzeros.*staggering model"):
        time_indexed_spec(instance)
    huge = sp.Instance([2**89 - 1] * 2, [1, 1])
    assert staggering_size(huge) is None
    with pytest.raises(sp.TooLargeError, match="more than"):
        staggering_spec(huge)


def test_a_horizon_makes_huge_intervals_cheap(solver):
    instance = sp.Instance([10**400, 4, 4], [100, 40, 40])
    outcome = solved(staggering_spec(instance, horizon=10, reduce=True), solver)
    shifts = read_shifts(instance, outcome.values)
    assert shifts[0] == 10
    assert math.isclose(oracle.peak(instance, shifts, 10), Fraction(60))


def test_the_name_of_the_dated_model_leads_to_its_own_function():
    with pytest.raises(sp.InputError, match="schedule_model"):
        sp.build_model(oracle.nine_items(), "schedule")
