"""From the promise peak ≤ (1 + ε)·optimum to the inner ε of each proof."""

import math
from collections.abc import Callable, Iterator
from dataclasses import dataclass, replace
from fractions import Fraction

from stagger_pyomo.arithmetic.exact import Number, to_exact
from stagger_pyomo.core.instance import Instance
from stagger_pyomo.core.problem import Problem
from stagger_pyomo.core.result import SCHEME_EPSILON
from stagger_pyomo.engine.options import Options
from stagger_pyomo.engine.run import Run
from stagger_pyomo.formulations.slots import checked_epsilon
from stagger_pyomo.solvers import Solver, get_solver
from stagger_pyomo.support.errors import InputError

_CHAINS: dict[str, Callable[[Fraction], Fraction]] = {
    "lp-rounding": lambda e: (1 + 4 * e) * (1 + e) * (1 + 2 * e),  # §3.3
    "few-intervals": lambda e: (1 + e) * (1 + 4 * e) + 8 * e,  # (25) and (26)
    "nested": lambda e: (1 + e) / (1 - 2 * e) + 2 * e,  # (36)
    "coprime": lambda e: (1 + 2 * e) * (1 + 3 * e) + 2 * e,  # (43)
}
_LEAST_INVERSE = 6  # (43) takes 1/(1 − 2ε) ≤ 1 + 3ε, which needs ε ≤ 1/6.


@dataclass(frozen=True)
class PassParams:
    """The time for a pass of Theorem 1.5 or 1.6 at a coarser ε than the inner one."""

    least_seconds: float = 3.0
    """A later pass gets as long as the run has had so far."""
    most_share: float = 0.2
    """Of the time that is left."""


_PARAMS = PassParams()


def new_run(
    instance: Instance,
    *,
    solver: str | Solver = "highs",
    epsilon: float = SCHEME_EPSILON,
    time_limit: float = 10.0,
    continuous: bool = False,
    evaluator: str = "auto",
    pure: bool = False,
) -> Run:
    """Return a run on which stages can be called alone. Its clock starts now.

    Args:
        instance: The items.
        solver: The MILP back end.
        epsilon: The promise.
        time_limit: Seconds, for all the stages together.
        continuous: Allow real shifts.
        evaluator: How the peak of super-items is found: "auto" or "ip".
        pure: Have every stage solve its model, even where a shortcut would do.

    Raises:
        InputError: If an argument is wrong, or an item has restricted shifts.
    """
    if not isinstance(instance, Instance):
        raise InputError(f"expected Instance, not {type(instance).__name__}")
    options = Options(time_limit, epsilon=epsilon, evaluator=evaluator, pure=pure)
    run = Run(Problem(instance, continuous=continuous), options, get_solver(solver))
    run.refuse_restrictions("a stage of the paper's schemes")
    return run


def inner_epsilon(scheme: str, epsilon: Number) -> Fraction:
    """Return the ε of a scheme's proof: the largest 1/k whose chain of losses keeps the promise.

    Args:
        scheme: The name of one of the four schemes.
        epsilon: The promise.

    Raises:
        InputError: If there is no such scheme, or ε is not above 0.
    """
    promise = 1 + checked_epsilon(epsilon)
    if scheme not in _CHAINS:
        raise InputError(f"there is no scheme {scheme!r}; choose from {', '.join(_CHAINS)}")
    chain = _CHAINS[scheme]
    return Fraction(1, first_enough(lambda k: chain(Fraction(1, k)) <= promise, _LEAST_INVERSE))


def first_enough(is_enough: Callable[[int], bool], start: int = 1) -> int:
    """Return the first whole number from `start` that is enough, as all larger ones are."""
    low, high = start - 1, start
    while not is_enough(high):
        low, high = high, 2 * high
    while high - low > 1:
        middle = (low + high) // 2
        low, high = (low, middle) if is_enough(middle) else (middle, high)
    return high


def epsilon_of(run: Run) -> Fraction:
    """Return the ε that the run is to prove. A run without one is given the default."""
    if run.options.epsilon is None:
        run.options = replace(run.options, epsilon=SCHEME_EPSILON)
    return Fraction(to_exact(run.options.epsilon))


def passes(run: Run, scheme: str, first: int) -> Iterator[tuple[Fraction, float]]:
    """Yield ε = 1/`first`, and its halves down to the inner ε, each with the seconds it gets.

    The last is sure to keep the promise. It gets all the time that is left, and is the only one
    in literal mode. There is a first one even if the run is over.
    """
    last = inner_epsilon(scheme, epsilon_of(run)).denominator
    inverse = last if run.options.literal else first
    while inverse < last:
        seconds = max(_PARAMS.least_seconds, run.seconds)
        yield Fraction(1, inverse), min(seconds, _PARAMS.most_share * run.deadline.remaining)
        if run.is_over:
            return
        inverse *= 2
    yield Fraction(1, last), math.inf
