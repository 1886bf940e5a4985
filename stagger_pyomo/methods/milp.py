"""`milp`: an exact model, on the run's back end."""

from stagger_pyomo.core.problem import (
    ARRIVALS,
    CONTINUOUS,
    HORIZON,
    INTERVALS,
    RESTRICTIONS,
    RULES,
    Scope,
    fits,
)
from stagger_pyomo.engine.exact_milp import solve_exactly
from stagger_pyomo.engine.named_milp import solve_formulation
from stagger_pyomo.engine.real_shifts import solve_continuous_milp
from stagger_pyomo.engine.rule_milp import exact_model, solve_with_rules
from stagger_pyomo.engine.run import Run
from stagger_pyomo.formulations import find_formulation


@Scope("milp", RESTRICTIONS, HORIZON, CONTINUOUS, RULES, ARRIVALS, INTERVALS)
def milp(run: Run) -> None:
    """Solve the formulation that is asked for. By default, the compact or the continuous model."""
    if run.problem.continuous and run.options.formulation is None:
        solve_continuous_milp(run)
    elif not _solve(run) and run.stop_reason is None:
        run.stop_reason = "time_limit"  # A solver stops a little early, to leave time to report.


def _solve(run: Run) -> bool:
    if run.options.formulation is not None:
        return solve_formulation(run, find_formulation(run.options.formulation), _search)
    if fits(solve_exactly, run.problem):
        return solve_exactly(run)
    return solve_with_rules(run, exact_model(run.problem))


def _search(run: Run) -> None:
    from stagger_pyomo.methods.search import search  # Importing the kernels takes a while.

    search(run)
