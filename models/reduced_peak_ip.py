"""The peak of a plan, on a reduced basis: Alon and Segev's Theorem 4.1.

    pyomo solve models/reduced_peak_ip.py models/reduced_peak_ip.dat --solver=highs

That command lists no solution for some back ends, so `pyomo_print_results` shows it.
"""

from stagger_pyomo.formulations.reduced_peak_ip import reduced_peak_ip_model
from stagger_pyomo.modelling.entry_files import pyomo_print_results as pyomo_print_results

model = reduced_peak_ip_model()
