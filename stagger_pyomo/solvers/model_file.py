"""Writes a model as .lp or .mps, with names that people and other programs can read."""

import re
from pathlib import Path
from typing import Any

from stagger_pyomo.core.errors import InputError

FORMATS = (".lp", ".mps")
_MAX_NAME = 90  # CBC takes 100 characters, and Pyomo adds five to the name of a row.
_UNSAFE = re.compile(r"[^A-Za-z0-9_()]")
_BRACKETS = str.maketrans("[]", "()")


def check_format(path: Path) -> str:
    if path.suffix.lower() not in FORMATS:
        raise InputError(f"{path}: a model is written as {' or '.join(FORMATS)}")
    return path.suffix.lower()[1:]


def write_model(model: Any, path: Path, form: str | None = None) -> None:
    """`x[3, 5]` is written as `x(3_5)`. A name that is taken or too long gets a number."""
    import pyomo.environ as pyo

    taken: set[str] = set()

    def label(component: Any) -> str:
        name = _UNSAFE.sub("_", component.getname(fully_qualified=True).translate(_BRACKETS))
        while name in taken or len(name) > _MAX_NAME:
            name = f"{name[: _MAX_NAME - 20]}_{len(taken)}"
        taken.add(name)
        return name

    form = form or check_format(path)
    options: dict[str, Any] = {"labeler": label}
    markers = {"int_marker": True} if form == "mps" else {}
    if form == "mps":
        # Minimising is the format's default, and some readers refuse the section that says so.
        goals = model.component_data_objects(pyo.Objective, active=True)
        options["skip_objective_sense"] = all(goal.sense == pyo.minimize for goal in goals)
    model.write(str(path), format=form, io_options=options, **markers)
