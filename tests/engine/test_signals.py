"""A run that is told to stop keeps its plan."""

import signal
import subprocess
import sys

import pytest

import stagger_pyomo as sp

# The method says when it has a plan, so that the signal needs no guess at the time.
PATIENT = """
import time

def patient(run):
    run.propose([1] * len(run.instance), "a plan")
    print("ready", flush=True)
    while not run.is_over:
        time.sleep(0.01)
"""


@pytest.mark.parametrize("name", ["SIGTERM", "SIGHUP"])
def test_a_terminated_command_writes_its_best_plan(tmp_path, name):
    sp.write(sp.example(), tmp_path / "items.csv")
    (tmp_path / "mine.py").write_text(PATIENT)
    line = "solve items.csv --method mine:patient --time-limit 100 --output result.json"
    command = [sys.executable, "-m", "stagger_pyomo", *line.split()]
    with subprocess.Popen(command, cwd=tmp_path, stdout=subprocess.PIPE, text=True) as process:
        assert process.stdout.readline() == "ready\n"
        process.send_signal(getattr(signal, name))
        process.communicate(timeout=60)
    result = sp.read_result(tmp_path / "result.json")
    assert (process.returncode, result.stop_reason, set(result.plan.shifts)) == (
        0,
        "interrupted",
        {1},
    )
