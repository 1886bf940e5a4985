"""The rows that bound what arrives in every period, along the elimination tree.

    arriving[T, r] = Σᵢ weight[i]·x[i, r]                       for each interval T and r < T
    most[k, j] ≥ Σ arriving[T, j] + Σ most[u, j]                for each step k and j < its span

Every j is taken modulo the length of its table, as in the staggering model. The tables that no step
uses then add up to at least the highest load. For the stock, level[T, r] takes the place of
arriving[T, r] in the steps: it falls by the demand and rises by what arrives.
"""

from collections.abc import Callable, Mapping, Sequence
from typing import Any

import numpy as np
import pyomo.environ as pyo

from stagger_pyomo.arithmetic.elimination import eliminate, over_horizon
from stagger_pyomo.arithmetic.exact import Exact
from stagger_pyomo.support.errors import TooLargeError

_LARGEST_STEP = 10**12


class LoadTree:
    """The rows for one set of weights. Its components are named `name`_arriving and so on."""

    def __init__(
        self,
        name: str,
        intervals: Mapping[int, int],
        weights: Mapping[int, Any],
        horizon: int | None,
        *,
        is_stock: bool = False,
    ) -> None:
        self._is_stock = is_stock
        self._name, self._weights, self._intervals = name, weights, intervals
        self._periods = sorted(set(intervals.values()))
        lengths = [min(period, horizon or period) for period in self._periods]
        tree = (
            eliminate(lengths, _LARGEST_STEP) if horizon is None else over_horizon(lengths, horizon)
        )
        if tree is None:
            raise TooLargeError(f"the rows of {name} would be too many to count; try a horizon")
        self._tree = tree
        self.nonzeros = sum(intervals.values()) + sum(
            s.modulus * (1 + len(s.inputs)) for s in tree.steps
        )

    def add_to(self, model: Any, x: Mapping[tuple[int, int], Any] | None = None) -> Any:
        """Add the rows, over `x` or the model's own, and return the highest load."""
        tree, ceiling = self._tree, 2 * sum(self._weights.values())
        terms: dict[tuple[int, int], list[Any]] = {key: [] for key in self._given_cells()}
        for (i, shift), chosen in (x or model.x).items():
            terms.get((self._intervals[i], shift), []).append(self._weights[i] * chosen)

        def add(suffix: str, component: Any) -> Any:
            model.add_component(f"{self._name}_{suffix}", component)
            component.construct()  # While a model is being instantiated, Pyomo would put it off.
            return component

        arriving = add(
            "arriving",
            pyo.Var(
                list(terms), bounds=(0, ceiling), doc="What arrives with the interval T at t ≡ r."
            ),
        )
        level = _add_levels(add, arriving, ceiling) if self._is_stock else arriving
        cells = [(k, j) for k, n in enumerate(tree.moduli[tree.given :]) for j in range(n)]
        most = add("most", pyo.Var(cells, bounds=(0, ceiling), doc="The result of step k at j."))

        def entry(table: int, j: int) -> Any:
            j %= tree.moduli[table]
            return (
                level[self._periods[table], j]
                if table < tree.given
                else most[table - tree.given, j]
            )

        sums = {key: arriving[key] == sum(own) for key, own in terms.items()}
        add("sum", pyo.Constraint(list(sums), rule=sums, doc="Adds up the orders of one residue."))
        maxima = {
            (k, j): entry(tree.given + k, j) >= sum(entry(table, j) for table in step.inputs)
            for k, step in enumerate(tree.steps)
            for j in range(step.modulus)
        }
        add("maximum", pyo.Constraint(list(maxima), rule=maxima, doc="Maximises over one digit."))
        return sum(entry(root, 0) for root in tree.roots)

    def values(self, shifts: Sequence[Exact]) -> tuple[dict[str, dict[Any, float]], float]:
        """The values of its variables for a plan, and the highest load."""
        tree = self._tree
        given = {t: np.zeros(n) for t, n in zip(self._periods, tree.moduli, strict=False)}
        for i, interval in self._intervals.items():
            given[interval][int(shifts[i]) : int(shifts[i]) + 1] += self._weights[i]
        tables = list(given.values())
        for step in tree.steps:
            total = sum(np.resize(tables[table], step.modulus) for table in step.inputs)
            tables.append(np.reshape(total, (step.prime, -1)).max(axis=0))
        made = enumerate(tables[tree.given :])
        values = {
            f"{self._name}_arriving": {(t, r): float(given[t][r]) for t, r in self._given_cells()},
            f"{self._name}_most": {
                (k, j): v for k, table in made for j, v in enumerate(table.tolist())
            },
        }
        return values, sum(float(tables[root][0]) for root in tree.roots)

    def _given_cells(self) -> list[tuple[int, int]]:
        lengths = zip(self._periods, self._tree.moduli, strict=False)
        return [
            (period, r)
            for period, length in lengths
            for r in range(period if self._is_stock else length)
        ]


def _add_levels(add: Callable[[str, Any], Any], arriving: Any, ceiling: float) -> Any:
    cells, periods = list(arriving), sorted({period for period, _ in arriving})
    level = add(
        "level", pyo.Var(cells, bounds=(0, ceiling), doc="The stock of the interval T at t ≡ r.")
    )
    demand = add(
        "demand", pyo.Var(periods, bounds=(0, ceiling), doc="By how much it falls in a period.")
    )
    rates = {T: T * demand[T] == sum(arriving[T, r] for r in range(T)) for T in periods}
    add(
        "rate",
        pyo.Constraint(periods, rule=rates, doc="Demand is what arrives, over the interval."),
    )
    balances = {
        (T, r): level[T, r] == level[T, r - 1] - demand[T] + arriving[T, r]
        if r
        else level[T, 0] == sum((s or T) / T * arriving[T, s] for s in range(T))
        for T, r in cells
    }
    add("balance", pyo.Constraint(cells, rule=balances, doc="Each level, from the one before."))
    return level
