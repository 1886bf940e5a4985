"""How a run ends: with a result, or with the reason why there is no plan."""

from stagger_pyomo.arithmetic.exact import float_below, to_exact
from stagger_pyomo.arithmetic.number_theory import lcm_up_to
from stagger_pyomo.core.plan import earliest_shifts
from stagger_pyomo.core.problem import ARRIVALS, Problem
from stagger_pyomo.core.result import Result
from stagger_pyomo.engine.run import Run
from stagger_pyomo.support.errors import InfeasibleError


def require_possible(problem: Problem) -> None:
    """Raise InfeasibleError where a quick argument shows that a rule cannot be kept."""
    choice, horizon = problem.interval_choice, problem.horizon
    for rule in problem.rules:
        if reason := (
            rule.why_no_interval_helps(choice, horizon)
            if choice
            else rule.why_impossible(problem.instance, horizon)
        ):
            raise InfeasibleError(f"no plan can keep {rule.name}: {reason}")


def final_result(run: Run, method: str) -> Result:
    """Return the `Result` of a finished run. Raises NoPlanError if no plan keeps the rules."""
    best = run.best or run.propose(earliest_shifts(run.instance), "unstaggered")
    if not best.keeps_rules:
        raise run.no_plan_error()
    epsilon = run.options.epsilon
    proven = epsilon is not None and run.is_within(epsilon) and not run.doubts
    bound = run.bound
    return Result(
        plan=best.plan,
        peak_range=best.peak_range,
        peak_time=best.peak_time,
        horizon=best.horizon,
        method=method,
        solver=run.solver.name,
        seconds=run.wall_seconds,
        trace=(*run.trace, *best.trace),
        objective=best.objective,
        rules=best.rules,
        rule_checks=best.rule_checks,
        lower_bound=best.peak
        if bound.value == run.peak or _leaves_no_room(run)
        else float_below(bound.value),
        bound_source=bound.source,
        plan_source=run.plan_source,
        stop_reason=run.ending,
        guarantee=float(1 + to_exact(epsilon)) if proven else None,
        continuous=run.problem.continuous,
        history=tuple(run.history),
    )


def _leaves_no_room(run: Run) -> bool:
    """Return whether the bound is so near the best peak that no possible peak lies between."""
    problem, instance = run.problem, run.instance
    if problem.continuous or problem.interval_choice or run.goal_met != "optimal":
        return False
    parts = zip(instance.quantities, instance.intervals, strict=True)
    rates = (h if problem.objective == ARRIVALS else h / t for h, t in parts)
    steps = lcm_up_to(
        (rate.denominator for rate in rates), int(1 / (2 * (run.peak - run.bound.value)))
    )
    return steps is not None and run.best is not None and run.best.peak_is_exact
