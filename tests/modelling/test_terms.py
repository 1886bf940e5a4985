"""A user's variables and objective, against brute force."""

import os
import random

import pyomo.environ as pyo
import pytest

import stagger_pyomo as sp
from stagger_pyomo.engine.milp import solve_milp
from stagger_pyomo.engine.options import Options
from stagger_pyomo.engine.run import Run
from stagger_pyomo.formulations.exact import exact_model
from stagger_pyomo.modelling.reading import Reading
from stagger_pyomo.solvers.feasibility import first_violation
from tests import oracle
from tests.modelling.forms import Modeller

FOUR = sp.Instance([4, 6, 6, 12], [80, 90, 60, 120])
MORE = int(os.environ.get("STAGGER_SEEDS", "0"))
"""Set it to try that many seeds instead."""


def ways(result, kind="variable"):
    return {(s.details["name"], s.details["handled"]) for s in result.trace if s.stage == kind}


def check(modeller, values, result, seed):
    model, sign, best = modeller.model, modeller.sign, min(values.values())
    value = result.objective_value
    assert value == pytest.approx(pyo.value(model.objective), abs=1e-6), seed
    assert sign * value == pytest.approx(values[result.plan.shifts], abs=1e-4), seed
    assert sign * value == pytest.approx(best, abs=1e-4), seed
    assert sign * result.model_bound <= best + 1e-6, seed
    assert first_violation(model) is None, seed
    assert "discard-bound" not in [stage.stage for stage in result.trace], seed
    if modeller.is_defined:
        assert "back end" not in {way for _, way in ways(result)}, seed


def test_mixtures_are_solved_to_the_optimum_or_proven_impossible(solver):
    impossible = 0
    for seed in range(solver == "scip", MORE or 50, 2):
        values = (modeller := Modeller(seed)).finish()
        if values:
            result = sp.solve(modeller.model, solver=solver, time_limit=60, threads=1)
            check(modeller, values, result, seed)
            assert result.objective_value == pytest.approx(result.model_bound, abs=1e-4), seed
        else:
            impossible += 1
            with pytest.raises(sp.InfeasibleError):
                sp.solve(modeller.model, solver=solver, time_limit=60, threads=1)
    assert impossible


def test_the_search_alone_finds_the_optimum_and_its_bound_is_valid():
    for seed in range(1000, 1000 + (MORE or 100)):
        values = (modeller := Modeller(seed)).finish()
        options = {"method": "search", "iterations": 3000, "threads": 1, "time_limit": 60}
        if values and modeller.is_defined:
            check(modeller, values, sp.solve(modeller.model, **options), seed)


def test_a_whole_variable_that_a_short_row_holds_keeps_its_least_value():
    model = sp.build_model(items := sp.Instance([4, 6], [80, 90]))
    model.z = pyo.Var(within=pyo.Integers)
    model.row = pyo.Constraint(expr=model.z >= 0.1 * model.x[0, 0] - 0.9 * model.x[0, 1])
    model.objective.expr = model.peak + 100 * model.z
    least = min(oracle.peak(items, (a, b)) for a in (1, 2, 3) for b in range(6))
    assert sp.solve(model, time_limit=60).objective_value == pytest.approx(float(least))


def shapeless_model(seed):
    """Short rows with any coefficients, signs and bounds, which follow no usual form."""
    rng = random.Random(seed)
    model = sp.build_model(sp.Instance([2, 3, 4], [rng.randint(1, 9) for _ in range(3)]))
    model.v, model.rows = pyo.Var(range(rng.randint(1, 3))), pyo.ConstraintList()
    figures, known = [-2, -0.9, -0.3, 0.1, 0.25, 0.5, 1, 1, 3], [model.peak]
    for v in model.v.values():
        v.domain, sign = rng.choice([pyo.Reals, pyo.Integers, pyo.Integers]), rng.choice([1, 1, -1])
        v.bounds = rng.choice([None, None, 0, -1, -1.5]), rng.choice([None, None, None, 1, 2.5])
        for _ in range(rng.randint(1, 3)):
            row = sum(rng.choice(figures) * x for x in rng.sample([*model.x.values()], 3))
            row += rng.choice([0, 0, *figures]) + rng.choice([0, 0, 0, 0.1, 1]) * rng.choice(known)
            model.rows.add(rng.choice([1, 1, 4, 30]) * sign * v >= row)
        known.append(sign * v)
    model.objective.expr = sum(rng.choice([0.5, 1, 7]) * part for part in known)
    return model


def test_shapeless_rows_have_the_optimum_that_a_solver_finds_on_them():
    for seed in range(MORE or 20):
        plain = sp.run_solver(shapeless_model(seed), solver="scip", time_limit=60)
        if plain.termination == "infeasible":
            with pytest.raises(sp.InfeasibleError):
                sp.solve(shapeless_model(seed), time_limit=60, threads=1)
        else:
            result = sp.solve(shapeless_model(seed), time_limit=60, threads=1)
            found = result.objective_value, result.model_bound
            assert found == pytest.approx((plain.objective, plain.objective), abs=1e-4), seed


def relaxation(model):
    relaxed = model.clone()
    pyo.TransformationFactory("core.relax_integer_vars").apply_to(relaxed)
    return sp.run_solver(relaxed, time_limit=60).objective


def test_the_compact_rows_are_at_least_as_tight_as_the_users():
    for seed in range(2000, 2000 + (MORE or 25)):
        if (values := (modeller := Modeller(seed)).finish()) and modeller.is_defined:
            model = modeller.model
            problem = Reading(model, model._snapshot, modeller.instance).problem()
            run = Run(problem, Options(time_limit=60), sp.get_solver("highs"))
            solve_milp(run, exact_model(problem, run.least_peaks), relaxed=True)
            theirs, best = modeller.sign * relaxation(model), min(values.values())
            slack = 1e-7 * max(abs(best), 100)
            assert theirs - slack <= run.bound.value <= best + slack, seed


def test_days_in_use_have_the_same_bound_in_one_big_m_row_as_item_by_item():
    bounds = []
    for is_one_row in (True, False):
        model = sp.build_model(FOUR)
        model.open, model.rows = pyo.Var(range(12), within=pyo.Binary), pyo.ConstraintList()
        for t in range(12):
            arriving = [model.x[i, t % T] for i, T in enumerate(FOUR.intervals)]
            for part in [sum(arriving) / 1000] if is_one_row else arriving:
                model.rows.add(part <= model.open[t])
        model.objective.expr = sum(model.open.values())
        bounds.append(sp.solve(model, iterations=20, threads=1).model_bound)
    assert bounds == pytest.approx([12 / 4] * 2, abs=1e-4)


def test_the_trace_says_what_became_of_each_variable():
    model = sp.build_model(FOUR)
    count = [sum(model.x[i, t % T] for i, T in enumerate(FOUR.intervals)) for t in range(12)]
    model.count, model.over = pyo.Var(range(12)), pyo.Var(range(12), bounds=(0, None))
    model.open, model.docks = pyo.Var(range(12), within=pyo.Binary), pyo.Var(within=pyo.Integers)
    model.fewest, model.worst, model.rows = pyo.Var(), pyo.Var(), pyo.ConstraintList()
    for t in range(12):
        model.rows.add(model.count[t] == count[t])
        model.rows.add(model.over[t] >= model.count[t] - 1)
        model.rows.add(model.count[t] <= 1000 * model.open[t])
        model.rows.add(model.count[t] <= model.docks)
        model.rows.add(model.count[t] >= model.fewest)
    model.rows.add(model.worst >= model.peak)
    model.rows.add(model.worst >= 200 * model.docks)
    costs = sum(model.over.values()) + sum(model.open.values())
    model.objective.expr = model.worst + costs - model.fewest
    assert ways(sp.solve(model, iterations=50, threads=1)) == {
        ("count", "substituted"),
        ("over", "excess"),
        ("open", "in use"),
        ("docks", "peak of a layer"),
        ("fewest", "minimum"),
        ("worst", "maximum"),
    }


def test_an_added_stock_covers_a_cycle_too_long_for_rows_and_survives_a_clone(tmp_path):
    items = sp.Instance([97, 101, 103, 107] * 2, range(10, 90, 10), items=list("abcdefgh"))
    model = sp.build_model(items)
    sp.add_stock(model, "weight", {"a": 90, 4: 70, "c": 5})
    model = model.clone()
    model.objective.expr = model.peak + 0.2 * model.weight.peak
    result = sp.solve(model, iterations=200, threads=1)
    shifts = [result.plan.shifts[i] for i in (0, 4, 2)]
    weight = float(oracle.peak(sp.Instance([97, 97, 103], [90, 70, 5]), shifts))
    assert result.objective_value == pytest.approx(result.peak + 0.2 * weight)
    assert model.weight.peak.value == pytest.approx(weight) and first_violation(model) is None
    sp.write(result, tmp_path / "result.json")
    assert sp.read_result(tmp_path / "result.json").gap == pytest.approx(result.gap)
    model.del_component(model.weight)
    model.objective.expr = model.peak
    assert sp.solve(model, iterations=20, threads=1).objective_value is None


@pytest.mark.parametrize(
    ("name", "sizes", "message"),
    [
        ("peak", [1] * 4, "a name that the model does not have"),
        ("weight", [1] * 3, "4 items, but sizes has 3"),
        ("weight", [1, -1, 1, 1], "size"),
        ("weight", {"E": 1}, "'E' is neither"),
    ],
)
def test_a_faulty_stock_is_refused_and_nothing_is_added(name, sizes, message):
    model = sp.build_model(FOUR)
    with pytest.raises(sp.InputError, match=message):
        sp.add_stock(model, name, sizes)
    assert not hasattr(model, "weight")
