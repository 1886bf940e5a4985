"""Models in the user's hands: build one, change it, solve it, export it, read a solution back."""

from stagger_pyomo.modelling.back_end import run_solver, solve_model
from stagger_pyomo.modelling.catalogue import build_model
from stagger_pyomo.modelling.conflicts import Conflict, find_conflict
from stagger_pyomo.modelling.exporting import export
from stagger_pyomo.modelling.solutions import read_solution
from stagger_pyomo.modelling.stocks import add_stock
from stagger_pyomo.peak.integer_program import evaluate_by_bisection

__all__ = [
    "Conflict",
    "add_stock",
    "build_model",
    "evaluate_by_bisection",
    "export",
    "find_conflict",
    "read_solution",
    "run_solver",
    "solve_model",
]
