"""Real shifts: whole shifts on ever finer grids, the LP polish, and an exact MILP for few items."""

import math
from collections.abc import Callable, Collection
from dataclasses import replace
from fractions import Fraction

from stagger_pyomo.arithmetic.exact import Exact
from stagger_pyomo.bounds.formulas import grid_loss
from stagger_pyomo.core.instance import Instance
from stagger_pyomo.core.plan import Plan, in_decimals
from stagger_pyomo.core.problem import CONTINUOUS, HORIZON, RESTRICTIONS, Scope, fits
from stagger_pyomo.core.reductions import Reduction, remove_private_factors
from stagger_pyomo.engine.grids import GRIDS, GridProof, GridRun
from stagger_pyomo.engine.milp import is_affordable, solve_milp, start_back_end
from stagger_pyomo.engine.polishing import can_polish, polish
from stagger_pyomo.engine.run import Run
from stagger_pyomo.formulations.spec import ModelSpec
from stagger_pyomo.peak.phases import seconds_per_phase
from stagger_pyomo.solvers.job import Values


@Scope("a run with real shifts", RESTRICTIONS, HORIZON, CONTINUOUS, advice="use whole shifts")
def refine_on_grids(run: Run, method: Callable[..., None], *, proving: bool = False) -> None:
    """Run a method for whole shifts on each grid in turn, from the best plan so far, and polish.

    With `proving`, one branch and bound goes on across the grids. The method is handed it as its
    second argument. An instance of few items then also goes to the exact MILP.
    """
    reduction = remove_private_factors(run.problem)
    grids = _affordable_grids(run, reduction.instance)
    if can_polish(run, run.deadline.remaining * GRIDS.polish_share):
        start_back_end(run)
    proof: GridProof | None = None
    milp_after = list(grids)[:2][-1]  # So that a plan with real shifts stands if it finds none.
    for steps in list(grids):
        seconds = run.deadline.remaining * grids[steps] / sum(grids.values())
        del grids[steps]
        kept = seconds * GRIDS.polish_share * can_polish(run, seconds * GRIDS.polish_share)
        if proving and run.options.iterations is None and (proof is None or proof.is_spent):
            proof = GridProof(run, reduction, _steps_to_prove(run, steps, grids))
        GridRun(run, reduction, steps, seconds - kept).solve(method, proof)
        if run.is_over:
            return
        if steps > 1 or not grids:
            polish(run, reduction, run.deadline.within(kept if grids else math.inf))
        if proving and steps == milp_after and not run.is_over and _suits_the_milp(run, reduction):
            solve_continuous_milp(run, run.deadline.remaining / 2)
        if run.is_over:
            return


@Scope("milp with real shifts", CONTINUOUS, advice="use auto or search")
def solve_continuous_milp(run: Run, seconds: float = math.inf) -> None:
    """Solve the exact model for real shifts. Raises TooLargeError for more than a few items."""
    reduction = remove_private_factors(run.problem)

    def prove(bound: Fraction, source: str) -> None:
        run.prove(reduction.constant + bound, source)

    solve_milp(run, _ContinuousModel(reduction), seconds, prove=prove)
    polish(run, reduction, run.deadline.within(seconds))


class _ContinuousModel:
    """The model for real shifts of a reduced instance, as the MILP driver takes it."""

    def __init__(self, reduction: Reduction) -> None:
        """Load the formulation for real shifts, and keep the reduced items and their constant."""
        from stagger_pyomo.formulations import continuous

        self._formulation, self._instance = continuous, reduction.instance
        self._offset = float(reduction.constant)

    @property
    def nonzeros(self) -> float:
        """The estimated number of nonzeros in the model."""
        return self._formulation.continuous_size(self._instance)

    def spec(self) -> ModelSpec:
        """Return the model with its data. Raises TooLargeError."""
        spec = self._formulation.continuous_spec(self._instance)
        return replace(spec, sizes={**spec.sizes, "offset": self._offset})

    def start(self, plan: Plan) -> None:
        """Return no start."""

    def read(self, values: Values) -> tuple[list[Exact], None]:
        """Return the shifts in a solution, as decimals, and no intervals."""
        shifts = self._formulation.read_real_shifts(self._instance, values)
        return in_decimals(self._instance, shifts), None


def _steps_to_prove(run: Run, steps: int, finer: Collection[int]) -> int:
    """Return the grid for the proof: the next one searched, or a finer if that loses too much."""
    is_coarse = steps > 1 and grid_loss(run.problem) / steps > GRIDS.max_loss * run.peak
    return max(steps, GRIDS.middle_steps) if is_coarse and finer else steps


def _suits_the_milp(run: Run, reduction: Reduction) -> bool:
    """Whether the model for real shifts is right for the problem, and small enough to solve."""
    return (
        fits(solve_continuous_milp, run.problem)
        and not run.options.iterations
        and len(reduction.instance) <= GRIDS.milp_items
        and is_affordable(_ContinuousModel(reduction).nonzeros, run.deadline.remaining / 2)
    )


def _affordable_grids(run: Run, instance: Instance) -> dict[int, float]:
    """Return the grids that the time allows, as steps in a period with their shares of it."""
    if sum(own.count for own in instance.restrictions.values()) > GRIDS.max_listed_shifts:
        return {1: 1.0}
    if run.problem.horizon is None:
        cost = seconds_per_phase(instance)
    else:
        cost = min(run.problem.horizon, 10**12) * len(instance.by_interval) * 1e-8
    cost += len(instance) * 2e-6
    most = min(run.evaluation_seconds / 2, run.options.time_limit / 12) / cost
    return {steps: share for steps, share in GRIDS.shares if steps <= max(most, 1)}
