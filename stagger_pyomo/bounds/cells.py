"""The cells of a layer as a linear function of x, without the matrix, which would be dense.

At time t, with r = t mod T, an item of size q and shift s has the stock q·((s − r)/T + [s ≤ r]).
So the items of one interval are summed in a table by shift, and each table is repeated over time.
"""

import numpy as np
from scipy import sparse

from stagger_pyomo.core.columns import Columns, Floats
from stagger_pyomo.core.terms import Layer


class Tables:
    """A table for each interval, laid end to end. Intervals beyond the `times` share one."""

    def __init__(self, columns: Columns, intervals: tuple[int, ...], times: int) -> None:
        """Find the entry of each column in the tables, and the entries that each time sums."""
        self.columns, self.intervals = columns, np.array(intervals, float)
        clipped = np.minimum(self.intervals, times + 1).astype(np.int64)
        self.lengths, self.table_of = np.unique(clipped, return_inverse=True)
        self.starts = np.cumsum(self.lengths) - self.lengths
        self.entry = self.starts[self.table_of[columns.position]] + np.minimum(columns.shift, times)
        self.residues = np.arange(times)[:, None] % self.lengths
        entries, ends = (self.starts + self.residues).ravel(), np.arange(times + 1)
        parts = np.ones(len(entries)), entries, ends * len(self.lengths)
        self.repeat = sparse.csr_array(parts, (times, self.lengths.sum()))
        self.fold = self.repeat.T.tocsr()

    def running_sums(self, entries: Floats) -> Floats:
        """Return, for each entry, the sum of those up to it in its own table."""
        sums: Floats = np.cumsum(entries)
        return np.asarray(sums - np.repeat((sums - entries)[self.starts], self.lengths))


class Cells:
    """One layer at each of the first times: its cells are `sums(x) + constant`."""

    def __init__(self, tables: Tables, layer: Layer) -> None:
        """Work out each column's size and, for a stock, the parts that are linear in s and in r."""
        self._tables, self._is_stock = tables, layer.is_stock
        sizes, columns = np.array(layer.sizes, float), tables.columns
        rates = sizes / tables.intervals * layer.is_stock
        self._sizes, self._leads = sizes[columns.position], rates[columns.position] * columns.shift
        self.constant: Floats = -tables.residues @ np.bincount(tables.table_of, rates)
        self.total = float(sizes.sum())
        """No cell is above this."""

    def sums(self, x: Floats) -> Floats:
        """Return the stock or load at each time under the shift choices x, less `constant`."""
        tables = self._tables
        orders = np.bincount(tables.entry, self._sizes * x, tables.repeat.shape[1]).astype(float)
        if not self._is_stock:
            return np.asarray(tables.repeat @ orders)
        return np.asarray(tables.repeat @ tables.running_sums(orders) + (self._leads * x).sum())

    def prices(self, weights: Floats) -> Floats:
        """Return what each column adds to the weighted cells: the transpose of `sums`."""
        tables = self._tables
        folded: Floats = tables.fold @ weights
        if not self._is_stock:
            return np.asarray(self._sizes * folded[tables.entry])
        total = float(weights.sum())
        later = total - tables.running_sums(folded) + folded
        return np.asarray(self._sizes * later[tables.entry] + total * self._leads)
