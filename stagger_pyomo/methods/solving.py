"""The one way in which a method solves a model."""

import itertools
import math
import re
import time
from collections.abc import Callable
from contextlib import suppress
from dataclasses import replace
from pathlib import Path

from stagger_pyomo.core.deadline import Deadline
from stagger_pyomo.core.errors import InputError, SolverError
from stagger_pyomo.core.result import OPTIMALITY_GAP, Stage
from stagger_pyomo.formulations.spec import ModelSpec
from stagger_pyomo.methods.run import Run
from stagger_pyomo.solvers import Outcome
from stagger_pyomo.solvers.job import Job, Start
from stagger_pyomo.solvers.pool import run_job


def solve_stage(
    run: Run,
    stage: str,
    spec: ModelSpec,
    *,
    seconds: float = math.inf,
    gap: float = 0.0,
    start: Start | None = None,
    threads: int | None = None,
    on_progress: Callable[[Outcome], object] | None = None,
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
    """
    options = run.options
    job = Job(run.solver, spec.build, gap, threads or options.cores, options.seed, start)
    return solve_spec(
        stage,
        spec,
        job,
        run.deadline,
        run.trace,
        seconds=seconds,
        folder=options.keep_models,
        on_progress=on_progress,
    )


def gap_for_goal(run: Run) -> float:
    """The gap at which a solver of an exact model has met the run's goal."""
    goal = max(run.options.gap, run.options.epsilon or 0, float(OPTIMALITY_GAP) / 10)
    return goal / (1 + goal) * 0.999  # Most solvers divide by the peak, and we by the bound.


def solve_spec(
    stage: str,
    spec: ModelSpec,
    job: Job,
    deadline: Deadline,
    trace: list[Stage],
    *,
    seconds: float = math.inf,
    folder: Path | None = None,
    on_progress: Callable[[Outcome], object] | None = None,
) -> Outcome:
    """`solve_stage` where there is no `Run`. `job` is the one that builds `spec`."""
    began, details = time.monotonic(), dict(spec.sizes)
    keep = None if folder is None or deadline.expired else _reserve(folder, stage, spec.name)
    try:
        outcome = _solve(spec, replace(job, keep=keep), deadline, seconds, on_progress)
        details["termination"] = outcome.termination
        return outcome
    finally:
        if keep is not None and keep.stat().st_size:
            details["file"] = keep.name
        elif keep is not None:
            keep.unlink()
        trace.append(Stage(stage, spec.name, time.monotonic() - began, details))


def _solve(
    spec: ModelSpec,
    job: Job,
    deadline: Deadline,
    seconds: float,
    on_progress: Callable[[Outcome], object] | None,
) -> Outcome:
    portable = None
    if not _is_ours(spec.factory):
        from stagger_pyomo.solvers.portable import Portable

        portable = Portable(job)
        job = portable.job

    def restated(outcome: Outcome) -> Outcome:
        objective, bound = (
            None if figure is None else figure * spec.unit
            for figure in (outcome.objective, outcome.bound)
        )
        named = outcome if portable is None else portable.named(outcome)
        return replace(named, objective=objective, bound=bound)

    report = None if on_progress is None else lambda news: on_progress(restated(news))
    try:
        return restated(run_job(job, deadline, seconds, report))
    except SolverError as error:
        raise SolverError(f"{job.solver.name} failed on the {spec.name} model: {error}") from None


def _is_ours(factory: Callable[[], object]) -> bool:
    """Whether a worker can import the factory. Any other model is built here, and sent."""
    return getattr(factory, "__module__", "").startswith("stagger_pyomo.formulations.")


def _reserve(folder: Path, stage: str, model: str) -> Path:
    """A new file in the folder. Files are numbered in order, and none is ever overwritten."""
    name = re.sub(r"[^\w-]+", "-", stage if stage == model else f"{stage}-{model}")
    try:
        folder.mkdir(parents=True, exist_ok=True)
        for number in itertools.count(1 + sum(1 for _ in folder.glob("*.lp"))):
            path = folder.absolute() / f"{number:04}-{name}.lp"
            with suppress(FileExistsError):
                path.touch(exist_ok=False)
                break
    except OSError as error:
        raise InputError(f"models cannot be kept in {folder}: {error.strerror}") from None
    return path
