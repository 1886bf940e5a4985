"""Runs the tutorials, as the notebooks that are made from them, in an empty folder."""

import inspect
import re

import nbformat
import pytest

from docs.tools import notebooks
from tests import patience

PATIENCE = f"{inspect.getsource(patience)}\nlift_time_limits(600.0)"
every_tutorial = pytest.mark.parametrize("tutorial", notebooks.TUTORIALS, ids=lambda p: p.stem)


@every_tutorial
def test_the_notebook_is_its_tutorial(tutorial):
    kept = nbformat.read(notebooks.path_of(tutorial), as_version=4)
    assert kept == notebooks.notebook_of(tutorial), "run python docs/tools/notebooks.py"


@every_tutorial
def test_the_notebook_prints_and_draws_what_the_tutorial_shows(tutorial):
    notebook = notebooks.notebook_of(tutorial)
    notebook.cells.insert(0, nbformat.v4.new_code_cell(PATIENCE))
    notebooks.execute(notebook)
    for cell in notebook.cells:
        for line in cell.metadata.get("printed", []):
            pattern = ".*".join(re.escape(" ".join(part.split())) for part in line.split("…"))
            assert re.search(pattern, " ".join(notebooks.printed_by(cell).split())), cell.outputs
        if "picture" in cell.metadata:
            assert notebooks.picture_by(cell).startswith(b"\x89PNG")
