"""`lp-rounding`: Theorem 1.3, for short cycles."""

import random
from collections.abc import Callable, Collection, Mapping, Sequence
from functools import partial

from stagger_pyomo.core.problem import CONTINUOUS, Scope
from stagger_pyomo.engine.run import Run
from stagger_pyomo.formulations.configuration_lp import configuration_lp_spec
from stagger_pyomo.paper.beam import beam_of_round
from stagger_pyomo.paper.discretisation import (
    Discretisation,
    Shares,
    discretise,
    even_shares,
    growing_heavy_sets,
)
from stagger_pyomo.paper.literal import enumerate_shifts
from stagger_pyomo.paper.models import Factory, Hook, Models
from stagger_pyomo.paper.other_bounds import OtherBounds
from stagger_pyomo.paper.rounding import (
    OwnShares,
    Rounding,
    derandomise,
    draw_plans,
    round_independently,
    solve_configuration_lp,
    with_shifts,
)
from stagger_pyomo.paper.rounds import Discretiser, HeavySets, Round, finishing, run_rounds

LpSolver = Callable[[Run, Discretisation, Collection[int]], Shares | None]

_OWN_STAGES = (discretise, growing_heavy_sets, solve_configuration_lp, round_independently)


@Scope("lp-rounding", CONTINUOUS)
def lp_rounding(
    run: Run,
    *,
    discretisation: Discretiser = discretise,
    heavy_sets: HeavySets = growing_heavy_sets,
    relaxation: LpSolver = solve_configuration_lp,
    rounding: Rounding = round_independently,
    hook: Hook | None = None,
    formulation: Factory | None = None,
    beam: bool = True,
    other_bounds: bool = True,
    paper_first: bool = True,
) -> None:
    """Run the scheme of Theorem 1.3. More items count as heavy until the promise is proven.

    A pure run has no beam and no other bounds, and skips no model.

    Args:
        run: Gives the items and the promise, and takes the plans and bounds.
        discretisation: Makes the discretisation sets (§3.1).
        heavy_sets: Gives the heavy items of each round (step 2 of §3.2).
        relaxation: Solves the LP with the heavy items whole (steps 1 to 3).
        rounding: Draws a plan from the shares (step 4).
        hook: Is called with each configuration LP before it is solved, and may change it.
        formulation: A factory to use in place of `configuration_lp_model`.
        beam: Also guess shifts by a beam, unless a stage or a model is the user's.
        other_bounds: Let bounds from outside the scheme end the run too.
        paper_first: Solve every model of the first round, even where a shortcut would do.

    Raises:
        TooLargeError: If the cycle is too long, or literal mode has too many guesses.
    """
    is_swapped = relaxation is not solve_configuration_lp
    models = Models(configuration_lp_spec, hook, formulation, is_swapped)
    solve = relaxation if is_swapped else partial(solve_configuration_lp, models=models)
    beam &= (discretisation, heavy_sets, relaxation, rounding) == _OWN_STAGES
    rng, bounds = random.Random(int(run.options.seed)), OtherBounds(run)
    latest: tuple[Discretisation, Shares | None]

    def draw(shares: Shares) -> Sequence[int]:
        return rounding(shares, rng)

    def steps(this: Round) -> None:
        """Run the paper's steps once: solve the LP, and round it."""
        nonlocal latest
        shares = solve(run, this.problem, this.heavy)
        if shares is None and this.number == 0 and not is_swapped:
            shares = OwnShares(even_shares(this.problem), "even-shares")  # They beat no staggering.
        latest = this.problem, shares
        if shares is not None:
            draw_plans(run, this.problem, shares, draw, models)

    def whole_shifts(problem: Discretisation, heavy: Collection[int]) -> Mapping[int, int] | None:
        shares = solve(run, problem, heavy)
        return {i: next(iter(shares[i])) for i in heavy} if shares else None

    def helpers(number: int) -> None:
        """Round by conditional expectations and by a beam, and look for other bounds."""
        if rounding is round_independently and (rest := derandomise(run, *latest)):
            draw_plans(run, latest[0], rest, draw, models)
        if beam and not models.is_custom and (guess := beam_of_round(run, number)):
            coarse, shifts = guess
            rest = with_shifts(coarse, even_shares(coarse), shifts, "beam")
            draw_plans(run, coarse, rest, draw, models)
        if other_bounds and number:
            bounds.search()

    with finishing(run, models):
        if run.options.literal:
            enumerate_shifts(run, discretisation, lambda p, s: draw_plans(run, p, s, draw, models))
        else:
            stages = discretisation, heavy_sets, models, steps, whole_shifts, helpers
            run_rounds(run, *stages, paper_first=paper_first)
