"""Tighter rows for the configuration LP and the loads model: coming orders need room now.

An order of size H that is not yet in needs room for H − c below the peak, if waiting for it loses
at most the stock c. The amounts add up, since after all the waits every such order has come. So
they can be added to the level at any time. That cuts off no plan, but it does cut off shares that
hide a large order by spreading it.
"""

import itertools
import operator
from bisect import bisect_left
from collections.abc import Mapping, Sequence
from dataclasses import dataclass

import numpy as np

from stagger_pyomo.arithmetic.number_theory import shared_parts
from stagger_pyomo.core.instance import Instance
from stagger_pyomo.formulations.slots import Sets


@dataclass(frozen=True)
class LiftingParams:
    """How many waits are tried."""

    most_classes: int = 64
    """With more, nothing is lifted."""
    slots_ahead: int = 32
    multiples: int = 128
    """Of each interval."""
    waits: int = 300
    """For the mean of the rows. They fall geometrically from the interval to `least_wait` of it."""
    least_wait: float = 1e-4
    residues: int = 40_000
    """With many classes, `multiples` and `waits` are cut so that each takes this many divisions."""


_PARAMS = LiftingParams()


def slot_costs(sets: Sets, totals: Sequence[float]) -> list[list[float]]:
    """Return, for each class, the most stock that is lost by waiting for its next 1, 2, … slots."""
    if len(sets) > _PARAMS.most_classes:
        return [[] for _ in sets]
    waits = {}
    for interval, shifts in sets.items():
        twice = [*shifts, *(shift + interval for shift in shifts)]
        ahead = range(1, min(len(shifts), _PARAMS.slots_ahead + 1))
        waits[interval] = [max(map(operator.sub, twice[slots:], shifts)) for slots in ahead]
    return _waiting_costs(waits, totals)


def mean_lifted_level(instance: Instance) -> float:
    """Return the mean over the cycle of the level and the room, which no whole shifts can change.

    It is the mean of all the lifted rows. So it is a row for the peak alone, which also counts the
    items that have no variable.
    """
    classes = {
        interval: np.array([float(instance.quantities[i]) for i in members])
        for interval, members in instance.by_interval.items()
    }
    totals = [float(sizes.sum()) for sizes in classes.values()]
    mean = sum(total * (1 + 1 / t) / 2 for t, total in zip(classes, totals, strict=True))
    if len(classes) > _PARAMS.most_classes:
        return mean
    count = min(_PARAMS.waits, _PARAMS.residues // len(classes) ** 2)
    parts = [int(2**40 * part) for part in np.geomspace(_PARAMS.least_wait, 1, count)]
    waits = {t: sorted({(t - 1) * part >> 40 for part in parts} - {0}) for t in classes}
    for (interval, sizes), costs in zip(
        classes.items(), _waiting_costs(waits, totals), strict=True
    ):
        spans = (b - a for a, b in itertools.pairwise([0, *waits[interval]]))
        for span, cost in zip(spans, costs[: bisect_left(costs, sizes.max())], strict=False):
            mean += span / interval * float(np.maximum(sizes - cost, 0).sum())
    return mean


def _waiting_costs(
    waits: Mapping[int, Sequence[int]], totals: Sequence[float]
) -> list[list[float]]:
    """Return, for each interval and each of its waits, the stock that it loses at the most.

    Any other wait will do that takes the class at least as far round its interval. It costs each
    class its total times the part of an interval that is left over. So a multiple of another
    interval can be far cheaper than the shortest wait, and the cheapest that is tried counts.
    """
    multiples = range(1, 1 + min(_PARAMS.multiples, _PARAMS.residues // len(waits) ** 2))

    def cost(wait: int) -> float:
        return sum(total * (wait % t / t) for t, total in zip(waits, totals, strict=True))

    detours = {wait: cost(wait) for wait in {m * t for t in waits for m in multiples}}
    costs = []
    for (interval, own), total, unseen in zip(
        waits.items(), totals, shared_parts(list(waits)), strict=True
    ):
        offers = [(wait % interval, price) for wait, price in detours.items()]
        # Whole cycles of the other classes take this one round by any multiple of `unseen`.
        offers += [(far, total * (far / interval)) for far in (w + -w % unseen for w in own)]
        offers = sorted(offers + [(wait, cost(wait)) for wait in own])
        least = list(itertools.accumulate((price for _, price in reversed(offers)), min))[::-1]
        costs.append([least[bisect_left(offers, (wait, 0.0))] for wait in own])
    return costs
