"""One annealing run, which can be paused and sent to another process."""

import math
import time
from abc import ABC, abstractmethod
from dataclasses import dataclass
from typing import Any, Generic, TypeVar

import numpy as np
from numpy.typing import NDArray

from stagger_pyomo.search.annealing.soft_peak import Items, State, run_sweeps
from stagger_pyomo.search.primitives import Floats, Ints
from stagger_pyomo.search.tree import Tree
from stagger_pyomo.support.deadline import Deadline

_State = TypeVar("_State")

QUENCH = 0.93
"""From this share of a run on, it only sharpens the plan that it has."""


@dataclass(frozen=True)
class ChainParams:
    """How a run is cut into calls of its kernel."""

    steps: int = 400
    """β and the temperature change this many times, or more often where sweeps are slow."""
    work_per_call: int = 12_000_000


_PARAMS = ChainParams()


@dataclass(frozen=True)
class Cooling:
    """β, in units of 1/(mean quantity), and the temperature, each at the start and at the end."""

    beta: tuple[float, float]
    temperature: tuple[float, float]

    @classmethod
    def drawn(
        cls, items: int, rng: np.random.Generator, *, is_wide: bool, has_horizon: bool
    ) -> "Cooling":
        """Return a schedule for the search for shifts, varied at random.

        Few items want much noise; many want little, and a high final β. In a wide cycle, no number
        of items can level the stock, so a high β is wasted. Under a horizon, a shift also changes
        the mean stock, which freezes a run that does not start soft.
        """
        sharper, hotter = np.exp(rng.normal(0, 0.45, 2))
        root = math.sqrt(items)
        beta = min(max(15 / root, 0.5), 2.0), max(5 * root, 20.0)
        temperature = min(max(2.5 / items, 0.0005), 0.2), min(max(0.3 / root, 0.004), 0.08)
        usual = cls(beta, temperature)
        if has_horizon:
            usual = usual.times((0.07, 0.25), (0.1, 0.2))
        elif is_wide:
            hot = max(temperature[0], 1.3 * temperature[1])
            usual = cls((beta[0], max(0.5 * root, 20.0)), (hot, temperature[1]))
        else:
            usual = usual.times((rng.uniform(0.3, 1.0), 1.0), (1.0, 1.0))
        return usual.times((sharper, sharper), (hotter, hotter))

    def times(self, beta: tuple[float, float], temperature: tuple[float, float]) -> "Cooling":
        """Return the schedule with each of its four figures multiplied by its own factor."""
        return Cooling(
            (self.beta[0] * beta[0], self.beta[1] * beta[1]),
            (self.temperature[0] * temperature[0], self.temperature[1] * temperature[1]),
        )

    def at(self, progress: Floats) -> tuple[Floats, Floats]:
        """Return β and the temperature at each point of a run, from 0 to 1."""
        share = np.minimum(progress / QUENCH, 1.0)
        beta, temperature = (a * (b / a) ** share for a, b in (self.beta, self.temperature))
        quench = 8 ** np.maximum(0.0, (progress - QUENCH) / (1 - QUENCH))
        return beta * quench, temperature / quench


class BaseChain(ABC, Generic[_State]):
    """Anneals from `cells` for `sweeps` sweeps, beginning `start` of the way into the schedule.

    `cells` holds each item's option. A subclass makes the sweeps, and keeps its best options in
    `best_cells`, with the score of each of their independent parts in `best_peaks`.
    """

    best_peaks: Floats
    work: int
    """The cost of a sweep, in units of roughly a nanosecond."""

    def __init__(
        self, cells: NDArray[Any], schedule: Cooling, sweeps: int, seed: int, start: float
    ) -> None:
        """Set up an annealing run on a copy of `cells`, with no sweep done yet."""
        self._schedule = schedule
        self._cells, self._random = cells.copy(), np.array([seed | 1], np.uint64)
        self._start, self.sweeps, self._progress = start, sweeps, 0.0
        self.best_cells = cells.copy()
        self.swept = 0
        self.seconds = 0.0
        self.seconds_left = math.inf
        """If the remaining sweeps would take longer than this, the schedule is hurried."""

    @property
    def is_finished(self) -> bool:
        return self._progress >= 1 - 1e-9

    def advance(self, deadline: Deadline) -> None:
        """Sweep at least once, and then until the deadline or the end of the run."""
        state = self._state()
        per_call = max(1, _PARAMS.work_per_call // self.work)
        repeats = min(max(1, self.sweeps // _PARAMS.steps), per_call)
        while not self.is_finished:
            left = max(1, round((1 - self._progress) * self.sweeps))
            count = min(repeats, left)
            steps = min(per_call, left) // count
            stride = (1 - self._progress) * count / left
            if self.swept and self.seconds_left < math.inf:
                seconds = count * self.seconds / self.swept
                stride = max(stride, (1 - self._progress) * seconds / max(self.seconds_left, 1e-9))
            progress = np.minimum(self._progress + stride * np.arange(1, steps + 1), 1.0)
            began = time.monotonic()
            self._sweep(state, self._start + (1 - self._start) * progress, count)
            took = time.monotonic() - began
            self._progress = float(progress[-1])
            self.swept += count * steps
            self.seconds += took
            self.seconds_left -= took
            if deadline.expired:
                return

    @abstractmethod
    def _state(self) -> _State:
        """Return the arrays that the kernel works in during one turn."""

    @abstractmethod
    def _sweep(self, state: _State, progress: Floats, count: int) -> None:
        """Make `count` sweeps at each of these points of the schedule."""


class Chain(BaseChain[State]):
    """An annealing run on the items' shifts."""

    def __init__(
        self,
        tree: Tree,
        items: Items,
        cells: Ints,
        schedule: Cooling,
        sweeps: int,
        seed: int,
        start: float = 0.0,
    ) -> None:
        """Set up an annealing run from `cells`, with a best peak for each root of the tree."""
        super().__init__(cells, schedule, sweeps, seed, start)
        self._tree, self._items = tree, items
        self.best_peaks = np.full(len(tree.roots) - 1, 1e300)
        self.work = work(tree, items)

    def _sweep(self, state: State, progress: Floats, count: int) -> None:
        """Make `count` sweeps at each of these points of the schedule."""
        run_sweeps(self._tree, self._items, state, *self._schedule.at(progress), count)

    def _state(self) -> State:
        """Return the arrays that the kernel works in."""
        tree = self._tree
        widest = int(np.diff(tree.cells).max())
        return State(
            shifts=self._cells,
            best_shifts=self.best_cells,
            best_peaks=self.best_peaks,
            random=self._random,
            stocks=np.empty(tree.stocks[-1]),
            beliefs=np.empty(tree.cells[-1]),
            messages=np.empty(tree.messages[-1]),
            totals=np.empty(tree.cells[-1]),
            weights=np.empty(widest),
            spare=np.empty(widest),
            candidates=np.empty(widest, np.int64),
        )


def work(tree: Tree, items: Items) -> int:
    """Return the cost of a sweep, in units of roughly a nanosecond."""
    per_node = np.diff(tree.cells) * (np.diff(items.first) + 5) + 200
    return int(per_node.sum()) + 60 * len(items.quantity)
