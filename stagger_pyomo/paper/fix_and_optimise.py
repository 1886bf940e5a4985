"""Better guesses from the scheme's own model: keep most shifts of a plan, and solve for the rest.

The paper solves its model for every guess of the heavy shifts. This tries only the guesses next to
the best so far. Their models prove nothing about the other guesses, so they give no bounds.
"""

import random
from collections.abc import Callable, Collection, Iterator, Sequence
from dataclasses import dataclass
from fractions import Fraction

from stagger_pyomo.core.plan import Plan
from stagger_pyomo.core.result import Evaluation
from stagger_pyomo.engine.run import Run
from stagger_pyomo.paper.discretisation import Discretisation
from stagger_pyomo.paper.models import Models
from stagger_pyomo.peak import find_peak

Steps = Callable[[Discretisation, Collection[int]], Sequence[int] | None]


@dataclass(frozen=True)
class FixAndOptimiseParams:
    """The size of a neighbourhood, and the time for its model."""

    first_size: int = 5
    least_size: int = 2
    seconds: float = 0.5
    least_patience: int = 6
    """It stalls after this many failures in a row, or after two passes over the items if more."""


_PARAMS = FixAndOptimiseParams()


class FixAndOptimise:
    """A local search on one discretisation, whose every move is a solve of the scheme's model."""

    def __init__(self, run: Run, problem: Discretisation, models: Models) -> None:
        self._run, self._problem, self._models = run, problem, models
        self._size, self._seconds, self._failures = _PARAMS.first_size, _PARAMS.seconds, 0
        self._seen: Evaluation | None = None
        self._shifts: Sequence[int] = ()
        self._peak = Fraction(0)
        self._moves = self._neighbourhoods(random.Random(0))

    @property
    def is_stalled(self) -> bool:
        """Whether so many moves have failed that the time is better spent on the bound."""
        count = len(self._problem.instance)
        patience = max(_PARAMS.least_patience, 2 * count // self._size)
        return count <= self._size or self._failures >= patience

    def improve(self, steps: Steps, seconds: float) -> None:
        """Make moves for `seconds`. `steps` turns the sets and the heavy items into a plan."""
        run, problem, models = self._run, self._problem, self._models
        deadline = run.deadline.within(seconds)
        while run.best is not None and not (run.is_over or deadline.expired):
            if run.best is not self._seen:
                self._seen, self._failures = run.best, 0
                self._shifts = problem.nearest_shifts(run.best.plan.shifts)
                self._peak = self._peak_of(self._shifts)
            if self.is_stalled:
                return
            whole, split = next(self._moves)
            with models.settling(self._shifts, free={*whole, *split}, seconds=self._seconds):
                shifts = steps(problem, whole)
            self._failures += 1
            if shifts is not None and (peak := self._peak_of(shifts)) <= self._peak:
                self._shifts, self._peak = shifts, peak
            if shifts is None:
                self._seconds *= 2
            elif whole and models.is_cut_short:
                self._size = max(_PARAMS.least_size, self._size - 1)
            elif whole and models.seconds > self._seconds / 2:
                self._size += 1

    def _neighbourhoods(self, rng: random.Random) -> Iterator[tuple[list[int], list[int]]]:
        """Yield the items that a move frees: those that stay whole, and those that may be split.

        First ever fewer of the lightest are split, to make up for the errors of the heavier. Then
        come runs of items with similar intervals, and random ones.
        """
        items = self._problem.instance
        everything = range(len(items))
        lightest = sorted(everything, key=items.quantities.__getitem__)
        while True:
            count = len(items) // 2
            while count > 4 * self._size:
                yield [], lightest[:count]
                count //= 2
            order = sorted(rng.sample(everything, len(items)), key=items.intervals.__getitem__)
            while order:
                yield order[: self._size], []
                del order[: self._size]
                if len(items.by_interval) < 2 * self._size:
                    yield rng.sample(everything, min(self._size, len(items))), []

    def _peak_of(self, shifts: Sequence[int]) -> Fraction:
        plan = Plan(self._problem.instance, shifts)
        return find_peak(plan, None, self._run.evaluation_seconds).peak_range[1]
