"""What a worker is asked, and what it answers."""

import math
import time
from collections.abc import Callable, Mapping
from dataclasses import dataclass
from pathlib import Path
from typing import Any, Literal

from stagger_pyomo.solvers.entry import Option, Solver

Values = dict[str, dict[Any, float]]
"""For each variable's name, its values by index. The index of a scalar variable is None."""
Start = Mapping[str, Mapping[Any, float]]
News = dict[str, Any]
"""New values for some fields of an `Outcome`, sent while the solver is still running."""
Termination = Literal["optimal", "infeasible", "unbounded", "time_limit", "interrupted", "stopped"]

_SEEDS = 2_000_000_000  # The largest range that every back end takes.


@dataclass(frozen=True)
class Outcome:
    """What a solver found. Whether it has a solution is apart from why it stopped."""

    values: Values | None
    objective: float | None
    bound: float | None
    """A finite dual bound, or None."""
    termination: Termination
    """Here "optimal" is the solver's word, and means within the gap that it was given."""


@dataclass(frozen=True)
class Job:
    """A model to build and solve."""

    solver: Solver
    build: Callable[[], Any]
    """Returns the `ConcreteModel`. It is called in the worker, so it must be importable there."""
    gap: float = 0.0
    threads: int | None = None
    seed: int = 0
    start: Start | None = None
    keep: Path | None = None
    """Where to write the model. The solver's log goes beside it."""
    end: float = math.inf
    """When the answer is due, on the monotonic clock."""

    def native_options(self, reserve: float = 0.0) -> dict[str, Option]:
        """Every option under the solver's own name, with the time left now less `reserve`."""
        names = self.solver.names
        # Seed 0 is left to the solver's default, because CBC reads 0 as "the time of day".
        settings = {"gap": self.gap, "threads": self.threads, "seed": self.seed % _SEEDS or None}
        options: dict[str, Option] = {
            names[key]: value
            for key, value in settings.items()
            if key in names and value is not None
        }
        options |= self.solver.options
        if "time_limit" in names and self.end < math.inf:
            left = min(max(self.end - time.monotonic() - reserve, 0.01), 1e6)
            own = options.get(names["time_limit"], left)
            if not isinstance(own, str):
                left = min(left, own)
                whole = "whole_seconds" in self.solver.capabilities
                options[names["time_limit"]] = max(1, int(left)) if whole else float(left)
        return options


def finite(value: object) -> float | None:
    """A solver's figure, or None where it is missing or stands for infinity."""
    return float(value) if isinstance(value, int | float) and abs(value) < 1e19 else None
