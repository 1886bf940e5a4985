"""Theorem 1.3: round the configuration LP at random. For short cycles."""

import heapq
import math
import random
from collections.abc import Callable, Collection, Iterable, Iterator, Mapping, Sequence
from dataclasses import dataclass, replace
from fractions import Fraction
from typing import Any

import numpy as np

from stagger_pyomo.arithmetic.exact import Number
from stagger_pyomo.core.instance import Instance
from stagger_pyomo.engine.run import Run
from stagger_pyomo.formulations.configuration_lp import NAME, configuration_lp_spec, read_shares
from stagger_pyomo.formulations.slot_data import check_rows
from stagger_pyomo.formulations.slots import checked_epsilon, circles, order_times
from stagger_pyomo.paper.beam import affordable_beam, guess_shifts
from stagger_pyomo.paper.discretisation import Discretisation, Shares, even_shares, pooled
from stagger_pyomo.paper.estimator import latest_points, mean_levels
from stagger_pyomo.paper.models import Models
from stagger_pyomo.peak.tables import Floats

Rounding = Callable[[Shares, random.Random], Sequence[int]]

_NEGLIGIBLE_SHARE = 1e-9


@dataclass(frozen=True)
class RoundingParams:
    """The size of the LP, and the number of draws."""

    small_lp: int = 15_000
    """Up to this many terms in its rows for times, the LP is solved with all of them at once."""
    first_rows: int = 200
    new_rows: int = 100
    least_draws: int = 4
    most_draws: int = 64
    items_drawn: int = 10_000
    """Between those limits, the draws are as many as make this many shifts."""
    derandomising_seconds: float = 0.5


_PARAMS = RoundingParams()


class OwnShares(list[Mapping[int, float]]):
    """Shares that the scheme made itself, so that no row of a user's is lost by rounding them."""

    def __init__(self, shares: Iterable[Mapping[int, float]], source: str) -> None:
        """Make a list of the shares that remembers what made them."""
        super().__init__(shares)
        self.source = source
        """What made them, for the history."""


def heavy_items(instance: Instance, epsilon: Number) -> list[int]:
    """Return the positions of §3.2's heavy items: H ≥ δ·ΣH, for δ = ε³/(36·ln 2Λ).

    Args:
        instance: The items.
        epsilon: The ε of the proof.

    Raises:
        InputError: If ε is not above 0.
    """
    delta = checked_epsilon(epsilon) ** 3 / Fraction(36 * math.log(2 * instance.cycle))
    return [i for i, h in enumerate(instance.quantities) if h >= delta * instance.total_quantity]


def solve_configuration_lp(
    run: Run, problem: Discretisation, heavy: Collection[int], *, models: Models | None = None
) -> Shares | None:
    """Minimise the peak with the heavy items whole (steps 1 to 3), and prove what that shows.

    A large LP starts with a few times, and gets rows for those at which its solution is too high.
    With no heavy item it is solved only in a pure run, since even shares are as good.

    Args:
        run: Gives the back end and the promise, and takes the bound.
        problem: The items and their sets.
        heavy: The positions of the items that must take a single shift.
        models: The scheme's time and the user's changes. By default, there are none.

    Returns:
        For each item, the share of each shift. None if time runs out before there is a solution.

    Raises:
        TooLargeError: If the cycle has too many order times.
    """
    models = models or Models(configuration_lp_spec)
    check_rows(NAME, circles(problem.sets))
    times = order_times(circles(problem.sets))
    is_small = len(times) * len(problem.sets) <= _PARAMS.small_lp
    if not (heavy or is_small or models.is_custom or run.options.pure):
        with run.stage("even-shares", times=len(times)):
            return OwnShares(even_shares(problem), "even-shares")

    whole, lifted, settled = set(heavy), models.lifted_items(problem, heavy), models.settled
    apart = range(len(problem.instance)) if models.is_custom else [*heavy, *lifted, *settled]
    pools = _pools(problem.instance, list(dict.fromkeys(apart)))
    merged = replace(problem, instance=pooled(problem.instance, pools))
    number = {pool[0]: k for k, pool in enumerate(pools)}
    binary, near = [number[i] for i in heavy], models.starting_shifts(run, problem)
    near = near and [near[pool[0]] for pool in pools]
    kept = {number[i]: shift for i, shift in settled.items()}
    floor, gap = problem.goal(run)
    floor = problem.least_peak if models.is_settling else floor
    form: dict[str, Any] = {
        "lifted": [number[i] for i in lifted],
        "settled": kept,
        "at_least": floor,
    }
    gap /= 1 if len(whole) == len(problem.instance) else 2  # The other half is for the rounding.
    rows = set(times if is_small else times[:: math.ceil(len(times) / _PARAMS.first_rows)])
    solved, is_complete = None, False
    while True:
        outcome = models.choose_shifts(run, NAME, merged, binary, gap, near, times=rows, **form)
        if outcome.values is None:
            break
        solved = read_shares(merged.instance, problem.step, outcome.values)
        for k, shift in kept.items():
            solved[k] = {shift: 1.0}
        if is_small or models.is_cut_short or run.is_over:
            break
        tolerated = max(outcome.values["peak"][None], floor) * (1 + max(gap / 4, 1e-6))
        if not (
            missed := _highest_times(times, _expected_levels(merged, solved, times), tolerated)
            - rows
        ):
            is_complete = True
            break
        rows |= missed
    if solved is None:
        return None
    source = NAME
    if not (is_small or is_complete or models.is_custom):
        solved, source = _mixed_with_even_shares(merged, solved, {*binary, *kept}, times)
    shares: dict[int, Mapping[int, float]] = {}
    for pool, share in zip(pools, solved, strict=True):
        if pool[0] in whole:
            share = {max(share, key=share.__getitem__): 1.0}
        shares |= _share_out(problem.instance, pool, share)
    return OwnShares((shares[i] for i in range(len(problem.instance))), source)


def round_independently(shares: Shares, rng: random.Random) -> list[int]:
    """Return a shift for each item, drawn with its shares as the probabilities (step 4).

    Args:
        shares: For each item, the share of each shift.
        rng: The source of the draws.
    """
    return [rng.choices(list(share), list(share.values()))[0] for share in shares]


def draw_plans(
    run: Run,
    problem: Discretisation,
    shares: Shares,
    rounding: Callable[[Shares], Sequence[int]],
    models: Models,
) -> None:
    """Offer draws until one keeps the promise or they run out (steps 4 and 5)."""
    fractional = sum(len(share) > 1 for share in shares)
    count = min(max(_PARAMS.items_drawn // len(shares), _PARAMS.least_draws), _PARAMS.most_draws)
    source = shares.source if isinstance(shares, OwnShares) else "the swapped relaxation"
    with run.stage("round", fractional_items=fractional) as details:

        def plans() -> Iterator[Sequence[int]]:
            for draw in range(count if fractional else 1):
                details["draws"] = draw + 1
                yield rounding(shares)

        is_traceable = isinstance(shares, OwnShares) or not fractional
        source += ", rounded" if fractional else ""
        models.offer(run, problem, plans(), source, is_traceable=is_traceable)
        details["peak"] = float(run.peak)


def derandomise(run: Run, problem: Discretisation, shares: Shares | None) -> Shares | None:
    """Round the heaviest split items by conditional expectations, where that is still of use."""
    if run.is_over or not isinstance(shares, OwnShares) or all(len(s) == 1 for s in shares):
        return None
    beam = affordable_beam(problem, min(_PARAMS.derandomising_seconds, run.deadline.remaining / 2))
    if beam is None:
        return None
    shifts = guess_shifts(run, problem, beam._replace(width=1, widest=1), shares)
    return with_shifts(problem, shares, shifts, "derandomise")


def with_shifts(
    problem: Discretisation, shares: Shares, shifts: Mapping[int, int], source: str
) -> Shares:
    """Return the shares with some items whole. Others that are alike mostly get one shift each."""
    alike: dict[int, list[int]] = {}
    for i, share in enumerate(shares):
        if i not in shifts:
            alike.setdefault(id(share), []).append(i)
    changed: dict[int, Mapping[int, float]] = {i: {shift: 1.0} for i, shift in shifts.items()}
    for pool in alike.values():
        changed |= _share_out(problem.instance, pool, shares[pool[0]])
    return OwnShares((changed[i] for i in range(len(shares))), source)


def _pools(instance: Instance, apart: Collection[int]) -> list[list[int]]:
    """Return the groups that enter the LP as one item: each of `apart`, and the rest by interval.

    The LP cannot tell light items apart, and simplex stalls on their ties. The optimum is the same.
    """
    single = set(apart)
    light = ([i for i in members if i not in single] for members in instance.by_interval.values())
    return [*([i] for i in apart), *filter(None, light)]


def _mixed_with_even_shares(
    problem: Discretisation, shares: Shares, whole: set[int], times: Sequence[int]
) -> tuple[list[dict[int, float]], str]:
    """Return the mix of some shares with even ones that has the lowest peak, and a name for it.

    An LP whose time ran out before it had the rows that it needs can be far too high elsewhere.
    """
    even = [shares[i] if i in whole else own for i, own in enumerate(even_shares(problem))]
    solved, steady = (
        _expected_levels(problem, shares, times),
        _expected_levels(problem, even, times),
    )
    part = min(
        (k / 8 for k in range(8, -1, -1)), key=lambda p: (steady + p * (solved - steady)).max()
    )
    mixed = [
        {s: x for s in other if (x := part * own.get(s, 0) + (1 - part) * other[s]) > 0}
        for own, other in zip(shares, even, strict=True)
    ]
    name = NAME if part == 1 else f"{NAME} mixed with even-shares" if part else "even-shares"
    return mixed, name


def _expected_levels(problem: Discretisation, shares: Shares, times: Sequence[int]) -> Floats:
    """Return the expected stock at each of the times."""
    instance, levels = problem.instance, np.zeros(len(times))
    for circle, total in zip(circles(problem.sets).values(), problem.totals, strict=True):
        members = instance.by_interval[circle.period]
        latest, ages = latest_points(circle, times)
        levels += mean_levels(problem, shares, members)[latest] - total * ages
    return levels


def _highest_times(times: Sequence[int], levels: Floats, tolerated: float) -> set[int]:
    """Return the times of the highest local peaks that are above what is tolerated."""
    is_top = (levels > tolerated) & (levels >= np.roll(levels, 1)) & (levels >= np.roll(levels, -1))
    tops = np.flatnonzero(is_top)
    return {times[t] for t in tops[np.argsort(-levels[tops])[: _PARAMS.new_rows]]}


def _share_out(
    instance: Instance, pool: Sequence[int], share: Mapping[int, float]
) -> dict[int, dict[int, float]]:
    """Return shares for a pool's items that give each shift the load that `share` gives it.

    The largest item takes the shift with the most room, so that mostly small items are split.
    """
    total = math.fsum(instance.quantities[i] for i in pool) / math.fsum(share.values())
    rooms = sorted((-total * x, shift) for shift, x in share.items())
    shares: dict[int, dict[int, float]] = {}
    for i in sorted(pool, key=lambda i: -instance.quantities[i]):
        quantity, left, shares[i] = float(instance.quantities[i]), 1.0, {}
        while len(rooms) > 1 and -rooms[0][0] < quantity * (left - _NEGLIGIBLE_SHARE):
            lack, shift = heapq.heappop(rooms)
            if lack < 0:
                shares[i][shift] = -lack / quantity
                left -= shares[i][shift]
        lack, shift = rooms[0]
        shares[i][shift] = left
        heapq.heapreplace(rooms, (lack + quantity * left, shift))
    return shares
