import shlex
import sys

import pytest

import stagger_pyomo as sp
from stagger_pyomo.cli import main
from tests import oracle


@pytest.fixture
def stagger(tmp_path, monkeypatch, capsys):
    """Runs the command in a folder that holds items.csv. Returns code, output and errors."""
    monkeypatch.chdir(tmp_path)
    sp.write(oracle.nine_items(), "items.csv")

    def run(line):
        monkeypatch.setattr(sys, "argv", ["stagger", *shlex.split(line)])
        with pytest.raises(SystemExit) as ended:
            main()
        return ended.value.code, *capsys.readouterr()

    return run
