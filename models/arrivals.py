"""The model that minimises the most that arrives in one period.

    pyomo solve models/arrivals.py models/arrivals.dat --solver=highs

That command lists no solution for some back ends, so `pyomo_print_results` shows it.
"""

from stagger_pyomo.formulations.arrivals import arrivals_model
from stagger_pyomo.modelling.entry_files import pyomo_print_results as pyomo_print_results

model = arrivals_model()
