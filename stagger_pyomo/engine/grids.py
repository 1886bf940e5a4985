"""Runs for whole shifts on a finer clock, which pass what they find to a run for real shifts."""

import math
from collections.abc import Callable
from fractions import Fraction

from stagger_pyomo.bounds.grids import grid_loss
from stagger_pyomo.core.instance import Instance, derived
from stagger_pyomo.core.problem import Problem
from stagger_pyomo.core.reductions import Reduction, remove_private_factors
from stagger_pyomo.core.result import Evaluation, Progress
from stagger_pyomo.engine.lower_bound_search import LowerBoundSearch
from stagger_pyomo.engine.run import Run
from stagger_pyomo.values.shifts import ShiftSet

_NEARLY_SOLVED = 0.004


class Grid:
    """The problem with shifts that are multiples of 1/steps."""

    def __init__(self, real: Run, reduction: Reduction, steps: int, seconds: float) -> None:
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
        if (best := self._real.best) is not None:
            rows = zip(
                self._reduction.lower(best.plan.shifts), self.run.instance.intervals, strict=True
            )
            self.run.propose([round(s * self.steps) % period for s, period in rows], "rounding")

    def _forward(self, progress: Progress) -> None:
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


class GridProof(Grid):
    """A branch and bound on one grid, which goes on while other grids are searched."""

    def __init__(self, real: Run, reduction: Reduction, steps: int) -> None:
        super().__init__(real, reduction, steps, math.inf)
        self.searched: Grid | None = None
        self.task = LowerBoundSearch(
            self.run, remove_private_factors(self.run.problem), self.run.deadline
        )
        self.round_best_plan()

    @property
    def is_spent(self) -> bool:
        """Whether only a finer grid can prove much more."""
        return self.task.is_finished or self.run.is_within(_NEARLY_SOLVED)

    def _forward(self, progress: Progress) -> None:
        super()._forward(progress)
        if self.searched is not None:
            is_solved = self.run.goal_met and self.steps >= self.searched.steps
            if is_solved or self._real.goal_met:
                self.searched.run.deadline.cancel()


def _stretched(instance: Instance, steps: int) -> Instance:
    """The same items on a clock that ticks `steps` times a period."""
    if steps == 1:
        return instance
    allowed = {
        i: ShiftSet.of([s * steps for s in shifts]) for i, shifts in instance.restrictions.items()
    }
    intervals = [interval * steps for interval in instance.intervals]
    return derived(intervals, instance.quantities, instance.items, allowed)
