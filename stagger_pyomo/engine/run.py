"""The state of one solve. A method is a function of a `Run`: it proposes plans and bounds."""

import logging
import math
import threading
import time
from collections.abc import Callable, Iterable, Iterator, Sequence
from contextlib import contextmanager
from dataclasses import replace
from fractions import Fraction
from typing import Any, cast

from stagger_pyomo.arithmetic.exact import Exact, float_below, to_exact
from stagger_pyomo.bounds.formulas import Bound, formula_bounds
from stagger_pyomo.core.plan import Plan
from stagger_pyomo.core.problem import CONTINUOUS, Problem, Scope
from stagger_pyomo.core.result import (
    OPTIMALITY_GAP,
    Detail,
    Evaluation,
    Progress,
    Stage,
    StopReason,
)
from stagger_pyomo.engine.evaluation import evaluate_plan
from stagger_pyomo.engine.options import Arguments, Options
from stagger_pyomo.solvers import Solver
from stagger_pyomo.support.deadline import Deadline
from stagger_pyomo.support.errors import NotApplicableError

Method = Callable[["Run"], None]

_SOLVER_TOLERANCE = Fraction(1, 10**6)


class Run:
    """The best plan and the best bound so far, with the clock and the trace. Thread-safe.

    Every proposal is evaluated here, so no method can report a peak of its own.
    """

    def __init__(
        self,
        problem: Problem,
        options: Options,
        solver: Solver,
        callback: Callable[[Progress], object] | None = None,
        deadline: Deadline | None = None,
    ) -> None:
        self.problem, self.instance = problem, problem.instance
        clock: dict[str, Any] = {"continuous": problem.continuous, "horizon": problem.horizon}
        self.options: Options = Arguments(**vars(options) | clock)
        self.solver = solver
        self.deadline = deadline or Deadline(options.time_limit)
        self.best: Evaluation | None = None
        self.nearest: Evaluation | None = None
        """Of the plans that broke a rule, the one that did so least."""
        self.given_peak: float | None = None
        """Where intervals are chosen: the lowest peak that was seen with the given ones."""
        self.trace: list[Stage] = []
        self.history: list[Progress] = []
        self.stop_reason: StopReason | None = None
        """Set by whoever ends the run for a reason other than its goal or the clock."""
        self.doubts: list[str] = []
        """Why the result is to have no guarantee, whatever its gap."""
        self._callback = callback
        self._started = time.monotonic()
        self._lock = threading.RLock()
        self._bounds = formula_bounds(problem)

    @property
    def seconds(self) -> float:
        return time.monotonic() - self._started

    @property
    def peak(self) -> Fraction:
        """A proven upper limit of the best plan's peak, or of any plan's while there is none."""
        if self.best is not None:
            return self.best.peak_range[1]
        choice = self.problem.interval_choice
        return self.instance.total_quantity if choice is None else 2 * choice.given.total_quantity

    @property
    def bound(self) -> Bound:
        """The highest lower bound. Of equal ones, the first to be proven."""
        return max(self._bounds, key=lambda bound: bound.value)

    def is_within(self, gap: float | Fraction) -> bool:
        """Whether the best plan is proven to be within a factor 1 + `gap` of the optimum."""
        return self.best is not None and self.peak <= (1 + to_exact(gap)) * self.bound.value

    @property
    def goal_met(self) -> StopReason | None:
        """The goal that has been reached, if any."""
        if self.is_within(OPTIMALITY_GAP):
            return "optimal"
        if self.options.epsilon is not None and self.is_within(self.options.epsilon):
            return "epsilon"
        return "gap" if self.is_within(self.options.gap) else None

    @property
    def is_over(self) -> bool:
        """Whether the method should return: the goal is met, time is up, or it was stopped."""
        return self.deadline.expired or self.goal_met is not None

    def propose(
        self, shifts: Iterable[Exact], source: str, *, intervals: Sequence[int] | None = None
    ) -> Evaluation:
        """Evaluate a plan, and keep it if it keeps the rules and is the best so far.

        `intervals` is for a problem in which they are chosen too.
        """
        choice, items = self.problem.interval_choice, self.instance
        if intervals is not None and tuple(intervals) != items.intervals:
            if choice is None or not all(
                t in own for t, own in zip(intervals, choice.allowed, strict=True)
            ):
                raise NotApplicableError(f"{source} has intervals that are not allowed")
            items = choice.given.with_intervals(intervals)
        plan = Plan(items, shifts)
        if not (self.problem.continuous or plan.is_whole):
            raise NotApplicableError(f"{source} has fractional shifts, which need --continuous")
        evaluation = evaluate_plan(self.problem, plan, self.evaluation_seconds)
        with self._lock:
            is_given = choice is not None and items.intervals == choice.given.intervals
            if is_given and all(c.kept or c.rule == "order-budget" for c in evaluation.rule_checks):
                self.given_peak = min(
                    evaluation.peak, math.inf if self.given_peak is None else self.given_peak
                )
            if not evaluation.keeps_rules:
                self.nearest = min(self.nearest or evaluation, evaluation, key=breach)
            elif self.best is None or evaluation.peak_range[1] < self.peak:
                self.best = evaluation
                self._bounds = [kept for b in self._bounds if (kept := self._checked(b))]
                self._report(source)
        return evaluation

    def prove(self, value: Exact | float, source: str, *, preferred: bool = False) -> None:
        """Record that no plan is below `value`. A bound that a known plan refutes is dropped.

        With `preferred`, this source is named even if another has proven just as much.
        """
        with self._lock:
            bound = self._checked(Bound(Fraction(value), source))
            if bound is not None and bound.value > self.bound.value:
                self._bounds.append(bound)
                self._report(source)
            elif bound is not None and preferred:
                self._bounds.insert(0, bound)

    def describe_conflict(self, opening: str) -> str:
        """Say that no plan keeps the rules, and what the nearest one breaks."""
        names = " and ".join(dict.fromkeys(rule.name for rule in self.problem.rules))
        text = f"{opening} no plan keeps {names}"
        if self.instance.restrictions:
            text += " with the fixed and allowed shifts"
        return text if self.nearest is None else f"{text}. {self.describe_nearest()}"

    def describe_nearest(self) -> str:
        checks = self.nearest.rule_checks if self.nearest else ()
        broken = " and ".join(f"{c.rule} ({c.note})" for c in checks if not c.kept)
        return f"The nearest plan breaks {broken}"

    def withhold_guarantee(self, reason: str) -> None:
        """Leave `guarantee` unset, and say why in the trace and in a warning."""
        if reason not in self.doubts:
            self.doubts.append(reason)
            self.trace.append(Stage("no-guarantee", None, 0.0, {"reason": reason}))
            logging.getLogger("stagger_pyomo").warning("no guarantee: %s", reason)

    @property
    def evaluation_seconds(self) -> float:
        """The estimated time that one evaluation may take before it settles for a range."""
        return min(0.5 + self.options.time_limit / 4, 2.0 + self.options.time_limit / 10, 30.0)

    @contextmanager
    def stage(
        self, name: str, model: str | None = None, **details: Detail
    ) -> Iterator[dict[str, Detail]]:
        """Time a stage for the trace. Sizes that are known only later go into the yielded dict."""
        started = time.monotonic()
        try:
            yield details
        finally:
            self.trace.append(Stage(name, model, time.monotonic() - started, details))

    def child(
        self,
        problem: Problem,
        seconds: float = float("inf"),
        callback: Callable[[Progress], object] | None = None,
        **options: Any,
    ) -> "Run":
        """A run on another problem, with changed options, that shares this clock and trace."""
        changed = replace(self.options, **options)
        run = Run(problem, changed, self.solver, callback, self.deadline.within(seconds))
        run.trace, run.doubts = self.trace, self.doubts
        return run

    def refuse_restrictions(self, method: str) -> None:
        """Raise where there is a horizon or a restricted item, which `method` cannot honour."""
        Scope(method, CONTINUOUS).require(self.problem)

    def _checked(self, bound: Bound) -> Bound | None:
        """Trim a bound that rounding put just above the best plan; drop one that is far above."""
        if bound.value <= self.peak:
            return bound
        if bound.value <= self.peak * (1 + _SOLVER_TOLERANCE):
            return Bound(self.peak, bound.source)
        self.trace.append(Stage("discard-bound", None, 0.0, {"source": bound.source}))
        return None

    def _report(self, source: str) -> None:
        if self.best is not None:
            progress = Progress(self.seconds, self.best.peak, float_below(self.bound.value), source)
            self.history.append(progress)
            if self._callback is not None:
                self._callback(progress)


def breach(evaluation: Evaluation) -> float:
    """By what share of their limits, in all, a plan breaks the rules."""
    broken = (check for check in evaluation.rule_checks if not check.kept)
    return sum(max((check.used - check.limit) / (check.limit or 1), 1e-9) for check in broken)


class _View:
    def __init__(self, run: Run, changes: dict[str, Any]) -> None:
        self.__dict__.update(changes, _run=run)

    def __getattr__(self, name: str) -> Any:
        return getattr(self._run, name)


def view(run: Run, **changes: Any) -> Run:
    """The same run, for a task that is to see other values of some of its members."""
    return cast(Run, _View(run, changes))
