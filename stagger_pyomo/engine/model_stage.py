"""The one way in which a method solves a model."""

import math
from collections.abc import Callable
from dataclasses import replace
from typing import Any

from stagger_pyomo.engine.base_run import BaseRun
from stagger_pyomo.formulations.spec import ModelSpec
from stagger_pyomo.solvers import Outcome
from stagger_pyomo.solvers.dispatch import solve_spec
from stagger_pyomo.solvers.job import Job, Start


def solve_stage(
    run: BaseRun[Any],
    stage: str,
    spec: ModelSpec,
    *,
    seconds: float = math.inf,
    gap: float = 0.0,
    start: Start | None = None,
    threads: int | None = None,
    on_progress: Callable[[Outcome], object] | None = None,
    prefers_barrier: bool = False,
) -> Outcome:
    """Build and solve a model on the run's back end, as a stage of its trace. Thread-safe.

    Args:
        run: Gives the back end, the seed, the deadline and the folder for kept models.
        stage: The name in the trace.
        spec: The model. The objective and the bound come back multiplied by its `unit`.
        seconds: A limit within the run's own. Building the model counts.
        gap: The relative gap at which the solver may stop.
        start: Values to start from, best of every variable.
        threads: By default, those of the run.
        on_progress: Called with each better solution or bound (then `values` is None), where the
            back end reports them.
        prefers_barrier: Whether the model is a degenerate LP, of which only the value is wanted.
    """
    options = run.options
    cores = threads or options.cores
    job = Job(run.solver, spec.build, gap, cores, options.seed, start, log=options.log)
    return solve_spec(
        stage,
        spec,
        replace(job, prefers_barrier=prefers_barrier),
        run.deadline,
        run.trace,
        seconds=seconds,
        folder=options.keep_models,
        on_progress=on_progress,
    )
