"""The peak by adding and folding curves. The cost counts orders, not the size of the intervals."""

import itertools
import math
from collections.abc import Callable, Sequence
from fractions import Fraction

from stagger_pyomo.arithmetic.exact import exact_sum
from stagger_pyomo.arithmetic.number_theory import join_residues, shared_parts
from stagger_pyomo.peak.curve import Peak, StockCurve, add_curves
from stagger_pyomo.peak.params import ROUTES


def peak_by_folding(
    curves: Sequence[StockCurve], peak_of: Callable[[list[StockCurve]], Peak]
) -> Peak:
    """Return the peak: fold away what only one curve depends on, and give `peak_of` the rest.

    This alone settles nested and pairwise coprime intervals, whatever their size.
    """
    rounds = []
    flat: list[StockCurve] = []
    left = _add_equal_periods(curves)
    while True:
        periods = [curve.period for curve in left]
        parts = shared_parts(periods)
        if parts == periods:
            break
        pairs = list(zip(left, parts, strict=True))
        rounds.append(([pair for pair in pairs if pair[0].period != pair[1]], math.lcm(*parts)))
        flat += [curve for curve, part in pairs if part == 1]
        left = _add_equal_periods(
            [c if c.period == part else c.fold(part) for c, part in pairs if part > 1]
        )
    constant = exact_sum(curve.highest for curve in flat)
    peak = peak_of(left) if left else Peak(Fraction(0), Fraction(0), 0)
    time = peak.time
    for folded, cycle in reversed(rounds):
        residues = ((curve.unfold(time, part), curve.period) for curve, part in folded)
        time, _ = join_residues([(time, cycle), *residues])
    return Peak(peak.reached + constant, peak.limit + constant, time)


def sparse_orders(curves: Sequence[StockCurve], limit: int) -> int | None:
    """Return at most how many orders `sparse_peak` visits, or None if that may exceed `limit`."""
    if len(curves) > ROUTES.max_paired_curves:
        return None
    sizes = [(curve.period, len(curve.times)) for curve in curves]
    unit = math.gcd(*(curve.period for curve in curves))
    phases = len({time % unit for curve in curves for time in curve.times})
    total = 0
    while len(sizes) > 1:
        orders, i, j = _cheapest_pair(sizes)
        total += orders
        if total > limit:
            return None
        joint = math.lcm(sizes.pop(j)[0], sizes.pop(i)[0])
        part = math.gcd(joint, math.lcm(*(period for period, _ in sizes)))
        sizes.append((part, min(orders, max(1, part // unit * phases))))
    return total


def sparse_peak(curves: list[StockCurve]) -> Peak:
    """Return the exact peak, by adding the cheapest pair of curves and folding, again and again."""
    if len(curves) == 1:
        return Peak(curves[0].highest, curves[0].highest, curves[0].unfold(0, 1))
    _, i, j = _cheapest_pair([(curve.period, len(curve.times)) for curve in curves])
    others = [curve for k, curve in enumerate(curves) if k not in (i, j)]
    return peak_by_folding([*others, add_curves([curves[i], curves[j]])], sparse_peak)


def _cheapest_pair(sizes: Sequence[tuple[int, int]]) -> tuple[int, int, int]:
    """Of pairs (period, orders), return the fewest orders in a joint period, and which two."""
    return min(
        ((count_a * b + count_b * a) // math.gcd(a, b), i, j)
        for (i, (a, count_a)), (j, (b, count_b)) in itertools.combinations(enumerate(sizes), 2)
    )


def _add_equal_periods(curves: Sequence[StockCurve]) -> list[StockCurve]:
    """Return the curves, with those of one period added up."""
    alike: dict[int, list[StockCurve]] = {}
    for curve in curves:
        alike.setdefault(curve.period, []).append(curve)
    return [curve for group in alike.values() for curve in _added(group)]


def _added(curves: list[StockCurve]) -> list[StockCurve]:
    """Return the sum as one curve or, where its levels would be very long numbers, as several."""
    if len(curves) <= ROUTES.max_paired_curves:
        return [add_curves(curves)]
    parts = _added(curves[: len(curves) // 2]) + _added(curves[len(curves) // 2 :])
    bits = sum(curve.denominator.bit_length() for curve in parts)
    orders = sum(len(curve.times) for curve in parts)
    return (
        [add_curves(parts)]
        if bits <= ROUTES.short_bits or bits * orders <= ROUTES.max_bits
        else parts
    )
