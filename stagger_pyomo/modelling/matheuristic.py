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
from dataclasses import fields, replace
from typing import Any

import pyomo.environ as pyo

from stagger_pyomo.core.deadline import Deadline
from stagger_pyomo.core.errors import InfeasibleError, InputError, NoPlanError, TooLargeError
from stagger_pyomo.core.exact import Exact
from stagger_pyomo.core.instance import Instance
from stagger_pyomo.core.plan import Plan
from stagger_pyomo.core.problem import ARRIVALS, HORIZON, RESTRICTIONS, RULES, Scope
from stagger_pyomo.core.result import (
    OPTIMALITY_GAP,
    Evaluation,
    Progress,
    Result,
    Stage,
    StopReason,
    relative_gap,
)
from stagger_pyomo.engine.options import Options
from stagger_pyomo.engine.run import Run
from stagger_pyomo.modelling import back_end
from stagger_pyomo.modelling.additions import Additions
from stagger_pyomo.modelling.snapshot import Snapshot, minimises_peak
from stagger_pyomo.modelling.solutions import plan_of
from stagger_pyomo.orchestrator import evaluate
from stagger_pyomo.solvers import Outcome, Solver
from stagger_pyomo.solvers.feasibility import first_violation

Search = Callable[..., Result]

_FEW_CHOICES = 150
"""A model with no more binaries x than this is left to the back end, once it has a start."""
_FIRST_FREED = 8
_LONGEST_STEP = 30.0


class Matheuristic:
    """Keeps the best solution of the model, and the best bound on its objective."""

    def __init__(
        self,
        model: Any,
        snapshot: Snapshot,
        instance: Instance,
        horizon: int | None,
        options: Options,
        solver: Solver,
        deadline: Deadline,
        callback: Callable[[Progress], object] | None,
    ) -> None:
        self._model, self._snapshot, self._instance, self._horizon = (
            model,
            snapshot,
            instance,
            horizon,
        )
        self._options, self._solver, self._deadline, self._callback = (
            options,
            solver,
            deadline,
            callback,
        )
        self._goal = next(model.component_data_objects(pyo.Objective, active=True), None)
        self._sign = -1 if self._goal is not None and self._goal.sense == pyo.maximize else 1
        self._variables = list(model.component_data_objects(pyo.Var))
        ours = {id(v) for v, _, _ in snapshot.variables} | set(map(id, model.x.values()))
        self._users = [v for v in self._variables if id(v) not in ours]
        self._rng, self._began = random.Random(options.seed), time.monotonic()
        self._stands = False
        self._best: Evaluation | None = None
        self._values = [v.value for v in self._variables]
        self._cost, self._floor, self._source = math.inf, -math.inf, "none"
        """The objective and its bound, both negated if it is maximised."""
        self._least_peak = 0.0
        self._start_peak: float | None = None
        self._hint: Sequence[Exact] | None = None
        self._status: str | None = None
        self._is_stopped = False
        self._trace: list[Stage] = []
        self._history: list[Progress] = []

    def run(
        self, search: Search, additions: Additions | None, stands: bool, *, alone: bool
    ) -> Result:
        """Solve, and load the best solution. `stands` is whether our own rows are intact."""
        self._stands, seconds = stands, min(self._deadline.remaining, 10 * _LONGEST_STEP)
        is_small = len(self._model.x) <= _FEW_CHOICES
        try:
            if additions is not None:
                self._begin(search, additions, 0.0 if alone else seconds / (20 if is_small else 5))
            self._solve_whole(math.inf if alone or is_small else self._deadline.remaining / 3)
            if self._best is None and not self._is_over:
                self._solve_whole(math.inf)
            if not (alone or is_small):
                self._improve(search, seconds / 10)
        except KeyboardInterrupt:
            self._is_stopped = True
        finally:
            self._restore()
        return self._result("milp" if alone else "auto")

    @property
    def _gap(self) -> float:
        return relative_gap(self._cost, self._floor)

    @property
    def _goal_met(self) -> StopReason | None:
        goals: dict[StopReason, float] = {
            "optimal": float(OPTIMALITY_GAP),
            "epsilon": self._options.epsilon or 0,
            "gap": self._options.gap,
        }
        return next((reason for reason, gap in goals.items() if self._gap <= gap), None)

    @property
    def _is_over(self) -> bool:
        return self._is_stopped or self._deadline.expired or self._goal_met is not None

    def _begin(self, search: Search, additions: Additions, seconds: float) -> None:
        """With no time for the search, it still brings today's plan and the bounds by formula."""
        try:
            found = self._search(
                search,
                additions,
                seconds,
                **({"method": "auto"} if seconds else {"method": _nothing}),
            )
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
                self._prove(found.lower_bound, found.bound_source)
        if seconds or found.start_peak is not None:
            self._complete(found.plan.shifts, "search" if seconds else "the starting plan")
        freed, patience = _FIRST_FREED, self._deadline.within(2 * seconds)
        while (
            self._best is None
            and 2 * freed < len(self._instance)
            and not (patience.expired or self._is_over)
        ):
            self._solve_around(self._hint, self._some_items(freed), "repair", patience.remaining)
            freed *= 3

    def _improve(self, search: Search, seconds: float) -> None:
        freed, searched_at = _FIRST_FREED, math.inf
        while self._best is not None and not self._is_over:
            cost, items = self._cost, self._some_items(freed)
            if self._users and self._stands and self._cost < searched_at:
                self._search_with_fixed_variables(search, seconds)
                searched_at = self._cost
            outcome = self._solve_around(self._best.plan.shifts, items, "neighbourhood", seconds)
            if outcome.termination != "optimal":
                freed = max(2, freed * 2 // 3)
            elif self._cost >= cost:
                freed = min(freed * 3 // 2, len(self._instance))

    def _search_with_fixed_variables(self, search: Search, seconds: float) -> None:
        assert self._best is not None
        self._restore()
        with _fixing((v, v.value) for v in self._users), suppress(InfeasibleError):
            additions = Additions(self._model, self._snapshot, self._instance)
            found = self._search(search, additions, seconds, method="search", start=self._best.plan)
            shifts = found and found.plan.shifts
            if shifts and shifts != self._best.plan.shifts:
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
            self._trace.append(
                Stage("search", None, time.monotonic() - began, {"failed": str(error)})
            )
            return None
        self._trace += found.trace
        self._deadline.extend(sum(s.seconds for s in found.trace if s.stage == "load-kernels"))
        self._is_stopped |= found.stop_reason == "interrupted"
        return found

    def _complete(self, shifts: Sequence[Exact], source: str) -> None:
        """Make a solution of a plan: by the back end, unless all the variables follow from it."""
        if self._users or not self._take(shifts, source):
            self._solve_around(shifts, (), source, min(self._deadline.remaining / 3, _LONGEST_STEP))

    def _solve_around(
        self, shifts: Sequence[Exact], freed: Collection[int], source: str, seconds: float
    ) -> Outcome:
        """Its bound is only about this neighbourhood, and is not used."""
        self._restore()
        with _fixing(
            (x, int(s == shifts[i])) for (i, s), x in self._model.x.items() if i not in freed
        ):
            return self._solve(source, seconds, 0.0)

    def _solve_whole(self, seconds: float) -> None:
        if self._is_over:
            return
        self._restore()
        goal = max(self._options.gap, self._options.epsilon or 0, float(OPTIMALITY_GAP) / 10)
        peak, lower = self._model.peak, self._model.peak.lower
        if not minimises_peak(self._model) and self._least_peak > (peak.lb or 0):
            peak.setlb(
                self._least_peak * (1 - 1e-9)
            )  # So the engine's bound counts in any objective.
        try:
            outcome = self._solve("MILP", seconds, goal / (1 + goal) * 0.999)
        finally:
            peak.setlb(lower)
        self._status = outcome.termination
        if outcome.termination == "unbounded":
            raise InputError(f"{self._solver.name} finds the model unbounded")
        if outcome.termination == "infeasible" and self._best is None:
            raise InfeasibleError(
                str(back_end.infeasibility(self._model, self._solver, self._deadline))
            )
        if outcome.bound is not None:
            self._prove(self._sign * outcome.bound, "MILP")

    def _solve(self, source: str, seconds: float, gap: float) -> Outcome:
        options, deadline = replace(self._options, gap=gap), self._deadline.within(seconds)
        outcome = back_end.solve_built(self._model, self._solver, options, deadline, self._trace)
        self._trace[-1] = replace(self._trace[-1], stage=source.lower())
        if outcome.values is not None:
            shares = ((i, s, x.value) for (i, s), x in self._model.x.items())
            evaluation = self._evaluate(plan_of(self._instance, shares).shifts)
            self._keep(evaluation, source)
            self._take(evaluation.plan.shifts, source, evaluation)  # `peak` may have had slack.
        return outcome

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
        self._keep(evaluation, source)
        return True

    def _evaluate(self, shifts: Sequence[Exact]) -> Evaluation:
        objective = "arrivals" if hasattr(self._model, "load_arriving") else "stock"
        rules = self._snapshot.problem.rules if self._stands else ()
        plan = Plan(self._instance, shifts)
        return evaluate(plan, horizon=self._horizon, rules=rules, objective=objective)

    def _keep(self, evaluation: Evaluation, source: str) -> None:
        cost = 0.0 if self._goal is None else self._sign * float(pyo.value(self._goal))
        if self._stands and minimises_peak(self._model):
            cost = max(cost, evaluation.peak)  # A solver's tolerance must not lower a peak.
        if cost < self._cost and evaluation.keeps_rules:
            self._best, self._cost = evaluation, cost
            self._values = [v.value for v in self._variables]
            self._floor = 0.0 if self._goal is None else self._floor
            self._prove(self._floor, self._source, news=source)

    def _prove(self, floor: float, source: str, news: str | None = None) -> None:
        """A bound that a known solution refutes is dropped, unless only by rounding."""
        if floor > self._cost + 1e-6 * max(1, abs(self._cost)):
            self._trace.append(Stage("discard-bound", None, 0.0, {"source": source}))
            floor, source = (-math.inf, "none") if news else (self._floor, self._source)
        if news or floor > self._floor:
            self._floor, self._source = min(floor, self._cost), source
            if self._best is not None:
                figures = sorted((self._sign * self._cost, self._sign * self._floor), reverse=True)
                progress = Progress(
                    time.monotonic() - self._began, figures[0], figures[1], news or source
                )
                self._history.append(progress)
                if self._callback is not None:
                    self._callback(progress)

    def _some_items(self, count: int) -> set[int]:
        """Items drawn so as to share many factors with one of them."""
        intervals, rng = self._instance.intervals, self._rng
        centre = rng.choice(intervals)
        ranked = sorted(
            range(len(intervals)), key=lambda i: rng.expovariate(math.gcd(centre, intervals[i]))
        )
        return set(ranked[:count])

    def _restore(self) -> None:
        for variable, value in zip(self._variables, self._values, strict=True):
            if not variable.fixed:
                variable.set_value(value, skip_validation=True)

    def _result(self, method: str) -> Result:
        best, epsilon = self._best, self._options.epsilon
        if best is None:
            nearest = ""
            if self._hint is not None and self._stands and not self._users:
                self._take(self._hint, "search")
                nearest = f". The search's plan breaks {first_violation(self._model)}"
                self._restore()
            raise NoPlanError(
                f"no solution of the model was found in {time.monotonic() - self._began:.1f} s, "
                f"though one may exist; give it more time, or a start{nearest}"
            )
        is_peak = self._stands and minimises_peak(self._model) and self._floor > 0
        is_peak &= math.isclose(self._cost, best.peak, rel_tol=1e-7)
        value = best.peak if is_peak else self._sign * self._cost
        bound = min(self._floor, value) if is_peak else self._sign * self._floor
        otherwise: StopReason = "finished" if self._status == "optimal" else "time_limit"
        known: dict[str, Any] = {f.name: getattr(best, f.name) for f in fields(best)} | {
            "method": method,
            "solver": self._solver.name,
            "seconds": time.monotonic() - self._began,
            "trace": (*self._trace, *best.trace),
        }
        return Result(
            **known,
            lower_bound=min(value, bound),
            bound_source=self._source if self._sign > 0 else "the solution itself",
            stop_reason=self._goal_met or ("interrupted" if self._is_stopped else otherwise),
            guarantee=1 + epsilon if epsilon is not None and self._gap <= epsilon else None,
            start_peak=self._start_peak,
            history=tuple(self._history),
            model_bound=bound if math.isfinite(bound) else None,
            model_status=self._status,
            objective_value=None if is_peak else value,
        )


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
