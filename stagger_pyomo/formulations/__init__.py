"""Abstract Pyomo models. Each module has a factory, a data function and a solution reader.

Its `formulate` makes the `ModelSpec` of a problem. The keyword arguments are the model's options.
"""

from collections.abc import Callable
from typing import Any

from stagger_pyomo.formulations.formulation import Formulation as Formulation
from stagger_pyomo.support import plugins
from stagger_pyomo.support.registry import Registry

Named = str | Callable[..., Any] | Formulation
"""A formulation, by its name, as "module:function", or itself."""

FORMULATIONS = Registry[Callable[..., Any]]("model")
for _name in (
    *("staggering", "time-indexed", "configuration-lp", "peak-ip", "reduced-peak-ip"),
    *("makespan", "loads", "continuous", "arrivals", "intervals"),
):
    FORMULATIONS.register(_name, f"{__name__}.{_name.replace('-', '_')}:formulate")


def register_formulation(name: str, function: Callable[..., Any] | str) -> None:
    """Make a model of your own known to `solve`, `build_model`, `export` and `compare`.

    In the model, `x[i, s]` is 1 if the item at position i takes shift s, and the objective is the
    peak. Its bound is taken for a bound on the instance, so it must cut off no better plan.

    Args:
        name: What `formulation=` and `model=` call it. It replaces one of the same name.
        function: Takes nothing and returns an `AbstractModel` over `ITEMS`, `interval` and
            `quantity`, or takes a `Problem` and returns a `ConcreteModel`. Or "module:function".

    Raises:
        InputError: The name or the function is not one.
    """
    FORMULATIONS.register(name, plugins.checked_entry("formulation", name, function))


def find_formulation(formulation: Named) -> Formulation:
    """Return a formulation from its name or function. An unknown name is an InputError."""
    if isinstance(formulation, Formulation):
        return formulation
    if callable(formulation):
        return Formulation(plugins.name_of(formulation), formulation)
    find = plugins.import_function if plugins.is_reference(formulation) else FORMULATIONS.find
    return Formulation(formulation, find(formulation))
