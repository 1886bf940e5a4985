"""Step 1 of §4.3: how much of each class takes each shift."""

import math
from collections import defaultdict
from collections.abc import Collection, Iterable, Mapping, Sequence
from dataclasses import dataclass
from fractions import Fraction
from typing import Any

import numpy as np

from stagger_pyomo.core.instance import derived
from stagger_pyomo.core.plan import Plan
from stagger_pyomo.engine.run import Run
from stagger_pyomo.formulations.loads import NAME, loads_spec, read_loads
from stagger_pyomo.formulations.slots import Circle, count_order_times, fold, order_times
from stagger_pyomo.paper.discretisation import Discretisation, even_shares
from stagger_pyomo.paper.estimator import latest_points
from stagger_pyomo.paper.models import Models
from stagger_pyomo.peak import find_peak


@dataclass(frozen=True)
class GuessingParams:
    """Which times have a row in the loads model."""

    times_at_once: int = 2_000
    """With more order times, the model starts with some of them, and gets cuts."""
    first_times: int = 800
    times_ranked: int = 200_000
    """Up to this many order times, the first are those at which the least stock has been used."""
    cut_share: float = 1 / 8
    """The part of the gap by which the level may pass the model's peak without causing a cut."""


_PARAMS = GuessingParams()


@dataclass(frozen=True)
class Loads:
    """A guess: the shifts of the heavy items, and where the quantity of the others goes."""

    heavy: Mapping[int, int]
    """The shift of each heavy item, by position."""
    fluid: Mapping[int, Sequence[float]]
    """For each interval, the light quantity at each shift of its set."""


@dataclass(frozen=True)
class OwnLoads(Loads):
    """Loads that the scheme guessed itself, so that mimicking them loses no row of a user's."""

    source: str
    """What guessed them, for the history."""


def guess_loads(
    run: Run,
    problem: Discretisation,
    heavy: Collection[int],
    times: set[int],
    *,
    models: Models | None = None,
) -> Loads | None:
    """Let the loads model guess, with the heavy items whole, and prove what that shows.

    Args:
        run: Gives the back end and the promise, and takes the bound.
        problem: The items and their sets.
        heavy: The positions of the items that must take a single shift.
        times: Where a cycle has too many order times, the model holds only these. Those at which
            the exact evaluator finds a guess too high are added to the set.
        models: The scheme's time and the user's changes. By default, there are none.

    Returns:
        The guess, or None if time runs out before there is one.

    Raises:
        TooLargeError: If the model would be too large.
    """
    models = models or Models(loads_spec)
    if not (heavy or models.is_custom or run.options.pure):
        return homer_loads(run, problem)
    instance, core = problem.instance, fold(problem.sets).core
    complete = count_order_times(core) <= _PARAMS.times_at_once
    if not complete:
        times.update(_first_times(problem, core))
    form: dict[str, Any] = {
        "placed": range(len(instance) if models.is_custom else 0),
        "lifted": models.lifted_items(problem, heavy),
        "settled": models.settled,
        "times": order_times(core) if complete else times,
    }
    near, loads, share = models.starting_shifts(run, problem), None, _PARAMS.cut_share
    while True:
        floor, gap = problem.goal(run)
        form["at_least"] = floor = problem.least_peak if models.is_settling else floor
        # Half of the gap is kept for the partition while there are light items.
        allowed = gap * (1 - 2 * share if len(heavy) == len(instance) else 1 / 2)
        outcome = models.choose_shifts(run, "guess-loads", problem, heavy, allowed, near, **form)
        if outcome.values is None:
            return loads
        shifts, fluid = read_loads(instance, problem.sets, outcome.values, heavy)
        loads = OwnLoads({**models.settled, **shifts}, fluid, NAME)
        if complete or run.is_over or not (heavy or models.is_custom or models.is_settling):
            return loads
        claimed = outcome.values["peak"][None]
        tolerated = max(claimed * (1 + share * gap / (1 + gap)), floor * (1 + allowed))
        cuts = _missed_times(run, problem, loads, tolerated) - times
        times |= cuts
        if models.is_cut_short or not cuts:
            return loads


def homer_loads(run: Run, problem: Discretisation) -> Loads:
    """Guess by Homer's rule: an order takes the slot by which its class's stock fell by its size.

    With no heavy items, the loads model spreads its fluid with no regard for the items' sizes.
    Each class starts at another phase.
    """
    instance, fluid = problem.instance, {}
    with run.stage("first-loads", classes=len(problem.sets)):
        for k, (interval, members) in enumerate(instance.by_interval.items()):
            loads, phase = [0.0] * len(problem.sets[interval]), k * math.sqrt(2)
            for i in members:
                phase += instance.quantities[i] / problem.totals[k]
                loads[round(phase * len(loads)) % len(loads)] += float(instance.quantities[i])
            fluid[interval] = loads
    return OwnLoads({}, fluid, "homer")


def even_loads(problem: Discretisation, heavy: Mapping[int, int], source: str) -> Loads:
    """Return the guess that has these shifts, and spreads every other item evenly."""
    instance, shares, fluid = problem.instance, even_shares(problem), {}
    for interval, members in instance.by_interval.items():
        light = math.fsum(instance.quantities[i] for i in members if i not in heavy)
        fluid[interval] = [light * share for share in shares[members[0]].values()]
    return OwnLoads(heavy, fluid, source)


def super_items(orders: Iterable[tuple[int, int, Fraction]]) -> Plan:
    """Merge the (interval, shift, quantity) that share an interval and a shift into one item."""
    merged: defaultdict[tuple[int, int], Fraction] = defaultdict(Fraction)
    for interval, shift, quantity in orders:
        if quantity > 0:
            merged[interval, shift] += quantity
    intervals, shifts = zip(*merged, strict=True)
    names = [str(number) for number in range(len(merged))]
    return Plan(derived(intervals, list(merged.values()), names, {}), shifts)


def _first_times(problem: Discretisation, core: Mapping[int, Circle]) -> set[int]:
    """Return the times to start with: those at which every class has a slot just behind it."""
    first = _times_around(core, 0)
    if count_order_times(core) > _PARAMS.times_ranked:
        return first
    times, intervals = order_times(core), list(problem.sets)
    latest = {k: latest_points(circle, times) for k, circle in core.items()}
    used = sum(problem.totals[k] * (core[k].period / intervals[k]) * latest[k][1] for k in core)
    order = np.argsort(used, kind="stable")
    points = np.column_stack([numbers[order] for numbers, _ in latest.values()])
    distinct = np.sort(np.unique(points, axis=0, return_index=True)[1])
    return first | {times[t] for t in order[distinct[: _PARAMS.first_times]]}


def _missed_times(run: Run, problem: Discretisation, loads: Loads, tolerated: float) -> set[int]:
    """Return the times around the guess's peak if that is above `tolerated`, and else none."""
    instance = problem.instance
    orders = [(instance.intervals[i], s, instance.quantities[i]) for i, s in loads.heavy.items()]
    for interval, shifts in problem.sets.items():
        amounts = map(Fraction, loads.fluid[interval])
        orders += [(interval, *order) for order in zip(shifts, amounts, strict=True)]
    with run.stage("separate") as details:
        peak = find_peak(super_items(orders), None, run.evaluation_seconds)
        details.update(super_items=len(peak.plan), cut=peak.peak_at_least > tolerated)
    return _times_around(fold(problem.sets).core, int(peak.peak_time)) if details["cut"] else set()


def _times_around(classes: Mapping[int, Circle], time: int) -> set[int]:
    """Return `time`, and the order nearest to it of every slot, so one cut brings many."""
    return {time} | {
        time + (point - time + period // 2) % period - period // 2
        for period, points in classes.values()
        for point in points
    }
