"""`lp-rounding`: Theorem 1.3, for short cycles."""

import random
from collections.abc import Callable, Collection, Iterable

from stagger_pyomo.core.instance import Instance
from stagger_pyomo.core.problem import CONTINUOUS, Scope
from stagger_pyomo.engine.run import Run
from stagger_pyomo.paper.discretisation import (
    Discretisation,
    discretise,
    growing_heavy_sets,
)
from stagger_pyomo.paper.epsilon import (
    epsilon_of,
    inner_epsilon,
)
from stagger_pyomo.paper.rounding import (
    Rounding,
    Shares,
    draw_plans,
    enumerate_guesses,
    round_independently,
    solve_configuration_lp,
)


@Scope("lp-rounding", CONTINUOUS)
def lp_rounding(
    run: Run,
    *,
    discretisation: Callable[[Run, int | None], Discretisation] = discretise,
    heavy_sets: Callable[[Instance], Iterable[Collection[int]]] = growing_heavy_sets,
    relaxation: Callable[
        [Run, Discretisation, Collection[int]], Shares | None
    ] = solve_configuration_lp,
    rounding: Rounding = round_independently,
) -> None:
    """The scheme of Theorem 1.3. More items count as heavy until the promise is proven."""
    rng = random.Random(int(run.options.seed))
    inner = inner_epsilon("lp-rounding", epsilon_of(run))
    if run.options.literal:
        enumerate_guesses(run, discretisation(run, inner.denominator), inner, rounding, rng)
        return
    problem = discretisation(run, None)
    for heavy in heavy_sets(problem.instance):
        if run.is_over or (shares := relaxation(run, problem, heavy)) is None:
            break
        draw_plans(run, problem, shares, rounding, rng)
    if run.best is None:  # With no time for the LP, even shares still beat no staggering.
        even = {t: dict.fromkeys(shifts, 1 / len(shifts)) for t, shifts in problem.sets.items()}
        draw_plans(run, problem, [even[t] for t in problem.instance.intervals], rounding, rng)
