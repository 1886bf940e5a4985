"""The configuration LP: Alon and Segev's §3.2.

    pyomo solve models/configuration_lp.py models/configuration_lp.dat --solver=highs

That command lists no solution for some back ends, so `pyomo_print_results` shows it.
"""

from stagger_pyomo.formulations.configuration_lp import configuration_lp_model
from stagger_pyomo.modelling.entry_files import pyomo_print_results as pyomo_print_results

model = configuration_lp_model()
