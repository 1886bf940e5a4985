"""Raises the bound on a user's objective, by its LP's dual and by branch and bound on its peaks."""

from functools import partial

from stagger_pyomo.bounds.terms import layer_problem
from stagger_pyomo.core.plan import earliest_shifts
from stagger_pyomo.core.result import Progress
from stagger_pyomo.engine.dual_search import DualSearch
from stagger_pyomo.engine.lower_bound_search import LowerBoundSearch
from stagger_pyomo.engine.plan_search import reduce
from stagger_pyomo.engine.run import Run
from stagger_pyomo.engine.scheduler import Turn
from stagger_pyomo.support.deadline import Deadline

_SECONDS_BETWEEN_PLANS = 0.5


class _StockBound:
    """The branch and bound on one layer's peak, with a run of its own."""

    def __init__(self, run: Run, layer: int, deadline: Deadline) -> None:
        """Start a child run that searches for a lower bound on the peak of one layer's stock."""
        assert run.problem.terms is not None
        self._parent, self._layer = run, layer
        problem, self._held = layer_problem(run.problem, run.problem.terms.layers[layer])
        self._run = run.child(problem, callback=self._pass_bound_on)
        self._run.propose(earliest_shifts(problem.instance), "unstaggered")
        self._search = LowerBoundSearch(self._run, reduce(self._run, problem), deadline)
        self._next_plan = Deadline(0)

    @property
    def is_finished(self) -> bool:
        """Whether the branch and bound has ended."""
        return self._search.is_finished

    def next_turn(self) -> Turn | None:
        """Return a turn of the branch and bound, or None if it has no work just now."""
        turn = self._search.next_turn()
        return turn and partial(self._take_turn, turn)

    def record(self) -> None:
        """Add the work done to the trace."""
        self._search.record()

    def _take_turn(self, turn: Turn) -> None:
        """Take a turn of the search, after showing it the best plan if that is due."""
        if self._next_plan.expired and (best := self._parent.best) is not None:
            self._next_plan = Deadline(_SECONDS_BETWEEN_PLANS)
            self._run.propose([best.plan.shifts[i] for i in self._held], "search")
        turn()

    def _pass_bound_on(self, progress: Progress) -> None:
        """Hand the layer's bound to the run of the whole objective."""
        self._parent.prove_peak(self._layer, progress.lower_bound, self._run.bound.source)


class TermBoundSearch:
    """One task that gives turns, in rotation, to the dual and to each stock's branch and bound."""

    def __init__(self, run: Run, deadline: Deadline) -> None:
        """Set up the dual, and a branch and bound for each layer of the terms that is a stock."""
        terms, self._run = run.problem.terms, run
        assert terms is not None
        self._parts: list[_StockBound | DualSearch] = [
            _StockBound(run, k, deadline) for k, layer in enumerate(terms.layers) if layer.is_stock
        ]
        self._parts.append(DualSearch(run, deadline))

    @property
    def value(self) -> float:
        """The run's best lower bound so far."""
        return float(self._run.bound.value)

    @property
    def is_finished(self) -> bool:
        """Whether every part has ended."""
        return all(part.is_finished for part in self._parts)

    def next_turn(self) -> Turn | None:
        """Return a turn of the next part that has work, or None if none has."""
        for _ in range(len(self._parts)):
            part, *others = self._parts
            self._parts = [*others, part]
            if not part.is_finished and (turn := part.next_turn()):
                return turn
        return None

    def record(self) -> None:
        """Add the work done to the trace."""
        for part in self._parts:
            part.record()
