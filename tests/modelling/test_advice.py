"""Every advice in a message is followed, and must then work."""

import json

import pyomo.environ as pyo
import pytest
from pyomo.gdp import Disjunction

import stagger_pyomo as sp
from tests import oracle
from tests.modelling.readers import READERS

ITEMS = sp.Instance([4, 6, 6], [80, 90, 60])
OPTIMUM = float(oracle.optimum(ITEMS))


def advises(advice, call, *arguments, **keywords):
    with pytest.raises(sp.StaggerError, match=advice):
        call(*arguments, **keywords)


@pytest.mark.parametrize("name", ["staggering", "time-indexed"])
def test_a_relaxed_model(name):
    model = sp.build_model(ITEMS, name)
    pyo.TransformationFactory("core.relax_integer_vars").apply_to(model)
    advises(r"set model\.x\.domain = pyo\.Binary, or use run_solver", sp.solve_model, model)
    assert sp.run_solver(model).objective < OPTIMUM
    model.x.domain = pyo.Binary
    assert sp.solve_model(model).peak == OPTIMUM


def test_a_model_that_gives_no_plan():
    model = sp.build_model(ITEMS, "makespan")
    advises("use run_solver", sp.solve_model, model)
    assert sp.run_solver(model).objective == pytest.approx(90)


def test_quantities_out_of_range():
    tiny = sp.Instance([2, 2], [2e-9, 2e-9])
    advises("nearer to 1,000", sp.solve_model, sp.build_model(tiny))
    assert sp.solve_model(sp.build_model(sp.Instance([2, 2], [500, 500]))).peak == 750


def test_a_path_in_place_of_what_it_holds(tmp_path):
    sp.write(sp.Plan(ITEMS, [0, 1, 3]), path := tmp_path / "plan.csv")
    advises(r"use read\(path\)", sp.build_model, path)
    advises(r"use read_plan\(path\)", sp.build_model, sp.read(path), "peak-ip")
    advises("use build_model", sp.run_solver, sp.read(path))
    assert sp.run_solver(sp.build_model(sp.read(path))).objective == pytest.approx(OPTIMUM)
    assert sp.run_solver(sp.build_model(sp.read_plan(path), "peak-ip")).termination == "optimal"


def test_a_disjunction_and_a_second_objective():
    model = sp.build_model(ITEMS)
    model.either = Disjunction(expr=[[model.peak >= 200], [model.peak <= 10]])
    advises("transform it to rows first", sp.run_solver, model)
    pyo.TransformationFactory("gdp.bigm").apply_to(model)
    model.other = pyo.Objective(expr=2 * model.peak)
    advises("keep just one", sp.run_solver, model)
    model.objective.deactivate()
    assert sp.run_solver(model).objective == pytest.approx(400)


def test_numbers_that_a_file_cannot_hold(tmp_path):
    model, path = sp.build_model(ITEMS), tmp_path / "model.lp"
    model.peak.setub(1e30)
    advises("use None", sp.export, model, path)
    model.peak.setub(None)
    model.objective.expr = 1e-12 * model.peak
    advises("multiply it", sp.export, model, path)
    model.objective.expr *= 1e12
    assert READERS["highs"](sp.export(model, path)[0])[0] == pytest.approx(OPTIMUM)


def test_models_that_are_too_large():
    long = sp.Instance([97, 101, 103, 107] * 2, range(1, 9))
    advises("the staggering model, or a short horizon", sp.build_model, long, "time-indexed")
    assert sp.build_model(long).nvariables() < 2000
    assert sp.build_model(long, "time-indexed", horizon=9).nconstraints() < 100
    slow = sp.Instance([20_000, 20_000], [1, 1])
    advises("longer periods, or try the method milp", sp.build_model, slow, "continuous")
    assert sp.solve(slow, method="milp", continuous=True).peak == pytest.approx(1.5)
    assert sp.build_model(sp.Instance([2, 2], [1, 1]), "continuous").nvariables() < 10


def test_a_solution_of_another_model(tmp_path):
    path, names = sp.export(ITEMS, tmp_path / "model.lp", model="makespan")
    values = READERS["highs"](path)[1]
    advises("with the map", sp.read_solution, ITEMS, values)
    meanings = json.loads(names.read_text())["variables"]
    assert {m["item"] for name, m in meanings.items() if values[name] > 0.5} == set(ITEMS.items)
