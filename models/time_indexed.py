"""The textbook model.

    pyomo solve models/time_indexed.py models/time_indexed.dat --solver=highs

That command lists no solution for some back ends, so `pyomo_print_results` shows it.
"""

from stagger_pyomo.formulations.time_indexed import time_indexed_model
from stagger_pyomo.modelling.entry_files import pyomo_print_results as pyomo_print_results

model = time_indexed_model()
