"""One run of a grid, and the row that it becomes. This is what a worker executes."""

import platform
import time
from collections.abc import Mapping, Sequence
from dataclasses import asdict, dataclass
from functools import cache, partial
from importlib.metadata import version
from typing import Any

from stagger_pyomo import __version__
from stagger_pyomo.core.instance import Instance
from stagger_pyomo.core.result import Result, Stage
from stagger_pyomo.experiments.warming import warm_up
from stagger_pyomo.orchestrator import solve
from stagger_pyomo.solvers.probe import probe
from stagger_pyomo.support.errors import (
    InfeasibleError,
    NoPlanError,
    NotApplicableError,
    StaggerError,
    TooLargeError,
)
from stagger_pyomo.support.plugins import Parcel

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
    # The first release's files end here.
    "variant": str,
    "formulation": str,
    "objective": str,
    "rules": str,
    "models": int,
    "variables": int,
    "constraints": int,
    "nonzeros": int,
    "nodes": int,
    "lp_iterations": int,
    "root_bound": float,
    "build_seconds": float,
    "solve_seconds": float,
    "arguments_digest": str,
}
SETTING = ("variant", "method", "formulation", "solver", "epsilon")
"""The columns that say what is being compared."""
KEY = ("instance", *SETTING, "seed")
"""The columns that tell one run from another."""

_OUTCOME = ("peak", "lower_bound", "gap", "status", "seconds", "peak_is_exact")
_PROOF = ("bound_source", "guarantee", "stop_reason")
_NOT_CHARGED = ("load-kernels", "start-back-end", "check-bound")
_STATUSES = {
    InfeasibleError: "infeasible",
    NoPlanError: "no_plan",
    NotApplicableError: "not_applicable",
    TooLargeError: "not_applicable",
}
_REASON_CHARACTERS = 500


@dataclass(frozen=True)
class Settings:
    """The arguments of `solve` that all the runs of an experiment share. Each is a column."""

    time_limit: float
    iterations: int | None
    threads: int
    continuous: bool
    horizon: int | None
    objective: str = "stock"


@dataclass(frozen=True)
class Trial:
    """One run of a grid: an instance, with all the arguments of `solve`."""

    instance: Instance
    arguments: Mapping[str, Any]
    """The other arguments of `solve`."""
    settings: Settings
    labels: Row
    """The columns of `KEY`, the names of the rules, and the digests."""

    def row(self, **outcome: Any) -> Row:
        """Return this trial's row with every column, given its outcome."""
        known = {**self.labels, **asdict(self.settings), "items": len(self.instance), **outcome}
        return {column: known.get(column) for column in COLUMNS}

    def row_without_plan(self, status: str, reason: str, **more: Any) -> Row:
        """Return the row of a trial that gave no plan, with the reason cut to one short line."""
        return self.row(status=status, reason=" ".join(reason.split())[:_REASON_CHARACTERS], **more)

    def __reduce__(self) -> tuple[Any, ...]:
        """Pickle the trial, with the code of a user's method or formulation."""
        values = [getattr(value, "function", value) for value in self.arguments.values()]
        values += [
            v for value in values if isinstance(value, partial) for v in value.keywords.values()
        ]
        arguments = Parcel(self.arguments, list(filter(callable, values)))
        return Trial, (self.instance, arguments, self.settings, self.labels)


def key_of(row: Row) -> tuple[Any, ...]:
    """Return the values that tell a row's run from any other."""
    return tuple(row[column] for column in KEY)


def run_trial(trial: Trial) -> Row:
    """Solve, and report whatever goes wrong as a row."""
    started, solver = time.monotonic(), trial.arguments["solver"]
    try:
        warm_up(trial.arguments["method"], solver, trial.settings.continuous)
        started = time.monotonic()
        result = solve(trial.instance, **trial.arguments, **asdict(trial.settings))
        used_solver = any(stage.model for stage in result.trace)
        solver_version = probe(solver).version if used_solver else None
    except Exception as error:
        kind = "" if isinstance(error, StaggerError) else f"{type(error).__name__}: "
        status = next((name for k, name in _STATUSES.items() if isinstance(error, k)), "failed")
        seconds = time.monotonic() - started
        return trial.row_without_plan(
            status, f"{kind}{error}", seconds=seconds, **_package_versions()
        )
    outcome = {column: getattr(result, column) for column in _OUTCOME + _PROOF}
    outcome["seconds"] -= sum(s.seconds for s in result.trace if s.stage in _NOT_CHARGED)
    if trial.labels["method"] == "milp":
        outcome["root_bound"] = _root_bound(result)
    return trial.row(
        **outcome,
        **_solver_work(result.trace),
        **_package_versions(),
        solver_version=solver_version,
    )


def _solver_work(trace: Sequence[Stage]) -> Row:
    """Return the columns for the largest model's size, and for the work on all the models."""
    models = [stage.details for stage in trace if "termination" in stage.details]

    def figures(name: str) -> list[Any]:
        return [details.get(name) for details in models]

    def total(name: str) -> Any:
        return None if not models or None in figures(name) else sum(figures(name))

    built = [details for details in models if "variables" in details]
    largest = max(built, key=lambda details: details["variables"] or 0, default={})
    formulating = sum(stage.seconds for stage in trace if stage.stage == "formulate")
    return {
        "models": len(models),
        **{name: largest.get(name) for name in ("variables", "constraints", "nonzeros")},
        "nodes": total("nodes"),
        "lp_iterations": total("iterations"),
        "build_seconds": float(formulating + sum(filter(None, figures("build_seconds")))),
        "solve_seconds": float(sum(filter(None, figures("solve_seconds")))),
    }


def _root_bound(result: Result) -> float | None:
    """Return the bound on the peak that the MILP had after its root node, if it told."""
    bounds = [
        float(stage.details["root_bound"] or 0) + float(stage.details.get("offset") or 0)
        for stage in result.trace
        if stage.stage == "milp" and "root_bound" in stage.details
    ]
    floor = result.plan.instance.total_safety_stock if result.objective == "stock" else 0
    return max(bounds) + float(floor) if bounds else None


@cache
def _package_versions() -> dict[str, str]:
    """Return the versions of this package, Python, Numba and Pyomo, by column name."""
    return {
        "stagger_version": __version__,
        "python_version": platform.python_version(),
        "numba_version": version("numba"),
        "pyomo_version": version("pyomo"),
    }
