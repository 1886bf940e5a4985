"""What a solve keeps, whatever its plans are: the clock, the best plan, the bound, the trace."""

import logging
import math
import signal
import threading
import time
from collections.abc import Callable, Iterable, Iterator
from contextlib import contextmanager
from fractions import Fraction
from typing import Generic, Protocol, TypeVar

from stagger_pyomo.arithmetic.exact import Exact, float_below, to_exact
from stagger_pyomo.bounds.formulas import Bound
from stagger_pyomo.core.result import OPTIMALITY_GAP, Detail, Progress, Stage, StopReason
from stagger_pyomo.core.rule import RuleCheck
from stagger_pyomo.engine.options import Options
from stagger_pyomo.solvers import Solver
from stagger_pyomo.support.deadline import STOP_SIGNALS, Deadline
from stagger_pyomo.support.errors import NoPlanError

Callback = Callable[[Progress], object]
UNLIMITED = Fraction(10**300)
"""Stands for infinity among exact costs and bounds."""
_SOLVER_TOLERANCE = Fraction(1, 10**6)
_ZERO = Fraction(1, 10**9)
"""Where the bound is 0, a cost up to this counts as equal to it."""
STOPPED_WITHOUT_PLAN = (
    "no plan that keeps the rules was found before the run was stopped, though one may exist"
)


class CheckedPlan(Protocol):
    """A plan of any kind that has been held against the rules."""

    @property
    def rule_checks(self) -> tuple[RuleCheck, ...]:
        """How it stands against each rule."""


_Plan = TypeVar("_Plan", bound=CheckedPlan)


class BaseRun(Generic[_Plan]):
    """The plan of the lowest cost and the highest lower bound so far. Thread-safe.

    A subclass evaluates its kind of plan, and hands those that keep the rules to `accept`.

    Args:
        options: The goal, and how hard to try.
        solver: The back end.
        callback: Called whenever the plan or the bound improves.
        deadline: By default, the time limit from now.
        bounds: What is known from the start.
    """

    def __init__(
        self,
        options: Options,
        solver: Solver,
        callback: Callback | None = None,
        deadline: Deadline | None = None,
        bounds: Iterable[Bound] = (),
    ) -> None:
        """Start a run with no plan yet; without a deadline, the time limit counts from now."""
        self.options, self.solver = options, solver
        self.deadline = deadline or Deadline(options.time_limit)
        self.best: _Plan | None = None
        self.cost = UNLIMITED
        """A proven upper limit of what is minimised, for the best plan."""
        self.plan_source = "none"
        self.nearest: _Plan | None = None
        """Of the plans that broke a rule, the one to go on from and to report."""
        self.trace: list[Stage] = []
        self.history: list[Progress] = []
        self.stop_reason: StopReason | None = None
        """Set by whoever ends the run for a reason other than its goal or the clock."""
        self.doubts: list[str] = []
        """Why the result is to have no guarantee, whatever its gap."""
        self._callback, self._rank = callback, UNLIMITED
        self._started = time.monotonic() - self.deadline.elapsed
        self._lock = threading.RLock()
        self._bounds = [Bound(-UNLIMITED, "none"), *bounds]

    @property
    def seconds(self) -> float:
        """The time that has counted against the limit, which start-up does not."""
        return self.deadline.elapsed

    @property
    def wall_seconds(self) -> float:
        """The time that the run has taken, start-up included."""
        return time.monotonic() - self._started

    @property
    def bound(self) -> Bound:
        """The highest lower bound. Of equal ones, the first to be proven."""
        return max(self._bounds, key=lambda bound: bound.value)

    def is_within(self, gap: float | Fraction) -> bool:
        """Whether the best plan is proven to be within a factor 1 + `gap` of the optimum."""
        bound = self.bound.value
        room = to_exact(gap) * abs(bound) if bound else _ZERO
        return self.best is not None and bound > -UNLIMITED and self.cost - bound <= room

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

    @property
    def ending(self) -> StopReason:
        """Why the run stopped, for its result."""
        otherwise: StopReason = "time_limit" if self.deadline.expired else "finished"
        return self.goal_met or self.stop_reason or otherwise

    def accept(
        self, plan: _Plan, cost: Fraction, source: str, rank: Fraction | None = None
    ) -> None:
        """Keep an evaluated plan that keeps the rules, if its `rank` (or its cost) is lowest."""
        rank = cost if rank is None else rank
        with self._lock:
            if self.best is None or rank < self._rank:
                self.best, self.cost, self.plan_source, self._rank = plan, cost, source, rank
                self._bounds = [kept for b in self._bounds if (kept := self._unless_refuted(b))]
                self._report(source)

    def prove(self, value: Exact | float, source: str, *, preferred: bool = False) -> None:
        """Record that no plan is below `value`. A bound that a known plan refutes is dropped.

        With `preferred`, this source is named even if another has proven just as much.
        """
        with self._lock:
            bound = self._unless_refuted(Bound(Fraction(value), source))
            if bound is not None and bound.value > self.bound.value:
                self._bounds.append(bound)
                self._report(source)
            elif bound is not None and preferred:
                self._bounds.insert(0, bound)

    def withhold_guarantee(self, reason: str) -> None:
        """Leave `guarantee` unset, and say why in the trace and in a warning."""
        if reason not in self.doubts:
            self.doubts.append(reason)
            self.note("no-guarantee", reason=reason)
            logging.getLogger("stagger_pyomo").warning("no guarantee: %s", reason)

    def note(self, stage: str, **details: Detail) -> None:
        """Add an entry that took no time to the trace."""
        self.trace.append(Stage(stage, None, 0.0, details))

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

    @contextmanager
    def stopping_on_signals(self) -> Iterator[None]:
        """Have Ctrl-C, or a request to terminate, end the run during a `with` block.

        The method is told to wind up. A second Ctrl-C abandons it, and still keeps its plan.
        """

        def stop(number: int, _: object) -> None:
            if self.stop_reason == "interrupted" and number == signal.SIGINT:
                raise KeyboardInterrupt
            self.stop_reason = "interrupted"
            self.deadline.cancel()

        is_main = threading.current_thread() is threading.main_thread()
        ours = [
            n for n in STOP_SIGNALS if is_main and signal.getsignal(n) is signal.default_int_handler
        ]
        for number in ours:
            signal.signal(number, stop)
        try:
            yield
        except KeyboardInterrupt:
            self.stop_reason = "interrupted"
        finally:
            for number in ours:
                signal.signal(number, signal.default_int_handler)
            if self.stop_reason == "interrupted":
                self.deadline.cancel()

    def reported(self) -> tuple[float, float]:
        """Return the best plan's value and the bound, the higher first, as the user sees them."""
        bound = self.bound.value
        return float(self.cost), float_below(bound) if bound > -UNLIMITED else -math.inf

    def describe_nearest(self) -> str:
        """Return a sentence on the rules that the nearest plan breaks, or nothing."""
        checks = self.nearest.rule_checks if self.nearest else ()
        broken = " and ".join(f"{check.rule} ({check.note})" for check in checks if not check.kept)
        return broken and f"The nearest plan breaks {broken}"

    def no_plan_error(self) -> NoPlanError:
        """Return the error for a run that has ended with no plan that keeps the rules."""
        if self.stop_reason == "interrupted":
            return NoPlanError(STOPPED_WITHOUT_PLAN)
        when, more = f"{self.seconds:.1f} s", "time"
        if self.stop_reason == "iteration_limit":
            when, more = f"{self.options.iterations:,} iterations", "iterations"
        return NoPlanError(
            f"no plan that keeps the rules was found in {when}, though one may exist; "
            f"give it more {more}, or loosen a rule. {self.describe_nearest()}"
        )

    def _unless_refuted(self, bound: Bound) -> Bound | None:
        """Return the bound, trimmed if rounding put it just above the best plan; None if far."""
        if bound.value <= self.cost:
            return bound
        if bound.value <= self.cost + (abs(self.cost) or 1) * _SOLVER_TOLERANCE:
            return Bound(self.cost, bound.source)
        self.note("discard-bound", source=bound.source)
        return None

    def _report(self, source: str) -> None:
        """Add the present state to the history, and pass it to the callback."""
        if self.best is not None:
            self.history.append(Progress(self.seconds, *self.reported(), source))
            if self._callback is not None:
                self._callback(self.history[-1])
