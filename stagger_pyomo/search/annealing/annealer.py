"""Decides which annealing runs to make, and keeps the best of what they find."""

from collections.abc import Sequence

import numpy as np

from stagger_pyomo.arithmetic.exact import Exact
from stagger_pyomo.search.annealing.chain import Chain, Schedule, work
from stagger_pyomo.search.annealing.layout import Layout
from stagger_pyomo.search.primitives import Ints

_FIRST_WORK = 4_000_000
_FEWEST_SWEEPS = 12
_SWEEPS_PER_ITEM = 2_000
"""Longer runs than this gain less than more of them do."""
_SWEEPS_PER_EQUAL_RUN = 500
_MAX_EQUAL_RUNS = 8
_WIDE = 45
"""The logarithm of the length of a cycle that counts as wide."""


class Annealer:
    """Runs grow longer, so that there is a good plan early and a better one later."""

    def __init__(self, layout: Layout, seed: int, start: Sequence[Exact] | None = None) -> None:
        self.layout = layout
        self._rng = np.random.default_rng(seed)
        tree, items = layout.tree, layout.items
        self._bounds = items.first[tree.roots]
        self._start = None if start is None else layout.cells(start)
        self._best_cells = self._random_cells()
        self._best_peaks = np.full(len(tree.roots) - 1, 1e300)
        self._sweeps = max(_FEWEST_SWEEPS, _FIRST_WORK // self._work())
        self._is_wide = np.log(np.diff(tree.cells) / np.diff(tree.messages)).sum() > _WIDE
        self.runs = 0

    @property
    def shifts(self) -> list[int]:
        """The best plan so far."""
        return self.layout.shifts(self._best_cells)

    @property
    def peak(self) -> float:
        """The best plan's peak as the search sees it."""
        return float(self._best_peaks.sum()) * self.layout.scale

    def next_chain(self, most_sweeps: float) -> Chain:
        """A fresh run or, once runs have reached their full length, often a reheating."""
        longest = self._longest()
        sweeps = max(_FEWEST_SWEEPS, int(min(self._sweeps, longest, most_sweeps)))
        is_longest = sweeps < self._sweeps and self.runs > 1
        self._sweeps = min(self._sweeps * 2, 2 * longest)
        if self._start is not None:
            cells, self._start = self._start, None
            return self._chain(cells, sweeps, start=0.7)
        if is_longest and (self.runs % 2 or sweeps < longest / 8 < self._sweeps):
            return self._chain(self._best_cells, sweeps, start=self._rng.uniform(0.3, 0.7))
        return self._chain(self._random_cells(), sweeps)

    def long_chain(self, sweeps: int) -> Chain:
        """A fresh run of this length, for when there is time for only a few."""
        return self._chain(self._random_cells(), max(sweeps, _FEWEST_SWEEPS))

    def equal_chains(self, sweeps: int) -> list[Chain]:
        """Runs of `sweeps` sweeps in all, which depend on nothing but the seed."""
        count = min(max(sweeps // _SWEEPS_PER_EQUAL_RUN, 1), _MAX_EQUAL_RUNS)
        lengths = [(sweeps + k) // count for k in range(count)]
        first = [] if self._start is None else [self._chain(self._start, lengths.pop(), start=0.7)]
        return first + [self._chain(self._random_cells(), length) for length in lengths]

    def absorb(self, chain: Chain) -> bool:
        """Take the chain's plan for each tree where it is better. True if there is such a tree."""
        better = np.flatnonzero(chain.best_peaks < self._best_peaks * (1 - 1e-13))
        for root in better:
            span = slice(self._bounds[root], self._bounds[root + 1])
            self._best_cells[span] = chain.best_cells[span]
            self._best_peaks[root] = chain.best_peaks[root]
        return len(better) > 0

    def _chain(self, cells: Ints, sweeps: int, start: float = 0.0) -> Chain:
        self.runs += 1
        items = max(1, int(np.diff(self._bounds).max()))
        schedule = Schedule.drawn(
            items, self._rng, is_wide=self._is_wide, has_horizon=self.layout.has_horizon
        )
        seed = int(self._rng.integers(2**63))
        return self._make_chain(cells, schedule, sweeps, seed, start)

    def _make_chain(
        self, cells: Ints, schedule: Schedule, sweeps: int, seed: int, start: float
    ) -> Chain:
        return Chain(self.layout.tree, self.layout.items, cells, schedule, sweeps, seed, start)

    def _longest(self) -> int:
        return max(_SWEEPS_PER_ITEM * len(self.layout.lengths), _FEWEST_SWEEPS)

    def _work(self) -> int:
        return work(self.layout.tree, self.layout.items)

    def _random_cells(self) -> Ints:
        return self.layout.made_allowed(self._rng.integers(self.layout.lengths))
