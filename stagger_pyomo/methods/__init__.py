"""The methods: a file for each name that `--method` takes. Each is a function of a `Run`."""

from stagger_pyomo.core.registry import Registry
from stagger_pyomo.engine.run import Method, Run

__all__ = ["Method", "Run"]

SCHEMES = ("lp-rounding", "few-intervals", "nested", "coprime")

METHODS = Registry[Method]("method")
for _name in ("auto", "search", "milp", "closed-form", *SCHEMES):
    METHODS.register(_name, "{0}.{1}:{1}".format(__name__, _name.replace("-", "_")))
METHODS.register("random", f"{__name__}.random_shifts:random_shifts")
METHODS.register("pairwise", f"{__name__}.pairwise:pairwise")


def find_method(method: str | Method) -> tuple[str, Method]:
    """The name and the function of a method that is given as either."""
    if callable(method):
        function = getattr(method, "func", method)  # A `functools.partial` has no name of its own.
        return getattr(function, "__name__", "custom").replace("_", "-"), method
    return method, METHODS.find(method)
