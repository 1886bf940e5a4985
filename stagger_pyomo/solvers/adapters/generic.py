"""Any interface in Pyomo's `SolverFactory`, driven by its registry entry alone."""

import math
import re
import time
from typing import Any

import pyomo.environ as pyo
from pyomo.opt.base.solvers import UnknownSolver

from stagger_pyomo.core.errors import SolverError
from stagger_pyomo.solvers.adapters import common
from stagger_pyomo.solvers.entry import Option, Solver, find_executable
from stagger_pyomo.solvers.feasibility import first_violation
from stagger_pyomo.solvers.job import Job, Outcome, finite

_SECONDS_PER_COMPONENT = 1e-4
"""To hand a row or a column to the solver and read it back, which its own clock does not count."""
_IGNORED_OPTION = re.compile(r"^(?:No match for|Unrecognized parameter) .*", re.MULTILINE)
"""How CBC mentions an option that it does not know."""


def version(solver: Solver) -> str | None:
    numbers = _interface(solver).version()
    # Where a build has no version number, Pyomo takes the seconds that it ran, 0.35 say, for one.
    return ".".join(map(str, numbers[:3])) if numbers and numbers[0] else None


def solve(model: Any, job: Job, started: bool, report: common.Report) -> Outcome:
    interface = _interface(job.solver)
    began = time.monotonic()
    left = job.end - began
    overhead = _SECONDS_PER_COMPONENT * (model.nvariables() + model.nconstraints())
    reserve = min(overhead + min(left / 50, 1), left / 2)
    options = job.native_options(reserve)
    interface.options.update(options)
    start = {"warmstart": True} if started else {}
    results = interface.solve(model, load_solutions=False, tee=job.keep is not None, **start)
    if complaint := _IGNORED_OPTION.search(getattr(interface, "_log", None) or ""):
        raise SolverError(complaint[0])
    condition = results.solver.termination_condition.name
    limit = _number(options.get(job.solver.names.get("time_limit", "")))
    if condition != "optimal" and time.monotonic() - began >= (limit or math.inf):
        # Out of time, CBC may say "infeasible", and GLPK and Xpress give no reason.
        condition = "maxTimeLimit"
    goal = next(model.component_data_objects(pyo.Objective, active=True), None)
    values = objective = bound = None
    if len(results.solution) and _load(model, results):
        values = common.read_values(model, lambda variable: variable.value)
        objective = None if goal is None else pyo.value(goal)
    elif condition == "optimal":
        raise SolverError(f"{job.solver.name} called a point optimal that breaks the constraints")
    if goal is not None:
        sign = 1 if goal.sense == pyo.minimize else -1
        if "dual_bound" in job.solver.capabilities:
            bound = finite(results.problem.lower_bound if sign > 0 else results.problem.upper_bound)
        elif condition == "optimal" and objective is not None:
            bound = objective - sign * abs(objective) * _gap(job.solver, options)
    return common.outcome(model, condition, values, objective, bound)


def _interface(solver: Solver) -> Any:
    if solver.interface not in pyo.SolverFactory:
        raise SolverError(f"Pyomo has no interface called {solver.interface!r}")
    program = {"executable": find_executable(solver.executable)} if solver.executable else {}
    interface = pyo.SolverFactory(solver.interface, **program)
    if isinstance(interface, UnknownSolver) or not interface.available(exception_flag=False):
        raise SolverError(f"Pyomo's interface {solver.interface!r} finds no solver to run")
    return interface


def _load(model: Any, results: Any) -> bool:
    """Load the point that came back. Some solvers return a relaxation's, or zeros, for none."""
    for variable in model.component_data_objects(pyo.Var):
        if not variable.fixed:
            variable.set_value(None)
    results.solver.status = pyo.SolverStatus.ok
    model.solutions.load_from(results)
    common.set_start(model, common.read_values(model, lambda variable: variable.value))
    return first_violation(model) is None


def _gap(solver: Solver, options: dict[str, Option]) -> float:
    """How far from its bound the solver may have stopped, relative to its objective.

    Any other native number could be a tolerance that lets it stop further off, as CBC's `allow` is.
    """
    gap = _number(options.get(solver.names.get("gap", "")))
    others = (value for key, value in options.items() if key not in solver.names.values())
    if gap is None or gap >= 1 or any(_number(value) is not None for value in others):
        return math.inf
    return gap / (1 - gap)


def _number(value: Option | None) -> float | None:
    try:
        return None if value is None or isinstance(value, bool) else float(value)
    except ValueError:
        return None
