"""Sweep one item's quantity on a single configuration LP, and plot the duals over time."""

import pyomo.environ as pyo
from matplotlib import pyplot

import stagger_pyomo as sp
from stagger_pyomo import plotting

instance = sp.Instance(intervals=[4, 6, 6, 12], quantities=[80, 90, 60, 120])
model = sp.build_model(instance, "configuration-lp", epsilon=0.25, mutable=True)
model.dual = pyo.Suffix(direction=pyo.Suffix.IMPORT)
model.x[3, 0].fix(1)  # The last item arrives whole at time 0. The others may be split.

quantities = [30, 120, 480]
figure, axes = pyplot.subplots(1, 3, figsize=(12, 3.5), sharey=True, layout="constrained")
for quantity, ax in zip(quantities, axes, strict=True):
    model.quantity[3] = quantity
    outcome = sp.run_solver(model, time_limit=60)
    binding = [model.time[t] for t, row in model.below_peak.items() if abs(model.dual[row]) > 1e-9]
    print(f"quantity {quantity}: the peak is {outcome.objective:.2f}, set by the times {binding}")
    plotting.plot_duals(model, ax).set_title(f"Quantity {quantity}", loc="left", fontweight="bold")
figure.savefig("duals.png")
print("The duals are drawn in duals.png.")
