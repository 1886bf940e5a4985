"""Whatever its names and numbers, a model keeps its optimum as it leaves, or is refused by name."""

import itertools
import random
from fractions import Fraction

import pyomo.environ as pyo
import pytest

import stagger_pyomo as sp
from tests.modelling.readers import READERS
from tests.solvers.installed import every_solver, installed

FOUR = sp.Instance([4, 6, 6, 12], [80, 90, 60, 120])
NAMES = [
    *("bin", "gen", "st", "end", "max", "min", "Bounds", "free", "binary", "general", "integer"),
    *("int", "semi", "sos", "subject", "s.t.", "maximise", "such", "that", "S1", "obj"),
    *("inf", "infinity", "inflow", "nan", "nano", "e", "e1", "E12x", "7up"),
    *("RHS", "RANGES", "BOUND", "ROWS", "columns", "NAME", "ENDATA", "MARKER", "OBJSENSE"),
    *("ONE_VAR_CONSTANT", "c_e_y_", "a-b", "a_b", "a+b", "a b", "é", "量", "long" * 80),
]
SCALES = [1] * 6 + [2.0**k for k in (-60, -40, -25, 35, 52, 70)]
SIZES = range(-2, 4)


def random_model(seed):
    """A model of a few integers, its optimum by enumeration, and whether a solver can hold it."""
    rng = random.Random(seed)
    names = iter(rng.sample(NAMES, 9))
    model = pyo.ConcreteModel(name=rng.choice(["m", "two\nlines *\\ end"]))
    model.fences, variables, ranges = pyo.ConstraintList(), [], []
    for _ in range(rng.randint(1, 4)):
        lower, upper = sorted(rng.choices(SIZES, k=2))
        kind = rng.choice(["bounds", "halves", "rows", "binary", "fixed"])
        variable = pyo.Var(domain=pyo.Binary if kind == "binary" else pyo.Integers)
        model.add_component(next(names), variable)
        if kind == "binary":
            lower, upper = variable.bounds = rng.choice([(0, 1), (0, 0), (1, 1)])
        elif kind == "rows":
            model.fences.add((lower, variable, upper))
        elif kind == "fixed":
            variable.fix(upper := lower)
        else:
            variable.bounds = (lower - 0.5, upper + 0.5) if kind == "halves" else (lower, upper)
        variables.append(variable)
        ranges.append(range(lower, upper + 1))

    def total(weights, point):
        return sum(weight * value for weight, value in zip(weights, point, strict=True))

    points, is_extreme = list(itertools.product(*ranges)), False
    inside = rng.choice(points)
    for _ in range(rng.randint(1, 3)):
        weights, scale = rng.choices(range(-4, 5), k=len(variables)), rng.choice(SCALES)
        if rng.random() < 0.1 and not variables[0].fixed and not inside[0]:
            weights[0], scale, is_extreme = 2**55, 1, True
        at, constant = total(weights, inside), rng.choice([0, 7])
        lower, upper = rng.choice([(at, at), (at - 2, at + 1), (None, at), (at - 1, None)])
        sides = [None if side is None else (side + constant) * scale for side in (lower, upper)]
        body = total([w * scale for w in weights], variables) + constant * scale
        if pyo.is_potentially_variable(body):
            is_extreme |= scale > 2**60 and all(
                v.fixed or not w for v, w in zip(variables, weights, strict=True)
            )
            model.add_component(next(names), pyo.Constraint(expr=(sides[0], body, sides[1])))
        points = [
            point
            for point in points
            if (lower is None or lower <= total(weights, point))
            and (upper is None or total(weights, point) <= upper)
        ]
    costs, constant = rng.choices(range(-5, 6), k=len(variables)), rng.choice([0, -3, 11])
    best, sense = rng.choice([(min, pyo.minimize), (max, pyo.maximize)])
    scale = rng.choice([1] * 8 + [2.0**-40, 2.0**60])
    goal = pyo.Objective(expr=(total(costs, variables) + constant) * scale, sense=sense)
    model.add_component(next(names), goal)
    optimum = best(total(costs, point) + constant for point in points)
    return model, Fraction(optimum), scale, is_extreme


def names_a_component(error, model):
    return any(component.name in str(error) for component in model.component_objects())


@pytest.mark.parametrize("suffix", [".lp", ".mps"])
def test_an_export_has_the_same_optimum(suffix, tmp_path, seeds=range(60)):
    for seed in seeds:
        model, optimum, scale, is_extreme = random_model(seed)
        before = [str(row.expr) for row in model.component_data_objects(pyo.Constraint)]
        try:
            (path,) = sp.export(model, tmp_path / f"model{suffix}")
        except sp.InputError as error:
            assert (is_extreme or scale != 1) and names_a_component(error, model), seed
        else:
            for read in READERS.values():
                assert read(path)[0] == pytest.approx(float(optimum) * scale, abs=1e-6), seed
        assert before == [str(row.expr) for row in model.component_data_objects(pyo.Constraint)]


@every_solver
def test_a_solve_has_the_same_optimum(name, seeds=range(20)):
    entry = installed(name)
    for seed in seeds:
        model, optimum, scale, is_extreme = random_model(seed)
        try:
            outcome = sp.run_solver(model, solver=entry, threads=1)
        except sp.InputError as error:
            assert (is_extreme or scale > 1) and names_a_component(error, model), seed
        else:
            found = (outcome.objective / scale, outcome.bound / scale)
            assert found == pytest.approx((float(optimum),) * 2, abs=1e-6), seed


@pytest.mark.parametrize("suffix", [".lp", ".mps"])
def test_an_integer_keeps_its_meaning_under_any_name(suffix, solver, tmp_path):
    model = sp.build_model(sp.Instance([2], [255]))
    model.least = pyo.ConstraintList()
    for name in NAMES:
        model.add_component(name, variable := pyo.Var(domain=pyo.NonNegativeIntegers))
        model.least.add(2 * variable >= 3)
        model.objective.expr += variable
    path, _ = sp.export(model, tmp_path / f"model{suffix}")
    assert READERS[solver](path)[0] == pytest.approx(255 + 2 * len(NAMES))


def test_a_row_of_huge_coefficients_is_kept_or_refused_by_name(solver):
    model = sp.build_model(FOUR, reduce=True)
    model.huge = pyo.Constraint(expr=1e15 * model.peak >= 3e17)
    assert sp.run_solver(model, solver=solver).bound == pytest.approx(300)
    model.mixed = pyo.Constraint(expr=1e15 * model.x[3, 0] + model.peak >= 400)
    with pytest.raises(sp.InputError, match=r"coefficients of mixed run from 1 to 1e\+15"):
        sp.run_solver(model, solver=solver)


def test_a_tiny_coefficient_counts_where_its_variable_is_large(solver, tmp_path):
    model = pyo.ConcreteModel()
    model.grains, model.tons = pyo.Var(bounds=(3e11, 4e11)), pyo.Var(bounds=(0, 100))
    model.weight = pyo.Constraint(expr=model.tons >= 1e-10 * model.grains)
    model.goal = pyo.Objective(expr=model.tons)
    assert sp.run_solver(model, solver=solver).objective == pytest.approx(30)
    assert READERS[solver](*sp.export(model, tmp_path / "m.lp"))[0] == pytest.approx(30)


@pytest.mark.parametrize(
    ("spoil", "message"),
    [
        (lambda m: m.y.__setattr__("domain", pyo.RangeSet(0, 10, 2)), "domain of y has gaps"),
        (lambda m: m.row.set_value(float("nan") * m.y >= 1), "row has a coefficient"),
        (lambda m: m.row.set_value(m.y >= 1e25), "row has a limit"),
        (lambda m: m.y.setub(1e25), "limit of y for infinity"),
        (lambda m: m.y.fix(), "y is fixed, but has no value"),
    ],
)
def test_what_no_solver_would_take_as_it_is_meant_is_refused(spoil, message, tmp_path):
    model = pyo.ConcreteModel()
    model.y = pyo.Var()
    model.row = pyo.Constraint(expr=model.y >= 1)
    model.goal = pyo.Objective(expr=model.y, sense=pyo.maximize)
    spoil(model)
    for leave in (sp.run_solver, lambda m: sp.export(m, tmp_path / "model.lp")):
        with pytest.raises(sp.InputError, match=message):
            leave(model)


def test_a_variable_with_no_value_to_take_makes_the_model_infeasible(solver):
    model = sp.build_model(FOUR)
    model.unused = pyo.Var(domain=pyo.Integers, bounds=(0.2, 0.8))
    assert sp.run_solver(model, solver=solver).termination == "infeasible"
