"""`solve` and `evaluate`: check the request, run a method, and report what is proven."""

from collections.abc import Callable, Iterable
from concurrent.futures import Executor
from dataclasses import replace
from os import PathLike
from pathlib import Path
from typing import Any

from stagger_pyomo.core.instance import Instance
from stagger_pyomo.core.plan import Plan
from stagger_pyomo.core.problem import ARRIVALS, Problem
from stagger_pyomo.core.result import SCHEME_EPSILON, Evaluation, Progress, Result
from stagger_pyomo.core.rule import Rule
from stagger_pyomo.engine.evaluation import evaluate_plan, with_checks
from stagger_pyomo.engine.execution import Request, execute
from stagger_pyomo.engine.options import Options
from stagger_pyomo.engine.problem_setup import floor_of
from stagger_pyomo.engine.run import Method
from stagger_pyomo.formulations import Named
from stagger_pyomo.methods import SCHEMES, find_method
from stagger_pyomo.planning import safety_stock
from stagger_pyomo.planning.today import todays_plan
from stagger_pyomo.rules import listed, resolved
from stagger_pyomo.solvers import Solver, get_solver
from stagger_pyomo.support import plugins
from stagger_pyomo.support.checks import require_number
from stagger_pyomo.support.deadline import Deadline
from stagger_pyomo.support.errors import InputError, NotApplicableError


def solve(
    instance: Instance | Any,
    *,
    method: str | Method = "auto",
    solver: str | Solver = "highs",
    time_limit: float = 10.0,
    gap: float = 0.0,
    epsilon: float | None = None,
    seed: int = 0,
    threads: int | None = None,
    iterations: int | None = None,
    continuous: bool = False,
    horizon: int | None = None,
    start: Plan | None = None,
    callback: Callable[[Progress], object] | None = None,
    literal: bool = False,
    evaluator: str = "auto",
    keep_models: str | PathLike[str] | None = None,
    executor: Executor | None = None,
    log: bool = False,
    formulation: Named | None = None,
    rules: Iterable[Rule] | Rule | None = None,
    objective: str = "stock",
    interval_tolerance: float | str = 0.0,
    order_budget: float = 1.0,
    pure: bool = False,
) -> Result:
    """Find a plan with a low peak, and prove how far from the optimum it can be.

    Ctrl-C ends the run early and returns the best plan so far.

    Args:
        instance: The items, or a Pyomo model from `build_model`, however it was changed. The plan,
            bound, gap and status are then that model's, and the plan is loaded into it.
        method: A name, "module:function", or a function of a `Run`.
        solver: The MILP back end: a name in the registry, or an entry from `get_solver`.
        time_limit: Seconds, not counting the loading or compiling of the kernels.
        gap: Stop once (peak − bound)/bound is at most this.
        epsilon: Stop once peak ≤ (1 + ε)·optimum is proven, and set `guarantee`.
        seed: Seeds every random choice.
        threads: The cores to use. By default, all.
        iterations: Stop the search after this many sweeps over the items. With `seed`, it makes
            `auto` and `search` repeat their result exactly.
        continuous: Allow real shifts.
        horizon: Count only the times 0 ≤ t < horizon.
        start: Today's plan, matched by item name. It may lack items, or hold others. The
            result is never worse, unless it breaks a rule. By default, it is what the
            instance's `last_deliveries` show.
        callback: Called with a `Progress`, from any thread, whenever plan or bound improves.
        literal: Have one of the paper's schemes enumerate its guesses. For tiny instances.
        evaluator: How `few-intervals` finds the peak of its super-items: "auto" or "ip".
        keep_models: A folder in which to keep every model that is solved.
        executor: Spreads search runs and bound subproblems over its workers, `threads` at a time.
        log: Show the back end's own log while it solves.
        formulation: The model that `milp` solves, as it stands: a name, "module:function" or a
            function. It implies that method.
        rules: What the plan must keep, such as `[MaxDeliveries(8), Together("supplier")]`.
        objective: "stock", or "arrivals" to minimise the most that arrives in one period.
        interval_tolerance: The share by which each interval may change, at the same demand.
        order_budget: With that, the most that ordering may cost, as a multiple of today's.
        pure: Have one of the paper's schemes use only the paper's steps, models and bounds.

    Returns:
        The plan, its peak and a lower bound.

    Raises:
        InfeasibleError: It is proven that no plan keeps the rules.
        NoPlanError: No plan that keeps them was found in time.
        NotApplicableError: The method cannot honour something that was asked.
        InputError: An argument is wrong.
    """
    name, function = find_method("milp" if formulation is not None and method == "auto" else method)
    options = Options(
        time_limit=time_limit,
        gap=gap,
        epsilon=SCHEME_EPSILON if epsilon is None and name in SCHEMES else epsilon,
        seed=seed,
        threads=threads,
        iterations=iterations,
        literal=literal,
        evaluator=evaluator,
        keep_models=None if keep_models is None else Path(keep_models),
        executor=executor,
        log=log,
        formulation=formulation,
        pure=pure,
    )
    _require_modes(name, function, options, is_named=isinstance(method, str))
    request = Request(name, function, options, get_solver(solver), callback, start)
    if hasattr(instance, "is_constructed"):
        from stagger_pyomo.modelling.changed_model import solve_changed_model
        from stagger_pyomo.modelling.schedule import is_schedule, solve_schedule

        asked = continuous, formulation, listed(rules), interval_tolerance
        if any(asked) or order_budget != 1 or objective != "stock":
            raise InputError(
                "a model has its own rules, objective and kind of shift; give them to build_model"
            )
        if is_schedule(instance):
            if horizon is not None or start is not None:
                raise InputError("a schedule model has its own dates; give no horizon or start")
            return solve_schedule(instance, request)  # type: ignore[no-any-return]
        return solve_changed_model(instance, request, horizon)
    _require(instance, Instance, "read(path), Instance(intervals, quantities) or build_model")
    return execute(
        request,
        instance,
        horizon=horizon,
        rules=rules,
        objective=objective,
        continuous=continuous,
        interval_tolerance=interval_tolerance,
        order_budget=order_budget,
    )[1]


def evaluate(
    plan: Plan,
    *,
    method: str = "auto",
    solver: str | Solver = "highs",
    time_limit: float = 30.0,
    horizon: int | None = None,
    rules: Iterable[Rule] | Rule | None = None,
    objective: str = "stock",
) -> Evaluation:
    """Return a plan's peak and its time: exact where that is affordable, else a proven range.

    Args:
        plan: The items and their shifts, whole or fractional.
        method: "auto" needs no solver. "ip" solves the program of Theorem 4.1, on a reduced basis.
        solver: The back end for "ip".
        time_limit: Seconds. "auto" takes an exact route if it is estimated to fit in them.
        horizon: Count only the times 0 ≤ t < horizon.
        rules: Rules to check the plan against. See `rule_checks` in the answer.
        objective: "stock", or "arrivals" for the most that arrives in one period.

    Returns:
        The peak, and a check of each rule. A broken rule is no error.

    Raises:
        InputError: An argument is wrong.
    """
    _require(plan, Plan, "read_plan(path) or result.plan")
    require_number("time limit", time_limit, above=0)
    instance, back_end = plan.instance, get_solver(solver)
    horizon, plan = instance.clock.horizon(horizon), safety_stock.plan_without(plan)
    kept = resolved(rules, instance, todays_plan(instance))
    problem = Problem(plan.instance, horizon, rules=kept, objective=objective)
    if method == "auto":
        evaluation = evaluate_plan(problem, plan, time_limit)
    elif method == "ip" and objective == ARRIVALS:
        raise NotApplicableError("the peak IP is about the stock; evaluate arrivals by auto")
    elif method == "ip":
        from stagger_pyomo.peak.integer_program import evaluate_by_ip

        evaluation = with_checks(
            problem, evaluate_by_ip(plan, back_end, Deadline(time_limit), horizon)
        )
    else:
        raise InputError(f"the method of evaluation must be auto or ip, not {method!r}")
    return safety_stock.restored(
        replace(evaluation, horizon=horizon), instance, floor_of(instance, objective)
    )


def _require_modes(name: str, function: Method, options: Options, *, is_named: bool) -> None:
    """Refuse a formulation, or the literal or the pure mode, for a method with no use for it."""
    if options.formulation is not None and name != "milp" and plugins.is_ours(function):
        raise InputError(f"{name} takes no formulation; use the method milp")
    if (options.literal or options.pure) and is_named and name not in SCHEMES:
        mode = "literal" if options.literal else "pure"
        raise InputError(f"{name} has no {mode} mode; {', '.join(SCHEMES)} have one")


def _require(value: object, kind: type, advice: str) -> None:
    """Refuse an argument of another type, with advice on how to get the right one."""
    if not isinstance(value, kind):
        raise InputError(f"expected {kind.__name__}, not {type(value).__name__}; use {advice}")
