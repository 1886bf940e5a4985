"""Abstract Pyomo models. Each module has a factory, a data function and a solution reader.

Its `formulate` makes the `ModelSpec` of a problem. The keyword arguments are the model's options.
"""

from collections.abc import Callable

from stagger_pyomo.core.registry import Registry
from stagger_pyomo.formulations.spec import ModelSpec

FORMULATIONS = Registry[Callable[..., ModelSpec]]("model")
for _name in (
    "staggering",
    "time-indexed",
    "configuration-lp",
    "peak-ip",
    "makespan",
    "loads",
    "continuous",
    "arrivals",
):
    FORMULATIONS.register(_name, f"{__name__}.{_name.replace('-', '_')}:formulate")
