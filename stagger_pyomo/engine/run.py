"""The state of one solve. A method is a function of a `Run`: it proposes plans and bounds."""

import math
from collections.abc import Callable, Iterable, Sequence
from dataclasses import replace
from fractions import Fraction
from typing import Any

from stagger_pyomo.arithmetic.exact import Exact
from stagger_pyomo.bounds.formulas import formula_bounds
from stagger_pyomo.bounds.terms import least_peaks, term_bound
from stagger_pyomo.core.columns import Floats
from stagger_pyomo.core.plan import Plan
from stagger_pyomo.core.problem import CONTINUOUS, Problem, Scope
from stagger_pyomo.core.result import Evaluation
from stagger_pyomo.core.terms import LIMITS, Terms
from stagger_pyomo.engine.base_run import UNLIMITED, BaseRun, Callback
from stagger_pyomo.engine.evaluation import evaluate_plan
from stagger_pyomo.engine.options import MethodOptions, Options
from stagger_pyomo.peak.layers import peak_stock
from stagger_pyomo.peak.loads import peak_load
from stagger_pyomo.solvers import Solver
from stagger_pyomo.support.deadline import Deadline
from stagger_pyomo.support.errors import NotApplicableError

Method = Callable[["Run"], None]


class Run(BaseRun[Evaluation]):
    """The best shifts and the best bound so far, with the clock and the trace. Thread-safe.

    Every proposal is evaluated here, so no method can report a peak of its own.
    """

    has_objective = False
    """Whether the cost is a user's objective, and not the peak above the safety stock."""
    sign = 1
    """−1 if the cost is the negative of that objective, which is maximised."""

    def __init__(
        self,
        problem: Problem,
        options: Options,
        solver: Solver,
        callback: Callback | None = None,
        deadline: Deadline | None = None,
    ) -> None:
        """Start a run on the problem, with no plan yet and the lower bounds from formulas."""
        clock: dict[str, Any] = {"continuous": problem.continuous, "horizon": problem.horizon}
        super().__init__(MethodOptions(**vars(options) | clock), solver, callback, deadline)
        self.problem, self.instance = problem, problem.instance
        self._bounds += formula_bounds(problem)[: 1 if options.pure else None]  # Lemma 2.1 first.
        choice = problem.interval_choice
        self.cost = 2 * choice.given.total_quantity if choice else self.instance.total_quantity
        self.given_peak: float | None = None
        """Where intervals are chosen: the lowest peak that was seen with the given ones."""
        self.least_peaks: list[float] = []
        """With terms: a proven lower bound on the peak of each of their layers."""
        if problem.terms is not None:
            self.has_objective, self.sign, self.cost = True, problem.terms.sign, UNLIMITED
            self.least_peaks = least_peaks(problem)
            self.prove(term_bound(problem.terms, self.least_peaks), "formulas, in the objective")

    @property
    def peak(self) -> Fraction:
        """A proven upper limit of the best plan's peak, or of any plan's while there is none."""
        return self.cost if self.best is None else self.best.peak_range[1]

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
        cost = evaluation.peak_range[1]
        if (terms := self.problem.terms) is not None:
            values = self.term_values(evaluation, terms)
            checks, cost = (*evaluation.rule_checks, terms.check(values)), Fraction(values[-1])
            evaluation = replace(evaluation, rule_checks=checks)
        with self._lock:
            is_given = choice is not None and items.intervals == choice.given.intervals
            if is_given and all(c.kept or c.rule == "order-budget" for c in evaluation.rule_checks):
                self.given_peak = min(
                    evaluation.peak, math.inf if self.given_peak is None else self.given_peak
                )
            if evaluation.keeps_rules:
                self.accept(evaluation, cost, source)
            else:
                self.nearest = min(self.nearest or evaluation, evaluation, key=breach)
        return evaluation

    def term_values(self, evaluation: Evaluation, terms: Terms) -> Floats:
        """Return the values of some terms for a plan. Of an inexact peak, the top is taken."""
        plan, horizon, peaks = evaluation.plan, self.problem.horizon, [evaluation.peak]
        for sizes, is_stock in terms.layers[1:]:
            found = (
                peak_stock(plan, sizes, horizon, self.evaluation_seconds)
                if is_stock
                else peak_load(plan, sizes, horizon)
            )
            peaks.append(float(found[1]))
        return terms.values(terms.on_x @ terms.columns.taken_by(plan.shifts), peaks)

    def prove_peak(self, layer: int, value: float, source: str) -> None:
        """Record that a layer of the terms has no peak below `value`, and what follows from it."""
        assert self.problem.terms is not None
        with self._lock:
            if value > self.least_peaks[layer]:
                self.least_peaks[layer] = value
                bound = term_bound(self.problem.terms, self.least_peaks)
                self.prove(bound, f"{source}, in the objective")

    def reported(self) -> tuple[float, float]:
        """Return the best plan's value and the bound, the higher first, as the user sees them."""
        assert self.best is not None
        cost, bound = super().reported()
        if not self.has_objective:
            return self.best.peak, bound
        return (cost, bound) if self.sign > 0 else (-bound, -cost)

    def describe_conflict(self, opening: str) -> str:
        """Say that no plan keeps the rules, and what the nearest one breaks."""
        limits = [LIMITS] * (self.problem.terms is not None)
        names = " and ".join([*dict.fromkeys(rule.name for rule in self.problem.rules), *limits])
        text = f"{opening} no plan keeps {names}"
        if self.instance.restrictions:
            text += " with the fixed and allowed shifts"
        return text if self.nearest is None else f"{text}. {self.describe_nearest()}"

    @property
    def evaluation_seconds(self) -> float:
        """The estimated time that one evaluation may take before it settles for a range."""
        return min(0.5 + self.options.time_limit / 4, 2.0 + self.options.time_limit / 10, 30.0)

    def child(
        self,
        problem: Problem,
        seconds: float = math.inf,
        callback: Callback | None = None,
        **options: Any,
    ) -> "Run":
        """Return a run on another problem, with changed options, on this clock and trace."""
        changed = replace(self.options, **options)
        run = Run(problem, changed, self.solver, callback, self.deadline.within(seconds))
        run.trace, run.doubts = self.trace, self.doubts
        return run

    def refuse_restrictions(self, method: str) -> None:
        """Raise where there is a horizon or a restricted item, which `method` cannot honour."""
        Scope(method, CONTINUOUS).require(self.problem)


def breach(evaluation: Evaluation) -> float:
    """Return the share of their limits, in all, by which a plan breaks the rules."""
    broken = (check for check in evaluation.rule_checks if not check.kept)
    return sum(max((check.used - check.limit) / (check.limit or 1), 1e-9) for check in broken)
