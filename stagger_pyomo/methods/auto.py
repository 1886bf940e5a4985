"""`auto`: reduce, then search and prove side by side, until the goal is met or time is up."""

from functools import partial

from stagger_pyomo.core.problem import (
    ARRIVALS,
    CONTINUOUS,
    HORIZON,
    INTERVALS,
    RESTRICTIONS,
    RULES,
    TERMS,
    Scope,
    fits,
)
from stagger_pyomo.core.reductions import Reduction
from stagger_pyomo.engine.back_end_task import BackEndTask
from stagger_pyomo.engine.interval_search import choose_intervals
from stagger_pyomo.engine.kernels import load_kernels
from stagger_pyomo.engine.lower_bound_search import LowerBoundSearch
from stagger_pyomo.engine.packing_search import PackingSearch
from stagger_pyomo.engine.plan_search import reduce, shift_search
from stagger_pyomo.engine.real_shifts import refine_on_grids
from stagger_pyomo.engine.run import Method, Run
from stagger_pyomo.engine.scheduler import Task, share_cores
from stagger_pyomo.engine.term_search import TermBoundSearch
from stagger_pyomo.methods.closed_form import closed_form, try_closed_form
from stagger_pyomo.methods.search import search
from stagger_pyomo.search.annealing.layout import LONGEST_TABLE
from stagger_pyomo.support.deadline import Deadline

_FEW_INTERVALS = 8


@Scope("auto", RESTRICTIONS, HORIZON, CONTINUOUS, RULES, ARRIVALS, INTERVALS, TERMS)
def auto(run: Run) -> None:
    """Use a closed form if there is one. Otherwise share the cores between plan and bound."""
    if fits(closed_form, run.problem) and try_closed_form(run):
        return
    if run.problem.interval_choice is not None:
        choose_intervals(run, with_back_end=run.options.iterations is None)
    elif run.problem.continuous:
        refine_on_grids(run, partial(_whole_shifts, with_back_end=False), proving=True)
    else:
        _whole_shifts(run, with_back_end=True)


def _whole_shifts(run: Run, bounds: LowerBoundSearch | None = None, *, with_back_end: bool) -> None:
    """Run the search, the branch and bound (`bounds`, if one is going) and the back end at once."""
    if run.options.iterations is not None:
        search(run)  # What the others achieve depends on the clock, so it could not be repeated.
        return
    load_kernels(run, proofs=run.problem.objective != ARRIVALS or run.problem.terms is not None)
    reduction = reduce(run, run.problem)
    with shift_search(run, reduction) as plans:
        proofs = bounds or _bound_search(run, reduction, plans.deadline)
        tasks: list[Task] = [plans, proofs, PackingSearch(run, reduction, plans.deadline)]
        if with_back_end:
            tasks.append(BackEndTask(run, plans.deadline, _scheme_for(reduction)))
        share_cores(run, tasks, plans.deadline)
    proofs.record()


def _bound_search(
    run: Run, reduction: Reduction, deadline: Deadline
) -> LowerBoundSearch | TermBoundSearch:
    """Return the task that raises the lower bound, which leaves the rules out."""
    if run.problem.terms is not None:
        return TermBoundSearch(run, deadline)
    relaxed = reduce(run, run.problem.without_rules) if run.problem.rules else reduction
    return LowerBoundSearch(run, relaxed, deadline)


def _scheme_for(reduction: Reduction) -> Method | None:
    """Return the scheme for a few intervals if those are too long for tables, and else None."""
    intervals = reduction.instance.by_interval
    if max(intervals) <= LONGEST_TABLE or len(intervals) > _FEW_INTERVALS:
        return None
    from stagger_pyomo.methods.few_intervals import few_intervals

    return partial(few_intervals, paper_first=False)
