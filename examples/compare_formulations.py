"""Register a formulation of your own, and compare it with `staggering` on two back ends."""

import math

import pyomo.environ as pyo

import stagger_pyomo as sp


def dense_model() -> pyo.AbstractModel:
    """A row for every time, with a term for every item and shift."""
    m = pyo.AbstractModel()
    m.ITEMS = pyo.Set()
    m.interval = pyo.Param(m.ITEMS)
    m.quantity = pyo.Param(m.ITEMS)
    m.CHOICES = pyo.Set(
        initialize=lambda m: [(i, s) for i in m.ITEMS for s in range(m.interval[i])]
    )
    m.TIMES = pyo.Set(initialize=lambda m: range(math.lcm(*m.interval.values())))

    m.x = pyo.Var(m.CHOICES, domain=pyo.Binary)
    m.peak = pyo.Var(domain=pyo.NonNegativeReals)
    m.objective = pyo.Objective(expr=m.peak)

    @m.Constraint(m.ITEMS)
    def one_shift(m, i):
        return sum(m.x[i, s] for s in range(m.interval[i])) == 1

    @m.Constraint(m.TIMES)
    def below_peak(m, t):
        def stock(i, s):
            return m.quantity[i] * (1 - (t - s) % m.interval[i] / m.interval[i])

        return sum(stock(i, s) * m.x[i, s] for i, s in m.CHOICES) <= m.peak

    return m


sp.register_formulation("dense", dense_model)

runs = sp.compare(
    {"four items": sp.Instance([2, 3, 4, 6], [50, 70, 80, 90])},
    formulations=["staggering", "dense"],
    solvers=["highs", "scip"],
    seeds=[1, 2, 3],
    time_limit=30,
)
table = sp.summarise(runs)[["formulation", "solver", "runs", "solved", "sgm_seconds", "sgm_nodes"]]
print(table.round(2).to_string(index=False), end="\n\n")
print(sp.to_latex(table))
