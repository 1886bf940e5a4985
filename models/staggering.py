"""The compact exact model.

    pyomo solve models/staggering.py models/staggering.dat --solver=highs

That command lists no solution for some back ends, so `pyomo_print_results` shows it.
"""

from stagger_pyomo.formulations.staggering import staggering_model
from stagger_pyomo.modelling.entry_files import pyomo_print_results as pyomo_print_results

model = staggering_model()
