"""`milp`: the compact exact model, on the run's back end."""

from stagger_pyomo.core.problem import (
    ARRIVALS,
    CONTINUOUS,
    HORIZON,
    RESTRICTIONS,
    RULES,
    Scope,
    fits,
)
from stagger_pyomo.engine.exact_milp import solve_exactly
from stagger_pyomo.engine.real_shifts import solve_continuous_milp
from stagger_pyomo.engine.rule_milp import RuleModel, solve_with_rules
from stagger_pyomo.engine.run import Run


@Scope("milp", RESTRICTIONS, HORIZON, CONTINUOUS, RULES, ARRIVALS)
def milp(run: Run) -> None:
    """Solve the compact model or, with real shifts, the continuous one."""
    if run.problem.continuous:
        solve_continuous_milp(run)
    elif not _solve(run) and run.stop_reason is None:
        run.stop_reason = "time_limit"  # A solver stops a little early, to leave time to report.


def _solve(run: Run) -> bool:
    if fits(solve_exactly, run.problem):
        return solve_exactly(run)
    return solve_with_rules(run, RuleModel(run.problem))
