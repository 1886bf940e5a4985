"""`solve(model)`: read the model into a problem, solve that, and load the solution back."""

import math
from dataclasses import replace
from typing import Any

from stagger_pyomo.core.plan import Plan
from stagger_pyomo.core.problem import ARRIVALS, HORIZON, RESTRICTIONS, RULES, Scope
from stagger_pyomo.core.result import Result, Stage
from stagger_pyomo.engine.execution import Request, execute
from stagger_pyomo.engine.run import Run
from stagger_pyomo.formulations.ceilings import ceilings_lifted
from stagger_pyomo.formulations.levels import require_trusted_total
from stagger_pyomo.modelling.catalogue import Origin, origin_of
from stagger_pyomo.modelling.infeasibility import explained
from stagger_pyomo.modelling.reading import BACK_END, Reading
from stagger_pyomo.modelling.shift_matheuristic import ModelRun, ShiftMatheuristic
from stagger_pyomo.modelling.snapshot import MODELS, Snapshot, minimises_peak, snapshot_of
from stagger_pyomo.support.deadline import Deadline
from stagger_pyomo.support.errors import (
    InfeasibleError,
    InputError,
    NotApplicableError,
    SolverError,
    TooLargeError,
)

_STATUS = dict.fromkeys(("optimal", "gap", "epsilon", "finished"), "optimal")
_STATUS |= {reason: reason for reason in ("time_limit", "interrupted")}
"""The `model_status` that goes with each reason to stop, where the engine solves a user's terms."""


def solve_changed_model(model: Any, request: Request, horizon: int | None) -> Result:
    """Solve a model from `build_model`, however it was changed, and load the solution into it."""
    deadline, origin = Deadline(request.options.time_limit), origin_of(model)
    if origin is None or (snapshot := snapshot_of(model)) is None:
        raise NotApplicableError(
            f"solve takes the models {', '.join(MODELS)}, as build_model makes them; "
            "use solve_model or run_solver for this one"
        )
    if horizon not in (None, origin.horizon):
        raise InputError("the model was built for another horizon; give this one to build_model")
    snapshot.require_plan(model)
    with ceilings_lifted(model):
        return _solve(model, snapshot, origin.now(model), replace(request, deadline=deadline))


def _solve(model: Any, snapshot: Snapshot, origin: Origin, request: Request) -> Result:
    """Read the model, and hand it to the engine or, if something is left over, to the back end."""
    departure, deadline = snapshot.departure(model), request.deadline
    assert deadline is not None
    reading, obstacle = _read(model, snapshot, origin, departure)
    trace = [Stage("read-model", origin.name, deadline.elapsed, {"departure": departure})]
    trace += reading.trace(BACK_END if request.name == "milp" else None) if reading else []
    request = replace(request, trace=trace)
    deadline.bring_forward(deadline.elapsed / 4)  # Loading the solution takes time too.
    try:
        if reading is not None and obstacle is None and request.name != "milp":
            result = _by_the_engine(request, reading, origin)
        elif request.name in ("auto", "milp"):
            result = _by_the_back_end(request, model, snapshot, origin, reading)
        else:
            raise NotApplicableError(
                f"{request.name} cannot solve this model, since {obstacle}; use auto or milp"
            )
    except InfeasibleError as error:
        if reading is not None and reading.is_plain and obstacle is None and request.name != "milp":
            raise
        raise explained(error, model, request.solver, deadline, reading) from None
    if result.objective_value is not None and departure is None and minimises_peak(model):
        result = _about_the_peak(result)
    count = len(origin.rules) if departure is None else 0
    return replace(
        result,
        plan=Plan(origin.instance, result.plan.shifts),
        rules=result.rules[:count],
        rule_checks=result.rule_checks[:count],
    )


def _read(
    model: Any, snapshot: Snapshot, origin: Origin, departure: str | None
) -> tuple[Reading | None, str | None]:
    """Return what the engine can take of the model, and why that is not all, if it is not."""
    try:
        reading = Reading(model, snapshot, origin.instance)
    except TooLargeError as error:
        return None, str(error)
    except InfeasibleError:
        if departure is None:
            raise
        return None, departure  # That proof took each item to have one shift, which may not be so.
    leftover = f"x does not define {reading.leftovers[0].name}" if reading.leftovers else None
    return reading, departure or leftover


def _by_the_engine(request: Request, reading: Reading, origin: Origin) -> Result:
    """Solve a model that was read whole, like any other problem."""
    terms = None if reading.is_plain else reading.terms
    run, result = execute(
        request,
        reading.instance,
        horizon=origin.horizon,
        rules=reading.problem().rules,
        objective=origin.objective,
        terms=terms,
    )
    assert run.best is not None
    if broken := reading.assign(run.best.plan.shifts, run.term_values(run.best, reading.terms)):
        raise SolverError(f"the search's solution breaks {broken}; use the method milp")
    if terms is None:
        return replace(result, model_bound=result.lower_bound, seconds=run.wall_seconds)
    status = _STATUS.get(result.stop_reason) if request.name == "auto" else None
    return replace(result, model_status=status, seconds=run.wall_seconds)


def _by_the_back_end(
    request: Request, model: Any, snapshot: Snapshot, origin: Origin, reading: Reading | None
) -> Result:
    """Solve the model itself, with whatever help the search can give."""
    require_trusted_total(origin.instance)

    @Scope(request.name, RESTRICTIONS, HORIZON, RULES, ARRIVALS)
    def method(run: Run) -> None:
        assert isinstance(run, ModelRun)
        steps = ShiftMatheuristic(run, model, snapshot, origin.instance, reading)
        try:
            steps.solve(alone=request.name == "milp")
        finally:
            run.model_status = steps.status

    run, result = execute(
        replace(request, method=method),
        origin.instance,
        horizon=origin.horizon,
        rules=origin.rules if snapshot.departure(model) is None else (),
        objective=origin.objective,
        run_type=ModelRun,
    )
    assert isinstance(run, ModelRun)
    return replace(result, model_status=run.model_status)


def _about_the_peak(result: Result) -> Result:
    """Return the result as one about the peak, if the objective's value is the plan's peak."""
    value = result.objective_value or 0.0
    if result.lower_bound <= 0 or not math.isclose(value, result.peak, rel_tol=1e-7):
        return result
    bound = result.peak if result.lower_bound >= value else min(result.lower_bound, result.peak)
    return replace(result, objective_value=None, lower_bound=bound, model_bound=bound)
