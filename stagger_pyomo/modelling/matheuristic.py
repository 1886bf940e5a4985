"""A model that the search cannot keep whole: the back end solves it, with the search's help.

1. The search solves what it can keep. If the model's own rows stand, that bounds the objective.
2. The back end completes that plan with the other variables, freeing items if it has to.
3. The back end takes the whole model from there, which gives another bound.
4. Two kinds of neighbourhood take turns: the search on all the items, with the leftover variables
   fixed, and the back end on a few items, with all of the user's variables free.
"""

import math
import random
from collections.abc import Collection, Iterable, Iterator, Sequence
from contextlib import contextmanager, suppress
from dataclasses import dataclass
from fractions import Fraction
from typing import Any

from pyomo.contrib.fbbt.fbbt import compute_bounds_on_expr

from stagger_pyomo.arithmetic.exact import Exact
from stagger_pyomo.bounds.terms import term_bound
from stagger_pyomo.engine.conclusion import require_possible
from stagger_pyomo.engine.run import Method, Run
from stagger_pyomo.methods import METHODS
from stagger_pyomo.modelling.model_run import ModelRun
from stagger_pyomo.modelling.reading import Reading
from stagger_pyomo.modelling.snapshot import minimises_peak
from stagger_pyomo.solvers.ranges import objective_of
from stagger_pyomo.support.errors import InfeasibleError, InputError, NoPlanError, TooLargeError


@dataclass(frozen=True)
class MatheuristicParams:
    """How the steps share the time. Shares are of the time limit, or of `longest_run`."""

    few_choices: int = 150
    """A model with no more binaries x than this is left to the back end, once it has a start."""
    first_freed: int = 8
    longest_run: float = 300.0
    search_share: float = 0.2
    small_search_share: float = 0.05
    whole_share: float = 1 / 3
    step_share: float = 0.1


_PARAMS = MatheuristicParams()


class Matheuristic:
    """The four steps, as a method of a model's run.

    Args:
        run: Holds the model, and its best solution.
        reading: What the search can keep of it, unless that could not be read.
    """

    def __init__(self, run: ModelRun, reading: Reading | None) -> None:
        """Prepare the search, picking out the user's variables that are left to the back end."""
        self._run, self._reading, self._model = run, reading, run.model
        leftovers = set(map(id, reading.leftovers if reading else ()))
        self._leftovers = [variable for variable in run.users if id(variable) in leftovers]
        self._rng = random.Random(run.options.seed)
        self._floors: list[tuple[Any, int, float]] = []
        """Each settled variable with its direction, and the value that it cannot improve on."""
        self._hint: Sequence[Exact] | None = None
        """The search's latest plan, which need not be a solution."""

    def solve(self, *, alone: bool) -> None:
        """Take the steps or, if the back end is to work `alone`, only the third."""
        run = self._run
        seconds = min(run.deadline.remaining, _PARAMS.longest_run)
        is_small = len(self._model.x) <= _PARAMS.few_choices
        share = _PARAMS.small_search_share if is_small else _PARAMS.search_share
        if self._reading is not None:
            self._begin(self._reading, 0.0 if alone else share * seconds)
        self._solve_whole(1.0 if alone or is_small else _PARAMS.whole_share)
        if run.best is None:
            self._solve_whole(1.0)
        if not (alone or is_small):
            self._improve(_PARAMS.step_share * seconds)
        elif run.model_status != "optimal":
            run.stop_reason = run.stop_reason or "time_limit"
        if run.best is None:
            raise NoPlanError(
                f"no solution of the model was found in {run.seconds:.1f} s, though one may "
                f"exist; give it more time, or a start{run.describe_breach(self._hint)}"
            )

    def _begin(self, reading: Reading, seconds: float) -> None:
        """Search on what was read, keep its bounds, and make its plan the first solution.

        With no time for the search, this still brings today's plan and the bounds by formula.
        """
        run = self._run
        start = None if run.nearest is None else run.nearest.plan.shifts
        try:
            found = self._search(reading, METHODS["auto"] if seconds else None, seconds, start)
        except InfeasibleError:
            if run.stands and seconds:
                raise
            return
        if run.stands:
            self._take_bounds(reading, found)
        if (known := found.best or found.nearest) is None:
            return
        self._hint = known.plan.shifts
        self._complete(self._hint, "search" if seconds else "the starting plan")
        freed, patience = _PARAMS.first_freed, run.deadline.within(2 * seconds)
        while run.best is None and 2 * freed < len(run.instance) and not patience.expired:
            self._solve_around(self._hint, self._some_items(freed), "repair", patience.remaining)
            freed *= 3

    def _take_bounds(self, reading: Reading, found: Run) -> None:
        """Prove what the search's bounds say about the model's objective and its variables."""
        run, terms, source = self._run, reading.terms, found.bound.source
        peaks = found.least_peaks or [float(found.bound.value), *[0.0] * (len(terms.layers) - 1)]
        self._floors = list(reading.settled_values(terms.values(terms.x_range[0], peaks)))
        if reading.bounds_objective:
            run.prove(found.bound.value if found.least_peaks else term_bound(terms, peaks), source)
        elif (goal := objective_of(self._model)) is not None:
            with self._bounding_the_variables():
                least, _ = compute_bounds_on_expr(run.sign * goal.expr)
            if least is not None:
                run.prove(Fraction(least), source)

    def _improve(self, seconds: float) -> None:
        """Try the two neighbourhoods in turn, for `seconds` each, until the run is over."""
        run, freed, searched_at = self._run, _PARAMS.first_freed, None
        while run.best is not None and not run.is_over:
            cost, items = run.cost, self._some_items(freed)
            if self._leftovers and run.stands and cost != searched_at:
                self._search_with_leftovers_fixed(run.best.plan.shifts, seconds)
                searched_at = run.cost
            if not self._solve_around(run.best.plan.shifts, items, "neighbourhood", seconds):
                freed = max(2, freed * 2 // 3)
            elif run.cost >= cost:
                freed = min(freed * 3 // 2, len(run.instance))

    def _search_with_leftovers_fixed(self, shifts: Sequence[Exact], seconds: float) -> None:
        """Search from a solution's plan, with the variables that were left as they are in it."""
        run, found = self._run, None
        run.restore()
        with _fixing((v, v.value) for v in self._leftovers), suppress(InputError, TooLargeError):
            reading = Reading(self._model, run.snapshot, run.items)
            search = self._search(reading, METHODS["search"], seconds, shifts)
            if (found := search.best) and found.plan.shifts != shifts and not reading.leftovers:
                reading.load(found.plan.shifts, search.term_values(found, reading.terms))
                run.keep_if_feasible("search")
        if found and found.plan.shifts != shifts and not run.is_over:
            self._complete(found.plan.shifts, "search")

    def _search(
        self, reading: Reading, method: Method | None, seconds: float, start: Sequence[Exact] | None
    ) -> Run:
        """Return a run on what was read, after `method` has had `seconds` on it from `start`."""
        problem = reading.problem(with_terms=not reading.is_plain)
        require_possible(problem)
        child = self._run.child(problem, seconds, gap=0.0, epsilon=None)
        with suppress(InputError):
            if start is not None:
                child.propose(start, "the starting plan")
        try:
            if method is not None:
                method(child)
        except TooLargeError as error:
            self._run.note("search", failed=str(error))
        return child

    def _complete(self, shifts: Sequence[Exact], source: str) -> None:
        """Make a solution of a plan: by the back end, unless all the variables follow from it."""
        run = self._run
        if run.users or not run.try_plan(shifts, source):
            share = 1.0 if run.best is None else _PARAMS.whole_share
            self._solve_around(shifts, (), source, share * run.deadline.remaining)

    def _solve_around(
        self, shifts: Sequence[Exact], freed: Collection[int], source: str, seconds: float
    ) -> bool:
        """Solve with all but the `freed` items at their shifts. Return whether that ended."""
        self._run.restore()
        choices = self._model.x.items()
        with _fixing((x, int(s == shifts[i])) for (i, s), x in choices if i not in freed):
            return self._run.solve(source, seconds, gap=0.0).termination == "optimal"

    def _solve_whole(self, share: float) -> None:
        """Give the back end the whole model, for a share of the time left, and keep its bound."""
        run = self._run
        if run.is_over:
            return
        run.restore()
        if run.best is None and self._hint is not None:  # The back end may complete it.
            for (i, shift), x in self._model.x.items():
                x.value = x.value if x.fixed else int(shift == self._hint[i])
        with self._bounding_the_variables():
            outcome = run.solve("MILP", share * run.deadline.remaining, run.options.solver_gap)
        run.model_status, solver = outcome.termination, run.solver.name
        if outcome.termination == "unbounded":
            raise InputError(f"{solver} finds the model unbounded")
        if outcome.termination == "stopped" and outcome.values is None and run.best is None:
            raise InputError(
                f"{solver} stopped with no solution, as if the model were unbounded; "
                "give your variables bounds"
            )
        if outcome.termination == "infeasible" and run.best is None:
            raise InfeasibleError(f"{solver} finds the model infeasible")
        if outcome.bound is not None:
            run.prove(Fraction(run.sign * outcome.bound), "MILP")

    @contextmanager
    def _bounding_the_variables(self) -> Iterator[None]:
        """Hold each settled variable to what is proven about it, during a `with` block."""
        floors = [] if minimises_peak(self._model) else self._floors
        before = [(variable, variable._lb, variable._ub) for variable, _, _ in floors]
        for variable, direction, value in floors:
            end = value - direction * 1e-9 * abs(value) * variable.is_continuous()
            if direction > 0 and end > (-math.inf if variable.lb is None else variable.lb):
                variable.setlb(end)
            elif direction < 0 and end < (math.inf if variable.ub is None else variable.ub):
                variable.setub(end)
        try:
            yield
        finally:
            for variable, lower, upper in before:
                variable.lower, variable.upper = lower, upper

    def _some_items(self, count: int) -> set[int]:
        """Return items drawn at random, so as to share many factors with one of them."""
        intervals, rng = self._run.instance.intervals, self._rng
        centre = rng.choice(intervals)
        ranked = sorted(
            range(len(intervals)), key=lambda i: rng.expovariate(math.gcd(centre, intervals[i]))
        )
        return set(ranked[:count])


@contextmanager
def _fixing(values: Iterable[tuple[Any, float]]) -> Iterator[None]:
    """Fix each variable at its value, unless it is fixed already, during a `with` block."""
    fixed = []
    try:
        for variable, value in values:
            if not variable.fixed:
                fixed.append(variable)
                variable.fix(value, skip_validation=True)
        yield
    finally:
        for variable in fixed:
            variable.unfix()
