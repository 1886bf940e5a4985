"""The terms of an objective in their smooth form, and the multipliers that turn one into a rule.

An option of an item, be it a shift or a path of dates, adds a profile to some rows of cells. A term
is the highest of those cells, their excess over a limit, or the number of them in use. Annealing
lowers a weighted sum of terms. A rule is a term with a limit, whose weight rises while the limit is
broken and sinks while it is kept.
"""

import math
from dataclasses import dataclass

import numpy as np

from stagger_pyomo.search.annealing.chain import QUENCH
from stagger_pyomo.search.primitives import Floats, exp, kernel, log

BROKEN = 1e12
"""A plan that breaks a rule scores this times 1 plus its excess, so that any other is better."""
_LEAST_MULTIPLIER, _MOST_MULTIPLIER = 1e-5, 1e3


@dataclass(frozen=True)
class PenaltyParams:
    """How the multipliers of rules start and change."""

    first: float = 0.02
    """The first multiplier of a row, in mean quantities for one typical term of excess."""
    rise: float = 0.1
    sink: float = 0.035
    """The logarithms of the factors. Sinking fades out, so that a run ends within the rules."""
    settling_sweeps: int = 300
    """In a shorter run, the multipliers start higher and rise faster."""

    def haste(self, sweeps: int) -> float:
        """Return by what factor a run of this length is too short for its multipliers to settle."""
        return min(max(self.settling_sweeps / sweeps, 1.0), 10.0)

    def factors(self, progress: Floats, sweeps: int) -> tuple[Floats, float]:
        """Return the sinking factor at each point of a run of `sweeps`, and the rising factor."""
        fading = np.sqrt(np.maximum(1 - progress / QUENCH, 0.0))
        return np.exp(-self.sink * fading), math.exp(self.rise * self.haste(sweeps))


@kernel
def adapted(multiplier: float, factor: float, unit: float) -> float:
    """Return a multiplier times `factor`, kept within its range. `unit` is its natural size."""
    return min(max(multiplier * factor, _LEAST_MULTIPLIER * unit), _MOST_MULTIPLIER * unit)


@kernel
def soft_excess(excess: float, width: float) -> float:
    """Return max(excess, 0), with its corner rounded by a parabola within ±`width`."""
    near = min(max(excess + width, 0.0), 2 * width)
    return near * near / (4 * width) + max(excess - width, 0.0)


@kernel
def soft_use(count: float, power: float) -> float:
    """Return count^power, which tends to whether the cell is in use as `power` tends to 0."""
    return exp(power * log(count)) if count > 1e-6 else 0.0
