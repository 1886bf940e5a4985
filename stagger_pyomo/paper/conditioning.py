"""A bound by conditioning on one class: Lemma 5.3, for a class that is not ε-shorter.

Move the clock so that one class, the *anchor*, has its peak at time 0. It has it again at every
multiple of its interval. So the optimum is at least the anchor's own, plus the least peak that the
other items can have at those times alone. That is bounded by enumerating the heavy items' shifts.
A guess is dropped once some weights on the times show that no shares of the other items can keep
it below the threshold, that is, once its LP of §3.2 is infeasible.
"""

import math
from collections.abc import Iterator
from dataclasses import dataclass
from fractions import Fraction
from typing import Any, NamedTuple

import numpy as np
from numpy.typing import NDArray

from stagger_pyomo.bounds.formulas import formula_bounds
from stagger_pyomo.core.instance import Instance
from stagger_pyomo.core.reductions import Reduction
from stagger_pyomo.engine.run import Run
from stagger_pyomo.engine.scheduler import Turn
from stagger_pyomo.paper.epsilon import epsilon_of
from stagger_pyomo.paper.estimator import matrix_product
from stagger_pyomo.peak.tables import Floats
from stagger_pyomo.support.deadline import Deadline

_ROUNDING = 1e-9
"""Added to a threshold, relative to ΣH: far more than floating point can have lost."""


@dataclass(frozen=True)
class ConditioningParams:
    """The size of the enumeration, and how its weights are found."""

    most_classes: int = 8
    most_times: int = 128
    most_heavy: int = 10
    batch: int = 128
    sharpness: float = 120
    """The weights are exponential in the level, with this exponent for the largest quantity."""
    memory: int = 25
    """A new reply counts as one of this many in the running mean."""
    iterations: int = 10
    turn_seconds: float = 0.05
    steps: tuple[float, ...] = (0.04, 0.01)
    """By how much a threshold is above the bound: at first, and once that has proved too much."""


_PARAMS = ConditioningParams()


class _Guesses(NamedTuple):
    """A batch of guesses, each of which leaves every item some of its shifts."""

    is_open: NDArray[np.bool_]
    """By guess, item and shift."""
    levels: Floats
    """By guess and time: a running mean of the items' best replies, which gives the weights."""

    @property
    def is_possible(self) -> Any:
        """For each guess, whether every item has a shift left."""
        return np.all(np.any(self.is_open, axis=2), axis=1)

    def take(self, which: Any) -> "_Guesses":
        """Return the guesses that an index or a mask selects."""
        return _Guesses(self.is_open[which], self.levels[which])


class SampledItems:
    """Items that are seen only at the multiples of `step`, for whole or real shifts.

    The heaviest items come first. Then come the others of each class as one, which may be split.
    """

    def __init__(self, instance: Instance, step: int, continuous: bool) -> None:
        """Tabulate each interval's least stocks at sampled times; pool light items by interval."""
        count = instance.cycle // math.gcd(instance.cycle, step)
        times = sorted({n * count // _PARAMS.most_times * step for n in range(_PARAMS.most_times)})
        shapes = [_least_stocks(t, times, continuous) for t in instance.by_interval]
        items = [
            (float(instance.quantities[i] / instance.total_quantity), k)
            for k, members in enumerate(instance.by_interval.values())
            for i in members
        ]
        items.sort(reverse=True)
        light = dict.fromkeys((k for _, k in items[_PARAMS.most_heavy :]), 0.0)
        for share, k in items[_PARAMS.most_heavy :]:
            light[k] += share
        items = [*items[: _PARAMS.most_heavy], *((share, k) for k, share in light.items())]
        self._heavy = len(items) - len(light)
        self._shares = np.array([share for share, _ in items])
        self._classes = np.array([k for _, k in items])
        self._counts = np.array([len(shapes[k]) for k in self._classes])
        self._stocks = np.zeros((len(shapes), self._counts.max(), len(times)))
        for k, shape in enumerate(shapes):
            self._stocks[k, : len(shape)] = shape

    def refute(self, threshold: float) -> Iterator[bool | None]:
        """Yield None between batches, and then True if no plan is below `threshold` times ΣH."""
        is_open = np.arange(self._stocks.shape[1]) < self._counts[:, None]
        is_open[0, 1:] = False  # A move of the clock by a multiple of the step brings it there.
        stack = [_Guesses(is_open[None], np.zeros((1, self._stocks.shape[2])))]
        while stack and (guesses := self._narrow(stack[-1], threshold)) is not None:
            widths = guesses.is_open[:, : self._heavy].sum(axis=2) - 1
            if not widths.any(axis=1).all() and self._heavy < len(self._shares):
                break  # The heavy items are placed, and the split ones are still not refuted.
            halves = _halve(guesses, np.argmax(widths * self._shares[: self._heavy], axis=1))
            starts = range(0, len(halves.levels), _PARAMS.batch)
            stack[-1:] = [halves.take(slice(a, a + _PARAMS.batch)) for a in starts]
            yield None
        yield not stack

    def _narrow(self, guesses: _Guesses, threshold: float) -> _Guesses | None:
        """Close the shifts that some weights rule out. None if a plan is below the threshold.

        Under any weights, the peak is at least the sum of each item's least mean stock.
        """
        for iteration in range(_PARAMS.iterations):
            is_open, levels = guesses
            is_tested = is_open.sum(axis=(1, 2)) == len(self._shares)  # Its reply is its one plan.
            sharp = levels * (_PARAMS.sharpness / self._shares[0])
            weights = np.exp(sharp - sharp.max(axis=1, keepdims=True))
            weights /= weights.sum(axis=1, keepdims=True)
            means = np.stack([matrix_product(weights, stocks.T) for stocks in self._stocks], axis=1)
            means = np.where(is_open, means[:, self._classes] * self._shares[:, None], np.inf)
            least = means.min(axis=2)
            replies = self._shares @ self._stocks[self._classes, means.argmin(axis=2)]
            if (replies.max(axis=1) < threshold).any():
                return None
            slack = threshold - least.sum(axis=1)
            heavy = slice(self._heavy)
            is_open[:, heavy] &= means[:, heavy] < (least[:, heavy] + slack[:, None])[..., None]
            levels += (replies - levels) / (iteration + _PARAMS.memory)
            guesses = guesses.take(guesses.is_possible & ~is_tested)
        return guesses


def _halve(guesses: _Guesses, items: NDArray[np.intp]) -> _Guesses:
    """Return each guess as two, in which one item keeps the earlier or the later shifts."""
    rows = np.arange(len(items))
    ranks = guesses.is_open[rows, items].cumsum(axis=1)
    is_early = 2 * ranks <= ranks[:, -1:]
    halves = guesses.take(np.concatenate([rows, rows]))
    halves.is_open[rows, items] &= is_early
    halves.is_open[rows + len(rows), items] &= ~is_early
    return halves.take(halves.is_possible)


def _least_stocks(interval: int, times: list[int], continuous: bool) -> Floats:
    """Return an item's stock at the times, as a share of its quantity, for each useful shift.

    An order that comes sooner leaves less, until it passes one of the times. So the shifts that
    matter come just after one.
    """
    residues = np.array([time % interval for time in times], object)
    waits = (np.array(sorted(set(residues)), object)[:, None] - residues) % interval
    return np.asarray((waits + (0 if continuous else 1)) / interval, float)


class Conditioning:
    """The bound as a task. Each class in turn is the anchor, at ever higher thresholds."""

    def __init__(self, run: Run, reduction: Reduction, goal: Run) -> None:
        """`run` takes the bounds, and none is sought beyond what proves the promise of `goal`."""
        self._run, self._reduction, self._goal = run, reduction, goal
        intervals = reduction.instance.by_interval
        self._walks = (
            list(map(self._walk, intervals)) if 1 < len(intervals) <= _PARAMS.most_classes else []
        )
        self._is_busy = False
        self.value = 0.0

    @property
    def is_finished(self) -> bool:
        """Whether no walk is waiting and no turn is under way."""
        return not (self._walks or self._is_busy)

    def next_turn(self) -> Turn | None:
        """Return the next piece of work, or None while busy or finished."""
        if self._is_busy or not self._walks:
            return None
        self._is_busy = True
        return self._take_turn

    def _take_turn(self) -> None:
        """Advance the first walk for one turn, and put it last in the queue if it is cut short."""
        walk, deadline = self._walks.pop(0), Deadline(_PARAMS.turn_seconds)
        for _ in walk:
            if deadline.expired or self._goal.is_over:
                self._walks.append(walk)
                break
        self._is_busy = False

    def _walk(self, anchor: int) -> Iterator[None]:
        """Prove ever higher thresholds with one class as the anchor, and yield between batches."""
        instance, run = self._reduction.instance, self._run
        own = run.problem.on(instance.subset(instance.by_interval[anchor]))
        base = self._reduction.constant + max(bound.value for bound in formula_bounds(own))
        others = instance.subset([i for i, t in enumerate(instance.intervals) if t != anchor])
        sampled, total = SampledItems(others, anchor, run.problem.continuous), others.total_quantity
        steps = list(_PARAMS.steps)
        while steps and not run.is_within(0):
            target = run.bound.value * Fraction(1 + steps[0])
            enough = self._goal.peak / (1 + epsilon_of(self._goal))
            target = min(target, enough) if enough > run.bound.value else target
            for is_refuted in sampled.refute(float((target - base) / total + _ROUNDING)):
                if is_refuted:
                    run.prove(target, "conditioning")
                    self.value = max(self.value, float(target))
                elif is_refuted is False:
                    del steps[0]
                yield
                if run.bound.value >= target:
                    break
