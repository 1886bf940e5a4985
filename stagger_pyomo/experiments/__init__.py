"""Grids of instances, methods and solvers, on any executor."""

from stagger_pyomo.experiments.cluster import connect
from stagger_pyomo.experiments.runner import compare

__all__ = ["compare", "connect"]
