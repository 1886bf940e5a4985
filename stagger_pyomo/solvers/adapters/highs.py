"""Pyomo's HiGHS interface, with checked options, a complete start, and reports as it goes."""

import io
from collections.abc import Sequence
from typing import Any

import highspy
import numpy as np
import pyomo.environ as pyo
from pyomo.common.timing import HierarchicalTimer
from pyomo.contrib.solver.solvers.highs import Highs

from stagger_pyomo.solvers import ranges
from stagger_pyomo.solvers.adapters import common
from stagger_pyomo.solvers.adapters.duals import Duals, with_duals
from stagger_pyomo.solvers.adapters.watch import Watch
from stagger_pyomo.solvers.entry import Solver, refusal
from stagger_pyomo.solvers.job import Job, Outcome, Statistics, Values, finite
from stagger_pyomo.support.errors import SolverError


class _Interface(Highs):  # type: ignore[misc]
    def add_block(self, block: Any) -> None:
        """Add all columns in one call. Pyomo makes two calls for each row, in quadratic time."""
        self.add_variables(list(block.component_data_objects(pyo.Var)))
        super().add_block(block)

    def _add_variables(self, variables: list[Any]) -> None:
        """Add columns, skipping the call where there are none."""
        if variables:
            super()._add_variables(variables)

    def _add_constraints(self, rows: list[Any]) -> None:
        """Add rows, and raise if HiGHS rejects one. It then takes none, and Pyomo does not look."""
        super()._add_constraints(rows)
        if self._solver_model.getNumRow() != len(self._pyomo_con_to_solver_con_map):
            sizes = ((row, map(abs, ranges.terms_of(row).linear_coefs)) for row in rows)
            names = (row.name for row, own in sizes if max(own, default=0) >= ranges.REJECTED)
            raise SolverError(f"HiGHS rejects the numbers in {next(names, 'a row')}")


def version(solver: Solver) -> str:
    """Return the version of the installed HiGHS."""
    return str(highspy.Highs().version())


def solve(model: Any, job: Job, started: bool, watch: Watch) -> Outcome:
    """Solve a model on HiGHS, reporting plans and bounds to `watch`."""
    interface = _Interface()
    interface.config.set_value(common.QUIET | {"timer": HierarchicalTimer()})
    interface.set_instance(model)
    highs, columns = interface._solver_model, interface._pyomo_var_to_solver_var_map
    variables = list(model.component_data_objects(pyo.Var))

    root_bound = None

    def values(solution: Sequence[float]) -> Values:
        return common.read_values(model, lambda variable: solution[columns[id(variable)]])

    def improved(event: Any) -> None:
        found = event.data_out
        solution = np.asarray(found.mip_solution).tolist()
        watch.solution(values(solution), found.objective_function_value)

    def progressed(event: Any) -> None:
        nonlocal root_bound
        state = event.data_out
        if state.mip_node_count == 0:
            root_bound = finite(state.mip_dual_bound)
        watch.bound(state.mip_dual_bound, state.mip_node_count)

    def duals() -> Duals:
        found = highs.getSolution().row_dual
        return {id(row): found[k] for row, k in interface._pyomo_con_to_solver_con_map.items()}

    highspy.Highs.resetGlobalScheduler(True)  # Else the number of threads could never change.
    highs.setOptionValue("output_flag", job.is_logged)
    if job.prefers_barrier:
        highs.setOptionValue("solver", "ipm")
        highs.setOptionValue("run_crossover", "off")  # It can take ten times as long.
    for key, value in job.native_options().items():
        text = str(value).lower() if isinstance(value, bool) else str(value)
        if highs.setOptionValue(key, text) == highspy.HighsStatus.kError:
            raise refusal(job.solver, key, value)
        if key == "log_file":
            highs.setOptionValue("output_flag", True)
    if started:
        given = {columns[id(v)]: v.value for v in variables if v.value is not None}
        index = np.fromiter(given, np.int32)
        highs.setSolution(len(given), index, np.fromiter(given.values(), np.float64))
    highs.cbMipImprovingSolution.subscribe(improved)
    # HiGHS completes a partial start by solving a restricted MILP, whose bounds are not ours.
    integers = (variable.value for variable in variables if variable.is_integer())
    if not started or all(value is not None and value % 1 == 0 for value in integers):
        highs.cbMipInterrupt.subscribe(progressed)
    watch.built(
        variables=highs.getNumCol(), constraints=highs.getNumRow(), nonzeros=highs.getNumNz()
    )
    if highs.run() == highspy.HighsStatus.kError and highs.getHessianNumNz():
        raise SolverError("HiGHS takes a quadratic objective only if convex, and with no integers")
    results, info = interface._postsolve(io.StringIO()), highs.getInfo()
    steps = (info.simplex_iteration_count, info.ipm_iteration_count, info.pdlp_iteration_count)
    statistics = Statistics(
        nodes=max(0, info.mip_node_count),
        iterations=sum(max(0, count) for count in steps),
        root_bound=root_bound,
        solve_seconds=highs.getRunTime(),
    )
    condition = results.termination_condition.name
    is_proof = condition == "convergenceCriteriaSatisfied" or (
        info.valid and info.mip_node_count >= 0 and common.is_discrete(model)
    )
    found = results.solution_status.name != "noSolution"
    point = values(highs.getSolution().col_value) if found else None
    objective, bound = results.incumbent_objective, results.objective_bound if is_proof else None
    outcome = common.outcome(model, condition, point, objective, bound, statistics)
    return with_duals(model, job, outcome, duals)
