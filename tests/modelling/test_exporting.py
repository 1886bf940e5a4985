"""Every export is read back by the solvers' own libraries."""

import json
import shutil
import subprocess

import pyomo.environ as pyo
import pytest

import stagger_pyomo as sp
from stagger_pyomo.modelling import MODELS
from tests import oracle
from tests.modelling.readers import READERS

NAMES = ["A-1", "A 1", "=1+1", "é" * 300]
ITEMS = sp.Instance([4, 6, 6, 12], [80, 90, 60, 120], NAMES)
PLAN = sp.Plan(ITEMS, [0, 1, 3, 6])
OPTIMA = {
    "staggering": oracle.optimum(ITEMS),
    "time-indexed": oracle.optimum(ITEMS),
    "peak-ip": oracle.peak(ITEMS, PLAN.shifts),
    "makespan": 120,  # Four machines, so the largest job.
    "configuration-lp": 80 * 5 / 8 + 150 * 7 / 12 + 120 * 13 / 24,  # With all shifts, the average.
}
suffixes = pytest.mark.parametrize("suffix", [".lp", ".mps"])


@suffixes
@pytest.mark.parametrize("model", MODELS)
def test_every_model_gives_its_optimum(model, suffix, solver, tmp_path):
    options = {"epsilon": 0.05} if model == "configuration-lp" else {}
    path, names = sp.export(PLAN, tmp_path / f"model{suffix}", model=model, **options)
    optimum, values = READERS[solver](path)
    assert optimum == pytest.approx(float(OPTIMA[model]))
    meanings = json.loads(names.read_text())["variables"]
    assert set(meanings) == {name for name in values if name.startswith("x(")}
    assert {meaning["item"] for meaning in meanings.values()} == set(NAMES)


@suffixes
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


@pytest.mark.parametrize("model", MODELS)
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
