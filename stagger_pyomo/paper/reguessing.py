"""Better guesses from the scheme's own model, solved with most shifts settled.

The paper solves its model for every guess of the heavy shifts. A pure run tries a few promising
ones: by relax-and-fix, by keeping the heavier half of a plan, and by fix-and-optimise. Their models
prove nothing about the other guesses, so they give no bounds.
"""

import math
import random
from collections.abc import Callable, Collection, Iterator, Mapping, Sequence
from dataclasses import dataclass, replace
from fractions import Fraction

from stagger_pyomo.core.plan import Plan
from stagger_pyomo.core.result import Evaluation
from stagger_pyomo.engine.run import Run
from stagger_pyomo.paper.discretisation import Discretisation
from stagger_pyomo.paper.models import Models
from stagger_pyomo.peak import find_peak

WholeShifts = Callable[[Discretisation, Collection[int]], Mapping[int, int] | None]
"""Solves the scheme's model with some items heavy, and returns their shifts."""


@dataclass(frozen=True)
class ReguessingParams:
    """How many items a model chooses shifts for, and in what time."""

    seconds: float = 0.5
    batch: int = 3
    """Relax-and-fix settles this many items at a time."""
    most_items: int = 120
    least_weight: float = 0.8
    """It runs only if the `most_items` heaviest have this share of the quantity."""
    most_share: float = 0.6
    """Of the time that is left."""
    least_light: int = 10
    """The light items are placed again only while there are more than this."""
    first_size: int = 5
    """Fix-and-optimise frees this many items at first, and then as many as fit in `seconds`."""
    least_size: int = 2
    least_patience: int = 6
    """It stalls after this many failures in a row, or after two passes over the items if more."""


_PARAMS = ReguessingParams()


class Reguessing:
    """The search for a better guess on one discretisation.

    Args:
        run: Takes the plans.
        problem: The items and their sets.
        models: Is told which shifts are settled.
        guess: Solves the model.
        complete: Runs the paper's steps with no item heavy, and so makes a plan.
    """

    def __init__(
        self,
        run: Run,
        problem: Discretisation,
        models: Models,
        guess: WholeShifts,
        complete: Callable[[Discretisation], object],
    ) -> None:
        """Rank the items by quantity, and set up a repeatable sequence of neighbourhoods."""
        self._run, self._problem, self._models = run, problem, models
        self._guess, self._complete = guess, complete
        quantities = problem.instance.quantities
        self._heaviest = sorted(range(len(quantities)), key=lambda i: -quantities[i])
        self._size, self._seconds, self._failures = _PARAMS.first_size, _PARAMS.seconds, 0
        self._seen: Evaluation | None = None
        self._redone: Evaluation | None = None
        self._reach = math.log(max(problem.slots, 2))
        """Intervals whose logarithms differ by more hardly affect each other's best shifts."""
        self._shifts: Sequence[int] = ()
        self._peak = Fraction(0)
        self._moves = self._neighbourhoods(random.Random(0))

    @property
    def is_stalled(self) -> bool:
        """Whether so many moves have failed that the time is better spent on the bound."""
        count = len(self._heaviest)
        patience = max(_PARAMS.least_patience, 2 * count // self._size)
        return count <= self._size or self._failures >= patience

    def relax_and_fix(self) -> None:
        """Settle the items a few at a time, heaviest first, while the lighter may be split.

        It is left out where the intervals lie so far apart that smaller models do better.
        """
        run, items = self._run, self._problem.instance
        order, settled = self._heaviest[: _PARAMS.most_items], dict[int, int]()
        weight = sum(items.quantities[i] for i in order) / items.total_quantity
        is_wide = math.log(max(items.intervals)) - math.log(min(items.intervals)) > 2 * self._reach
        if weight < _PARAMS.least_weight or is_wide or self.is_stalled or not self._follow_best():
            return
        deadline = run.deadline.within(_PARAMS.most_share * run.deadline.remaining)
        while order and not (deadline.expired or run.is_over):
            if chosen := self._solve(settled, order[: _PARAMS.batch]):
                settled |= chosen
                del order[: _PARAMS.batch]
        if len(settled) == len(items):
            self._offer([settled[i] for i in range(len(items))], "relax-and-fix")
        elif settled and not run.is_over:
            self._complete_around(settled)

    def redo_the_light(self) -> None:
        """Place ever fewer of the lightest items again, to make up for the heavier's errors."""
        run, heavy = self._run, len(self._heaviest) // 2
        if run.best is self._redone:
            return
        while len(self._heaviest) - heavy > _PARAMS.least_light:
            if run.is_over or not self._follow_best():
                return
            self._complete_around({i: self._shifts[i] for i in self._heaviest[:heavy]})
            heavy = (heavy + len(self._heaviest)) // 2
        self._redone = run.best

    def fix_and_optimise(self, seconds: float) -> None:
        """Free a few items of the best plan at a time, and choose their shifts again."""
        run, models = self._run, self._models
        deadline = run.deadline.within(seconds)
        while not (run.is_over or deadline.expired) and self._follow_best() and not self.is_stalled:
            free = next(self._moves)
            settled = {i: shift for i, shift in enumerate(self._shifts) if i not in free}
            self._failures += 1
            if chosen := self._solve(settled, sorted(free)):
                self._offer(
                    [chosen.get(*kept) for kept in enumerate(self._shifts)], "fix-and-optimise"
                )
                grows = models.seconds > self._seconds / 2
                self._size = max(_PARAMS.least_size, self._size + grows - models.is_cut_short)

    def _follow_best(self) -> bool:
        """Move to the run's best plan if that is new. Return whether there is a plan."""
        if (best := self._run.best) is not None and best is not self._seen:
            self._seen, self._failures = best, 0
            self._move_to(self._problem.nearest_shifts(best.plan.shifts))
        return best is not None

    def _solve(self, settled: Mapping[int, int], heavy: Sequence[int]) -> dict[int, int] | None:
        """Return the model's shifts for the heavy items. If it finds none, the next gets longer.

        By Lemma 5.3, the model can leave out the items of far shorter and far longer intervals.
        """
        items = self._problem.instance
        lengths = [math.log(items.intervals[i]) for i in heavy]
        low, high = min(lengths) - self._reach, max(lengths) + self._reach
        near = [
            i for i, interval in enumerate(items.intervals) if low <= math.log(interval) <= high
        ]
        part = self._problem
        if len(near) < len(items):
            part = replace(part, instance=items.subset(near))
        kept = {k: settled[i] for k, i in enumerate(near) if i in settled}
        with self._models.settling(kept, [self._shifts[i] for i in near], self._seconds):
            chosen = self._guess(part, list(map(near.index, heavy))) or {}
        if not all(near.index(i) in chosen for i in heavy):
            self._seconds *= 2
            return None
        return {i: chosen[near.index(i)] for i in heavy}

    def _complete_around(self, settled: Mapping[int, int]) -> None:
        """Make a plan by the paper's steps, in which all but the settled items are light."""
        with self._models.settling(settled, self._shifts, 2 * self._seconds):
            self._complete(self._problem)

    def _offer(self, shifts: Sequence[int], how: str) -> None:
        """Hand the run a plan, and go on from it if it is no higher than the present one."""
        if self._move_to(shifts):
            source = f"{self._models.name}, by {how}"
            self._models.offer(self._run, self._problem, [shifts], source)

    def _move_to(self, shifts: Sequence[int]) -> bool:
        """Make a plan the present one unless it is higher. Return whether it now is."""
        plan = Plan(self._problem.instance, shifts)
        peak = find_peak(plan, None, self._run.evaluation_seconds).peak_range[1]
        if is_kept := not self._shifts or peak <= self._peak:
            self._shifts, self._peak = shifts, peak
        return is_kept

    def _neighbourhoods(self, rng: random.Random) -> Iterator[set[int]]:
        """Yield the items that a move frees: runs of similar intervals, and random ones."""
        items, count = self._problem.instance, len(self._heaviest)
        while True:
            order = sorted(rng.sample(range(count), count), key=items.intervals.__getitem__)
            while order:
                yield set(order[: self._size])
                del order[: self._size]
                if len(items.by_interval) < 2 * self._size:
                    yield set(rng.sample(range(count), min(self._size, count)))
