"""The peak of a plan by Alon and Segev's integer program.

In floating point, solvers can call a wrong answer optimal. So a solver only ever supplies a time.
The level there is recomputed exactly, and the upper limit comes from a proof in exact arithmetic.
"""

import math
import time
from dataclasses import replace
from fractions import Fraction
from pathlib import Path

from stagger_pyomo.arithmetic.exact import Exact, to_exact
from stagger_pyomo.arithmetic.lattice import reduction_seconds
from stagger_pyomo.core.plan import Plan
from stagger_pyomo.core.problem import Problem
from stagger_pyomo.core.result import Evaluation, Stage
from stagger_pyomo.formulations import peak_ip, reduced_peak_ip
from stagger_pyomo.formulations.spec import ModelSpec
from stagger_pyomo.peak import find_peak
from stagger_pyomo.peak.costs import Budget
from stagger_pyomo.peak.curve import curves_of
from stagger_pyomo.peak.enumeration import can_enumerate, enumerated_peak
from stagger_pyomo.peak.params import ROUTES
from stagger_pyomo.planning import safety_stock
from stagger_pyomo.solvers import Solver, get_solver
from stagger_pyomo.solvers.dispatch import solve_spec
from stagger_pyomo.solvers.job import Job, Values
from stagger_pyomo.support.checks import require_number
from stagger_pyomo.support.deadline import Deadline
from stagger_pyomo.support.errors import InputError


def evaluate_by_ip(
    plan: Plan,
    solver: Solver,
    deadline: Deadline,
    horizon: int | None = None,
    keep_models: Path | None = None,
) -> Evaluation:
    """Evaluate a plan by the program of Theorem 4.1 on a reduced basis, and check that exactly.

    The deadline is for both. The `verdict` of the last stage says what the solver's time was worth.
    """
    solves, found = _IpSolves(solver, deadline, keep_models), None
    allowed = min(deadline.remaining * ROUTES.reduction_share, ROUTES.max_reduction_seconds)
    if reduction_seconds(plan.instance.intervals) > allowed:
        solves.trace.append(Stage("peak-ip", None, 0.0, {"skipped": "too many items for the time"}))
    elif values := solves.values("peak-ip", reduced_peak_ip.shortfall_spec(plan, horizon)):
        found = reduced_peak_ip.read_time(plan, values, horizon)
    return solves.checked(plan, horizon, found)


def evaluate_by_bisection(
    plan: Plan,
    *,
    solver: str | Solver = "highs",
    time_limit: float = 30.0,
    horizon: int | None = None,
) -> Evaluation:
    """Evaluate a plan by the binary searches of §4.4: for the peak, then for its last time.

    A "yes" counts only if the time that comes with it passes in exact arithmetic.

    Args:
        plan: The items and their whole shifts.
        solver: The back end: a name in the registry, or an entry from `get_solver`.
        time_limit: Seconds, for all the solves and the check together.
        horizon: Count only the times below it.

    Returns:
        The evaluation. The `verdict` of its last stage says what the solver's answer was worth.

    Raises:
        NotApplicableError: If a shift is not whole.
        TooLargeError: If the scaled levels do not fit floating point.
    """
    if not isinstance(plan, Plan):
        raise InputError(f"expected Plan, not {type(plan).__name__}; use read_plan(path)")
    require_number("time limit", time_limit, above=0)
    instance, plan = plan.instance, safety_stock.plan_without(plan)
    scale, horizon = peak_ip.level_scale(plan), instance.clock.horizon(horizon)
    solves = _IpSolves(get_solver(solver), Deadline(time_limit), None)

    def witness(stage: str, threshold: int, earliest: int) -> int | None:
        spec = peak_ip.peak_feasibility_spec(plan, threshold, earliest=earliest, horizon=horizon)
        values = solves.values(stage, spec)
        found = -1 if values is None else int(peak_ip.read_time(plan, values, horizon))
        return found if found >= earliest and plan.level(found) * scale >= threshold else None

    best, high = 0, int(plan.instance.total_quantity * scale)
    while (low := int(plan.level(best) * scale)) < high and not solves.deadline.expired:
        middle = (low + high + 1) // 2
        if (found := witness("search-peak", middle, 0)) is None:
            high = middle - 1
        else:
            best = found
    high = peak_ip.count_times(plan, horizon) - 1
    while best < high and not solves.deadline.expired:
        middle = (best + high + 1) // 2
        if (found := witness("search-time", low, middle)) is None:
            high = middle - 1
        else:
            best = found
    evaluation = solves.checked(plan, horizon, best)
    return safety_stock.restored(evaluation, instance, instance.total_safety_stock)


class _IpSolves:
    """The solves of the peak IP for one plan, and the proof that their answer is held against."""

    def __init__(self, solver: Solver, deadline: Deadline, folder: Path | None) -> None:
        """Start the clock, and set aside the solver's share of the time that remains."""
        self._started = time.monotonic()
        self._solver, self._end, self._folder = solver, deadline, folder
        self.deadline = deadline.within(deadline.remaining * ROUTES.solver_share)
        self.trace: list[Stage] = []

    def values(self, stage: str, spec: ModelSpec) -> Values | None:
        """Solve a model as a stage of the trace, and return its solution, if any."""
        job = Job(self._solver, spec.build)
        return solve_spec(stage, spec, job, self.deadline, self.trace, folder=self._folder).values

    def checked(self, plan: Plan, horizon: int | None, found: Exact | None) -> Evaluation:
        """Return the plan's proven evaluation, with a verdict on the time the solver `found`."""
        began = time.monotonic()
        proof = _prove(plan, horizon, found or 0, self._end)
        level, (reached, limit) = plan.level(found or 0), proof.peak_range
        verdict = "confirmed" if level == limit else "refuted" if level < reached else "unproven"
        details = {
            "verdict": "no answer" if found is None else verdict,
            "route": proof.trace[0].details["route"],
        }
        return replace(
            proof,
            peak_range=(max(level, reached), limit),
            peak_time=proof.peak_time if level < reached else found or 0,
            method="ip",
            solver=self._solver.name,
            seconds=time.monotonic() - self._started,
            trace=(*self.trace, Stage("check", None, time.monotonic() - began, details)),
        )


def _prove(plan: Plan, horizon: int | None, known: Exact, deadline: Deadline) -> Evaluation:
    """Evaluate a plan with no solver: on the lattice or, failing that, by the cheapest route."""
    curves, ticks = curves_of(plan)
    budget = Budget(min(max(deadline.remaining / 3, 0.05), 1e6))
    choices = math.prod(len(curve.times) for curve in curves)
    if can_enumerate(curves, budget) and choices <= ROUTES.max_order_choices:
        end = Problem(plan.instance, horizon).horizon
        peak = enumerated_peak(curves, budget, end and end * ticks, int(known * ticks))
        if peak.reached == peak.limit:
            stage = Stage("evaluate", None, 0.0, {"route": "lattice"})
            found = to_exact(Fraction(peak.time, ticks))
            return Evaluation(plan, (peak.reached, peak.limit), found, horizon, trace=(stage,))
    return find_peak(plan, horizon, max(deadline.remaining, 0.1))
