"""Any interface in Pyomo's `SolverFactory`, driven by its registry entry alone."""

import math
import re
import time
from functools import partial
from pathlib import Path
from typing import Any

import pyomo.environ as pyo
from pyomo.opt.base.solvers import UnknownSolver
from pyomo.solvers.plugins.solvers.CBCplugin import CBCSHELL

from stagger_pyomo.solvers.adapters import common
from stagger_pyomo.solvers.adapters.duals import with_duals
from stagger_pyomo.solvers.adapters.endings import ending_of
from stagger_pyomo.solvers.adapters.watch import Watch
from stagger_pyomo.solvers.entry import Option, Solver, find_executable
from stagger_pyomo.solvers.feasibility import first_violation
from stagger_pyomo.solvers.job import Job, Outcome, Statistics, finite
from stagger_pyomo.support.errors import SolverError

_SECONDS_PER_COMPONENT = 1e-4
"""To hand a row or a column to the solver and read it back, which its own clock does not count."""
_IGNORED_OPTION = re.compile(r"^(?:No match for|Unrecognized parameter) (\S+).*", re.MULTILINE)
"""How CBC mentions an option that it does not know."""


def version(solver: Solver) -> str | None:
    """Return the version that Pyomo's interface reports for the back end, or None."""
    numbers = _interface(solver).version()
    # Where a build has no version number, Pyomo takes the seconds that it ran, 0.35 say, for one.
    return ".".join(map(str, numbers[:3])) if numbers and numbers[0] else None


def solve(model: Any, job: Job, started: bool, watch: Watch) -> Outcome:
    """Solve a model through Pyomo's interface, and check the point that comes back."""
    interface = _interface(job.solver)
    sizes = {"variables": model.nvariables(), "constraints": model.nconstraints()}
    watch.built(**sizes)
    began = time.monotonic()
    left = job.end - began
    overhead = _SECONDS_PER_COMPONENT * sum(sizes.values())
    options = job.native_options(reserve=min(overhead + min(left / 50, 1), left / 2))
    interface.options.update(options)
    is_discrete = common.is_discrete(model)
    start = {"warmstart": True} if started and is_discrete else {}
    results = interface.solve(model, load_solutions=False, tee=job.is_logged, **start)
    _check_options(interface, job.solver, options)
    goal = next(model.component_data_objects(pyo.Objective, active=True), None)
    sense = pyo.minimize if goal is None else goal.sense
    ending = ending_of(interface, results, sense, "dual_bound" in job.solver.capabilities)
    condition, bound = ending.condition, ending.bound if is_discrete else None
    limit = common.number(options.get(job.solver.names.get("time_limit", "")))
    if condition != "optimal" and time.monotonic() - began >= (limit or math.inf):
        # Out of time, CBC may say "infeasible", and Xpress gives no reason.
        condition, bound = "maxTimeLimit", None if condition in common.FAILURES else bound
    values = objective = None
    if len(results.solution) and _load(model, results):
        values = common.read_values(model, lambda variable: variable.value)
        objective = None if goal is None else pyo.value(goal)
    elif condition == "optimal":
        raise SolverError(f"{job.solver.name} called a point optimal that breaks the constraints")
    if condition == "optimal" and objective is not None and bound is None:
        bound = _implied_bound(job.solver, options, objective, int(sense), is_discrete)
    clocks = (getattr(results.solver, name, None) for name in ("wallclock_time", "time"))
    statistics = Statistics(
        nonzeros=ending.nonzeros,
        nodes=ending.nodes if is_discrete else 0,
        iterations=ending.iterations,
        solve_seconds=next(filter(None, map(finite, clocks)), None),
    )
    outcome = common.outcome(model, condition, values, objective, bound, statistics)
    duals = getattr(model, "dual", {})
    return with_duals(model, job, outcome, lambda: {id(r): y for r, y in duals.items()})


def _check_options(interface: Any, solver: Solver, options: dict[str, Option]) -> None:
    """Raise if CBC's log shows an option that it ignored, other than the run's threads."""
    threads = solver.names.get("threads", "")
    excused = () if threads in solver.options else (threads, str(options.get(threads)))
    for complaint in _IGNORED_OPTION.finditer(getattr(interface, "_log", None) or ""):
        if complaint[1] not in excused:
            raise SolverError(complaint[0])


def _interface(solver: Solver) -> Any:
    """Return Pyomo's interface for a back end. Raises SolverError if it cannot run."""
    if solver.interface not in pyo.SolverFactory:
        raise SolverError(f"Pyomo has no interface called {solver.interface!r}")
    program = {"executable": find_executable(solver.executable)} if solver.executable else {}
    interface = pyo.SolverFactory(solver.interface, **program)
    if isinstance(interface, UnknownSolver) or not interface.available(exception_flag=False):
        raise SolverError(f"Pyomo's interface {solver.interface!r} finds no solver to run")
    if isinstance(interface, CBCSHELL):
        interface.process_soln_file = partial(_read_cbc_solution, interface)
    return interface


def _read_cbc_solution(interface: Any, results: Any) -> None:
    """Read CBC's solution file, adding a dummy row where it lists none, as Pyomo needs."""
    path = Path(interface._soln_file)
    head, _, body = (path.read_text() if path.exists() else "").partition("\n")
    if re.match(r"\s*0 x\d+ ", body):
        path.write_text(f"{head}\n0 c_e_ONE_VAR_CONSTANT 1 0\n{body}")
    CBCSHELL.process_soln_file(interface, results)


def _load(model: Any, results: Any) -> bool:
    """Load the point that came back into the model, and return whether it is feasible."""
    for variable in model.component_data_objects(pyo.Var):
        if not variable.fixed:
            variable.set_value(None)
    results.solver.status = pyo.SolverStatus.ok
    model.solutions.load_from(results)
    common.set_start(model, common.read_values(model, lambda variable: variable.value))
    return first_violation(model) is None


def _implied_bound(
    solver: Solver, options: dict[str, Option], objective: float, sense: int, is_discrete: bool
) -> float | None:
    """Return the bound that follows from a solver's "optimal" and its gap, or None.

    Without `dual_bound`, any other native number could be a tolerance that lets it stop further
    off, as CBC's `allow` is.
    """
    others = (value for key, value in options.items() if key not in solver.names.values())
    if "dual_bound" not in solver.capabilities and any(
        common.number(value) is not None for value in others
    ):
        return None
    gap = common.number(options.get(solver.names.get("gap", ""))) if is_discrete else 0.0
    if gap is None or gap >= 1:
        return None
    # A solver divides by the objective or by the bound. The larger of the two is the worse case.
    width = gap if sense * objective > 0 else gap / (1 - gap)
    return objective - sense * abs(objective) * width
