"""Annealing runs on a user's terms: long ones, and a memetic search of short ones.

A sum of peaks gains most from long runs. But a price freezes a choice, such as which items move or
which days are open, long before the peak is level, and a longer run does not thaw it. Then many
short runs do better, most of them from a mixture of two good plans. Which kind suits an objective
cannot be known beforehand, so the kind that found the best plan gets most of the sweeps.
"""

import math
from collections.abc import Sequence
from dataclasses import dataclass
from typing import Any

import numpy as np

from stagger_pyomo.arithmetic.exact import Exact
from stagger_pyomo.search.annealing.chain import QUENCH, BaseChain, Chain, Cooling
from stagger_pyomo.search.annealing.soft_peak import State
from stagger_pyomo.search.primitives import Floats, Ints
from stagger_pyomo.search.rules import sweeps as kernels
from stagger_pyomo.search.rules.annealer import Arrays, RuleAnnealer, RuleChain
from stagger_pyomo.search.rules.layout import RuleLayout
from stagger_pyomo.search.rules.population import Member, Population
from stagger_pyomo.search.rules.pricing import Penalties


@dataclass(frozen=True)
class TermAnnealerParams:
    """How long the runs are, and the ranges from which their settings are drawn."""

    sweeps_per_item: int = 6
    fewest_sweeps: int = 1_500
    growth: float = 0.25
    """A run may also be as long as this share of all that have ended."""
    short_sweeps: int = 200
    """The length of a short run from a random plan. One from a mixture is half as long."""
    fresh_share: float = 0.15
    """The share of the short runs that start from a random plan, once there are enough to mix."""
    reheat: tuple[float, float] = (0.0, 0.6)
    """The range of points in the schedule at which a run from a mixture begins."""
    leading_share: float = 0.75
    """The share of the sweeps for the kind of run that found the best plan."""
    sharpest: tuple[float, float, float, float] = (2.0, 12.0, 1.0, 8.0)
    """A random power of these multiplies both β's and both temperatures of a run under rules."""
    softest: tuple[float, float, float, float] = (0.15, 0.6, 0.06, 1.0)
    """So does one of these, over a whole cycle: which items pay a price is settled very early."""
    first_power: tuple[float, float] = (0.25, 0.75)
    last_power: tuple[float, float] = (0.01, 0.25)
    """The power that smooths being in use, at the start and as the quench begins."""
    final_power: float = 0.005
    imitation: float = 0.5
    """The share of the runs that copy the best one's settings."""
    variation: float = 0.3
    """The deviation, in logarithms, with which they do."""


_PARAMS = TermAnnealerParams()


class TermChain(RuleChain):
    """A run on a user's terms. `settings` has the logs of its β's, temperatures and powers."""

    def __init__(
        self,
        layout: RuleLayout,
        cells: Ints,
        settings: Floats,
        sweeps: int,
        seed: int,
        start: float,
    ) -> None:
        """Set up an annealing run with terms; `settings` are logs of its cooling and powers."""
        first_beta, last_beta, first_heat, last_heat = np.exp(settings[:4]).tolist()
        schedule = Cooling((first_beta, last_beta), (first_heat, last_heat))
        super().__init__(layout, cells, schedule, sweeps, seed, start)
        assert layout.network is not None
        self._network, self._terms = layout.network.fresh()
        self.settings, self.is_short = settings, False

    def _call(
        self, fixed: Arrays, state: State, penalties: Penalties, progress: Floats, steps: Arrays
    ) -> None:
        """Run the compiled sweeps with terms, at the smoothing powers for this `progress`."""
        ends = [*np.minimum(self.settings[4:], 0.0), math.log(_PARAMS.final_power)]
        network = self._network._replace(powers=np.exp(np.interp(progress, (0, QUENCH, 1), ends)))
        penalties = penalties._replace(cells=self._terms)
        kernels.run_sweeps_with_terms(*fixed, None, network, state, penalties, *steps)


class TermAnnealer(RuleAnnealer):
    """The annealer of the shifts for a user's terms."""

    def __init__(self, layout: RuleLayout, seed: int, start: Sequence[Exact] | None = None) -> None:
        super().__init__(layout, seed, start)
        self._population = Population()
        self._swept, self._do_short_runs_lead = 0, False
        self._owed = 0.0
        """The sweeps by which the short runs are behind their share."""

    def next_chain(self, most_sweeps: float) -> BaseChain[Any]:
        """Return a short run if those are behind their share, and else the next long one."""
        share = _PARAMS.leading_share if self._do_short_runs_lead else 1 - _PARAMS.leading_share
        sweeps = _PARAMS.short_sweeps
        if self._owed > 0 and sweeps <= min(self._sweeps, most_sweeps):
            chain: BaseChain[Any] = self._short_chain(sweeps)
            self._owed -= chain.sweeps * (1 - share)
        else:
            chain = super().next_chain(most_sweeps)
            self._owed += chain.sweeps * share
        return chain

    def absorb(self, chain: BaseChain[Any]) -> bool:
        """Take in a chain's plan, and return whether it is the best so far."""
        assert isinstance(chain, TermChain)
        if chain.is_finished:
            self._swept += chain.swept
            score = float(chain.best_peaks[0])
            self._population.offer(Member(score, chain.best_cells, chain.settings))
        if is_best := super().absorb(chain):
            self._do_short_runs_lead = chain.is_short
        return is_best

    def _short_chain(self, sweeps: int) -> TermChain:
        """Return a short run from a mixture of two good plans or, at times, from a random one."""
        rng = self._rng
        if self._population.can_mix and rng.uniform() > _PARAMS.fresh_share:
            cells, settings = self._population.mixture(rng)
            cells = self.layout.made_allowed(cells)
            settings = rng.normal(settings, _PARAMS.variation)
            sweeps, start = sweeps // 2, rng.uniform(*_PARAMS.reheat)
        else:
            cells, start = self._random_cells(), 0.0
            settings = self._settings(self._drawn_schedule())
        chain = TermChain(self.layout, cells, settings, sweeps, int(rng.integers(2**63)), start)
        chain.is_short = True
        self.runs += 1
        return chain

    def _longest(self) -> int:
        """Return the most sweeps a run may have, which grows with the sweeps done so far."""
        grown = int(_PARAMS.growth * self._swept)
        return max(_PARAMS.sweeps_per_item * self.items, _PARAMS.fewest_sweeps, grown)

    def _make_chain(
        self, cells: Ints, schedule: Cooling, sweeps: int, seed: int, start: float
    ) -> Chain:
        """Return a run from these options, with settings that are based on `schedule`."""
        return TermChain(self.layout, cells, self._settings(schedule), sweeps, seed, start)

    def _settings(self, schedule: Cooling) -> Floats:
        """Return settings that vary `schedule` widely, or those of the best run a little."""
        rng = self._rng
        if self._population.members and rng.uniform() < _PARAMS.imitation:
            return rng.normal(self._population.members[0].settings, _PARAMS.variation)
        drawn = np.log([*schedule.beta, *schedule.temperature])
        powers = [rng.uniform(*np.log(e)) for e in (_PARAMS.first_power, _PARAMS.last_power)]
        drawn += rng.uniform() * np.log(_PARAMS.sharpest)
        if not self.layout.has_horizon:
            drawn += rng.uniform() * np.log(_PARAMS.softest)
        return np.array([*drawn, *powers])
