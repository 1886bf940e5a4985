"""The work that `auto` hands to the MILP back end, each task only where it can help."""

from collections.abc import Callable
from functools import partial

from stagger_pyomo.core.reductions import Reduction
from stagger_pyomo.engine.lower_bound_search import skip
from stagger_pyomo.engine.run import Method, Run
from stagger_pyomo.engine.scheduler import Turn
from stagger_pyomo.support.deadline import Deadline
from stagger_pyomo.support.errors import NotApplicableError, TooLargeError

_SHORTEST_RUN = 2.5
"""Starting a back end takes about a second, so in a shorter run it is left alone."""
_LONGEST_TASK = 300.0
_EXACT_NONZEROS_PER_SECOND = 4_000
_NEARLY_PROVEN = 0.005
_MAX_ITEMS = 50_000


class MilpTasks:
    """A few long turns, one at a time, each due at some share of the run."""

    def __init__(
        self, run: Run, reduction: Reduction, deadline: Deadline, scheme: tuple[str, Method] | None
    ) -> None:
        self._run, self._reduction, self._deadline = run, reduction, deadline
        self._seconds = min(deadline.remaining, 4 * _LONGEST_TASK)
        self._began = run.seconds
        self._is_busy = False
        self.value = 0.0
        self._tasks: list[tuple[float, Callable[[], None]]] = []
        if len(run.instance) > _MAX_ITEMS:
            skip(run, "back-end", f"there are more than {_MAX_ITEMS:,} items")
        elif self._seconds < _SHORTEST_RUN:
            skip(run, "back-end", f"there are less than {_SHORTEST_RUN} s")
        else:
            self._tasks = [
                *([(0.05, partial(self._scheme, *scheme))] if scheme else []),
                (0.15, self._exact_model),
            ]

    @property
    def is_finished(self) -> bool:
        return not (self._tasks or self._is_busy)

    def next_turn(self) -> Turn | None:
        elapsed = self._run.seconds - self._began
        if self._is_busy or not self._tasks or elapsed < self._tasks[0][0] * self._seconds:
            return None
        self._is_busy = True
        return partial(self._take_turn, self._tasks.pop(0)[1])

    def _take_turn(self, task: Callable[[], None]) -> None:
        try:
            task()
        except (NotApplicableError, TooLargeError) as error:
            skip(self._run, "back-end", str(error))
        self._is_busy = False

    def _allowance(self, share: float) -> float:
        return min(share * self._seconds, self._deadline.remaining)

    def _scheme(self, name: str, scheme: Method) -> None:
        """Run one of the paper's schemes, halving its ε."""
        run, deadline = self._run, Deadline(self._allowance(0.5))
        epsilon = float(run.peak / run.bound.value - 1)
        while not (deadline.expired or run.is_over) and epsilon > _NEARLY_PROVEN / 2:
            epsilon = min(max(epsilon / 2, run.options.epsilon or 0), 1.0)
            child = run.child(run.problem, deadline.remaining, epsilon=epsilon, threads=1)
            scheme(child)
            run.prove(child.bound.value, child.bound.source)
            if child.best is not None:
                run.propose(child.best.plan.shifts, name)
            if epsilon == run.options.epsilon:
                return

    def _exact_model(self) -> None:
        """Its cuts can close a gap that is already small, and are strong under a horizon."""
        run = self._run
        has_horizon = run.problem.horizon is not None
        seconds = self._allowance(0.4 if has_horizon else 0.2)
        affordable = _EXACT_NONZEROS_PER_SECOND * seconds / (1 if has_horizon else 4)
        shifts = sum(len(p) * t for t, p in self._reduction.instance.by_interval.items())
        if not (has_horizon or run.is_within(_NEARLY_PROVEN)):
            skip(run, "milp", f"the gap is above {_NEARLY_PROVEN:.1%}")
            return
        if has_horizon or shifts <= affordable:
            from stagger_pyomo.engine.exact_milp import solve_exactly
            from stagger_pyomo.formulations.staggering import Staggering

            size = Staggering(run.problem, reduce=True).nonzeros
            if size is not None and size <= affordable:
                solve_exactly(run, seconds, threads=1)
                return
        skip(
            run, "milp", f"its model has more than the {affordable:,.0f} nonzeros that time allows"
        )
