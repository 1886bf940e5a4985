"""Annealing runs on a user's terms.

What schedule suits an objective cannot be known beforehand: a price wants a sharp peak, and days in
use settle all at once, too many or too few. So the runs are short and varied, and half of them
stay near the settings of the best one so far.
"""

import math
from dataclasses import dataclass
from typing import Any

import numpy as np

from stagger_pyomo.search.annealing.chain import QUENCH, BaseChain, Chain, Cooling
from stagger_pyomo.search.annealing.soft_peak import State
from stagger_pyomo.search.primitives import Floats, Ints
from stagger_pyomo.search.rules import sweeps as kernels
from stagger_pyomo.search.rules.annealer import Arrays, RuleAnnealer, RuleChain
from stagger_pyomo.search.rules.layout import RuleLayout
from stagger_pyomo.search.rules.pricing import Penalties


@dataclass(frozen=True)
class TermAnnealerParams:
    """How long the runs are, and the ranges from which their settings are drawn."""

    sweeps_per_item: int = 6
    fewest_sweeps: int = 1_500
    growth: float = 0.25
    """A run may also be as long as this share of all that have ended."""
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
        self.settings, self.is_fresh = settings, not start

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

    _leader: tuple[float, Floats] | None = None
    """The score and the settings of the best run from a random plan."""
    _swept = 0

    def absorb(self, chain: BaseChain[Any]) -> bool:
        """Take in a chain's plan and return whether it helped; note the best run's settings."""
        self._swept += chain.swept * chain.is_finished
        if isinstance(chain, TermChain) and chain.is_fresh and chain.is_finished:
            score = float(chain.best_peaks[0])
            if self._leader is None or score < self._leader[0]:
                self._leader = score, chain.settings
        return super().absorb(chain)

    def _longest(self) -> int:
        """Return the most sweeps a run may have, which grows with the sweeps done so far."""
        grown = int(_PARAMS.growth * self._swept)
        return max(_PARAMS.sweeps_per_item * self.items, _PARAMS.fewest_sweeps, grown)

    def _make_chain(
        self, cells: Ints, schedule: Cooling, sweeps: int, seed: int, start: float
    ) -> Chain:
        """Return a new run whose settings are random, or vary those of the best run so far."""
        rng = self._rng
        if self._leader is not None and rng.uniform() < _PARAMS.imitation:
            settings = rng.normal(self._leader[1], _PARAMS.variation)
        else:
            drawn = np.log([*schedule.beta, *schedule.temperature])
            powers = [rng.uniform(*np.log(e)) for e in (_PARAMS.first_power, _PARAMS.last_power)]
            drawn += rng.uniform() * np.log(_PARAMS.sharpest)
            if not self.layout.has_horizon:
                drawn += rng.uniform() * np.log(_PARAMS.softest)
            settings = np.array([*drawn, *powers])
        return TermChain(self.layout, cells, settings, sweeps, seed, start)
