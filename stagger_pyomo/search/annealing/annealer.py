"""Decides which annealing runs to make, and keeps the best of what they find."""

from abc import ABC, abstractmethod
from collections.abc import Sequence
from dataclasses import dataclass
from typing import Any, Generic, TypeVar

import numpy as np
from numpy.typing import NDArray

from stagger_pyomo.arithmetic.exact import Exact
from stagger_pyomo.search.annealing.chain import BaseChain, Chain, Cooling, work
from stagger_pyomo.search.annealing.layout import Layout
from stagger_pyomo.search.primitives import Ints

_Plan = TypeVar("_Plan")


@dataclass(frozen=True)
class AnnealerParams:
    """How long the runs are, and where they start."""

    first_work: int = 4_000_000
    fewest_sweeps: int = 12
    sweeps_per_item: int = 2_000
    """Longer runs than this gain less than more of them do."""
    sweeps_per_equal_run: int = 500
    most_equal_runs: int = 8
    reheat: tuple[float, float] = (0.3, 0.7)
    """The range of points in the schedule at which a run from a known plan begins."""
    wide_cycle: float = 45
    """The logarithm of the length of a cycle that counts as wide."""


_PARAMS = AnnealerParams()


class BaseAnnealer(ABC, Generic[_Plan]):
    """Makes runs that grow longer, so that there is a good plan early and a better one later.

    Args:
        seed: Of all the runs.
        parts: Where each independent part begins in the array of options, and where the last ends.
        start: Options from which the first run goes on.
    """

    items: int
    cells: int
    """The size of the tables that a sweep goes through."""
    can_move: bool
    """Whether any item has a choice."""

    def __init__(self, seed: int, parts: Ints, start: NDArray[Any] | None) -> None:
        """Take random cells as the best so far, and choose the length of the first run."""
        self._rng, self._bounds, self._start = np.random.default_rng(seed), parts, start
        self._best_cells = self._random_cells()
        self._best_peaks = np.full(len(parts) - 1, 1e300)
        self._sweeps = max(_PARAMS.fewest_sweeps, _PARAMS.first_work // self._work())
        self.runs = 0

    @property
    @abstractmethod
    def plan(self) -> _Plan:
        """The best plan so far."""

    @property
    def peak(self) -> float:
        """The best plan's score, as the search sees it."""
        return float(self._best_peaks.sum())

    def next_chain(self, most_sweeps: float) -> BaseChain[Any]:
        """Return a fresh run or, once runs have reached their full length, often a reheating."""
        longest = self._longest()
        sweeps = max(_PARAMS.fewest_sweeps, int(min(self._sweeps, longest, most_sweeps)))
        is_longest = sweeps < self._sweeps and self.runs > 1
        self._sweeps = min(self._sweeps * 2, 2 * longest)
        if self._start is not None:
            cells, self._start = self._start, None
            return self._counted(cells, sweeps, _PARAMS.reheat[1])
        if is_longest and (self.runs % 2 or sweeps < longest / 8 < self._sweeps):
            return self._counted(self._best_cells, sweeps, self._rng.uniform(*_PARAMS.reheat))
        return self._counted(self._random_cells(), sweeps)

    def long_chain(self, sweeps: int) -> BaseChain[Any]:
        """Return a fresh run of this length, for when there is time for only a few."""
        return self._counted(self._random_cells(), max(sweeps, _PARAMS.fewest_sweeps))

    def equal_chains(self, sweeps: int) -> list[BaseChain[Any]]:
        """Return runs of `sweeps` sweeps in all, which depend on nothing but the seed."""
        count = min(max(sweeps // _PARAMS.sweeps_per_equal_run, 1), _PARAMS.most_equal_runs)
        lengths, first = [(sweeps + k) // count for k in range(count)], []
        if self._start is not None:
            first.append(self._counted(self._start, lengths.pop(), _PARAMS.reheat[1]))
        return first + [self._counted(self._random_cells(), length) for length in lengths]

    def absorb(self, chain: BaseChain[Any]) -> bool:
        """Take the chain's plan for each part where it is better. Return whether there is one."""
        better = np.flatnonzero(chain.best_peaks < self._best_peaks * (1 - 1e-13))
        for part in better:
            span = slice(self._bounds[part], self._bounds[part + 1])
            self._best_cells[span] = chain.best_cells[span]
            self._best_peaks[part] = chain.best_peaks[part]
        return len(better) > 0

    def _counted(self, cells: NDArray[Any], sweeps: int, start: float = 0.0) -> BaseChain[Any]:
        """Return a new run, with a schedule and a seed of its own, and count it."""
        self.runs += 1
        schedule = self._drawn_schedule()
        return self._make_chain(cells, schedule, sweeps, int(self._rng.integers(2**63)), start)

    def _longest(self) -> int:
        """Return the most sweeps that one run is to have."""
        return max(_PARAMS.sweeps_per_item * self.items, _PARAMS.fewest_sweeps)

    @abstractmethod
    def _drawn_schedule(self) -> Cooling:
        """Return a schedule that varies at random, so that no instance depends on one."""

    @abstractmethod
    def _make_chain(
        self, cells: NDArray[Any], schedule: Cooling, sweeps: int, seed: int, start: float
    ) -> BaseChain[Any]: ...

    @abstractmethod
    def _work(self) -> int:
        """Return the cost of a sweep, in units of roughly a nanosecond."""

    @abstractmethod
    def _random_cells(self) -> NDArray[Any]:
        """Return the options that a fresh run starts from."""


class Annealer(BaseAnnealer[list[int]]):
    """The annealer of the items' shifts."""

    def __init__(self, layout: Layout, seed: int, start: Sequence[Exact] | None = None) -> None:
        """Prepare to anneal the layout's items, from the shifts in `start` if given."""
        self.layout, tree = layout, layout.tree
        self.items, self.cells = len(layout.lengths), int(tree.cells[-1])
        self.can_move = len(layout.items.quantity) > 0
        log_cycle = np.log(np.diff(tree.cells) / np.diff(tree.messages)).sum()
        self._is_wide = log_cycle > _PARAMS.wide_cycle
        cells = None if start is None else layout.cells(start)
        super().__init__(seed, layout.items.first[tree.roots], cells)

    @property
    def shifts(self) -> list[int]:
        """The shifts of the best plan so far."""
        return self.layout.shifts(self._best_cells)

    @property
    def plan(self) -> list[int]:
        """The best plan so far."""
        return self.shifts

    @property
    def peak(self) -> float:
        """The best plan's score, in units of stock."""
        return super().peak * self.layout.scale

    def _drawn_schedule(self) -> Cooling:
        """Return a schedule for this many items, varied at random."""
        items = max(1, int(np.diff(self._bounds).max()))
        return Cooling.drawn(
            items, self._rng, is_wide=self._is_wide, has_horizon=self.layout.has_horizon
        )

    def _make_chain(
        self, cells: Ints, schedule: Cooling, sweeps: int, seed: int, start: float
    ) -> Chain:
        """Return a run from these options, `start` of the way into the schedule."""
        return Chain(self.layout.tree, self.layout.items, cells, schedule, sweeps, seed, start)

    def _work(self) -> int:
        """Return the cost of a sweep, in units of roughly a nanosecond."""
        return work(self.layout.tree, self.layout.items)

    def _random_cells(self) -> Ints:
        """Return an allowed shift for each item, drawn at random."""
        return self.layout.made_allowed(self._rng.integers(self.layout.lengths))
