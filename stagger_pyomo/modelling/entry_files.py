"""The hook that the entry files in `models/` give to the stock `pyomo solve` command."""

from typing import Any

import pyomo.environ as pyo

_SHARES = ("x", "fluid", "quantity")
_ALWAYS = ("p", "shift", "move")


def pyomo_print_results(options: Any, instance: Any, results: Any) -> None:
    """Print the objective and the decision variables. Shares of 0 are left out."""
    objective = pyo.value(instance.objective, exception=False)
    if objective is None or results.solver.termination_condition.name.startswith("infeasible"):
        print(f"No solution: {results.solver.termination_condition}")
        return
    print(f"objective = {_shown(objective)}")
    for variable in instance.component_data_objects(pyo.Var):
        name, value = variable.parent_component().name, variable.value
        if value is not None and (name in _ALWAYS or (name in _SHARES and abs(value) > 1e-6)):
            print(f"{variable.name} = {_shown(value)}")


def _shown(value: float) -> str:
    """Return a value as text, rounded to a solver's tolerance."""
    return f"{round(value, 5) + 0.0:.12g}"
