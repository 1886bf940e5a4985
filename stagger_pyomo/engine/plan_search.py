"""Runs the annealer as a task, and proposes its plans."""

import math
import threading
import time
from collections.abc import Callable, Sequence
from concurrent.futures import ThreadPoolExecutor
from dataclasses import dataclass
from functools import partial
from typing import Any, Generic, Self, TypeVar

from stagger_pyomo.arithmetic.exact import Exact
from stagger_pyomo.core.problem import Problem
from stagger_pyomo.core.reductions import Reduction, remove_private_factors
from stagger_pyomo.engine.base_run import BaseRun
from stagger_pyomo.engine.options import Options
from stagger_pyomo.engine.remote import advanced
from stagger_pyomo.engine.run import Run
from stagger_pyomo.engine.scheduler import Turn
from stagger_pyomo.search.annealing.annealer import Annealer, BaseAnnealer
from stagger_pyomo.search.annealing.chain import BaseChain
from stagger_pyomo.search.annealing.layout import SCOPE, Layout
from stagger_pyomo.support.deadline import Deadline

_Plan = TypeVar("_Plan")


@dataclass(frozen=True)
class PlanSearchParams:
    """How the annealer's runs share the time, and how large its tables may be."""

    turn_seconds: float = 0.1
    scarce_sweeps: int = 5_000
    """Sweeps are scarce if one core makes fewer in the whole time limit."""
    few_items: int = 50
    """So few gain more from fresh starts than from one long run."""
    growth: int = 6
    """Where sweeps are scarce, each run is this many times as long as the last."""
    overrun: float = 0.3
    """The share of the time limit by which the last evaluation may pass it."""
    cells_per_second: int = 500_000
    cell_limits: tuple[int, int] = (300_000, 12_000_000)
    repeatable_cells: int = 2_000_000


_PARAMS = PlanSearchParams()


def reduce(run: BaseRun[Any], problem: Problem) -> Reduction:
    """Remove the problem's private factors, as a stage of the run's trace."""
    with run.stage("reduce", items=len(problem.instance)) as details:
        reduction = remove_private_factors(problem)
        details["intervals"] = len(reduction.instance.by_interval)
    return reduction


def annealer_for(
    problem: Problem, cells: int, seed: int, start: Sequence[Exact] | None
) -> Annealer:
    """Return the plain annealer where it fits, and else the one that prices rules and loads."""
    if SCOPE.fits(problem):
        return Annealer(Layout(problem.instance, problem.horizon, cells), seed, start)
    from stagger_pyomo.search.rules.annealer import RuleAnnealer
    from stagger_pyomo.search.rules.layout import RuleLayout
    from stagger_pyomo.search.rules.term_annealer import TermAnnealer

    kind = RuleAnnealer if problem.terms is None else TermAnnealer
    return kind(RuleLayout(problem, cells), seed, start)


def affordable_cells(options: Options, deadline: Deadline) -> int:
    """Return the most cells that the annealer's tables may have, for the time that is left."""
    if options.iterations is not None:
        return _PARAMS.repeatable_cells
    least, most = _PARAMS.cell_limits
    return int(min(max(_PARAMS.cells_per_second * deadline.remaining, least), most))


def shift_search(
    run: Run, reduction: Reduction, *, is_alone: bool = False
) -> "PlanSearch[list[int]]":
    """Return the search for the shifts of the reduced problem, from the run's best plan."""
    known = run.best or run.nearest
    annealer = annealer_for(
        run.problem.on(reduction.instance),
        affordable_cells(run.options, run.deadline),
        run.options.seed,
        None if known is None else reduction.lower(known.plan.shifts),
    )

    def propose(shifts: list[int]) -> None:
        run.propose(reduction.lift(shifts), "search")

    return PlanSearch(run, annealer, propose, run.deadline, is_alone=is_alone)


class PlanSearch(Generic[_Plan]):
    """An annealer as a task. Leaving its `with` block proposes its best plan.

    Where sweeps are scarce, one long run is worth far more than several short ones. It gains
    nothing until its end, so it keeps its thread rather than take turns.

    Args:
        run: Gives the cores, the executor and the trace.
        annealer: Makes the chains, and keeps their best plan.
        propose: Hands a plan of the annealer's to the run.
        deadline: When that must last have been done.
        is_alone: Whether no other task needs the cores.
    """

    def __init__(
        self,
        run: BaseRun[Any],
        annealer: BaseAnnealer[_Plan],
        propose: Callable[[_Plan], object],
        deadline: Deadline,
        *,
        is_alone: bool = False,
    ) -> None:
        """Prepare to run the annealer's chains on threads, handing their plans to `propose`."""
        self._run, self._annealer, self._hand_over, self._limit = run, annealer, propose, deadline
        options = run.options
        self._paused: list[BaseChain[Any]] = []
        self._free_threads = options.cores if is_alone else max(options.cores // 2, 1)
        self._holds_threads = is_alone or options.cores > 1
        self._longest = 0
        self._lock = threading.Lock()
        self._has_news = False
        self._proposal_seconds = self._next_proposal = 0.0
        self._sweeps, self._sweep_seconds = 0, 0.0
        self.deadline = deadline.within(deadline.remaining)
        """The given deadline, less the time that the last evaluation will take."""

    def __enter__(self) -> Self:
        """Open the search's stage in the run's trace, and start timing it."""
        self._stage = self._run.stage("search", cells=self._annealer.cells)
        self._details = self._stage.__enter__()
        self._began = time.monotonic()
        return self

    def __exit__(self, *_: object) -> None:
        """Close the stage; propose the best plan if the run has none, or it is new and in time."""
        self._details.update(runs=self._annealer.runs, sweeps=self._sweeps)
        self._stage.__exit__(None, None, None)
        if self._run.best is None or (self._has_news and not self._would_overrun):
            self._propose()

    @property
    def _would_overrun(self) -> bool:
        """Whether one more evaluation would take the run far past its limit."""
        run = self._run
        overrun = self._proposal_seconds - self._limit.remaining
        return overrun > _PARAMS.overrun * run.options.time_limit and not run.deadline.cancelled

    @property
    def value(self) -> float:
        """The best plan's score, negated so that it rises as the search succeeds."""
        return -self._annealer.peak

    @property
    def is_finished(self) -> bool:
        """Whether nothing can move, so that one look at the plan is all there is to do."""
        return self._annealer.runs > 0 and not self._annealer.can_move

    def next_turn(self) -> Turn | None:
        """Return a turn of a paused or a new run, or None if the search has all its threads."""
        with self._lock:
            is_scarce = self._pace * self._run.options.time_limit < _PARAMS.scarce_sweeps
            is_scarce &= self._annealer.items > _PARAMS.few_items
            if self._free_threads <= 0 and (is_scarce or not self._sweeps):
                return None
            self._free_threads -= 1
            if self._paused:
                chain = self._paused.pop(0)
            elif is_scarce and self._holds_threads:
                return partial(self._take_turn, self._long_chain(), math.inf)
            else:
                chain = self._annealer.next_chain(self._pace * max(self._seconds_left, 1e-6))
        return partial(self._take_turn, chain, _PARAMS.turn_seconds)

    def sweep_repeatably(self, sweeps: int) -> None:
        """Make runs that depend on the seed alone, and merge them in a fixed order."""
        run = self._run

        def finished(chain: BaseChain[Any]) -> BaseChain[Any]:
            while not (chain.is_finished or (chain.swept and self.deadline.expired)):
                chain, _ = advanced(run, chain, _PARAMS.turn_seconds, self.deadline)
            return chain

        with ThreadPoolExecutor(run.options.cores) as pool:
            try:
                chains = list(pool.map(finished, self._annealer.equal_chains(sweeps)))
            finally:
                self.deadline.cancel()
        for chain in chains:
            self._has_news |= self._annealer.absorb(chain)
            self._sweeps += chain.swept
        if all(chain.is_finished for chain in chains):
            run.stop_reason = run.stop_reason or "iteration_limit"

    @property
    def _seconds_left(self) -> float:
        """The time that one run can still expect, if the search keeps its share of the cores."""
        elapsed = time.monotonic() - self._began
        runs = self._run.options.cores
        share = min(1.0, (self._sweep_seconds + 0.2) / (elapsed * runs + 0.2))
        return self.deadline.remaining * share

    @property
    def _pace(self) -> float:
        """Sweeps a second."""
        return self._sweeps / self._sweep_seconds if self._sweep_seconds else math.inf

    def _long_chain(self) -> BaseChain[Any]:
        """Return a run several times longer than the last, or as long as time allows."""
        most = self._pace * self.deadline.remaining
        sweeps = _PARAMS.growth * self._longest
        return self._annealer.long_chain(
            int(sweeps if _PARAMS.growth * sweeps < most else 1.1 * most)
        )

    def _take_turn(self, chain: BaseChain[Any], turn: float) -> None:
        """Advance a run for `turn` seconds, keep its best plan, and propose that if it is due."""
        swept, seconds = chain.swept, chain.seconds
        chain.seconds_left = (
            self._seconds_left if turn < math.inf else 0.97 * self.deadline.remaining
        )
        chain, _ = advanced(self._run, chain, turn, self.deadline)
        with self._lock:
            self._free_threads += 1
            self._longest = max(self._longest, chain.swept)
            self._sweeps += chain.swept - swept
            self._sweep_seconds += chain.seconds - seconds
            self._has_news |= self._annealer.absorb(chain)
            if not chain.is_finished:
                self._paused.append(chain)
            is_due = self._has_news and time.monotonic() >= self._next_proposal
            if is_due:
                self._next_proposal = float("inf")
        if is_due and not self.deadline.expired:
            self._propose()

    def _propose(self) -> None:
        """Hand over the best plan. Evaluating can be slow, so it gets a tenth of one core."""
        began = time.monotonic()
        with self._lock:
            plan, self._has_news = self._annealer.plan, False
        self._hand_over(plan)
        took = time.monotonic() - began
        self._next_proposal = time.monotonic() + 10 * took
        if took > self._proposal_seconds:
            self.deadline.bring_forward(took - self._proposal_seconds)
            self._proposal_seconds = took
