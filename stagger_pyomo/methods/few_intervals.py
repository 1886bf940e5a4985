"""`few-intervals`: Theorem 1.4, for few distinct intervals of any size."""

from collections.abc import Callable, Collection, Mapping, Sequence
from functools import partial

from stagger_pyomo.core.problem import CONTINUOUS, Scope
from stagger_pyomo.engine.run import Run
from stagger_pyomo.formulations.loads import loads_spec
from stagger_pyomo.paper.beam import beam_of_round
from stagger_pyomo.paper.discretisation import Discretisation, discretise, growing_heavy_sets
from stagger_pyomo.paper.guessing import Loads, OwnLoads, even_loads, guess_loads, homer_loads
from stagger_pyomo.paper.literal import enumerate_loads
from stagger_pyomo.paper.mimicking import (
    Evaluator,
    evaluate_super_items,
    mimicking_partition,
    partition_with_source,
    test_partition,
)
from stagger_pyomo.paper.models import Factory, Hook, Models
from stagger_pyomo.paper.other_bounds import OtherBounds
from stagger_pyomo.paper.rounds import Discretiser, HeavySets, Round, finishing, run_rounds

Guesser = Callable[[Run, Discretisation, Collection[int], set[int]], Loads | None]
Partitioner = Callable[[Run, Discretisation, Loads], Sequence[int]]

_OWN_STAGES = (discretise, growing_heavy_sets, guess_loads, mimicking_partition)


@Scope("few-intervals", CONTINUOUS)
def few_intervals(
    run: Run,
    *,
    discretisation: Discretiser = discretise,
    heavy_sets: HeavySets = growing_heavy_sets,
    guess: Guesser = guess_loads,
    partition: Partitioner = mimicking_partition,
    evaluation: Evaluator = evaluate_super_items,
    hook: Hook | None = None,
    formulation: Factory | None = None,
    beam: bool = True,
    other_bounds: bool = True,
    paper_first: bool = True,
) -> None:
    """Run the scheme of Theorem 1.4. More items count as heavy until the promise is proven.

    A pure run has no beam and no other bounds, and skips no model.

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
        paper_first: Solve every model of the first round, even where a shortcut would do.

    Raises:
        TooLargeError: If literal mode has too many guesses.
    """
    is_swapped = guess is not guess_loads
    models = Models(loads_spec, hook, formulation, is_swapped)
    solve = guess if is_swapped else partial(guess_loads, models=models)
    beam &= (discretisation, heavy_sets, guess, partition) == _OWN_STAGES and not models.is_custom
    bounds, times, is_pure = OtherBounds(run), set[int](), run.options.pure

    def mimic(problem: Discretisation, loads: Loads, seconds: float) -> None:
        """Turn a guess of the loads into a plan, test it and offer it."""
        if partition is mimicking_partition:
            shifts, source = partition_with_source(run, problem, loads, seconds)
        else:
            shifts, source = list(partition(run, problem, loads)), "the swapped partition"
        is_traceable = isinstance(loads, OwnLoads) or len(loads.heavy) == len(shifts)
        test_partition(run, problem, shifts, source, evaluation, models, is_traceable=is_traceable)

    def steps(this: Round) -> None:
        """Run the paper's steps once: guess the loads, and mimic them."""
        problem, seconds = this.problem, this.seconds
        loads = solve(run, problem, this.heavy, times)
        is_fluid = run.options.pure and not (this.heavy or models.is_custom)
        if this.number == 0 and not is_swapped and (loads is None or is_fluid):
            mimic(problem, homer_loads(run, problem), seconds)  # Mostly the better first guess.
            loads = loads if is_pure and not run.is_over else None
        if loads is None or (this.number and run.goal_met):
            return
        can_wait = beam and not this.heavy and not run.options.pure  # A better guess follows.
        mimic(problem, loads, 0.0 if can_wait else seconds)

    def whole_shifts(problem: Discretisation, heavy: Collection[int]) -> Mapping[int, int] | None:
        loads = solve(run, problem, heavy, times)
        return loads.heavy if loads else None

    def helpers(number: int) -> None:
        """Mimic the round's beam, and look for other bounds."""
        if beam and (guessed := beam_of_round(run, number)):
            coarse, shifts = guessed
            mimic(coarse, even_loads(coarse, shifts, "beam"), 0.0)
        if other_bounds and number:
            bounds.search()

    with finishing(run, models):
        if run.options.literal:
            test = partial(test_partition, run, evaluation=evaluation, models=models)
            enumerate_loads(run, discretisation, test)
        else:
            stages = discretisation, heavy_sets, models, steps, whole_shifts, helpers
            run_rounds(run, *stages, paper_first=paper_first)
