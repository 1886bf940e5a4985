"""Solves a problem on real dates: the search, the bound and the back end, on one run."""

from stagger_pyomo.engine.dated.solving import solve_dated

__all__ = ["solve_dated"]
