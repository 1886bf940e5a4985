"""One run of a grid, and the row that it becomes. This is what a worker executes."""

import platform
import time
from dataclasses import asdict, dataclass
from functools import cache
from importlib.metadata import version
from typing import Any

from stagger_pyomo import __version__
from stagger_pyomo.core.errors import NotApplicableError, StaggerError, TooLargeError
from stagger_pyomo.core.instance import Instance
from stagger_pyomo.methods import Method
from stagger_pyomo.orchestrator import solve
from stagger_pyomo.solvers import Solver
from stagger_pyomo.solvers.probe import probe

Row = dict[str, Any]

COLUMNS: dict[str, type] = {
    "instance": str,
    "method": str,
    "solver": str,
    "epsilon": float,
    "seed": int,
    "peak": float,
    "lower_bound": float,
    "gap": float,
    "status": str,
    "seconds": float,
    "reason": str,
    "peak_is_exact": bool,
    "bound_source": str,
    "guarantee": float,
    "stop_reason": str,
    "items": int,
    "time_limit": float,
    "iterations": int,
    "threads": int,
    "continuous": bool,
    "horizon": int,
    "stagger_version": str,
    "python_version": str,
    "numba_version": str,
    "pyomo_version": str,
    "solver_version": str,
    "solver_digest": str,
    "instance_digest": str,
}
KEY = ("instance", "method", "solver", "epsilon", "seed")
"""The columns that tell one run from another."""

_OUTCOME = ("peak", "lower_bound", "gap", "status", "seconds", "peak_is_exact")
_PROOF = ("bound_source", "guarantee", "stop_reason")
_REASON_CHARACTERS = 500


@dataclass(frozen=True)
class Settings:
    """The options of `solve` that all the runs of an experiment share."""

    time_limit: float
    iterations: int | None
    threads: int
    continuous: bool
    horizon: int | None


@dataclass(frozen=True)
class Trial:
    instance: Instance
    method: str | Method
    solver: Solver
    settings: Settings
    labels: Row
    """The columns of `KEY`, and the digests."""

    def row(self, **outcome: Any) -> Row:
        known = {**self.labels, **asdict(self.settings), "items": len(self.instance), **outcome}
        return {column: known.get(column) for column in COLUMNS}

    def row_without_plan(self, status: str, reason: str, **more: Any) -> Row:
        return self.row(status=status, reason=" ".join(reason.split())[:_REASON_CHARACTERS], **more)


def key_of(row: Row) -> tuple[Any, ...]:
    return tuple(row[column] for column in KEY)


def run_trial(trial: Trial) -> Row:
    """Solve, and report whatever goes wrong as a row."""
    started = time.monotonic()
    try:
        result = solve(
            trial.instance,
            method=trial.method,
            solver=trial.solver,
            epsilon=trial.labels["epsilon"],
            seed=trial.labels["seed"],
            **asdict(trial.settings),
        )
        used_solver = any(stage.model for stage in result.trace)
        solver_version = probe(trial.solver).version if used_solver else None
    except Exception as error:
        declined = isinstance(error, NotApplicableError | TooLargeError)
        kind = "" if isinstance(error, StaggerError) else f"{type(error).__name__}: "
        status, seconds = "not_applicable" if declined else "failed", time.monotonic() - started
        return trial.row_without_plan(status, f"{kind}{error}", seconds=seconds, **_versions())
    outcome = {column: getattr(result, column) for column in _OUTCOME + _PROOF}
    # Only a worker's first run loads the kernels, so that would count against whichever it is.
    outcome["seconds"] -= sum(s.seconds for s in result.trace if s.stage == "load-kernels")
    return trial.row(**outcome, **_versions(), solver_version=solver_version)


@cache
def _versions() -> dict[str, str]:
    return {
        "stagger_version": __version__,
        "python_version": platform.python_version(),
        "numba_version": version("numba"),
        "pyomo_version": version("pyomo"),
    }
