"""A trial run, which tells a back end that is installed from one that works."""

from dataclasses import replace
from typing import Any, NamedTuple

from stagger_pyomo.solvers import pool
from stagger_pyomo.solvers.entry import Solver, refusal
from stagger_pyomo.solvers.job import Job
from stagger_pyomo.support.deadline import Deadline
from stagger_pyomo.support.errors import SolverError

_SECONDS = 60.0


class Probe(NamedTuple):
    version: str | None
    problem: str | None


_passed: dict[Solver, Probe] = {}


def probe(solver: Solver) -> Probe:
    """Return a back end's version, or why it fails. Raises InputError if an option is the cause."""
    if solver in _passed:
        return _passed[solver]
    problem = try_out(solver)
    if problem is None:
        return _passed.setdefault(solver, Probe(pool.version_of(solver, Deadline(_SECONDS)), None))
    if solver.options and try_out(replace(solver, options={})) is None:
        for key, value in solver.options.items():
            if try_out(replace(solver, options={key: value})) is not None:
                raise refusal(solver, key, value)
    return Probe(None, problem)


def try_out(solver: Solver) -> str | None:
    """Solve a tiny model on a back end, and return why that failed, or None."""
    try:
        outcome = pool.run_job(Job(solver, _tiny_model, threads=1, seed=1), Deadline(_SECONDS))
    except SolverError as error:
        return str(error)
    if outcome.values is None and not solver.options:  # An option may rightly stop it early.
        return f"it did not solve a trivial model ({outcome.termination})"
    return None


def _tiny_model() -> Any:
    """Return a model of two binary variables on which to try a back end."""
    import pyomo.environ as pyo

    model = pyo.ConcreteModel()
    model.x = pyo.Var([0, 1], domain=pyo.Binary)
    model.cover = pyo.Constraint(expr=2 * model.x[0] + 3 * model.x[1] >= 1)
    model.cost = pyo.Objective(expr=model.x[0] + 2 * model.x[1])
    return model
