"""The best solution of a user's model so far, and the best bound on its objective."""

import math
import time
from collections.abc import Callable
from dataclasses import fields
from typing import Any

import pyomo.environ as pyo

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


class Incumbent:
    """What `Run` is to a problem. The objective and its bound are negated if it is maximised.

    Args:
        model: The model, whose variables it saves and restores.
        options: The goal.
        callback: Called whenever the solution or the bound improves.
        is_peak: Whether the objective is the peak, and the model's own rows are intact.
    """

    def __init__(
        self,
        model: Any,
        options: Options,
        callback: Callable[[Progress], object] | None,
        is_peak: bool,
    ) -> None:
        self._options, self._callback, self._is_peak = options, callback, is_peak
        self._goal = next(model.component_data_objects(pyo.Objective, active=True), None)
        self.sign = -1 if self._goal is not None and self._goal.sense == pyo.maximize else 1
        self._variables = list(model.component_data_objects(pyo.Var))
        self._values = [variable.value for variable in self._variables]
        self._began = time.monotonic()
        self._floor, self._source = -math.inf if self._goal is not None else 0.0, "none"
        self._history: list[Progress] = []
        self.best: Evaluation | None = None
        self.cost = math.inf
        self.trace: list[Stage] = []

    @property
    def seconds(self) -> float:
        return time.monotonic() - self._began

    @property
    def goal_met(self) -> StopReason | None:
        goals: dict[StopReason, float] = {
            "optimal": float(OPTIMALITY_GAP),
            "epsilon": self._options.epsilon or 0,
            "gap": self._options.gap,
        }
        gap = relative_gap(self.cost, self._floor)
        return next((reason for reason, enough in goals.items() if gap <= enough), None)

    def keep(self, evaluation: Evaluation, source: str) -> None:
        """Save the solution that the model holds, if it is the best. `evaluation` is its plan's."""
        cost = 0.0 if self._goal is None else self.sign * float(pyo.value(self._goal))
        if self._is_peak:
            cost = max(cost, evaluation.peak)  # Where that is not exact, only its top is proven.
        if cost < self.cost and evaluation.keeps_rules:
            self.best, self.cost = evaluation, cost
            self._values = [variable.value for variable in self._variables]
            if self._is_refuted(self._floor, self._source):
                self._floor, self._source = -math.inf, "none"
            self._floor = min(self._floor, cost)
            self._report(source)

    def prove(self, floor: float, source: str) -> None:
        if floor > self._floor and not self._is_refuted(floor, source):
            self._floor, self._source = min(floor, self.cost), source
            self._report(source)

    def restore(self) -> None:
        """Load the best solution or, while there is none, the values that the model came with."""
        for variable, value in zip(self._variables, self._values, strict=True):
            if not variable.fixed:
                variable.set_value(value, skip_validation=True)

    def result(self, otherwise: StopReason, **more: Any) -> Result:
        best, epsilon = self.best, self._options.epsilon
        assert best is not None
        is_peak = (
            self._is_peak and self._floor > 0 and math.isclose(self.cost, best.peak, rel_tol=1e-7)
        )
        value = best.peak if is_peak else self.sign * self.cost
        bound = min(self._floor, value) if is_peak else self.sign * self._floor
        is_proven = epsilon is not None and relative_gap(self.cost, self._floor) <= epsilon
        known: dict[str, Any] = {f.name: getattr(best, f.name) for f in fields(best)}
        known |= more | {"seconds": self.seconds, "trace": (*self.trace, *best.trace)}
        return Result(
            **known,
            lower_bound=min(value, bound),
            bound_source=self._source if self.sign > 0 else "the solution itself",
            stop_reason=self.goal_met or otherwise,
            guarantee=1 + epsilon if epsilon is not None and is_proven else None,
            history=tuple(self._history),
            model_bound=bound if math.isfinite(bound) else None,
            objective_value=None if is_peak else value,
        )

    def _is_refuted(self, floor: float, source: str) -> bool:
        if is_refuted := floor > self.cost + 1e-6 * max(1, abs(self.cost)):
            self.trace.append(Stage("discard-bound", None, 0.0, {"source": source}))
        return is_refuted

    def _report(self, source: str) -> None:
        if self.best is not None:
            low, high = sorted((self.sign * self.cost, self.sign * self._floor))
            self._history.append(Progress(self.seconds, high, low, source))
            if self._callback is not None:
                self._callback(self._history[-1])
