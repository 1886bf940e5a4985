"""One solve from end to end: set the problem up, run a method on it, and make the result."""

from collections.abc import Iterable, Sequence
from contextlib import suppress
from dataclasses import dataclass, replace
from fractions import Fraction

from stagger_pyomo import io
from stagger_pyomo.core.instance import Instance
from stagger_pyomo.core.plan import Plan
from stagger_pyomo.core.problem import Problem, scope_of
from stagger_pyomo.core.result import Progress, Result, Stage
from stagger_pyomo.core.rule import Rule
from stagger_pyomo.core.terms import Terms
from stagger_pyomo.engine.base_run import UNLIMITED, Callback
from stagger_pyomo.engine.conclusion import final_result, require_possible
from stagger_pyomo.engine.evaluation import evaluate_plan
from stagger_pyomo.engine.options import Options
from stagger_pyomo.engine.problem_setup import (
    choice_for,
    floor_of,
    problem_for,
    with_interval_change,
)
from stagger_pyomo.engine.run import Method, Run
from stagger_pyomo.engine.typical import with_comparisons
from stagger_pyomo.io.start import StartingPoint
from stagger_pyomo.planning import safety_stock
from stagger_pyomo.planning.changeover import with_today
from stagger_pyomo.solvers import Solver
from stagger_pyomo.solvers.log import show
from stagger_pyomo.support.deadline import Deadline
from stagger_pyomo.support.errors import InputError


@dataclass(frozen=True)
class Request:
    """How a problem is to be solved: by which method, how hard, and from where."""

    name: str
    method: Method
    options: Options
    solver: Solver
    callback: Callback | None = None
    start: Plan | None = None
    deadline: Deadline | None = None
    """The clock, if it has been started, and with it what has been done so far."""
    trace: Sequence[Stage] = ()


def execute(
    request: Request,
    instance: Instance,
    *,
    horizon: int | None,
    rules: Iterable[Rule] | Rule | None,
    objective: str,
    continuous: bool = False,
    interval_tolerance: float | str = 0.0,
    order_budget: float = 1.0,
    terms: Terms | None = None,
    run_type: type[Run] = Run,
) -> tuple[Run, Result]:
    """Return the run that has solved a problem, and its result. The arguments are as in `solve`."""
    choice = choice_for(instance, interval_tolerance, order_budget)
    begin = io.starting_point(instance, request.start, choice)
    today = begin and begin.today
    problem = problem_for(
        instance,
        today,
        choice,
        horizon=horizon,
        rules=rules,
        objective=objective,
        continuous=continuous,
    )
    problem = problem if terms is None else replace(problem, terms=terms)
    scope_of(request.method, request.name).require(problem)
    require_possible(problem)

    floor = floor_of(instance, objective)
    run = _new_run(request, problem, floor, run_type)
    start_peak = None if begin is None else _propose_start(run, begin)
    with run.stopping_on_signals():
        request.method(run)
    if run.options.log and not any("termination" in stage.details for stage in run.trace):
        show(f"{request.name} solved no model, so no back end has a log")

    result = final_result(run, request.name)
    result = replace(result, start_peak=start_peak, horizon=instance.clock.horizon(horizon))
    if run.has_objective:  # Its history is not about the peak, so no safety stock is added to it.
        result = replace(result, history=())
    result = safety_stock.restored(result, instance, floor)
    result = with_comparisons(result, instance, begin and begin.as_it_is)
    if run.has_objective:
        result = _about_the_objective(result, run)
    if request.start is not None:
        result = replace(result, plan=with_today(result.plan, request.start))
    if choice is not None:
        before = run.given_peak and run.given_peak + float(floor)
        result = with_interval_change(result, choice, before)
    return run, result


def _new_run(request: Request, problem: Problem, floor: Fraction, run_type: type[Run]) -> Run:
    """Return a run whose callback, and whose goal, see each peak with `floor` added."""

    def report(progress: Progress) -> None:
        if not run.has_objective:
            progress = safety_stock.raised_progress(progress, floor)
            if run.options.gap and progress.gap <= run.options.gap:  # The run's own is wider.
                run.stop_reason = "gap"
                run.deadline.cancel()
        if request.callback is not None:
            request.callback(progress)

    callback = report if floor else request.callback
    run = run_type(problem, request.options, request.solver, callback, request.deadline)
    run.trace[:0] = request.trace
    return run


def _propose_start(run: Run, begin: StartingPoint) -> float | None:
    """Propose the start, and return the peak of today's plan as it is, rules or not."""
    first, today = run.propose(begin.shifts, "the starting plan"), begin.as_it_is
    if today is None:
        return None
    choice = run.problem.interval_choice
    if choice and all(
        t in own for t, own in zip(today.instance.intervals, choice.allowed, strict=True)
    ):
        with suppress(InputError):  # Today's shifts need not be allowed.
            run.propose(today.shifts, "the starting plan", intervals=today.instance.intervals)
    if (today.shifts, today.instance.intervals) != (first.plan.shifts, run.instance.intervals):
        first = evaluate_plan(run.problem.without_rules, today, run.evaluation_seconds)
    return first.peak_at_least


def _about_the_objective(result: Result, run: Run) -> Result:
    """Return the result with the value of the user's objective, and the bound on that."""
    high, low = run.reported()
    value, bound = (high, low) if run.sign > 0 else (low, high)
    bound = value if run.bound.value == run.cost else bound
    return replace(
        result,
        objective_value=value,
        lower_bound=min(value, bound),
        model_bound=bound if run.bound.value > -UNLIMITED else None,
        history=tuple(run.history),
    )
