"""Makespan on related machines: Alon and Segev's §4.3.

    pyomo solve models/makespan.py models/makespan.dat --solver=highs

That command lists no solution for some back ends, so `pyomo_print_results` shows it.
"""

from stagger_pyomo.formulations.makespan import makespan_model
from stagger_pyomo.modelling.entry_files import pyomo_print_results as pyomo_print_results

model = makespan_model()
