"""Add a constraint in plain Pyomo: the dock can receive only so much in one period."""

import pyomo.environ as pyo

import stagger_pyomo as sp

instance = sp.Instance(
    intervals=[4, 4, 6, 6, 12, 12],
    quantities=[90, 140, 30, 110, 60, 150],
    items=["flour", "salt", "sugar", "oats", "rice", "tea"],
)
DOCK = 150

model = sp.build_model(instance, "staggering")


@model.Constraint(range(instance.cycle))
def dock(m, t):
    return pyo.quicksum(m.quantity[i] * m.x[i, t % m.interval[i]] for i in m.ITEMS) <= DOCK


def busiest(plan):
    """The most that arrives in one period."""
    orders = list(zip(instance.intervals, instance.quantities, plan.shifts, strict=True))
    return max(sum(h for T, h, s in orders if t % T == s) for t in range(instance.cycle))


free = sp.solve(instance)
limited = sp.solve(model, time_limit=60)

print(f"without the limit: peak {free.peak:g}, up to {busiest(free.plan)} at the dock")
print(f"with the limit:    peak {limited.peak:g}, up to {busiest(limited.plan)} at the dock")
print(f"no plan within the limit is below {limited.lower_bound:g}")
print(limited.to_frame())
