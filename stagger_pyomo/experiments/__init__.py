"""Grids of instances, methods and solvers, on any executor."""

from stagger_pyomo.experiments.cluster import connect
from stagger_pyomo.experiments.runner import compare
from stagger_pyomo.experiments.summary import summarise, to_latex

__all__ = ["compare", "connect", "summarise", "to_latex"]
