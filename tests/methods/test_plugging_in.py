"""A user's methods and formulations, by name and as MODULE:FUNCTION."""

import pickle
import subprocess
import sys
from dataclasses import replace

import pyomo.environ as pyo
import pytest

import stagger_pyomo as sp
from stagger_pyomo.formulations import FORMULATIONS
from stagger_pyomo.formulations.time_indexed import formulate, time_indexed_model
from stagger_pyomo.methods import METHODS, find_method
from stagger_pyomo.support.plugins import Parcel
from tests import oracle
from tests.modelling.readers import READERS

ITEMS = sp.Instance([4, 6, 6], [80, 90, 60])
OPTIMUM = float(oracle.optimum(ITEMS))
MINE = """
import stagger_pyomo as sp

SHIFTS = [0, 1, 4]

def fixed(run, last=None):
    run.propose([*SHIFTS[:2], SHIFTS[2] if last is None else last], "mine")

def textbook(problem):
    return sp.build_model(problem.instance, "time-indexed")
"""


@pytest.fixture(autouse=True)
def own_registries(monkeypatch):
    for registry in (METHODS, FORMULATIONS):
        monkeypatch.setattr(registry, "_entries", dict(registry._entries))


@pytest.fixture
def folder(tmp_path, monkeypatch):
    (tmp_path / "my_own.py").write_text(MINE)
    sp.write(ITEMS, tmp_path / "items.csv")
    monkeypatch.chdir(tmp_path)
    monkeypatch.setattr(sys, "path", list(sys.path))
    yield tmp_path
    sys.modules.pop("my_own", None)


def milp(items, formulation, **options):
    return sp.solve(items, method="milp", formulation=formulation, threads=1, **options)


@pytest.mark.parametrize("name", ["staggering", "time-indexed", "mine"])
def test_a_named_formulation_matches_brute_force(name, solver):
    sp.register_formulation("mine", lambda: time_indexed_model())
    for seed in range(2):
        items, horizon = oracle.small_instance(seed, most=4, restricted=True), [None, 5][seed % 2]
        result = milp(items, name, solver=solver, horizon=horizon)
        assert result.peak_range[1] == oracle.optimum(items, horizon) and result.status == "optimal"
        assert [stage.model for stage in result.trace if stage.model] == [name]


def test_a_built_in_formulation_keeps_rules_and_real_shifts():
    crowd = sp.Instance([2, 2, 2], [10, 10, 10])
    with pytest.raises(sp.InfeasibleError):
        milp(sp.Instance([2, 3], [1, 1]), "time-indexed", rules=sp.MaxDeliveries(1))
    assert milp(crowd, "arrivals", objective="arrivals").peak == 20
    assert milp(crowd, "continuous", continuous=True).peak == pytest.approx(20)


def test_a_formulation_that_cuts_off_plans_proves_nothing(caplog):
    def stuck(problem):
        model = sp.build_model(problem.instance)
        model.together = pyo.Constraint(model.ITEMS, rule=lambda m, i: m.x[i, 0] == 1)
        return model

    result = milp(ITEMS, stuck)
    assert result.peak == 230 and result.lower_bound <= OPTIMUM
    assert "cuts off plans" in caplog.text


def changed(change):
    def formulation(problem):
        change(model := sp.build_model(problem.instance))
        return model

    return formulation


@pytest.mark.parametrize(
    ("formulation", "options", "message"),
    [
        ("configuration-lp", {}, "not an exact model"),
        ("peak-ip", {}, "not an exact model"),
        ("continuous", {}, "need --continuous"),
        ("arrivals", {}, "needs --objective arrivals"),
        ("intervals", {}, "name no formulation"),
        ("other", {}, "choose from staggering"),
        (lambda problem: 7, {}, "returned a int"),
        (lambda: pyo.AbstractModel(), {}, "declares ITEMS"),
        (lambda problem: pyo.ConcreteModel(), {}, r"needs a variable x\[i, s\]"),
        (changed(lambda m: m.objective.set_sense(pyo.maximize)), {}, "minimises the peak"),
        (changed(lambda m: m.peak.setub(1)), {}, "infeasible"),
        (changed(id), {"horizon": 5}, "cannot honour a horizon"),
    ],
)
def test_what_would_give_a_false_bound_is_refused(formulation, options, message):
    with pytest.raises(sp.InputError, match=message):
        milp(ITEMS, formulation, **options)


def test_a_users_addition_to_a_built_in_spec_need_not_pickle():
    def anchored(problem):
        return replace(formulate(problem), additions=(lambda m: m.x[0, 3].fix(1),))

    result = milp(ITEMS, anchored)
    assert (result.plan.shifts[0], result.peak) == (3, OPTIMUM)


def test_a_registered_formulation_is_exported_and_read_back(folder):
    sp.register_formulation("mine", "my_own:textbook")
    path, _ = sp.export(ITEMS, "model.lp", model="mine")
    optimum, values = READERS["highs"](path)
    assert optimum == pytest.approx(OPTIMUM) == sp.evaluate(sp.read_solution(ITEMS, values)).peak
    assert sp.solve_model(sp.build_model(ITEMS, "mine")).peak == OPTIMUM


def test_a_method_by_name_and_by_module(folder):
    sp.register_method("mine", "my_own:fixed")
    for method in ("mine", "my_own:fixed"):
        result = sp.solve(ITEMS, method=method)
        assert (result.method, result.plan.shifts) == (method, (0, 1, 4))


@pytest.mark.parametrize(
    ("reference", "message"),
    [
        ("my_own.py:fixed", "write mine:run"),
        ("absent:run", "No module named 'absent'"),
        ("my_own:absent", "no attribute 'absent'"),
        ("my_own:SHIFTS", "is a list, not a function"),
    ],
)
def test_a_bad_reference_says_why(reference, message, folder):
    with pytest.raises(sp.InputError, match=message):
        sp.solve(ITEMS, method=reference)


def test_a_function_reaches_a_process_that_lacks_its_module(folder):
    function = find_method("my_own:fixed")[1]
    sent = pickle.dumps(Parcel(function, [function]))
    (folder / "my_own.py").unlink()
    script = "import pickle, sys; print(pickle.load(sys.stdin.buffer).__globals__['SHIFTS'])"
    done = subprocess.run([sys.executable, "-c", script], input=sent, capture_output=True)
    assert done.stdout.strip() == b"[0, 1, 4]"


def test_the_command_compares_them_on_workers(folder):
    command = [sys.executable, "-P", "-m", "stagger_pyomo", "compare", "items.csv"]
    variants = [
        "own: method=my_own:fixed method.last=1",
        "text_book: formulation=my_own:textbook solver.presolve=off",
    ]
    flags = [
        "--workers",
        "1",
        "--output",
        "runs.csv",
        "--latex",
        "table.tex",
    ]
    flags += [word for variant in variants for word in ("--variant", variant)]
    done = subprocess.run([*command, *flags], capture_output=True, text=True)
    assert done.returncode == 0, done.stderr
    rows = [line.split(",") for line in (folder / "runs.csv").read_text().splitlines()[1:]]
    assert [float(row[5]) for row in rows] == [float(oracle.peak(ITEMS, [0, 1, 1])), OPTIMUM]
    assert (
        r"text\_book & milp & my\_own:textbook & highs & 1 & 1 & 1"
        in (folder / "table.tex").read_text()
    )
