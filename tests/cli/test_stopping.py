"""A command that cannot go on says so in one line, or in none."""

import subprocess
import sys

import pytest


def stagger(prelude, *arguments, folder):
    script = f"{prelude}\nfrom stagger_pyomo.cli import main\nmain()"
    command = [sys.executable, "-B", "-c", script, *arguments]
    return subprocess.run(command, cwd=folder, capture_output=True, text=True)


@pytest.mark.parametrize("name", ["a.csv", "a.xlsx"])
def test_a_write_that_fails_names_the_file(tmp_path, name):
    pytest.importorskip("resource")
    (tmp_path / name).write_text("old")
    prelude = "import resource; resource.setrlimit(resource.RLIMIT_FSIZE, (100, 100))"
    done = stagger(prelude, "example", "--output", name, folder=tmp_path)
    assert (done.returncode, done.stderr) == (
        1,
        f"error: {name}: cannot be written: File too large\n",
    )
    assert [path.read_text() for path in tmp_path.iterdir()] == ["old"]


def test_ctrl_c_while_the_command_is_still_loading(tmp_path):
    prelude = """import signal, sys
signal.signal(signal.SIGINT, signal.default_int_handler)
sys.addaudithook(lambda event, what: event == "import" and what[0] == "typer"
                 and signal.raise_signal(signal.SIGINT))"""
    done = stagger(prelude, "--version", folder=tmp_path)
    assert (done.returncode, done.stderr) == (130, "")
