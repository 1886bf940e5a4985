"""Sorts what a user has added to a model into what the search can keep, and the rest."""

from collections import Counter, defaultdict
from collections.abc import Iterable
from itertools import compress
from typing import Any

import numpy as np
import pyomo.environ as pyo
from pyomo.core.expr.visitor import identify_variables

from stagger_pyomo.core.instance import Instance, altered, named
from stagger_pyomo.core.result import Stage
from stagger_pyomo.core.rule import Rows
from stagger_pyomo.modelling.snapshot import Snapshot
from stagger_pyomo.rules.linear import LinearRows, items_in_rows
from stagger_pyomo.solvers import ranges
from stagger_pyomo.support.errors import InfeasibleError, NotApplicableError
from stagger_pyomo.values.shifts import ShiftSet

_MAX_LEVEL_TERMS = 3_000_000


class Additions:
    """Fixed variables and rows on one item become allowed shifts, and other rows over x a rule.

    Raises:
        InfeasibleError: An item has no shift left, or a row of constants does not hold.
        NotApplicableError: x is not binary, or a component has yet to be turned into rows.
        InputError: A row cannot be evaluated, or has a variable of another model.
    """

    def __init__(self, model: Any, snapshot: Snapshot, instance: Instance) -> None:
        self._handled: defaultdict[str, Counter[str]] = defaultdict(Counter)
        self.for_back_end: list[Any] = []
        """The components that the search cannot keep."""
        for variable in snapshot.narrowed():
            self._leave(variable)
        if (goal := ranges.objective_of(model)) is not None:
            _require_own(model, goal, identify_variables(goal.expr, include_fixed=False))
        for special in model.component_data_objects(pyo.SOSConstraint, active=True):
            self._leave(special)
        offered = self._offered(model, instance)
        rows, constraints = self._linear_rows(model, snapshot, instance)
        first, last, _ = items_in_rows(rows)
        is_single = first == last
        singles = list(compress(constraints, is_single))
        self._narrow(offered, rows.subset(is_single), singles, instance)
        allowed = tuple(
            None if len(shifts) == interval else ShiftSet.of(shifts)
            for shifts, interval in zip(offered, instance.intervals, strict=True)
        )
        self.instance = altered(instance, allowed_shifts=allowed, fixed_shifts=None, weekdays=None)
        """The items, with the shifts that the model leaves them."""
        self.rules: list[LinearRows] = []
        if shared := list(compress(constraints, ~is_single)):
            rule = LinearRows.of(rows.subset(~is_single), lambda r: shared[r].name, self.instance)
            self.rules.append(rule)
            for row, tied in zip(shared, rule.tied, strict=True):
                self._note(row, "ties" if tied else "search")

    def trace(self, everything: str | None = None) -> list[Stage]:
        """An entry for each component and each way in which its rows were handled."""
        return [
            Stage(
                "constraint", None, 0.0, {"name": name, "handled": everything or way, "rows": count}
            )
            for name, ways in self._handled.items()
            for way, count in ways.items()
        ]

    def _note(self, component: Any, way: str) -> None:
        self._handled[component.parent_component().name][way] += 1

    def _leave(self, component: Any) -> None:
        self.for_back_end.append(component)
        self._note(component, "back end")

    def _offered(self, model: Any, instance: Instance) -> list[list[int]]:
        """For each item, the shifts whose x can be 1."""
        can: list[list[int]] = [[] for _ in instance.intervals]
        must: defaultdict[int, list[int]] = defaultdict(list)
        for (i, shift), x in model.x.items():
            lower, upper = ranges.column_limits(x) if x.fixed else x.bounds
            if not (x.fixed or x.is_integer()) or lower is None or lower <= -1:
                raise NotApplicableError(
                    f"a plan needs {x.name} to be binary; set model.x.domain = pyo.Binary, or use "
                    "run_solver for the relaxation"
                )
            if lower <= 1 <= (1 if upper is None else upper):
                can[i].append(shift)
            if not lower <= 0 <= (0 if upper is None else upper):
                must[i].append(shift)
            if x.fixed or (lower, upper) != (0, 1):
                self._note(x, "allowed shifts")
        for i, shifts in must.items():
            can[i] = [shift for shift in can[i] if [shift] == shifts]
        if empty := [i for i, shifts in enumerate(can) if not shifts]:
            raise InfeasibleError(
                f"the fixed values of x leave no shift for {named(instance, empty)}"
            )
        return can

    def _linear_rows(
        self, model: Any, snapshot: Snapshot, instance: Instance
    ) -> tuple[Rows, list[Any]]:
        own = {id(row) for row, built in snapshot.rows if row.expr is built}
        in_x = _InX(model, snapshot, instance)
        columns: list[int] = []
        coefficients: list[float] = []
        constraints, limits, lengths = [], [], []
        for row in model.component_data_objects(pyo.Constraint, active=True):
            if id(row) in own:
                continue
            terms = ranges.terms_of(row)
            restated = in_x.restate(terms, with_levels=len(columns) < _MAX_LEVEL_TERMS)
            if restated is None:
                _require_own(model, row, (*terms.linear_vars, *terms.nonlinear_vars))
                self._leave(row)
                continue
            (found, factors), (lower, upper) = restated, _sides(row, terms.constant)
            if found:
                constraints.append(row)
                limits.append((lower, upper))
                lengths.append(len(found))
                columns += found
                coefficients += factors
            elif max(lower, -upper) > 1e-9 * max(1, abs(terms.constant)):
                raise InfeasibleError(f"{row.name} does not hold for the values that are fixed")
            else:
                self._note(row, "always holds")
        position, shift = in_x.choices[columns].T
        numbers = np.repeat(np.arange(len(lengths)), np.array(lengths, np.int64))
        ends = np.array(limits, float).reshape(-1, 2).T
        return Rows(numbers, position, shift, np.array(coefficients, float), *ends), constraints

    def _narrow(
        self, offered: list[list[int]], rows: Rows, constraints: list[Any], instance: Instance
    ) -> None:
        starts, slack = np.searchsorted(rows.row, np.arange(len(constraints) + 1)), rows.slack()
        culprits = defaultdict(list)
        for r, row in enumerate(constraints):
            own = slice(starts[r], starts[r + 1])
            value: defaultdict[int, float] = defaultdict(float)
            for shift, term in zip(rows.shift[own].tolist(), rows.coefficient[own], strict=True):
                value[shift] += term
            i = int(rows.position[starts[r]])
            lower, upper = rows.lower[r] - slack[r], rows.upper[r] + slack[r]
            left = [shift for shift in offered[i] if lower <= value.get(shift, 0) <= upper]
            if len(left) < len(offered[i]):
                culprits[i].append(row)
            if not left:
                names = ", ".join(culprit.name for culprit in culprits[i][-6:])
                raise InfeasibleError(f"no shift of {named(instance, [i])} can keep {names}")
            offered[i] = left
            self._note(row, "allowed shifts")


class _InX:
    """Restates a linear body over x alone. That takes in `level`, which is linear in x."""

    def __init__(self, model: Any, snapshot: Snapshot, instance: Instance) -> None:
        self.choices = np.array(list(model.x), np.int64)
        """The item and the shift of each column."""
        self._column = {id(x): k for k, x in enumerate(model.x.values())}
        self._levels = {id(level): key for key, level in snapshot.levels(model).items()}
        items = self.choices[:, 0]
        self._quantities = np.array(instance.quantities, float)[items]
        intervals = np.array(instance.intervals, np.int64)[items]
        self._members = {T: np.flatnonzero(intervals == T) for T in instance.by_interval}

    def restate(self, terms: Any, *, with_levels: bool) -> tuple[list[int], list[float]] | None:
        """The columns and their coefficients. None if the body has anything else in it."""
        if not terms.is_linear():
            return None
        columns: list[int] = []
        coefficients: list[float] = []
        for variable, factor in zip(terms.linear_vars, terms.linear_coefs, strict=True):
            if (column := self._column.get(id(variable))) is not None:
                columns.append(column)
                coefficients.append(factor)
            elif with_levels and id(variable) in self._levels:
                interval, residue = self._levels[id(variable)]
                members = self._members[interval]
                left = (self.choices[members, 1] - residue - 1) % interval + 1
                columns += members.tolist()
                coefficients += (factor * (self._quantities[members] * left / interval)).tolist()
            else:
                return None
        return columns, coefficients


def _sides(row: Any, constant: float) -> tuple[float, float]:
    """The sides of a row once its constant is moved there, widened by the digits lost."""
    lower, upper = ranges.sides_of(row)
    given = [end for end in (lower, upper, constant) if end is not None]
    lost = 1e-14 * sum(map(abs, given)) if constant and any(end % 1 for end in given) else 0
    return (
        -np.inf if lower is None else lower - constant - lost,
        np.inf if upper is None else upper - constant + lost,
    )


def _require_own(model: Any, owner: Any, variables: Iterable[Any]) -> None:
    for variable in variables:
        if variable.model() is not model:
            raise ranges.foreign_variable(owner, variable)
