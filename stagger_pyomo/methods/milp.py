"""`milp`: the compact exact model, on the run's back end."""

from stagger_pyomo.core.problem import CONTINUOUS, HORIZON, RESTRICTIONS, Scope
from stagger_pyomo.engine.exact_milp import solve_exactly
from stagger_pyomo.engine.real_shifts import solve_continuous_milp
from stagger_pyomo.engine.run import Run


@Scope("milp", RESTRICTIONS, HORIZON, CONTINUOUS)
def milp(run: Run) -> None:
    """Solve the compact model or, with real shifts, the continuous one."""
    if run.problem.continuous:
        solve_continuous_milp(run)
    elif not solve_exactly(run) and run.stop_reason is None:
        run.stop_reason = "time_limit"  # A solver stops a little early, to leave time to report.
