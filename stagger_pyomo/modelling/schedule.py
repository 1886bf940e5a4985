"""The schedule model in a user's hands: built from a problem, changed, and solved."""

from collections.abc import Callable
from dataclasses import dataclass, replace
from typing import Any

from stagger_pyomo.engine.base_run import BaseRun
from stagger_pyomo.engine.dated import solve_dated
from stagger_pyomo.engine.dated.run import solution_of
from stagger_pyomo.engine.execution import Request
from stagger_pyomo.formulations.schedule import formulate_schedule, plan_values
from stagger_pyomo.modelling.schedule_changes import (
    ChangedSchedule,
    ScheduleSnapshot,
    load_values,
    require_paths,
)
from stagger_pyomo.planning.dated_problem import DatedProblem
from stagger_pyomo.planning.paths import DatedPlan, DatedSolution
from stagger_pyomo.support.errors import (
    NoPlanError,
    NotApplicableError,
)


@dataclass(frozen=True)
class _Source:
    """What a model was built from. Its clones share it."""

    problem: DatedProblem
    conclude: Callable[[DatedSolution], Any] | None

    def __deepcopy__(self, memo: object) -> "_Source":
        """Return this same object, so that clones of a model share it."""
        return self


def build_schedule(
    problem: DatedProblem, conclude: Callable[[DatedSolution], Any] | None = None
) -> Any:
    """Return the problem's `ConcreteModel`. `solve` returns what `conclude` makes of its solution.

    Raises:
        TooLargeError: It would be too large to build.
    """
    model = formulate_schedule(problem).build()
    model._source, model._snapshot = _Source(problem, conclude), ScheduleSnapshot(model)
    return model


def is_schedule(model: Any) -> bool:
    """Whether a Pyomo model is a schedule model with its data."""
    problem = model.component("problem") if model.is_constructed() else None
    return isinstance(getattr(problem, "value", None), DatedProblem)


def solve_schedule(model: Any, request: Request) -> Any:
    """Solve a schedule model, and load the plan into it.

    One that is as it was built goes to the search. For any other, the search gives the back end a
    start. With the method `milp`, the back end works alone.

    Raises:
        InfeasibleError: It is proven that the model has no solution.
        NoPlanError: None was found in time.
    """
    method, options, solver = request.name, request.options, request.solver
    if method not in ("auto", "milp"):
        raise NotApplicableError(f"{method} cannot solve a schedule model; use auto or milp")
    source = getattr(model, "_source", None) or _Source(model.problem.value, None)
    built: ScheduleSnapshot | None = getattr(model, "_snapshot", None)
    if method == "auto" and built is not None and built.is_unchanged(model):
        solution = solve_dated(source.problem, options, solver, request.callback)
        load_values(model, plan_values(model, solution.plan))
    else:
        require_paths(model, built)
        run = BaseRun[DatedPlan](options, solver, request.callback)
        with run.stopping_on_signals():
            ChangedSchedule(model, source.problem, run).solve(built, alone=method == "milp")
        if run.best is None:
            raise NoPlanError(
                f"no solution of the model was found in {run.seconds:.1f} s, though one may "
                "exist; give it more time, or plan fewer items or days"
            )
        solution = replace(solution_of(run, run.best), objective_value=float(run.cost))
    return solution if source.conclude is None else source.conclude(solution)
