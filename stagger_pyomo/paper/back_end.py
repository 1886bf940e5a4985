"""Starts the back end for a scheme, and solves a model within the time that it is given."""

import copy
from collections.abc import Callable
from dataclasses import dataclass, replace
from typing import Any

from stagger_pyomo.engine.milp import start_back_end
from stagger_pyomo.engine.model_stage import solve_stage
from stagger_pyomo.engine.run import Run
from stagger_pyomo.formulations.spec import ModelSpec
from stagger_pyomo.solvers.job import Outcome, Start


@dataclass(frozen=True)
class SolvingParams:
    """What a scheme expects of a back end."""

    overrun_seconds: float = 0.6
    """How long after its time a solver may still answer."""
    overrun_share: float = 0.05
    """The share of the time limit by which the run may overrun for that."""
    restart_seconds: float = 0.7
    """Ending a solve early costs a new worker, which takes about this long to start."""
    entries_per_second: float = 25_000


_PARAMS = SolvingParams()


def start_back_end_once(run: Run) -> None:
    """Start the solver's worker off the clock, unless that was done or no model would have time."""
    is_started = any(stage.stage == "start-back-end" for stage in run.trace)
    if not is_started and _usable_seconds(run) > 0:
        start_back_end(run)


def _building_seconds(spec: ModelSpec) -> float:
    """Estimate the time to build a model, from its variables and its rows for times."""
    sizes = {name: size for name, size in spec.sizes.items() if isinstance(size, int)}
    classes, slots = sizes.get("classes", 1), sizes.get("slots", 0)
    choices = sizes.get("binary_items", 0) * slots // classes
    choices += sizes.get("jobs", 0) * sizes.get("machines", 0)
    entries = 4 * slots + choices + sizes.get("times", 0) * sizes.get("core", classes) // 2
    return entries / _PARAMS.entries_per_second


def solve_within(
    run: Run,
    stage: str,
    spec: ModelSpec,
    gap: float,
    seconds: float,
    start: Start | None = None,
    is_enough: Callable[[Outcome], bool] | None = None,
) -> Outcome:
    """Solve a model to within 1 + `gap` of its bound, on one thread and whatever the run's seed is.

    A model that could hardly be built in `seconds` is not tried, unless the run has no more.
    `is_enough` sees each better solution or bound, and may end the solve.
    """
    own = copy.copy(run)
    own.options = replace(run.options, seed=0)
    own.deadline = run.deadline.within(_usable_seconds(run))
    is_last = seconds >= own.deadline.remaining
    if own.deadline.expired or (not is_last and _building_seconds(spec) > seconds):
        return Outcome(None, None, None, "time_limit")
    due = own.deadline.within(seconds)

    def report(news: Outcome) -> None:
        if is_enough is not None and is_enough(news) and due.remaining > _PARAMS.restart_seconds:
            own.deadline.cancel()

    limits: dict[str, Any] = {"seconds": seconds, "gap": gap / (1 + gap), "threads": 1}
    return solve_stage(own, stage, spec, start=start, on_progress=report, **limits)


def _usable_seconds(run: Run) -> float:
    """Return the time left, less what a short solve keeps back for a solver that answers late.

    That is kept at the end of the whole solve, and not again by each of its parts.
    """
    reserve = max(0.0, _PARAMS.overrun_seconds - _PARAMS.overrun_share * run.options.time_limit)
    return min(run.deadline.remaining, run.deadline.outermost.remaining - reserve)
