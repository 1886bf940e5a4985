"""`solve_model` and `run_solver`: a model on the back end alone, with its solution verified."""

from collections.abc import Sequence
from dataclasses import replace
from fractions import Fraction
from typing import Any

from stagger_pyomo.arithmetic.exact import Exact
from stagger_pyomo.core.instance import Instance
from stagger_pyomo.core.plan import in_decimals
from stagger_pyomo.core.problem import (
    ARRIVALS,
    CONTINUOUS,
    HORIZON,
    INTERVALS,
    RESTRICTIONS,
    RULES,
    Scope,
)
from stagger_pyomo.core.result import Result
from stagger_pyomo.engine.execution import Request, execute
from stagger_pyomo.engine.options import Options
from stagger_pyomo.engine.run import Run
from stagger_pyomo.formulations import configuration_lp, intervals, staggering
from stagger_pyomo.formulations.levels import require_trusted_total
from stagger_pyomo.modelling.built_model import solve_built
from stagger_pyomo.modelling.catalogue import Origin, origin_of, require_built
from stagger_pyomo.modelling.infeasibility import explained
from stagger_pyomo.modelling.solutions import plan_of
from stagger_pyomo.solvers import Outcome, Solver, get_solver
from stagger_pyomo.support.deadline import Deadline
from stagger_pyomo.support.errors import (
    InfeasibleError,
    InputError,
    NotApplicableError,
    SolverError,
)


def solve_model(
    model: Any,
    instance: Instance | None = None,
    *,
    solver: str | Solver = "highs",
    time_limit: float = 10.0,
    gap: float = 0.0,
    seed: int = 0,
    threads: int | None = None,
    horizon: int | None = None,
    log: bool = False,
) -> Result:
    """Solve a model that chooses shifts, with whatever has been added to it.

    The solution is checked against every constraint and loaded into the model, and the plan's peak
    is evaluated afresh. `lower_bound`, `gap` and `status` are about the instance, without the added
    constraints. The solver's bound on this model's objective is `model_bound`.

    Args:
        model: From `build_model`, or from the factory of `staggering` or `time-indexed`. Values
            that its variables hold are the solver's start.
        instance: What the data were made from. Not needed after `build_model`.
        solver: The back end: a name in the registry, or an entry.
        time_limit: Seconds.
        gap: The relative gap, on this model's objective, at which the solver may stop.
        seed: Seeds the back end.
        threads: The cores to use. By default, all.
        horizon: That of the data. Not needed after `build_model`.
        log: Show the back end's own log while it solves.

    Returns:
        The result. Its `model_status` says whether the model itself was solved to the end.

    Raises:
        InfeasibleError: The model has no solution. The message names the rows at fault.
        InputError: The model gives no plan, or is unbounded.
        SolverError: The back end failed, or found no solution in time.
    """
    origin = _origin(model, instance, horizon)
    options = Options(time_limit, gap, seed=seed, threads=threads, log=log)
    outcomes = []

    @Scope("solve_model", RESTRICTIONS, HORIZON, CONTINUOUS, RULES, ARRIVALS, INTERVALS)
    def user_model(run: Run) -> None:
        outcome = solve_built(model, run.solver, options, run.deadline, run.trace)
        if outcome.termination == "infeasible":
            error = InfeasibleError(f"{run.solver.name} finds the model infeasible")
            raise explained(error, model, run.solver, run.deadline)
        if outcome.termination == "unbounded":
            raise InputError(f"{run.solver.name} finds the model unbounded")
        if outcome.values is None:
            reason = outcome.termination.replace("_", " ")
            raise SolverError(f"{run.solver.name} found no solution of the model ({reason})")
        if origin.name == intervals.NAME:
            shifts, chosen = intervals.read_choices(outcome.values["x"])
            run.propose(shifts, "the model", intervals=chosen)
        else:
            run.propose(_shifts(model, origin), "the model")
        if outcome.termination == "time_limit":
            run.stop_reason = "time_limit"
        outcomes.append(outcome)

    _, result = execute(
        Request("user_model", user_model, Options(time_limit), get_solver(solver)),
        origin.instance,
        continuous=origin.is_continuous,
        horizon=origin.horizon,
        rules=origin.rules,
        objective=origin.objective,
        interval_tolerance=origin.interval_tolerance,
        order_budget=_order_budget(model, origin),
    )
    if not outcomes:  # Abandoned, so the plan in the result is not one of the model.
        raise KeyboardInterrupt
    return replace(result, model_bound=outcomes[0].bound, model_status=outcomes[0].termination)


def run_solver(
    model: Any,
    *,
    solver: str | Solver = "highs",
    time_limit: float = 10.0,
    gap: float = 0.0,
    seed: int = 0,
    threads: int | None = None,
    log: bool = False,
) -> Outcome:
    """Solve any Pyomo model through the registry. A solution is checked, and loaded into it.

    Import suffixes called `dual` and `rc` are filled. Where they cannot be, a warning says why.

    Args:
        model: A model with its data. Values that its variables hold are the solver's start.
        solver: The back end: a name in the registry, or an entry.
        time_limit: Seconds.
        gap: The relative gap at which the solver may stop.
        seed: Seeds the back end.
        threads: The cores to use. By default, all.
        log: Show the back end's own log while it solves.

    Returns:
        The outcome, also at a limit and for an infeasible model.

    Raises:
        InputError: The model holds something that a solver would not take as it is meant.
        SolverError: The back end failed, or its solution breaks a constraint.
    """
    require_built(model)
    options = Options(time_limit, gap, seed=seed, threads=threads, log=log)
    return solve_built(model, get_solver(solver), options, Deadline(time_limit), [])


def _origin(model: Any, instance: Instance | None, horizon: int | None) -> Origin:
    """Return what the model was built from. Refuses one from which no plan could be read."""
    origin = origin_of(model)
    if origin is None:
        if not (isinstance(instance, Instance) and hasattr(model, "SHIFTS")):
            raise InputError(
                "solve_model needs a model from build_model, or a staggering or time-indexed one "
                "with its instance; run_solver takes any other"
            )
        if list(model.ITEMS) != list(range(len(instance))):
            raise InputError(f"the model's ITEMS are not the positions 0 to {len(instance) - 1}")
        origin = Origin(staggering.NAME, instance, horizon)
    elif instance not in (None, origin.instance) or horizon not in (None, origin.horizon):
        raise InputError("the model was built from another instance or horizon")
    if not origin.chooses_shifts:
        raise NotApplicableError(f"the {origin.name} model chooses no shifts; use run_solver")
    if not origin.is_continuous and (
        len({index[0] for index in model.x}) < len(origin.instance)
        or not all(x.is_integer() or x.fixed for x in model.x.values())
    ):
        if origin.slots is not None or origin.name == configuration_lp.NAME:
            advice = "pass binary=range(len(instance)) to build_model"
        else:
            advice = "set model.x.domain = pyo.Binary"
        raise NotApplicableError(
            f"a plan needs every item binary; {advice}, or use run_solver for the relaxation"
        )
    origin = origin.now(model)
    require_trusted_total(origin.instance)
    return origin


def _order_budget(model: Any, origin: Origin) -> float:
    """Return the model's order budget or, if its row is gone, one that no choice can exceed."""
    if origin.name != intervals.NAME:
        return 1.0
    is_kept = hasattr(model, "budget") and model.budget.active
    return float(model.order_budget.value) if is_kept else 2 / (1 - origin.interval_tolerance)


def _shifts(model: Any, origin: Origin) -> Sequence[Exact]:
    """Return the shifts that the model's variables hold."""
    if origin.is_continuous:
        return in_decimals(origin.instance, [Fraction(s.value) for s in model.shift.values()])
    shares = ((i, origin.shift(i, j), x.value) for (i, j), x in model.x.items())
    return plan_of(origin.instance, shares).shifts
