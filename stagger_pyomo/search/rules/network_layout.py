"""Lays a user's terms out as the cells, leaves and nodes of `network`."""

from typing import NamedTuple

import numpy as np
from scipy import sparse

from stagger_pyomo.core.columns import Columns, Floats, Ints, Matrix, by_row, row_labels
from stagger_pyomo.core.instance import Instance
from stagger_pyomo.core.terms import Layer, Shape, Terms
from stagger_pyomo.search.rules.network import Cells, Network
from stagger_pyomo.search.rules.pricing import Layers


class _Leaves(NamedTuple):
    """Some leaves: their cells over x, those cells' constants, and each one's shape and cells."""

    on_x: Matrix
    constant: Floats
    shape: Ints
    count: Ints  # type: ignore[assignment]


class NetworkLayout:
    """The arrays of the terms. The last node is the objective, in units of `scale`, from 0 up.

    Args:
        terms: What to lay out.
        layers: The kernel's layers, which begin with those of the terms.
        peak_units: For each of those, what a peak of 1 in the kernel is in the terms.
        columns: For each column of the terms, that of the kernel.
        width: The number of the kernel's columns.
    """

    def __init__(
        self, terms: Terms, layers: Layers, peak_units: Floats, columns: Ints, width: int
    ) -> None:
        """Compile a user's terms into the arrays of cells, leaves and nodes for the kernels."""
        self._terms, count = terms, len(terms.layers)
        self._least, self._most = (ends[count:] for ends in terms.value_range)
        self._has_x = np.diff(terms.on_x.indptr) > 0
        plain = np.flatnonzero(terms.shapes < Shape.MAXIMUM)
        leaders, grouped = self._grouped_leaves()
        leaves = _joined(self._plain_leaves(plain), grouped)

        is_node = (terms.shapes == Shape.MAXIMUM) | np.isfinite(terms.limit)
        is_node[-1] = True
        nodes = np.flatnonzero(is_node)
        owner, pieces, offset = self._pieces(plain, leaders, nodes, peak_units)
        starts = np.searchsorted(owner, np.arange(len(nodes) + 1))
        share = 1 / np.diff(starts)[owner]

        first = np.concatenate([[0], np.cumsum(leaves.count)])
        ends = leaves.on_x.indptr[first]
        totals = np.diff(np.concatenate([[0], np.cumsum(np.abs(leaves.on_x.data))])[ends])
        size = np.concatenate([1 / layers.unit[:count], totals / np.maximum(np.diff(ends), 1)])
        self.scale = _objective_scale(layers, count, size, pieces, owner, share)
        last = slice(starts[-2], None)
        pieces.data[pieces.indptr[starts[-2]] :] /= self.scale
        offset[last] = (offset[last] - self._least[-1]) / self.scale
        size = _node_sizes(size, pieces, starts)

        self.matrix = sparse.csr_array(
            (leaves.on_x.data, columns[leaves.on_x.indices], leaves.on_x.indptr),
            (first[-1], width),
        ).tocsc()
        """The cells, by the kernel's columns."""
        self._cells = Cells(
            self.matrix.indptr.astype(np.int64),
            self.matrix.indices.astype(np.int32),
            self.matrix.data.astype(float),
            np.repeat(leaves.shape, leaves.count),
            activity=np.zeros(first[-1]),
            weight=np.zeros(first[-1]),
            softness=np.ones(first[-1]),
            use=np.zeros(2 + len(terms.columns.first) * (Shape.IN_USE in leaves.shape)),
            price=np.zeros(width),
        )
        is_linear = self._cells.shape[self.matrix.indices] == Shape.LINEAR
        self.is_monotone = bool(((self.matrix.data >= 0) | is_linear).all())
        """Whether a column costs at least its price in the linear cells."""
        is_whole = terms.whole[nodes]
        is_whole[-1] = False
        self._network = Network(
            constant=leaves.constant,
            cells=first,
            size=size,
            pieces=starts,
            whole=is_whole,
            limit=np.minimum(terms.limit[nodes], 1e300),
            slack=terms.slack[nodes],
            multiplier=0.3 / size[-len(nodes) :],
            inputs=pieces.indptr.astype(np.int64),
            source=pieces.indices.astype(np.int64),
            factor=pieces.data,
            offset=offset,
            share=share,
            level=np.zeros(len(leaves.shape)),
            value=np.zeros(len(size)),
            weight=np.zeros(len(size)),
            powers=np.zeros(0),
            has_prices=bool(is_linear.any()),
        )

    def fresh(self) -> tuple[Network, Cells]:
        """Return the arrays for a new chain, with its own copy of those that it changes."""
        network, cells = self._network, self._cells
        own = ("multiplier", "share", "level", "value", "weight")
        network = network._replace(**{name: getattr(network, name).copy() for name in own})
        own_cells = ("activity", "weight", "softness", "use", "price")
        return network, cells._replace(**{name: getattr(cells, name).copy() for name in own_cells})

    def _plain_leaves(self, plain: Ints) -> _Leaves:
        """Return a leaf of one cell for each of these terms, which depend on x alone."""
        terms = self._terms
        shape, least, slack = terms.shapes[plain], self._least[plain], terms.slack[plain]
        pieces = np.flatnonzero(self._has_x & np.isin(terms.owner, plain))
        at = np.searchsorted(plain, terms.owner[pieces]), pieces
        adder = sparse.csr_array((np.ones(len(pieces)), at), (len(plain), len(terms.owner)))
        on_x, in_use = adder @ terms.on_x, shape == Shape.IN_USE
        on_x.data[np.repeat(in_use, np.diff(on_x.indptr))] = 1.0
        constant = adder @ terms.constant - least - slack * terms.whole[plain]
        is_rounded = terms.whole[plain] & (shape != Shape.STEPS)
        constant = np.where(in_use, 0.0, np.where(is_rounded, np.ceil(constant), constant))
        return _Leaves(on_x, constant, shape, np.ones(len(plain), np.int64))

    def _grouped_leaves(self) -> tuple[Ints, _Leaves]:
        """Return a leaf, and one of its pieces, for each set of pieces with the same inputs."""
        terms = self._terms
        pieces = np.flatnonzero(self._has_x & (terms.shapes == Shape.MAXIMUM)[terms.owner])
        owner, label = terms.owner[pieces], row_labels(terms.on_values)[pieces]
        order = np.lexsort((label, owner))
        is_new = np.ones(len(pieces), bool)
        is_new[1:] = (np.diff(owner[order]) != 0) | (np.diff(label[order]) != 0)
        pieces, starts = pieces[order], np.flatnonzero(is_new)
        count = np.diff(starts, append=len(pieces))
        shape = np.where(count > 1, int(Shape.MAXIMUM), int(Shape.LINEAR))
        return pieces[starts], _Leaves(terms.on_x[pieces], terms.constant[pieces], shape, count)

    def _pieces(
        self, plain: Ints, leaders: Ints, nodes: Ints, peak_units: Floats
    ) -> tuple[Ints, Matrix, Floats]:
        """Return each piece's node, its row over the kernel's values, and its constant."""
        terms, count = self._terms, len(peak_units)
        is_maximum = terms.shapes == Shape.MAXIMUM
        first_node = count + len(plain) + len(leaders)
        width = first_node + len(nodes)
        # Each value of the terms is a multiple of one of the kernel's, plus a constant.
        source, gain = np.zeros(len(is_maximum), np.int64), np.ones(len(is_maximum))
        source[nodes] = first_node + np.arange(len(nodes))
        source[plain] = count + np.arange(len(plain))
        gain = np.where(terms.shapes == Shape.IN_USE, self._most - self._least, gain)
        gain[terms.shapes == Shape.CONSTANT] = 0.0
        at = np.arange(count + len(gain)), np.concatenate([np.arange(count), source])
        mapping = sparse.csr_array((np.concatenate([peak_units, gain]), at), (len(at[0]), width))
        base = np.concatenate([np.zeros(count), np.where(is_maximum, 0.0, self._least)])

        bare = np.flatnonzero(~self._has_x & is_maximum[terms.owner])
        passed = nodes[~is_maximum[nodes]]
        inputs = sparse.vstack(
            [
                terms.on_values[np.concatenate([leaders, bare])],
                sparse.eye_array(len(base), format="csr")[count + passed],
            ],
            format="csr",
        )
        at = np.arange(len(leaders)), count + len(plain) + np.arange(len(leaders))
        pieces = inputs @ mapping + sparse.csr_array(
            (np.ones(len(leaders)), at), (inputs.shape[0], width)
        )
        offset = inputs @ base
        offset[len(leaders) : len(leaders) + len(bare)] += terms.constant[bare]
        term = np.concatenate([terms.owner[leaders], terms.owner[bare], passed])
        order = np.argsort(term, kind="stable")
        return np.searchsorted(nodes, term[order]), pieces[order], offset[order]


def peak_as_terms(instance: Instance) -> Terms:
    """Return the plain objective as one term, which is enough to compile the kernel."""
    position = np.repeat(np.arange(len(instance)), instance.intervals)
    shift = np.concatenate([np.arange(interval) for interval in instance.intervals])
    return Terms(
        Columns(position, shift, np.ones(len(shift), bool)),
        (Layer(instance.quantities, True),),
        on_x=sparse.csr_array((1, len(shift))),
        on_values=sparse.csr_array(np.array([[1.0, 0.0]])),
        constant=np.zeros(1),
        first=np.arange(2),
        depth=np.zeros(1, np.int64),
        whole=np.zeros(1, bool),
        limit=np.full(1, np.inf),
        slack=np.zeros(1),
        name_of=str,
    )


def _joined(first: _Leaves, second: _Leaves) -> _Leaves:
    """Return two sets of leaves as one."""
    figures = (np.concatenate(pair) for pair in zip(first[1:], second[1:], strict=True))
    return _Leaves(sparse.vstack([first.on_x, second.on_x], format="csr"), *figures)


def _objective_scale(
    layers: Layers, count: int, size: Floats, pieces: Matrix, owner: Ints, share: Floats
) -> float:
    """Return how much a typical move changes the objective, as a mean quantity does a peak."""
    passing, weight = np.zeros(pieces.shape[1]), np.zeros(pieces.shape[1])
    passing[-1] = 1.0
    while passing.any():
        weight += passing
        passing = (passing[len(size) + owner] * share) @ pieces
    stocks = float(weight[:count] @ (layers.amount[:count].mean(axis=1) * layers.is_stock[:count]))
    others = weight[: len(size)] * size
    others[:count] *= ~layers.is_stock[:count]
    return max(stocks, float(others.max())) or 1.0


def _node_sizes(size: Floats, pieces: Matrix, starts: Ints) -> Floats:
    """Return the sizes of the layers and leaves, and then for each node its largest input's."""
    known, size = len(size), np.concatenate([size, np.zeros(len(starts) - 1)])
    while True:
        by_piece = by_row(np.maximum, pieces, pieces.data * size[pieces.indices], 0.0)
        by_node = np.maximum.reduceat(by_piece, starts[:-1])
        if (by_node == size[known:]).all():
            return np.where(size > 0, size, 1.0)
        size[known:] = by_node
