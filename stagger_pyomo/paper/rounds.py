"""The rounds of Theorems 1.3 and 1.4: each has more heavy items, or more time, than the last."""

import itertools
from collections.abc import Callable, Collection, Iterable, Iterator
from contextlib import contextmanager
from dataclasses import dataclass, replace
from functools import partial
from typing import NamedTuple

from stagger_pyomo.core.instance import Instance
from stagger_pyomo.engine.run import Run
from stagger_pyomo.paper.back_end import start_back_end_once
from stagger_pyomo.paper.discretisation import Discretisation, discretise
from stagger_pyomo.paper.models import Models
from stagger_pyomo.paper.reguessing import Reguessing, WholeShifts
from stagger_pyomo.support.errors import InputError, TooLargeError

Discretiser = Callable[[Run, int | None], Discretisation]
HeavySets = Callable[[Instance], Iterable[Collection[int]]]


@dataclass(frozen=True)
class RoundParams:
    """The sizes and the times of the rounds."""

    first_slots: int = 256
    """Finer sets are approached from this size."""
    refinement: int = 4
    """Each round multiplies it by this."""
    refined_slots: int = 600
    """A pure run repeats its first round on finer sets if they have at most this many in all."""
    model_seconds: float = 1.0
    model_share: float = 0.2
    """A round's models get at least this share of the time that the run has had so far."""
    makespan_share: float = 0.5
    """The makespan models get this share of the time that a round's loads model does."""
    first_share: float = 0.15
    """A first round that skips no model may take this share of the time that is left."""
    improving_share: float = 2.0
    """After a pure round that was cut short, fix-and-optimise gets this many times as long."""


_PARAMS = RoundParams()


class Round(NamedTuple):
    """What the paper's steps are run on."""

    number: int
    """0 for the first, and -1 for one with settled shifts."""
    problem: Discretisation
    heavy: Collection[int]
    seconds: float = 0.0
    """For the makespan models."""


def run_rounds(
    run: Run,
    discretisation: Discretiser,
    heavy_sets: HeavySets,
    models: Models,
    steps: Callable[[Round], None],
    guess: WholeShifts,
    helpers: Callable[[int], None],
    *,
    paper_first: bool,
) -> None:
    """Run rounds until the run is over, or the last model is solved on the promise's own sets.

    A round whose model was cut short is repeated with more time. Even out of time, there is a
    first round.

    Args:
        run: Gives the items and the promise, and takes the plans and bounds.
        discretisation: Makes the discretisation sets.
        heavy_sets: Gives the heavy items of each round.
        models: Is told each round's time.
        steps: The paper's steps for one round.
        guess: The first of them alone, with which a pure run looks for better guesses.
        helpers: What follows them, given the round's number, unless the run is pure.
        paper_first: Skip no model in the first round.
    """
    is_pure = run.options.pure
    if paper_first or is_pure:
        start_back_end_once(run)
    if models.is_custom and discretisation is discretise:
        discretisation = partial(discretise, reduce=False)  # An added row can tell shifts apart.
    began = run.seconds
    promised = discretisation(run, None)
    run.deadline.bring_forward(run.seconds - began)  # As long as any other pass over the items.
    following = iter(heavy_sets(promised.instance))
    heavy, slots = next(following, None), max(_PARAMS.first_slots, len(promised.instance))
    seconds, improver = _PARAMS.model_seconds, None
    for number in itertools.count():
        if heavy is None or (number and run.is_over):
            return
        problem = promised if promised.slots <= slots else discretisation(run, slots)
        seconds = max(seconds, _PARAMS.model_share * run.seconds)
        models.seconds, models.is_cut_short = seconds, False
        with as_pure(run, is_pure or (paper_first and number == 0)):
            if run.options.pure and number == 0:
                models.seconds = max(seconds, _PARAMS.first_share * run.deadline.remaining)
            steps(Round(number, problem, heavy, _PARAMS.makespan_share * seconds))
        is_cut_short = models.is_cut_short
        is_small = sum(map(len, problem.sets.values())) <= _PARAMS.refined_slots
        if is_pure and is_small and problem.loss and not (heavy or is_cut_short or run.is_over):
            # With no heavy item the model is an LP, which can afford sets that lose less.
            finer = discretisation(run, _PARAMS.refinement * problem.slots)
            steps(Round(number, finer, heavy, _PARAMS.makespan_share * seconds))
        if not is_pure:
            helpers(number)
        elif not (models.is_custom or models.is_swapped):
            if improver is None:
                improver = Reguessing(
                    run, problem, models, guess, lambda p: steps(Round(-1, p, ()))
                )
                improver.relax_and_fix()
            improver.redo_the_light()
            if is_cut_short:  # Until then, more heavy items gain more.
                improver.fix_and_optimise(_PARAMS.improving_share * seconds)
        if not is_cut_short:
            is_done = problem is promised
            heavy, slots = next(following, None if is_done else heavy), _PARAMS.refinement * slots
        elif seconds > run.deadline.remaining + run.seconds:
            run.stop_reason = run.stop_reason or "time_limit"  # What is left is too short to use.
            return
        else:
            seconds *= 2
            if models.is_custom:  # Only whole solutions are sure to keep the user's rows.
                heavy = next(following, heavy)
            elif improver and len(heavy) == len(problem.instance):  # A restart loses the tree.
                left = run.deadline.remaining
                seconds = max(seconds, left if improver.is_stalled else min(left, 8 * seconds))


@contextmanager
def as_pure(run: Run, is_pure: bool) -> Iterator[None]:
    """Set the run's option `pure` during a `with` block. No stage of a pure run skips its model."""
    was_pure = run.options.pure
    run.options = replace(run.options, pure=is_pure)
    try:
        yield
    finally:
        run.options = replace(run.options, pure=was_pure)


@contextmanager
def finishing(run: Run, models: Models) -> Iterator[None]:
    """End a scheme with the plan that it has, also if a later round is too large to build."""
    if run.options.literal and models.is_custom:
        raise InputError("literal mode takes no hook and no formulation; leave out literal=True")
    given = run.best
    try:
        yield
    except TooLargeError as error:
        if run.best is given and not models.has_fallback:
            raise
        run.note("too-large", reason=str(error))
    except KeyboardInterrupt:
        models.finish(run)
        raise
    models.finish(run)
