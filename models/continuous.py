"""The exact model for real shifts.

    pyomo solve models/continuous.py models/continuous.dat --solver=highs

That command lists no solution for some back ends, so `pyomo_print_results` shows it.
"""

from stagger_pyomo.formulations.continuous import continuous_model
from stagger_pyomo.modelling.entry_files import pyomo_print_results as pyomo_print_results

model = continuous_model()
