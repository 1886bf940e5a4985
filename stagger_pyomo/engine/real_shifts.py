"""Real shifts: whole shifts on ever finer grids, the LP polish, and an exact MILP for few items."""

import math
from collections.abc import Callable, Collection
from dataclasses import replace
from fractions import Fraction
from importlib import import_module

from stagger_pyomo.bounds.grids import grid_loss
from stagger_pyomo.core.instance import Instance
from stagger_pyomo.core.plan import in_decimals
from stagger_pyomo.core.problem import CONTINUOUS, HORIZON, RESTRICTIONS, Scope, fits
from stagger_pyomo.core.reductions import remove_private_factors
from stagger_pyomo.engine.grids import Grid, GridProof
from stagger_pyomo.engine.polishing import can_polish, polish
from stagger_pyomo.engine.run import Run
from stagger_pyomo.peak.phases import seconds_per_phase
from stagger_pyomo.solvers.pool import version_of, warm_up

_GRIDS = {1: 1.0, 4: 1.0, 20: 3.0, 100: 2.0}
"""Steps in a period, each with its share of the time. Each divides the next, and a power of 10."""
_MIDDLE_GRID = 10
_LOSS = 0.01
_POLISH_SHARE = 0.2
_MAX_LISTED_SHIFTS = 100_000
_FEW_ITEMS = 6
_START_SECONDS = 10.0
_SMALL_MODEL = 20_000


@Scope("a run with real shifts", RESTRICTIONS, HORIZON, CONTINUOUS, advice="use whole shifts")
def refine_on_grids(run: Run, method: Callable[..., None], *, proving: bool = False) -> None:
    """Run a method for whole shifts on each grid in turn, from the best plan so far, and polish.

    With `proving`, one branch and bound goes on across the grids. The method is handed it as its
    second argument. An instance of few items then also goes to the exact MILP.
    """
    reduction = remove_private_factors(run.problem)
    grids = _affordable_grids(run, reduction.instance)
    if can_polish(run, run.deadline.remaining * _POLISH_SHARE):
        _start_back_end(run)
    proof: GridProof | None = None
    milp_after = list(grids)[:2][-1]  # So that a plan with real shifts stands if it finds none.
    for steps in list(grids):
        seconds = run.deadline.remaining * grids[steps] / sum(grids.values())
        del grids[steps]
        kept = seconds * _POLISH_SHARE if can_polish(run, seconds * _POLISH_SHARE) else 0.0
        if proving and run.options.iterations is None and (proof is None or proof.is_spent):
            proof = GridProof(run, reduction, _steps_to_prove(run, steps, grids))
        Grid(run, reduction, steps, seconds - kept).solve(method, proof)
        if run.is_over:
            return
        if steps > 1 or not grids:
            polish(run, reduction, run.deadline.within(kept if grids else math.inf))
        if (
            proving
            and steps == milp_after
            and not run.is_over
            and _suits_the_milp(run, reduction.instance)
        ):
            solve_continuous_milp(run, run.deadline.remaining / 2)
        if run.is_over:
            return


@Scope("milp with real shifts", CONTINUOUS, advice="use auto or search")
def solve_continuous_milp(run: Run, seconds: float = math.inf) -> None:
    """The exact model for real shifts. Raises TooLargeError for more than a few items."""
    from stagger_pyomo.engine.model_stage import solve_stage
    from stagger_pyomo.formulations.continuous import continuous_spec, read_real_shifts

    reduction = remove_private_factors(run.problem)
    spec = continuous_spec(reduction.instance)
    spec = replace(spec, sizes={**spec.sizes, "offset": float(reduction.constant)})
    outcome = solve_stage(run, "milp", spec, seconds=seconds, gap=run.options.solver_gap)
    if outcome.values is not None:
        shifts = read_real_shifts(reduction.instance, outcome.values)
        run.propose(in_decimals(reduction.instance, shifts), "MILP")
    if outcome.bound is not None:
        run.prove(reduction.constant + Fraction(outcome.bound), "MILP")
    polish(run, reduction, run.deadline.within(seconds))


def _start_back_end(run: Run) -> None:
    """Like loading the kernels, this is start-up, and a short run could not afford it."""
    began = run.seconds
    run.deadline.extend(_START_SECONDS)
    with run.stage("start-back-end"):
        warm_up()
        import_module("stagger_pyomo.formulations.polish")  # Pyomo takes a second here too.
        version_of(run.solver, run.deadline.within(_START_SECONDS))
    run.deadline.extend(run.seconds - began - _START_SECONDS)


def _steps_to_prove(run: Run, steps: int, finer: Collection[int]) -> int:
    """The grid that is searched next, or a finer one if that would lose too much of the bound."""
    is_coarse = steps > 1 and grid_loss(run.problem) / steps > _LOSS * run.peak
    return max(steps, _MIDDLE_GRID) if is_coarse and finer else steps


def _suits_the_milp(run: Run, instance: Instance) -> bool:
    if (
        not fits(solve_continuous_milp, run.problem)
        or run.options.iterations
        or len(instance) > _FEW_ITEMS
    ):
        return False
    from stagger_pyomo.formulations.continuous import continuous_size

    return continuous_size(instance) <= _SMALL_MODEL


def _affordable_grids(run: Run, instance: Instance) -> dict[int, float]:
    """A finer grid multiplies the cost of a sweep and of an evaluation by its number of steps."""
    if sum(allowed.count for allowed in instance.restrictions.values()) > _MAX_LISTED_SHIFTS:
        return {1: 1.0}
    if run.problem.horizon is None:
        cost = seconds_per_phase(instance)
    else:
        cost = min(run.problem.horizon, 10**12) * len(instance.by_interval) * 1e-8
    cost += len(instance) * 2e-6
    most = min(run.evaluation_seconds / 2, run.options.time_limit / 12) / cost
    return {steps: share for steps, share in _GRIDS.items() if steps <= max(most, 1)}
