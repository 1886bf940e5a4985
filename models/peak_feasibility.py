"""Whether a plan's level reaches a threshold: Alon and Segev's §4.4.

    pyomo solve models/peak_feasibility.py models/peak_feasibility.dat --solver=highs

That command lists no solution for some back ends, so `pyomo_print_results` shows it.
"""

from stagger_pyomo.formulations.peak_ip import peak_feasibility_model
from stagger_pyomo.modelling.entry_files import pyomo_print_results as pyomo_print_results

model = peak_feasibility_model()
