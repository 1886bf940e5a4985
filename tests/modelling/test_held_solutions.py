"""A second solve goes on from the solution that a model holds, but only if it still is one."""

import pyomo.environ as pyo
import pytest

import stagger_pyomo as sp
from tests.rules import brute

ITEMS = sp.Instance([2, 3, 4, 6], [400_000, 900_000, 600_000, 700_000])


def solved(model, **options):
    return sp.solve(model, method="milp", gap=0, time_limit=600, **options)


def interrupt(progress):
    raise KeyboardInterrupt


def least_peak(items):
    return float(min(brute.value(items, shifts, None, "stock") for shifts in brute.plans(items)))


def test_a_second_solve_begins_where_the_first_ended():
    model = sp.build_model(ITEMS)
    model.objective.expr = model.peak + 1000 * model.x[3, 1]
    first, second = solved(model), solved(model, callback=interrupt)
    assert second.plan == first.plan and second.plan_source == "the model's values"
    assert second.objective_value == pytest.approx(first.objective_value)


@pytest.mark.parametrize("is_row", [True, False])
def test_a_solution_that_just_misses_a_new_limit_is_none(is_row):
    solved(model := sp.build_model(ITEMS))
    if is_row:
        model.better = pyo.Constraint(expr=model.peak <= least_peak(ITEMS) - 10)
    else:
        model.peak.setub(least_peak(ITEMS) - 10)
    with pytest.raises(sp.InfeasibleError):
        solved(model)


@pytest.mark.parametrize("quantity", [300_000, 400_005, 800_000])
def test_the_values_are_those_of_the_new_quantities(quantity):
    model = sp.build_model(ITEMS, mutable=True)
    model.objective.expr = 2 * model.peak
    solved(model)
    model.quantity[0] = quantity
    items = sp.Instance(ITEMS.intervals, [quantity, *ITEMS.quantities[1:]])
    assert solved(model).objective_value == pytest.approx(2 * least_peak(items), rel=1e-9)
    assert model.peak.value == pytest.approx(least_peak(items), rel=1e-9)


def test_a_peak_that_an_old_row_held_up_is_not_reported():
    model = sp.build_model(ITEMS)
    model.objective.expr = 2 * model.peak
    model.rented = pyo.Constraint(expr=model.peak >= 2.5e6)
    solved(model)
    model.rented.deactivate()
    result = solved(model, callback=interrupt)
    assert result.objective_value == pytest.approx(2 * result.peak)
    assert model.peak.value == pytest.approx(result.peak)


@pytest.mark.parametrize("is_row", [True, False])
def test_values_at_which_the_model_is_undefined_are_passed_over(is_row, caplog):
    solved(model := sp.build_model(ITEMS))
    model.y = pyo.Var(bounds=(0, 5), initialize=0)
    if is_row:
        model.some = pyo.Constraint(expr=1 / model.y <= 1)
    else:
        model.objective.expr = model.peak + 1 / model.y
    assert solved(model, solver="scip").peak == pytest.approx(least_peak(ITEMS))
    assert "evaluating" not in caplog.text
