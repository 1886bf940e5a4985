"""The bounds that may end a scheme's run, besides those of its own models. They give no plans."""

from dataclasses import dataclass
from functools import cached_property

from stagger_pyomo.core.reductions import Reduction, remove_private_factors
from stagger_pyomo.core.result import Progress
from stagger_pyomo.engine.run import Run
from stagger_pyomo.engine.scheduler import Task, share_cores
from stagger_pyomo.paper.conditioning import Conditioning


@dataclass(frozen=True)
class OtherBoundsParams:
    """How long one search for a bound takes."""

    least_seconds: float = 0.5
    share: float = 1.25
    """As a multiple of the time that the run has had so far."""


_PARAMS = OtherBoundsParams()


class OtherBounds:
    """Conditioning and the branch and bound, which go on where they stopped.

    They work on a run of their own, so that a plan that they meet never becomes the scheme's.
    """

    def __init__(self, run: Run) -> None:
        """Keep the run, and make a deadline of its own within the run's."""
        self._run = run
        self._deadline = run.deadline.within()

    def search(self) -> None:
        """Raise the run's bound for a while, unless the run is over."""
        run = self._run
        if run.is_over or run.best is None:
            return
        own, seconds = self._own, max(_PARAMS.least_seconds, _PARAMS.share * run.seconds)
        if tasks := [task for task in self._tasks if not task.is_finished]:
            with run.stage("other-bounds") as details:
                if run.peak < own.peak or own.best is None:
                    own.propose(run.best.plan.shifts, "the scheme")
                own.prove(run.bound.value, run.bound.source)
                self._deadline = run.deadline.within(0 if run.is_over else seconds)
                share_cores(own, tasks, self._deadline)
                details.update(bound=float(run.bound.value), source=run.bound.source)

    @cached_property
    def _own(self) -> Run:
        """The run on which the bounds are sought."""
        return self._run.child(self._run.problem, callback=self._report, epsilon=None, gap=0.0)

    @cached_property
    def _tasks(self) -> list[Task]:
        """Return the searches for a bound that fit the problem."""
        reduction = remove_private_factors(self._run.problem)
        return [Conditioning(self._own, reduction, self._run), *self._branch_and_bound(reduction)]

    def _branch_and_bound(self, reduction: Reduction) -> list[Task]:
        """Return the branch and bound as a task, or none for real shifts."""
        run = self._run
        if run.problem.continuous:
            return []
        from stagger_pyomo.engine.kernels import load_kernels
        from stagger_pyomo.engine.lower_bound_search import LowerBoundSearch

        load_kernels(run, proofs=True, plans=False)
        return [LowerBoundSearch(self._own, reduction, self._own.deadline)]

    def _report(self, _: Progress) -> None:
        """Hand a better bound to the scheme's run, and end the search once its goal is met."""
        self._run.prove(self._own.bound.value, self._own.bound.source)
        if self._run.goal_met:
            self._deadline.cancel()
