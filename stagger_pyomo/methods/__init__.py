"""The methods, by name. Each is a function of a `Run`, imported only when it is asked for."""

from importlib import import_module

from stagger_pyomo.core.errors import InputError
from stagger_pyomo.methods.run import Method, Run

__all__ = ["Method", "Run"]

METHODS = {
    "auto": "stagger_pyomo.methods.auto:auto",
    "search": "stagger_pyomo.methods.search:search",
    "milp": "stagger_pyomo.methods.milp:milp",
    "closed-form": "stagger_pyomo.methods.closed_form:closed_form",
    "lp-rounding": "stagger_pyomo.methods.paper:lp_rounding",
    "few-intervals": "stagger_pyomo.methods.paper:few_intervals",
    "nested": "stagger_pyomo.methods.paper:nested",
    "coprime": "stagger_pyomo.methods.paper:coprime",
    "random": "stagger_pyomo.methods.paper:random_shifts",
    "pairwise": "stagger_pyomo.methods.paper:pairwise",
}

SCHEMES = ("lp-rounding", "few-intervals", "nested", "coprime")
SCHEME_EPSILON = 0.1
"""What the approximation schemes aim at where no ε is given."""


def find_method(method: str | Method) -> tuple[str, Method]:
    """The name and the function of a method that is given as either."""
    if callable(method):
        function = getattr(method, "func", method)  # A `functools.partial` has no name of its own.
        return getattr(function, "__name__", "custom").replace("_", "-"), method
    if method not in METHODS:
        raise InputError(f"there is no method {method!r}; choose from {', '.join(METHODS)}")
    module, name = METHODS[method].split(":")
    return method, getattr(import_module(module), name)
