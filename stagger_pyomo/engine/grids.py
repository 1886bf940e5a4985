"""Runs for whole shifts on a finer clock, which pass what they find to a run for real shifts."""

import math
from collections.abc import Callable
from dataclasses import dataclass
from fractions import Fraction

from stagger_pyomo.bounds.formulas import grid_loss
from stagger_pyomo.core.instance import Instance, derived
from stagger_pyomo.core.problem import Problem
from stagger_pyomo.core.reductions import Reduction, remove_private_factors
from stagger_pyomo.core.result import Evaluation, Progress
from stagger_pyomo.engine.lower_bound_search import LowerBoundSearch
from stagger_pyomo.engine.run import Run
from stagger_pyomo.values.shifts import ShiftSet


@dataclass(frozen=True)
class GridParams:
    """The grids on which real shifts are searched and bounded."""

    shares: tuple[tuple[int, float], ...] = (1, 1.0), (4, 1.0), (20, 3.0), (100, 2.0)
    """Steps in a period, each with its share of time. Each divides the next, and a power of 10."""
    middle_steps: int = 10
    max_loss: float = 0.01  # A grid that loses more of the bound gives way to the middle one.
    nearly_solved: float = 0.004
    polish_share: float = 0.2
    max_listed_shifts: int = 100_000
    milp_items: int = 6


GRIDS = GridParams()


class GridRun:
    """A run for shifts that are multiples of 1/`steps`, which reports to the run for real ones."""

    def __init__(self, real: Run, reduction: Reduction, steps: int, seconds: float) -> None:
        """Start a child run in whole shifts, on a grid of `steps` steps to a period."""
        self._real, self._reduction, self.steps = real, reduction, steps
        self._loss = grid_loss(real.problem) / steps
        self._forwarded: Evaluation | None = None
        self._proof: GridProof | None = None
        horizon = real.problem.horizon
        problem = Problem(_stretched(reduction.instance, steps), horizon and horizon * steps)
        self.run = real.child(problem, seconds, self._forward, gap=0.0, epsilon=None)

    def solve(self, method: Callable[..., None], proof: "GridProof | None") -> None:
        """Run a method for whole shifts from the best plan so far, beside a proof if given."""
        real, self._proof = self._real, proof
        with real.stage("grid", steps=self.steps):
            self.round_best_plan()
            if proof is None:
                method(self.run)
            else:
                proof.searched = self
                method(self.run, proof.task)
        if real.stop_reason != "interrupted":
            real.stop_reason = self.run.stop_reason

    def round_best_plan(self) -> None:
        """Round the best plan with real shifts to this grid, and propose it here."""
        if (best := self._real.best) is not None:
            shifts = self._reduction.lower(best.plan.shifts)
            rows = zip(shifts, self.run.instance.intervals, strict=True)
            self.run.propose([round(s * self.steps) % period for s, period in rows], "rounding")

    def _forward(self, progress: Progress) -> None:
        """Hand this grid's plan, and its bound less the grid's loss, to the run for real shifts."""
        real, run = self._real, self.run
        source = f"{run.bound.source}, on a grid of 1/{self.steps}"
        real.prove(self._reduction.constant + run.bound.value - self._loss, source)
        if (best := run.best) is not None and best is not self._forwarded:
            self._forwarded = best
            shifts = [Fraction(shift, self.steps) for shift in best.plan.shifts]
            real.propose(self._reduction.lift(shifts), progress.source)
            if self._proof is not None:
                self._proof.round_best_plan()
        if real.goal_met:
            run.deadline.cancel()


class GridProof(GridRun):
    """A branch and bound on one grid, which goes on while other grids are searched."""

    def __init__(self, real: Run, reduction: Reduction, steps: int) -> None:
        """Set up a search for a lower bound on the grid of `steps` steps to a period."""
        super().__init__(real, reduction, steps, math.inf)
        self.searched: GridRun | None = None
        reduced = remove_private_factors(self.run.problem)
        self.task = LowerBoundSearch(self.run, reduced, self.run.deadline)
        self.round_best_plan()

    @property
    def is_spent(self) -> bool:
        """Whether the proof on this grid is finished or nearly so. Only a finer one can gain."""
        return self.task.is_finished or self.run.is_within(GRIDS.nearly_solved)

    def _forward(self, progress: Progress) -> None:
        """Hand on the plan and the bound, and stop the search once this proof has made it moot."""
        super()._forward(progress)
        if self.searched is not None:
            is_solved = self.run.goal_met and self.steps >= self.searched.steps
            if is_solved or self._real.goal_met:
                self.searched.run.deadline.cancel()


def _stretched(instance: Instance, steps: int) -> Instance:
    """Return the same items on a clock that ticks `steps` times a period."""
    if steps == 1:
        return instance
    allowed = {
        i: ShiftSet.of([s * steps for s in shifts]) for i, shifts in instance.restrictions.items()
    }
    intervals = [interval * steps for interval in instance.intervals]
    return derived(intervals, instance.quantities, instance.items, allowed)
