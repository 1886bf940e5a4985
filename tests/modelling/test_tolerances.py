"""A model is read as a solver would read it, and nothing of ours cuts off its optimum."""

import math

import pyomo.environ as pyo
import pytest

import stagger_pyomo as sp
from tests import oracle
from tests.modelling.readers import READERS
from tests.rules import brute

FOUR = sp.Instance([4, 6, 6, 12], [80, 90, 60, 120])


def test_x_that_a_solver_left_a_hair_off_and_that_was_fixed_is_that_plan():
    model, shifts = sp.build_model(FOUR), (1, 0, 5, 7)
    for (i, s), x in model.x.items():
        x.set_value(1 + 2e-9 if s == shifts[i] else -3.5e-16, skip_validation=True)
    model.x.fix()
    result = sp.solve(model, time_limit=60)
    assert (result.plan.shifts, result.peak) == (shifts, oracle.peak(FOUR, shifts))


def test_a_row_holds_within_a_solvers_tolerance():
    model = sp.build_model(FOUR)
    model.thirds = pyo.Constraint(expr=0.3333333 * sum(model.x[i, 1] for i in range(3)) >= 1)
    assert sp.solve(model, iterations=300, threads=1).plan.shifts[:3] == (1, 1, 1)


@pytest.mark.parametrize("times", [3, 1000])
def test_rows_that_hold_far_more_than_the_stock_under_the_peak(times, tmp_path):
    model, best = sp.build_model(FOUR), times * float(oracle.optimum(FOUR))

    @model.Constraint(range(12))
    def more(m, t):
        return times * sum(m.level[T, t % T] for T in m.INTERVALS) <= m.peak

    for method in ("auto", "milp"):
        result = sp.solve(model, method=method, time_limit=60)
        assert (result.objective_value, result.status) == (pytest.approx(best), "optimal")
    assert sp.solve_model(model, time_limit=60).model_bound == pytest.approx(best)
    assert READERS["scip"](sp.export(model, tmp_path / "model.lp")[0])[0] == pytest.approx(best)


def test_a_piecewise_cost_on_the_peak_finds_the_bounds_that_it_needs():
    model = sp.build_model(FOUR)
    model.rent = pyo.Var()
    points = {"pw_pts": [0, 200, 350], "f_rule": [0, 400, 475], "warn_domain_coverage": False}
    model.tariff = pyo.Piecewise(
        model.rent, model.peak, pw_constr_type="EQ", pw_repn="CC", **points
    )
    model.objective.expr = model.rent
    assert sp.solve(model, time_limit=60).objective_value == pytest.approx(400 + 55 / 2)


@pytest.mark.parametrize("solve", [sp.solve, sp.solve_model])
def test_a_limit_that_is_too_low_is_named_with_the_least_that_could_work(solve, monkeypatch):
    monkeypatch.setattr("stagger_pyomo.modelling.infeasibility._SECONDS", 60)
    model = sp.build_model(FOUR)
    model.low = pyo.Constraint(expr=model.peak <= 254)
    with pytest.raises(sp.InfeasibleError, match=r"low asks for at most 254, .* is 255$"):
        solve(model, time_limit=120)


def test_limits_that_conflict_only_together_are_named_without_our_rows(monkeypatch):
    monkeypatch.setattr("stagger_pyomo.modelling.infeasibility._SECONDS", 60)
    items, sizes = sp.Instance([2, 2, 2], [40, 30, 10]), [10, 30, 40]
    plans = list(brute.plans(items))
    model = sp.build_model(items)
    weight, other = sp.add_stock(model, "weight", sizes), sp.Instance([2, 2, 2], sizes)
    model.space = pyo.Constraint(
        expr=model.peak <= float(min(oracle.peak(items, s) for s in plans))
    )
    model.mass = pyo.Constraint(
        expr=weight.peak <= float(min(oracle.peak(other, s) for s in plans))
    )
    with pytest.raises(sp.InfeasibleError, match=r"beside its own rows: space, mass$"):
        sp.solve(model, time_limit=120)


def test_an_unbounded_model_is_called_so(solver):
    model = sp.build_model(FOUR)
    model.objective.expr = -model.peak
    for solve in (sp.solve, sp.solve_model):
        with pytest.raises(sp.InputError, match="unbounded"):
            solve(model, solver=solver, time_limit=60)


def test_what_rounding_leaves_of_coefficients_that_cancel_is_no_row():
    model, best = sp.build_model(FOUR), float(oracle.optimum(FOUR))
    early = sum(model.x[i, s] for i in range(4) for s in (0, 1))
    model.part, model.rows = pyo.Var(range(3)), pyo.ConstraintList()
    model.rows.add(model.part[0] == 0.1 * early)
    model.rows.add(model.part[1] == 0.2 * early)
    model.rows.add(model.part[2] == model.part[0] + model.part[1] - 0.3 * early)
    model.rows.add(model.part[2] <= 0)
    model.rows.add(0.1 * early + 0.2 * early <= 0.3 * early)
    model.x[0, 0].fix(1)
    assert sp.solve(model, time_limit=60).peak == best


def test_a_variable_with_equal_bounds_gets_that_value():
    model = sp.build_model(FOUR)
    model.fee = pyo.Var(bounds=(3, 3))
    model.objective.expr = model.peak + model.fee
    assert (sp.solve(model, time_limit=60).objective_value, model.fee.value) == (258, 3)


def test_a_variable_that_only_a_leftover_row_holds_is_given_no_bound():
    model = sp.build_model(FOUR)
    model.rows = pyo.ConstraintList()
    model.free = pyo.Var()
    model.rows.add(model.free**3 <= -1)
    model.objective.expr = 2 * model.peak
    assert sp.solve(model, solver="scip", method="milp", time_limit=60).peak == 255


@pytest.mark.parametrize("unit", [1e-9, 1e9])
def test_limits_and_second_stocks_hold_in_any_unit(unit):
    items, sizes = sp.Instance(FOUR.intervals, [h * unit for h in (80, 90, 60, 120)]), [9, 1, 5, 2]
    model = sp.build_model(items)
    model.top, model.rows = pyo.Var(), pyo.ConstraintList()
    for t in range(12):
        left = {(i, s): (s - t - 1) % items.intervals[i] + 1 for i, s in model.x}
        stock = (sizes[i] * left[i, s] / items.intervals[i] * x for (i, s), x in model.x.items())
        model.rows.add(sum(stock) <= model.top)
    model.rows.add(model.peak <= 255.5 * unit)
    model.objective.expr = model.top
    kept = (s for s in brute.plans(FOUR) if oracle.peak(FOUR, s) <= 255.5)
    best = min(oracle.peak(sp.Instance(FOUR.intervals, sizes), s) for s in kept)
    assert sp.solve(model, iterations=3000).objective_value == pytest.approx(float(best))


def test_the_ceiling_follows_a_mutable_quantity():
    model = sp.build_model(FOUR, mutable=True)
    model.quantity[0] = 10**6
    assert model.peak.ub > 10**6 and sp.solve(model, iterations=50).objective_value is None


@pytest.mark.parametrize(
    ("name", "cause"), [("peak", "peak"), ("fee", "fee"), ("x[0,1]", "no shift")]
)
def test_a_variable_that_is_fixed_outside_its_bounds_leaves_no_solution(name, cause):
    model = sp.build_model(FOUR)
    model.fee = pyo.Var()
    variable = model.find_component(name)
    variable.fix(300 if name == "peak" else 1)
    variable.setub(variable.value - 1)
    assert sp.run_solver(model).termination == "infeasible"
    with pytest.raises(sp.InfeasibleError, match=cause):
        sp.solve(model, time_limit=60)


@pytest.mark.parametrize("sense", [pyo.minimize, pyo.maximize])
def test_safety_stock_goes_with_an_objective_that_has_no_bound_at_first(sense):
    model = sp.build_model(sp.Instance([2, 4], [10, 20], safety_stocks=[3, 4]))
    model.a, model.b = pyo.Var(), pyo.Var()
    model.sum = pyo.Constraint(expr=model.a + model.b >= model.peak)
    model.difference = pyo.Constraint(expr=model.a - model.b >= 0)
    model.objective.expr, model.objective.sense = int(sense) * model.a, sense
    result = sp.solve(model, time_limit=60)
    assert math.isinf(result.history[0].gap)
    assert (result.objective_value, result.peak) == pytest.approx((int(sense) * 16, 32))
