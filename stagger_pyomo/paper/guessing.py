"""Step 1 of §4.3: how much of each class takes each shift."""

import copy
import itertools
import math
from collections import defaultdict
from collections.abc import Collection, Iterable, Iterator, Mapping, Sequence
from dataclasses import dataclass, replace
from fractions import Fraction

from stagger_pyomo.core.instance import derived
from stagger_pyomo.core.plan import Plan
from stagger_pyomo.engine.model_stage import solve_stage
from stagger_pyomo.engine.run import Run
from stagger_pyomo.formulations.loads import NAME, loads_spec, read_loads
from stagger_pyomo.formulations.slots import Circle, count_order_times, fold, order_times
from stagger_pyomo.formulations.spec import ModelSpec
from stagger_pyomo.paper.discretisation import Discretisation
from stagger_pyomo.peak import find_peak
from stagger_pyomo.solvers.job import Outcome, Start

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


def guess_loads(
    run: Run, problem: Discretisation, heavy: Collection[int], times: set[int]
) -> Loads | None:
    """Let the solver guess, with the heavy items whole, and prove what that shows.

    Where a cycle has too many order times, the model holds only `times`, and the exact evaluator
    adds to that set those at which a guess is too high. Returns None if time runs out first.
    """
    if not heavy:
        with run.stage("first-loads", classes=len(problem.sets)):
            return _refilling_loads(problem)
    instance, classes = problem.instance, fold(problem.sets).core
    complete = count_order_times(classes) <= _MAX_TIMES_AT_ONCE
    times.update(order_times(classes) if complete else _times_around(classes, 0))
    limits, loads = problem.clock_limits(heavy), None
    while not run.is_over:
        floor, gap = problem.goal(run)
        # Half of the gap is kept for the partition while there are light items.
        allowed = gap * (1 - 2 * _CUT_SHARE if len(heavy) == len(instance) else 1 / 2)
        spec = loads_spec(
            instance, problem.step, times=times, binary=heavy, at_least=floor, limits=limits
        )
        outcome = solve_repeatably(run, "guess-loads", spec, allowed)
        if outcome.bound is not None:
            run.prove(problem.original_bound(outcome.bound), NAME)
        if outcome.values is None:
            break
        loads = Loads(*read_loads(instance, problem.sets, outcome.values, heavy))
        claimed = outcome.values["peak"][None]
        tolerated = max(claimed * (1 + _CUT_SHARE * gap / (1 + gap)), floor * (1 + allowed))
        if complete or not (cuts := _missed_times(run, problem, loads, tolerated) - times):
            break
        times |= cuts
    return loads


def solve_repeatably(
    run: Run, stage: str, spec: ModelSpec, gap: float, start: Start | None = None
) -> Outcome:
    """Solve to within 1 + `gap` of the bound, on one thread and whatever the run's seed is."""
    unseeded = copy.copy(run)
    unseeded.options = replace(run.options, seed=0)
    return solve_stage(unseeded, stage, spec, gap=gap / (1 + gap), start=start, threads=1)


def super_items(orders: Iterable[tuple[int, int, Fraction]]) -> Plan:
    """Merge the (interval, shift, quantity) that share an interval and a shift into one item."""
    merged: defaultdict[tuple[int, int], Fraction] = defaultdict(Fraction)
    for interval, shift, quantity in orders:
        if quantity > 0:
            merged[interval, shift] += quantity
    intervals, shifts = zip(*merged, strict=True)
    names = [str(number) for number in range(len(merged))]
    return Plan(derived(intervals, list(merged.values()), names, {}), shifts)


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
    return Loads({}, fluid)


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
