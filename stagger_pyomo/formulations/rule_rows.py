"""A problem's rules as named constraints, for any model in which x[i, s] chooses the shifts."""

import re
from collections import Counter
from collections.abc import Callable, Mapping, Sequence
from dataclasses import replace
from typing import Any

import numpy as np
import pyomo.environ as pyo

from stagger_pyomo.arithmetic.exact import Exact
from stagger_pyomo.core.problem import Problem
from stagger_pyomo.core.rule import Rows, Tie, tie_rows
from stagger_pyomo.formulations.load_tree import LoadTree
from stagger_pyomo.formulations.spec import ModelSpec, check_size
from stagger_pyomo.support.errors import InfeasibleError

ChoiceVariables = Mapping[tuple[int, int], Any]


class RuleRows:
    """The rows of each rule, under its name: `max_deliveries`, `together`, `together_2`.

    Args:
        problem: The items and the rules.
        scaled: Measure each load in a unit that suits a solver.
        variables: Gives a model's x by position and shift, where its own indices are not those.
    """

    def __init__(
        self,
        problem: Problem,
        *,
        scaled: bool = False,
        variables: Callable[[Any], ChoiceVariables] | None = None,
    ) -> None:
        """Compile each rule into named rows, ties or a tree of loads, and count the nonzeros."""
        self._variables, self._intervals = variables, problem.instance.intervals
        instance, seen = problem.instance, Counter[str]()
        intervals = dict(enumerate(instance.intervals))
        self._loads: dict[str, tuple[LoadTree, float]] = {}
        self._rows: dict[str, tuple[Rows | None, Sequence[Tie]]] = {}
        self.nonzeros = 0
        for rule in problem.rules:
            seen[rule.name] += 1
            name = re.sub(r"\W", "_", rule.name) + f"_{seen[rule.name]}" * (seen[rule.name] > 1)
            rows, load, ties, _ = rule.compile(instance)
            if load is not None:
                unit = max(load.weights) / 100 if scaled and max(load.weights) not in (0, 1) else 1
                weights = {i: float(weight / unit) for i, weight in enumerate(load.weights)}
                tree = LoadTree(
                    f"{name}_", intervals, weights, problem.horizon, is_stock=load.is_stock
                )
                self._loads[name] = tree, float(min(load.limit, 2 * sum(load.weights)) / unit)
                self.nonzeros += tree.nonzeros
                name += "_rows"
            if rows is not None or ties:
                self._rows[name] = rows, ties
                self.nonzeros += 0 if rows is None else len(rows.row)
                self.nonzeros += sum(intervals[tie.first] + intervals[tie.second] for tie in ties)

    def added_to(self, spec: ModelSpec) -> ModelSpec:
        """Return the same model with these rows. Raises TooLargeError."""
        if not (self._loads or self._rows):
            return spec
        check_size(spec.name, self.nonzeros, "try the method auto or search, or a short horizon")
        return replace(spec, additions=(*spec.additions, self._add))

    def values(self, shifts: Sequence[Exact]) -> dict[str, dict[Any, float]]:
        """Return the values that a plan gives to the variables that the rules add."""
        parts = (tree.values(shifts)[0] for tree, _ in self._loads.values())
        return {name: values for part in parts for name, values in part.items()}

    def _add(self, model: Any) -> None:
        """Add each rule's constraints to a built model."""
        x = dict(model.x.items()) if self._variables is None else self._variables(model)
        for name, (tree, limit) in self._loads.items():
            row = tree.add_to(model, x) <= limit
            model.add_component(name, pyo.Constraint(expr=row, doc="No period is above the limit."))
        for name, (rows, ties) in self._rows.items():
            limited = [] if rows is None else _limited_sums(x, rows)
            limited += _limited_sums(x, tie_rows(ties, self._intervals)) if ties else []
            relations = {}
            for k, (lower, terms, upper) in enumerate(limited):
                if terms:
                    total = sum(terms)
                    relations[k] = total == lower if lower == upper else (lower, total, upper)
                elif (lower or 0) > 0 or (upper or 0) < 0:
                    raise InfeasibleError(f"no shifts that are allowed can keep {name}")
            model.add_component(
                name, pyo.Constraint(list(relations), rule=relations, doc="A rule.")
            )


_Limited = tuple[float | None, list[Any], float | None]


def _limited_sums(x: ChoiceVariables, rows: Rows) -> list[_Limited]:
    """Return each row as (lower limit, its terms in x, upper limit)."""
    terms: list[list[Any]] = [[] for _ in rows.lower]
    for row, i, shift, coefficient in zip(*(column.tolist() for column in rows[:4]), strict=True):
        if (i, shift) in x:
            terms[row].append(coefficient * x[i, shift])
    lower, upper = ([None if np.isinf(v) else v for v in end.tolist()] for end in rows[4:])
    return list(zip(lower, terms, upper, strict=True))
