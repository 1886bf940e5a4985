"""What a worker is asked, and what it answers."""

import math
import numbers
import time
from collections.abc import Callable, Mapping
from dataclasses import dataclass, field, replace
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
class Statistics:
    """What a solve took. A figure that the back end does not tell is None.

    Attributes:
        variables, constraints, nonzeros: The size of the model that the solver was given.
        nodes: Of the branch and bound. An LP has 0.
        iterations: Of the simplex and the barrier method.
        root_bound: The bound at the end of the root node, after its cuts.
        build_seconds: To build the model and hand it to the solver.
        solve_seconds: In the solver.
    """

    variables: int | None = None
    constraints: int | None = None
    nonzeros: int | None = None
    nodes: int | None = None
    iterations: int | None = None
    root_bound: float | None = None
    build_seconds: float | None = None
    solve_seconds: float | None = None


@dataclass(frozen=True)
class Outcome:
    """What a solver found. Whether it has a solution is apart from why it stopped.

    Attributes:
        values: For each variable's name, its values by index. None if there is no solution.
        objective: The value of that solution.
        bound: A finite bound on the objective that the solver has proven, or None.
        termination: Why it stopped. "optimal" is the solver's word, within the gap it was given.
        statistics: The size of the model, and the work done.
        duals: For each constraint's name, its duals by index, if the model has a suffix for them.
        reduced_costs: The same for each variable that is not fixed.
        notes: Why something that was asked for is missing.
    """

    values: Values | None
    objective: float | None
    bound: float | None
    termination: Termination
    statistics: Statistics = field(default=Statistics(), compare=False)
    duals: Values | None = field(default=None, repr=False)
    reduced_costs: Values | None = field(default=None, repr=False)
    notes: tuple[str, ...] = ()

    def noting(self, note: str) -> "Outcome":
        """Return the same outcome, with one more note."""
        return replace(self, notes=(*self.notes, note))

    def counting(self, **figures: Any) -> "Outcome":
        """Return the same outcome, with these statistics replaced."""
        return replace(self, statistics=replace(self.statistics, **figures))

    def times(self, unit: float) -> "Outcome":
        """Return the same outcome, with its objective and its bounds multiplied by `unit`."""
        objective, bound, root = (
            None if figure is None else figure * unit
            for figure in (self.objective, self.bound, self.statistics.root_bound)
        )
        return replace(self, objective=objective, bound=bound).counting(root_bound=root)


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
    log: bool = False
    """Show the solver's log as it is written."""
    prefers_barrier: bool = False
    """The model is a degenerate LP, of which only the value is wanted. HiGHS takes the hint."""

    @property
    def is_logged(self) -> bool:
        """Whether the solver's log is wanted, to show or to keep."""
        return self.log or self.keep is not None

    def native_options(self, reserve: float = 0.0) -> dict[str, Option]:
        """Return every option by the solver's own name, with the time left now less `reserve`."""
        names = self.solver.names
        threads = self.threads and int(min(self.threads, self.solver.max_threads or math.inf))
        # Seed 0 is left to the solver's default, because CBC reads 0 as "the time of day".
        settings = {
            "gap": float(min(self.gap, 1)),  # CPLEX takes no more.
            "threads": threads,
            "seed": int(self.seed) % _SEEDS or None,
        }
        given = {names[k]: v for k, v in settings.items() if k in names and v is not None}
        options: dict[str, Option] = {**given, **self.solver.options}
        if "time_limit" in names and self.end < math.inf:
            left = min(max(self.end - time.monotonic() - reserve, 0.01), 1e6)
            own = options.get(names["time_limit"], left)
            if not isinstance(own, str):
                left = min(left, own)
                whole = "whole_seconds" in self.solver.capabilities
                options[names["time_limit"]] = max(1, int(left)) if whole else float(left)
        return options


def finite(value: object) -> float | None:
    """Return a solver's figure as a float, or None where it is missing or stands for infinity."""
    return float(value) if isinstance(value, numbers.Real) and -1e19 < float(value) < 1e19 else None


def wants_duals(model: Any) -> bool:
    """Whether a Pyomo model has an import suffix called `dual` or `rc`."""
    from pyomo.core.base.suffix import active_import_suffix_generator

    return any(name in ("dual", "rc") for name, _ in active_import_suffix_generator(model))
