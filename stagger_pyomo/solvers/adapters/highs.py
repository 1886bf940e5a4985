"""Pyomo's HiGHS interface, with checked options, a complete start, and reports as it goes."""

import io
from collections.abc import Sequence
from typing import Any

import highspy
import numpy as np
import pyomo.environ as pyo
from pyomo.common.timing import HierarchicalTimer
from pyomo.contrib.solver.solvers.highs import Highs

from stagger_pyomo.solvers.adapters import common
from stagger_pyomo.solvers.entry import Solver
from stagger_pyomo.solvers.job import Job, Outcome, Values


class _Interface(Highs):  # type: ignore[misc]
    def add_block(self, block: Any) -> None:
        """Add all columns in one call. Pyomo makes two calls for each row, in quadratic time."""
        self.add_variables(list(block.component_data_objects(pyo.Var)))
        super().add_block(block)

    def _add_variables(self, variables: list[Any]) -> None:
        if variables:
            super()._add_variables(variables)


def version(solver: Solver) -> str:
    return str(highspy.Highs().version())


def solve(model: Any, job: Job, started: bool, report: common.Report) -> Outcome:
    interface = _Interface()
    interface.config.set_value(common.QUIET | {"timer": HierarchicalTimer()})
    interface.set_instance(model)
    highs, columns = interface._solver_model, interface._pyomo_var_to_solver_var_map
    variables = list(model.component_data_objects(pyo.Var))

    def values(solution: Sequence[float]) -> Values:
        return common.read_values(model, lambda variable: solution[columns[id(variable)]])

    def improved(event: Any) -> None:
        found = event.data_out
        solution = np.asarray(found.mip_solution).tolist()
        report({"values": values(solution), "objective": found.objective_function_value})

    highspy.Highs.resetGlobalScheduler(True)  # Else the number of threads could never change.
    highs.setOptionValue("output_flag", job.keep is not None)
    for key, value in job.native_options().items():
        text = str(value).lower() if isinstance(value, bool) else str(value)
        if highs.setOptionValue(key, text) == highspy.HighsStatus.kError:
            raise common.refusal(job.solver, key, value)
        if key == "log_file":
            highs.setOptionValue("output_flag", True)
    if started:
        given = {columns[id(v)]: v.value for v in variables if v.value is not None}
        highs.setSolution(
            len(given), np.fromiter(given, np.int32), np.fromiter(given.values(), np.float64)
        )
    highs.cbMipImprovingSolution.subscribe(improved)
    # HiGHS completes a partial start by solving a restricted MILP, whose bounds are not ours.
    if not started or all(
        v.value is not None and v.value % 1 == 0 for v in variables if v.is_integer()
    ):
        report_bound = common.bound_reporter(report)
        highs.cbMipInterrupt.subscribe(lambda event: report_bound(event.data_out.mip_dual_bound))
    highs.run()
    results = interface._postsolve(io.StringIO())
    found = results.solution_status.name != "noSolution"
    return common.outcome(
        model,
        results.termination_condition.name,
        values(highs.getSolution().col_value) if found else None,
        results.incumbent_objective,
        results.objective_bound,
    )
