"""The compact exact model. Its size follows the elimination tree, not the cycle.

    minimise    peak
    subject to  Σₛ x[i, s] = 1                                    for each item i
                level[T, r] = Σᵢ Σₛ stock(i, r − s)·x[i, s]       for each interval T and r < T
                best[k, j] ≥ Σ level[T, j] + Σ best[u, j] + given[k, j]
                                                                  for each step k and j < span[k]
                peak ≥ constant + Σ (the mean of each table that no step uses)
                x[i, s] ∈ {0, 1}

Every index j is taken modulo the length of its table. Step k adds the levels in LEVELS_IN[k] and
the results of the steps in STEPS_IN[k], and maximises over one digit of the time: see
`core.elimination`. A horizon is a single step, over all its times. `given` is the stock of items
that cannot move, and `constant` is what the reductions took out.
"""

from collections.abc import Collection, Mapping, Sequence
from functools import cached_property
from typing import Any

import numpy as np
import pyomo.environ as pyo

from stagger_pyomo.core.elimination import Elimination, Step, eliminate, over_horizon
from stagger_pyomo.core.errors import TooLargeError
from stagger_pyomo.core.exact import Exact
from stagger_pyomo.core.instance import Instance
from stagger_pyomo.core.problem import HORIZON, RESTRICTIONS, Problem, Scope
from stagger_pyomo.formulations import levels
from stagger_pyomo.formulations.choices import Choices, read_shifts
from stagger_pyomo.formulations.levels import Table
from stagger_pyomo.formulations.spec import ModelSpec, check_size

__all__ = ["read_shifts", "staggering_data", "staggering_model"]

NAME = "staggering"
SCOPE = Scope(f"the {NAME} model", RESTRICTIONS, HORIZON, advice="use the method auto")
_ADVICE = "try the method auto or search, or a short horizon"
_LARGEST_STEP = 10**12
"""Past this, a tree is not even measured."""


def staggering_model() -> pyo.AbstractModel:
    """A fresh compact model with no data in it."""
    model = pyo.AbstractModel(name=NAME)
    levels.add_levels(model)

    model.STEPS = pyo.Set()
    model.LEVELS_IN = pyo.Set(model.STEPS, within=model.INTERVALS, initialize=())
    model.STEPS_IN = pyo.Set(model.STEPS, within=model.STEPS, initialize=())
    model.ROOT_LEVELS = pyo.Set(within=model.INTERVALS, initialize=())
    model.ROOT_STEPS = pyo.Set(within=model.STEPS, initialize=())
    model.span = pyo.Param(model.STEPS, within=pyo.PositiveIntegers)
    model.length = pyo.Param(model.STEPS, within=pyo.PositiveIntegers)
    model.SUMS = pyo.Set(
        dimen=2, initialize=lambda m: [(k, j) for k in m.STEPS for j in range(m.span[k])]
    )
    model.CELLS = pyo.Set(
        dimen=2, initialize=lambda m: [(k, j) for k in m.STEPS for j in range(m.length[k])]
    )
    model.given = pyo.Param(model.SUMS, within=pyo.Reals, default=0)

    model.best = pyo.Var(model.CELLS, bounds=lambda m, k, j: (0, m.ceiling))

    def maximum(m: Any, k: int, j: int) -> Any:
        inputs = [m.level[T, j % T] for T in m.LEVELS_IN[k]]
        inputs += [m.best[u, j % m.length[u]] for u in m.STEPS_IN[k]]
        return m.best[k, j % m.length[k]] >= sum(inputs) + m.given[k, j]

    def total(m: Any) -> Any:
        roots = [[m.level[T, r] for r in range(m.residues[T])] for T in m.ROOT_LEVELS]
        roots += [[m.best[k, j] for j in range(m.length[k])] for k in m.ROOT_STEPS]
        return m.peak >= m.constant + sum(sum(table) / len(table) for table in roots)

    model.maximum = pyo.Constraint(model.SUMS, rule=maximum)
    model.total = pyo.Constraint(rule=total)
    return model


class Staggering:
    """The compact model of one instance: its size, its data, and a start for the solver.

    Args:
        problem, reduce, whole, fold_fixed: See `Choices`.
        scaled: Measure quantities in a unit that suits a solver. The spec carries that unit.
    """

    def __init__(
        self,
        problem: Problem,
        *,
        reduce: bool = False,
        whole: Collection[int] | None = None,
        fold_fixed: bool = True,
        scaled: bool = False,
    ) -> None:
        SCOPE.require(problem)
        unit = levels.comfortable_unit(problem.instance) if scaled else 1.0
        self._choices = choices = Choices(
            problem, reduce=reduce, whole=whole, fold_fixed=fold_fixed, unit=unit
        )
        self._tree = _tree(choices)

    @cached_property
    def nonzeros(self) -> int | None:
        """The estimated size. None where the tree is too large even to measure."""
        if self._tree is None:
            return None
        count = levels.level_nonzeros(self._choices)
        for table, step in enumerate(self._tree.steps, self._tree.given):
            terms = 1 + sum(source in self._varying for source in step.inputs)
            # A step with only constant inputs is done in NumPy, which costs far less than a row.
            count += step.modulus * terms if table in self._varying else step.modulus // 16
        return count

    def spec(self) -> ModelSpec:
        """The model with its data. Raises TooLargeError."""
        tree, choices, varying = self.check_size(), self._choices, self._varying
        fixed = self._fixed_parts
        given, names = tree.given, choices.intervals
        steps = {k: step for k, step in enumerate(tree.steps) if given + k in varying}

        def levels_in(tables: Sequence[int]) -> list[int]:
            return [names[table] for table in tables if table < given and table in varying]

        def steps_in(tables: Sequence[int]) -> list[int]:
            return [table - given for table in tables if table >= given and table in varying]

        roots = sum(float(fixed[root].mean()) for root in tree.roots if root in fixed)
        data = levels.level_data(choices) | {
            "STEPS": {None: list(steps)},
            "LEVELS_IN": {k: levels_in(step.inputs) for k, step in steps.items()},
            "STEPS_IN": {k: steps_in(step.inputs) for k, step in steps.items()},
            "ROOT_LEVELS": {None: levels_in(tree.roots)},
            "ROOT_STEPS": {None: steps_in(tree.roots)},
            "span": {k: step.modulus for k, step in steps.items()},
            "length": {k: step.modulus // step.prime for k, step in steps.items()},
            "given": {
                (k, j): value
                for k, step in steps.items()
                for j, value in enumerate(_added(step, fixed).tolist())
                if value
            },
            "constant": {None: choices.constant + roots},
        }
        sizes = {
            "items": len(choices.instance),
            "binaries": sum(o.offered.count for o in choices.orders.values() if o.is_whole),
            "cells": sum(step.modulus for step in steps.values()),
            "nonzeros": self.nonzeros,
        }
        scale = {} if choices.unit == 1 else {"unit": choices.unit}
        return ModelSpec(NAME, staggering_model, {None: data}, {**sizes, **scale}, choices.unit)

    def start(self, shifts: Sequence[Exact]) -> dict[str, dict[Any, float]]:
        """A value for every variable, from a plan with whole shifts."""
        tree, choices = self.check_size(), self._choices
        x = choices.shares(shifts)
        level = levels.level_tables(choices, x)
        tables, best = dict(self._fixed_parts), {}
        for table, interval in enumerate(choices.intervals):
            if interval in level:
                tables[table] = level[interval] + tables.get(table, 0.0)
        for k, step in enumerate(tree.steps):
            if tree.given + k in self._varying:
                best[k] = tables[tree.given + k] = _maximum(step, tables)
        peak = choices.constant + sum(float(tables[root].mean()) for root in tree.roots)
        return {"x": x, "level": _cells(level), "best": _cells(best), "peak": {None: peak}}

    def check_size(self) -> Elimination:
        """The tree, unless the model is too large to build."""
        if self._tree is None or self.nonzeros is None:
            raise TooLargeError(
                f"the {NAME} model would have more than {_LARGEST_STEP:.0e} nonzeros; {_ADVICE}"
            )
        check_size(NAME, self.nonzeros, _ADVICE)
        return self._tree

    @cached_property
    def _varying(self) -> set[int]:
        """The tables that depend on a variable."""
        assert self._tree is not None
        chosen = {order.interval for order in self._choices.orders.values()}
        tables = {table for table, T in enumerate(self._choices.intervals) if T in chosen}
        for table, step in enumerate(self._tree.steps, self._tree.given):
            if not tables.isdisjoint(step.inputs):
                tables.add(table)
        return tables

    @cached_property
    def _fixed_parts(self) -> dict[int, Table]:
        """The levels of the fixed items, and the results of the steps that use nothing else."""
        tree, choices = self.check_size(), self._choices
        tables = {
            table: levels.level_table(T, choices.residues(T), choices.fixed[T])
            for table, T in enumerate(choices.intervals)
            if T in choices.fixed
        }
        for table, step in enumerate(tree.steps, tree.given):
            if table not in self._varying:
                tables[table] = _maximum(step, tables)
        return tables


@SCOPE
def formulate(problem: Problem, *, reduce: bool = False) -> ModelSpec:
    """The model with its data, in the user's units."""
    return Staggering(problem, reduce=reduce, fold_fixed=False).spec()


def staggering_data(
    instance: Instance, *, horizon: int | None = None, reduce: bool = False
) -> Mapping[None, Mapping[str, Any]]:
    """The data for `create_instance`. Items are named by their position, from 0. See `Choices`.

    Even an item with only one shift has its variable, so that an added constraint counts it.
    """
    return formulate(Problem(instance, horizon), reduce=reduce).data


def _tree(choices: Choices) -> Elimination | None:
    lengths = [choices.residues(interval) for interval in choices.intervals]
    if choices.horizon is None:
        return eliminate(lengths, _LARGEST_STEP)
    return over_horizon(lengths, choices.horizon)


def _added(step: Step, tables: Mapping[int, Table]) -> Table:
    total = np.zeros(step.modulus)
    for table in step.inputs:
        if table in tables:
            total += np.resize(tables[table], step.modulus)
    return total


def _maximum(step: Step, tables: Mapping[int, Table]) -> Table:
    return np.asarray(_added(step, tables).reshape(step.prime, -1).max(axis=0))


def _cells(tables: Mapping[int, Table]) -> dict[Any, float]:
    return {(k, j): value for k, table in tables.items() for j, value in enumerate(table.tolist())}
