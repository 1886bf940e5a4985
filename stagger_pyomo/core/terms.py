"""A user's objective and limits, as a function of the plan alone.

A *layer* is a sum over the items whose peak matters: the stock, its weight, the deliveries in a
period. A *term* is the maximum of some *pieces*, rounded up if it is whole. A piece is linear in x,
in the peaks of the layers and in earlier terms, and falls with none of the latter two. A term can
have a limit, and the last one is the objective. So lower bounds on the peaks bound every term.
"""

from collections.abc import Callable, Iterator, Sequence
from dataclasses import dataclass, replace
from enum import IntEnum
from functools import cached_property
from itertools import pairwise
from typing import NamedTuple

import numpy as np

from stagger_pyomo.arithmetic.exact import Exact
from stagger_pyomo.core.columns import Columns, Flags, Floats, Ints, Matrix, by_row
from stagger_pyomo.core.rule import RuleCheck

LIMITS = "the model's limits"


class Layer(NamedTuple):
    """What one order of each item counts for: until it is used up, or only as it arrives."""

    sizes: tuple[Exact, ...]
    is_stock: bool


class Shape(IntEnum):
    """How a term depends on x, above its least value."""

    LINEAR = 0
    EXCESS = 1
    """The part of one linear function that is above 0."""
    STEPS = 2
    """The same, rounded up."""
    IN_USE = 3
    """One of two values: the higher if any of some columns is taken."""
    MAXIMUM = 4
    """Any other."""
    CONSTANT = 5


@dataclass(frozen=True, eq=False)
class Terms:
    """The layers, the pieces and the terms. *Values* are the layers' peaks, and then the terms."""

    columns: Columns
    layers: tuple[Layer, ...]
    """The first is the problem's own."""
    on_x: Matrix
    on_values: Matrix
    constant: Floats
    """These three have a row for each piece."""
    first: Ints
    """For each term its first piece, and then their number."""
    depth: Ints
    """For each term, as are the next three. It rises, and a term uses only less deep ones."""
    whole: Flags
    limit: Floats
    slack: Floats
    """A solver's tolerance: by so much a term may pass its limit, or a whole number."""
    name_of: Callable[[int], str]
    sign: int = 1
    """−1 if the user maximises, and the objective here is the negative of theirs."""

    @cached_property
    def owner(self) -> Ints:
        """For each piece, its term."""
        return np.repeat(np.arange(len(self.depth)), np.diff(self.first))

    @cached_property
    def x_range(self) -> tuple[Floats, Floats]:
        """For each piece, the least and the most that its part in x can be."""
        return self.columns.extremes(self.on_x)

    def stages(self, *, backwards: bool = False) -> Iterator[tuple[slice, slice, Matrix]]:
        """Yield the terms of each depth, their pieces, and those pieces' rows of `on_values`."""
        return iter(self._stages[::-1] if backwards else self._stages)

    def values(self, on_x: Floats, peaks: Sequence[float], floors: Floats | None = None) -> Floats:
        """Return all values, given each piece's part in x and the peaks of the layers.

        With `floors` no value is below its own, and none is rounded, as in an LP relaxation.
        """
        values, sums = np.concatenate([peaks, np.zeros(len(self.depth))]), on_x + self.constant
        terms = values[len(peaks) :]
        for own, pieces, block in self.stages():
            top = np.maximum.reduceat(sums[pieces] + block @ values, self.first[own] - pieces.start)
            if floors is None:
                terms[own] = self._rounded(top, own)
            else:
                terms[own] = np.maximum(top, floors[len(peaks) :][own])
        return values

    def check(self, values: Floats) -> RuleCheck:
        """Return how these values stand against the limits."""
        excess = values[len(self.layers) :] - self.limit
        if not len(broken := np.flatnonzero(excess > self.slack)):
            return RuleCheck(LIMITS, True, 0, 0, "all are kept")
        more = f" and {len(broken) - 3:,} more" if len(broken) > 3 else ""
        note = ", ".join(f"{self.name_of(k)} by {excess[k]:,.6g}" for k in broken[:3].tolist())
        share = (excess[broken] / np.maximum(np.abs(self.limit[broken]), 1)).sum()
        return RuleCheck(LIMITS, False, float(share), 0, note + more)

    def minimising(self, term: int) -> "Terms":
        """Return the same definitions with no limits, and with one term as the objective."""
        own, pieces = slice(term + 1), slice(self.first[term + 1])
        return replace(
            self,
            on_x=self.on_x[pieces],
            on_values=self.on_values[pieces][:, : len(self.layers) + term + 1],
            constant=self.constant[pieces],
            first=self.first[: term + 2],
            depth=self.depth[own],
            whole=self.whole[own],
            limit=np.full(term + 1, np.inf),
            slack=self.slack[own],
            sign=1,
        )

    @cached_property
    def value_range(self) -> tuple[Floats, Floats]:
        """For each value, a number that no plan is below, and one that none is above."""
        totals = [float(np.array(layer.sizes, float).sum()) for layer in self.layers]
        least, most = self.x_range
        return self.values(least, [0.0] * len(totals)), self.values(most, totals)

    @cached_property
    def shapes(self) -> Ints:
        """For each term, its `Shape`."""
        least, most = (ends[len(self.layers) :] for ends in self.value_range)
        on_x, owner, starts = self.on_x, self.owner, self.first[:-1]
        has_x = np.diff(on_x.indptr) > 0
        smallest = by_row(np.minimum, on_x, on_x.data, 0.0)
        is_switch = (smallest > 0) & (self._rounded(self.constant, owner) <= least[owner])
        is_switch &= self._rounded(self.constant + smallest, owner) >= most[owner]
        is_single = np.add.reduceat(has_x.astype(np.int64), starts) == 1
        has_fractions = by_row(np.logical_or, on_x, on_x.data % 1 != 0, False)
        reaches = self._rounded(self.constant + self.x_range[0], owner) >= least[owner]
        cases = {
            Shape.CONSTANT: most <= least,
            Shape.MAXIMUM: np.diff(self.on_values.indptr[self.first]) > 0,
            Shape.IN_USE: np.logical_and.reduceat(is_switch | ~has_x, starts),
            Shape.STEPS: is_single & self.whole & np.logical_or.reduceat(has_fractions, starts),
            Shape.LINEAR: is_single & np.logical_or.reduceat(has_x & reaches, starts),
            Shape.EXCESS: is_single,
        }
        return np.select(list(cases.values()), list(map(int, cases)), int(Shape.MAXIMUM))

    @cached_property
    def tightened(self) -> "Terms":
        """The same terms for every plan, with pieces by which one item alone puts a cell in use.

        A big-M row is almost free in a relaxation. Each gets a piece for its most frequent item,
        whose columns count in full. That replaces a row that has no other item.
        """
        from scipy import sparse

        if not (is_used := (self.shapes == Shape.IN_USE)[self.owner]).any():
            return self
        least, most = (ends[len(self.layers) :][self.owner] for ends in self.value_range)
        entries = self.on_x.tocoo()
        item, shape = self.columns.position[entries.col], (len(is_used), len(self.columns.first))
        shares = sparse.csr_array((1 / self.columns.options[item], (entries.row, item)), shape)
        is_kept = item == shares.argmax(axis=1).ravel()[entries.row]
        data = is_kept * (most - least)[entries.row]
        cuts = sparse.csr_array((data, (entries.row, entries.col)), entries.shape)
        cuts.eliminate_zeros()
        stays = ~is_used | (np.diff(shares.indptr) > 1)
        taken = np.flatnonzero(np.column_stack([stays, is_used]))
        piece, row = taken // 2, taken // 2 + taken % 2 * len(stays)
        return replace(
            self,
            on_x=sparse.vstack([self.on_x, cuts], format="csr")[row],
            on_values=self.on_values[piece],
            constant=np.concatenate([self.constant, least])[row],
            first=np.searchsorted(piece, self.first),
        )

    @cached_property
    def _stages(self) -> list[tuple[slice, slice, Matrix]]:
        """For each depth: its terms, their pieces, and those pieces' rows of `on_values`."""
        ends = [*np.flatnonzero(np.diff(self.depth, prepend=-1)).tolist(), len(self.depth)]
        spans = ((slice(a, b), slice(self.first[a], self.first[b])) for a, b in pairwise(ends))
        return [(own, pieces, self.on_values[pieces]) for own, pieces in spans]

    def _rounded(self, figures: Floats, terms: slice | Ints) -> Floats:
        """Return figures of these terms, rounded up where the term is whole."""
        rounded = np.ceil(figures - self.slack[terms] - 1e-14 * np.abs(figures))
        return np.where(self.whole[terms], rounded, figures)
