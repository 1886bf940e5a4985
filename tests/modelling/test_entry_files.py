"""The files in models/ under the stock `pyomo solve`."""

import re
import subprocess
import sys
from pathlib import Path

import pytest

import stagger_pyomo as sp
from stagger_pyomo.formulations.polish import polish_model
from stagger_pyomo.formulations.schedule import schedule_model
from tests import oracle
from tests.modelling.readers import READERS

MODELS = Path(__file__).resolve().parents[2] / "models"
ITEMS = sp.Instance([4, 6, 6, 12], [80, 90, 60, 120])
SHIFTS = [0, 1, 3, 6]
POLISHED = 160 - (160**2 - 80**2 - 40**2 - 40**2) / (2 * 160)  # Homer's rule.

# One process runs the command for every file, since starting Pyomo takes longer than any of them.
COMMANDS = """
import sys
from pyomo.scripting.pyomo_main import main

for entry in sys.argv[2:]:
    print("ENTRY", flush=True)
    main(["solve", entry, entry.removesuffix(".py") + ".dat", "--solver", sys.argv[1]])
"""


def shown_by_pyomo(solver, folder):
    """For each entry file, the figures that the command prints."""
    entries = sorted(MODELS.glob("*.py"))
    command = [sys.executable, "-c", COMMANDS, sp.get_solver(solver).interface, *entries]
    done = subprocess.run(command, cwd=folder, capture_output=True, text=True)
    assert done.returncode == 0 and "WARNING" not in done.stdout, done.stdout + done.stderr
    return {
        entry.stem: {name: float(value) for name, value in re.findall(r"(?m)^(\S+) = (\S+)$", text)}
        for entry, text in zip(entries, done.stdout.split("ENTRY")[1:], strict=True)
    }


def test_pyomo_solve_shows_the_answer_of_every_entry_file(solver, tmp_path):
    shown = shown_by_pyomo(solver, tmp_path)
    for figures in map(shown.pop, ["staggering", "time_indexed"]):
        shifts = [int(name[4:-1]) for name in sorted(figures) if name.startswith("x[")]
        assert oracle.peak(ITEMS, shifts) == oracle.optimum(ITEMS) == figures["objective"]
    assert oracle.level(ITEMS, SHIFTS, int(shown.pop("peak_ip")["p"])) == oracle.peak(ITEMS, SHIFTS)
    assert oracle.level(ITEMS, SHIFTS, int(shown.pop("peak_feasibility")["p"])) >= 240
    assert shown.pop("arrivals")["objective"] == 120
    three = sp.solve(sp.Instance([3, 4, 5], [80, 90, 70]), interval_tolerance=0.25, iterations=500)
    assert shown.pop("intervals")["objective"] == pytest.approx(three.peak)
    assert shown.pop("reduced_peak_ip")["objective"] == oracle.peak(ITEMS, SHIFTS)
    assert shown.pop("makespan")["objective"] == 8.5
    assert shown.pop("polish")["objective"] == POLISHED

    real, figures = sp.Instance([2, 4, 4], [80, 90, 60]), shown.pop("continuous")
    peak = oracle.peak(real, [figures[f"shift[{i}]"] for i in range(3)])
    assert figures["objective"] == pytest.approx(peak, abs=1e-2)
    assert figures["objective"] <= oracle.optimum(real, grid=12)

    for name in ("configuration_lp", "loads"):
        model = sp.build_model(ITEMS, name.replace("_", "-"), epsilon=0.25, binary=[1, 3])
        expected = sp.run_solver(model, solver=solver).objective
        assert shown.pop(name)["objective"] == pytest.approx(expected)
    dated = schedule_model().create_instance(str(MODELS / "schedule.dat"))
    assert shown.pop("schedule")["objective"] == pytest.approx(sp.run_solver(dated).objective)
    assert not shown


@pytest.mark.parametrize("suffix", [".lp", ".mps"])
def test_a_model_from_a_dat_file_is_exported_without_a_map(suffix, solver, tmp_path):
    model = polish_model().create_instance(str(MODELS / "polish.dat"))
    (path,) = sp.export(model, tmp_path / f"model{suffix}")
    assert READERS[solver](path)[0] == pytest.approx(POLISHED)
