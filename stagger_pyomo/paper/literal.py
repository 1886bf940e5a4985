"""Literal mode: every guess of §3.2 and of §4.3, as the paper makes them."""

import functools
import itertools
import logging
import math
from collections.abc import Callable, Iterator, Sequence
from fractions import Fraction

from stagger_pyomo.engine.model_stage import solve_stage
from stagger_pyomo.engine.run import Run
from stagger_pyomo.formulations.configuration_lp import NAME, configuration_lp_spec, read_shares
from stagger_pyomo.paper.discretisation import Discretisation, Shares
from stagger_pyomo.paper.mimicking import TOLERANCE, Balance
from stagger_pyomo.paper.rounding import OwnShares, heavy_items
from stagger_pyomo.support.errors import TooLargeError

_MAX_SHIFT_GUESSES = 20_000
_MAX_LOAD_GUESSES = 1_000_000
_LOG = logging.getLogger("stagger_pyomo")


def enumerate_shifts(
    run: Run, problem: Discretisation, inner: Fraction, draw: Callable[[Shares], object]
) -> None:
    """§3.2 as written: a feasibility LP for each guessed peak and each guess of heavy shifts."""
    instance = problem.instance
    heavy = heavy_items(instance, inner)
    choices = [problem.sets[instance.intervals[i]] for i in heavy]
    peaks = 1 + math.ceil(math.log(2) / math.log1p(inner))
    log10 = math.log10(peaks) + sum(math.log10(len(shifts)) for shifts in choices)
    _announce(run, "lp-rounding", log10, _MAX_SHIFT_GUESSES)
    for power in range(peaks):
        peak = float(instance.total_quantity / 2) * float(1 + inner) ** power
        refuted = True
        for shifts in itertools.product(*choices):
            if run.is_over:
                return
            fixed = dict(zip(heavy, shifts, strict=True))
            spec = configuration_lp_spec(instance, problem.step, peak=peak, fixed=fixed)
            outcome = solve_stage(run, "feasibility-lp", spec)
            refuted &= outcome.termination == "infeasible"
            if outcome.values is not None:
                draw(OwnShares(read_shares(instance, problem.step, outcome.values)))
        if refuted:
            run.prove(problem.original_bound(peak), NAME)


def enumerate_loads(
    run: Run, problem: Discretisation, inner: Fraction, test: Callable[[Sequence[int]], Fraction]
) -> None:
    """§4.3 as written: guess every load in units of ε²·ΣH/K, balance each class, and test."""
    instance, sets = problem.instance, problem.sets
    unit = inner**2 / len(sets) * instance.total_quantity
    jobs = {t: [instance.quantities[i] / unit for i in m] for t, m in instance.by_interval.items()}
    sizes = [(sum(jobs[t], Fraction(0)), len(sets[t])) for t in sets]
    log10 = sum(math.log10(count_load_guesses(*size)) for size in sizes)
    _announce(run, "few-intervals", log10, _MAX_LOAD_GUESSES)

    overloads = [1.0]  # The makespan reached for each guess that the items may fit.

    @functools.cache
    def class_shifts(interval: int, speeds: tuple[int, ...]) -> list[int]:
        balance = Balance(list(map(float, jobs[interval])), speeds, float(inner))
        balance.settle(run, math.inf)
        if balance.bound <= 1 + TOLERANCE:
            overloads.append(balance.makespan)
        return [sets[interval][machine] for machine in balance.machines]

    reached: dict[tuple[int, ...], Fraction] = {}
    for guess in itertools.product(*(load_guesses(*size) for size in sizes)):
        if run.is_over:
            return
        chosen: dict[int, int] = {}
        for (interval, members), speeds in zip(instance.by_interval.items(), guess, strict=True):
            chosen.update(zip(members, class_shifts(interval, speeds), strict=True))
        shifts = tuple(chosen[i] for i in range(len(instance)))
        if shifts not in reached:
            reached[shifts] = test(shifts)
    # Lemma 4.5: some tested plan overloaded the best loads, each a unit too high, by 1 + ε at most.
    bound = min(reached.values()) / Fraction(max(overloads)) - unit * sum(map(len, sets.values()))
    run.prove(problem.original_bound(bound), "mimicking-partitions")


def count_load_guesses(units: Fraction, slots: int) -> int:
    """The length of `load_guesses`."""
    return sum(math.comb(total + slots - 1, slots - 1) for total in _totals(units, slots))


def load_guesses(units: Fraction, slots: int) -> Iterator[tuple[int, ...]]:
    """(27): every way to over-estimate, by at most one unit each, loads that add up to `units`."""
    for total in _totals(units, slots):
        for bars in itertools.combinations(range(total + slots - 1), slots - 1):
            yield tuple(b - a for a, b in itertools.pairwise((-1, *bars, total + slots - 1)))


def _totals(units: Fraction, slots: int) -> range:
    """What the loads can add up to once each is rounded down."""
    return range(max(0, math.floor(units) - slots + 1), math.floor(units) + 1)


def _announce(run: Run, scheme: str, log10: float, limit: int) -> None:
    """State how many guesses the literal mode faces, and refuse more than `limit`."""
    count = f"{round(10**log10):,}" if log10 < 12 else f"about 10^{log10:,.0f}"
    if log10 > math.log10(limit + 0.5):
        raise TooLargeError(
            f"literal {scheme} would make {count} guesses, and the limit is {limit:,}; "
            "try fewer items or a larger epsilon, or leave out --literal"
        )
    with run.stage("count-guesses", guesses=round(10**log10)):
        _LOG.warning("literal %s makes up to %s guesses", scheme, count)
