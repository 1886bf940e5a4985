"""From the arguments of a public function to a `Problem`, and from its plan back to the table."""

from collections.abc import Iterable
from dataclasses import replace
from fractions import Fraction

from stagger_pyomo.arithmetic.exact import exact_sum, to_text
from stagger_pyomo.core.instance import Instance, altered
from stagger_pyomo.core.interval_choice import IntervalChange, IntervalChoice, ordering_cost
from stagger_pyomo.core.plan import Plan
from stagger_pyomo.core.problem import ARRIVALS, Problem
from stagger_pyomo.core.result import Result
from stagger_pyomo.core.rule import Rule
from stagger_pyomo.planning import safety_stock
from stagger_pyomo.rules import resolved
from stagger_pyomo.rules.order_budget import OrderBudget
from stagger_pyomo.values.validation import share


def as_tolerance(value: float | str) -> float:
    """Return an interval tolerance as a number. Text such as "10%" is read as in the flag."""
    return share(value) if isinstance(value, str) else value


def choice_for(
    instance: Instance, tolerance: float | str, order_budget: float
) -> IntervalChoice | None:
    """Return the intervals that may be chosen, or None if they stay. Refuse too low a budget."""
    if (tolerance := as_tolerance(tolerance)) == 0 and order_budget == 1:
        return None
    choice = IntervalChoice(safety_stock.without(instance), tolerance, order_budget)
    choice.require_affordable()
    return choice if tolerance else None


def problem_for(
    instance: Instance,
    today: Plan | None,
    choice: IntervalChoice | None,
    *,
    horizon: int | None,
    rules: Iterable[Rule] | Rule | None,
    objective: str,
    continuous: bool = False,
) -> Problem:
    """Return the problem above the safety stock, with the horizon on the instance's clock."""
    items = safety_stock.without(instance) if choice is None else choice.nearest
    kept, steps = resolved(rules, instance, today), instance.clock.horizon(horizon)
    if choice is None or not choice.is_free:
        return Problem(items, steps, continuous, kept, objective)
    kept += (OrderBudget(choice.most_cost),)
    return Problem(items, steps, continuous, kept, objective, choice)


def floor_of(instance: Instance, objective: str) -> Fraction:
    """Return what lies under every level: the safety stock, unless arrivals are counted."""
    return Fraction(0) if objective == ARRIVALS else instance.total_safety_stock


def with_interval_change(
    result: Result, choice: IntervalChoice, peak_before: float | None
) -> Result:
    """Return the result with the old intervals and quantities, and what changing them did."""
    old, new = choice.given, result.plan.instance
    steps, sizes = old.steps_per_period, old.unit_sizes or [Fraction(1)] * len(old)
    beside = {
        "old_interval": tuple(to_text(old.clock.in_periods(t)) for t in old.intervals),
        "old_quantity": tuple(to_text(h / sizes[i]) for i, h in enumerate(old.quantities)),
    }

    def orders(instance: Instance) -> float:
        return float(steps * ordering_cost(altered(instance, order_costs=None)))

    def mean_stock(instance: Instance) -> float:
        above_safety = (instance.total_quantity + exact_sum(choice.rates)) / 2
        return float(above_safety + new.total_safety_stock)

    change = IntervalChange(
        float(choice.tolerance),
        float(choice.order_budget),
        sum(a != b for a, b in zip(old.intervals, new.intervals, strict=True)),
        orders_before=orders(old),
        orders_after=orders(new),
        cost_before=float(ordering_cost(old) * steps),
        cost_after=float(ordering_cost(new) * steps),
        mean_stock_before=mean_stock(old),
        mean_stock_after=mean_stock(new),
        peak_before=peak_before,
        saving=None if peak_before is None else peak_before - result.peak,
    )
    items = altered(new, extra_columns=tuple((dict(new.extra_columns) | beside).items()))
    return replace(result, plan=Plan(items, result.plan.shifts), interval_change=change)
