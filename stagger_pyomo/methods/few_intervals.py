"""`few-intervals`: Theorem 1.4, for few distinct intervals of any size."""

from collections.abc import Callable, Collection, Sequence
from fractions import Fraction
from functools import partial

from stagger_pyomo.core.problem import CONTINUOUS, Scope
from stagger_pyomo.engine.run import Run
from stagger_pyomo.formulations.loads import loads_spec
from stagger_pyomo.paper.discretisation import Discretisation, discretise, growing_heavy_sets
from stagger_pyomo.paper.epsilon import epsilon_of, inner_epsilon
from stagger_pyomo.paper.guessing import Loads, OwnLoads, even_loads, guess_loads
from stagger_pyomo.paper.literal import enumerate_loads
from stagger_pyomo.paper.mimicking import (
    Evaluator,
    evaluate_super_items,
    mimicking_partition,
    test_partition,
)
from stagger_pyomo.paper.models import Factory, Hook, Models
from stagger_pyomo.paper.other_bounds import OtherBounds
from stagger_pyomo.paper.rounds import Discretiser, HeavySets, beam_of, finishing, rounds

Guess = Callable[[Run, Discretisation, Collection[int], set[int]], Loads | None]
Partitioner = Callable[[Run, Discretisation, Loads], Sequence[int]]

_OWN_STAGES = (discretise, growing_heavy_sets, guess_loads, mimicking_partition)
_BALANCING_SHARE = 0.5
"""The makespan models get this share of the time that a round's loads model does."""


@Scope("few-intervals", CONTINUOUS)
def few_intervals(
    run: Run,
    *,
    discretisation: Discretiser = discretise,
    heavy_sets: HeavySets = growing_heavy_sets,
    guess: Guess = guess_loads,
    partition: Partitioner = mimicking_partition,
    evaluation: Evaluator = evaluate_super_items,
    hook: Hook | None = None,
    formulation: Factory | None = None,
    beam: bool = True,
    other_bounds: bool = True,
) -> None:
    """The scheme of Theorem 1.4. More items count as heavy until the promise is proven.

    Args:
        run: Gives the items and the promise, and takes the plans and bounds.
        discretisation: Makes the discretisation sets (§3.1).
        heavy_sets: Gives the heavy items of each round.
        guess: Guesses the loads, with the heavy items whole (step 1 of §4.3).
        partition: Turns the loads into shifts (steps 2 and 3).
        evaluation: Finds the peak of the super-items (the test).
        hook: Is called with each loads model before it is solved, and may change it.
        formulation: A factory to use in place of `loads_model`.
        beam: Also guess shifts by a beam, unless a stage or a model is the user's.
        other_bounds: Let bounds from outside the scheme end the run too.

    Raises:
        TooLargeError: If literal mode has too many guesses.
    """
    is_swapped = guess is not guess_loads
    models = Models(loads_spec, hook, formulation, is_swapped)
    solve = guess if is_swapped else partial(guess_loads, models=models)
    beam &= (discretisation, heavy_sets, guess, partition) == _OWN_STAGES and not models.is_custom
    bounds, times = OtherBounds(run), set[int]()

    def mimic(problem: Discretisation, loads: Loads, seconds: float) -> None:
        if partition is mimicking_partition:
            shifts = mimicking_partition(run, problem, loads, seconds=seconds)
        else:
            shifts = list(partition(run, problem, loads))
        is_traceable = isinstance(loads, OwnLoads) or len(loads.heavy) == len(shifts)
        test_partition(run, problem, shifts, evaluation, models, is_traceable=is_traceable)

    def test(shifts: Sequence[int]) -> Fraction:
        return test_partition(run, problem, shifts, evaluation, models)

    with finishing(run, models):
        if run.options.literal:
            inner = inner_epsilon("few-intervals", epsilon_of(run))
            problem = discretisation(run, inner.denominator)
            enumerate_loads(run, problem, inner, test)
            return
        for number, problem, heavy in rounds(run, discretisation, heavy_sets, models):
            seconds = _BALANCING_SHARE * models.seconds
            loads = solve(run, problem, heavy, times)
            if loads is None and number == 0 and not is_swapped:
                loads = even_loads(problem, {})  # They still beat no staggering.
            if loads is not None:
                mimic(problem, loads, 0.0 if beam and not heavy else seconds)
            if beam and (guessed := beam_of(run, number)):
                coarse, shifts = guessed
                mimic(coarse, even_loads(coarse, shifts), 0.0)
            if other_bounds and number:
                bounds.search()
