"""Inventory staggering on Pyomo: plans with exact peaks and proven lower bounds.

Names are imported when they are first used, so that importing the package costs nothing.
"""

from importlib import import_module
from typing import TYPE_CHECKING, Any

if TYPE_CHECKING:
    from stagger_pyomo.core.errors import InputError as InputError
    from stagger_pyomo.core.errors import NotApplicableError as NotApplicableError
    from stagger_pyomo.core.errors import SolverError as SolverError
    from stagger_pyomo.core.errors import StaggerError as StaggerError
    from stagger_pyomo.core.errors import TooLargeError as TooLargeError
    from stagger_pyomo.core.instance import Instance as Instance
    from stagger_pyomo.core.plan import Plan as Plan
    from stagger_pyomo.core.result import Evaluation as Evaluation
    from stagger_pyomo.core.result import Progress as Progress
    from stagger_pyomo.core.result import Result as Result
    from stagger_pyomo.experiments import compare as compare
    from stagger_pyomo.experiments import connect as connect
    from stagger_pyomo.instances import generate as generate
    from stagger_pyomo.io import example as example
    from stagger_pyomo.io import read as read
    from stagger_pyomo.io import read_plan as read_plan
    from stagger_pyomo.io import read_result as read_result
    from stagger_pyomo.io import write as write
    from stagger_pyomo.modelling import build_model as build_model
    from stagger_pyomo.modelling import export as export
    from stagger_pyomo.modelling import read_solution as read_solution
    from stagger_pyomo.modelling import run_solver as run_solver
    from stagger_pyomo.modelling import solve_model as solve_model
    from stagger_pyomo.orchestrator import evaluate as evaluate
    from stagger_pyomo.orchestrator import solve as solve
    from stagger_pyomo.solvers import Solver as Solver
    from stagger_pyomo.solvers import get_solver as get_solver
    from stagger_pyomo.solvers import list_solvers as list_solvers
    from stagger_pyomo.solvers import register_solver as register_solver

_HOMES = {
    "InputError": "core.errors",
    "NotApplicableError": "core.errors",
    "SolverError": "core.errors",
    "StaggerError": "core.errors",
    "TooLargeError": "core.errors",
    "Instance": "core.instance",
    "Plan": "core.plan",
    "Evaluation": "core.result",
    "Progress": "core.result",
    "Result": "core.result",
    "generate": "instances",
    "example": "io",
    "read": "io",
    "read_plan": "io",
    "read_result": "io",
    "write": "io",
    "compare": "experiments",
    "connect": "experiments",
    "evaluate": "orchestrator",
    "solve": "orchestrator",
    "build_model": "modelling",
    "export": "modelling",
    "read_solution": "modelling",
    "run_solver": "modelling",
    "solve_model": "modelling",
    "Solver": "solvers",
    "get_solver": "solvers",
    "list_solvers": "solvers",
    "register_solver": "solvers",
}

__version__ = "1.0.0"
__all__ = sorted(_HOMES)


def __getattr__(name: str) -> Any:
    if name not in _HOMES:
        raise AttributeError(f"module {__name__!r} has no attribute {name!r}")
    return getattr(import_module(f"{__name__}.{_HOMES[name]}"), name)


def __dir__() -> list[str]:
    return __all__
