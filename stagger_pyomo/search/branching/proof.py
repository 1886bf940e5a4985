"""A branch and bound that can be paused, and has a proven lower bound at every moment."""

import math
from collections.abc import Sequence

import numpy as np

from stagger_pyomo.arithmetic.elimination import Elimination
from stagger_pyomo.core.instance import Instance
from stagger_pyomo.core.plan import earliest_shifts
from stagger_pyomo.search.branching import walk
from stagger_pyomo.search.branching.dual import Dual
from stagger_pyomo.search.branching.items import (
    as_arrays,
    domains_of,
    fixed_stock_of,
    movable_items,
)
from stagger_pyomo.search.branching.params import PARAMS
from stagger_pyomo.search.branching.walk import DEPTH, INCUMBENT, ROOT_BOUND, ROUNDS, THRESHOLD
from stagger_pyomo.search.tree import flatten, nodes_of
from stagger_pyomo.support.deadline import Deadline

_ROUNDING = 1e-8
"""Taken off every bound, relative to it: far more than floating point can have added."""


class Proof:
    """A branch and bound that proves ever higher bounds, each by a walk that prunes at a threshold.

    The elimination must be exact, with one root. If it keeps digits, the bound is on the mean over
    those. The `branched` heaviest items are branched on. Those of one interval whose quantities
    differ by at most the share `likeness` count as identical, which weakens the bound a little and
    spares their permutations. `known` is a bound to start from. `is_cyclic` is False under a
    horizon.
    """

    def __init__(
        self,
        instance: Instance,
        elimination: Elimination,
        likeness: float = 0.0,
        branched: int = 48,
        *,
        known: float = 0.0,
        is_cyclic: bool = True,
    ) -> None:
        """Scale the quantities and build the arrays for a branch-and-bound on the shifts."""
        self._instance = instance
        self._tree, node_of = flatten(nodes_of(elimination))
        assert len(self._tree.roots) == 2
        nodes = {interval: node_of[k] for k, interval in enumerate(instance.by_interval)}
        sizes = np.array([float(quantity) for quantity in instance.quantities])
        self._scale = float(sizes @ (sizes / sizes.sum()))
        sizes /= self._scale
        items = list(movable_items(instance, sizes, likeness, branched))
        items.sort(key=lambda item: nodes[item.interval])
        self._positions = [item.position for item in items]
        clock = math.lcm(*{instance.intervals[i] for i in instance.restrictions})
        self._domains = domains_of(items, clock if is_cyclic else None)
        fixed_stock = fixed_stock_of(instance, sizes, self._tree, nodes)
        self._items = as_arrays(items, fixed_stock, self._tree, nodes, len(sizes))
        self._sizes, self._nodes = sizes, nodes
        self._stack = self._empty_stack()
        if (instance.restrictions or not is_cyclic) and not self._items.is_whole.all():
            self._stack.counters[walk.FEWEST_ROOT_ROUNDS] = PARAMS.lp_rounds
        self._proven = known / self._scale
        self._step = 0.04
        self._last_rounds, self._due = 0, 4.0 * PARAMS.overdue * PARAMS.few_rounds
        self.is_finished = False  # Whether the bound can rise no further.
        self.is_exact = bool(self._items.is_whole.all())
        """Whether every item is placed, so that a finished proof has found the optimum."""
        self._restart(self._proven + self._step)

    @property
    def bound(self) -> float:
        """The lower bound that is proven so far."""
        proven = max(self._proven, float(self._stack.settings[ROOT_BOUND]))
        return proven * self._scale * (1 - _ROUNDING)

    @property
    def ceiling(self) -> float:
        """The value of the best plan known, above which the bound will never rise."""
        return float(self._stack.settings[INCUMBENT]) * self._scale

    @property
    def shifts(self) -> list[int] | None:
        """The best plan met, if the proof places every item and has met one."""
        if not self.is_exact or (self._stack.best_shifts < 0).any():
            return None
        shifts = earliest_shifts(self._instance)
        for position, shift in zip(self._positions, self._stack.best_shifts, strict=True):
            assert position is not None
            shifts[position] = int(shift)
        return shifts

    def cap(self, shifts: Sequence[int]) -> None:
        """Take this plan's peak as the incumbent, so that no bound above it is tried."""
        tree, settings = self._tree, self._stack.settings
        tables = np.split(np.zeros(tree.cells[-1]), tree.cells[1:-1])
        times = np.array(shifts)
        for interval, positions in self._instance.by_interval.items():
            sizes, at = self._sizes[list(positions)], times[list(positions)]
            falls = np.bincount(at, sizes, interval) - sizes.sum() / interval
            tables[self._nodes[interval]] += sizes @ (at + 1) / interval + np.cumsum(falls)
        for node, separator in reversed(list(enumerate(np.diff(tree.messages)))):
            message = tables[node].reshape(-1, separator).max(axis=0)
            if node:
                parent = tables[tree.parent[node]]
                parent += np.resize(message, len(parent))
        settings[INCUMBENT] = min(settings[INCUMBENT], message.mean())
        settings[THRESHOLD] = min(settings[THRESHOLD], settings[INCUMBENT] * (1 - 1e-7))

    def advance(self, deadline: Deadline) -> None:
        """Work until the deadline, or until the proof is finished."""
        tree, stack = self._tree, self._stack
        passes = np.diff(tree.cells)[tree.parent[1:]].sum() // 4
        size = int(tree.cells[-1] + passes + self._items.shifts[-1]) + 30 * len(self._nodes)
        while not (self.is_finished or deadline.expired):
            rounds = max(1, int(PARAMS.cells_per_call * min(deadline.remaining * 200, 8)) // size)
            if walk.explore(tree, self._items, self._stack, rounds):
                self._next_walk()
            elif stack.counters[ROUNDS] > self._due and stack.counters[DEPTH] >= 0:
                self._lower_threshold()
            self._deepen()

    def _next_walk(self) -> None:
        """Record the finished walk's bound, and start one that should take a few times as long."""
        settings, rounds = self._stack.settings, int(self._stack.counters[ROUNDS])
        reached = float(min(settings[walk.LEAST_PRUNED], settings[INCUMBENT]))
        self._proven = max(self._proven, reached, float(settings[ROOT_BOUND]))
        self.is_finished = bool(self._proven >= settings[INCUMBENT] * (1 - 2e-7))
        growth = math.log(max(rounds / max(self._last_rounds, PARAMS.few_rounds), 1.001))
        if self._stack.branches[0].any():
            self._step *= min(max(math.log(PARAMS.growth) / growth, 0.5), 1.6)
        self._last_rounds, self._due = rounds, PARAMS.overdue * max(rounds, 4 * PARAMS.few_rounds)
        is_near = self._proven + 1.5 * self._step >= settings[INCUMBENT]
        self._restart(math.inf if is_near else self._proven + self._step)

    def _lower_threshold(self) -> None:
        """Lower the threshold of an overdue walk. What was pruned stays pruned, so it goes on."""
        settings = self._stack.settings
        floor = max(self._proven, settings[ROOT_BOUND])
        self._step = max(settings[THRESHOLD] - floor, 0.0) * 0.7
        settings[THRESHOLD] = min(settings[THRESHOLD], floor + self._step)
        self._due *= 1.6

    def _restart(self, threshold: float) -> None:
        """Start a new walk with this threshold. The root keeps its μ."""
        stack = self._stack
        stack.counters[[DEPTH, ROUNDS, walk.NODE_ROUNDS]] = -1, 0, 0
        stack.settings[THRESHOLD] = min(threshold, stack.settings[INCUMBENT] * (1 - 1e-7))
        stack.settings[walk.LEAST_PRUNED] = 1e300
        stack.branches[0] = 0
        duals = stack.duals
        duals.domains[0], duals.settled[0] = self._domains, False

    def _deepen(self) -> None:
        """Double the rows of the duals if the walk has reached the last one."""
        duals = self._stack.duals
        rows = len(duals.beliefs)
        if rows <= self._stack.counters[DEPTH] + 1:
            deeper = Dual._make(np.concatenate([array, np.zeros_like(array)]) for array in duals)
            self._stack = self._stack._replace(duals=deeper)

    def _empty_stack(self) -> walk.Stack:
        """Allocate the state of a walk."""
        tree, items = self._tree, self._items
        widest = int(np.diff(tree.cells).max())
        deepest = int(np.diff(items.shifts)[self._items.is_whole].sum()) + 1
        room = PARAMS.max_stack_cells // int(tree.cells[-1] + items.shifts[-1])
        depth = max(2, min(deepest, room))
        duals = Dual(
            beliefs=np.ones((2, tree.cells[-1])),
            messages=np.ones((2, tree.messages[-1])),
            responses=np.ones((2, items.shifts[-1])),
            domains=np.zeros((2, items.shifts[-1]), bool),
            settled=np.zeros((2, len(items.quantity)), bool),
        )
        return walk.Stack(
            counters=np.zeros(4, np.int64),
            settings=np.array([0.0, 1e300, 1e300, 0.0, 0.0, 0.0]),
            duals=duals,
            branches=np.zeros((depth, 4), np.int64),
            hopes=np.zeros((depth, 2)),
            pseudocosts=np.vstack([np.zeros((len(items.quantity), 2)), [1e-9, 1e-9]]),
            best_shifts=np.full(len(items.quantity), -1, np.int64),
            means=np.zeros(tree.stocks[-1]),
            least=np.zeros(len(items.quantity)),
            totals=np.zeros(tree.cells[-1]),
            spare=np.zeros(widest),
            sizes=np.zeros(widest),
        )
