"""The run of a model whose objective only its own variables can tell."""

from collections.abc import Iterable, Sequence
from dataclasses import replace
from fractions import Fraction
from typing import Any

import pyomo.environ as pyo

from stagger_pyomo.arithmetic.exact import Exact
from stagger_pyomo.core.instance import Instance
from stagger_pyomo.core.plan import Plan
from stagger_pyomo.core.problem import ARRIVALS
from stagger_pyomo.core.result import Evaluation
from stagger_pyomo.engine.base_run import UNLIMITED
from stagger_pyomo.engine.evaluation import evaluate_plan
from stagger_pyomo.engine.run import Run
from stagger_pyomo.modelling.built_model import solve_built
from stagger_pyomo.modelling.snapshot import Snapshot, minimises_peak
from stagger_pyomo.modelling.solutions import plan_of
from stagger_pyomo.modelling.standard_form import TOLERANCE
from stagger_pyomo.solvers import Outcome
from stagger_pyomo.solvers.feasibility import first_violation
from stagger_pyomo.solvers.ranges import objective_of
from stagger_pyomo.support.errors import InputError


class ModelRun(Run):
    """Keeps the best solution of a model. A plan that is only proposed is a start, and no more.

    Args:
        model: The model, whose variables it saves and restores.
        snapshot: How the model was built.
        items: Its items, with their safety stock and with the quantities that it has now.
        *arguments: Those of a `Run`.
    """

    has_objective = True

    def __init__(self, model: Any, snapshot: Snapshot, items: Instance, *arguments: Any) -> None:
        """Start a run on a user's model, noting its objective, variables and their values."""
        super().__init__(*arguments)
        self.model, self.snapshot, self.items = model, snapshot, items
        self.stands = snapshot.departure(model) is None
        """Whether the model's own rows are intact."""
        self._goal = objective_of(model)
        self.sign = -1 if self._goal is not None and self._goal.sense == pyo.maximize else 1
        self.cost = UNLIMITED
        del self._bounds[1:]
        if self._goal is None:
            self.prove(0, "no objective")
        self._variables = list(model.component_data_objects(pyo.Var))
        self._values = [variable.value for variable in self._variables]
        ours = {id(v) for v, _, _ in snapshot.variables} | set(map(id, model.x.values()))
        self.users = [variable for variable in self._variables if id(variable) not in ours]
        """The variables that the user has added."""
        self._floor = items.total_safety_stock * (self.problem.objective != ARRIVALS)
        self.model_status: str | None = None

    def propose(
        self, shifts: Iterable[Exact], source: str, *, intervals: Sequence[int] | None = None
    ) -> Evaluation:
        """Evaluate a plan, and keep it as the start."""
        self.nearest = self._evaluate(list(shifts))
        return self.nearest

    def restore(self) -> None:
        """Load the best solution or, while there is none, the values that the model came with."""
        for variable, value in zip(self._variables, self._values, strict=True):
            if not variable.fixed:
                variable.set_value(value, skip_validation=True)

    def solve(self, source: str, seconds: float, gap: float) -> Outcome:
        """Have the back end solve the model as it stands, and keep its solution if the best."""
        options, deadline = replace(self.options, gap=gap), self.deadline.within(seconds)
        outcome = solve_built(self.model, self.solver, options, deadline, self.trace)
        self.trace[-1] = replace(self.trace[-1], stage=source.lower())
        if outcome.values is not None:
            evaluation, peak = self._evaluate(self._shifts_held()), self.model.peak
            if self.stands and not peak.fixed:  # A solver's tolerance must not lower a peak.
                least = float(evaluation.peak_range[0] + self._floor)
                peak.set_value(max(peak.value, least), skip_validation=True)
            self._keep(evaluation, source)
            self.try_plan(evaluation.plan.shifts, source, evaluation)  # `peak` may have had slack.
        return outcome

    def try_plan(
        self, shifts: Sequence[Exact], source: str, evaluation: Evaluation | None = None
    ) -> bool:
        """Load a plan beside the user's variables as they are. Return whether that is feasible."""
        if not self.stands or any(variable.value is None for variable in self.users):
            return False
        evaluation = evaluation or self._evaluate(shifts)
        self.snapshot.load(self.model, self.items, shifts)
        if not self.model.peak.fixed:
            self.model.peak.set_value(float(evaluation.peak_range[1] + self._floor))
        choices = self.model.x.items()
        is_same = all(abs(x.value - (s == shifts[i])) <= TOLERANCE for (i, s), x in choices)
        return is_same and self.keep_if_feasible(source, evaluation)

    def keep_if_feasible(self, source: str, evaluation: Evaluation | None = None) -> bool:
        """Return whether the model holds a solution, and keep that if it is the best."""
        has_special_sets = any(self.model.component_data_objects(pyo.SOSConstraint, active=True))
        if has_special_sets or first_violation(self.model):
            return False
        self._keep(evaluation or self._evaluate(self._shifts_held()), source)
        return True

    def describe_breach(self, shifts: Sequence[Exact] | None) -> str:
        """Return a sentence on the row that a plan breaks, if no variable could mend that."""
        if shifts is None or self.users or not self.stands:
            return ""
        self.try_plan(shifts, "search")
        broken = first_violation(self.model)
        return f". The search's plan breaks {broken}" if broken else ""

    def _keep(self, evaluation: Evaluation, source: str) -> None:
        """Save the solution that the model holds, if it is the best. `evaluation` is its plan's."""
        cost = Fraction(0 if self._goal is None else self.sign * float(pyo.value(self._goal)))
        if self.stands and minimises_peak(self.model):  # Of an inexact peak, the top is proven.
            cost = max(cost, evaluation.peak_range[1] + self._floor)
        if evaluation.keeps_rules and cost < self.cost:  # Saved first: a callback may interrupt.
            self._values = [variable.value for variable in self._variables]
            self.accept(evaluation, cost, source)

    def _shifts_held(self) -> Sequence[Exact]:
        """Return the shifts that the values of x stand for."""
        shares = ((i, s, x.value) for (i, s), x in self.model.x.items())
        try:
            return plan_of(self.instance, shares).shifts
        except InputError as error:
            raise InputError(
                f"the model's solution is no plan, since {error}; keep one_shift as it was built, "
                "or use run_solver"
            ) from None

    def _evaluate(self, shifts: Sequence[Exact]) -> Evaluation:
        """Return a plan's peak, and how it stands against the rules that were built in."""
        return evaluate_plan(self.problem, Plan(self.instance, shifts), self.evaluation_seconds)
