"""`stagger solvers`."""

import json
from dataclasses import asdict

import stagger_pyomo as sp
from stagger_pyomo.cli import common


def solvers(as_json: common.AsJson = False, solver_file: common.SolverFile = None) -> None:
    """Show which back ends work here, and how to get the others."""
    statuses = sp.list_solvers(file=solver_file)
    if as_json:
        print(json.dumps({"solvers": [asdict(status) for status in statuses]}, indent=2))
        return
    width = max(len(status.name) for status in statuses) + 2
    for status in statuses:
        if status.usable:
            state, note = "usable", status.version
        elif status.installed:
            state, note = "not working", status.problem
        else:
            state, note = "not installed", status.install or status.problem
        print(f"{status.name:<{width}}{state:<15}{note or ''}".rstrip())
