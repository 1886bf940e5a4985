"""Solves a model that was built in this process.

Such a model may hold lambdas, and objects of the user's own classes, that a worker could not
import. So the worker gets a copy that holds nothing but numbered variables and their rows, with
the current values of the parameters, in the ranges that solvers take.
"""

from collections.abc import Mapping
from dataclasses import replace
from functools import cached_property
from typing import Any

import pyomo.environ as pyo
from pyomo.common.gc_manager import PauseGC
from pyomo.core.expr import LinearExpression, MonomialTermExpression
from pyomo.core.expr.visitor import ExpressionReplacementVisitor, identify_variables

from stagger_pyomo.formulations.spec import ModelSpec
from stagger_pyomo.solvers import ranges
from stagger_pyomo.solvers.job import Job, Outcome, Values, wants_duals
from stagger_pyomo.support.errors import InputError


class Portable:
    """A job's model, copied so that it can be sent, and the way back to its own names."""

    def __init__(self, job: Job) -> None:
        """Build the job's model, and copy its variables, rows, special sets and objective."""
        self._model = model = job.build()
        self._goal_scale = 1.0
        self._rows: list[tuple[Any, float]] = []
        """For each row of the copy, the constraint that it stands for, and its scale."""
        self._beyond_infinity: list[Any] = []
        self._not_linear: str | None = None
        """In words, the first component that not every back end takes."""
        groups = {group.name: group for group in model.component_objects(pyo.Var)}
        distinct = {id(v): v for group in groups.values() for v in group.values()}
        self._variables = list(distinct.values())
        number = {key: k for k, key in enumerate(distinct)}
        self._columns = [
            (name, index, number[id(variable)])
            for name, group in groups.items()
            for index, variable in group.items()
        ]
        """Each name and index, with its column. A `Reference` gives a column a second name."""

        self._copy = copy = pyo.ConcreteModel(name="copy")
        self._twins: dict[int, Any] = {}
        goal = ranges.objective_of(model)
        with PauseGC():
            self._copy_variables()
            self._copy_rows()
        self._copy_special_sets()
        self._copy_objective(goal)
        if wants_duals(model):
            copy.dual = pyo.Suffix(direction=pyo.Suffix.IMPORT)
        given = job.start or {}
        start = {k: given[n][i] for n, i, k in self._columns if i in given.get(n, ())}
        build = ModelSpec.of(copy).build
        self.job = replace(job, build=build, start={"v": start} if start else None)

    def named(self, outcome: Outcome) -> Outcome:
        """Translate an outcome of the copy to the names and units of the original model."""
        if outcome.termination == "unbounded" and self._beyond_infinity:
            name = self._beyond_infinity[0].name
            raise InputError(f"a solver takes the limit of {name} for infinity; use other units")
        unit = 1 / self._goal_scale
        values = costs = duals = None
        if outcome.values is not None:
            values = self._by_variable(outcome.values["v"])
        if outcome.duals is not None and outcome.reduced_costs is not None:
            found = outcome.reduced_costs["v"].items()
            costs = self._by_variable(
                {k: cost * unit for k, cost in found if not self._variables[k].fixed}
            )
            duals = self._by_constraint(outcome.duals.get("rows", {}), unit)
        return replace(outcome.times(unit), values=values, duals=duals, reduced_costs=costs)

    def advice(self) -> str:
        """Return a hint on nonlinear parts for the message of a back end that failed, or ""."""
        if self._not_linear is None:
            return ""
        other = "" if self.job.solver.interface == "scip_direct" else 'try solver="scip", or '
        return f". Since {self._not_linear}, {other}write it with linear rows"

    def _by_variable(self, figures: Mapping[int, float]) -> Values:
        """Key figures of the copy's columns by the original variables' names and indices."""
        named: Values = {}
        for name, index, k in self._columns:
            if k in figures:
                named.setdefault(name, {})[index] = figures[k]
        return named

    def _by_constraint(self, duals: dict[int, float], unit: float) -> Values:
        """Key duals of the copy's rows by the original constraints, and undo their scaling."""
        named: Values = {}
        for k, (row, scale) in enumerate(self._rows):
            group = named.setdefault(row.parent_component().name, {})
            group[row.index()] = group.get(row.index(), 0.0) + duals[k] * scale * unit
        return named

    def _copy_variables(self) -> None:
        """Give the copy a numbered variable, with the same bounds, for each original one."""
        copy = self._copy
        copy.v = pyo.Var(range(len(self._variables)))
        copy.zero = pyo.Var(bounds=(0, 0))  # Stands in where a row or the objective is a constant.
        copy.empty = pyo.ConstraintList()
        for original, twin in zip(self._variables, copy.v.values(), strict=True):
            self._twins[id(original)] = twin
            limits = ranges.column_limits(original)
            twin.domain = pyo.Reals if original.fixed or original.is_continuous() else pyo.Integers
            if ranges.is_empty(limits):  # As rows: some solvers raise on it, and some overlook it.
                copy.empty.add(copy.zero >= 1)
                limits = (limits[0], limits[0])
            twin.bounds = self._finite(original, limits)

    def _copy_rows(self) -> None:
        """Give the copy each active constraint, scaled into the range that solvers take."""
        rows = self._copy.rows = pyo.ConstraintList(starting_index=0)
        for row in self._model.component_data_objects(pyo.Constraint, active=True):
            terms = ranges.terms_of(row)
            scale = ranges.row_scale(row, terms)
            body = self._body(row, terms, scale)
            lower, upper = self._finite(row, ranges.row_limits(row, terms.constant, scale))
            if lower is not None and lower == upper:
                sides = [body == lower]
            else:  # A range becomes two rows, since not every interface gets one right.
                sides = [] if lower is None else [body >= lower]
                sides += [] if upper is None else [body <= upper]
            for side in sides:
                rows.add(side)
                self._rows.append((row, scale))

    def _copy_special_sets(self) -> None:
        """Give the copy each active SOS constraint, over its own variables."""
        sets = self._model.component_data_objects(pyo.SOSConstraint, active=True)
        for k, special in enumerate(sets):
            self._not_linear = self._not_linear or f"{special.name} is an SOS constraint"
            members, weights = zip(*special.get_items(), strict=True)
            index = [self._twin(special, member).index() for member in members]
            order = dict(zip(index, weights, strict=True))
            rule = pyo.SOSConstraint(
                var=self._copy.v, index=index, weights=order, sos=special.level
            )
            self._copy.add_component(f"special{k}", rule)

    def _copy_objective(self, goal: Any) -> None:
        """Give the copy the objective, scaled for the solver, or a zero one if there is none."""
        copy = self._copy
        if goal is None:
            copy.goal = pyo.Objective(expr=copy.zero)
            return
        terms = ranges.terms_of(goal)
        self._goal_scale = scale = ranges.objective_scale(goal, terms)
        if abs(terms.constant * scale) >= ranges.REJECTED:
            raise InputError(f"the constant in {goal.name} swamps its other terms; leave it out")
        expression = self._body(goal, terms, scale) + float(terms.constant) * scale
        copy.goal = pyo.Objective(expr=expression, sense=goal.sense)

    def _body(self, owner: Any, terms: Any, scale: float) -> Any:
        """Return a row's or an objective's terms in the copy's variables, without the constant."""
        monomials = [
            MonomialTermExpression((float(coefficient) * scale, self._twin(owner, variable)))
            for coefficient, variable in zip(terms.linear_coefs, terms.linear_vars, strict=True)
        ]
        linear = LinearExpression(monomials or [self._copy.zero])
        if terms.nonlinear_expr is None:
            return linear
        self._not_linear = self._not_linear or f"{owner.name} is not linear"
        for variable in identify_variables(terms.nonlinear_expr):
            self._twin(owner, variable)
        return linear + self._translator.walk_expression(terms.nonlinear_expr)

    @cached_property
    def _translator(self) -> Any:
        """A visitor that rewrites an expression in the copy's variables and plain numbers."""
        known = self._twins | {id(v): v.value for v in self._variables if v.fixed}
        for parameter in self._model.component_objects(pyo.Param):
            if parameter.mutable:
                known |= {id(entry): entry(exception=False) for entry in parameter.values()}
        return ExpressionReplacementVisitor(known, remove_named_expressions=True)

    def _twin(self, owner: Any, variable: Any) -> Any:
        """Return the copy's variable for an original one. Raises if that is of another model."""
        try:
            return self._twins[id(variable)]
        except KeyError:
            raise ranges.foreign_variable(owner, variable) from None

    def _finite(self, component: Any, limits: ranges.Limits) -> ranges.Limits:
        """Return the limits with None for any of 10²⁰ or more, as every solver reads them."""
        if not ranges.is_infinite(limits):
            return limits
        self._beyond_infinity.append(component)
        lower, upper = (None if ranges.is_infinite((end, None)) else end for end in limits)
        return lower, upper
