"""Annealing runs that carry multipliers for the rules."""

from dataclasses import dataclass
from typing import Any

import numpy as np

from stagger_pyomo.search.annealing.annealer import Annealer
from stagger_pyomo.search.annealing.chain import Chain, Cooling, work
from stagger_pyomo.search.annealing.soft_peak import State
from stagger_pyomo.search.primitives import Floats, Ints
from stagger_pyomo.search.rules import sweeps as kernels
from stagger_pyomo.search.rules.layout import RuleLayout
from stagger_pyomo.search.rules.pricing import Penalties
from stagger_pyomo.search.terms import PenaltyParams

Arrays = tuple[Any, ...]


@dataclass(frozen=True)
class RuleAnnealerParams:
    """How runs under rules differ from plain ones. A run draws from within each range."""

    penalties: PenaltyParams = PenaltyParams()  # noqa: RUF009
    first_layer_multiplier: float = 0.3
    tied_sweeps_per_item: int = 4
    first_beta: tuple[float, float] = (0.25, 0.6)
    last_beta: tuple[float, float] = (0.3, 0.8)
    first_temperature: tuple[float, float] = (1.0, 4.0)
    """These three multiply the plain schedule."""
    coldest: tuple[float, float, float, float] = (0.5, 0.55, 0.16, 0.4)
    """Over a whole cycle, a random power of these multiplies both β's and both temperatures."""


_PARAMS = RuleAnnealerParams()


class RuleChain(Chain):
    """A run whose best plan is its lowest that keeps the rules or, failing that, its nearest."""

    def __init__(
        self,
        layout: RuleLayout,
        cells: Ints,
        schedule: Cooling,
        sweeps: int,
        seed: int,
        start: float,
    ) -> None:
        """Set up an annealing run under rules, with first multipliers for rows and layers."""
        scratch = layout.items.quantity.copy()  # The kernel writes each layer's sizes into it.
        items = layout.items._replace(quantity=scratch)
        super().__init__(layout.tree, items, cells, schedule, sweeps, seed, start)
        self._rules, self._families = (layout.layers, layout.rows, layout.groups), layout.families
        self._by_row = _PARAMS.penalties.first * _PARAMS.penalties.haste(sweeps) * layout.rows.unit
        self._by_layer = np.full(len(layout.layers.unit), _PARAMS.first_layer_multiplier)
        self._by_layer[0] = 1.0
        self.work = _work(layout)

    def _state(self) -> State:
        """Return the sweeps' working arrays, with a set of tables for each layer."""
        one, count = super()._state(), len(self._by_layer)
        room = max(len(one.spare), int(self._rules[2].choices.max(initial=0)))
        tables = ("stocks", "beliefs", "messages", "weights")
        layered = {name: np.ones((count, len(getattr(one, name)))) for name in tables}
        return one._replace(**layered, candidates=np.empty(room, np.int64))  # type: ignore[arg-type]

    def _sweep(self, state: State, progress: Floats, count: int) -> None:
        """Run `count` annealing sweeps on `state`, with penalties for breaking the rules."""
        room = len(state.candidates)
        scratch = np.zeros(len(self._by_row)), np.zeros(1), np.empty(room), np.empty(3 * room)
        penalties = Penalties(self._by_layer, self._by_row, *scratch, None)
        fixed = self._tree, self._items, *self._rules
        steps = *self._schedule.at(progress), *_PARAMS.penalties.factors(progress, self.sweeps)
        self._call(fixed, state, penalties, progress, (*steps, count))

    def _call(
        self, fixed: Arrays, state: State, penalties: Penalties, progress: Floats, steps: Arrays
    ) -> None:
        """Call the kernel with the arrays that never change, those that do, and the steps."""
        arrays: Arrays = (*fixed, self._families, None, state, penalties, *steps)
        kernels.run_sweeps(*arrays)


class RuleAnnealer(Annealer):
    """The annealer of the shifts under rules, or for arrivals."""

    layout: RuleLayout

    def _longest(self) -> int:
        """Return the most sweeps of a run. Tied groups settle early, so theirs are short."""
        if len(self.layout.groups.choices):
            return max(_PARAMS.tied_sweeps_per_item * self.items, _PARAMS.penalties.settling_sweeps)
        return super()._longest()

    def _work(self) -> int:
        """Return an estimate of the work in one sweep of the layout."""
        return _work(self.layout)

    def _drawn_schedule(self) -> Cooling:
        """Return a schedule with a softer start than a plain one, and with more noise or less."""
        ranges = _PARAMS.first_beta, _PARAMS.last_beta, _PARAMS.first_temperature
        schedule = super()._drawn_schedule()
        early, late, hotter = (self._rng.uniform(low, high) for low, high in ranges)
        schedule = schedule.times((early, late), (hotter, 1.0))
        if self.layout.has_horizon:
            return schedule
        colder = np.array(_PARAMS.coldest) ** self._rng.uniform()
        return schedule.times((colder[0], colder[1]), (colder[2], colder[3]))

    def _make_chain(
        self, cells: Ints, schedule: Cooling, sweeps: int, seed: int, start: float
    ) -> Chain:
        """Return a new annealing run under the rules that begins at `cells`."""
        return RuleChain(self.layout, cells, schedule, sweeps, seed, start)


def _work(layout: RuleLayout) -> int:
    """Return the cost of a sweep, in units of roughly a nanosecond."""
    groups, cells = layout.groups, int(layout.tree.cells[-1])
    tied = int(groups.choices @ groups.span) // 8 + 3 * cells * len(groups.choices)
    tied += layout.families.tries * layout.interval_move_work
    plain = 2 * work(layout.tree, layout.items) + tied
    rows = len(layout.rows.row) // 4 + 2 * len(layout.rows.lower)
    if layout.network is not None:
        rows += layout.network.matrix.nnz + 20 * layout.network.matrix.shape[0]
    return plain * len(layout.layers.unit) + rows
