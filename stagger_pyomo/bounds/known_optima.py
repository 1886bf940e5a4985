"""Instances whose optimum has a formula."""

import math
from fractions import Fraction

from stagger_pyomo.arithmetic.exact import Exact, exact_sum
from stagger_pyomo.arithmetic.number_theory import lcm_up_to, shared_parts
from stagger_pyomo.core.instance import Instance

_FINEST = 2**512
"""Rates with a larger common denominator are rounded up, which lowers the result by a hair."""


def common_gcd(instance: Instance) -> int | None:
    """g, if every two items' intervals have that same gcd."""
    parts = set(shared_parts(instance.intervals))
    return parts.pop() if len(parts) == 1 else None


def common_gcd_optimum(instance: Instance) -> tuple[Fraction, list[Exact]] | None:
    """The continuous optimum and its shifts, if every two intervals have the same gcd g.

    Without their private factors all items have interval g, and Homer's rule applies: each order
    comes when the stock has fallen by just its size. The peak is ΣH − g·(D² − Σd²)/(2D).
    """
    gcd = common_gcd(instance)
    if gcd is None:
        return None
    exact = [h * gcd / t for h, t in zip(instance.quantities, instance.intervals, strict=True)]
    denominator = lcm_up_to({rate.denominator for rate in exact}, _FINEST) or _FINEST
    rates = [math.ceil(rate * denominator) for rate in exact]
    total = sum(rates)
    shifts: list[Exact] = []
    passed = 0
    for rate in rates:
        passed += rate
        shifts.append(Fraction(gcd * (passed % total), total))
    saving = Fraction(total**2 - sum(rate**2 for rate in rates), 2 * total * denominator)
    return instance.total_quantity - saving, shifts


def two_item_optimum(instance: Instance) -> tuple[Fraction, list[Exact]]:
    """The optimum of two items with whole shifts: H₁ + H₂ − maxₖ min(d₁k, d₂(g − k))."""
    gcd = math.gcd(*instance.intervals)
    first, second = (h / t for h, t in zip(instance.quantities, instance.intervals, strict=True))
    balance = second * gcd // (first + second)
    saving, lag = max((min(first * k, second * (gcd - k)), k) for k in (balance, balance + 1))
    return exact_sum(instance.quantities) - saving, [0, lag % gcd]
