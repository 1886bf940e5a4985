"""Lower bounds that are formulas, in exact fractions."""

import math
import operator
from dataclasses import dataclass
from fractions import Fraction
from typing import NamedTuple

import numpy as np

from stagger_pyomo.arithmetic.exact import exact_sum, sum_above, sum_below
from stagger_pyomo.arithmetic.number_theory import coprime_groups, lcm_up_to
from stagger_pyomo.bounds.intervals import least_jumps, least_mean_stock
from stagger_pyomo.bounds.least_load import least_load, least_load_at_any_interval
from stagger_pyomo.core.instance import Instance
from stagger_pyomo.core.problem import (
    ARRIVALS,
    CONTINUOUS,
    HORIZON,
    INTERVALS,
    RESTRICTIONS,
    Problem,
    Scope,
    fits,
)
from stagger_pyomo.core.reductions import remove_private_factors
from stagger_pyomo.values.shifts import ShiftSet

_OWN_ORDER_TERMS = 400_000
_FINEST = 2**512
_MAX_TIMES_TRIED = 2_000


@dataclass(frozen=True)
class Bound:
    """No plan has a peak below `value`. `source` names the argument."""

    value: Fraction
    source: str


class _Class(NamedTuple):
    """The items of one interval: the sum of the quantities and of their squares, and the top."""

    interval: int
    quantity: Fraction
    squares: Fraction
    largest: Fraction


def formula_bounds(problem: Problem) -> list[Bound]:
    """Every formula that is valid for the problem, the simplest first."""
    problem, formulas = (
        problem.without_rules,
        (_over_the_cycle, _over_the_horizon, _of_arrivals, _over_all_intervals),
    )
    return [bound for formula in formulas if fits(formula, problem) for bound in formula(problem)]


@Scope("the bounds over the cycle", RESTRICTIONS, CONTINUOUS)
def _over_the_cycle(problem: Problem) -> list[Bound]:
    instance, continuous = problem.instance, problem.continuous
    classes = _classes(instance)
    bounds = [Bound(_average(classes, continuous), "average")]
    reduction = remove_private_factors(problem)
    reduced = reduction.instance
    if reduced is not instance:
        classes = _classes(reduced)
    groups = [range(len(classes))] if continuous else coprime_groups([c.interval for c in classes])
    parts = [_best_formula([classes[k] for k in group], continuous) for group in groups]
    source = max(parts, key=lambda part: part.value).source
    if reduced is not instance:
        source += " after private-factors"
    return [*bounds, Bound(reduction.constant + sum_below(p.value for p in parts), source)]


@Scope("the bounds over all intervals", RESTRICTIONS, HORIZON, ARRIVALS, INTERVALS)
def _over_all_intervals(problem: Problem) -> list[Bound]:
    choice, horizon = problem.interval_choice, problem.horizon
    if choice is None:
        return []
    if problem.objective == ARRIVALS:
        least = least_load_at_any_interval(choice, horizon, counts=False)
        return [Bound(least, "least-load over all intervals")]
    bounds = [Bound(least_mean_stock(choice, horizon), "average over all intervals")]
    return bounds if horizon else [*bounds, Bound(least_jumps(choice), "jumps over all intervals")]


@Scope("the bound on arrivals", RESTRICTIONS, HORIZON, ARRIVALS)
def _of_arrivals(problem: Problem) -> list[Bound]:
    if problem.objective != ARRIVALS:
        return []
    instance = problem.instance
    return [Bound(least_load(instance, instance.quantities, problem.horizon)[0], "least-load")]


@Scope("the bound over a horizon", RESTRICTIONS, HORIZON, CONTINUOUS)
def _over_the_horizon(problem: Problem) -> list[Bound]:
    if problem.horizon is None:
        return []
    mean = horizon_bound(problem.instance, problem.horizon, problem.continuous)
    return [Bound(mean, "horizon-average")]


def average_bound(instance: Instance, continuous: bool = False) -> Fraction:
    """Lemma 2.1: the peak is at least the mean level."""
    return _average(_classes(instance), continuous)


def jump_bound(instance: Instance) -> Fraction:
    """ΣH/2 + Σ(d·H)/(2D), for whole and real shifts (Anily; Gallego, Queyranne and Simchi-Levi)."""
    return _jumps(_classes(instance))


def own_order_bound(instance: Instance) -> Fraction:
    """The mean level at an item's own orders, for the best item. For whole shifts."""
    return _own_order(_classes(instance), continuous=False)


def demand_rate(instance: Instance) -> Fraction:
    """D, or a hair more where its denominator would be enormous."""
    return sum_above(
        exact_sum(instance.quantities[i] for i in p) / t for t, p in instance.by_interval.items()
    )


def horizon_bound(instance: Instance, horizon: int, continuous: bool = False) -> Fraction:
    """The mean level over the horizon, if each item has the shift that makes its own mean least."""
    means = []
    free = instance.by_interval
    if instance.restrictions:
        free = {t: tuple(i for i in p if i not in instance.restrictions) for t, p in free.items()}
    for interval, positions in free.items():
        quantity = exact_sum(instance.quantities[i] for i in positions)
        means.append(quantity * _mean_share(interval, horizon, None, continuous))
    for i, allowed in instance.restrictions.items():
        share = _mean_share(instance.intervals[i], horizon, allowed, continuous)
        means.append(instance.quantities[i] * share)
    return sum_below(means)


def _mean_share(interval: int, horizon: int, allowed: ShiftSet | None, real: bool) -> Fraction:
    """The least mean of stock/quantity over the horizon.

    Whole intervals count the same for every shift. Over the `rest`, the stock is least if the
    order comes just after it, and the sum rises and falls in straight lines from there, so only
    the ends of the allowed spans need to be tried.
    """
    rounds, rest = divmod(horizon, interval)
    shifts = [rest]
    if allowed is not None and rest not in allowed:
        shifts = [end for span in allowed.spans for end in span]

    def total(shift: int) -> int:
        """Σ stock/d over t < rest: stock/d is shift − t before the order, and T more after it."""
        return rest * shift - rest * (rest - 1) // 2 + interval * max(0, rest - shift)

    least = rounds * interval * (interval + 1) // 2 + min(map(total, shifts))
    return Fraction(2 * least - real * horizon, 2 * interval * horizon)


def _classes(instance: Instance) -> list[_Class]:
    """Quantities with an enormous common denominator are rounded down, which lowers any bound."""
    classes = []
    for interval, positions in instance.by_interval.items():
        if instance.weights is not None:
            weights = instance.weights.values[np.array(positions)].tolist()
            scale = instance.weights.scale
        else:
            ratios = [instance.quantities[i].as_integer_ratio() for i in positions]
            scale = lcm_up_to({bottom for _, bottom in ratios}, _FINEST) or _FINEST
            weights = [top * scale // bottom for top, bottom in ratios]
        total, largest = Fraction(sum(weights), scale), Fraction(max(weights), scale)
        squares = Fraction(sum(map(operator.mul, weights, weights)), scale * scale)
        classes.append(_Class(interval, total, squares, largest))
    return classes


def _rates(classes: list[_Class]) -> list[Fraction]:
    return [c.quantity / c.interval for c in classes]


def _best_formula(classes: list[_Class], continuous: bool) -> Bound:
    bounds = [
        Bound(_average(classes, continuous), "average"),
        Bound(_jumps(classes), "jumps"),
        Bound(_own_order(classes, continuous), "own-order"),
    ]
    return max(bounds, key=lambda bound: bound.value)


def _average(classes: list[_Class], continuous: bool) -> Fraction:
    half = sum_below(c.quantity for c in classes) / 2
    return half if continuous else half + sum_below(_rates(classes)) / 2


def _jumps(classes: list[_Class]) -> Fraction:
    excess = sum_below(c.squares / c.interval for c in classes) / (sum_above(_rates(classes)) or 1)
    return (sum_below(c.quantity for c in classes) + excess) / 2


def _own_order(classes: list[_Class], continuous: bool) -> Fraction:
    """At an order of item i, item j has on average at least (Hⱼ − g·dⱼ)/2, and dⱼ more if whole.

    Floats pick the most promising interval, and its bound is then worked out exactly.
    """
    rates = _rates(classes)
    largest = sorted(classes, key=lambda c: -float(c.largest))
    candidates = largest[: max(1, min(_MAX_TIMES_TRIED, _OWN_ORDER_TERMS // len(classes)))]
    totals = np.array([float(c.quantity) for c in classes])

    def promise(own: _Class) -> float:
        shares = [math.gcd(own.interval, c.interval) / c.interval for c in classes]
        return float(own.largest) - float(totals @ shares) / 2

    own = max(candidates, key=promise)
    lost = sum_above(
        math.gcd(own.interval, c.interval) * rate for c, rate in zip(classes, rates, strict=True)
    )
    others = (sum_below(c.quantity for c in classes) - lost) / 2
    whole = 0 if continuous else sum_below(rates) - own.largest / own.interval
    return own.largest + others + whole
