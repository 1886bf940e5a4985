"""`random`: the baseline of §2.1."""

import itertools
import math
import random
from fractions import Fraction

from stagger_pyomo.core.problem import CONTINUOUS, Scope
from stagger_pyomo.core.result import SCHEME_EPSILON
from stagger_pyomo.engine.run import Run
from stagger_pyomo.paper.baselines import GRID, failure_bound, tail_bound
from stagger_pyomo.paper.discretisation import refine


@Scope("random", CONTINUOUS)
def random_shifts(run: Run) -> None:
    """Propose uniform, independent shifts: one draw, or the best of `iterations`.

    Where Lemma 2.2 says that a draw can keep the promise, they go on until one does.
    """
    options = run.options
    grid = GRID if run.problem.continuous else 1
    instance = refine(run.instance, grid)
    epsilon = float(options.epsilon or SCHEME_EPSILON)
    failure = failure_bound(instance, epsilon)
    rng = random.Random(int(options.seed))
    draws = options.iterations or (math.inf if options.epsilon and failure < 1 else 1)
    with run.stage("random", epsilon=epsilon, tail_bound=tail_bound(instance, epsilon)) as details:
        details.update(failure_bound=failure, near_optimal_regime=failure < 1)
        for draw in itertools.count(1):
            run.propose([Fraction(rng.randrange(t), grid) for t in instance.intervals], "random")
            details.update(draws=draw)
            if run.is_over or draw >= draws:
                break
    if draw == options.iterations:
        run.stop_reason = run.stop_reason or "iteration_limit"
