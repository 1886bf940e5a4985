"""Follows a solve: times it, and passes on its solutions and the bounds that are proofs."""

import math
import time
from collections.abc import Callable
from dataclasses import replace
from typing import Any

from stagger_pyomo.solvers.adapters.common import number
from stagger_pyomo.solvers.entry import Solver
from stagger_pyomo.solvers.job import Job, News, Outcome, Statistics, Values, finite

Report = Callable[[News], None]

_SECONDS_BETWEEN_BOUNDS = 0.1

_CUTOFFS = (
    *("objective_bound", "cutoff", "mipabscutoff"),
    *("mip_tolerances_uppercutoff", "mip_tolerances_lowercutoff"),
)
_TOLERANCES = (
    *("dual_feasibility_tolerance", "optimality_tolerance", "kkt_tolerance"),
    *("ipm_optimality_tolerance", "pdlp_optimality_tolerance"),
    *("numerics/dualfeastol", "numerics/barrierconvtol", "numerics/epsilon"),
    *("optimalitytol", "barconvtol", "bargapstop", "bardualstop", "dualtolerance"),
    *("simplex_tolerances_optimality", "barrier_convergetol"),
    *("mip_tolerances_objdifference", "mip_tolerances_relobjdifference"),
)
_LOOSEST_TOLERANCE = 1e-6


class Watch:
    """Receives an adapter's news of a solve, times it, and passes it on to the parent."""

    def __init__(self, job: Job, report: Report) -> None:
        """Start timing a solver's job, with empty statistics and no bound yet."""
        self._report = report
        self._began = self._built = time.monotonic()
        self._statistics = Statistics()
        self._loose = _loose_option(job.solver)
        self._bound, self._due = math.nan, math.inf

    def built(self, **sizes: Any) -> None:
        """Report the model's sizes, and that the solver is about to start."""
        self._built = time.monotonic()
        self._due = self._built + _SECONDS_BETWEEN_BOUNDS
        self._statistics = Statistics(**sizes, build_seconds=self._built - self._began)
        self._report({"statistics": self._statistics})

    def solution(self, values: Values, objective: float) -> None:
        """Report a new best solution."""
        self._report({"values": values, "objective": objective})

    def bound(self, bound: float, nodes: int) -> None:
        """Pass on a new dual bound, but at most ten a second."""
        if bound != self._bound and time.monotonic() >= self._due and finite(bound) is not None:
            self._bound, self._due = bound, time.monotonic() + _SECONDS_BETWEEN_BOUNDS
            proven = {} if self._loose else {"bound": bound}
            self._report({"statistics": replace(self._statistics, nodes=nodes), **proven})

    def conclude(self, outcome: Outcome) -> Outcome:
        """Return the outcome with sizes and times, and no bound if an option makes that unsafe."""
        own = {name: value for name, value in vars(outcome.statistics).items() if value is not None}
        rest = time.monotonic() - self._built
        solving = min(own.pop("solve_seconds", rest), rest)
        outcome = replace(outcome, statistics=self._statistics).counting(
            **own, build_seconds=self._built - self._began + rest - solving, solve_seconds=solving
        )
        if self._loose is None:
            return outcome
        proves = outcome.termination in ("optimal", "infeasible", "unbounded")
        termination = "stopped" if proves else outcome.termination
        outcome = replace(outcome, bound=None, termination=termination)
        note = f"there is no bound, since the option {self._loose} lets the solver pass the optimum"
        return outcome.counting(root_bound=None).noting(note)


def _loose_option(solver: Solver) -> str | None:
    """Return a native option under which a solver's "optimal" and bound can be false, if any."""
    for key, value in solver.options.items():
        size = abs(number(value) or 0)
        is_cutoff = key.lower() in _CUTOFFS and size < 1e20
        if is_cutoff or (key.lower() in _TOLERANCES and size > _LOOSEST_TOLERANCE):
            return key
    return None
