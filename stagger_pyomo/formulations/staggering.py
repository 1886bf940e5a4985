"""The compact exact model. Its size follows the elimination tree, not the cycle.

    minimise    peak
    subject to  Σₛ x[i, s] = 1                                    for each item i
                level[T, r] = Σᵢ Σₛ stock(i, r − s)·x[i, s]       for each interval T and r < T
                best[k, j] ≥ Σ level[T, j] + Σ best[u, j] + given[k, j]
                                                                  for each step k and j < span[k]
                peak ≥ constant + Σ (the tables that no step uses)
                x[i, s] ∈ {0, 1}

Every index j is taken modulo the length of its table. Step k adds the levels in LEVELS_IN[k] and
the results of the steps in STEPS_IN[k], and maximises over one digit of the time: see
`arithmetic.elimination`. A horizon is a single step, over all its times. `given` is the stock of
items that cannot move, and `constant` is what the reductions took out.
"""

from collections.abc import Mapping, Sequence
from functools import cached_property
from typing import Any

import pyomo.environ as pyo

from stagger_pyomo.arithmetic.elimination import Elimination
from stagger_pyomo.arithmetic.exact import Exact
from stagger_pyomo.core.columns import Floats
from stagger_pyomo.core.instance import Instance
from stagger_pyomo.core.problem import HORIZON, RESTRICTIONS, RULES, Problem, Scope
from stagger_pyomo.formulations import levels, steps
from stagger_pyomo.formulations.choices import Choices, read_shifts
from stagger_pyomo.formulations.spec import ModelSpec, check_size

__all__ = ["read_shifts", "staggering_data", "staggering_model"]

NAME = "staggering"
SCOPE = Scope(f"the {NAME} model", RESTRICTIONS, HORIZON, advice="use the method auto")


def staggering_model(*, mutable: bool = False) -> pyo.AbstractModel:
    """Return a fresh compact model with no data in it.

    Args:
        mutable: Let `quantity` be changed in the built model. All that is derived from it follows.

    Returns:
        A model whose `create_instance` needs only ITEMS, `interval` and `quantity`.
    """
    m = pyo.AbstractModel(name=NAME, doc="The compact exact model of inventory staggering")
    levels.add_items(m, mutable)
    m.horizon = pyo.Param(default=0, within=pyo.NonNegativeIntegers, doc="0 for the whole cycle")
    levels.add_levels(m, mutable)

    m.STEPS = pyo.Set(initialize=_steps, doc="Each maximises over one digit of the time")
    m.LEVELS_IN = pyo.Set(m.STEPS, initialize=_levels_in, doc="The intervals that a step adds")
    m.STEPS_IN = pyo.Set(m.STEPS, initialize=_steps_in, doc="The steps whose results it adds")
    m.ROOT_LEVELS = pyo.Set(initialize=steps.root_levels, doc="The intervals that no step uses")
    m.ROOT_STEPS = pyo.Set(initialize=steps.root_steps, doc="The steps that no other uses")
    m.span = pyo.Param(m.STEPS, default=_span, doc="The joint length of a step's inputs")
    m.length = pyo.Param(m.STEPS, default=_length, doc="The length of its result")
    m.steps_fit = pyo.BuildAction(rule=steps.check_steps, doc="Checks steps that came as data")
    m.SUMS = pyo.Set(dimen=2, initialize=_sums, doc="(step, index of a sum)")
    m.CELLS = pyo.Set(dimen=2, initialize=_result_cells, doc="(step, index of a result)")
    m.given = pyo.Param(m.SUMS, within=pyo.Reals, default=0, doc="Stock of items that cannot move")

    m.best = pyo.Var(m.CELLS, bounds=levels.up_to_ceiling, doc="The result of a step")
    m.maximum = pyo.Constraint(m.SUMS, rule=_above_sum, doc="A result is at least each sum")
    m.total = pyo.Constraint(rule=_total, doc="The peak is at least the last results together")
    return m


def _above_sum(m: Any, k: int, j: int) -> Any:
    """Return the row `maximum[k, j]`."""
    inputs = [steps.VariableTable(m.level, T, T) for T in m.LEVELS_IN[k]]
    inputs += [steps.VariableTable(m.best, u, m.length[u]) for u in m.STEPS_IN[k]]
    return steps.maximum_row(steps.VariableTable(m.best, k, m.length[k]), inputs, j, m.given[k, j])


def _total(m: Any) -> Any:
    """Return the row that keeps the peak above the sum of the tables that no step uses."""
    roots = [*(m.level[T, 0] for T in m.ROOT_LEVELS), *(m.best[k, 0] for k in m.ROOT_STEPS)]
    return m.peak >= m.constant + sum(roots)


def _steps(m: Any) -> Any:
    """Return the default of STEPS: the numbers of the elimination's steps."""
    return steps.planned("STEPS", m)


def _levels_in(m: Any, k: int) -> Any:
    """Return the intervals whose levels step k adds up."""
    return steps.planned("LEVELS_IN", m, k)


def _steps_in(m: Any, k: int) -> Any:
    """Return the earlier steps whose results step k adds up."""
    return steps.planned("STEPS_IN", m, k)


def _span(m: Any, k: int) -> Any:
    """Return the number of sums in step k: the joint length of its inputs."""
    return steps.planned("span", m, k)


def _length(m: Any, k: int) -> Any:
    """Return the length of the table that step k makes."""
    return steps.planned("length", m, k)


def _sums(m: Any) -> list[tuple[int, int]]:
    """Return every pair of a step and an index of its sums."""
    return [(k, j) for k in m.STEPS for j in range(m.span[k])]


def _result_cells(m: Any) -> list[tuple[int, int]]:
    """Return every pair of a step and an index of its result."""
    return [(k, j) for k in m.STEPS for j in range(m.length[k])]


class Staggering:
    """The compact model of one instance: its size, its data, and a start for the solver.

    Args:
        problem, reduce, fold_fixed: See `Choices`.
        scaled: Measure quantities in a unit that suits a solver. The spec carries that unit.
    """

    def __init__(
        self,
        problem: Problem,
        *,
        reduce: bool = False,
        fold_fixed: bool = True,
        scaled: bool = False,
    ) -> None:
        """Check that the model applies, and work out its shifts and its tree of steps."""
        SCOPE.require(problem)
        unit = levels.comfortable_unit(problem.instance) if scaled else 1.0
        self._choices = choices = Choices(problem, reduce=reduce, fold_fixed=fold_fixed, unit=unit)
        self._tree = steps.tree_of(choices.intervals, choices.horizon)

    @cached_property
    def nonzeros(self) -> int | None:
        """The estimated number of nonzeros. None where the tree is too large even to measure."""
        if self._tree is None:
            return None
        count = levels.level_nonzeros(self._choices)
        for table, step in enumerate(self._tree.steps, self._tree.given):
            terms = 1 + sum(source in self._varying for source in step.inputs)
            # A step with only constant inputs is done in NumPy, which costs far less than a row.
            count += step.modulus * terms if table in self._varying else step.modulus // 16
        return count

    def spec(self) -> ModelSpec:
        """Return the model with its data. Raises TooLargeError."""
        tree, choices = self.check_size(), self._choices
        own = {k: step for k, step in enumerate(tree.steps) if tree.given + k in self._varying}
        data = levels.level_data(choices)
        if choices.fixed:  # The steps are then those of more intervals than the model knows of.
            fixed = self._fixed_parts
            roots = sum(float(fixed[root].mean()) for root in tree.roots if root in fixed)
            data |= steps.step_data(tree, choices.intervals, self._varying) | {
                "given": {
                    (k, j): value
                    for k, step in own.items()
                    for j, value in enumerate(steps.sum_of(step, fixed).tolist())
                    if value
                },
                "constant": {None: choices.constant + roots},
                "ceiling": {None: 2 * float(choices.instance.total_quantity) / choices.unit},
            }
        sizes = {
            "items": len(choices.instance),
            "binaries": sum(o.offered.count for o in choices.orders.values()),
            "cells": sum(step.modulus for step in own.values()),
            "nonzeros": self.nonzeros,
        }
        scale = {} if choices.unit == 1 else {"unit": choices.unit}
        return ModelSpec(NAME, staggering_model, {None: data}, {**sizes, **scale}, choices.unit)

    def start(self, shifts: Sequence[Exact]) -> dict[str, dict[Any, float]]:
        """Return a value for every variable, from a plan with whole shifts."""
        tree, choices = self.check_size(), self._choices
        x = choices.shares(shifts)
        level = levels.level_tables(choices, x)
        tables, best = dict(self._fixed_parts), {}
        for table, interval in enumerate(choices.intervals):
            if interval in level:
                tables[table] = level[interval] + tables.get(table, 0.0)
        for k, step in enumerate(tree.steps):
            if tree.given + k in self._varying:
                best[k] = tables[tree.given + k] = steps.result_of(step, tables)
        peak = choices.constant + sum(float(tables[root].mean()) for root in tree.roots)
        return {"x": x, "level": _cells(level), "best": _cells(best), "peak": {None: peak}}

    def check_size(self) -> Elimination:
        """Return the elimination tree, or raise TooLargeError if the model cannot be built."""
        if self._tree is None or self.nonzeros is None:
            raise steps.too_large()
        check_size(NAME, self.nonzeros, steps.ADVICE)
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
    def _fixed_parts(self) -> dict[int, Floats]:
        """The levels of the fixed items, and the results of the steps that use nothing else."""
        tree, choices = self.check_size(), self._choices
        tables = {
            table: steps.level_table(T, choices.residues(T), choices.fixed[T])
            for table, T in enumerate(choices.intervals)
            if T in choices.fixed
        }
        for table, step in enumerate(tree.steps, tree.given):
            if table not in self._varying:
                tables[table] = steps.result_of(step, tables)
        return tables


@Scope(SCOPE.name, *SCOPE.features, RULES, advice="use the method auto")
def formulate(problem: Problem, *, reduce: bool = False, mutable: bool = False) -> ModelSpec:
    """Return the compact model of a problem with its rules, in the user's units."""

    def plain(relaxed: Problem) -> ModelSpec:
        return Staggering(relaxed, reduce=reduce, fold_fixed=False).spec()

    return levels.with_rules(plain, problem, reduce, mutable)


def staggering_data(
    instance: Instance, *, horizon: int | None = None, reduce: bool = False
) -> Mapping[None, Mapping[str, Any]]:
    """Return the data for `create_instance`. Items are named by their position, from 0.

    Even an item with only one shift has its variable, so that an added constraint counts it.

    Args:
        instance: The items.
        horizon: Count only the times 0 ≤ t < horizon.
        reduce: Leave out shifts that cannot do better, unless constraints are added.

    Returns:
        ITEMS, `interval` and `quantity`, and whatever else differs from the plain problem.

    Raises:
        TooLargeError: The model would be too large to build.
    """
    return levels.data_of(formulate, instance, horizon, reduce)


def _cells(tables: Mapping[int, Floats]) -> dict[Any, float]:
    """Flatten tables to values by (table, index)."""
    return {(k, j): value for k, table in tables.items() for j, value in enumerate(table.tolist())}
