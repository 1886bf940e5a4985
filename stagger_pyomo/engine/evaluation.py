"""A plan's value under a problem's objective, and how it stands against the rules."""

import time
from dataclasses import replace

from stagger_pyomo.core.plan import Plan
from stagger_pyomo.core.problem import ARRIVALS, Problem
from stagger_pyomo.core.result import Evaluation, Stage
from stagger_pyomo.peak import find_peak
from stagger_pyomo.peak.loads import peak_load
from stagger_pyomo.support.errors import NotApplicableError


def evaluate_plan(problem: Problem, plan: Plan, seconds: float) -> Evaluation:
    """Return a plan's peak and rule checks: exact if that fits in `seconds`, else a range."""
    if problem.objective != ARRIVALS:
        return with_checks(problem, find_peak(plan, problem.horizon, seconds))
    _require_whole_shifts(plan)
    began = time.monotonic()
    reached, limit, when = peak_load(plan, plan.instance.quantities, problem.horizon)
    took = time.monotonic() - began
    stage = Stage("evaluate", None, took, {"items": len(plan), "route": "loads"})
    evaluation = Evaluation(
        plan,
        (reached, limit),
        when,
        problem.horizon,
        seconds=took,
        trace=(stage,),
        objective=ARRIVALS,
    )
    return with_checks(problem, evaluation)


def with_checks(problem: Problem, evaluation: Evaluation) -> Evaluation:
    """Return the evaluation with the problem's rules and a check of each."""
    if not problem.rules:
        return evaluation
    _require_whole_shifts(evaluation.plan)
    checks = tuple(rule.check(evaluation.plan, problem.horizon) for rule in problem.rules)
    return replace(evaluation, rules=problem.rules, rule_checks=checks)


def _require_whole_shifts(plan: Plan) -> None:
    """Raise NotApplicableError if the plan has a fractional shift."""
    if not plan.is_whole:
        raise NotApplicableError(
            "rules and arrivals are about whole periods, and this plan has fractional shifts"
        )
