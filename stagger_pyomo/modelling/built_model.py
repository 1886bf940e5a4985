"""Solves a model that is built, and loads the outcome into it: the values, and the suffixes."""

import warnings
from typing import Any

import pyomo.environ as pyo

from stagger_pyomo.core.result import Stage
from stagger_pyomo.engine.options import Options
from stagger_pyomo.formulations.ceilings import ceilings_lifted
from stagger_pyomo.formulations.spec import ModelSpec
from stagger_pyomo.solvers import Outcome, Solver
from stagger_pyomo.solvers.dispatch import solve_spec
from stagger_pyomo.solvers.feasibility import first_violation
from stagger_pyomo.solvers.job import Job
from stagger_pyomo.support.deadline import Deadline
from stagger_pyomo.support.errors import SolverError

_SUFFIXES = {"dual": "duals", "rc": "reduced_costs"}


def solve_built(
    model: Any, solver: Solver, options: Options, deadline: Deadline, trace: list[Stage]
) -> Outcome:
    """Solve a model from the values that it holds, and load the solution once it is checked."""
    start = {
        group.name: {index: v.value for index, v in group.items() if v.value is not None}
        for group in model.component_objects(pyo.Var)
    }
    spec = ModelSpec.of(model)
    job = Job(solver, spec.build, options.gap, options.cores, options.seed, start, log=options.log)
    with ceilings_lifted(model):
        outcome = solve_spec("model", spec, job, deadline, trace, folder=options.keep_models)
        outcome = _load(model, outcome)
        if outcome.values is not None and (broken := first_violation(model)):
            raise SolverError(f"{solver.name} returned a solution that breaks {broken}")
    for note in outcome.notes:
        warnings.warn(note, stacklevel=3)
    return outcome


def _load(model: Any, outcome: Outcome) -> Outcome:
    """Load values and suffixes, and return the outcome with a note on each unused suffix."""
    groups = {group.name: group for group in model.component_objects((pyo.Var, pyo.Constraint))}
    for name, values in (outcome.values or {}).items():
        for index, value in values.items():
            entry = groups[name][index]
            if not entry.fixed:
                entry.set_value(round(value) if entry.is_integer() else value, skip_validation=True)
    for suffix in model.component_objects(pyo.Suffix, active=True):
        if suffix.import_enabled() and suffix.name in _SUFFIXES:
            suffix.clear()
            for name, figures in (getattr(outcome, _SUFFIXES[suffix.name]) or {}).items():
                suffix.update((groups[name][index], figure) for index, figure in figures.items())
        elif suffix.import_enabled() or suffix.export_enabled():
            outcome = outcome.noting(f"the suffix {suffix.name} is not used; only dual and rc are")
    return outcome
