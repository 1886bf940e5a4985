"""The methods: a file for each name that `--method` takes. Each is a function of a `Run`."""

from stagger_pyomo.engine.run import Method, Run
from stagger_pyomo.support import plugins
from stagger_pyomo.support.registry import Registry

__all__ = ["Method", "Run"]

SCHEMES = ("lp-rounding", "few-intervals", "nested", "coprime")

_NAMES = ("auto", "search", "milp", "closed-form", *SCHEMES, "random", "pairwise")
_MODULES = {name: name.replace("-", "_") for name in _NAMES} | {"random": "random_shifts"}
BUILT_IN = {name: f"{__name__}.{module}:{module}" for name, module in _MODULES.items()}

METHODS = Registry[Method]("method")
for _name, _reference in BUILT_IN.items():
    METHODS.register(_name, _reference)


def register_method(name: str, function: Method | str) -> None:
    """Make a method of your own known to `solve` and `compare`.

    Args:
        name: What `method=` calls it. It replaces one of the same name.
        function: Takes a `Run`, and proposes plans and bounds to it. Or "module:function".

    Raises:
        InputError: The name or the function is not one.
    """
    METHODS.register(name, plugins.checked_entry("method", name, function))


def find_method(method: str | Method) -> tuple[str, Method]:
    """Return the name and function of a method that is given as either, or as a reference."""
    if callable(method):
        return plugins.name_of(method), method
    find = plugins.import_function if plugins.is_reference(method) else METHODS.find
    return method, find(method)
