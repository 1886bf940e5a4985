"""The schedule model in a user's hands: built from a problem, changed, and solved."""

from collections.abc import Callable
from dataclasses import dataclass, replace
from typing import Any

import pyomo.environ as pyo

from stagger_pyomo.engine.base_run import BaseRun
from stagger_pyomo.engine.dated import solve_dated
from stagger_pyomo.engine.dated.run import solution_of
from stagger_pyomo.engine.execution import Request
from stagger_pyomo.engine.milp import start_back_end
from stagger_pyomo.formulations.components import SharedByClones
from stagger_pyomo.formulations.levels import require_trusted
from stagger_pyomo.formulations.schedule import PATH_ROWS, formulate_schedule, plan_values
from stagger_pyomo.modelling.infeasibility import explained
from stagger_pyomo.modelling.schedule_matheuristic import ScheduleMatheuristic
from stagger_pyomo.modelling.snapshot import (
    Built,
    assign_values,
    built_of,
    live_rows,
    minimises_peak,
)
from stagger_pyomo.planning.dated_problem import DatedProblem
from stagger_pyomo.planning.paths import DatedPlan, DatedSolution, usual_dates
from stagger_pyomo.solvers.ranges import objective_of
from stagger_pyomo.support.errors import InfeasibleError, InputError, NotApplicableError
from stagger_pyomo.support.wording import quoted

_MOST_UNITS = 1e9
"""Of one item. Beyond this, rounding in `balance` can make a solver call the model infeasible."""


@dataclass(frozen=True)
class _Source(SharedByClones):
    """What a model was built from."""

    problem: DatedProblem
    report: Callable[[DatedSolution], Any] | None


def build_schedule(
    problem: DatedProblem, report: Callable[[DatedSolution], Any] | None = None
) -> Any:
    """Return the problem's `ConcreteModel`. `solve` returns what `report` makes of its solution.

    Raises:
        TooLargeError: It would be too large to build.
    """
    model = formulate_schedule(problem).build()
    model._source, model._snapshot = _Source(problem, report), Built(model)
    return model


def is_schedule(model: Any) -> bool:
    """Whether a Pyomo model is a schedule model with its data."""
    problem = model.component("problem") if model.is_constructed() else None
    return isinstance(getattr(problem, "value", None), DatedProblem)


def solve_schedule(model: Any, request: Request) -> Any:
    """Solve a schedule model, and load the plan into it.

    One that is as it was built goes to the search. Any other goes to the back end, with the
    search's help. With the method `milp`, the back end works alone.

    Raises:
        InfeasibleError: It is proven that the model has no solution.
        NoPlanError: None was found in time.
    """
    if request.name not in ("auto", "milp"):
        raise NotApplicableError(f"{request.name} cannot solve a schedule model; use auto or milp")
    source = getattr(model, "_source", None) or _Source(model.problem.value, None)
    built = built_of(model)
    _require_paths(model, built)
    counts_moves = all(moved.is_binary() for moved in model.moved.values())
    stands = built is not None and built.change(live_rows(model)) is None and counts_moves
    if request.name == "auto" and built is not None and stands and _has_no_more(model, built):
        solution = solve_dated(source.problem, request.options, request.solver, request.callback)
        assign_values(model, plan_values(model, solution.plan))
    else:
        solution = _solve_changed(model, source.problem, request, stands)
    return solution if source.report is None else source.report(solution)


def _solve_changed(
    model: Any, problem: DatedProblem, request: Request, stands: bool
) -> DatedSolution:
    """Solve the model on the back end. `stands` says whether its own rows are intact."""
    _require_trusted_amounts(problem)
    run = BaseRun[DatedPlan](request.options, request.solver, request.callback)
    steps = ScheduleMatheuristic(run, model, problem, stands)
    try:
        with run.stopping_on_signals():
            start_back_end(run)
            steps.solve(alone=request.name == "milp")
    except InfeasibleError as error:
        if steps.status is None:  # The search has proven it, and names the rule.
            raise
        raise explained(error, model, run.solver, run.deadline) from None
    return replace(solution_of(run), objective_value=float(run.cost))


def _require_trusted_amounts(problem: DatedProblem) -> None:
    """Refuse a problem whose space, or one item's units, a solver's tolerances cannot handle."""
    usual = usual_dates(problem)
    if usual.peak:
        require_trusted(usual.peak, "the stock takes a space of")
    units = usual.stocks[:, 0] + usual.quantities[:, 1:].sum(axis=1)
    if units.max() > _MOST_UNITS:
        raise InputError(
            f"the stock and the deliveries of {quoted(problem.items[units.argmax()])} add up to "
            f"{units.max():.3g}, which a solver's tolerances cannot handle; "
            "count it in a larger unit"
        )


def _has_no_more(model: Any, built: Built) -> bool:
    """Whether no row was added, no variable narrowed, and the objective is still the peak."""
    rows = model.component_data_objects((pyo.Constraint, pyo.SOSConstraint), active=True)
    is_same = sum(1 for _ in rows) == len(built.rows)
    return is_same and minimises_peak(model) and not built.narrowed()


def _require_paths(model: Any, built: Built | None) -> None:
    """Refuse a model from whose solutions no plan could be read, or that is not all rows."""
    if (goal := objective_of(model)) is None or goal.sense != pyo.minimize:
        raise InputError("a schedule model needs one objective, which is minimised")
    rows = built.rows if built else ()
    edited = {id(row.parent_component()) for row, expr in rows if row.expr is not expr}
    for name in PATH_ROWS:
        own = model.component(name)
        if own is None or id(own) in edited or not all(row.active for row in own.values()):
            raise InputError(f"a schedule needs the rows {name} as they were; or use run_solver")
    if not all(arc.is_binary() for arc in model.arc.values()):
        raise NotApplicableError("a schedule needs binary arcs; use run_solver for the relaxation")
