"""Theorem 1.6: only the small intervals matter. For real shifts and pairwise coprime intervals."""

import math
from bisect import bisect_right
from collections.abc import Callable, Sequence
from dataclasses import dataclass
from fractions import Fraction

from stagger_pyomo.bounds.closed_form import demand_rate
from stagger_pyomo.core.errors import NotApplicableError
from stagger_pyomo.core.exact import Number, exact_sum, to_text
from stagger_pyomo.core.instance import Instance
from stagger_pyomo.core.number_theory import lcm_up_to
from stagger_pyomo.methods.paper.mimicking import few_intervals
from stagger_pyomo.methods.paper.promise import tightening
from stagger_pyomo.methods.paper.separation import (
    glue,
    near_additive_bound,
    solve_part,
    whole_inverse,
)
from stagger_pyomo.methods.run import Method, Run


@dataclass(frozen=True)
class Split:
    """The positions of the items below, in and above a negligible band: S₋, S_m̂ and S₊."""

    small: Sequence[int]
    negligible: Sequence[int]
    large: Sequence[int]


def split_by_bands(instance: Instance, epsilon: Number) -> Split:
    """§6.1: split at the first band from S₂ that is negligible and leaves S₋ ε-shorter than S₊.

    Shortness is checked, since the paper's chain (38) to (40) fails for small Ψ. The empty band
    above all intervals always qualifies.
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
    """Lemma 6.2, item by item: ΣH − D, for real shifts and pairwise coprime intervals."""
    if clash := _shared_factor(instance):
        raise NotApplicableError(clash)
    return instance.total_quantity - demand_rate(instance)


def coprime(
    run: Run,
    *,
    split: Callable[[Instance, Fraction], Split] = split_by_bands,
    small_method: Method = few_intervals,
) -> None:
    """The scheme of Theorem 1.6, at an ε that is halved until the promise is proven."""
    run.refuse_restrictions("coprime")
    instance = run.instance
    _require_coprime(run)
    for epsilon in tightening(run, "coprime"):
        with run.stage("split", epsilon=float(epsilon)) as details:
            items = split(instance, epsilon)
            details.update({f"{name}_items": len(part) for name, part in vars(items).items()})
        groups = [items.small] if items.small else []
        parts = [solve_part(run, group, epsilon, small_method) for group in groups]
        glue(run, groups, parts)
        bounds = [(part.instance, part.bound.value) for part in parts]
        if items.large:
            large = instance.subset(items.large)
            bounds.append((large, coprime_bound(large)))
        run.prove(near_additive_bound(bounds, continuous=True), "near-additivity")


def _require_coprime(run: Run) -> None:
    causes = []
    if clash := _shared_factor(run.instance):
        causes.append(f"{clash}; use few-intervals or auto")
    if not run.options.continuous:
        advice = "" if clash else "; for whole shifts, use closed-form"
        causes.append(f"coprime is a scheme for real shifts, so it needs --continuous{advice}")
    if causes:
        raise NotApplicableError(". Also, ".join(causes))


def _shared_factor(instance: Instance) -> str | None:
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
