"""The LP relaxation of a user's objective, and the bound that any multipliers of its rows prove.

    minimise    v[last]
    subject to  piece(x, v) ≤ v[its term]       for each piece
                row(x) ≤ its limit              for each side of a rule's row, or of a tie
                cell(x) ≤ v[its layer]          for each layer, at each time
                cell(x) ≤ its limit             for each rule on a load or a stock, at each time

Each item's x adds up to 1, and each value v lies between what is proven of it and its limit.
"""

from collections.abc import Iterator, Sequence

import numpy as np
from scipy import sparse

from stagger_pyomo.arithmetic.number_theory import lcm_up_to
from stagger_pyomo.bounds.cells import Cells, Tables
from stagger_pyomo.bounds.params import DUAL
from stagger_pyomo.bounds.terms import balanced, tangent
from stagger_pyomo.core.columns import Columns, Flags, Floats, Matrix
from stagger_pyomo.core.problem import Problem
from stagger_pyomo.core.rule import Rows, tie_rows
from stagger_pyomo.core.terms import Layer

_ROUNDING = 1e-11
"""The share of the weighted rows' sizes that floating point may have added to a bound."""


class TermLP:
    """The rows `sums(x) + on_values @ v + constant` ≤ 0, in the order above.

    Of a long cycle or horizon only the first times have rows, which can only lower the optimum.
    """

    def __init__(self, problem: Problem, peaks: Sequence[float]) -> None:
        """Gather the rows of the terms and the rules. `peaks` are proven bounds on the layers."""
        assert problem.terms is not None
        self._given, self.terms = problem.terms, (terms := problem.terms.tightened)
        self.columns, count, pieces = terms.columns, len(terms.layers), len(terms.owner)
        self.raise_floors(peaks)
        intervals = problem.instance.intervals
        rules = [rule.compile(problem.instance) for rule in problem.rules]
        rows = [rule.rows for rule in rules if rule.rows is not None]
        rows += [tie_rows(rule.ties, intervals) for rule in rules if rule.ties]
        sides = [side for part in rows for side in _sides(part, self.columns)]
        self._on_x = sparse.vstack([terms.on_x, *(matrix for matrix, _ in sides)], format="csr")
        self._on_x_by_column = self._on_x.T.tocsr()

        loads = [rule.load for rule in rules if rule.load is not None]
        layers = [*terms.layers, *(Layer(tuple(load.weights), load.is_stock) for load in loads)]
        tables = Tables(self.columns, intervals, times := _times(problem))
        self._cells = [Cells(tables, layer) for layer in layers]
        starts = range(self._on_x.shape[0], self._on_x.shape[0] + len(layers) * times, times)
        self.spans = [slice(start, start + times) for start in starts]
        """The rows of each layer, and then of each rule's load."""

        limits = [0.0] * count + [float(min(load.limit, sum(load.weights))) for load in loads]
        self.constant = np.concatenate(
            [
                terms.constant - (terms.slack * terms.whole)[terms.owner],
                *(constant for _, constant in sides),
                *(cells.constant - limit for cells, limit in zip(self._cells, limits, strict=True)),
            ]
        )
        shape, entries = (len(self.constant), len(self.lowest)), terms.on_values.tocoo()
        below = np.concatenate([np.arange(pieces), starts[0] + np.arange(count * times)])
        above = np.concatenate([count + terms.owner, np.repeat(np.arange(count), times)])
        self.on_values = sparse.csr_array((entries.data, (entries.row, entries.col)), shape)
        self.on_values -= sparse.csr_array((np.ones(len(below)), (below, above)), shape)
        self._on_values_by_column = self.on_values.T.tocsr()
        totals = np.repeat([2 * cells.total for cells in self._cells], times)
        reach = np.maximum(*map(np.abs, self.columns.extremes(self._on_x)))
        self._sizes = np.concatenate([reach, totals]) + np.abs(self.constant)

    def raise_floors(self, peaks: Sequence[float]) -> None:
        """Set the range of each value, given that no layer's peak is below its entry in `peaks`."""
        terms = self._given
        self.lowest = terms.values(terms.x_range[0], peaks)
        limits = np.concatenate([np.full(len(peaks), np.inf), terms.limit + terms.slack])
        self.highest = np.maximum(np.minimum(terms.value_range[1], limits), self.lowest)

    def sums(self, x: Floats) -> Floats:
        """Return, for each row of the LP, the sum of its coefficients times the shift choices x."""
        return np.concatenate([self._on_x @ x, *(cells.sums(x) for cells in self._cells)])

    def prices(self, multipliers: Floats) -> Floats:
        """Return what each column of x adds to the weighted rows: the transpose of `sums`."""
        prices: Floats = self._on_x_by_column @ multipliers[: self.spans[0].start]
        for cells, span in zip(self._cells, self.spans, strict=True):
            prices += cells.prices(multipliers[span])
        return prices

    def value_prices(self, multipliers: Floats) -> Floats:
        """Return what a unit of each value adds to the weighted rows."""
        return np.asarray(self._on_values_by_column @ multipliers)

    def reduced_costs(self, multipliers: Floats) -> Floats:
        """Return what a unit of each value adds to the objective and the weighted rows together."""
        costs = self.value_prices(multipliers)
        costs[-1] += 1
        return costs

    def start(self) -> tuple[Floats, Floats, Floats]:
        """Return x spread evenly, the values there, and the multipliers of the tangent there."""
        x, count = self.columns.spread, len(self.terms.layers)
        floors, multipliers = np.full(len(self.lowest), -np.inf), np.zeros(len(self.constant))
        means = [(cells.sums(x) + cells.constant).mean() for cells in self._cells[:count]]
        floors[:count] = np.maximum(self.lowest[:count], means)
        values, multipliers[: len(self.terms.owner)], weights = tangent(self.terms, floors)
        for weight, span in zip(weights, self.spans[:count], strict=False):
            multipliers[span] = weight / (span.stop - span.start)
        return x, np.clip(values, self.lowest, self.highest), multipliers

    def bound(self, multipliers: Floats, values: Floats) -> float:
        """Return the least, over all plans, of the objective plus the weighted rows.

        Any multipliers of 0 or more give a bound. They are first balanced, guided by `values`.
        """
        multipliers = self._balanced(multipliers, values > self.lowest)
        costs = self.reduced_costs(multipliers)
        ends = np.where(costs < 0, self.highest, self.lowest)
        total = self.columns.least_of(self.prices(multipliers)).sum() + (costs * ends).sum()
        sizes = self._sizes + abs(self.on_values) @ np.abs(ends)
        return float(total + (multipliers * (self.constant - _ROUNDING * sizes)).sum())

    def _balanced(self, multipliers: Floats, is_raised: Flags) -> Floats:
        """Return the multipliers, scaled so that the rows of a value share out its weight."""
        terms, multipliers = self.terms, multipliers.copy()
        pieces, count = slice(len(terms.owner)), len(terms.layers)
        is_limited = np.isfinite(terms.limit)
        multipliers[pieces], weights = balanced(
            terms, multipliers[pieces], is_raised[count:], is_limited
        )
        for layer, span in enumerate(self.spans[:count]):
            total = multipliers[span].sum()
            if total > weights[layer] or (total > 0 and is_raised[layer]):
                multipliers[span] *= weights[layer] / total
        return multipliers


def _times(problem: Problem) -> int:
    """Return how many times get rows: all that there are, or as many as are quick to price."""
    intervals = list(problem.instance.by_interval)
    most = max(DUAL.table_entries // len(intervals), DUAL.fewest_times)
    most = min(most, DUAL.most_times, problem.horizon or DUAL.most_times)
    return lcm_up_to(intervals, most) or most


def _sides(rows: Rows, columns: Columns) -> Iterator[tuple[Matrix, Floats]]:
    """Yield the upper and the lower sides of a rule's rows, each as matrix @ x + constant ≤ 0."""
    column = columns.find(rows.position, rows.shift)
    held, shape = column >= 0, (len(rows.lower), len(columns))
    matrix = sparse.csr_array((rows.coefficient[held], (rows.row[held], column[held])), shape)
    for sign, limit in ((1, rows.upper), (-1, rows.lower)):
        limited = np.flatnonzero(np.isfinite(limit))
        yield sign * matrix[limited], (-sign * limit - rows.slack())[limited]
