"""The exponential estimator of Lemma 3.2, log Σₜ exp(β·level(t)), for many guesses at once.

It is a smooth upper limit of β times the peak. The sum over times follows the `Folding` of the
discretisation sets, so its cost depends on the slots and on the core's order times alone.
"""

import math
from collections import defaultdict
from collections.abc import Sequence
from typing import Any

import numpy as np
from numpy.typing import NDArray

from stagger_pyomo.formulations.slots import Circle, Sets, fold, order_times
from stagger_pyomo.paper.discretisation import Discretisation, Shares
from stagger_pyomo.peak.tables import Floats

_TINY = 1e-280
_ONE_THREAD = 250_000


def matrix_product(rows: Floats, matrix: Floats) -> Floats:
    """Return `rows @ matrix`, made in parts so small that BLAS starts no threads."""
    step = max(1, _ONE_THREAD // matrix.size)
    if len(rows) <= step:
        return rows @ matrix
    return np.concatenate([rows[a : a + step] @ matrix for a in range(0, len(rows), step)])


def phases_of(interval: int, shifts: Sequence[int]) -> Floats:
    """Return each shift as a fraction of the interval."""
    return np.array([shift / interval for shift in shifts])


def mean_levels(
    problem: Discretisation, shares: Shares, positions: Sequence[int], phases: Floats | None = None
) -> Floats:
    """Return the expected level of some items of one class, just after each of its slots."""
    interval = problem.instance.intervals[positions[0]]
    phases = phases_of(interval, problem.sets[interval]) if phases is None else phases
    alike: defaultdict[int, list[int]] = defaultdict(list)
    for i in positions:  # Even shares are one object for a whole class.
        alike[id(shares[i])].append(i)
    by_shift = dict.fromkeys(problem.sets[interval], 0.0)
    for group in alike.values():
        quantity = math.fsum(problem.instance.quantities[i] for i in group)
        for shift, part in shares[group[0]].items():
            by_shift[shift] += quantity * part
    loads = np.array(list(by_shift.values()))
    return np.asarray(loads @ phases + np.cumsum(loads) - loads.sum() * phases)


def latest_points(circle: Circle, times: Sequence[int]) -> tuple[NDArray[np.intp], Floats]:
    """Return each time's last point on a circle, and its age as a fraction of the period."""
    kind: Any = np.int64 if max(circle.period, times[-1]) < 2**62 else object
    points, residues = np.array(circle.points, kind), np.array(times, kind) % circle.period
    numbers = np.searchsorted(points, residues, side="right") - 1
    return numbers, ((residues - points[numbers]) / circle.period).astype(float)


class Estimator:
    """The estimator of a list of guesses, each given by its classes' levels at their slots.

    Args:
        sets: The discretisation sets.
        totals: The quantity of each class.
        levels: For each class, its levels in the one guess that the list starts with.
    """

    def __init__(self, sets: Sets, totals: Sequence[float], levels: Sequence[Floats]) -> None:
        """Fold the intervals into trees on a core and tabulate falls and use at its order times."""
        folding, intervals = fold(sets), list(sets)
        self._parents, self._core = folding.parents, folding.core
        self._children: list[list[int]] = [[] for _ in sets]
        drains = list(totals)
        for child, parent in sorted(self._parents.items(), reverse=True):
            self._children[parent].append(child)
            drains[parent] += drains[child] * (intervals[parent] / intervals[child])
        self._falls = [
            _falls(Circle(*entry), crest, drain)
            for entry, crest, drain in zip(sets.items(), folding.crests, drains, strict=True)
        ]
        times = order_times(self._core)
        self._latest, self._used = {}, np.zeros(len(times))
        for k, crest in self._core.items():
            self._latest[k], ages = latest_points(crest, times)
            self._used += drains[k] * (crest.period / intervals[k]) * ages
        self._levels = [level[None, :] for level in levels]
        self._beta = 0.0

    def sharpen(self, beta: float) -> None:
        """Set β. The larger it is, the nearer the estimator comes to the peak."""
        if beta == self._beta:
            return
        self._beta = beta
        self._kernels = [None if fall is None else np.exp(-beta * fall) for fall in self._falls]
        self._crests: list[Floats] = [np.empty(0)] * len(self._levels)
        for k in reversed(range(len(self._levels))):
            self._crests[k] = self._crest(k)
        self._rows = -beta * self._used + sum(
            self._crests[k][:, latest] for k, latest in self._latest.items()
        )

    def by_slot(self, k: int) -> tuple[Floats, Floats]:
        """Return each guess's estimator, and the part of its sum after each slot of class k."""
        path = self._path(k)
        weights, top = _scaled_exp(self._rows)
        total = weights.sum(axis=1, keepdims=True)
        count, points = self._crests[path[-1]].shape
        cells = np.arange(count)[:, None] * points + self._latest[path[-1]]
        sums = np.bincount(cells.ravel(), weights.ravel(), count * points)
        parts: Floats = sums.reshape(count, points) / total
        for step in reversed(path):
            if (kernel := self._kernels[step]) is not None:
                stack = _scaled_exp(self._stack(step))[0]
                parts = stack * (
                    matrix_product(parts / (matrix_product(stack, kernel) + _TINY), kernel.T)
                )
        return top + np.log(total), parts

    def branch(self, kept: NDArray[np.intp], k: int, changes: Floats) -> None:
        """Replace the list by the guesses `kept`, each with a change to the levels of class k."""
        if len(kept) > 1 or len(self._rows) > 1:
            self._levels = [level[kept] for level in self._levels]
            self._crests = [crest[kept] for crest in self._crests]
            self._rows = self._rows[kept]
        self._levels[k] = self._levels[k] + changes
        path = self._path(k)
        before = self._crests[path[-1]]
        for step in path:
            self._crests[step] = self._crest(step)
        self._rows += (self._crests[path[-1]] - before)[:, self._latest[path[-1]]]

    def peaks(self) -> Floats:
        """Return the peak of each guess, in floating point."""
        crests = list(self._levels)
        for k, fall in reversed(list(enumerate(self._falls))):
            crests[k] = crests[k] + sum(crests[child] for child in self._children[k])
            if fall is not None:
                crests[k] = np.array([(stack[:, None] - fall).max(axis=0) for stack in crests[k]])
        rows = sum((crests[k][:, latest] for k, latest in self._latest.items()), -self._used)
        return np.asarray(rows.max(axis=1))

    def _path(self, k: int) -> list[int]:
        """Return class k, its parent, and so on up to the core."""
        path = [k]
        while path[-1] in self._parents:
            path.append(self._parents[path[-1]])
        return path

    def _stack(self, k: int) -> Floats:
        """Return β times a class's levels, plus the crests of its children."""
        return sum((self._crests[c] for c in self._children[k]), self._beta * self._levels[k])

    def _crest(self, k: int) -> Floats:
        """Return a class's stack, folded onto the points of its crest by a soft maximum."""
        if (kernel := self._kernels[k]) is None:
            return self._stack(k)
        weights, top = _scaled_exp(self._stack(k))
        return np.asarray(top + np.log(matrix_product(weights, kernel) + _TINY))


def _falls(slots: Circle, crest: Circle, drain: float) -> Floats | None:
    """Return the stock used from each slot to each point, or ∞ where the next slot comes first.

    Returns None if the points are the slots themselves.
    """
    if slots.period == crest.period:
        return None
    kind: Any = np.int64 if slots.period < 2**62 else object
    shifts = np.array([*slots.points, slots.period], kind)
    lags = (np.array(crest.points, kind) - shifts[:-1, None]) % crest.period
    falls = drain * (lags / slots.period).astype(float)
    return np.where(lags < np.diff(shifts)[:, None], falls, np.inf)


def _scaled_exp(table: Floats) -> tuple[Floats, Floats]:
    """Return exp(table − top), where top is each row's maximum, and those maxima."""
    top = table.max(axis=1, keepdims=True)
    return np.exp(np.maximum(table - top, -600.0)), top
