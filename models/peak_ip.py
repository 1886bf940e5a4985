"""The peak of a plan: Alon and Segev's §4.1.

    pyomo solve models/peak_ip.py models/peak_ip.dat --solver=highs

That command lists no solution for some back ends, so `pyomo_print_results` shows it.
"""

from stagger_pyomo.formulations.peak_ip import peak_ip_model
from stagger_pyomo.modelling.entry_files import pyomo_print_results as pyomo_print_results

model = peak_ip_model()
