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
_RESERVED = re.compile(
    r"""(min|max)(imi[sz]e|imum)? | s_?t_? | subject | such | to | that | bounds? | free | end
    | bin(ary|aries)? | gen(erals?)? | int(egers?)? | semis? | sos[12]? | s[12] | lazy | user
    | name | objsense | objname | rows | columns | rhs | ranges | endata | marker | sets
    | [qc]section | quadobj | qc?matrix | indicators | delayedrows | modelcuts | usercuts | lazycons
    | gencons | pwl(obj|nam|con)? | one_var_constant | [cr]_[elu]_.*
    | (inf|nan|e\d|\d|\().* | e | """,
    re.IGNORECASE | re.VERBOSE,
)
"""What some reader takes for a keyword, for a number, or for a name of Pyomo's own making."""
_BRACKETS = str.maketrans("[]", "()")


def write_model(model: Any, path: Path) -> dict[int, str]:
    """Write a model as .lp or .mps, and return the name given to each component, by its `id`.

    `x[3, 5]` becomes `x(3_5)`. A name that is taken or too long gets a number. One that a reader
    would misread, such as `bin` or `inflow`, gets `_` before it.
    """
    names: dict[int, str] = {}
    taken: set[str] = set()
    readable = NameLabeler()

    def label(component: Any) -> str:
        stem = _UNSAFE.sub("_", readable(component).translate(_BRACKETS))
        if component.ctype is not pyo.Constraint and _RESERVED.fullmatch(stem):
            stem = f"_{stem}"
        name = stem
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
    title = model.local_name
    try:
        model._name = re.sub(r"[^A-Za-z0-9_-]", "_", title)[:_MAX_NAME]
        _, symbols = model.write(str(path), format=writer, io_options=options, **markers)
    finally:
        model._name = title
    model.solutions.delete_symbol_map(symbols)
    variables = model.component_data_objects(pyo.Var)
    if form == "mps" and any(v.is_integer() and None in v.bounds for v in variables):
        _unbound(path)
    return names


def _unbound(path: Path) -> None:
    """Rewrite the bounds of ±10E20 in an .mps file as infinite, as Pyomo means them."""
    text = path.read_bytes()
    for pattern, kind in (
        (rb" LI BOUND (\S+) -10E20\s+UI BOUND \1 10E20", rb" FR"),
        (rb" LI BOUND (\S+) -10E20", rb" MI"),
        (rb" UI BOUND (\S+) 10E20", rb" PL"),
    ):
        text = re.sub(pattern, kind + rb" BOUND \1", text)
    path.write_bytes(text)
