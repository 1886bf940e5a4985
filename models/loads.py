"""The load of each interval at each shift: Alon and Segev's §4.3.

    pyomo solve models/loads.py models/loads.dat --solver=highs

That command lists no solution for some back ends, so `pyomo_print_results` shows it.
"""

from stagger_pyomo.formulations.loads import loads_model
from stagger_pyomo.modelling.entry_files import pyomo_print_results as pyomo_print_results

model = loads_model()
