"""The peak of a plan, without a solver and without walking the cycle."""

from stagger_pyomo.peak.routes import find_peak
from stagger_pyomo.peak.window import levels

__all__ = ["find_peak", "levels"]
