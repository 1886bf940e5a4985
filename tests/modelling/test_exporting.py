"""Every export is read back by the solvers' own libraries."""

import json
import shutil
import subprocess

import pyomo.environ as pyo
import pytest

import stagger_pyomo as sp
from stagger_pyomo.formulations import FORMULATIONS
from tests import oracle
from tests.modelling.readers import READERS

NAMES = ["A-1", "A 1", "=1+1", "é" * 300]
ITEMS = sp.Instance([4, 6, 6, 12], [80, 90, 60, 120], NAMES)
PLAN = sp.Plan(ITEMS, [0, 1, 3, 6])
OPTIMA = {
    "staggering": oracle.optimum(ITEMS),
    "time-indexed": oracle.optimum(ITEMS),
    "peak-ip": oracle.peak(ITEMS, PLAN.shifts),
    "arrivals": 120,  # There is room for each to arrive alone.
    "reduced-peak-ip": oracle.peak(ITEMS, PLAN.shifts),
    "intervals": oracle.optimum(ITEMS),
    "makespan": 120,  # Four machines, so the largest job.
    "configuration-lp": 80 * 5 / 8 + 150 * 7 / 12 + 120 * 13 / 24,  # With all shifts, the average.
    "loads": 80 * 5 / 8 + 150 * 7 / 12 + 120 * 13 / 24,
}
suffixes = pytest.mark.parametrize("suffix", [".lp", ".mps"])


@suffixes
@pytest.mark.parametrize("model", [name for name in FORMULATIONS if name != "continuous"])
def test_every_model_gives_its_optimum(model, suffix, solver, tmp_path):
    options = {"epsilon": 0.05} if model in ("configuration-lp", "loads") else {}
    path, names = sp.export(PLAN, tmp_path / f"model{suffix}", model=model, **options)
    optimum, values = READERS[solver](path)
    assert optimum == pytest.approx(float(OPTIMA[model]))
    meanings = json.loads(names.read_text())["variables"]
    assert set(meanings) == {name for name in values if name.startswith("x(")}
    assert {meaning["item"] for meaning in meanings.values()} == set(NAMES) or model == "loads"


@suffixes
def test_the_continuous_model_gives_homers_rule(suffix, solver, tmp_path):
    instance = sp.Instance([4, 4, 4], [80, 40, 40], NAMES[:3])
    path, names = sp.export(instance, tmp_path / f"model{suffix}", model="continuous")
    optimum, values = READERS[solver](path)
    meanings = json.loads(names.read_text())["variables"]
    shifts = {meaning["item"]: values[name] for name, meaning in meanings.items()}
    assert optimum == pytest.approx(110)
    assert oracle.peak(instance, [shifts[item] for item in instance.items]) == pytest.approx(110)


@suffixes
def test_the_feasibility_forms_read_back(suffix, solver, tmp_path):
    path = tmp_path / f"model{suffix}"
    sp.export(PLAN, path, model="peak-ip", threshold=OPTIMA["peak-ip"])
    time = round(READERS[solver](path)[1]["p"])
    assert oracle.level(ITEMS, PLAN.shifts, time) == OPTIMA["peak-ip"]
    sp.export(ITEMS, path, model="configuration-lp", peak=300, fixed={3: 6})
    optimum, values = READERS[solver](path)
    assert (optimum, values["x(3_5)"]) == pytest.approx((300, 1))


@suffixes
def test_a_fixed_variable_stays_in_the_file_and_in_its_solution(suffix, solver, tmp_path):
    model = sp.build_model(ITEMS)
    model.x[3, 7].fix(1)
    model.x[0, 1].fix(0)
    path, _ = sp.export(model, tmp_path / f"model{suffix}")
    shifts = sp.read_solution(ITEMS, READERS[solver](path)[1]).shifts
    assert shifts[3] == 7 and shifts[0] != 1
    assert model.x[3, 7].fixed and model.x[3, 7].bounds == (0, 1)


@pytest.mark.parametrize("model", ["configuration-lp", "makespan"])
def test_a_solution_in_which_x_means_something_else_is_refused(model, solver, tmp_path):
    options = {"epsilon": 0.5, "binary": range(4)} if model == "configuration-lp" else {}
    path, _ = sp.export(ITEMS, tmp_path / "model.lp", model=model, **options)
    _, values = READERS[solver](path, tmp_path / "model.sol")
    for solution in (values, tmp_path / "model.sol"):
        with pytest.raises(sp.InputError, match="not of a staggering or time-indexed model"):
            sp.read_solution(ITEMS, solution)


@suffixes
def test_what_a_format_cannot_hold_is_refused(suffix, tmp_path):
    model = sp.build_model(ITEMS)
    model.curve = pyo.Constraint(expr=pyo.exp(model.peak) >= 1)
    with pytest.raises(sp.InputError, match=r"cannot be written as .*curve"):
        sp.export(model, tmp_path / f"model{suffix}")
    with pytest.raises(sp.InputError, match="takes no options"):
        sp.export(pyo.ConcreteModel(), tmp_path / f"model{suffix}", horizon=3)
    assert not list(tmp_path.iterdir())


@pytest.mark.parametrize(("suffix", "solver"), [(".lp", "scip"), (".mps", "highs")])
def test_nine_items_gives_786_and_reads_back(suffix, solver, tmp_path):
    instance = oracle.nine_items()
    path, names = sp.export(instance, tmp_path / f"model{suffix}")
    optimum, values = READERS[solver](path, tmp_path / "model.sol")
    assert optimum == pytest.approx(786)
    plan = sp.read_solution(instance, values)
    assert oracle.peak(instance, plan.shifts) == 786
    assert sp.read_solution(instance, tmp_path / "model.sol") == plan
    meanings = json.loads(names.read_text())["variables"]
    chosen = {m["item"]: m["shift"] for name, m in meanings.items() if values[name] > 0.5}
    assert chosen == dict(zip(instance.items, plan.shifts, strict=True))


@suffixes
def test_exporting_logs_nothing(suffix, tmp_path, caplog):
    assert all(path.stat().st_size for path in sp.export(ITEMS, tmp_path / f"model{suffix}"))
    assert not caplog.records


@suffixes
def test_restrictions_and_horizons_are_honoured(suffix, solver, tmp_path):
    for seed in range(12):
        instance, horizon = oracle.small_instance(seed, restricted=True), [None, 5][seed % 2]
        path, _ = sp.export(instance, tmp_path / f"model{suffix}", horizon=horizon)
        optimum, values = READERS[solver](path)
        best = oracle.optimum(instance, horizon)
        assert optimum == pytest.approx(float(best), rel=1e-5)
        assert oracle.peak(instance, sp.read_solution(instance, values).shifts, horizon) == best


@suffixes
@pytest.mark.skipif(not shutil.which("glpsol"), reason="GLPK is not installed")
def test_glpk_reads_the_file_and_its_report_reads_back(suffix, tmp_path):
    path, _ = sp.export(ITEMS, tmp_path / f"model{suffix}")
    form = "--lp" if suffix == ".lp" else "--freemps"
    subprocess.run(["glpsol", form, path, "-o", tmp_path / "out"], check=True, capture_output=True)
    plan = sp.read_solution(ITEMS, tmp_path / "out")
    assert oracle.peak(ITEMS, plan.shifts) == OPTIMA["staggering"]


@suffixes
def test_a_changed_model_keeps_names_that_would_collide_apart(suffix, solver, tmp_path):
    model = sp.build_model(ITEMS, reduce=True)
    model.extra = pyo.Var(NAMES, bounds=lambda m, name: (1 + NAMES.index(name), 9))
    model.objective.expr += sum(model.extra.values())
    path, _ = sp.export(model, tmp_path / f"model{suffix}")
    optimum, values = READERS[solver](path)
    assert optimum == pytest.approx(OPTIMA["staggering"] + 10)
    assert max(map(len, values)) < 100


@pytest.mark.parametrize("model", [name for name in FORMULATIONS if name != "reduced-peak-ip"])
def test_every_variable_is_bounded(model):
    variables = list(sp.build_model(PLAN, model).component_data_objects(pyo.Var))
    assert variables and all(None not in variable.bounds for variable in variables)


@pytest.mark.parametrize(
    ("source", "name", "options", "message"),
    [
        (ITEMS, "model.txt", {}, r"\.lp, \.mps"),
        (ITEMS, "nowhere/model.lp", {}, "no folder"),
        (ITEMS, "model.lp", {"model": "other"}, "choose from staggering"),
        (ITEMS, "model.lp", {"model": "peak-ip"}, "needs a plan"),
        (ITEMS, "model.lp", {"model": "makespan", "horizon": 4}, "takes no horizon"),
        (ITEMS, "model.lp", {"model": "makespan", "speeds": [1, 0]}, "speed 2"),
        (ITEMS, "model.lp", {"model": "configuration-lp", "epsilon": 0}, "epsilon"),
        (ITEMS, "model.lp", {"horizon": 0}, "horizon"),
        (sp.Instance([10**9] * 2, [1, 1]), "model.lp", {}, "nonzeros"),
        ("items.csv", "model.lp", {}, "not str"),
    ],
)
def test_a_refusal_leaves_the_old_file(source, name, options, message, tmp_path):
    (tmp_path / "model.lp").write_text("old")
    with pytest.raises(sp.InputError, match=message):
        sp.export(source, tmp_path / name, **options)
    assert [path.read_text() for path in tmp_path.iterdir()] == ["old"]


@pytest.mark.parametrize("name", ["staggering", "time-indexed"])
def test_rules_go_into_the_file_and_turn_the_reductions_off(name, tmp_path):
    items = sp.Instance([2, 4, 4], [80, 90, 60], fixed_shifts=[None, 1, None])
    rules = [sp.MaxMoves(1, sp.Plan(items, [1, 1, 1])), sp.MaxDeliveries(2)]
    near = [(0, 1, 1), (1, 1, 0), (1, 1, 2), (1, 1, 3)]
    best = float(min(oracle.peak(items, shifts) for shifts in near))
    path, _ = sp.export(items, tmp_path / "model.lp", model=name, rules=rules)
    assert READERS["highs"](path)[0] == pytest.approx(best)
    assert sp.solve_model(sp.build_model(items, name, rules=rules)).peak == best
    with pytest.raises(sp.InputError, match="reductions do not hold with rules"):
        sp.export(items, path, model=name, rules=rules, reduce=True)
    with pytest.raises(sp.NotApplicableError, match="cannot honour rules"):
        sp.export(items, path, model="loads", rules=rules)


def test_the_objective_arrivals_has_its_own_model(tmp_path):
    items = sp.Instance([2, 2, 2], [80, 90, 60])
    path, _ = sp.export(items, tmp_path / "model.lp", objective="arrivals")
    assert (
        READERS["highs"](path)[0] == 140 == sp.solve_model(sp.build_model(items, "arrivals")).peak
    )
