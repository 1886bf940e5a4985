"""Solves a problem's exact model, one independent group of items at a time where it has several."""

import itertools
import math
from dataclasses import replace
from fractions import Fraction
from functools import partial

from stagger_pyomo.arithmetic.exact import Exact, exact_sum
from stagger_pyomo.core.instance import Instance
from stagger_pyomo.core.problem import (
    ARRIVALS,
    HORIZON,
    INTERVALS,
    RESTRICTIONS,
    RULES,
    TERMS,
    Scope,
)
from stagger_pyomo.core.reductions import components, remove_private_factors
from stagger_pyomo.core.result import Progress
from stagger_pyomo.engine.milp import solve_milp
from stagger_pyomo.engine.run import Run
from stagger_pyomo.formulations.exact import ShiftModel, exact_model
from stagger_pyomo.formulations.spec import ModelSpec
from stagger_pyomo.formulations.staggering import SCOPE


@Scope("the exact model", RESTRICTIONS, HORIZON, RULES, ARRIVALS, INTERVALS, TERMS)
def solve_exactly(run: Run, seconds: float = math.inf, threads: int | None = None) -> bool:
    """Solve the exact model from the run's best plan. Return False if time ran out.

    Raises:
        InfeasibleError: The back end proves that no plan keeps the rules.
        TooLargeError: A model is too large, which is known before anything is solved.
    """
    if not SCOPE.fits(run.problem):
        outcome = solve_milp(
            run, exact_model(run.problem, run.least_peaks), seconds, threads=threads
        )
        return outcome.termination != "time_limit"
    deadline, whole = run.deadline.within(seconds), Decomposition(run)
    groups = whole.groups
    while groups:
        # Small groups come first, and what they leave of their share goes to the larger ones.
        waiting, cut_short = sum(group.size for group in groups), []
        for group in groups:
            if run.is_over or deadline.expired:
                return run.goal_met is not None
            share = max(group.size / waiting, 1 / (2 * len(groups)))
            waiting -= group.size
            if not whole.solve(group, deadline.remaining * share, threads):
                cut_short.append(group)
        if groups[-1] in cut_short:
            return False
        groups = cut_short
    return True


class _Group(ShiftModel):
    """The model of a group of items that is independent of the rest, with a run of its own."""

    def __init__(self, run: Run, positions: list[int]) -> None:
        """Prepare the model of one independent group: the items at `positions`."""
        super().__init__(run.problem)
        self.run, self.positions, self.size = run, positions, self.nonzeros or 1
        self.offset = 0.0
        """What the rest of the problem adds to this model's bound, for the trace."""
        self._spec = super().spec()

    def spec(self) -> ModelSpec:
        """Return the model with its data."""
        return replace(self._spec, sizes={**self._spec.sizes, "offset": self.offset})


class Decomposition:
    """The reduced problem in independent groups, whose plans and bounds it adds up for the run."""

    def __init__(self, run: Run) -> None:
        """Split the reduced problem into independent groups, each with a run and a first plan."""
        self._run, self._reduction = run, remove_private_factors(run.problem)
        reduced = run.problem.on(self._reduction.instance)
        start = run.best.plan.shifts if run.best else _spread(run.instance)
        self._shifts = self._reduction.lower(start)
        self.groups: list[_Group] = []
        groups: list[_Group] = []
        for positions in components(reduced):
            own = reduced.on(reduced.instance.subset(positions))
            child = run.child(own, callback=partial(self._take, len(groups)))
            child.propose([self._shifts[i] for i in positions], "the start")
            groups.append(_Group(child, positions))
        self._numbered, self.groups = groups, sorted(groups, key=lambda group: group.size)
        if run.best is None:
            run.propose(start, "even spacing")
        run.prove(self._bound(), "MILP")

    def solve(self, group: _Group, seconds: float, threads: int | None) -> bool:
        """Solve one group's model. Return False if time ran out."""
        if group.run.is_within(0):
            return True
        group.offset = float(self._bound() - group.run.bound.value)
        return solve_milp(group.run, group, seconds, threads=threads).termination != "time_limit"

    def _bound(self) -> Fraction:
        """Return the bound on the whole problem: the sum of those on the groups."""
        return self._reduction.constant + exact_sum(g.run.bound.value for g in self.groups)

    def _take(self, number: int, progress: Progress) -> None:
        """Pass a group's better plan or bound on to the run."""
        if not self.groups:
            return
        group = self._numbered[number]
        assert group.run.best is not None
        shifts: list[Exact] = list(self._shifts)
        for position, shift in zip(group.positions, group.run.best.plan.shifts, strict=True):
            shifts[position] = shift
        if shifts != self._shifts:
            self._shifts = shifts
            self._run.propose(self._reduction.lift(shifts), progress.source)
        self._run.prove(self._bound(), "MILP")


def _spread(instance: Instance) -> list[int]:
    """Return shifts at which each interval's orders come at the pace of its demand."""
    shifts = [0] * len(instance)
    for interval, positions in instance.by_interval.items():
        passed = list(itertools.accumulate(float(instance.quantities[i]) for i in positions))
        for i, so_far in zip(positions, passed, strict=True):
            shifts[i] = round(interval * Fraction(so_far / passed[-1])) % interval
    for i, allowed in instance.restrictions.items():
        shifts[i] = allowed.next_from(shifts[i])
    return shifts
