"""The peak by adding and folding waves. The cost counts orders, not the size of the intervals."""

import itertools
import math
from collections.abc import Callable, Sequence
from fractions import Fraction

from stagger_pyomo.arithmetic.exact import exact_sum
from stagger_pyomo.arithmetic.number_theory import join_residues, shared_parts
from stagger_pyomo.peak.wave import Peak, Wave, add

_MAX_WAVES = 48
"""Choosing the pairs takes cubic time, so with more waves this route is not considered."""
_SHORT_BITS = 2_000
_MAX_BITS = 1_000_000


def simplified(waves: Sequence[Wave], peak_of: Callable[[list[Wave]], Peak]) -> Peak:
    """Fold away what only one wave depends on, add equal periods, and hand on what is left.

    This alone settles nested and pairwise coprime intervals, whatever their size.
    """
    rounds = []
    flat: list[Wave] = []
    left = _add_equal_periods(waves)
    while True:
        periods = [wave.period for wave in left]
        parts = shared_parts(periods)
        if parts == periods:
            break
        pairs = list(zip(left, parts, strict=True))
        rounds.append(([pair for pair in pairs if pair[0].period != pair[1]], math.lcm(*parts)))
        flat += [wave for wave, part in pairs if part == 1]
        left = _add_equal_periods(
            [w if w.period == part else w.fold(part) for w, part in pairs if part > 1]
        )
    constant = exact_sum(wave.highest for wave in flat)
    peak = peak_of(left) if left else Peak(Fraction(0), Fraction(0), 0)
    time = peak.time
    for folded, cycle in reversed(rounds):
        residues = ((wave.unfold(time, part), wave.period) for wave, part in folded)
        time, _ = join_residues([(time, cycle), *residues])
    return Peak(peak.reached + constant, peak.limit + constant, time)


def sparse_orders(waves: Sequence[Wave], limit: int) -> int | None:
    """At most how many orders `sparse_peak` visits, or None if that could exceed `limit`."""
    if len(waves) > _MAX_WAVES:
        return None
    sizes = [(wave.period, len(wave.times)) for wave in waves]
    unit = math.gcd(*(wave.period for wave in waves))
    phases = len({time % unit for wave in waves for time in wave.times})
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


def sparse_peak(waves: list[Wave]) -> Peak:
    """Add the two waves that have the fewest orders in their joint period, simplify, repeat."""
    if len(waves) == 1:
        return Peak(waves[0].highest, waves[0].highest, waves[0].unfold(0, 1))
    _, i, j = _cheapest_pair([(wave.period, len(wave.times)) for wave in waves])
    others = [wave for k, wave in enumerate(waves) if k not in (i, j)]
    return simplified([*others, add([waves[i], waves[j]])], sparse_peak)


def _cheapest_pair(sizes: Sequence[tuple[int, int]]) -> tuple[int, int, int]:
    return min(
        ((count_a * b + count_b * a) // math.gcd(a, b), i, j)
        for (i, (a, count_a)), (j, (b, count_b)) in itertools.combinations(enumerate(sizes), 2)
    )


def _add_equal_periods(waves: Sequence[Wave]) -> list[Wave]:
    alike: dict[int, list[Wave]] = {}
    for wave in waves:
        alike.setdefault(wave.period, []).append(wave)
    return [wave for group in alike.values() for wave in _added(group)]


def _added(waves: list[Wave]) -> list[Wave]:
    """The sum as one wave or, where its many levels would all be very long numbers, as several."""
    if len(waves) <= _MAX_WAVES:
        return [add(waves)]
    parts = _added(waves[: len(waves) // 2]) + _added(waves[len(waves) // 2 :])
    bits = sum(wave.denominator.bit_length() for wave in parts)
    orders = sum(len(wave.times) for wave in parts)
    return [add(parts)] if bits <= _SHORT_BITS or bits * orders <= _MAX_BITS else parts
