"""Solves a model that was built in this process.

Such a model may hold lambdas, and objects of the user's own classes, that a worker could not
import. So the worker gets a copy that holds nothing but numbered variables and their rows.
"""

from dataclasses import replace
from functools import partial
from typing import Any

import pyomo.environ as pyo
from pyomo.core.base.component import ActiveComponent
from pyomo.core.expr.visitor import ExpressionReplacementVisitor

from stagger_pyomo.core.errors import InputError
from stagger_pyomo.solvers.job import Job, Outcome

_UNDERSTOOD = {pyo.Block, pyo.Constraint, pyo.Objective, pyo.SOSConstraint, pyo.Suffix}


class Portable:
    """A job's model, copied so that it can be sent, and the way back to its own names."""

    def __init__(self, job: Job) -> None:
        model = job.build()
        self._keys = [
            (variable.name, index)
            for variable in model.component_objects(pyo.Var)
            for index in variable
        ]
        variables = [v for group in model.component_objects(pyo.Var) for v in group.values()]
        given = job.start or {}
        start = {k: given[n][i] for k, (n, i) in enumerate(self._keys) if i in given.get(n, ())}
        build = partial(_itself, _copy(model, variables))
        self.job = replace(job, build=build, start={"v": start} if start else None)

    def named(self, outcome: Outcome) -> Outcome:
        """An outcome of the copy, as one of the original."""
        if outcome.values is None:
            return outcome
        values: dict[str, dict[Any, float]] = {}
        for k, (name, index) in enumerate(self._keys):
            values.setdefault(name, {})[index] = outcome.values["v"][k]
        return replace(outcome, values=values)


def _copy(model: Any, variables: list[Any]) -> Any:
    for kind in model.collect_ctypes(active=True) - _UNDERSTOOD:
        if issubclass(kind, ActiveComponent):
            raise InputError(f"the model has an active {kind.__name__}; transform it to rows first")
    goals = list(model.component_data_objects(pyo.Objective, active=True))
    if len(goals) > 1:
        names = ", ".join(goal.name for goal in goals)
        raise InputError(f"the model has several active objectives ({names}); keep just one")

    copy = pyo.ConcreteModel(name=model.name)
    copy.v = pyo.Var(range(len(variables)))
    twins: dict[int, Any] = {}
    for original, twin in zip(variables, copy.v.values(), strict=True):
        twins.setdefault(id(original), twin)
        twin.domain = pyo.Reals if original.is_continuous() else pyo.Integers
        twin.bounds = (original.value,) * 2 if original.fixed else original.bounds
    columns = dict(twins)
    twins |= {id(variable): variable.value for variable in variables if variable.fixed}
    for parameter in model.component_objects(pyo.Param):
        if parameter.mutable:
            twins |= {id(entry): entry(exception=False) for entry in parameter.values()}
    translate = ExpressionReplacementVisitor(twins, remove_named_expressions=True).walk_expression

    copy.zero = pyo.Var(bounds=(0, 0))  # Stands in where a row or the objective is a constant.
    copy.rows = pyo.ConstraintList()
    for row in model.component_data_objects(pyo.Constraint, active=True):
        body, lower, upper = translate(row.body), row.lb, row.ub
        body = body if pyo.is_potentially_variable(body) else body + copy.zero
        if lower is not None and lower == upper:
            copy.rows.add(body == lower)
            continue
        # A range becomes two rows: Pyomo's SCIP interfaces misplace a constant between its ends.
        if lower is not None:
            copy.rows.add(body >= lower)
        if upper is not None:
            copy.rows.add(body <= upper)
    for k, special in enumerate(model.component_data_objects(pyo.SOSConstraint, active=True)):
        members, weights = zip(*special.get_items(), strict=True)
        index = [columns[id(member)].index() for member in members]
        order = dict(zip(index, weights, strict=True))
        rule = pyo.SOSConstraint(var=copy.v, index=index, weights=order, sos=special.level)
        copy.add_component(f"special{k}", rule)
    goal, sense = (translate(goals[0].expr), goals[0].sense) if goals else (0, pyo.minimize)
    copy.goal = pyo.Objective(expr=goal + copy.zero, sense=sense)
    return copy


def _itself(model: Any) -> Any:
    return model
