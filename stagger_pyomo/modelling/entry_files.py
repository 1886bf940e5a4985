"""The hook that the entry files in `models/` give to the stock `pyomo solve` command."""

from typing import Any

import pyomo.environ as pyo

_ANSWERS = ("x", "p", "fluid")


def pyomo_print_results(options: Any, instance: Any, results: Any) -> None:
    """Print the objective, and the decision variables that are not 0."""
    objective = pyo.value(instance.objective, exception=False)
    if objective is None or results.solver.termination_condition.name.startswith("infeasible"):
        print(f"No solution: {results.solver.termination_condition}")
        return
    print(f"objective = {objective:.10g}")
    for name in _ANSWERS:
        for variable in getattr(instance, name, {}).values():
            if variable.value is not None and (name == "p" or abs(variable.value) > 1e-6):
                print(f"{variable.name} = {round(variable.value, 6):.10g}")
