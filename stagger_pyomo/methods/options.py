"""What the user asked of a run."""

import math
import numbers
import os
from concurrent.futures import Executor
from dataclasses import dataclass
from pathlib import Path

from stagger_pyomo.core import validation
from stagger_pyomo.core.errors import InputError


@dataclass(frozen=True)
class Options:
    """The settings of `solve`, checked. See there for their meaning."""

    time_limit: float = 10.0
    gap: float = 0.0
    epsilon: float | None = None
    seed: int = 0
    threads: int | None = None
    iterations: int | None = None
    continuous: bool = False
    horizon: int | None = None
    literal: bool = False
    evaluator: str = "auto"
    keep_models: Path | None = None
    executor: Executor | None = None

    def __post_init__(self) -> None:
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
        object.__setattr__(self, "horizon", validation.horizon(self.horizon))

    @property
    def cores(self) -> int:
        """`threads`, or else every core that this process may use."""
        if self.threads is not None:
            return self.threads
        if hasattr(os, "sched_getaffinity"):
            return len(os.sched_getaffinity(0))
        return os.cpu_count() or 1


def require_number(
    name: str,
    value: float,
    *,
    above: float = -math.inf,
    at_least: float = -math.inf,
    whole: bool = False,
) -> None:
    """Refuse an option that is not a number in its range."""
    is_number = isinstance(value, numbers.Integral if whole else numbers.Real)
    if not (is_number and value > above and value >= at_least):
        limit = f"above {above:g}" if above > -math.inf else f"of {at_least:g} or more"
        kind = "a whole number" if whole else "a number"
        raise InputError(f"the {name} must be {kind} {limit}, not {value!r}")
