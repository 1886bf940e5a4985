"""From the promise peak ≤ (1 + ε)·optimum to the inner ε of each proof."""

import logging
import math
from collections.abc import Callable, Iterator
from dataclasses import replace
from fractions import Fraction

from stagger_pyomo.core.errors import InputError, TooLargeError
from stagger_pyomo.core.exact import Number, to_exact
from stagger_pyomo.core.instance import Instance
from stagger_pyomo.core.problem import Problem
from stagger_pyomo.core.result import SCHEME_EPSILON
from stagger_pyomo.engine.options import Options
from stagger_pyomo.engine.run import Run
from stagger_pyomo.solvers import Solver, get_solver

_CHAINS: dict[str, Callable[[Fraction], Fraction]] = {
    "lp-rounding": lambda e: (1 + 4 * e) * (1 + e) * (1 + 2 * e),  # §3.3
    "few-intervals": lambda e: (1 + e) * (1 + 4 * e) + 8 * e,  # (25) and (26)
    "nested": lambda e: (1 + e) / (1 - 2 * e) + 2 * e,  # (36)
    "coprime": lambda e: (1 + 2 * e) * (1 + 3 * e) + 2 * e,  # (43)
}
_LEAST_INVERSE = 6  # (43) takes 1/(1 − 2ε) ≤ 1 + 3ε, which needs ε ≤ 1/6.
_LOG = logging.getLogger("stagger_pyomo")


def new_run(
    instance: Instance,
    *,
    solver: str | Solver = "highs",
    epsilon: float = SCHEME_EPSILON,
    time_limit: float = 10.0,
    continuous: bool = False,
    evaluator: str = "auto",
) -> Run:
    """A run on which stages can be called alone. Its clock starts now. See `solve` for the rest."""
    if not isinstance(instance, Instance):
        raise InputError(f"expected Instance, not {type(instance).__name__}")
    options = Options(time_limit, epsilon=epsilon, evaluator=evaluator)
    run = Run(Problem(instance, continuous=continuous), options, get_solver(solver))
    run.refuse_restrictions("a stage of the paper's schemes")
    return run


def inner_epsilon(scheme: str, epsilon: Number) -> Fraction:
    """The largest 1/k at which the scheme's chain of losses is at most 1 + `epsilon`."""
    promise = 1 + checked_epsilon(epsilon)
    if scheme not in _CHAINS:
        raise InputError(f"there is no scheme {scheme!r}; choose from {', '.join(_CHAINS)}")
    chain = _CHAINS[scheme]
    return Fraction(1, least(lambda k: chain(Fraction(1, k)) <= promise, _LEAST_INVERSE))


def checked_epsilon(epsilon: Number) -> Fraction:
    """ε as a fraction, if it is a number above 0."""
    if (value := Fraction(to_exact(epsilon))) <= 0:
        raise InputError(f"epsilon must be above 0, not {epsilon}")
    return value


def least(is_enough: Callable[[int], bool], start: int = 1) -> int:
    """The first whole number from `start` that is enough, given that all larger ones are too."""
    low, high = start - 1, start
    while not is_enough(high):
        low, high = high, 2 * high
    while high - low > 1:
        middle = (low + high) // 2
        low, high = (low, middle) if is_enough(middle) else (middle, high)
    return high


def epsilon_of(run: Run) -> Fraction:
    """The ε that the run is to prove. A run without one is given the default."""
    if run.options.epsilon is None:
        run.options = replace(run.options, epsilon=SCHEME_EPSILON)
    return Fraction(to_exact(run.options.epsilon))


def tightening(run: Run, scheme: str) -> Iterator[Fraction]:
    """Values of 1/k to try until the run is over: from about ε, halving, to the inner ε.

    The last is sure to keep the promise, and the only one in literal mode.
    """
    last = inner_epsilon(scheme, epsilon_of(run)).denominator
    inverse = last if run.options.literal else max(2, math.ceil(1 / epsilon_of(run)))
    while run.best is None or not run.is_over:  # Even out of time, there is to be a first plan.
        yield Fraction(1, min(inverse, last))
        if inverse >= last:
            return
        inverse *= 2


def announce_guesses(run: Run, scheme: str, log10: float, limit: int) -> None:
    """State how many guesses the literal mode faces, and refuse more than `limit`."""
    count = f"{round(10**log10):,}" if log10 < 12 else f"about 10^{log10:,.0f}"
    if log10 > math.log10(limit + 0.5):
        raise TooLargeError(
            f"literal {scheme} would make {count} guesses, and the limit is {limit:,}; "
            "try fewer items or a larger epsilon, or leave out --literal"
        )
    with run.stage("count-guesses", guesses=round(10**log10)):
        _LOG.warning("literal %s makes up to %s guesses", scheme, count)
