"""Annealing runs that carry multipliers for the rules."""

import math

import numpy as np

from stagger_pyomo.search.annealing.annealer import Annealer
from stagger_pyomo.search.annealing.chain import QUENCH, Chain, Schedule, work
from stagger_pyomo.search.annealing.soft_peak import State
from stagger_pyomo.search.primitives import Floats, Ints
from stagger_pyomo.search.rules.layout import RuleLayout
from stagger_pyomo.search.rules.pricing import Penalties
from stagger_pyomo.search.rules.sweeps import run_sweeps

_FIRST_MULTIPLIER = 0.02
"""In mean quantities, for one typical term of excess."""
_RISE, _SINK = 0.1, 0.035
"""The logarithms of the factors. Sinking fades out in a run, so that it ends within the rules."""
_SETTLING_SWEEPS = 300
"""In a shorter run, the multipliers change faster."""
_TIED_SWEEPS_PER_ITEM = 4


class RuleChain(Chain):
    """A run whose best plan is its lowest that keeps the rules or, failing that, its nearest."""

    def __init__(
        self,
        layout: RuleLayout,
        cells: Ints,
        schedule: Schedule,
        sweeps: int,
        seed: int,
        start: float,
    ) -> None:
        items = layout.items._replace(
            quantity=layout.items.quantity.copy()
        )  # The kernel writes it.
        super().__init__(layout.tree, items, cells, schedule, sweeps, seed, start)
        self._rules = layout.layers, layout.terms, layout.groups, layout.families
        self._by_row = _FIRST_MULTIPLIER * layout.terms.unit
        self._by_layer = np.array([1.0] + [0.3] * (len(layout.layers.unit) - 1))
        self.work = _work(layout)

    def _state(self) -> State:
        one, count = super()._state(), len(self._by_layer)
        room = max(len(one.spare), int(self._rules[2].choices.max(initial=0)))
        tables = ("stocks", "beliefs", "messages", "weights")
        layered = {name: np.ones((count, len(getattr(one, name)))) for name in tables}
        return one._replace(**layered, candidates=np.empty(room, np.int64))  # type: ignore[arg-type]

    def _sweep(self, state: State, progress: Floats, count: int) -> None:
        room = len(state.candidates)
        scratch = np.zeros(len(self._by_row)), np.zeros(1), np.empty(room), np.empty(3 * room)
        penalties = Penalties(self._by_layer, self._by_row, *scratch)
        pace = min(max(_SETTLING_SWEEPS / self._sweeps, 1.0), 10.0)
        sinking = np.exp(-_SINK * pace * np.sqrt(np.maximum(1 - progress / QUENCH, 0.0)))
        rising = math.exp(_RISE * pace)
        arrays = self._tree, self._items, *self._rules, state, penalties
        betas, temperatures = self._schedule.at(progress)
        run_sweeps(*arrays, betas, temperatures, sinking, rising, count)


class RuleAnnealer(Annealer):
    layout: RuleLayout

    def _longest(self) -> int:
        """Tied groups settle early, so more runs gain more than longer ones."""
        if not len(self.layout.groups.choices):
            return super()._longest()
        return max(_TIED_SWEEPS_PER_ITEM * len(self.layout.lengths), _SETTLING_SWEEPS)

    def _work(self) -> int:
        return _work(self.layout)

    def _make_chain(
        self, cells: Ints, schedule: Schedule, sweeps: int, seed: int, start: float
    ) -> Chain:
        """Rules want a softer start. Some gain from more noise, and others from less."""
        early, late, hotter = self._rng.uniform((0.25, 0.3, 1), (0.6, 0.8, 4))
        schedule = schedule.times((early, late), (hotter, 1.0))
        if not self.layout.has_horizon:
            colder = np.array([0.5, 0.55, 0.16, 0.4]) ** self._rng.uniform()
            schedule = schedule.times((colder[0], colder[1]), (colder[2], colder[3]))
        return RuleChain(self.layout, cells, schedule, sweeps, seed, start)


def _work(layout: RuleLayout) -> int:
    """The cost of a sweep, in units of roughly a nanosecond."""
    groups, cells = layout.groups, int(layout.tree.cells[-1])
    tied = int(groups.choices @ groups.span) // 8 + 3 * cells * len(groups.choices)
    tied += layout.families.tries * layout.interval_move_work
    plain = 2 * work(layout.tree, layout.items) + tied
    return (
        plain * len(layout.layers.unit) + len(layout.terms.row) // 4 + 2 * len(layout.terms.lower)
    )
