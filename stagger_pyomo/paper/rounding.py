"""Theorem 1.3: round the configuration LP at random. For short cycles."""

import heapq
import itertools
import math
import random
from collections.abc import Callable, Collection, Mapping, Sequence
from fractions import Fraction

from stagger_pyomo.core.exact import Number, exact_sum
from stagger_pyomo.core.instance import Instance, derived
from stagger_pyomo.engine.model_stage import solve_stage
from stagger_pyomo.engine.run import Run
from stagger_pyomo.formulations.configuration_lp import NAME, configuration_lp_spec, read_shares
from stagger_pyomo.paper.discretisation import (
    Discretisation,
)
from stagger_pyomo.paper.epsilon import (
    announce_guesses,
    checked_epsilon,
)

Shares = Sequence[Mapping[int, float]]
"""For each item, the probability of each of its shifts."""
Rounding = Callable[[Shares, random.Random], Sequence[int]]

_DRAWS = 64
_NEGLIGIBLE_SHARE = 1e-9
_MAX_GUESSES = 20_000


def heavy_items(instance: Instance, epsilon: Number) -> list[int]:
    """Step 2 of §3.2: the positions of the items with H ≥ δ·ΣH, for δ = ε³/(36·ln 2Λ)."""
    delta = checked_epsilon(epsilon) ** 3 / Fraction(36 * math.log(2 * instance.cycle))
    return [i for i, h in enumerate(instance.quantities) if h >= delta * instance.total_quantity]


def solve_configuration_lp(
    run: Run, problem: Discretisation, heavy: Collection[int]
) -> Shares | None:
    """Steps 1 to 3: minimise the peak with the heavy items whole, and prove what that shows.

    The LP cannot tell the light items of one interval apart, and simplex stalls on their ties.
    So they enter as one item, whose shares are handed back to them. The optimum is the same.

    Returns None if time runs out before there is a solution.
    """
    instance, whole = problem.instance, set(heavy)
    light = ([i for i in members if i not in whole] for members in instance.by_interval.values())
    pools = [*([i] for i in heavy), *filter(None, light)]
    pooled = derived(
        [instance.intervals[pool[0]] for pool in pools],
        [exact_sum(instance.quantities[i] for i in pool) for pool in pools],
        [instance.items[pool[0]] for pool in pools],
        {},
    )
    floor, gap = problem.goal(run)
    if len(heavy) < len(instance):
        gap /= 2  # The other half is for the rounding.
    limits = dict(enumerate(problem.clock_limits(heavy).values()))
    spec = configuration_lp_spec(
        pooled, problem.step, binary=range(len(heavy)), at_least=floor, limits=limits
    )
    outcome = solve_stage(run, "configuration-lp", spec, gap=gap / (1 + gap))
    if outcome.bound is not None:
        run.prove(problem.original_bound(outcome.bound), NAME)
    if outcome.values is None:
        return None
    shares: dict[int, Mapping[int, float]] = {}
    for pool, share in zip(pools, read_shares(pooled, problem.step, outcome.values), strict=True):
        if pool[0] in whole:
            share = {max(share, key=share.__getitem__): 1.0}
        shares |= _share_out(instance, pool, share)
    return [shares[i] for i in range(len(instance))]


def round_independently(shares: Shares, rng: random.Random) -> list[int]:
    """Step 4: each item draws its shift, with its shares as the probabilities."""
    return [rng.choices(list(share), list(share.values()))[0] for share in shares]


def _share_out(
    instance: Instance, pool: Sequence[int], share: Mapping[int, float]
) -> dict[int, dict[int, float]]:
    """Shares for the items of a pool that give each shift the load that `share` gives it.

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


def draw_plans(
    run: Run, problem: Discretisation, shares: Shares, rounding: Rounding, rng: random.Random
) -> None:
    """Steps 4 and 5, repeated until a plan keeps the promise or the draws run out."""
    fractional = sum(len(share) > 1 for share in shares)
    with run.stage("round", fractional_items=fractional) as details:
        for draw in range(_DRAWS if fractional else 1):
            run.propose(problem.original_shifts(rounding(shares, rng)), "round")
            details.update(draws=draw + 1, peak=float(run.peak))
            if run.is_over:
                return


def enumerate_guesses(
    run: Run, problem: Discretisation, inner: Fraction, rounding: Rounding, rng: random.Random
) -> None:
    """§3.2 as written: a feasibility LP for each guessed peak and each guess of heavy shifts."""
    instance = problem.instance
    heavy = heavy_items(instance, inner)
    choices = [problem.sets[instance.intervals[i]] for i in heavy]
    peaks = 1 + math.ceil(math.log(2) / math.log1p(inner))
    log10 = math.log10(peaks) + sum(math.log10(len(shifts)) for shifts in choices)
    announce_guesses(run, "lp-rounding", log10, _MAX_GUESSES)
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
                shares = read_shares(instance, problem.step, outcome.values)
                draw_plans(run, problem, shares, rounding, rng)
        if refuted:
            run.prove(problem.original_bound(peak), NAME)
