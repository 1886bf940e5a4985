"""Gets a worker ready before a run's clock starts, so that its first run is timed as any other."""

from contextlib import suppress
from functools import cache
from importlib import import_module

from stagger_pyomo.core.instance import Instance
from stagger_pyomo.methods import Method
from stagger_pyomo.orchestrator import solve
from stagger_pyomo.solvers import Solver, pool
from stagger_pyomo.solvers.probe import try_out
from stagger_pyomo.support import plugins
from stagger_pyomo.support.errors import StaggerError

_WITHOUT_MODELS = ("search", "closed-form", "random", "pairwise")
_TINY = Instance([2, 4, 4], [5, 3, 4])


def warm_up(method: str | Method, solver: Solver, continuous: bool) -> None:
    """Import what the method needs, and have a solver's process waiting with its library loaded.

    The second is done before every run, since a run that overruns has its solver's process ended.
    """
    if method not in _WITHOUT_MODELS or continuous:
        pool.warm_up()  # It starts while this process imports Pyomo.
        import_module("stagger_pyomo.solvers.portable")
        try_out(solver)
    # A user's own function is not called once more than was asked.
    is_ours = isinstance(method, str) or plugins.is_ours(method)
    name = method if isinstance(method, str) else plugins.name_of(method)
    _rehearse(name if is_ours else "milp", solver)


@cache
def _rehearse(method: str, solver: Solver) -> None:
    """Solve a tiny instance once, so that the method's imports and kernels are loaded."""
    with suppress(StaggerError):
        solve(_TINY, method=method, solver=solver, time_limit=1.0, threads=1, iterations=1)
    if method not in _WITHOUT_MODELS:
        try_out(solver)  # On a busy machine this run too may have overrun.
