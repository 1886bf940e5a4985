"""Literal mode: the guesses of §3.2 and of §4.3, one by one, at the inner ε of their proofs.

A guess is left out only if no plan could make it right, or if moving the clock makes it another.
"""

import functools
import itertools
import logging
import math
from collections import defaultdict
from collections.abc import Callable, Iterator, Sequence
from dataclasses import dataclass
from fractions import Fraction

from stagger_pyomo.engine.model_stage import solve_stage
from stagger_pyomo.engine.run import Run
from stagger_pyomo.formulations.configuration_lp import NAME, configuration_lp_spec, read_shares
from stagger_pyomo.paper.back_end import start_back_end_once
from stagger_pyomo.paper.discretisation import Discretisation, Shares
from stagger_pyomo.paper.epsilon import epsilon_of, inner_epsilon
from stagger_pyomo.paper.mimicking import TOLERANCE, LoadBalancing
from stagger_pyomo.paper.rounding import OwnShares, heavy_items
from stagger_pyomo.paper.rounds import Discretiser, as_pure
from stagger_pyomo.support.errors import TooLargeError

Speeds = tuple[tuple[int, int], ...]
"""One class's guess: pairs of a shift and its load in units."""

_LOG = logging.getLogger("stagger_pyomo")


@dataclass(frozen=True)
class LiteralParams:
    """The most guesses that literal mode takes on."""

    shift_guesses: int = 20_000
    load_guesses: int = 1_000_000


_PARAMS = LiteralParams()


def enumerate_shifts(
    run: Run, discretisation: Discretiser, draw: Callable[[Discretisation, Shares], object]
) -> None:
    """Run §3.2: a feasibility LP for each guess of the heavy shifts, bisecting on the peak."""
    inner = inner_epsilon("lp-rounding", epsilon_of(run))
    problem = discretisation(run, inner.denominator)
    instance = problem.instance
    heavy = heavy_items(instance, inner)
    choices = _shifts_to_guess(problem, heavy)
    low, high = 0, 1 + math.ceil(math.log(2) / math.log1p(inner))
    log10 = math.log10(high.bit_length()) + sum(math.log10(len(shifts)) for shifts in choices)
    _announce(run, "lp-rounding", log10, _PARAMS.shift_guesses)
    while low < high:
        power = (low + high) // 2
        peak = float(instance.total_quantity / 2) * float(1 + inner) ** power
        is_refuted = True
        for shifts in itertools.product(*choices):
            if run.is_over:
                return
            fixed = dict(zip(heavy, shifts, strict=True))
            spec = configuration_lp_spec(instance, problem.step, peak=peak, fixed=fixed)
            outcome = solve_stage(run, "feasibility-lp", spec)
            is_refuted &= outcome.termination == "infeasible"
            if outcome.values is not None:
                draw(problem, OwnShares(read_shares(instance, problem.step, outcome.values), NAME))
        if is_refuted:
            run.prove(problem.original_bound(peak), NAME)
        low, high = (power + 1, high) if is_refuted else (low, power)


def enumerate_loads(
    run: Run,
    discretisation: Discretiser,
    test: Callable[[Discretisation, Sequence[int], str], Fraction],
) -> None:
    """Run §4.3: guess every load in units of ε²·ΣH/K, balance each class, and test the plan.

    The first guess solves every model. Later ones do so in a pure run, or where it can matter.
    """
    inner = inner_epsilon("few-intervals", epsilon_of(run))
    problem = discretisation(run, inner.denominator)
    instance, sets = problem.instance, problem.sets
    unit = inner**2 / len(sets) * instance.total_quantity
    choices = _shifts_to_guess(problem, range(len(instance)))
    classes = [
        ClassGuesses([instance.quantities[i] / unit for i in m], [choices[i] for i in m], sets[t])
        for t, m in instance.by_interval.items()
    ]
    _announce(run, "few-intervals", sum(c.log10 for c in classes), _PARAMS.load_guesses)
    overloads = [1.0]  # The makespan reached for each guess that the items may fit.

    @functools.cache
    def balanced(k: int, guess: Speeds) -> tuple[list[int], bool]:
        shifts, speeds = zip(*guess, strict=True)
        balance = LoadBalancing(list(map(float, classes[k].jobs)), speeds, float(inner))
        balance.solve(run, math.inf)
        if balance.bound <= 1 + TOLERANCE:
            overloads.append(balance.makespan)
        return [shifts[machine] for machine in balance.machines], balance.is_from_model

    positions = [i for members in instance.by_interval.values() for i in members]
    reached: dict[tuple[int, ...], Fraction] = {}
    for guess in _lazy_product(classes):
        if reached and run.is_over:
            return
        with as_pure(run, run.options.pure or not reached):
            parts, by_model = zip(*itertools.starmap(balanced, enumerate(guess)), strict=True)
            chosen = dict(zip(positions, itertools.chain(*parts), strict=True))
            if (shifts := tuple(chosen[i] for i in range(len(instance)))) not in reached:
                source = "mimicking-partition" if any(by_model) else "a guess, packed greedily"
                reached[shifts] = test(problem, shifts, source)
    if not run.deadline.expired:
        # Lemma 4.5: some plan overloaded the best loads, each a unit too high, by 1 + ε at most.
        excess = unit * sum(map(len, sets.values()))
        bound = min(reached.values()) / Fraction(max(overloads)) - excess
        run.prove(problem.original_bound(bound), "mimicking-partitions")


class ClassGuesses:
    """The guesses (27) for one class: every load over-estimated by at most one unit.

    Few jobs can reach only few of the paper's guesses. Then just those are made, with no machine
    for a shift that gets no load.

    Args:
        jobs: The items' quantities, in units.
        choices: The shifts that each of them may take.
        shifts: The class's discretisation set.
    """

    def __init__(
        self, jobs: Sequence[Fraction], choices: Sequence[Sequence[int]], shifts: Sequence[int]
    ) -> None:
        """Estimate the guesses by jobs and by loads, and choose the way that has fewer."""
        self.jobs, self._choices, self._shifts = jobs, choices, shifts
        units, bars = math.floor(sum(jobs)), len(shifts) - 1
        self._totals = range(max(0, units - bars), units + 1)
        """What the loads can add up to once each is rounded down."""
        by_jobs = sum(math.log10(len(own)) for own in choices)
        most = math.comb(units + bars + 1, bars + 1) if by_jobs > math.log10(units + 1) else None
        by_loads = most and math.log10(most - math.comb(self._totals[0] + bars, bars + 1))
        self._is_by_loads = by_loads is not None and by_loads < by_jobs
        self.log10 = by_jobs if by_loads is None else min(by_jobs, by_loads)
        """The logarithm of an upper limit of their number."""

    def __iter__(self) -> Iterator[Speeds]:
        """Iterate over the guesses, by loads or by jobs, whichever was estimated to give fewer."""
        return self._by_loads() if self._is_by_loads else self._by_jobs()

    def _by_loads(self) -> Iterator[Speeds]:
        """Yield every way to cut each total into as many parts as there are shifts."""
        bars = len(self._shifts) - 1
        for total in self._totals:
            for cuts in itertools.combinations(range(total + bars), bars):
                speeds = (b - a for a, b in itertools.pairwise((-1, *cuts, total + bars)))
                yield tuple(zip(self._shifts, speeds, strict=True))

    def _by_jobs(self) -> Iterator[Speeds]:
        """Yield the guess that each assignment of the jobs makes right, once."""
        seen = set()
        for shifts in itertools.product(*self._choices):
            loads: dict[int, Fraction] = defaultdict(Fraction)
            for job, shift in zip(self.jobs, shifts, strict=True):
                loads[shift] += job
            guess = tuple((shift, math.floor(loads[shift]) + 1) for shift in sorted(loads))
            if guess not in seen:
                seen.add(guess)
                yield guess


def _lazy_product(classes: Sequence[ClassGuesses]) -> Iterator[tuple[Speeds, ...]]:
    """Yield every combination of the classes' guesses, without listing them first."""
    if not classes:
        yield ()
        return
    for guess in classes[0]:
        yield from ((guess, *rest) for rest in _lazy_product(classes[1:]))


def _shifts_to_guess(problem: Discretisation, items: Sequence[int]) -> list[list[int]]:
    """Return each item's shifts below its clock limit, in an order that soon comes near to any."""
    limits, intervals = problem.clock_limits(items), problem.instance.intervals

    @functools.cache
    def below(interval: int, limit: int) -> list[int]:
        shifts = [shift for shift in problem.sets[interval] if shift < limit]
        return [shifts[j] for j in sorted(range(len(shifts)), key=lambda j: f"{j:020b}"[::-1])]

    return [below(intervals[i], limits[i]) for i in items]


def _announce(run: Run, scheme: str, log10: float, limit: int) -> None:
    """State how many guesses lie ahead and start the back end, or refuse more than `limit`."""
    count = f"{round(10**log10):,}" if log10 < 12 else f"about 10^{log10:,.0f}"
    if log10 > math.log10(limit + 0.5):
        raise TooLargeError(
            f"literal {scheme} would make {count} guesses, and the limit is {limit:,}; "
            "try fewer items or a larger epsilon, or leave out --literal"
        )
    run.note("count-guesses", guesses=round(10**log10))
    _LOG.warning("literal %s makes up to %s guesses", scheme, count)
    start_back_end_once(run)
