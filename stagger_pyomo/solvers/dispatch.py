"""Sends a model to a worker, and records the solve as a stage of a trace."""

import itertools
import math
import re
import time
from collections.abc import Callable
from contextlib import suppress
from dataclasses import asdict, replace
from pathlib import Path

from stagger_pyomo.core.result import Stage
from stagger_pyomo.formulations.spec import ModelSpec
from stagger_pyomo.solvers import log
from stagger_pyomo.solvers.job import Job, Outcome
from stagger_pyomo.solvers.pool import run_job
from stagger_pyomo.support import plugins
from stagger_pyomo.support.deadline import Deadline
from stagger_pyomo.support.errors import InputError, SolverError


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
    """Solve a model in a worker, add the stage to `trace`, and return the outcome in user units.

    `job` builds `spec`. The model and its log are kept in `folder`, if one is given.
    """
    began, details = time.monotonic(), dict(spec.sizes)
    keep = None if folder is None or deadline.expired else _reserve(folder, stage, spec.name)
    if job.log:
        log.show(f"--- {stage}: the {spec.name} model, on {job.solver.name} ---")
    try:
        outcome = _solve(spec, replace(job, keep=keep), deadline, seconds, on_progress)
        details |= {k: v for k, v in asdict(outcome.statistics).items() if v is not None}
        details["termination"] = outcome.termination
        if outcome.notes:
            details["notes"] = "; ".join(outcome.notes)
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
    """Run the job, on a portable copy if the model is a user's, and restate what it finds."""
    portable, copying = None, 0.0
    if not _is_ours(spec):
        from stagger_pyomo.solvers.portable import Portable

        began = time.monotonic()
        portable = Portable(job)
        job, copying = portable.job, time.monotonic() - began
        seconds -= copying

    def restated(outcome: Outcome) -> Outcome:
        named = outcome if portable is None else portable.named(outcome)
        built = copying + (outcome.statistics.build_seconds or 0.0)
        return named.times(spec.unit).counting(build_seconds=built)

    report = None if on_progress is None else lambda news: on_progress(restated(news))
    try:
        return restated(run_job(job, deadline, seconds, report))
    except SolverError as error:
        cause = f"{error}{'' if portable is None else portable.advice()}"
        raise SolverError(f"{job.solver.name} failed on the {spec.name} model: {cause}") from None


def _is_ours(spec: ModelSpec) -> bool:
    """Whether the package alone builds the model, so that a worker can build it too."""
    is_built_in = getattr(spec.factory, "__module__", "").startswith("stagger_pyomo.formulations.")
    return is_built_in and all(map(plugins.is_ours, spec.additions))


def _reserve(folder: Path, stage: str, model: str) -> Path:
    """Create an empty, numbered .lp file in the folder and return it. None is overwritten."""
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
