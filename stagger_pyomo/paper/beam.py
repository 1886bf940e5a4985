"""Guess shifts item by item, heaviest first, and keep only the guesses with the lowest estimator.

The paper enumerates every guess of the heavy items' shifts. This is that enumeration, cut to a
*beam* of a given width. An item that is not yet placed counts with its shares. With width 1, it is
the method of conditional expectations, which takes the chance out of the rounding of §3.2.
"""

import math
from collections.abc import Sequence
from dataclasses import dataclass
from typing import NamedTuple

import numpy as np

from stagger_pyomo.engine.run import Run
from stagger_pyomo.formulations.slots import count_order_times, fold
from stagger_pyomo.paper.discretisation import Discretisation, Shares, even_shares, evenly_spaced
from stagger_pyomo.paper.estimator import Estimator, mean_levels, phases_of
from stagger_pyomo.peak.tables import Floats


@dataclass(frozen=True)
class BeamParams:
    """The work of the first beam, and the limits of any."""

    first_seconds: float = 0.25
    first_slots: int = 32
    least_slots: int = 8
    most_slots: int = 600
    most_cells: int = 4_000_000
    sharpnesses: tuple[float, ...] = (10.0, 4.0, 14.0, 7.0)
    """The rounds take these in turn. A blunt beam suits a few large items among many small ones."""
    beta_step: float = 1.3
    """β moves in steps, since each change rebuilds the estimator."""


_PARAMS = BeamParams()


class Beam(NamedTuple):
    """How a beam is run."""

    items: int
    """How many of the heaviest items it places."""
    width: int
    """How many guesses it keeps, on average. A heavier item gets more."""
    widest: int
    sharpness: float = 10.0
    """β times the root of the sum of the squared quantities still to place."""


def beam_of_round(run: Run, number: int) -> tuple[Discretisation, dict[int, int]] | None:
    """Run the beam of a round. Return its sets and the shifts that it chose, if it had time.

    It doubles its work from round to round, and does not depend on ε. So a run with a smaller ε
    goes through the same guesses, and only stops later.
    """
    seconds = min(_PARAMS.first_seconds * 2.0 ** min(number, 30), run.deadline.remaining / 2)
    slots = _PARAMS.first_slots << min((number + 1) // 2, 4)
    sharpness = _PARAMS.sharpnesses[number % len(_PARAMS.sharpnesses)]
    while slots >= _PARAMS.least_slots and not run.is_over:
        problem = evenly_spaced(run, slots)
        if (beam := affordable_beam(problem, seconds)) is not None:
            return problem, guess_shifts(run, problem, beam._replace(sharpness=sharpness))
        slots //= 2
    return None


def affordable_beam(problem: Discretisation, seconds: float) -> Beam | None:
    """Return the beam that should take that long, or None if not even one guess fits in memory.

    It is an estimate, never a measurement, so that every machine makes the same guesses.
    """
    sizes = [len(shifts) for shifts in problem.sets.values()]
    folding, slots = fold(problem.sets), max(sizes)
    times, core = count_order_times(folding.core), len(folding.core)
    if slots > _PARAMS.most_slots or times * core > _PARAMS.most_cells:
        return None
    depth, items = 1 + len(folding.parents) / 2, len(problem.instance)
    overhead = 1e-4 + 3e-5 * depth
    a_guess = 3e-8 * times * (1 + 4 * core / items) + 3e-9 * sum(sizes) + 1e-7 * slots
    a_guess += 2.5e-8 * depth * slots * (1 + slots / 64)
    widest = max(1, _PARAMS.most_cells // (times + 2 * sum(sizes)))
    width = min(max(1, int((seconds / items - overhead) / a_guess)), widest)
    return Beam(min(items, math.ceil(seconds / (overhead + a_guess))), width, widest)


def guess_shifts(
    run: Run, problem: Discretisation, beam: Beam, shares: Shares | None = None
) -> dict[int, int]:
    """Run a beam, and return its best guess's shifts. If time runs out, fewer items have one.

    Args:
        run: Gives the clock and the trace.
        problem: The items and their sets.
        beam: How many items to place, and how many guesses to keep.
        shares: How the items count until they are placed. By default, evenly. Those with a
            single shift keep it.
    """
    instance, sets = problem.instance, problem.sets
    quantities = np.array([float(h) for h in instance.quantities])
    classes = {interval: k for k, interval in enumerate(sets)}
    phases = [phases_of(*entry) for entry in sets.items()]
    stage = "beam" if shares is None else "derandomise"
    shares = even_shares(problem) if shares is None else shares

    order = [i for i in np.argsort(-quantities, kind="stable").tolist() if len(shares[i]) > 1]
    placed = order[: beam.items]
    if not placed:
        return {}
    widths = np.clip(beam.width * quantities[placed] / quantities[placed].mean(), 1, beam.widest)
    betas = _betas(quantities, order, beam.sharpness)
    with run.stage(stage, items=len(placed), width=int(widths[0])):
        groups = instance.by_interval.values()
        levels = [mean_levels(problem, shares, members) for members in groups]
        estimator = Estimator(sets, problem.totals, levels)
        choices = []
        for i, beta, width in zip(placed, betas, widths.astype(int), strict=False):
            if run.deadline.expired:
                break
            k, quantity = classes[instance.intervals[i]], quantities[i]
            before = mean_levels(problem, shares, [i], phases[k])
            estimator.sharpen(beta)
            scores = _scores(*estimator.by_slot(k), phases[k], beta * quantity, beta * before)
            # Guesses with the same score nearly always differ only by a move of the clock.
            best = np.unique(scores.round(7), return_index=True)[1][:width]
            kept, slots = np.divmod(best, len(phases[k]))
            after = quantity * (1 - (phases[k] - phases[k][slots, None]) % 1)
            estimator.branch(kept, k, after - before)
            choices.append((i, kept, slots))

        guess, shifts = int(estimator.peaks().argmin()), {}
        for i, kept, slots in reversed(choices):
            shifts[i], guess = sets[instance.intervals[i]][slots[guess]], kept[guess]
    return shifts


def _betas(quantities: Floats, order: Sequence[int], sharpness: float) -> list[float]:
    """Return β for each item in turn: sharper as the items still to place get smaller."""
    spread = np.sqrt(np.cumsum(quantities[order][::-1] ** 2)[::-1])
    betas = sharpness / np.maximum(spread, quantities.max() / 20)
    return list(_PARAMS.beta_step ** np.floor(np.log(betas) / math.log(_PARAMS.beta_step)))


def _scores(
    estimate: Floats, parts: Floats, phases: Floats, height: float, before: Floats
) -> Floats:
    """Return each guess's estimator with each slot for one item, whose levels were `before`.

    After slot j, an order of that height at slot s has left height·(1 − (phase j − phase s) mod 1).
    """
    weights = parts * np.exp(-before - height * phases)
    earlier = np.cumsum(weights, axis=1) - weights
    later = np.cumsum(weights[:, ::-1], axis=1)[:, ::-1]
    return np.asarray(estimate + height * phases + np.log(later * math.exp(height) + earlier))
