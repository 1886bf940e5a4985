"""Carries a bound for shifts on a grid over to real shifts."""

import math
from fractions import Fraction

from stagger_pyomo.bounds.formulas import demand_rate
from stagger_pyomo.core.problem import CONTINUOUS, HORIZON, RESTRICTIONS, Problem, Scope

_ROUNDING = 1e-9


@Scope("the bound from a grid", RESTRICTIONS, HORIZON, CONTINUOUS)
def grid_loss(problem: Problem) -> Fraction:
    """(D − Σd²/D)/2. The optimum on a grid of 1/q, less this over q, is a bound for real shifts.

    Restricted items have whole shifts, and so count as one item.
    """
    instance = problem.instance
    rows = zip(instance.quantities, instance.intervals, strict=True)
    rates = [float(quantity) * (1 / interval) for quantity, interval in rows]
    whole = math.fsum(rates[i] for i in instance.restrictions)
    rates = [whole, *(rate for i, rate in enumerate(rates) if i not in instance.restrictions)]
    total = math.fsum(rates)
    regained = math.fsum(rate * (rate / total) for rate in rates) if total > 1e-280 else 0.0
    return (demand_rate(instance) - Fraction(regained * (1 - _ROUNDING))) / 2
