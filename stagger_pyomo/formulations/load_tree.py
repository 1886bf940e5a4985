"""The rows that bound a load or a second stock at every time, along the elimination tree.

    arriving[T, r] = Σᵢ weight[i]·x[i, r]                       for each interval T and r < T
    most[k, j] ≥ Σ arriving[T, j] + Σ most[u, j]                for each step k and j < its span

Every j is taken modulo the length of its table, as in the staggering model. The tables that no step
uses then add up to at least the highest load. For a stock, level[T, r] takes the place of
arriving[T, r] in the steps: it falls by the demand and rises by what arrives.
"""

from collections.abc import Callable, Mapping, Sequence
from typing import Any

import numpy as np
import pyomo.environ as pyo

from stagger_pyomo.arithmetic.exact import Exact
from stagger_pyomo.formulations import steps
from stagger_pyomo.formulations.ceilings import Ceiling
from stagger_pyomo.support.errors import TooLargeError


class LoadTree:
    """The rows for one set of weights.

    Args:
        prefix: What the names of its components begin with.
        intervals: The interval of each item that counts, by position.
        weights: What one order of each counts for.
        horizon: Count only the times below it.
        is_stock: Whether an order counts until it is used up, and not only as it arrives.
    """

    def __init__(
        self,
        prefix: str,
        intervals: Mapping[int, int],
        weights: Mapping[int, Any],
        horizon: int | None,
        *,
        is_stock: bool = False,
    ) -> None:
        """Build the tree of steps that sums the items' loads, or raise `TooLargeError`."""
        self._is_stock = is_stock
        self._prefix, self._weights, self._intervals = prefix, weights, intervals
        self._periods = sorted(set(intervals.values()))
        if (tree := steps.tree_of(self._periods, horizon)) is None:
            raise TooLargeError("a row for each time would be too many to count; try a horizon")
        self._tree, self.ceiling = tree, Ceiling.above(sum(weights.values()) or 1)
        self.nonzeros = sum(intervals.values()) + sum(
            s.modulus * (1 + len(s.inputs)) for s in tree.steps
        )

    def add_to(self, model: Any, x: Mapping[tuple[int, int], Any] | None = None) -> Any:
        """Add the rows to a model or block, over `x` or its own, and return the highest load."""
        tree = self._tree
        terms: dict[tuple[int, int], list[Any]] = {key: [] for key in self._given_cells()}
        for (i, shift), chosen in (model.x if x is None else x).items():
            if (key := (self._intervals.get(i, 0), shift)) in terms:
                terms[key].append(self._weights[i] * chosen)

        def add(name: str, component: Any) -> Any:
            model.add_component(self._prefix + name, component)
            component.construct()  # While a model is being instantiated, Pyomo would put it off.
            return component

        def amounts(name: str, index: Any, doc: str) -> Any:
            return add(name, pyo.Var(list(index), bounds=(0, self.ceiling), doc=doc))

        arriving = amounts("arriving", terms, "What arrives with the interval T at t ≡ r.")
        level = _add_levels(add, amounts, arriving) if self._is_stock else arriving
        cells = [(k, j) for k, n in enumerate(tree.moduli[tree.given :]) for j in range(n)]
        most = amounts("most", cells, "The result of step k at j.")
        keys = [(level, T) for T in self._periods] + [(most, k) for k in range(len(tree.steps))]
        tables = [steps.VariableTable(*key, n) for key, n in zip(keys, tree.moduli, strict=True)]
        sums = {key: arriving[key] == sum(own) for key, own in terms.items()}
        add("sum", pyo.Constraint(list(sums), rule=sums, doc="Adds up the orders of one residue."))
        maxima = {
            (k, j): steps.maximum_row(tables[tree.given + k], [tables[t] for t in step.inputs], j)
            for k, step in enumerate(tree.steps)
            for j in range(step.modulus)
        }
        add("maximum", pyo.Constraint(list(maxima), rule=maxima, doc="Maximises over one digit."))
        return sum(tables[root].at(0) for root in tree.roots)

    def values(self, shifts: Sequence[Exact]) -> tuple[dict[str, dict[Any, float]], float]:
        """Return the values of its variables for a plan, and the highest load."""
        tree, cells = self._tree, self._given_cells()
        lengths = self._periods if self._is_stock else tree.moduli
        given = {t: np.zeros(n) for t, n in zip(self._periods, lengths, strict=False)}
        for i, interval in self._intervals.items():
            given[interval][int(shifts[i]) : int(shifts[i]) + 1] += self._weights[i]
        values: dict[str, dict[Any, float]] = {
            "arriving": {(t, r): float(given[t][r]) for t, r in cells}
        }
        if self._is_stock:
            values["demand"] = {t: float(table.mean()) for t, table in given.items()}
            given = {t: steps.level_table(t, t, enumerate(own)) for t, own in given.items()}
            values["level"] = {(t, r): float(given[t][r]) for t, r in cells}
        tables = dict(enumerate(given.values()))
        for table, step in enumerate(tree.steps, tree.given):
            tables[table] = steps.result_of(step, tables)
        made = (tables[tree.given + k].tolist() for k in range(len(tree.steps)))
        values["most"] = {(k, j): v for k, own in enumerate(made) for j, v in enumerate(own)}
        named = {self._prefix + name: own for name, own in values.items()}
        return named, sum(float(tables[root][0]) for root in tree.roots)

    def _given_cells(self) -> list[tuple[int, int]]:
        """Return each interval with each residue that has a variable."""
        lengths = self._periods if self._is_stock else self._tree.moduli
        return [(t, r) for t, n in zip(self._periods, lengths, strict=False) for r in range(n)]


def _add_levels(add: Callable[..., Any], amounts: Callable[..., Any], arriving: Any) -> Any:
    """Add the stock that follows from what arrives, with its rows, and return its variable."""
    cells, periods = list(arriving), sorted({period for period, _ in arriving})
    level = amounts("level", cells, "The stock of the interval T at t ≡ r.")
    demand = amounts("demand", periods, "By how much it falls in a period.")
    rates = {T: T * demand[T] == sum(arriving[T, r] for r in range(T)) for T in periods}
    add("rate", pyo.Constraint(periods, rule=rates, doc="Demand is what arrives, on average."))
    balances = {
        (T, r): level[T, r] == level[T, r - 1] - demand[T] + arriving[T, r]
        if r
        else level[T, 0] == sum((s or T) / T * arriving[T, s] for s in range(T))
        for T, r in cells
    }
    add("balance", pyo.Constraint(cells, rule=balances, doc="Each level, from the one before."))
    return level
