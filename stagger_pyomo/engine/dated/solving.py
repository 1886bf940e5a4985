"""Shares the cores between the search for dates, its bound and the back end."""

import datetime
from dataclasses import dataclass

import numpy as np

from stagger_pyomo.core.result import StopReason
from stagger_pyomo.engine.base_run import Callback
from stagger_pyomo.engine.dated.run import DatedRun
from stagger_pyomo.engine.dated.tasks import BoundTask, ModelTask, TailBoundTask
from stagger_pyomo.engine.kernels import Kernel, load_compiled
from stagger_pyomo.engine.options import Options
from stagger_pyomo.engine.plan_search import PlanSearch
from stagger_pyomo.engine.scheduler import share_cores
from stagger_pyomo.planning.dated_problem import DatedProblem
from stagger_pyomo.planning.paths import ROUNDING, DatedSolution, latest_dates, starting_dates
from stagger_pyomo.search.paths import dual, sweeps
from stagger_pyomo.search.paths.annealer import PathAnnealer
from stagger_pyomo.search.paths.layout import PathLayout
from stagger_pyomo.solvers import Solver
from stagger_pyomo.support.deadline import Deadline


@dataclass(frozen=True)
class DatedParams:
    """How long the work goes on where the clock does not say."""

    settling_sweeps: int = 150
    """With the peak proven, a run of this length still lowers the other days."""
    repeatable_rounds: int = 200
    """The most rounds of the bound in a run of so many iterations."""


_PARAMS = DatedParams()


def solve_dated(
    problem: DatedProblem,
    options: Options,
    solver: Solver,
    callback: Callback | None = None,
    deadline: Deadline | None = None,
) -> DatedSolution:
    """Return the dates with the lowest peak that were found, and a proven bound.

    Raises:
        InfeasibleError: It is proven that no plan keeps the rules.
        NoPlanError: None that keeps them was found in time.
    """
    run = DatedRun(problem, options, solver, callback, deadline)
    with run.stopping_on_signals():
        search_dates(run)
    return run.solution()


def search_dates(run: DatedRun, *, with_back_end: bool = True) -> None:
    """Hand the run plans and bounds, until its goal is met or its time is up."""
    problem, options = run.problem, run.options
    run.prove(float(problem.least_space.max()) * (1 - ROUNDING), "least stock")
    run.propose(starting_dates(problem), "usual dates")
    if run.best is None and problem.tolerance:  # These always keep the order budget.
        run.propose(latest_dates(problem), "latest dates")
    bound = Kernel("the bound on dates", dual.price_routes, _try_bound)
    load_compiled(run, [bound, Kernel("the search for dates", sweeps.run_sweeps, _try_search)])
    if run.deadline.cancelled:
        return
    layout = PathLayout(problem)
    annealer = PathAnnealer(layout, options.seed)

    def is_settled(goal: StopReason) -> bool:
        sweeps = 1 if goal == "gap" else _PARAMS.settling_sweeps
        return annealer.longest_finished >= sweeps or not annealer.can_move

    run.is_settled, bounds = is_settled, BoundTask(run, layout, run.deadline)
    with PlanSearch(run, annealer, lambda p: run.propose(p, "search"), run.deadline) as plans:
        if options.iterations is not None:
            plans.sweep_repeatably(options.iterations)
        else:
            models = [ModelTask(run, plans.deadline)] * with_back_end
            tail = TailBoundTask(run, layout, bounds, plans.deadline)
            share_cores(run, [plans, bounds, tail, *models], plans.deadline)
    if options.iterations is not None:  # Second, since a short time limit must still give a plan.
        bounds.make_rounds(min(options.iterations, _PARAMS.repeatable_rounds))
    bounds.record()


def _trial_layout() -> PathLayout:
    """Return the layout of a problem of one item, on which the kernels are loaded."""
    one_item = DatedProblem(["a"], datetime.date.min, 2, np.ones((1, 9)), np.array([2]))
    return PathLayout(one_item)


def _try_search() -> None:
    """Load the search for dates, by running it on one item."""
    PathAnnealer(_trial_layout(), 0).next_chain(1).advance(Deadline(0))


def _try_bound() -> None:
    """Load the bound on dates, by running it on one item."""
    dual.PathDual(_trial_layout()).advance(Deadline(0))
