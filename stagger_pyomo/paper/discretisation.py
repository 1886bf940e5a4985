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
from stagger_pyomo.paper.epsilon import epsilon_of, first_enough
from stagger_pyomo.support.checks import require_number
from stagger_pyomo.support.errors import TooLargeError
from stagger_pyomo.values.shifts import ShiftSet

Shares = Sequence[Mapping[int, float]]
"""For each item, the probability of each of its shifts."""

_SOLVER_TOLERANCE = Fraction(1, 10**7)


@dataclass(frozen=True)
class DiscretisationParams:
    """The size of the sets, and of the numbers that a solver sees."""

    loss_share: Fraction = Fraction(2, 5)
    """The part of the promise that the sets may use up. The rest is for solving and rounding."""
    solver_total: int = 1000
    least_slots: int = 4
    most_slots: int = 500_000
    worth_all_shifts: int = 5
    """Every shift is kept if that takes at most this many times the slots that are needed."""
    first_heavy: int = 4


_PARAMS = DiscretisationParams()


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
        if sum(min(interval, self.step.denominator) for interval in intervals) > _PARAMS.most_slots:
            raise TooLargeError(
                f"the discretisation sets would have over {_PARAMS.most_slots:,} shifts; "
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
        """Return a plan's shifts as shifts of the user's instance."""
        return [to_exact(Fraction(shift, self.grid)) for shift in shifts]

    def original_peak(self, peak: Fraction | float) -> Fraction:
        """Return a plan's peak as its peak in the user's instance."""
        return self.unit * Fraction(peak) + self.constant

    def original_bound(self, bound: Fraction | float) -> Fraction:
        """Return a bound on the true optimum, from a solver's on the plans within the sets."""
        doubt = _SOLVER_TOLERANCE * self.instance.total_quantity
        return self.original_peak(Fraction(bound) - doubt) - self.loss

    def goal(self, run: Run) -> tuple[float, float]:
        """Return a peak that a model need not go below, and a gap that keeps the promise.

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
        """Return limits for the heavy shifts, from the moves of the clock that keep every set."""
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
        """Return the heavy items and a fixed one, whose interval every set repeats in."""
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
    """Return a stand-in for the run's items in which each has only a few whole shifts (§3.1).

    For real shifts, time is first refined by §5.1, and `slots` is raised to a divisor of a power
    of ten so that the plan can be written in decimals.

    Args:
        run: Gives the items and the promise.
        slots: The most shifts that an item keeps. By default, as few as the promise allows.
        reduce: Remove the private factors first.

    Raises:
        InputError: If `slots` is not a whole number of 1 or more.
    """
    if slots is not None:
        require_number("number of slots", slots, at_least=1, whole=True)
    with run.stage("discretise") as details:
        reduction, continuous = _without_private_factors(run, reduce), run.problem.continuous
        if slots is None:
            epsilon, reduced = epsilon_of(run), reduction.instance
            allowance = _PARAMS.loss_share * epsilon / (1 + epsilon) * run.bound.value
            classes = pooled(reduced, list(reduced.by_interval.values()))
            slots = first_enough(
                lambda m: discretisation_loss(classes, m, continuous) <= allowance,
                _PARAMS.least_slots,
            )
            slots = slots if continuous else _even_slot_count(reduced, slots)
        problem = _with_slots(reduction, slots, continuous)
        details.update(slots=problem.slots, grid=problem.grid, loss=float(problem.loss))
    return problem


def evenly_spaced(run: Run, slots: int) -> Discretisation:
    """Discretise with that many slots, or somewhat more if that spaces every set evenly."""
    reduction, continuous = _without_private_factors(run, True), run.problem.continuous
    slots = slots if continuous else _even_slot_count(reduction.instance, slots)
    return _with_slots(reduction, slots, continuous)


def even_shares(problem: Discretisation) -> Shares:
    """Return the shares that keep the level flat: each shift's is the time since the last.

    With no heavy item, no solution of the configuration LP proves more or gives a lower peak, but
    for the loss of the sets.
    """
    shares = {
        t: {s: ((s - shifts[j - 1]) % t or t) / t for j, s in enumerate(shifts)}
        for t, shifts in problem.sets.items()
    }
    return [shares[interval] for interval in problem.instance.intervals]


def _without_private_factors(run: Run, reduce: bool) -> Reduction:
    """Return the reduction that removes private factors, or a trivial one unless `reduce`."""
    if reduce:
        return remove_private_factors(run.problem)
    return Reduction(run.instance, run.instance, Fraction(0))


def _with_slots(reduction: Reduction, slots: int, continuous: bool) -> Discretisation:
    """Return the discretisation of the reduced items with that many slots, in solver units."""
    slots = decimal_grid(slots) if continuous else slots
    reduced, grid = reduction.instance, slots if continuous else 1
    unit = Fraction(2) ** _rough_log2(reduced.total_quantity / _PARAMS.solver_total)
    loss = discretisation_loss(reduced, slots, continuous)
    instance = refine(reduced, grid, unit)
    return Discretisation(instance, Fraction(1, slots), grid, unit, reduction.constant, loss)


def discretisation_loss(instance: Instance, slots: int, continuous: bool = False) -> Fraction:
    """Return the most that the optimum rises when each interval keeps only `slots` shifts.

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
    """Return the items with intervals `grid` times as long (§5.1), and quantities in `unit`s."""
    intervals = [grid * interval for interval in instance.intervals]
    return derived(intervals, [h / unit for h in instance.quantities], instance.items, {})


def pooled(instance: Instance, pools: Sequence[Sequence[int]]) -> Instance:
    """Return an instance with one item for each pool, which is some items of one interval."""
    return derived(
        [instance.intervals[pool[0]] for pool in pools],
        [exact_sum(instance.quantities[i] for i in pool) for pool in pools],
        [instance.items[pool[0]] for pool in pools],
        {},
    )


def decimal_grid(at_least: int) -> int:
    """Return the least divisor of a power of ten that is `at_least` or more."""
    fives: Iterator[int] = (5**power for power in range(at_least.bit_length() + 1))
    return min(five << (-(-at_least // five) - 1).bit_length() for five in fives)


def growing_heavy_sets(instance: Instance) -> Iterator[list[int]]:
    """Yield the items that count as heavy, round by round.

    Args:
        instance: The items.

    Yields:
        The positions of the heaviest: none, then twice as many each time, until all.
    """
    order = sorted(range(len(instance)), key=lambda i: -instance.quantities[i])
    yield []
    count = _PARAMS.first_heavy
    while 1.5 * count < len(order):
        yield order[:count]
        count *= 2
    yield order


def _even_slot_count(instance: Instance, slots: int) -> int:
    """Return a count from `slots` up that spaces every set evenly, so the clock can be moved."""
    intervals = list(instance.by_interval)
    if intervals[-1] <= _PARAMS.worth_all_shifts * slots:
        return intervals[-1]
    near = range(slots, slots + min(slots, 200) + 1)
    return next((m for m in near if all(t <= m or t % m == 0 for t in intervals)), slots)


def _rough_log2(value: Fraction) -> int:
    """Return the base-2 logarithm of a positive fraction to within 1, from bit lengths."""
    return value.numerator.bit_length() - value.denominator.bit_length()
