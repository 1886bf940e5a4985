"""What the adapters share."""

import math
from collections.abc import Callable
from dataclasses import replace
from typing import Any

import pyomo.environ as pyo
from pyomo.core.expr.visitor import identify_variables

from stagger_pyomo.solvers.entry import Option
from stagger_pyomo.solvers.job import Outcome, Start, Statistics, Termination, Values, finite
from stagger_pyomo.support.errors import SolverError

QUIET: dict[str, Any] = {"load_solutions": False, "raise_exception_on_nonoptimal_result": False}

_TERMINATIONS: dict[str, Termination] = {
    "convergenceCriteriaSatisfied": "optimal",
    "optimal": "optimal",
    "globallyOptimal": "optimal",
    "provenInfeasible": "infeasible",
    "infeasible": "infeasible",
    "unbounded": "unbounded",
    "maxTimeLimit": "time_limit",
}
FAILURES = ("error", "solverFailure", "internalSolverError", "licensingProblems", "invalidProblem")


def set_start(model: Any, start: Start) -> bool:
    """Give the variables their starting values. Returns whether there were any."""
    for name, values in start.items():
        variable = model.find_component(name)
        for index, value in values.items():
            variable[index].set_value(float(value), skip_validation=True)
    return bool(start)


def read_values(model: Any, value_of: Callable[[Any], float | None]) -> Values:
    """Return every variable's value. One that the solver never saw is as near 0 as it may be."""
    return {
        variable.name: {
            index: _nearest_zero(entry) if (value := value_of(entry)) is None else value
            for index, entry in variable.items()
        }
        for variable in model.component_objects(pyo.Var)
    }


def is_discrete(model: Any) -> bool:
    """Whether a model has a free integer variable or an SOS constraint."""
    variables = model.component_data_objects(pyo.Var)
    return any(not (variable.is_continuous() or variable.fixed) for variable in variables) or any(
        True for _ in model.component_data_objects(pyo.SOSConstraint, active=True)
    )


def outcome(
    model: Any,
    condition: str,
    values: Values | None,
    objective: object,
    bound: object,
    statistics: Statistics,
) -> Outcome:
    """Make an outcome from Pyomo's name for why the solver stopped.

    `bound` is that of a branch and bound, or the optimum of an LP that was solved to the end.
    """
    if condition in FAILURES and values is None:
        raise SolverError(f"the solver stopped with the status {condition!r}")
    termination = _TERMINATIONS.get(condition, "stopped")
    if condition == "infeasibleOrUnbounded":
        termination = "unbounded" if _may_be_unbounded(model) else "infeasible"
    if termination in ("infeasible", "unbounded"):
        return Outcome(None, None, None, termination, replace(statistics, root_bound=None))
    proven = None if condition in FAILURES else finite(bound)
    if proven is None or (statistics.nodes is not None and statistics.nodes <= 1):
        statistics = replace(statistics, root_bound=proven)
    found = None if values is None else finite(objective)
    return Outcome(values, found, proven, termination, statistics)


def number(value: Option | None) -> float | None:
    """Return an option's value as a float, if it is a number or spells one, else None."""
    try:
        return None if value is None or isinstance(value, bool) else float(value)
    except ValueError:
        return None


def _may_be_unbounded(model: Any) -> bool:
    """Whether some variable of the objective lacks a bound."""
    return any(
        None in variable.bounds
        for goal in model.component_data_objects(pyo.Objective, active=True)
        for variable in identify_variables(goal.expr, include_fixed=False)
    )


def _nearest_zero(variable: Any) -> float:
    """Return a variable's fixed value, or else the value within its bounds that is nearest 0."""
    if variable.fixed:
        return float(variable.value)
    lower, upper = variable.bounds
    return float(min(max(0, lower or 0), math.inf if upper is None else upper))
