"""Generated instances: random families, and the paper's constructions."""

from stagger_pyomo.instances.families import generate

__all__ = ["generate"]
