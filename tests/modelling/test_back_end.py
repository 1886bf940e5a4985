"""The way back from a model that the user has changed."""

import itertools
from dataclasses import dataclass

import pyomo.environ as pyo
import pytest

import stagger_pyomo as sp
from stagger_pyomo.formulations.staggering import staggering_data, staggering_model
from tests import oracle

ITEMS = sp.Instance([4, 4, 6, 3], [90, 140, 110, 30], fixed_shifts=[None, None, None, 1])
FREE = sp.Instance([4, 6, 6], [80, 90, 60])


def least_peak(instance, is_acceptable, horizon=None):
    choices = [instance.restrictions.get(i) or range(t) for i, t in enumerate(instance.intervals)]
    plans = filter(is_acceptable, itertools.product(*choices))
    return min(oracle.peak(instance, shifts, horizon) for shifts in plans)


@pytest.mark.parametrize("name", ["staggering", "time-indexed"])
@pytest.mark.parametrize("horizon", [None, 5])
def test_a_dock_limit_counts_fixed_items_too(name, horizon, solver):
    model = sp.build_model(ITEMS, name, horizon=horizon)
    model.most = pyo.Param(initialize=1000, mutable=True)
    model.dock = pyo.Constraint(
        [1, 4],
        rule=lambda m, t: (
            sum(m.quantity[i] * m.x[i, s] for i, s in m.CHOICES if t % m.interval[i] == s) <= m.most
        ),
    )
    model.most = 30

    def fits(shifts):
        rows = list(zip(ITEMS.intervals, ITEMS.quantities, shifts, strict=True))
        return all(sum(h for T, h, s in rows if t % T == s) <= 30 for t in (1, 4))

    result = sp.solve_model(model, solver=solver)
    assert fits(result.plan.shifts) and result.horizon == horizon
    assert result.peak_range[1] == least_peak(ITEMS, fits, horizon)
    assert result.model_bound == pytest.approx(result.peak) == model.peak.value


def test_the_models_bound_is_never_taken_for_the_instances(solver, tmp_path):
    model = sp.build_model(FREE).clone()
    for i, shift in enumerate([3, 5, 5]):  # Moving the clock would have ruled these out.
        model.x[i, shift].fix(1)
    result = sp.solve_model(model, solver=solver)
    assert result.plan.shifts == (3, 5, 5) and result.model_bound == pytest.approx(230)
    assert result.lower_bound <= oracle.optimum(FREE) and result.status == "feasible"
    sp.write(result, tmp_path / "result.json")
    assert sp.read_result(tmp_path / "result.json").model_bound == result.model_bound


def test_with_another_objective_the_peak_is_still_the_plans(solver):
    model = sp.build_model(FREE)
    model.peak.setub(200)
    model.late = pyo.Objective(expr=sum(s * model.x[i, s] for i, s in model.CHOICES), sense=-1)
    with pytest.raises(sp.InputError, match="several active objectives"):
        sp.solve_model(model, solver=solver)
    model.objective.deactivate()
    result = sp.solve_model(model, solver=solver)
    plans = itertools.product(*map(range, FREE.intervals))
    latest = max(sum(shifts) for shifts in plans if oracle.peak(FREE, shifts) <= 200)
    assert sum(result.plan.shifts) == latest == pytest.approx(result.model_bound)
    assert result.peak_range[1] == oracle.peak(FREE, result.plan.shifts)


def test_blocks_local_classes_and_constant_rows_are_taken(solver):
    @dataclass(frozen=True)
    class Door:
        number: int

    model = staggering_model().create_instance(staggering_data(FREE))
    model.site = pyo.Block()
    model.site.open = pyo.Var([Door(1), Door(2)], domain=pyo.Binary)
    model.site.unused = pyo.Var(bounds=(-5, -2))
    model.site.share = pyo.Expression(expr=model.site.open[Door(1)] + model.x[0, 2])
    model.site.both = pyo.Constraint(expr=model.site.share == 2)
    model.trivial = pyo.Constraint(rule=lambda m: pyo.Constraint.Feasible)
    result = sp.solve_model(model, FREE, solver=solver)
    assert result.plan.shifts[0] == 2 and result.peak == float(oracle.optimum(FREE))
    assert model.site.open[Door(1)].value == 1


def test_a_model_from_the_factory_has_variables_for_items_that_cannot_move(solver):
    instance = sp.Instance([1, 4, 4], [5, 40, 30], fixed_shifts=[None, 3, None])
    model = staggering_model().create_instance(staggering_data(instance))
    assert sp.solve_model(model, instance, solver=solver).peak == float(oracle.optimum(instance))
    with pytest.raises(sp.InputError, match="positions 0 to 3"):
        sp.solve_model(model, ITEMS)


def test_a_changed_model_can_be_solved_again(solver):
    model = sp.build_model(FREE)
    first = sp.solve_model(model, solver=solver).plan.shifts
    model.other = pyo.Constraint(expr=sum(model.x[i, s] for i, s in enumerate(first)) == 0)
    second = sp.solve_model(model, solver=solver).plan.shifts
    assert all(a != b for a, b in zip(first, second, strict=True))


@pytest.mark.parametrize(("sense", "best"), [(pyo.minimize, 3), (pyo.maximize, 5)])
def test_a_range_with_a_constant_inside_keeps_both_ends(sense, best, solver):
    model = pyo.ConcreteModel()
    model.y = pyo.Var(domain=pyo.Integers, bounds=(-20, 20))
    model.between = pyo.Constraint(expr=(10, model.y + 7, 12))
    model.goal = pyo.Objective(expr=model.y, sense=sense)
    outcome = sp.run_solver(model, solver=solver)
    assert (outcome.objective, outcome.bound) == pytest.approx((best, best))


def test_special_ordered_sets_reach_a_solver_that_has_them():
    model = pyo.ConcreteModel()
    model.y = pyo.Var([1, 2, 3], bounds=(0, 1))
    model.one = pyo.SOSConstraint(var=model.y, sos=1)
    model.gain = pyo.Objective(expr=sum(k * model.y[k] for k in model.y), sense=pyo.maximize)
    assert sp.run_solver(model, solver="scip").objective == pytest.approx(3)
    with pytest.raises(sp.SolverError, match='one is an SOS constraint, try solver="scip"'):
        sp.run_solver(model, solver="highs")


@pytest.mark.parametrize("name", ["configuration-lp", "loads"])
def test_a_relaxation_gives_a_plan_once_it_is_binary(name, solver):
    with pytest.raises(sp.NotApplicableError, match="binary"):
        sp.solve_model(sp.build_model(FREE, name, binary=[0]), solver=solver)
    model = sp.build_model(FREE, name, epsilon=0.5, binary=range(3))
    halves = least_peak(FREE, lambda s: s[0] % 2 == s[1] % 3 == s[2] % 3 == 0)
    assert sp.solve_model(model, solver=solver).peak_range[1] == halves


def test_an_infeasible_model_is_an_outcome_or_an_input_error(solver):
    model = sp.build_model(FREE)
    model.peak.setub(100)
    outcome = sp.run_solver(model, solver=solver)
    assert (outcome.termination, outcome.values, outcome.bound) == ("infeasible", None, None)
    with pytest.raises(sp.InputError, match="infeasible"):
        sp.solve_model(model, solver=solver)


def test_an_unbounded_model_is_never_called_infeasible(solver):
    model = sp.build_model(FREE)
    model.free = pyo.Var()
    model.objective.expr += model.free
    outcome = sp.run_solver(model, solver=solver)
    assert outcome.termination in ("unbounded", "stopped") and outcome.bound is None


@pytest.mark.parametrize(
    ("make", "message"),
    [
        (staggering_model, "with its data"),
        (pyo.ConcreteModel, "run_solver takes any other"),
        (lambda: sp.build_model(FREE, "makespan"), "chooses no shifts"),
        (lambda: sp.build_model(sp.Instance([2], [1e-9])), "tolerances"),
    ],
)
def test_what_cannot_give_a_plan_is_refused(make, message):
    with pytest.raises(sp.InputError, match=message):
        sp.solve_model(make())
