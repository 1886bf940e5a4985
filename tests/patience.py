"""Lifts the default time limit, which a busy machine can use up just by starting a solver."""

import stagger_pyomo as sp
from stagger_pyomo.methods import paper


def lift_time_limits(seconds, setitem=dict.__setitem__):
    """Give these seconds to each call that names no limit."""
    solving = sp.solve, sp.solve_zones, sp.schedule, sp.compare, paper.new_run
    for function in (*solving, sp.solve_model, sp.run_solver, sp.find_conflict):
        assert "time_limit" in function.__kwdefaults__
        setitem(function.__kwdefaults__, "time_limit", seconds)
