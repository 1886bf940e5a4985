"""A model that the search cannot keep whole: the back end solves it, with the search's help.

1. The search solves what it can keep. If the model's own rows stand, that bounds the peak.
2. The back end completes that plan with the user's variables, freeing items if it has to.
3. The back end takes the whole model from there, which gives the bound on its objective.
4. Two kinds of neighbourhood take turns: the search on all the items, with the user's variables
   fixed, and the back end on a few items, with all of the user's variables free.
"""

import math
import random
import time
from collections.abc import Callable, Collection, Iterable, Iterator, Sequence
from contextlib import contextmanager, suppress
from dataclasses import replace
from typing import Any

import pyomo.environ as pyo
from pyomo.contrib.fbbt.fbbt import compute_bounds_on_expr

from stagger_pyomo.arithmetic.exact import Exact
from stagger_pyomo.core.plan import Plan
from stagger_pyomo.core.problem import ARRIVALS, HORIZON, RESTRICTIONS, RULES, Scope
from stagger_pyomo.core.result import (
    START_UP,
    Evaluation,
    Progress,
    Result,
    Stage,
    StopReason,
)
from stagger_pyomo.engine.options import Options
from stagger_pyomo.engine.run import Run
from stagger_pyomo.modelling import back_end
from stagger_pyomo.modelling.additions import Additions
from stagger_pyomo.modelling.catalogue import Origin
from stagger_pyomo.modelling.incumbent import Incumbent
from stagger_pyomo.modelling.snapshot import Snapshot, minimises_peak
from stagger_pyomo.modelling.solutions import plan_of
from stagger_pyomo.orchestrator import evaluate
from stagger_pyomo.solvers import Outcome, Solver
from stagger_pyomo.solvers.feasibility import first_violation
from stagger_pyomo.solvers.ranges import objective_of
from stagger_pyomo.support.deadline import Deadline
from stagger_pyomo.support.errors import InfeasibleError, InputError, NoPlanError, TooLargeError

Search = Callable[..., Result]

_FEW_CHOICES = 150
"""A model with no more binaries x than this is left to the back end, once it has a start."""
_FIRST_FREED = 8
_LONGEST_STEP = 30.0


class Matheuristic:
    """The four steps, on one model."""

    def __init__(
        self,
        model: Any,
        snapshot: Snapshot,
        origin: Origin,
        options: Options,
        solver: Solver,
        deadline: Deadline,
        callback: Callable[[Progress], object] | None,
    ) -> None:
        self._model, self._snapshot = model, snapshot
        self._origin, self._instance = origin, origin.instance
        self._options, self._solver, self._deadline = options, solver, deadline
        self._stands = snapshot.departure(model) is None
        """Whether the model's own rows are intact."""
        self._kept = Incumbent(model, options, callback, self._stands and minimises_peak(model))
        ours = {id(v) for v, _, _ in snapshot.variables} | set(map(id, model.x.values()))
        self._users = [v for v in model.component_data_objects(pyo.Var) if id(v) not in ours]
        self._rng = random.Random(options.seed)
        self._least_peak = 0.0
        self._start_peak: float | None = None
        self._hint: Sequence[Exact] | None = None
        """The search's latest plan, which need not be a solution."""
        self._status: str | None = None
        self._is_stopped = False

    def run(self, search: Search, additions: Additions | None, *, alone: bool) -> Result:
        """Solve, and load the best solution."""
        seconds = min(self._deadline.remaining, 10 * _LONGEST_STEP)
        is_small = len(self._model.x) <= _FEW_CHOICES
        try:
            if additions is not None:
                self._begin(search, additions, 0.0 if alone else seconds / (20 if is_small else 5))
            self._solve_whole(math.inf if alone or is_small else self._deadline.remaining / 3)
            if self._kept.best is None and not self._is_over:
                self._solve_whole(math.inf)
            if not (alone or is_small):
                self._improve(search, seconds / 10)
        except KeyboardInterrupt:
            self._is_stopped = True
        finally:
            self._kept.restore()
        if self._kept.best is None:
            raise NoPlanError(
                f"no solution of the model was found in {self._kept.seconds:.1f} s, though one may "
                f"exist; give it more time, or a start{self._nearest()}"
            )
        ending: StopReason = "finished" if self._status == "optimal" else "time_limit"
        return self._kept.result(
            "interrupted" if self._is_stopped else ending,
            method="milp" if alone else "auto",
            solver=self._solver.name,
            start_peak=self._start_peak,
            model_status=self._status,
        )

    @property
    def _is_over(self) -> bool:
        return self._is_stopped or self._deadline.expired or self._kept.goal_met is not None

    def _begin(self, search: Search, additions: Additions, seconds: float) -> None:
        """With no time for the search, it still brings today's plan and the bounds by formula."""
        try:
            found = self._search(search, additions, seconds, method="auto" if seconds else _nothing)
        except InfeasibleError:
            if self._stands and seconds:
                raise
            return
        if found is None:
            return
        self._start_peak, self._hint = found.start_peak, found.plan.shifts
        if self._stands:
            self._least_peak = found.lower_bound
            if minimises_peak(self._model):
                self._kept.prove(found.lower_bound, found.bound_source)
            elif (goal := objective_of(self._model)) is not None:
                with self._bounding_the_peak():
                    least, _ = compute_bounds_on_expr(self._kept.sign * goal.expr)
                if least is not None:
                    self._kept.prove(float(least), f"{found.bound_source}, in the objective")
        if seconds or found.start_peak is not None:
            self._complete(found.plan.shifts, "search" if seconds else "the starting plan")
        freed, patience = _FIRST_FREED, self._deadline.within(2 * seconds)
        while (
            self._kept.best is None
            and 2 * freed < len(self._instance)
            and not (patience.expired or self._is_over)
        ):
            self._solve_around(self._hint, self._some_items(freed), "repair", patience.remaining)
            freed *= 3

    def _improve(self, search: Search, seconds: float) -> None:
        freed, searched_at = _FIRST_FREED, math.inf
        while self._kept.best is not None and not self._is_over:
            cost, items = self._kept.cost, self._some_items(freed)
            if self._users and self._stands and self._kept.cost < searched_at:
                self._search_with_fixed_variables(search, seconds)
                searched_at = self._kept.cost
            outcome = self._solve_around(
                self._kept.best.plan.shifts, items, "neighbourhood", seconds
            )
            if outcome.termination != "optimal":
                freed = max(2, freed * 2 // 3)
            elif self._kept.cost >= cost:
                freed = min(freed * 3 // 2, len(self._instance))

    def _search_with_fixed_variables(self, search: Search, seconds: float) -> None:
        assert self._kept.best is not None
        self._kept.restore()
        with _fixing((v, v.value) for v in self._users), suppress(InfeasibleError):
            additions = Additions(self._model, self._snapshot, self._instance)
            found = self._search(
                search, additions, seconds, method="search", start=self._kept.best.plan
            )
            shifts = found and found.plan.shifts
            if shifts and shifts != self._kept.best.plan.shifts:
                self._take(shifts, "search")
                self._hint = shifts
        if self._hint is not None and not self._is_over:
            self._complete(self._hint, "search")

    def _search(
        self, search: Search, additions: Additions, seconds: float, **changes: Any
    ) -> Result | None:
        began, seconds = time.monotonic(), min(seconds, self._deadline.remaining)
        try:
            found = search(additions, seconds, callback=None, gap=0.0, epsilon=None, **changes)
        except (NoPlanError, TooLargeError) as error:
            self._kept.trace.append(
                Stage("search", None, time.monotonic() - began, {"failed": str(error)})
            )
            return None
        self._kept.trace += found.trace
        self._deadline.extend(sum(s.seconds for s in found.trace if s.stage in START_UP))
        self._is_stopped |= found.stop_reason == "interrupted"
        return found

    def _complete(self, shifts: Sequence[Exact], source: str) -> None:
        """Make a solution of a plan: by the back end, unless all the variables follow from it."""
        if self._users or not self._take(shifts, source):
            seconds = math.inf if self._kept.best is None else self._deadline.remaining / 3
            self._solve_around(shifts, (), source, seconds)

    def _solve_around(
        self, shifts: Sequence[Exact], freed: Collection[int], source: str, seconds: float
    ) -> Outcome:
        """Its bound is only about this neighbourhood, and is not used."""
        self._kept.restore()
        with _fixing(
            (x, int(s == shifts[i])) for (i, s), x in self._model.x.items() if i not in freed
        ):
            return self._solve(source, seconds, 0.0)

    def _solve_whole(self, seconds: float) -> None:
        if self._is_over:
            return
        self._kept.restore()
        if self._kept.best is None and self._hint is not None:  # The back end may complete it.
            for (i, shift), x in self._model.x.items():
                x.value = x.value if x.fixed else int(shift == self._hint[i])
        with self._bounding_the_peak():
            outcome = self._solve("MILP", seconds, self._options.solver_gap)
        self._status = outcome.termination
        if outcome.termination == "unbounded":
            raise InputError(f"{self._solver.name} finds the model unbounded")
        if outcome.termination == "stopped" and outcome.values is None and self._kept.best is None:
            raise InputError(
                f"{self._solver.name} stopped with no solution, as if the model were unbounded; "
                "give your variables bounds"
            )
        if outcome.termination == "infeasible" and self._kept.best is None:
            raise InfeasibleError(
                str(back_end.infeasibility(self._model, self._solver, self._deadline))
            )
        if outcome.bound is not None:
            self._kept.prove(self._kept.sign * outcome.bound, "MILP")

    @contextmanager
    def _bounding_the_peak(self) -> Iterator[None]:
        """Hold the peak above the engine's bound, so that it counts in any other objective."""
        peak, lower = self._model.peak, self._model.peak.lower
        if not minimises_peak(self._model) and self._least_peak > (peak.lb or 0):
            peak.setlb(self._least_peak * (1 - 1e-9))
        try:
            yield
        finally:
            peak.setlb(lower)

    def _solve(self, source: str, seconds: float, gap: float) -> Outcome:
        options, deadline = replace(self._options, gap=gap), self._deadline.within(seconds)
        outcome = back_end.solve_built(
            self._model, self._solver, options, deadline, self._kept.trace
        )
        self._kept.trace[-1] = replace(self._kept.trace[-1], stage=source.lower())
        if outcome.values is not None:
            evaluation, peak = self._evaluate(self._shifts_held()), self._model.peak
            if self._stands and not peak.fixed:  # A solver's tolerance must not lower a peak.
                peak.set_value(max(peak.value, evaluation.peak_at_least), skip_validation=True)
            self._kept.keep(evaluation, source)
            self._take(evaluation.plan.shifts, source, evaluation)  # `peak` may have had slack.
        return outcome

    def _shifts_held(self) -> Sequence[Exact]:
        shares = ((i, s, x.value) for (i, s), x in self._model.x.items())
        try:
            return plan_of(self._instance, shares).shifts
        except InputError as error:
            raise InputError(
                f"the model's solution is no plan, since {error}; keep one_shift as it was built, "
                "or use run_solver"
            ) from None

    def _take(
        self, shifts: Sequence[Exact], source: str, evaluation: Evaluation | None = None
    ) -> bool:
        """Load a plan beside the user's variables as they are. False if that is no solution."""
        if not self._stands or any(v.value is None for v in self._users):
            return False
        evaluation = evaluation or self._evaluate(shifts)
        self._snapshot.load(self._model, self._instance, shifts, evaluation.peak)
        is_same = all(x.value == (s == shifts[i]) for (i, s), x in self._model.x.items())
        has_special_sets = any(self._model.component_data_objects(pyo.SOSConstraint, active=True))
        if has_special_sets or not is_same or first_violation(self._model):
            return False
        self._kept.keep(evaluation, source)
        return True

    def _evaluate(self, shifts: Sequence[Exact]) -> Evaluation:
        rules = self._snapshot.problem.rules if self._stands else ()
        plan, origin = Plan(self._instance, shifts), self._origin
        return evaluate(plan, horizon=origin.horizon, rules=rules, objective=origin.objective)

    def _nearest(self) -> str:
        if self._hint is None or self._users or not self._stands:
            return ""
        self._take(self._hint, "search")
        broken = first_violation(self._model)
        self._kept.restore()
        return f". The search's plan breaks {broken}" if broken else ""

    def _some_items(self, count: int) -> set[int]:
        """Items drawn so as to share many factors with one of them."""
        intervals, rng = self._instance.intervals, self._rng
        centre = rng.choice(intervals)
        ranked = sorted(
            range(len(intervals)), key=lambda i: rng.expovariate(math.gcd(centre, intervals[i]))
        )
        return set(ranked[:count])


@Scope("a start", RESTRICTIONS, HORIZON, RULES, ARRIVALS)
def _nothing(run: Run) -> None:
    """A method that leaves the run with its start and its formulas."""


@contextmanager
def _fixing(values: Iterable[tuple[Any, float]]) -> Iterator[None]:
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
