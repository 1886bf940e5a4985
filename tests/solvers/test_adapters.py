"""The adapters, run in this process so that every report that they make can be seen."""

import pytest

import stagger_pyomo as sp
from stagger_pyomo.core.problem import Problem
from stagger_pyomo.formulations.staggering import Staggering
from stagger_pyomo.solvers.adapters import serve, watch
from stagger_pyomo.solvers.job import Job
from tests import oracle


@pytest.mark.parametrize("stop", ["gap", "nodes"])
def test_no_bound_on_the_way_exceeds_the_last_one_when_a_limit_stops_it(stop, solver, monkeypatch):
    monkeypatch.setattr(watch, "_SECONDS_BETWEEN_BOUNDS", 0)
    nodes = {"highs": {"mip_max_nodes": 3}, "scip": {"limits/nodes": 3}}[solver]
    entry = sp.get_solver(solver, options=nodes if stop == "nodes" else None)
    layout, news = Staggering(Problem(oracle.nine_items()), reduce=True), []
    gap = 0.15 if stop == "gap" else 0
    last = serve(Job(entry, layout.spec().build, gap, 1, start=layout.start([0] * 9)), news.append)
    bounds = [each["bound"] for each in news if "bound" in each]
    assert bounds or stop == "gap"
    assert max(bounds, default=0) <= last.bound + 1e-6 <= 786.001
