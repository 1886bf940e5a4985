"""`export`, `read-solution`, `solvers`, and the flags for back ends."""

import json
import sys

import pytest

import stagger_pyomo as sp
from stagger_pyomo.cli import main
from tests import oracle
from tests.modelling.readers import by_highs

ITEMS = sp.Instance([4, 6, 6, 12], [80, 90, 60, 120])


@pytest.fixture
def stagger(tmp_path, monkeypatch, capsys):
    monkeypatch.chdir(tmp_path)
    sp.write(ITEMS, "items.csv")
    sp.write(sp.Plan(ITEMS, [0, 1, 3, 6]), "plan.csv")

    def run(line, code=0):
        monkeypatch.setattr(sys, "argv", ["stagger", *line.split()])
        with pytest.raises(SystemExit) as stop:
            main()
        captured = capsys.readouterr()
        assert stop.value.code == code, captured.err
        return captured.err if code else captured.out

    return run


def test_export_solve_elsewhere_and_read_back(stagger):
    assert "--no-reduce" in stagger("export items.csv --output model.mps")
    by_highs("model.mps", "model.sol")
    stagger("read-solution items.csv model.sol --output found.csv")
    assert oracle.peak(ITEMS, sp.read_plan("found.csv").shifts) == oracle.optimum(ITEMS)


@pytest.mark.parametrize(
    ("arguments", "optimum"),
    [
        ("plan.csv --model peak-ip", oracle.peak(ITEMS, [0, 1, 3, 6])),
        ("items.csv --model makespan --speeds 1,4", 72.5),
        ("items.csv --model time-indexed --horizon 3 --no-reduce", oracle.optimum(ITEMS, 3)),
        ("items.csv --model configuration-lp --epsilon 1", 350),
    ],
)
def test_each_flag_reaches_its_model(arguments, optimum, stagger):
    stagger(f"export {arguments} --output model.lp")
    assert by_highs("model.lp")[0] == pytest.approx(float(optimum))


def test_solvers_lists_versions_and_how_to_get_the_rest(stagger, tmp_path):
    (tmp_path / "more.yaml").write_text("solvers: {x: {interface: x, module: xx_, install: ask}}")
    listed = json.loads(stagger("solvers --json --solver-file more.yaml"))["solvers"]
    assert all(entry["usable"] and entry["version"] for entry in listed[:2])
    lines = stagger("solvers --solver-file more.yaml").splitlines()
    assert lines[-1].split() == ["x", "not", "installed", "ask"]


@pytest.mark.parametrize(
    ("line", "message"),
    [
        ("export items.csv --model peak-ip --output model.lp", "shift"),
        ("export items.csv --model other --output model.lp", "choose from"),
        ("export items.csv --model makespan --speeds fast --output model.lp", "not a number"),
        ("read-solution items.csv plan.csv --output found.csv", "no variable"),
        ("solve items.csv --solver other", "usable ones are: highs, scip"),
        ("solve items.csv --solver-option presolv=off", "presolv"),
        ("solvers --solver-file absent.yaml", "absent.yaml"),
    ],
)
def test_a_mistake_exits_with_2(line, message, stagger):
    assert message in stagger(line, code=2)


def test_a_solution_of_the_intervals_model_is_named_as_one_of_another_model(stagger, tmp_path):
    (tmp_path / "a.sol").write_text("x(0_7_3) 1\n")
    error = stagger("read-solution items.csv a.sol --output plan.csv", code=2)
    assert "x(0_7_3) is not of a staggering" in error
