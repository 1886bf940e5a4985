"""How a solve ended, in the solver's own terms.

Pyomo's older interfaces put the objective of an unfinished LP in the bound's place, call a node
limit an error, and call an infeasible LP unbounded. So the solvers that ship in the registry are
asked directly, and of any other only what cannot be such a mistake is believed.
"""

import re
from collections.abc import Callable
from contextlib import suppress
from dataclasses import dataclass
from typing import Any

import pyomo.environ as pyo

from stagger_pyomo.solvers.job import finite


@dataclass(frozen=True)
class Ending:
    """Why a solver stopped, by Pyomo's name for it, and what it had done by then."""

    condition: str
    bound: float | None = None  # The bound of a branch and bound. An LP has none but its optimum.
    nodes: int | None = None
    iterations: int | None = None
    nonzeros: int | None = None


def ending_of(interface: Any, results: Any, sense: int, has_dual_bound: bool) -> Ending:
    """Read the ending of a solve from an interface that has just returned `results`."""
    problem = results.problem
    bound = problem.lower_bound if sense == pyo.minimize else problem.upper_bound
    condition = results.solver.termination_condition.name
    ending = Ending(condition, finite(bound) if has_dual_bound else None)
    for kind in type(interface).__mro__:
        if kind.__name__ in _READERS:
            return _READERS[kind.__name__](interface, ending)
    return ending


def _gurobi(interface: Any, ending: Ending) -> Ending:
    """Read the ending from Gurobi's own model."""
    model = interface._solver_model
    # Interrupted; at the limit of work, or of memory.
    condition = "other" if model.Status in (11, 16, 17) else ending.condition
    bound = None
    with suppress(AttributeError):
        bound = finite(model.ObjBound)
    iterations = int(model.IterCount + model.BarIterCount)
    return Ending(condition, bound, int(model.NodeCount), iterations, model.NumNZs)


def _cplex(interface: Any, ending: Ending) -> Ending:
    """Read the ending from CPLEX's own solution."""
    model = interface._solver_model
    solution, condition, bound, nodes = model.solution, ending.condition, None, None
    status = solution.get_status_string()
    if condition == "error" and re.search("limit|abort", status, re.IGNORECASE):
        condition = "maxTimeLimit" if "time limit" in status else "other"
    with suppress(interface._cplex.exceptions.CplexError):  # Which it raises for an LP.
        bound = finite(solution.MIP.get_best_objective())
        nodes = solution.progress.get_num_nodes_processed()
    iterations = solution.progress.get_num_iterations()
    return Ending(condition, bound, nodes, iterations, model.linear_constraints.get_num_nonzeros())


def _xpress(interface: Any, ending: Ending) -> Ending:
    """Read the ending from Xpress's own attributes."""
    state = interface._solver_model.attributes
    is_stopped = int(state.solvestatus) == 1
    condition = "other" if is_stopped and ending.condition == "error" else ending.condition
    iterations = state.simplexiter + state.bariter
    bound = ending.bound if state.qelems or state.qcelems else finite(state.bestbound)
    return Ending(condition, bound, state.nodes, iterations, state.elems)


def _cbc(interface: Any, ending: Ending) -> Ending:
    """Read the ending from CBC's log."""
    log = interface._log or ""
    condition = ending.condition
    if stop := re.search(r"^Result - (Stopped on \w+|User ctrl-c)", log, re.MULTILINE):
        condition = "maxTimeLimit" if stop[1].endswith("time") else "other"
    return Ending(
        condition,
        ending.bound,
        nodes=_last(r"^Enumerated nodes: +(\d+)", log),
        iterations=_last(r"^(?:Total iterations: +|Optimal objective \S+ - )(\d+)", log),
        nonzeros=_last(r"^Problem has .* and (\d+) elements", log),
    )


_GLPK_LAST_WORDS = {
    "TIME LIMIT EXCEEDED": "maxTimeLimit",
    "LIMIT EXCEEDED": "other",
    "RELATIVE MIP GAP TOLERANCE REACHED": "optimal",
    "HAS NO (PRIMAL |INTEGER )?FEASIBLE SOLUTION": "infeasible",
    "HAS NO DUAL FEASIBLE SOLUTION": "infeasibleOrUnbounded",
    "HAS UNBOUNDED (PRIMAL )?SOLUTION": "infeasibleOrUnbounded",
}
_GLPK_PRECISION = 1e-9


def _glpk(interface: Any, ending: Ending) -> Ending:
    """Read the ending from GLPK's log."""
    log = interface._log or ""
    said = (name for words, name in _GLPK_LAST_WORDS.items() if re.search(words, log))
    bound = None
    if lines := re.findall(r"(?m)^\+ *\d+: .* ([<>])= +(?:(-?\d\.\d+e[-+]\d+)|\S)", log):
        side, figure = lines[-1]
        if figure:
            bound = float(figure) + abs(float(figure)) * _GLPK_PRECISION * (-1, 1)[side == "<"]
    return Ending(
        next(said, ending.condition),
        bound,
        _last(r"^\+.*\(\d+; (\d+)\)$", log),
        _last(r"^[ *+#] *(\d+): ", log),
        _last(r"^Reading problem data.*\n(?:.*\n)*?\d+ rows?, .* (\d+) non-zeros?", log),
    )


def _last(pattern: str, log: str) -> int | None:
    """Return the whole number in the last match of a pattern in a log, or None."""
    found = re.findall(pattern, log, re.MULTILINE)
    return int(found[-1]) if found else None


_READERS: dict[str, Callable[[Any, Ending], Ending]] = {
    "GurobiDirect": _gurobi,
    "CPLEXDirect": _cplex,
    "XpressDirect": _xpress,
    "CBCSHELL": _cbc,
    "GLPKSHELL": _glpk,
}
"""By the name of Pyomo's class, so that its persistent interfaces are covered too."""
