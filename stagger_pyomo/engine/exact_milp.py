"""Solves the compact exact model on the run's back end, one independent group at a time."""

import itertools
import math
import time
from dataclasses import replace
from fractions import Fraction

from stagger_pyomo.arithmetic.exact import Exact, exact_sum
from stagger_pyomo.core.instance import Instance
from stagger_pyomo.core.plan import Plan
from stagger_pyomo.core.problem import HORIZON, RESTRICTIONS, Scope
from stagger_pyomo.core.reductions import components, remove_private_factors
from stagger_pyomo.core.result import OPTIMALITY_GAP
from stagger_pyomo.engine.model_stage import solve_stage
from stagger_pyomo.engine.run import Run
from stagger_pyomo.formulations.staggering import Staggering, read_shifts
from stagger_pyomo.peak import find_peak
from stagger_pyomo.solvers import Outcome
from stagger_pyomo.support.errors import SolverError

_SOURCE = "MILP"


@Scope("the exact model", RESTRICTIONS, HORIZON)
def solve_exactly(run: Run, seconds: float = math.inf, threads: int | None = None) -> bool:
    """Reduce, and solve each independent group of items, starting from the run's best plan.

    Returns False if a group was left unfinished for lack of time.
    Raises TooLargeError, before anything is solved, if a group's model is too large.
    """
    deadline = run.deadline.within(seconds)
    whole = _Assembly(run)
    parts = whole.parts
    while parts:
        # Small groups come first, and what they leave of their share goes to the larger ones.
        waiting, cut_short = sum(part.nonzeros for part in parts), []
        for part in parts:
            if run.is_over or deadline.expired:
                return run.goal_met is not None
            share = max(part.nonzeros / waiting, 1 / (2 * len(parts)))
            waiting -= part.nonzeros
            if not whole.solve(part, deadline.remaining * share, threads):
                cut_short.append(part)
        if parts[-1] in cut_short:
            return False
        parts = cut_short
    return True


def _spread(instance: Instance) -> list[int]:
    """A start that costs nothing: each interval's orders come at the pace of its demand."""
    shifts = [0] * len(instance)
    for interval, positions in instance.by_interval.items():
        passed = list(itertools.accumulate(float(instance.quantities[i]) for i in positions))
        for i, so_far in zip(positions, passed, strict=True):
            shifts[i] = round(interval * Fraction(so_far / passed[-1])) % interval
    for i, allowed in instance.restrictions.items():
        shifts[i] = allowed.next_from(shifts[i])
    return shifts


class _Part:
    """A group of items that is independent of the rest, with its best shifts and bound."""

    def __init__(
        self, run: Run, positions: list[int], items: Instance, shifts: list[Exact]
    ) -> None:
        self.positions, self.items, self.shifts = positions, items, shifts
        problem = run.problem.on(items)
        self.model = Staggering(problem, reduce=True, scaled=True)
        self.model.check_size()
        self.nonzeros = self.model.nonzeros or 1
        self.peak = self.peak_of(shifts, run)
        self._floor = run.child(problem).bound.value
        self.claimed = Fraction(0)
        """The highest bound that the solver has reported."""

    @property
    def bound(self) -> Fraction:
        """A claim above a known plan is the solver's mistake, unless it is only by rounding."""
        credible = self.claimed <= self.peak * (1 + OPTIMALITY_GAP)
        return min(max(self._floor, self.claimed if credible else Fraction(0)), self.peak)

    def peak_of(self, shifts: list[Exact], run: Run) -> Fraction:
        plan = Plan(self.items, shifts)
        return find_peak(plan, run.problem.horizon, run.evaluation_seconds).peak_range[1]


class _Assembly:
    """Puts the groups' plans and bounds together, and tells the run."""

    def __init__(self, run: Run) -> None:
        self._run = run
        self._reduction = remove_private_factors(run.problem)
        reduced = self._reduction.instance
        start = run.best.plan.shifts if run.best else _spread(run.instance)
        self._shifts = self._reduction.lower(start)
        groups = components(run.problem.on(reduced))
        parts = (_Part(run, g, reduced.subset(g), [self._shifts[i] for i in g]) for g in groups)
        self.parts = sorted(parts, key=lambda part: part.nonzeros)
        self._report(improved=run.best is None)

    def solve(self, part: _Part, seconds: float, threads: int | None) -> bool:
        """Returns False if time ran out."""
        if part.peak <= part.bound:
            return True
        run, began = self._run, time.monotonic()
        spec, start = part.model.spec(), part.model.start(part.shifts)
        others = exact_sum(other.bound for other in self.parts if other is not part)
        spec = replace(
            spec, sizes={**spec.sizes, "offset": float(self._reduction.constant + others)}
        )
        outcome = solve_stage(
            run,
            "milp",
            spec,
            seconds=seconds - (time.monotonic() - began),
            gap=run.options.solver_gap,
            start=start,
            threads=threads,
            on_progress=lambda news: self._take(part, news),
        )
        if outcome.termination in ("infeasible", "unbounded"):
            raise SolverError(f"{run.solver.name} wrongly called the model {outcome.termination}")
        self._take(part, outcome)
        return outcome.termination != "time_limit"

    def _take(self, part: _Part, outcome: Outcome) -> None:
        improved = False
        if outcome.values is not None:
            shifts: list[Exact] = [*read_shifts(part.items, outcome.values)]
            peak = part.peak if shifts == part.shifts else part.peak_of(shifts, self._run)
            if improved := peak < part.peak:
                part.shifts, part.peak = shifts, peak
                for position, shift in zip(part.positions, shifts, strict=True):
                    self._shifts[position] = shift
        if outcome.bound is not None:
            part.claimed = max(part.claimed, Fraction(outcome.bound))
        self._report(improved)

    def _report(self, improved: bool) -> None:
        if improved:
            self._run.propose(self._reduction.lift(self._shifts), _SOURCE)
        bounds = exact_sum(part.bound for part in self.parts)
        self._run.prove(self._reduction.constant + bounds, _SOURCE)
