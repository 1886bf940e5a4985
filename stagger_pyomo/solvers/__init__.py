"""The back ends: a registry, and worker processes that run them. No solver is imported here."""

from stagger_pyomo.solvers.entry import Solver
from stagger_pyomo.solvers.job import Outcome
from stagger_pyomo.solvers.registry import SolverStatus, get_solver, list_solvers, register_solver

__all__ = ["Outcome", "Solver", "SolverStatus", "get_solver", "list_solvers", "register_solver"]
