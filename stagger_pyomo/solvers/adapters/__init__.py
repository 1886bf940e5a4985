"""Runs a job through one of Pyomo's interfaces. Imported only in a worker process."""

import gc
import shutil
import tempfile
from dataclasses import replace
from importlib import import_module
from pathlib import Path
from types import ModuleType
from typing import Any

import pyomo.environ as pyo
from pyomo.common import tee

from stagger_pyomo.solvers.adapters.common import set_start
from stagger_pyomo.solvers.adapters.watch import Report, Watch
from stagger_pyomo.solvers.entry import Solver
from stagger_pyomo.solvers.job import Job, Outcome, Termination
from stagger_pyomo.solvers.model_file import write_model

_TUNED = {"highs": "highs", "scip_direct": "scip"}
"""The interfaces that have an adapter of their own. Every other one takes the generic adapter."""

# Pyomo's capture of output can deadlock with a solver that holds the GIL. All output here already
# goes to a file.
tee.OVERRIDE_CAPTURE_OUTPUT = tee.CaptureOutputMode.DISABLE


def serve(request: Job | Solver, report: Report) -> Any:
    """Solve a job and return its outcome, or return a solver's version."""
    solver = request if isinstance(request, Solver) else request.solver
    adapter = import_module(f"{__name__}.{_TUNED.get(solver.interface, 'generic')}")
    if isinstance(request, Solver):
        return adapter.version(solver)
    gc.disable()  # Building makes millions of objects and no garbage.
    try:
        watch = Watch(request, report)
        model = request.build()
        if request.keep is not None:
            _keep(model, request.keep)
        started = "warm_start" in solver.capabilities and set_start(model, request.start or {})
        outcome = adapter.solve(model, request, started, watch)
        if outcome.termination == "unbounded":
            outcome = replace(outcome, termination=_confirm_unbounded(adapter, model, request))
        return watch.conclude(outcome)
    finally:
        gc.enable()


def _confirm_unbounded(adapter: ModuleType, model: Any, job: Job) -> Termination:
    """Return "unbounded" if the model has a solution, and else why a search for one ended.

    A solver that sees an unbounded direction often stops without knowing whether it has one.
    """
    for objective in model.component_objects(pyo.Objective):
        objective.deactivate()
    model.no_cost = pyo.Var(bounds=(0, 0))
    model.any_solution = pyo.Objective(expr=model.no_cost)
    outcome: Outcome = adapter.solve(model, job, False, Watch(job, lambda news: None))
    return outcome.termination if outcome.values is None else "unbounded"


def _keep(model: Any, path: Path) -> None:
    """Write the model to `path`, by way of a draft, so that being ended leaves no half of it."""
    draft = Path(tempfile.gettempdir()) / f"kept{path.suffix}"
    write_model(model, draft)
    shutil.move(draft, path)
