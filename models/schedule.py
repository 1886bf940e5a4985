"""Delivery dates for the lowest peak, from demand by day.

    pyomo solve models/schedule.py models/schedule.dat --solver=highs

That command lists no solution for some back ends, so `pyomo_print_results` shows it.
"""

from stagger_pyomo.formulations.schedule import schedule_model
from stagger_pyomo.modelling.entry_files import pyomo_print_results as pyomo_print_results

model = schedule_model()
