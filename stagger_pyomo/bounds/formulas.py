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
from stagger_pyomo.bounds.params import FORMULAS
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

_FINEST = 2**512


@dataclass(frozen=True)
class Bound:
    """No plan has a peak below `value`. `source` names the argument."""

    value: Fraction
    source: str


class _IntervalTotals(NamedTuple):
    """The items of one interval: the sums of their quantities and squares, and the largest."""

    interval: int
    quantity: Fraction
    squares: Fraction
    largest: Fraction


def formula_bounds(problem: Problem) -> list[Bound]:
    """Return the bound of every formula that is valid for the problem, the simplest first."""
    problem = problem.without_rules
    formulas = _over_the_cycle, _over_the_horizon, _of_arrivals, _over_all_intervals
    return [bound for formula in formulas if fits(formula, problem) for bound in formula(problem)]


@Scope("the bounds over the cycle", RESTRICTIONS, CONTINUOUS)
def _over_the_cycle(problem: Problem) -> list[Bound]:
    """Return the average bound, and the sum of each component's best formula."""
    instance, continuous = problem.instance, problem.continuous
    classes = _totals_by_interval(instance)
    bounds = [Bound(_average(classes, continuous), "average")]
    reduction = remove_private_factors(problem)
    reduced = reduction.instance
    if reduced is not instance:
        classes = _totals_by_interval(reduced)
    groups = [range(len(classes))] if continuous else coprime_groups([c.interval for c in classes])
    parts = [_best_formula([classes[k] for k in group], continuous) for group in groups]
    source = max(parts, key=lambda part: part.value).source
    if reduced is not instance:
        source += " after private-factors"
    return [*bounds, Bound(reduction.constant + sum_below(p.value for p in parts), source)]


@Scope("the bounds over all intervals", RESTRICTIONS, HORIZON, ARRIVALS, INTERVALS)
def _over_all_intervals(problem: Problem) -> list[Bound]:
    """Return bounds that hold at every allowed interval, if intervals may be chosen."""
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
    """Return a bound on the most that arrives in a period, if that is the objective."""
    if problem.objective != ARRIVALS:
        return []
    instance = problem.instance
    return [Bound(least_load(instance, instance.quantities, problem.horizon)[0], "least-load")]


@Scope("the bound over a horizon", RESTRICTIONS, HORIZON, CONTINUOUS)
def _over_the_horizon(problem: Problem) -> list[Bound]:
    """Return the bound from the mean level over the horizon, if there is one."""
    if problem.horizon is None:
        return []
    mean = horizon_bound(problem.instance, problem.horizon, problem.continuous)
    return [Bound(mean, "horizon-average")]


def average_bound(instance: Instance, continuous: bool = False) -> Fraction:
    """Return the mean level, which no peak is below (Alon and Segev, Lemma 2.1)."""
    return _average(_totals_by_interval(instance), continuous)


def demand_rate(instance: Instance) -> Fraction:
    """Return the total demand a period, D, or a hair more where its denominator is enormous."""
    return sum_above(
        exact_sum(instance.quantities[i] for i in p) / t for t, p in instance.by_interval.items()
    )


@Scope("the bound from a grid", RESTRICTIONS, HORIZON, CONTINUOUS)
def grid_loss(problem: Problem) -> Fraction:
    """Return (D − Σd²/D)/2. A bound for a grid of 1/q, less this over q, holds for real shifts.

    Restricted items have whole shifts, and so count as one item.
    """
    instance = problem.instance
    rows = zip(instance.quantities, instance.intervals, strict=True)
    rates = [float(quantity) * (1 / interval) for quantity, interval in rows]
    whole = math.fsum(rates[i] for i in instance.restrictions)
    rates = [whole, *(rate for i, rate in enumerate(rates) if i not in instance.restrictions)]
    total = math.fsum(rates)
    regained = math.fsum(rate * (rate / total) for rate in rates) if total > 1e-280 else 0.0
    return (demand_rate(instance) - Fraction(regained * (1 - 1e-9))) / 2


def horizon_bound(instance: Instance, horizon: int, continuous: bool = False) -> Fraction:
    """Return the least mean level over the horizon, with each item at its own best shift."""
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
    """Return an item's least mean of stock/quantity over the horizon.

    Whole intervals count the same for every shift. Over the `rest`, the stock is least if the
    order comes just after it, and the sum rises and falls in straight lines from there, so only
    the ends of the allowed spans need to be tried.
    """
    rounds, rest = divmod(horizon, interval)
    shifts = [rest]
    if allowed is not None and rest not in allowed:
        shifts = [end for span in allowed.spans for end in span]

    def total(shift: int) -> int:
        """Return Σ stock/d over t < rest. A term is shift − t before the order, T more after."""
        return rest * shift - rest * (rest - 1) // 2 + interval * max(0, rest - shift)

    least = rounds * interval * (interval + 1) // 2 + min(map(total, shifts))
    return Fraction(2 * least - real * horizon, 2 * interval * horizon)


def _totals_by_interval(instance: Instance) -> list[_IntervalTotals]:
    """Sum the quantities by interval, rounded down where their denominator would be enormous."""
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
        classes.append(_IntervalTotals(interval, total, squares, largest))
    return classes


def _rates(classes: list[_IntervalTotals]) -> list[Fraction]:
    """Return the demand a period of each interval's items."""
    return [c.quantity / c.interval for c in classes]


def _best_formula(classes: list[_IntervalTotals], continuous: bool) -> Bound:
    """Return the highest of the average, jumps and own-order bounds."""
    bounds = [
        Bound(_average(classes, continuous), "average"),
        Bound(_jumps(classes), "jumps"),
        Bound(_own_order(classes, continuous), "own-order"),
    ]
    return max(bounds, key=lambda bound: bound.value)


def _average(classes: list[_IntervalTotals], continuous: bool) -> Fraction:
    """Return the mean level, over real times or over whole ones."""
    half = sum_below(c.quantity for c in classes) / 2
    return half if continuous else half + sum_below(_rates(classes)) / 2


def _jumps(classes: list[_IntervalTotals]) -> Fraction:
    """Return the bound ΣH/2 + Σ(d·H)/(2D) (Anily; Gallego, Queyranne and Simchi-Levi)."""
    excess = sum_below(c.squares / c.interval for c in classes) / (sum_above(_rates(classes)) or 1)
    return (sum_below(c.quantity for c in classes) + excess) / 2


def _own_order(classes: list[_IntervalTotals], continuous: bool) -> Fraction:
    """Return the bound from the mean level at the orders of one item, which floats choose.

    At an order of item i, item j has on average at least (Hⱼ − g·dⱼ)/2, and dⱼ more if whole.
    """
    rates = _rates(classes)
    largest = sorted(classes, key=lambda c: -float(c.largest))
    count = min(FORMULAS.own_order_candidates, FORMULAS.own_order_terms // len(classes))
    totals = np.array([float(c.quantity) for c in classes])

    def promise(own: _IntervalTotals) -> float:
        shares = [math.gcd(own.interval, c.interval) / c.interval for c in classes]
        return float(own.largest) - float(totals @ shares) / 2

    own = max(largest[: max(1, count)], key=promise)
    lost = sum_above(
        math.gcd(own.interval, c.interval) * rate for c, rate in zip(classes, rates, strict=True)
    )
    others = (sum_below(c.quantity for c in classes) - lost) / 2
    whole = 0 if continuous else sum_below(rates) - own.largest / own.interval
    return own.largest + others + whole
