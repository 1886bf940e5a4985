"""How hard a run tries. What it is asked is in `Problem`."""

import math
from concurrent.futures import Executor
from dataclasses import dataclass
from pathlib import Path

from stagger_pyomo.core.result import OPTIMALITY_GAP
from stagger_pyomo.formulations import Named
from stagger_pyomo.support.checks import require_number
from stagger_pyomo.support.errors import InputError

_NUMBERS = ("time_limit", "gap", "epsilon", "seed", "threads", "iterations")


@dataclass(frozen=True)
class Options:
    """The settings of `solve`, checked. See there for their meaning."""

    time_limit: float = 10.0
    gap: float = 0.0
    epsilon: float | None = None
    seed: int = 0
    threads: int | None = None
    iterations: int | None = None
    literal: bool = False
    evaluator: str = "auto"
    keep_models: Path | None = None
    executor: Executor | None = None
    log: bool = False
    formulation: Named | None = None
    pure: bool = False

    def __post_init__(self) -> None:
        """Raise `InputError` for an invalid option, and turn NumPy numbers into Python's."""
        require_number("time limit", self.time_limit, above=0)
        require_number("gap", self.gap, at_least=0)
        require_number("seed", self.seed, at_least=0, whole=True)
        if self.epsilon is not None:
            require_number("epsilon", self.epsilon, above=0)
        if self.threads is not None:
            require_number("number of threads", self.threads, at_least=1, whole=True)
        if self.iterations is not None:
            require_number("number of iterations", self.iterations, at_least=1, whole=True)
        if math.inf in (self.gap, self.epsilon):
            raise InputError("the gap and epsilon must be finite")
        if self.evaluator not in ("auto", "ip"):
            raise InputError(f"the evaluator must be auto or ip, not {self.evaluator!r}")
        for name in _NUMBERS:  # Some back ends take no NumPy number.
            if hasattr(value := getattr(self, name), "item"):
                object.__setattr__(self, name, value.item())

    @property
    def solver_gap(self) -> float:
        """The gap at which a solver of an exact model has met the goal."""
        goal = max(self.gap, self.epsilon or 0, float(OPTIMALITY_GAP) / 10)
        return goal / (1 + goal) * 0.999  # Most solvers divide by the peak, and we by the bound.

    @property
    def cores(self) -> int:
        """The number of threads to work on: `threads`, or what the affinity and CPU quota allow."""
        from loky import cpu_count

        return self.threads or int(cpu_count())


@dataclass(frozen=True)
class MethodOptions(Options):
    """The options as a user's method finds them in `run.options`, with the kind of clock."""

    continuous: bool = False
    horizon: int | None = None
