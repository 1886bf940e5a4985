"""`few-intervals`: Theorem 1.4, for few distinct intervals of any size."""

from collections.abc import Callable, Collection, Iterable, Sequence

from stagger_pyomo.core.errors import TooLargeError
from stagger_pyomo.core.instance import Instance
from stagger_pyomo.core.problem import CONTINUOUS, Scope
from stagger_pyomo.engine.run import Run
from stagger_pyomo.paper.discretisation import (
    Discretisation,
    discretise,
    growing_heavy_sets,
)
from stagger_pyomo.paper.epsilon import epsilon_of, inner_epsilon
from stagger_pyomo.paper.guessing import (
    Loads,
    guess_loads,
)
from stagger_pyomo.paper.mimicking import (
    Evaluator,
    enumerate_guesses,
    evaluate_super_items,
    mimicking_partition,
    test_partition,
)


@Scope("few-intervals", CONTINUOUS)
def few_intervals(
    run: Run,
    *,
    discretisation: Callable[[Run, int | None], Discretisation] = discretise,
    heavy_sets: Callable[[Instance], Iterable[Collection[int]]] = growing_heavy_sets,
    guess: Callable[[Run, Discretisation, Collection[int], set[int]], Loads | None] = guess_loads,
    partition: Callable[[Run, Discretisation, Loads], Sequence[int]] = mimicking_partition,
    evaluation: Evaluator = evaluate_super_items,
) -> None:
    """The scheme of Theorem 1.4. More items count as heavy until the promise is proven."""
    inner = inner_epsilon("few-intervals", epsilon_of(run))
    if run.options.literal:
        enumerate_guesses(run, discretisation(run, inner.denominator), inner, evaluation)
        return
    problem = discretisation(run, None)
    times: set[int] = set()
    try:
        for heavy in heavy_sets(problem.instance):
            if run.best is not None and run.is_over:  # The first plan needs no solver.
                return
            if (loads := guess(run, problem, heavy, times)) is None:
                return
            test_partition(run, problem, partition(run, problem, loads), evaluation)
    except TooLargeError as error:
        if run.best is None:
            raise
        with run.stage("too-large", reason=str(error)):
            return
