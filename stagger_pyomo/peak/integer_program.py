"""The peak of a plan by Alon and Segev's integer program.

In floating point, solvers call wrong answers to this program optimal. So a solver only ever
supplies a time. The level there is recomputed exactly, and the upper limit comes from a proof that
needs no solver. The peak is exact only if the two meet.
"""

import time
from pathlib import Path

from stagger_pyomo.core import validation
from stagger_pyomo.core.deadline import Deadline
from stagger_pyomo.core.errors import InputError
from stagger_pyomo.core.exact import Exact
from stagger_pyomo.core.plan import Plan
from stagger_pyomo.core.result import Evaluation, Stage
from stagger_pyomo.core.validation import require_number
from stagger_pyomo.formulations import peak_ip
from stagger_pyomo.formulations.levels import comfortable_unit
from stagger_pyomo.formulations.spec import ModelSpec
from stagger_pyomo.peak import find_peak
from stagger_pyomo.solvers import Solver, get_solver
from stagger_pyomo.solvers.dispatch import solve_spec
from stagger_pyomo.solvers.job import Job

_WINDOW = 10**9
"""The times that are searched. With more, a solver's tolerances span whole periods."""
_SHARE_OF_PROOF = 0.25


def evaluate_by_ip(
    plan: Plan,
    solver: Solver,
    deadline: Deadline,
    horizon: int | None = None,
    keep_models: Path | None = None,
) -> Evaluation:
    """Solve the program of §4.1, over at most the first 10⁹ periods."""
    window = min(horizon or _WINDOW, _WINDOW)
    spec = peak_ip.peak_ip_spec(plan, horizon=window, unit=comfortable_unit(plan.instance))
    search = _Search(plan, solver, deadline, horizon, keep_models)
    found = search.ask("peak-ip", spec, window)
    return search.evaluation(found or 0)


def evaluate_by_bisection(
    plan: Plan,
    *,
    solver: str | Solver = "highs",
    time_limit: float = 30.0,
    horizon: int | None = None,
) -> Evaluation:
    """The two binary searches of §4.4: for the peak, then for the last time at which it occurs.

    A "yes" counts only if the time that comes with it passes in exact arithmetic. The arguments
    are those of `evaluate`.
    """
    if not isinstance(plan, Plan):
        raise InputError(f"expected Plan, not {type(plan).__name__}; use read_plan(path)")
    require_number("time limit", time_limit, above=0)
    scale, horizon = peak_ip.level_scale(plan), validation.horizon(horizon)
    back_end, deadline = get_solver(solver), Deadline(time_limit)
    search = _Search(plan, back_end, deadline, horizon, None)

    def witness(stage: str, threshold: int, earliest: int) -> int | None:
        spec = peak_ip.peak_feasibility_spec(plan, threshold, earliest=earliest, horizon=horizon)
        found = search.ask(stage, spec, horizon)
        if found is None or found < earliest or plan.level(found) * scale < threshold:
            return None
        return int(found)

    best, high = 0, int(plan.instance.total_quantity * scale)
    while (low := int(plan.level(best) * scale)) < high and not deadline.expired:
        middle = (low + high + 1) // 2
        if (found := witness("search-peak", middle, 0)) is None:
            high = middle - 1
        else:
            best = found
    high = peak_ip.count_times(plan, horizon) - 1
    while best < high and not deadline.expired:
        middle = (best + high + 1) // 2
        if (found := witness("search-time", low, middle)) is None:
            high = middle - 1
        else:
            best = found
    return search.evaluation(best)


class _Search:
    """The solves for one plan, and the proof that their answer is held against."""

    def __init__(
        self,
        plan: Plan,
        solver: Solver,
        deadline: Deadline,
        horizon: int | None,
        keep_models: Path | None,
    ) -> None:
        self._started = time.monotonic()
        self._plan, self._solver, self._deadline, self._folder = plan, solver, deadline, keep_models
        self._proof = find_peak(plan, horizon, max(deadline.remaining * _SHARE_OF_PROOF, 0.1))
        self._trace: list[Stage] = []

    def ask(self, stage: str, spec: ModelSpec, horizon: int | None) -> Exact | None:
        job = Job(self._solver, spec.build)
        outcome = solve_spec(stage, spec, job, self._deadline, self._trace, folder=self._folder)
        if outcome.values is None:
            return None
        return peak_ip.read_time(self._plan, outcome.values, horizon)

    def evaluation(self, found: Exact) -> Evaluation:
        level, (reached, limit) = self._plan.level(found), self._proof.peak_range
        verdict = "confirmed" if level == limit else "refuted" if level < reached else "unproven"
        check = Stage("check", None, self._proof.seconds, {"verdict": verdict})
        return Evaluation(
            self._plan,
            (level, limit),
            found,
            self._proof.horizon,
            method="ip",
            solver=self._solver.name,
            seconds=time.monotonic() - self._started,
            trace=(*self._trace, check),
        )
