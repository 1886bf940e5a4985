"""Writes a model as .lp or .mps, with names that people and other programs can read."""

import re
from pathlib import Path
from typing import Any

import pyomo.environ as pyo
from pyomo.core.base.label import NameLabeler
from pyomo.opt import ProblemFormat

FORMATS = (".lp", ".mps")
_MAX_NAME = 90  # CBC takes 100 characters, and Pyomo adds five to the name of a row.
_UNSAFE = re.compile(r"[^A-Za-z0-9_()]")
_BRACKETS = str.maketrans("[]", "()")


def write_model(model: Any, path: Path) -> dict[int, str]:
    """Write `x[3, 5]` as `x(3_5)`. A name that is taken or too long gets a number.

    Returns:
        The name of each component that was written, by its `id`.
    """
    names: dict[int, str] = {}
    taken: set[str] = set()
    readable = NameLabeler()

    def label(component: Any) -> str:
        name = stem = _UNSAFE.sub("_", readable(component).translate(_BRACKETS))
        number = len(taken)
        while name in taken or len(name) > _MAX_NAME:
            name, number = f"{stem[: _MAX_NAME - 20]}_{number}", number + 1
        taken.add(name)
        names[id(component)] = name
        return name

    form = path.suffix.lower().removeprefix(".")
    options: dict[str, Any] = {"labeler": label}
    markers = {"int_marker": True} if form == "mps" else {}
    if form == "mps":
        # Minimising is the format's default, and some readers refuse the section that says so.
        goals = model.component_data_objects(pyo.Objective, active=True)
        options["skip_objective_sense"] = all(goal.sense == pyo.minimize for goal in goals)
    writer = ProblemFormat.mps if form == "mps" else ProblemFormat.cpxlp
    _, symbols = model.write(str(path), format=writer, io_options=options, **markers)
    model.solutions.delete_symbol_map(symbols)
    return names
