"""The stages that Theorems 1.3 and 1.4 share: few whole shifts (§3.1, §5.1), and heavy items."""

import math
from bisect import bisect_left
from collections.abc import Collection, Iterator, Mapping, Sequence
from dataclasses import dataclass
from fractions import Fraction
from functools import cached_property

from stagger_pyomo.arithmetic.exact import Exact, exact_sum, sum_above, to_exact
from stagger_pyomo.core.instance import Instance, derived
from stagger_pyomo.core.problem import Problem
from stagger_pyomo.core.reductions import (
    Reduction,
    clock_limits,
    move_clock,
    remove_private_factors,
)
from stagger_pyomo.engine.run import Run
from stagger_pyomo.formulations.slot_lifting import mean_lifted_level, slot_costs
from stagger_pyomo.formulations.slots import Sets, discretisation_set
from stagger_pyomo.paper.epsilon import epsilon_of, least
from stagger_pyomo.support.checks import require_number
from stagger_pyomo.support.errors import TooLargeError
from stagger_pyomo.values.shifts import ShiftSet

Shares = Sequence[Mapping[int, float]]
"""For each item, the probability of each of its shifts."""

_LOSS_SHARE = Fraction(2, 5)
"""The part of the promise that the sets may use up. The rest is for the solver and the rounding."""
_SOLVER_TOTAL = 1000
_SOLVER_TOLERANCE = Fraction(1, 10**7)
_FEWEST_SLOTS = 4
_MAX_SLOTS = 500_000
_WORTH_ALL_SHIFTS = 5
_FIRST_HEAVY = 4


@dataclass(frozen=True)
class Discretisation:
    """An instance with few whole shifts that stands in for the user's.

    A plan of peak p for it is a plan of peak `unit`·p + `constant` for the original, and its best
    plan within `sets` is at most `loss` above the original's optimum.
    """

    instance: Instance
    """Without private factors, with intervals `grid` times as long, and quantities in `unit`s."""
    step: Fraction
    """The ε of §3.1: the distance between two shifts, as a fraction of the interval."""
    grid: int
    unit: Fraction
    constant: Fraction
    loss: Fraction

    @cached_property
    def sets(self) -> Sets:
        """For each interval, the shifts 𝒟."""
        intervals = self.instance.by_interval
        if sum(min(interval, self.step.denominator) for interval in intervals) > _MAX_SLOTS:
            raise TooLargeError(
                f"the discretisation sets would have over {_MAX_SLOTS:,} shifts; "
                "try a larger epsilon, or the method auto"
            )
        return {interval: discretisation_set(interval, self.step) for interval in intervals}

    @cached_property
    def totals(self) -> list[float]:
        """The quantity of each class."""
        items = self.instance
        return [math.fsum(items.quantities[i] for i in m) for m in items.by_interval.values()]

    @cached_property
    def waiting_costs(self) -> dict[int, list[float]]:
        """For each interval, the most stock that waiting for its next 1, 2, … slots loses."""
        return dict(zip(self.sets, slot_costs(self.sets, self.totals), strict=True))

    @cached_property
    def least_peak(self) -> float:
        """The mean of the models' lifted rows, below which no plan within the sets has its peak."""
        return mean_lifted_level(self.instance)

    @property
    def slots(self) -> int:
        """The size of the largest set."""
        return min(math.ceil(1 / self.step), max(self.instance.by_interval))

    def original_shifts(self, shifts: Sequence[int]) -> list[Exact]:
        """The same plan, for the user's instance."""
        return [to_exact(Fraction(shift, self.grid)) for shift in shifts]

    def original_peak(self, peak: Fraction | float) -> Fraction:
        """The same peak, in the user's instance."""
        return self.unit * Fraction(peak) + self.constant

    def original_bound(self, bound: Fraction | float) -> Fraction:
        """A bound on the true optimum, from a solver's bound on the plans within the sets."""
        doubt = _SOLVER_TOLERANCE * self.instance.total_quantity
        return self.original_peak(Fraction(bound) - doubt) - self.loss

    def goal(self, run: Run) -> tuple[float, float]:
        """A peak that a model need not go below, and a gap at which it keeps the run's promise.

        A bound below that peak would prove nothing new once the loss is taken off.
        """
        floor = (run.bound.value + self.loss - self.constant) / self.unit
        floor = max(floor, Fraction(self.least_peak))
        promise = 1 + epsilon_of(run)
        gap = min(
            (promise * self.original_bound(bound) - self.constant) / (self.unit * bound) - 1
            for bound in (floor, max(floor, self.instance.total_quantity))
        )
        return float(floor), float(min(max(gap, Fraction(0)), Fraction(1)))

    def clock_limits(self, heavy: Collection[int]) -> dict[int, int]:
        """Limits for the heavy items' shifts, from the moves of the clock that keep every set."""
        return dict(zip(heavy, clock_limits(self._anchored(heavy)), strict=False))

    def within_clock_limits(self, shifts: Sequence[int], heavy: Collection[int]) -> list[int]:
        """Return the heavy items' shifts after the move of the clock that keeps their limits."""
        return list(map(int, move_clock(self._anchored(heavy), [*shifts, 0])[:-1]))

    def nearest_shifts(self, shifts: Sequence[Exact]) -> list[int]:
        """Return a plan of the original, with each order delayed to the next shift of its set."""
        nearest = []
        for shift, interval in zip(shifts, self.instance.intervals, strict=True):
            own = self.sets[interval]
            nearest.append(own[bisect_left(own, shift * self.grid % interval) % len(own)])
        return nearest

    def _anchored(self, heavy: Collection[int]) -> Problem:
        """The heavy items, and a fixed one of an interval that every set repeats in."""
        move = math.lcm(
            *(t // len(shifts) if t % len(shifts) == 0 else t for t, shifts in self.sets.items())
        )
        anchored = derived(
            [*(self.instance.intervals[i] for i in heavy), move],
            [*(self.instance.quantities[i] for i in heavy), Fraction(1)],
            [*(self.instance.items[i] for i in heavy), "anchor"],
            {len(heavy): ShiftSet.of([0])},
        )
        return Problem(anchored)


def discretise(run: Run, slots: int | None = None, *, reduce: bool = True) -> Discretisation:
    """Leave each item only a few whole shifts (§3.1).

    For real shifts, time is first refined by §5.1, and `slots` is raised to a divisor of a power
    of ten so that the plan can be written in decimals.

    Args:
        run: Gives the items and the promise.
        slots: The most shifts that an item keeps. By default, as few as the promise allows.
        reduce: Remove the private factors first.

    Returns:
        The instance that stands in for the run's, with its sets.

    Raises:
        InputError: If `slots` is not a whole number of 1 or more.
    """
    if slots is not None:
        require_number("number of slots", slots, at_least=1, whole=True)
    with run.stage("discretise") as details:
        reduction, continuous = _reduction(run, reduce), run.problem.continuous
        if slots is None:
            epsilon, reduced = epsilon_of(run), reduction.instance
            allowance = _LOSS_SHARE * epsilon / (1 + epsilon) * run.bound.value
            classes = pooled(reduced, list(reduced.by_interval.values()))
            slots = least(
                lambda m: discretisation_loss(classes, m, continuous) <= allowance, _FEWEST_SLOTS
            )
            slots = slots if continuous else _evenly_spaced(reduced, slots)
        problem = _with_slots(reduction, slots, continuous)
        details.update(slots=problem.slots, grid=problem.grid, loss=float(problem.loss))
    return problem


def evenly_spaced(run: Run, slots: int) -> Discretisation:
    """The items with that many slots, or with somewhat more if that spaces every set evenly."""
    reduction, continuous = _reduction(run, True), run.problem.continuous
    slots = slots if continuous else _evenly_spaced(reduction.instance, slots)
    return _with_slots(reduction, slots, continuous)


def even_shares(problem: Discretisation) -> Shares:
    """Each shift's share is the time since the one before, which keeps the level at all the same.

    With no heavy item, no solution of the configuration LP proves more or gives a lower peak, but
    for the loss of the sets.
    """
    shares = {
        t: {s: ((s - shifts[j - 1]) % t or t) / t for j, s in enumerate(shifts)}
        for t, shifts in problem.sets.items()
    }
    return [shares[interval] for interval in problem.instance.intervals]


def _reduction(run: Run, reduce: bool) -> Reduction:
    if reduce:
        return remove_private_factors(run.problem)
    return Reduction(run.instance, run.instance, Fraction(0))


def _with_slots(reduction: Reduction, slots: int, continuous: bool) -> Discretisation:
    slots = decimal_grid(slots) if continuous else slots
    reduced, grid = reduction.instance, slots if continuous else 1
    unit = Fraction(2) ** _binary_digits(reduced.total_quantity / _SOLVER_TOTAL)
    loss = discretisation_loss(reduced, slots, continuous)
    instance = refine(reduced, grid, unit)
    return Discretisation(instance, Fraction(1, slots), grid, unit, reduction.constant, loss)


def discretisation_loss(instance: Instance, slots: int, continuous: bool = False) -> Fraction:
    """The most that the optimum rises when each interval keeps `slots` evenly spread shifts.

    Delaying an order by δ adds at most d·δ to any level. Lemma 3.1 takes the worst delay. Moving
    the clock of an optimal plan to a uniform time first makes it the mean delay, about half that.
    """
    if continuous:
        return instance.total_quantity / (2 * slots)
    losses = []
    for interval, members in instance.by_interval.items():
        gap, longer = divmod(interval, slots)
        mean_delay = Fraction(slots * gap * (gap - 1) // 2 + longer * gap, interval)
        losses.append(exact_sum(instance.quantities[i] for i in members) / interval * mean_delay)
    return sum_above(losses)


def refine(instance: Instance, grid: int, unit: Exact = 1) -> Instance:
    """§5.1: the same items in a unit of time `grid` times as fine, and quantities in `unit`s."""
    intervals = [grid * interval for interval in instance.intervals]
    return derived(intervals, [h / unit for h in instance.quantities], instance.items, {})


def pooled(instance: Instance, pools: Sequence[Sequence[int]]) -> Instance:
    """An instance with one item for each pool, which is some items of one interval."""
    return derived(
        [instance.intervals[pool[0]] for pool in pools],
        [exact_sum(instance.quantities[i] for i in pool) for pool in pools],
        [instance.items[pool[0]] for pool in pools],
        {},
    )


def decimal_grid(at_least: int) -> int:
    """The least divisor of a power of ten that is `at_least` or more."""
    fives: Iterator[int] = (5**power for power in range(at_least.bit_length() + 1))
    return min(five << (-(-at_least // five) - 1).bit_length() for five in fives)


def growing_heavy_sets(instance: Instance) -> Iterator[list[int]]:
    """The items that count as heavy, round by round.

    Args:
        instance: The items.

    Yields:
        The positions of the heaviest: none, then twice as many each time, until all.
    """
    order = sorted(range(len(instance)), key=lambda i: -instance.quantities[i])
    yield []
    count = _FIRST_HEAVY
    while 1.5 * count < len(order):
        yield order[:count]
        count *= 2
    yield order


def _evenly_spaced(instance: Instance, slots: int) -> int:
    """Somewhat more slots, if that spaces every set evenly, which lets the clock be moved."""
    intervals = list(instance.by_interval)
    if intervals[-1] <= _WORTH_ALL_SHIFTS * slots:
        return intervals[-1]
    near = range(slots, slots + min(slots, 200) + 1)
    return next((m for m in near if all(t <= m or t % m == 0 for t in intervals)), slots)


def _binary_digits(value: Fraction) -> int:
    return value.numerator.bit_length() - value.denominator.bit_length()
