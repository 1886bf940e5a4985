"""Solve one instance on every back end that works here, and on a preset of one's own."""

import stagger_pyomo as sp

instance = sp.Instance(intervals=[4, 6, 6, 8, 12, 12], quantities=[80, 90, 60, 150, 120, 45])

solvers = [sp.get_solver(status.name) for status in sp.list_solvers() if status.usable]
solvers.append(sp.get_solver("highs", options={"presolve": "off"}))

for solver in solvers:
    result = sp.solve(instance, method="milp", solver=solver, time_limit=60)
    print(f"{solver.name:<8} peak {result.peak:g}, {result.status}, with {solver.options}")
