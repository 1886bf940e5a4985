"""Theorem 1.6: only the small intervals matter. For real shifts and pairwise coprime intervals."""

import math
from bisect import bisect_right
from collections.abc import Sequence
from dataclasses import dataclass
from fractions import Fraction

from stagger_pyomo.arithmetic.exact import Number, exact_sum, to_text
from stagger_pyomo.arithmetic.number_theory import lcm_up_to
from stagger_pyomo.bounds.formulas import demand_rate
from stagger_pyomo.core.instance import Instance
from stagger_pyomo.paper.separation import whole_inverse
from stagger_pyomo.support.errors import NotApplicableError

_ALWAYS_STAGGERED = 100


@dataclass(frozen=True)
class Split:
    """The positions of the items below, in and above a negligible band: S₋, S_m̂ and S₊."""

    small: Sequence[int]
    negligible: Sequence[int]
    large: Sequence[int]


def split_by_bands(instance: Instance, epsilon: Number) -> Split:
    """Return the items below, in and above the first negligible band that leaves S₋ short (§6.1).

    Shortness is checked, since the paper's chain (38) to (40) fails for small Ψ. The empty band
    above all intervals always qualifies.

    Args:
        instance: The items.
        epsilon: The ε of §6.1. Its inverse must be whole.

    Raises:
        InputError: If 1/ε is not a whole number of 2 or more.
    """
    inverse, intervals = whole_inverse(epsilon), instance.intervals
    tower = [1, inverse]
    while 2 * tower[-1] < max(intervals).bit_length():  # That is, 4^Ψ ≤ the longest interval.
        tower.append(4 ** tower[-1])
    bands = [bisect_right(tower, interval) for interval in intervals]
    for band in range(2, max(bands) + 1):
        small = [i for i, m in enumerate(bands) if m < band]
        within = [i for i, m in enumerate(bands) if m == band]
        large = [i for i, m in enumerate(bands) if m > band]
        if inverse * exact_sum(instance.quantities[i] for i in within) > instance.total_quantity:
            continue
        shortest = min((intervals[i] for i in large), default=None)
        if shortest is None or lcm_up_to((intervals[i] for i in small), shortest // inverse):
            return Split(small, within, large)
    return Split(range(len(instance)), [], [])


def coprime_bound(instance: Instance) -> Fraction:
    """Return Lemma 6.2's bound ΣH − D, for real shifts and pairwise coprime intervals.

    Args:
        instance: The items.

    Raises:
        NotApplicableError: If two items' intervals share a factor.
    """
    if clash := shared_factor(instance):
        raise NotApplicableError(clash)
    return instance.total_quantity - demand_rate(instance)


def worth_staggering(instance: Instance, small: Sequence[int], epsilon: Fraction) -> list[int]:
    """Return the small items, less those of least demand if many together can save little.

    By Lemma 6.2, no shift of an item saves more than its demand in one period.
    """
    rates = {i: float(instance.quantities[i] / instance.intervals[i]) for i in small}
    order = sorted(small, key=lambda i: -rates[i])
    allowance = float(epsilon * instance.total_quantity / 4)
    left_out = 0.0
    while len(order) > _ALWAYS_STAGGERED and (left_out := left_out + rates[order[-1]]) <= allowance:
        order.pop()
    return sorted(order)


def shared_factor(instance: Instance) -> str | None:
    """Name two items whose intervals are not coprime, if there are any. Equal ones count."""
    product = 1
    for second, interval in enumerate(instance.intervals):
        if math.gcd(product, interval) > 1:
            first = next(i for i, t in enumerate(instance.intervals) if math.gcd(t, interval) > 1)
            return (
                f"the intervals {to_text(instance.intervals[first])} and {to_text(interval)}, of "
                f"items {instance.items[first]} and {instance.items[second]}, are not coprime"
            )
        product *= interval
    return None
