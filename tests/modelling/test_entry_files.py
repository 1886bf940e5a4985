"""The files in models/ under the stock `pyomo solve`, and the examples of modelling."""

import re
import runpy
import subprocess
import sys
from pathlib import Path

import pytest

import stagger_pyomo as sp
from tests import oracle

ROOT = Path(__file__).resolve().parents[2]
ITEMS = sp.Instance([4, 6, 6, 12], [80, 90, 60, 120])
SHIFTS = [0, 1, 3, 6]


@pytest.mark.parametrize("entry", sorted(ROOT.glob("models/*.py")), ids=lambda path: path.stem)
def test_pyomo_solve_shows_the_answer(entry, solver, tmp_path):
    interface = sp.get_solver(solver).interface
    command = [sys.executable, "-m", "pyomo", "solve", entry, entry.with_suffix(".dat")]
    shown = subprocess.run(
        [*command, f"--solver={interface}"], cwd=tmp_path, capture_output=True, text=True
    ).stdout
    figures = {name: float(value) for name, value in re.findall(r"(?m)^(\S+) = (\S+)$", shown)}
    assert "WARNING" not in shown and "objective" in figures, shown
    if entry.stem in ("staggering", "time_indexed"):
        shifts = [int(name[4:-1]) for name in sorted(figures) if name.startswith("x[")]
        assert oracle.peak(ITEMS, shifts) == oracle.optimum(ITEMS)
        assert figures["objective"] == pytest.approx(float(oracle.optimum(ITEMS)))
    elif entry.stem == "peak_ip":
        assert oracle.level(ITEMS, SHIFTS, int(figures["p"])) == oracle.peak(ITEMS, SHIFTS)
    elif entry.stem == "peak_feasibility":
        assert oracle.level(ITEMS, SHIFTS, int(figures["p"])) >= 240
    elif entry.stem == "makespan":
        assert figures["objective"] == pytest.approx(8.5)
    else:
        assert ITEMS.total_quantity / 2 < figures["objective"] <= ITEMS.total_quantity


def run_example(name):
    return runpy.run_path(str(ROOT / "examples" / f"{name}.py"))


def test_swapping_back_ends(capsys):
    optimum = oracle.optimum(run_example("swap_back_ends")["instance"])
    lines = capsys.readouterr().out.splitlines()
    assert len(lines) >= 3 and all(f"peak {float(optimum):g}, optimal" in line for line in lines)


def test_the_dock_limit_binds():
    names = run_example("receiving_dock")
    busiest, free, limited = names["busiest"], names["free"], names["limited"]
    assert busiest(limited.plan) <= names["DOCK"] < busiest(free.plan)
    assert free.peak < limited.peak == pytest.approx(limited.model_bound)


def test_solving_elsewhere():
    plan = run_example("export_and_solve_elsewhere")["plan"]
    assert oracle.peak(plan.instance, plan.shifts) == 786
