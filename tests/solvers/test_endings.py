"""Every way in which a solve can end, on the real solvers: a bound needs a proof."""

import numpy as np
import pyomo.environ as pyo
import pytest

import stagger_pyomo as sp
from stagger_pyomo.core.problem import Problem
from stagger_pyomo.formulations.staggering import Staggering
from stagger_pyomo.solvers import registry
from stagger_pyomo.solvers.job import Job
from stagger_pyomo.solvers.pool import run_job
from stagger_pyomo.support.deadline import Deadline
from tests import oracle
from tests.solvers.installed import every_solver, installed

FOUR = sp.Instance([4, 6, 6, 12], [80, 90, 60, 120])
AVERAGE = 80 * 5 / 8 + 150 * 7 / 12 + 120 * 13 / 24

ITERATION_LIMITS = {
    "highs": ("simplex_iteration_limit", {"simplex_strategy": 4, "presolve": "off"}),
    "scip": ("lp/iterlim", {"lp/initalgorithm": "p", "limits/nodes": 1}),
    "gurobi": ("IterationLimit", {"Method": 0, "Presolve": 0}),
    "cplex": ("simplex_limits_iterations", {"lpmethod": 1, "preprocessing_presolve": 0}),
    "xpress": ("lpiterlimit", {"defaultalg": 3, "presolve": 0}),
    "cbc": ("maxIterations", {}),
}
STOPS = {
    "highs": [{"mip_max_nodes": 1}, {"mip_max_improving_sols": 1}, {"objective_bound": 240.0}],
    "scip": [{"limits/nodes": 1}, {"limits/solutions": 2}, {"limits/memory": 1.0}],
    "gurobi": [
        *({"NodeLimit": 1}, {"SolutionLimit": 1}, {"SoftMemLimit": 1e-5}, {"WorkLimit": 1e-4}),
        *({"IterationLimit": 20, "Method": 0}, {"Cutoff": 240}, {"BestObjStop": 300}),
    ],
    "cplex": [
        *({"mip_limits_nodes": 0}, {"mip_limits_solutions": 1}, {"dettimelimit": 0.01}),
        *({"mip_tolerances_uppercutoff": 240}, {"mip_tolerances_objdifference": 60}),
    ],
    "xpress": [
        *({"maxnode": 1}, {"maxmipsol": 1}, {"lpiterlimit": 20, "defaultalg": 3}),
        *({"mipabscutoff": 240}, {"mipaddcutoff": -60.0}),
    ],
    "cbc": [{"maxNodes": 0}, {"maxSolutions": 1}, {"cutoff": 240}, {"increment": 60}],
    "glpk": [{"mipgap": 0.2}],
}


def solved(entry, *, relaxed=False, started=False, **settings):
    layout = Staggering(Problem(FOUR))
    spec = layout.spec()
    spec.data[None]["FRACTIONAL"] = {None: [0, 1, 2, 3] if relaxed else []}
    start = layout.start([0] * 4) if started else None
    return run_job(Job(entry, spec.build, start=start, **settings), Deadline(60))


@pytest.mark.parametrize("name", ITERATION_LIMITS)
def test_an_lp_gives_a_bound_only_at_its_end(name):
    key, others = ITERATION_LIMITS[name]
    for limit in range(1, 40, 9):
        outcome = solved(installed(name, **{key: limit}, **others), relaxed=True)
        assert outcome.termination in ("optimal", "stopped")
        assert (outcome.bound or 0) <= AVERAGE + 1e-6


@pytest.mark.parametrize("name", ["cplex", "xpress", "gurobi"])
def test_an_unfinished_lp_lifts_no_scheme_above_the_optimum(name):
    key, others = ITERATION_LIMITS[name]
    entry = installed(name, **{key: 12}, **dict([next(iter(others.items()))]))
    items = sp.generate("upto12", 9, seed=2)
    result = sp.solve(items, method="lp-rounding", epsilon=0.5, solver=entry, time_limit=5)
    assert result.lower_bound <= 1252.89


@every_solver
@pytest.mark.parametrize("started", [False, True])
def test_a_milp_that_is_stopped_claims_nothing_false(name, started):
    for options in STOPS[name]:
        outcome = solved(installed(name, **options), started=started, threads=1)
        assert outcome.termination in ("optimal", "stopped", "time_limit"), options
        assert max(outcome.bound or 0, outcome.statistics.root_bound or 0) <= 255 + 1e-6, options
        assert outcome.values is None or outcome.objective >= 255 - 1e-3


def test_a_cutoff_withholds_the_bound_and_says_so():
    outcome = solved(installed("highs", objective_bound=240.0), started=True)
    assert (outcome.bound, outcome.termination) == (None, "stopped")
    assert "objective_bound" in outcome.notes[0]


@every_solver
def test_a_solver_stopped_by_the_gap_keeps_the_promise(name):
    entry, items = installed(name), oracle.nine_items()
    result = sp.solve(items, method="milp", solver=entry, epsilon=0.13, time_limit=60, threads=1)
    assert result.lower_bound <= 786 and result.guarantee == 1.13
    outcome = solved(entry, gap=0.2, threads=1)
    assert 0.8 * outcome.objective - 1e-6 <= outcome.bound <= 255 + 1e-6
    assert solved(entry, gap=0.2, relaxed=True).bound == pytest.approx(AVERAGE)


@every_solver
@pytest.mark.parametrize("domain", [pyo.Reals, pyo.Integers])
def test_infeasible_and_unbounded_are_never_confused(name, domain):
    model = pyo.ConcreteModel()
    model.y = pyo.Var([0, 1], domain=domain, bounds=(0, None))
    model.apart = pyo.Constraint(expr=model.y[0] - model.y[1] >= 1)
    model.gain = pyo.Objective(expr=model.y[0], sense=pyo.maximize)
    outcome = sp.run_solver(model, solver=installed(name))
    assert (outcome.termination, outcome.bound) == ("unbounded", None)
    model.z = pyo.Var(range(3), domain=pyo.Binary)  # No solution, but an unbounded relaxation.
    model.odd_cycle = pyo.Constraint(range(3), rule=lambda m, k: m.z[k] + m.z[(k + 1) % 3] == 1)
    assert sp.run_solver(model, solver=installed(name)).termination == "infeasible"
    model.odd_cycle.deactivate()
    model.y[0].setub(0)
    assert sp.run_solver(model, solver=installed(name)).termination == "infeasible"


@every_solver
def test_any_number_of_threads_numpy_numbers_and_a_gap_above_one(name):
    entry = installed(name)
    settings = {"seed": np.int64(3), "threads": np.int32(1), "time_limit": np.float32(60)}
    assert sp.run_solver(sp.build_model(FOUR), solver=entry, gap=2, **settings).objective >= 254.99
    if name in ("scip", "cbc"):
        small = sp.build_model(sp.Instance([2, 2], [2, 2]))
        assert sp.run_solver(small, solver=entry, threads=128).bound == pytest.approx(3)


def test_the_registry_caps_the_threads_and_converts_numpy_options():
    entries = registry._shipped()
    assert Job(entries["cbc"], dict, threads=128).native_options()["threads"] == 99
    assert Job(entries["scip"], dict, threads=128).native_options()["lp/threads"] == 64
    assert type(sp.Solver("s", "s", options={"k": np.int64(1)}).options["k"]) is int


@every_solver
def test_the_statistics_are_those_of_the_model(name):
    milp, lp = (solved(installed(name), relaxed=r, threads=1).statistics for r in (False, True))
    # 28 binaries, 22 levels, 7 partial maxima and the peak; 4 + 22 + 18 + 1 rows.
    assert (milp.variables, milp.constraints) == (58, 45)
    assert 320 <= milp.nonzeros <= 340 and milp.iterations > 0 and milp.nodes >= 0
    assert milp.build_seconds > 0 and milp.solve_seconds > 0
    if name in ("highs", "scip"):
        assert AVERAGE - 1e-6 <= milp.root_bound <= 255 + 1e-6
    assert (lp.nodes, lp.root_bound) == (0, pytest.approx(AVERAGE))


@every_solver
def test_the_log_is_shown_only_if_asked(name, capfd):
    entry = installed(name)
    items = sp.Instance([4, 6, 6], [80, 90, 60])
    sp.solve(items, method="milp", solver=entry, log=True, time_limit=600)
    shown = capfd.readouterr()
    assert shown.err.startswith(f"--- milp: the staggering model, on {name}") and not shown.out
    assert shown.err.count("\n") > 10
    sp.solve(items, method="milp", solver=entry)
    assert capfd.readouterr() == ("", "")


def test_the_log_is_live(solver, capsys):
    """A solver that never ends by itself has shown its log by the time of some report."""
    deadline, layout = Deadline(60), Staggering(Problem(sp.generate("cycle360", 20, seed=1)))
    job = Job(sp.get_solver(solver), layout.spec().build, threads=1, log=True)
    run_job(job, deadline, on_progress=lambda _: capsys.readouterr().err and deadline.cancel())
    assert deadline.cancelled
