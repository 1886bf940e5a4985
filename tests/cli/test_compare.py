import signal
import subprocess
import sys
import time

import pandas as pd
import pytest

import stagger_pyomo as sp

COMPARE = [sys.executable, "-m", "stagger_pyomo", "compare"]
# The second run lasts until the test lets it go, so that the signal cannot come too late.
HELD = """
import os, time

def held(run):
    run.propose([0] * len(run.instance), "held")
    while run.options.seed == 1 and not (os.path.exists("go") or run.is_over):
        time.sleep(0.01)
"""


@pytest.fixture(autouse=True)
def items(tmp_path, monkeypatch):
    monkeypatch.chdir(tmp_path)
    sp.write(sp.generate("upto60", 30), "a.csv")


def test_lists_of_values_and_a_profile(tmp_path):
    flags = "--method random pairwise --seed=1 2 --seed 5 a.csv --output runs.csv --plot runs.svg"
    done = subprocess.run([*COMPARE, *flags.split()], capture_output=True, text=True, check=True)
    runs = pd.read_csv("runs.csv")
    assert list(runs["method"]) == ["random"] * 3 + ["pairwise"] * 3
    assert list(runs["seed"]) == [1, 2, 5] * 2
    assert "6 runs are in runs.csv" in done.stdout
    assert "6/6" in done.stderr
    assert "Performance profile" in (tmp_path / "runs.svg").read_text()


@pytest.mark.parametrize("ending", ["SIGKILL", "SIGTERM"])
def test_an_ended_command_resumes(tmp_path, ending):
    (tmp_path / "mine.py").write_text(HELD)
    flags = "a.csv --method mine:held --seed 0 1 2 --time-limit 600 --workers 1 --output runs.csv"
    path = tmp_path / "runs.csv"
    with subprocess.Popen([*COMPARE, *flags.split()], stderr=subprocess.PIPE, text=True) as first:
        while first.poll() is None and not (path.exists() and path.read_text().count("\n") > 1):
            time.sleep(0.01)
        first.send_signal(getattr(signal, ending))
        said = first.communicate(timeout=60)[1]  # Returns once the workers have gone too.
    assert "Traceback" not in said
    assert ("resumes" in said) == (ending == "SIGTERM")
    saved = path.read_text()
    assert saved.count("\n") == 2
    (tmp_path / "go").touch()
    subprocess.run([*COMPARE, *flags.split()], capture_output=True, check=True)
    assert path.read_text().startswith(saved)
    assert list(pd.read_csv(path)["seed"]) == [0, 1, 2]
