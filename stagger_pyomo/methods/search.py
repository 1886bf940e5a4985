"""`search`: annealing on the soft peak, on all cores."""

from stagger_pyomo.core.problem import (
    ARRIVALS,
    CONTINUOUS,
    HORIZON,
    INTERVALS,
    RESTRICTIONS,
    RULES,
    TERMS,
    Scope,
)
from stagger_pyomo.engine.interval_search import choose_intervals
from stagger_pyomo.engine.kernels import load_kernels
from stagger_pyomo.engine.packing_search import PackingSearch
from stagger_pyomo.engine.plan_search import reduce, shift_search
from stagger_pyomo.engine.real_shifts import refine_on_grids
from stagger_pyomo.engine.run import Run
from stagger_pyomo.engine.scheduler import share_cores


@Scope("search", RESTRICTIONS, HORIZON, CONTINUOUS, RULES, ARRIVALS, INTERVALS, TERMS)
def search(run: Run) -> None:
    """Search for a plan by annealing, until the goal is met or time or the iterations run out."""
    if run.problem.interval_choice is not None:
        choose_intervals(run, with_back_end=False)
        return
    if run.problem.continuous:
        refine_on_grids(run, search)
        return
    load_kernels(run, proofs=False)
    reduction = reduce(run, run.problem)
    with shift_search(run, reduction, is_alone=True) as plans:
        if run.options.iterations is None:
            share_cores(run, [plans, PackingSearch(run, reduction, plans.deadline)], plans.deadline)
        else:
            plans.sweep_repeatably(run.options.iterations)
