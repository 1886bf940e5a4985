"""`solve(model)`: the engine if it can keep all that was changed, and else the back end with it."""

from collections.abc import Callable
from dataclasses import replace
from typing import Any

from stagger_pyomo.core.plan import Plan
from stagger_pyomo.core.result import Progress, Result, Stage
from stagger_pyomo.engine.options import Options
from stagger_pyomo.formulations.levels import require_trusted_total
from stagger_pyomo.modelling.additions import Additions
from stagger_pyomo.modelling.catalogue import origin_of
from stagger_pyomo.modelling.matheuristic import Matheuristic
from stagger_pyomo.modelling.snapshot import MODELS, Snapshot, minimises_peak
from stagger_pyomo.solvers import Solver
from stagger_pyomo.support.deadline import Deadline
from stagger_pyomo.support.errors import InfeasibleError, InputError, NotApplicableError


def solve_changed_model(
    model: Any,
    engine: Callable[..., Result],
    method: str,
    options: Options,
    solver: Solver,
    callback: Callable[[Progress], object] | None,
    horizon: int | None,
) -> Result:
    """Solve a model from `build_model`, and load the plan into it.

    Args:
        model: The model, however it was changed.
        engine: `solve`, with all the user's arguments but the first.
        method, options, solver, callback, horizon: As they were given to `solve`.
    """
    deadline, origin = Deadline(options.time_limit), origin_of(model)
    snapshot: Snapshot | None = getattr(model, "_snapshot", None)
    if origin is None or snapshot is None:
        raise NotApplicableError(
            f"solve takes the models {', '.join(MODELS)}, as build_model makes them; "
            "use solve_model or run_solver for this one"
        )
    if horizon not in (None, origin.horizon):
        raise InputError("the model was built for another horizon; give this one to build_model")
    snapshot.require_plan(model)
    origin, departure = origin.now(model), snapshot.departure(model)
    instance = origin.instance
    try:
        additions = Additions(model, snapshot, instance)
    except InfeasibleError:
        if departure is None:
            raise
        additions = None  # That proof took each item to have one shift, which may no longer be so.

    def search(added: Additions, seconds: float, **changes: Any) -> Result:
        assert snapshot is not None and origin is not None
        return engine(
            added.instance,
            rules=[*snapshot.problem.rules, *added.rules],
            objective=origin.objective,
            horizon=origin.horizon,
            time_limit=max(seconds, 1e-3),
            **changes,
        )

    is_plain = departure is None and minimises_peak(model)
    reading = options.time_limit - deadline.remaining if deadline.remaining < float("inf") else 0.0
    trace = [Stage("read-model", origin.name, reading, {"departure": departure})]
    if additions is not None and is_plain and not additions.for_back_end and method != "milp":
        trace += additions.trace()
        result = search(additions, deadline.remaining - reading / 4)
        snapshot.load(model, instance, result.plan.shifts, result.peak)
        result = replace(result, model_bound=result.lower_bound)
    elif method in ("auto", "milp"):
        trace += additions.trace("back end" if method == "milp" else None) if additions else []
        require_trusted_total(instance)
        solving = Matheuristic(model, snapshot, origin, options, solver, deadline, callback)
        result = solving.run(search, additions, alone=method == "milp")
    else:
        left = [component.name for component in additions.for_back_end] if additions else []
        cause = departure or (f"it has {left[0]}" if left else "its objective is not the peak")
        raise NotApplicableError(
            f"{method} cannot solve this model, since {cause}; use auto or milp"
        )
    count = len(snapshot.problem.rules) if departure is None else 0
    return replace(
        result,
        plan=Plan(instance, result.plan.shifts),
        rules=result.rules[:count],
        rule_checks=result.rule_checks[:count],
        seconds=result.seconds + reading,
        trace=(*trace, *result.trace),
    )
