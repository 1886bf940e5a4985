"""The model that chooses intervals and shifts together.

    pyomo solve models/intervals.py models/intervals.dat --solver=highs

That command lists no solution for some back ends, so `pyomo_print_results` shows it.
"""

from stagger_pyomo.formulations.intervals import intervals_model
from stagger_pyomo.modelling.entry_files import pyomo_print_results as pyomo_print_results

model = intervals_model()
