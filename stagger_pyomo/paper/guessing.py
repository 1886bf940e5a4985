"""Step 1 of §4.3: how much of each class takes each shift."""

import math
from collections import defaultdict
from collections.abc import Collection, Iterable, Mapping, Sequence
from dataclasses import dataclass
from fractions import Fraction

from stagger_pyomo.core.instance import derived
from stagger_pyomo.core.plan import Plan
from stagger_pyomo.engine.run import Run
from stagger_pyomo.formulations.loads import loads_spec, read_loads
from stagger_pyomo.formulations.slots import Circle, count_order_times, fold, order_times
from stagger_pyomo.paper.discretisation import Discretisation, even_shares
from stagger_pyomo.paper.models import Models
from stagger_pyomo.peak import find_peak

_MAX_TIMES_AT_ONCE = 4_000
_CUT_SHARE = 1 / 8
"""The part of the gap by which the level may pass the model's peak without causing a cut."""


@dataclass(frozen=True)
class Loads:
    """A guess: the shifts of the heavy items, and where the quantity of the others goes."""

    heavy: Mapping[int, int]
    """The shift of each heavy item, by position."""
    fluid: Mapping[int, Sequence[float]]
    """For each interval, the light quantity at each shift of its set."""


class OwnLoads(Loads):
    """Loads that the scheme guessed itself, so that no row is lost when they are mimicked."""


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
    if not (heavy or models.is_custom):
        with run.stage("first-loads", classes=len(problem.sets)):
            return _refilling_loads(problem)
    instance, core = problem.instance, fold(problem.sets).core
    complete = count_order_times(core) <= _MAX_TIMES_AT_ONCE
    if not complete:
        times.update(_times_around(core, 0))
    placed = range(len(instance) if models.is_custom else 0)
    near, loads = None if run.best is None else run.best.plan.shifts, None
    while True:
        floor, gap = problem.goal(run)
        # Half of the gap is kept for the partition while there are light items.
        allowed = gap * (1 - 2 * _CUT_SHARE if len(heavy) == len(instance) else 1 / 2)
        form = {"times": order_times(core) if complete else times, "placed": placed}
        outcome = models.choose_shifts(run, "guess-loads", problem, heavy, allowed, near, **form)
        if outcome.values is None:
            return loads
        loads = OwnLoads(*read_loads(instance, problem.sets, outcome.values, heavy))
        if complete or run.is_over:
            return loads
        claimed = outcome.values["peak"][None]
        tolerated = max(claimed * (1 + _CUT_SHARE * gap / (1 + gap)), floor * (1 + allowed))
        cuts = _missed_times(run, problem, loads, tolerated) - times
        times |= cuts
        if models.is_cut_short or not cuts:
            return loads


def even_loads(problem: Discretisation, heavy: Mapping[int, int]) -> Loads:
    """The guess that has these shifts, and spreads every other item evenly."""
    instance, shares, fluid = problem.instance, even_shares(problem), {}
    for interval, members in instance.by_interval.items():
        light = math.fsum(instance.quantities[i] for i in members if i not in heavy)
        fluid[interval] = [light * share for share in shares[members[0]].values()]
    return OwnLoads(heavy, fluid)


def super_items(orders: Iterable[tuple[int, int, Fraction]]) -> Plan:
    """Merge the (interval, shift, quantity) that share an interval and a shift into one item."""
    merged: defaultdict[tuple[int, int], Fraction] = defaultdict(Fraction)
    for interval, shift, quantity in orders:
        if quantity > 0:
            merged[interval, shift] += quantity
    intervals, shifts = zip(*merged, strict=True)
    names = [str(number) for number in range(len(merged))]
    return Plan(derived(intervals, list(merged.values()), names, {}), shifts)


def _refilling_loads(problem: Discretisation) -> Loads:
    """Homer's rule in each class: an order takes the slot by which the stock fell by its size.

    With no heavy items the model could prove nothing, and would spread its fluid with no regard
    for the items' sizes. Each class starts at another phase.
    """
    instance, fluid = problem.instance, {}
    for k, (interval, members) in enumerate(instance.by_interval.items()):
        total = math.fsum(instance.quantities[i] for i in members)
        loads, phase = [0.0] * len(problem.sets[interval]), k * math.sqrt(2)
        for i in instance.by_interval[interval]:
            phase += instance.quantities[i] / total
            loads[round(phase * len(loads)) % len(loads)] += float(instance.quantities[i])
        fluid[interval] = loads
    return OwnLoads({}, fluid)


def _missed_times(run: Run, problem: Discretisation, loads: Loads, tolerated: float) -> set[int]:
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
    """`time`, and the order nearest to it of every slot, so that one cut brings many."""
    return {time} | {
        time + (point - time + period // 2) % period - period // 2
        for period, points in classes.values()
        for point in points
    }
