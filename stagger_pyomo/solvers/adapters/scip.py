"""Pyomo's SCIP interface, with checked options, a complete start, and reports as it goes."""

from contextlib import suppress
from typing import Any

import pyomo.environ as pyo
import pyscipopt
from pyomo.common.timing import HierarchicalTimer
from pyomo.contrib.solver.solvers.scip.scip_direct import ScipDirect

from stagger_pyomo.solvers.adapters import common
from stagger_pyomo.solvers.adapters.duals import Duals, LinearProgram, with_duals
from stagger_pyomo.solvers.adapters.watch import Watch
from stagger_pyomo.solvers.entry import Solver, refusal
from stagger_pyomo.solvers.job import Job, Outcome, Statistics, Values, finite
from stagger_pyomo.solvers.ranges import EVALUATION_ERRORS


def version(solver: Solver) -> str:
    """Return the version of the installed SCIP, as major.minor.patch."""
    scip = pyscipopt.Model()
    return f"{scip.getMajorVersion()}.{scip.getMinorVersion()}.{scip.getTechVersion()}"


def solve(model: Any, job: Job, started: bool, watch: Watch) -> Outcome:
    """Solve a model on SCIP, reporting plans and bounds to `watch`."""
    interface = ScipDirect()
    config = interface.config(value=common.QUIET | {"timer": HierarchicalTimer()})
    scip, loader, has_objective = interface._create_solver_model(model, config)
    columns = interface._pyomo_var_to_solver_var_map

    def best_values() -> Values:
        best = scip.getBestSol()
        return common.read_values(model, lambda v: best[columns[v]] if v in columns else None)

    def improved(*_: object) -> None:
        watch.solution(best_values(), scip.getSolObjVal(scip.getBestSol()))

    try:
        scip.hideOutput(not job.is_logged)
        for key, value in job.native_options().items():
            try:
                if isinstance(value, float) and type(scip.getParam(key)) is int and value % 1:
                    raise ValueError(value)
                scip.setParam(key, value)
            except (LookupError, ValueError, TypeError, OverflowError):
                raise refusal(job.solver, key, value) from None
        if started:
            with suppress(*EVALUATION_ERRORS):  # The objective may be undefined at the start.
                _add_start(interface)
        events = pyscipopt.SCIP_EVENTTYPE
        scip.attachEventHandlerCallback(improved, [events.BESTSOLFOUND], "solutions")
        # The dual bound is read only while SCIP works on a node. As it stops, it takes that node
        # out of the tree for a moment, and DUALBOUNDIMPROVED announces the bound of what is left.
        at_a_node = [events.NODEFOCUSED, events.FIRSTLPSOLVED, events.LPSOLVED]
        scip.attachEventHandlerCallback(
            lambda *_: watch.bound(scip.getDualbound(), scip.getNTotalNodes()), at_a_node, "bounds"
        )
        rows = interface._pyomo_con_to_solver_con_map.values()
        nonzeros = sum(map(scip.getConsNVars, rows))
        watch.built(variables=model.nvariables(), constraints=len(rows), nonzeros=nonzeros)
        scip.optimize()
        results = interface._populate_results(scip, loader, has_objective, config)
        condition = results.termination_condition.name
        point = best_values() if scip.getNSols() else None
        figures = results.incumbent_objective, results.objective_bound
        outcome = common.outcome(model, condition, point, *figures, _statistics(scip, model))
        return with_duals(model, job, outcome, lambda: _duals(model))
    finally:
        scip.freeProb()


def _statistics(scip: Any, model: Any) -> Statistics:
    """Return the nodes, iterations, root bound and seconds of SCIP's solve."""
    if scip.getStage() < pyscipopt.SCIP_STAGE.SOLVING:  # It was stopped while it presolved.
        return Statistics(nodes=0, iterations=0, solve_seconds=scip.getSolvingTime())
    return Statistics(
        nodes=scip.getNTotalNodes() if common.is_discrete(model) else 0,
        iterations=scip.getNLPIterations(),
        root_bound=finite(scip.getDualboundRoot()),
        solve_seconds=scip.getSolvingTime(),
    )


def _duals(model: Any) -> Duals:
    """Return an LP's duals from a second solve by SCIP's LP solver. SCIP itself loses them."""
    program, lp = LinearProgram(model), pyscipopt.LP()

    def ends(limits: list[Any]) -> dict[int, list[float]]:
        return {
            k: [sign * lp.infinity() if pair[k] is None else pair[k] for pair in limits]
            for k, sign in enumerate((-1, 1))
        }

    costs = [program.sense * cost for cost in program.costs]
    bounds = ends([column.bounds for column in program.columns])
    lp.addCols([[] for _ in costs], costs, *bounds.values())
    if program.rows:
        lp.addRows(program.entries, *ends(program.sides).values())
    lp.solve()
    pairs = zip(program.rows, lp.getDual(), strict=True)
    return {id(row): program.sense * dual for row, dual in pairs}


def _add_start(interface: Any) -> None:
    """Give SCIP the variables' values as a start: a complete one where possible, unlike Pyomo."""
    scip, columns = interface._solver_model, interface._pyomo_var_to_solver_var_map
    given = [(column, v.value) for v, column in columns.items() if v.value is not None]
    if len(given) == len(columns):
        goal = interface._objective
        given.append((interface._obj_var, 0 if goal is None else pyo.value(goal)))
        start = scip.createSol()
    else:
        start = scip.createPartialSol()
        scip.setParam("heuristics/completesol/maxunknownrate", 1.0)
    for column, value in given:
        scip.setSolVal(start, column, value)
    scip.addSol(start)
