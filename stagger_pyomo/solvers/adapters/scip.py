"""Pyomo's SCIP interface, with checked options, a complete start, and reports as it goes."""

from typing import Any

import pyomo.environ as pyo
import pyscipopt
from pyomo.common.timing import HierarchicalTimer
from pyomo.contrib.solver.solvers.scip.scip_direct import ScipDirect

from stagger_pyomo.solvers.adapters import common
from stagger_pyomo.solvers.entry import Solver
from stagger_pyomo.solvers.job import Job, Outcome, Values


def version(solver: Solver) -> str:
    scip = pyscipopt.Model()
    return f"{scip.getMajorVersion()}.{scip.getMinorVersion()}.{scip.getTechVersion()}"


def solve(model: Any, job: Job, started: bool, report: common.Report) -> Outcome:
    interface = ScipDirect()
    config = interface.config(value=common.QUIET | {"timer": HierarchicalTimer()})
    scip, loader, has_objective = interface._create_solver_model(model, config)
    columns = interface._pyomo_var_to_solver_var_map

    def best_values() -> Values:
        best = scip.getBestSol()
        return common.read_values(model, lambda v: best[columns[v]] if v in columns else None)

    def improved(*_: object) -> None:
        report({"values": best_values(), "objective": scip.getSolObjVal(scip.getBestSol())})

    try:
        scip.hideOutput(job.keep is None)
        for key, value in job.native_options().items():
            try:
                if isinstance(value, float) and type(scip.getParam(key)) is int and value % 1:
                    raise ValueError(value)
                scip.setParam(key, value)
            except (LookupError, ValueError, TypeError, OverflowError):
                raise common.refusal(job.solver, key, value) from None
        if started:
            _add_start(interface)
        report_bound, events = common.bound_reporter(report), pyscipopt.SCIP_EVENTTYPE
        scip.attachEventHandlerCallback(improved, [events.BESTSOLFOUND], "solutions")
        # The dual bound is read only while SCIP works on a node. As it stops, it takes that node
        # out of the tree for a moment, and DUALBOUNDIMPROVED announces the bound of what is left.
        at_a_node = [events.NODEFOCUSED, events.FIRSTLPSOLVED, events.LPSOLVED]
        scip.attachEventHandlerCallback(
            lambda *_: report_bound(scip.getDualbound()), at_a_node, "bounds"
        )
        scip.optimize()
        results = interface._populate_results(scip, loader, has_objective, config)
        return common.outcome(
            model,
            results.termination_condition.name,
            best_values() if scip.getNSols() else None,
            results.incumbent_objective,
            results.objective_bound,
        )
    finally:
        scip.freeProb()


def _add_start(interface: Any) -> None:
    """Pyomo passes only a partial start, which SCIP may fail to complete or not even try to."""
    scip, columns = interface._solver_model, interface._pyomo_var_to_solver_var_map
    given = [(column, v.value) for v, column in columns.items() if v.value is not None]
    if len(given) == len(columns):
        start = scip.createSol()
        goal = interface._objective
        given.append((interface._obj_var, 0 if goal is None else pyo.value(goal)))
    else:
        start = scip.createPartialSol()
        scip.setParam("heuristics/completesol/maxunknownrate", 1.0)
    for column, value in given:
        scip.setSolVal(start, column, value)
    scip.addSol(start)
