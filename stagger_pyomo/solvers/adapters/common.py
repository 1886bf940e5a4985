"""What the adapters share."""

import math
import time
from collections.abc import Callable
from typing import Any

import pyomo.environ as pyo

from stagger_pyomo.core.errors import InputError, SolverError
from stagger_pyomo.solvers.entry import Option, Solver
from stagger_pyomo.solvers.job import News, Outcome, Start, Termination, Values, finite

Report = Callable[[News], None]

QUIET: dict[str, Any] = {"load_solutions": False, "raise_exception_on_nonoptimal_result": False}

_SECONDS_BETWEEN_BOUNDS = 0.1
_TERMINATIONS: dict[str, Termination] = {
    "convergenceCriteriaSatisfied": "optimal",
    "optimal": "optimal",
    "globallyOptimal": "optimal",
    "provenInfeasible": "infeasible",
    "infeasible": "infeasible",
    "unbounded": "unbounded",
    "maxTimeLimit": "time_limit",
}
_FAILURES = ("error", "solverFailure", "internalSolverError", "licensingProblems", "invalidProblem")


def set_start(model: Any, start: Start) -> bool:
    """Give the variables their starting values. Returns whether there were any."""
    for name, values in start.items():
        variable = model.find_component(name)
        for index, value in values.items():
            variable[index].set_value(value, skip_validation=True)
    return bool(start)


def read_values(model: Any, value_of: Callable[[Any], float | None]) -> Values:
    """Every variable's value. One that the solver never saw is as near 0 as its bounds allow."""
    return {
        variable.name: {
            index: _resting(entry) if (value := value_of(entry)) is None else value
            for index, entry in variable.items()
        }
        for variable in model.component_objects(pyo.Var)
    }


def outcome(
    model: Any, condition: str, values: Values | None, objective: object, bound: object
) -> Outcome:
    """Make an outcome from Pyomo's name for why the solver stopped."""
    if condition in _FAILURES and values is None:
        raise SolverError(f"the solver stopped with the status {condition!r}")
    termination = _TERMINATIONS.get(condition, "stopped")
    if condition == "infeasibleOrUnbounded":
        variables = model.component_data_objects(pyo.Var)
        bounded = all(None not in variable.bounds for variable in variables)
        return Outcome(None, None, None, "infeasible" if bounded else "stopped")
    if termination in ("infeasible", "unbounded"):
        return Outcome(None, None, None, termination)
    proven = None if condition in _FAILURES else finite(bound)
    return Outcome(values, None if values is None else finite(objective), proven, termination)


def refusal(solver: Solver, key: str, value: Option) -> InputError:
    return InputError(f"{solver.name} does not accept the option {key}={value!r}")


def bound_reporter(report: Report) -> Callable[[float], None]:
    """A function that passes on each new dual bound, but at most ten a second."""
    last, due = math.nan, time.monotonic() + _SECONDS_BETWEEN_BOUNDS

    def report_bound(bound: float) -> None:
        nonlocal last, due
        if bound != last and time.monotonic() >= due and finite(bound) is not None:
            last, due = bound, time.monotonic() + _SECONDS_BETWEEN_BOUNDS
            report({"bound": bound})

    return report_bound


def _resting(variable: Any) -> float:
    if variable.fixed:
        return float(variable.value)
    lower, upper = variable.bounds
    return float(min(max(0, lower or 0), math.inf if upper is None else upper))
