"""Instances whose optimum has a formula."""

import math
from fractions import Fraction

from stagger_pyomo.arithmetic.exact import Exact, exact_sum
from stagger_pyomo.arithmetic.number_theory import lcm_up_to, shared_parts
from stagger_pyomo.core.instance import Instance

_FINEST = 2**512
"""Rates with a larger common denominator are rounded up, which lowers the result by a hair."""


def common_gcd_optimum(instance: Instance) -> tuple[Fraction, list[Exact]] | None:
    """Return the optimum and its real shifts if every two intervals have one gcd g, else None.

    Without their private factors all items have interval g, and Homer's rule applies: each order
    comes when the stock has fallen by just its size. The peak is ΣH − g·(D² − Σd²)/(2D).
    """
    gcd, *others = set(shared_parts(instance.intervals))
    if others:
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
    """Return two items' optimum, H₁ + H₂ − maxₖ min(d₁k, d₂(g − k)), and its whole shifts."""
    gcd = math.gcd(*instance.intervals)
    first, second = (h / t for h, t in zip(instance.quantities, instance.intervals, strict=True))
    balance = second * gcd // (first + second)
    saving, lag = max((min(first * k, second * (gcd - k)), k) for k in (balance, balance + 1))
    return exact_sum(instance.quantities) - saving, [0, lag % gcd]
