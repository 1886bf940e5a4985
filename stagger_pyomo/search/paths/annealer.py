"""Annealing runs on paths of due days."""

from dataclasses import dataclass, field
from typing import Any

import numpy as np

from stagger_pyomo.planning.dated_problem import Flags
from stagger_pyomo.planning.paths import DatedPlan, starting_dates
from stagger_pyomo.search.annealing.annealer import BaseAnnealer
from stagger_pyomo.search.annealing.chain import QUENCH, BaseChain, Cooling
from stagger_pyomo.search.paths.layout import PathLayout, empty_costs
from stagger_pyomo.search.paths.shortest import ArcCosts, DayLoads
from stagger_pyomo.search.paths.state import PathState, SweepParams
from stagger_pyomo.search.paths.sweeps import run_sweeps
from stagger_pyomo.search.primitives import Floats
from stagger_pyomo.search.terms import PenaltyParams


@dataclass(frozen=True)
class PathParams:
    """The schedule of a run. Each pair is for its start and its end, in mean orders."""

    beta: tuple[float, float] = (1.0, 40.0)
    temperature: tuple[float, float] = (1.3, 0.05)
    size_power: float = 0.7
    """Both are divided by the number of items to this power."""
    later_share: tuple[float, float] = (0.01, 0.001)
    """The weight of the peaks from each date on, beside the peak itself."""
    share_at_floor: float = 0.5
    near_floor: float = 1e-6
    """That weight, once the peak is this near to the least stock that any plan has."""
    steepness: tuple[float, float] = (0.3, 50.0)
    """The logarithm of the factor by which each arrival raises the price of its date."""
    spread: float = 0.3
    """The deviation of the logarithms of β and the temperature from run to run."""
    sweeps_per_item: int = 100
    penalties: PenaltyParams = field(default_factory=PenaltyParams)
    tuning: SweepParams = field(default_factory=SweepParams)


_PARAMS = PathParams()


class PathChain(BaseChain[tuple[PathState, ArcCosts]]):
    """A run whose best plan is its lowest that keeps the rules or, failing that, its nearest."""

    def __init__(
        self,
        layout: PathLayout,
        cells: Flags,
        schedule: Cooling,
        sweeps: int,
        seed: int,
        start: float,
    ) -> None:
        """Set up an annealing run on delivery days, with the limits' first multipliers."""
        super().__init__(cells, schedule, sweeps, seed, start)
        self._layout, self.work = layout, layout.work
        self.best_peaks = np.full(1, 1e300)
        first = _PARAMS.penalties.first
        self._multipliers = DayLoads(*(np.full_like(load, first) for load in layout.idle))
        self._multipliers.stocks[:] = 0.3
        self._multipliers.stocks[0] = 1.0
        self._is_new = True
        self._kept: tuple[PathState, ArcCosts] | None = None

    def _state(self) -> tuple[PathState, ArcCosts]:
        """Return the arrays that the kernel works in.

        They are kept between turns, since rebuilding them would make a plan depend on the clock.
        """
        if self._kept is not None:
            return self._kept
        layout = self._layout
        state = PathState(
            due=self._cells,
            best_due=self.best_cells,
            best_score=self.best_peaks,
            random=self._random,
            multipliers=self._multipliers,
            loads=DayLoads(*(load.copy() for load in layout.idle)),
            carriers=layout.carriers.copy(),
            crowds=np.zeros(self._cells.shape[1]),
            units=layout.units,
            allowance=layout.allowance,
            offsets=np.zeros_like(layout.idle.stocks),
            before=np.zeros_like(layout.idle.stocks),
            paths=np.zeros((2, self._cells.shape[1]), bool),
            phases=np.zeros((2, len(self._cells)), np.int64),
        )
        self._kept = state, empty_costs(layout.routes, layout.limits)
        return self._kept

    def _sweep(self, state: tuple[PathState, ArcCosts], progress: Floats, count: int) -> None:
        """Make `count` sweeps at each of these points of the schedule."""
        sinking, rising = _PARAMS.penalties.factors(progress, self.sweeps)
        later = _between(_PARAMS.later_share, progress)
        if self.best_peaks[0] <= self._layout.floor * (1 + _PARAMS.near_floor):
            later[:] = _PARAMS.share_at_floor
        columns = (
            *self._schedule.at(progress),
            later,
            sinking,
            np.full_like(sinking, rising),
            progress > QUENCH,
            _between(_PARAMS.steepness, progress**3),
        )
        routes, limits = self._layout.routes, self._layout.limits
        schedule = np.column_stack(columns).astype(float)
        run_sweeps(routes, limits, *state, _PARAMS.tuning, schedule, count, self._is_new)
        self._is_new = False


class PathAnnealer(BaseAnnealer[DatedPlan]):
    """The annealer of the items' due days."""

    def __init__(self, layout: PathLayout, seed: int) -> None:
        """Prepare to anneal the delivery days of all routes, as a single part."""
        self.layout, self._usual = layout, layout.cells(starting_dates(layout.problem))
        self.items, self.cells = len(layout.routes.members), self._usual.size
        self.can_move = len(layout.movable) > 0
        self.longest_finished = 0
        """The sweeps of the longest run that has come to its end."""
        super().__init__(seed, np.array([0, len(self._usual)]), None)

    @property
    def plan(self) -> DatedPlan:
        """The best plan so far."""
        return self.layout.plan(self._best_cells)

    @property
    def peak(self) -> float:
        """The best plan's score, in units of stock."""
        return super().peak * float(self.layout.units[0])

    def absorb(self, chain: BaseChain[Any]) -> bool:
        """Take the chain's plan if it is better, and note its length if it has ended."""
        self.longest_finished = max(self.longest_finished, chain.swept * chain.is_finished)
        return super().absorb(chain)

    def _drawn_schedule(self) -> Cooling:
        """Return a schedule for this many items, varied at random."""
        factors = np.exp(self._rng.normal(0, _PARAMS.spread, 2))
        sharper, hotter = factors / self.items**_PARAMS.size_power
        return Cooling(_PARAMS.beta, _PARAMS.temperature).times((sharper,) * 2, (hotter,) * 2)

    def _make_chain(
        self, cells: Flags, schedule: Cooling, sweeps: int, seed: int, start: float
    ) -> PathChain:
        """Return a run from these options, `start` of the way into the schedule."""
        return PathChain(self.layout, cells, schedule, sweeps, seed, start)

    def _longest(self) -> int:
        """Return the most sweeps that one run is to have."""
        return _PARAMS.sweeps_per_item * (self.items + 2)

    def _work(self) -> int:
        """Return the cost of a sweep, in units of roughly a nanosecond."""
        return self.layout.work

    def _random_cells(self) -> Flags:
        """Return the starting dates, which the first soft sweeps soon scatter."""
        return self._usual.copy()


def _between(ends: tuple[float, float], share: Floats) -> Floats:
    """Return the points that are these shares of the way from one end to the other, by ratio."""
    return ends[0] * (ends[1] / ends[0]) ** share
