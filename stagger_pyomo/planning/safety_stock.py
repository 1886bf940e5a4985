"""Safety stock adds the same to every level, so it is taken off before the work and put back."""

from dataclasses import replace
from fractions import Fraction
from typing import Any, TypeVar

from stagger_pyomo.arithmetic.exact import float_below
from stagger_pyomo.core.instance import Instance, altered
from stagger_pyomo.core.plan import Plan
from stagger_pyomo.core.result import Evaluation, Progress, Result

_E = TypeVar("_E", bound=Evaluation)


def without(instance: Instance) -> Instance:
    """Return the same items with no safety stock."""
    return instance if instance.safety_stocks is None else altered(instance, safety_stocks=None)


def plan_without(plan: Plan) -> Plan:
    """Return the same plan with no safety stock."""
    instance = without(plan.instance)
    return plan if instance is plan.instance else Plan(instance, plan.shifts)


def restored(evaluation: _E, instance: Instance, floor: Fraction) -> _E:
    """Return an evaluation with the safety stock of `instance`, `floor` in all, added back."""
    if instance.safety_stocks is None:
        return evaluation
    whole = altered(evaluation.plan.instance, safety_stocks=instance.safety_stocks)
    low, high = evaluation.peak_range
    plan = Plan(whole, evaluation.plan.shifts)
    raised = replace(evaluation, plan=plan, peak_range=(low + floor, high + floor))
    if not isinstance(evaluation, Result):
        return raised
    bound, start = evaluation.lower_bound, evaluation.start_peak
    figures: dict[str, Any] = {
        "lower_bound": raised.peak if bound == evaluation.peak else _raised_bound(bound, floor),
        "start_peak": None if start is None else float(Fraction(start) + floor),
        "history": tuple(raised_progress(step, floor) for step in evaluation.history),
    }
    if start == evaluation.peak:  # Rounding twice must not make a kept start look better.
        figures["start_peak"] = raised.peak
    return replace(raised, **figures)


def raised_progress(progress: Progress, floor: Fraction) -> Progress:
    """Return the same state with `floor` added to the peak and to the bound."""
    peak = float(Fraction(progress.peak) + floor)
    return replace(progress, peak=peak, lower_bound=_raised_bound(progress.lower_bound, floor))


def _raised_bound(bound: float, floor: Fraction) -> float:
    """Return a lower bound plus the safety stock `floor`, rounded down so that it still holds."""
    return float_below(Fraction(bound) + floor)
