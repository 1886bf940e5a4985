"""Duals and reduced costs, in one convention for every back end, and checked.

A dual is the change in the optimum for each unit by which its row's side is raised.
"""

from collections.abc import Callable
from dataclasses import replace
from typing import Any

import pyomo.environ as pyo
from pyomo.repn import generate_standard_repn

from stagger_pyomo.solvers.adapters import common
from stagger_pyomo.solvers.job import Job, Outcome, Values, wants_duals

_TOLERANCE = 1e-5

Duals = dict[int, float]
"""By the `id` of each row."""


def with_duals(model: Any, job: Job, outcome: Outcome, read: Callable[[], Duals]) -> Outcome:
    """Add the duals, if the model has a suffix for them, or else a note of why there are none."""
    if not wants_duals(model):
        return outcome
    if common.is_discrete(model):
        return outcome.noting(
            "there are no duals, since the model has integer variables; fix them, or relax them "
            "with pyo.TransformationFactory('core.relax_integer_vars').apply_to(model)"
        )
    if outcome.termination != "optimal" or outcome.objective is None:
        return outcome.noting(f"there are no duals, since the LP ended as {outcome.termination}")
    program = LinearProgram(model)
    if not program.is_linear:
        return outcome.noting("there are no duals, since the model is not linear")
    found = read()
    for sign in (1, -1):  # Solvers differ, above all where they maximise.
        duals = [sign * found.get(id(row), 0.0) + 0.0 for row in program.rows]
        costs = program.reduced_costs(duals)
        if program.proves(outcome.objective, duals, costs):
            by_row, by_column = _by_name(program.rows, duals), _by_name(program.columns, costs)
            return replace(outcome, duals=by_row, reduced_costs=by_column)
    return outcome.noting(f"{job.solver.name} gave no duals that prove its optimum; try highs")


class LinearProgram:
    """A model's rows and columns as plain numbers."""

    def __init__(self, model: Any) -> None:
        """Read a Pyomo model's free variables, objective and active constraints as sparse rows."""
        self.columns = [v for v in model.component_data_objects(pyo.Var) if not v.fixed]
        self.rows = list(model.component_data_objects(pyo.Constraint, active=True))
        self.is_linear = True
        self._positions = {id(column): j for j, column in enumerate(self.columns)}
        goal = next(model.component_data_objects(pyo.Objective, active=True))
        self.sense = int(goal.sense)
        entries, self._constant = self._entries(goal.expr)
        self.costs = [0.0] * len(self.columns)
        for j, cost in entries:
            self.costs[j] = cost
        self.entries: list[list[tuple[int, float]]] = []
        self.sides: list[tuple[float | None, ...]] = []
        for row in self.rows:
            entries, constant = self._entries(row.body)
            self.entries.append(entries)
            self.sides.append(tuple(s if s is None else s - constant for s in (row.lb, row.ub)))

    def reduced_costs(self, duals: list[float]) -> list[float]:
        """Return each column's cost, less its rows at these duals."""
        costs = list(self.costs)
        for entries, dual in zip(self.entries, duals, strict=True):
            for j, coefficient in entries if dual else ():
                costs[j] -= dual * coefficient
        return costs

    def proves(self, optimum: float, duals: list[float], costs: list[float]) -> bool:
        """Whether the duals are feasible, and their objective is the optimum."""
        limits = [*self.sides, *(column.bounds for column in self.columns)]
        prices = [*duals, *costs]
        negligible = _TOLERANCE * max(map(abs, (1.0, *self.costs, *duals)))
        terms = [self._constant]
        for price, (lower, upper) in zip(prices, limits, strict=True):
            side = lower if self.sense * price > 0 else upper
            if side is None and abs(price) > negligible:
                return False
            # Rounding, times a far bound, is not a gap.
            if side is not None and abs(price) > negligible * _TOLERANCE:
                terms.append(price * side)
        return abs(sum(terms) - optimum) <= _TOLERANCE * max(map(abs, (1.0, optimum, *terms)))

    def _entries(self, expression: Any) -> tuple[list[tuple[int, float]], float]:
        """Return an expression's pairs of column and coefficient, and its constant."""
        terms = generate_standard_repn(expression, quadratic=False)
        self.is_linear &= terms.is_linear()
        pairs = zip(terms.linear_vars, terms.linear_coefs, strict=True)
        return [(self._positions[id(v)], float(a)) for v, a in pairs], float(terms.constant)


def _by_name(components: list[Any], figures: list[float]) -> Values:
    """Key one figure for each Pyomo component by its name and its index."""
    named: Values = {}
    for component, figure in zip(components, figures, strict=True):
        named.setdefault(component.parent_component().name, {})[component.index()] = figure
    return named
