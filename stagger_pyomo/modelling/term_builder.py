"""Puts the settled variables, the limits and the objective of a model together as `Terms`."""

from collections.abc import Callable, Sequence
from dataclasses import replace
from typing import NamedTuple

import numpy as np
from scipy import sparse

from stagger_pyomo.core.columns import Columns, Flags, Floats, Ints, Matrix, row_labels, scaled
from stagger_pyomo.core.terms import Terms
from stagger_pyomo.modelling.definitions import Inequalities, Pieces, pieces_of
from stagger_pyomo.modelling.layers import LayerFinder
from stagger_pyomo.modelling.standard_form import TOLERANCE


class Variables(NamedTuple):
    """For each variable: what `settle` found, and whether it is an integer."""

    direction: Ints
    depth: Ints
    is_whole: Flags


class Link(NamedTuple):
    """A piece of a term that is `factor` times a layer's peak, plus `constant` and `inputs`."""

    term: int
    layer: int
    factor: float
    constant: float
    inputs: Matrix | None = None


class TermBuilder:
    """Builds the terms. Until they are sorted, each variable is the term of its own number.

    Args:
        rows: The rows that have a variable, all of which are settled.
        variables: How they were settled.
        objective: One piece, to be minimised.
        links: The pieces that our own rows give the peaks.
        finder: Recognises more layers.
    """

    def __init__(
        self,
        rows: Inequalities,
        variables: Variables,
        objective: Pieces,
        links: Sequence[Link],
        finder: LayerFinder,
    ) -> None:
        """Turn the rows and the objective into the pieces of terms, with limits and tolerances."""
        direction, count = variables.direction, len(variables.direction)
        pieces, tolerance, self.limit_rows = pieces_of(rows, direction)
        further = len(self.limit_rows) + 1
        is_up = direction < 0
        floor = np.where(is_up, -rows.highest, rows.lowest)
        limit = np.where(is_up, -rows.lowest, rows.highest)
        self._limit = np.concatenate([limit, rows.side[self.limit_rows], [np.inf]])
        self._whole = np.concatenate([variables.is_whole, np.zeros(further, bool)])
        self._slack = np.full(count + further, TOLERANCE)
        rounds = self._whole[pieces.term] | (pieces.term >= count)
        np.minimum.at(self._slack, pieces.term[rounds], tolerance[rounds])
        self._slack += (
            np.where(np.isfinite(self._limit), 1e-12 * abs(self._limit), 0) * ~self._whole
        )
        self._depth = np.concatenate([variables.depth, np.full(further, variables.depth.max() + 1)])
        self.numbers = np.flatnonzero(np.concatenate([direction != 0, np.ones(further, bool)]))
        self.numbers = self.numbers[np.argsort(self._depth[self.numbers], kind="stable")]
        """For each of the sorted terms, its variable or, past those, its number among the rest."""

        self._finder, self._links = finder, list(links)
        pieces = self._without_layers(pieces)
        is_bare = np.ones(count, bool)
        is_bare[[*np.unique(pieces.term[pieces.term < count]), *(k.term for k in self._links)]] = 0
        self.is_free: Flags = is_bare & np.isinf(floor)
        """Whether nothing holds a variable, which then takes 0 for want of any other value."""
        floor[self.is_free] = 0.0
        floored = np.flatnonzero((direction != 0) & np.isfinite(floor))
        no_x, no_inputs = (sparse.csr_array((len(floored), n)) for n in (rows.on_x.shape[1], count))
        signs = sparse.diags_array(direction.astype(float))
        objective = replace(
            objective,
            term=np.array([count + further - 1]),
            on_variables=sparse.csr_array(objective.on_variables @ signs),
        )
        self._parts = [pieces, Pieces(floored, no_x, no_inputs, floor[floored]), objective]

    def terms(self, columns: Columns, name_of: Callable[[int], str], sign: int) -> Terms:
        """Return the terms. `name_of` takes an entry of `numbers`."""
        links, layers, parts = self._links, self._finder.layers, self._parts
        place = np.zeros(len(self._depth), np.int64)
        place[self.numbers] = np.arange(len(self.numbers))
        nothing = sparse.csr_array((1, parts[0].on_variables.shape[1]))
        inputs = [nothing if link.inputs is None else link.inputs for link in links]
        linked = np.array([link.term for link in links], np.int64)
        term = place[np.concatenate([linked, *(part.term for part in parts)])]
        on_x = [sparse.csr_array((len(links), len(columns))), *(part.on_x for part in parts)]
        on_terms = sparse.vstack([*inputs, *(part.on_variables for part in parts)], format="csr")
        on_terms = sparse.csr_array(
            (on_terms.data, place[on_terms.indices], on_terms.indptr),
            (len(term), len(self.numbers)),
        )
        at = np.arange(len(links)), np.array([link.layer for link in links], np.int64)
        on_layers = sparse.csr_array(([k.factor for k in links], at), (len(term), len(layers)))
        constant = np.concatenate([[k.constant for k in links], *(p.constant for p in parts)])
        order, numbers = np.argsort(term, kind="stable"), self.numbers
        terms = Terms(
            columns,
            tuple(layers),
            columns.restricted(sparse.vstack(on_x, format="csr")[order]),
            sparse.hstack([on_layers, on_terms], format="csr")[order],
            constant[order],
            np.searchsorted(term[order], np.arange(len(numbers) + 1)),
            depth=self._depth[numbers],
            whole=self._whole[numbers],
            limit=self._limit[numbers],
            slack=self._slack[numbers],
            name_of=lambda k: name_of(int(numbers[k])),
            sign=sign,
        )
        return _tightened(terms)

    def _without_layers(self, pieces: Pieces) -> Pieces:
        """Return the pieces, less those that together are a layer's peak, which become a link."""
        wide = np.flatnonzero(np.diff(pieces.on_x.indptr) > 0)
        term, label = pieces.term[wide], row_labels(pieces.on_variables)[wide]
        order = np.lexsort((label, term))
        cuts = 1 + np.flatnonzero((np.diff(term[order]) != 0) | (np.diff(label[order]) != 0))
        is_kept, widths = np.ones(len(pieces.term), bool), np.diff(pieces.on_x.indptr)
        for group in np.split(wide[order], cuts):
            if len(group) > 1 and widths[group].max() > 1:
                own, inputs = int(pieces.term[group[0]]), pieces.on_variables[group[:1]]
                for rows, *link in self._finder.matches(pieces.on_x[group], pieces.constant[group]):
                    is_kept[group[rows]] = False
                    self._links.append(Link(own, *link, inputs))  # type: ignore[arg-type,call-arg]
        return pieces if is_kept.all() else pieces.subset(is_kept)


def _tightened(terms: Terms) -> Terms:
    """Return the same terms without idle limits and constants, and with each big M at its least.

    A term that is always tiny gets a tolerance to match.
    """
    count, owner, starts = len(terms.layers), terms.owner, terms.first[:-1]
    least, most = terms.value_range
    lows = terms.x_range[0] + terms.constant + terms.on_values @ least
    highs = terms.x_range[1] + terms.constant + terms.on_values @ most
    has_inputs = np.diff(terms.on_values.indptr) > 0
    varies = has_inputs | (np.diff(terms.on_x.indptr) > 0)
    reached = np.maximum.reduceat(np.where(varies, lows, -np.inf), starts)
    kept = np.flatnonzero(varies | (terms.constant > reached[owner]))

    floor = least[count:][owner]
    room = highs - floor
    is_loose = terms.whole[owner] & varies & ~has_inputs & (room > terms.slack[owner]) & (room < 1)
    # Stretching a piece also lowers its least value, so something else must then hold the floor.
    is_held = np.maximum.reduceat(np.where(varies, -np.inf, terms.constant), starts)[owner] >= floor
    is_loose &= is_held | (lows >= floor)
    factor: Floats = 1 / np.where(is_loose, room, 1.0)
    constant = np.where(is_loose, floor + (terms.constant - floor) * factor, terms.constant)
    size = np.maximum(abs(least), abs(most))[count:]
    slack = terms.slack * np.where(terms.whole | (size == 0), 1.0, np.minimum(size, 1.0))
    limit = np.where(most[count:] <= terms.limit + slack, np.inf, terms.limit)
    stretch = np.minimum.reduceat(np.where(varies, factor, np.inf), starts)
    return replace(
        terms,
        on_x=scaled(terms.on_x, factor)[kept],
        on_values=terms.on_values[kept],
        constant=constant[kept],
        first=np.searchsorted(owner[kept], np.arange(len(starts) + 1)),
        limit=limit,
        slack=np.minimum(slack * stretch, np.maximum(slack, TOLERANCE)),
    )
