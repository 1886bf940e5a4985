"""The binaries x[i, s] as the columns of a matrix, and what a row over them can add up to."""

from collections.abc import Sequence
from dataclasses import dataclass
from functools import cached_property
from typing import Any

import numpy as np
from numpy.typing import NDArray

from stagger_pyomo.arithmetic.exact import Exact

Floats = NDArray[np.float64]
Ints = NDArray[np.int64]
Flags = NDArray[np.bool_]
Matrix = Any
"""A `scipy.sparse.csr_array`."""


@dataclass(frozen=True, eq=False)
class Columns:
    """A column for each pair of item and shift, sorted by both. A plan takes one for each item."""

    position: Ints
    shift: Ints
    allowed: Flags
    """Whether a plan may take the column."""

    def __len__(self) -> int:
        return len(self.shift)

    @cached_property
    def first(self) -> Ints:
        """For each item, its first column."""
        return np.flatnonzero(np.diff(self.position, prepend=-1))

    @cached_property
    def options(self) -> Ints:
        """For each item, how many columns it may take."""
        return np.add.reduceat(self.allowed.astype(np.int64), self.first)

    @cached_property
    def spread(self) -> Floats:
        """The vector x in which each item is spread evenly over the columns that it may take."""
        return np.asarray(self.allowed / self.options[self.position])

    def find(self, position: Ints, shift: Ints) -> Ints:
        """Return the column of each pair of item and shift, or −1 where there is none."""
        shifts, rank = np.unique(np.concatenate([self.shift, shift]), return_inverse=True)
        keys = np.concatenate([self.position, position]) * len(shifts) + rank
        own, wanted = keys[: len(self)], keys[len(self) :]
        found = np.minimum(np.searchsorted(own, wanted), len(self) - 1)
        return np.where(own[found] == wanted, found, -1)

    def taken_by(self, shifts: Sequence[Exact]) -> Floats:
        """Return a plan as the vector x: 1 in each column that it takes, and 0 elsewhere."""
        return np.asarray(np.array(shifts, np.int64)[self.position] == self.shift, float)

    def least_of(self, prices: Floats) -> Floats:
        """Return, for each item, the lowest price of a column that it may take."""
        return np.minimum.reduceat(np.where(self.allowed, prices, np.inf), self.first)

    def restricted(self, matrix: Matrix) -> Matrix:
        """Return the matrix without its entries in the columns that are not allowed."""
        if self.allowed.all():
            return matrix
        matrix = matrix.copy()
        matrix.data *= self.allowed[matrix.indices]
        matrix.eliminate_zeros()
        return matrix

    def extremes(self, matrix: Matrix) -> tuple[Floats, Floats]:
        """Return the least and the most that each row of a matrix adds up to, over all plans."""
        matrix, count = self.restricted(matrix), matrix.shape[0]
        if not matrix.nnz:
            return np.zeros(count), np.zeros(count)
        matrix.sort_indices()
        item = self.position[matrix.indices]
        begins = np.diff(item, prepend=-1) != 0
        begins[matrix.indptr[:-1][np.diff(matrix.indptr) > 0]] = True
        starts = np.flatnonzero(begins)
        row = np.searchsorted(matrix.indptr, starts, side="right") - 1
        has_zero = np.diff(starts, append=matrix.nnz) < self.options[item[starts]]
        low, high = (pick.reduceat(matrix.data, starts) for pick in (np.minimum, np.maximum))
        low[has_zero & (low > 0)] = high[has_zero & (high < 0)] = 0
        least, most = (np.bincount(row, ends, count).astype(float) for ends in (low, high))
        return least, most


def by_row(pick: np.ufunc, matrix: Matrix, entries: NDArray[Any], empty: Any) -> NDArray[Any]:
    """Return `pick`, such as np.maximum, of each row's `entries`, or `empty` if it has none."""
    picked, filled = np.full(matrix.shape[0], empty), np.diff(matrix.indptr) > 0
    if filled.any():
        picked[filled] = pick.reduceat(entries, matrix.indptr[:-1][filled])
    return picked


def scaled(matrix: Matrix, factors: Floats) -> Matrix:
    """Return a matrix with each row multiplied by its own factor."""
    if (factors == 1).all():
        return matrix
    data = matrix.data * np.repeat(factors, np.diff(matrix.indptr))
    return type(matrix)((data, matrix.indices, matrix.indptr), matrix.shape)


def row_labels(matrix: Matrix) -> Floats:
    """Return a number for each row that only equal rows share, but for a negligible chance."""
    return np.asarray(matrix @ np.random.default_rng(0).uniform(1, 2, matrix.shape[1]))
