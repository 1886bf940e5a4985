"""The LP that improves real shifts and keeps the sequence of the deliveries.

    pyomo solve models/polish.py models/polish.dat --solver=highs

That command lists no solution for some back ends, so `pyomo_print_results` shows it.
"""

from stagger_pyomo.formulations.polish import polish_model
from stagger_pyomo.modelling.entry_files import pyomo_print_results as pyomo_print_results

model = polish_model()
