"""The rounds of Theorems 1.3 and 1.4: each has more heavy items, or more time, than the last."""

import itertools
from collections.abc import Callable, Collection, Iterable, Iterator
from contextlib import contextmanager
from functools import partial
from typing import NamedTuple

from stagger_pyomo.core.instance import Instance
from stagger_pyomo.engine.run import Run
from stagger_pyomo.paper.beam import affordable, guess_shifts
from stagger_pyomo.paper.discretisation import Discretisation, discretise, evenly_spaced
from stagger_pyomo.paper.models import Models
from stagger_pyomo.support.errors import InputError, TooLargeError

Discretiser = Callable[[Run, int | None], Discretisation]
HeavySets = Callable[[Instance], Iterable[Collection[int]]]

_FIRST_SLOTS = 256
_MODEL_SECONDS = 1.0
_MODEL_SHARE = 0.2
"""A round's models get at least this share of the time that the run has had so far."""
_BEAM_SECONDS = 0.25
_BEAM_SLOTS = 32
_FEWEST_BEAM_SLOTS = 8
_SHARPNESS = (10.0, 4.0, 14.0, 7.0)
"""The beams take turns. A blunt one suits a few large items among many small ones."""


class Round(NamedTuple):
    """The sets and the heavy items of one round. The first has the number 0."""

    number: int
    problem: Discretisation
    heavy: Collection[int]


def rounds(
    run: Run, discretisation: Discretiser, heavy_sets: HeavySets, models: Models
) -> Iterator[Round]:
    """Rounds until the run is over, or until the last model is solved on the promise's own sets.

    Those can be very fine, so they are approached from coarser ones. A round whose model was cut
    short is repeated with more time. Even out of time, there is a first round.
    """
    if models.is_custom and discretisation is discretise:
        discretisation = partial(discretise, reduce=False)  # An added row can tell shifts apart.
    began = run.seconds
    promised = discretisation(run, None)
    run.deadline.bring_forward(run.seconds - began)  # As long as any other pass over the items.
    following = iter(heavy_sets(promised.instance))
    heavy, slots = next(following, None), max(_FIRST_SLOTS, len(promised.instance))
    seconds = _MODEL_SECONDS
    for number in itertools.count():
        if heavy is None or (number and run.is_over):
            return
        problem = promised if promised.slots <= slots else discretisation(run, slots)
        seconds = max(seconds, _MODEL_SHARE * run.seconds)
        models.seconds, models.is_cut_short = seconds, False
        yield Round(number, problem, heavy)
        if not models.is_cut_short:
            is_done = problem is promised
            heavy, slots = next(following, None if is_done else heavy), 4 * slots
        elif seconds > run.deadline.remaining + run.seconds:
            run.stop_reason = run.stop_reason or "time_limit"  # What is left is too short to use.
            return
        else:
            seconds *= 2
            if models.is_custom:  # Only whole solutions are sure to keep the user's rows.
                heavy = next(following, heavy)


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
        with run.stage("too-large", reason=str(error)):
            pass
    except KeyboardInterrupt:
        models.finish(run)
        raise
    models.finish(run)


def beam_of(run: Run, number: int) -> tuple[Discretisation, dict[int, int]] | None:
    """The beam of a round: its sets, and the shifts of the items that it placed.

    It doubles its work from round to round, and does not depend on ε. So a run with a smaller ε
    goes through the same guesses, and only stops later.
    """
    seconds = min(_BEAM_SECONDS * 2.0 ** min(number, 30), run.deadline.remaining / 2)
    slots = _BEAM_SLOTS << min((number + 1) // 2, 4)
    while slots >= _FEWEST_BEAM_SLOTS and not run.is_over:
        problem = evenly_spaced(run, slots)
        if (beam := affordable(problem, seconds)) is not None:
            beam = beam._replace(sharpness=_SHARPNESS[number % len(_SHARPNESS)])
            return problem, guess_shifts(run, problem, beam)
        slots //= 2
    return None
