"""Recognises the rows that are one stock, or one load, at every time.

One row suggests a size for each item. The layer of those sizes is then worked out at a few random
points, for all times, and so are the rows. Where each time has a row with the same figures, but for
one constant, those rows are that layer. How they were written, or in what order, plays no part.
"""

from collections.abc import Iterator, Sequence
from fractions import Fraction
from typing import NamedTuple

import numpy as np

from stagger_pyomo.arithmetic.number_theory import lcm_up_to
from stagger_pyomo.core.columns import Columns, Flags, Floats, Matrix
from stagger_pyomo.core.terms import Layer
from stagger_pyomo.formulations.steps import level_table

_POINTS = 3
_CLOSE = 1e-10
"""Figures that differ by less than this share of a layer's total size are equal."""
_MOST_LAYERS = 64
_FAILURES = 3
_TIMES_PER_ROW = 4
"""A time at which nothing can arrive needs no row, so there may be fewer rows than times."""


class Match(NamedTuple):
    """The highest of some `rows` is `factor` times the peak of a layer, plus `constant`."""

    rows: Flags
    layer: int
    factor: float
    constant: float


class LayerFinder:
    """Finds layers among rows over x, and keeps the list of those that are known.

    Args:
        columns: Those of x.
        intervals: The interval of each item.
        horizon: Only the times below it count.
        known: The layers to begin with.
    """

    def __init__(
        self, columns: Columns, intervals: Sequence[int], horizon: int | None, known: list[Layer]
    ) -> None:
        """Start from the `known` layers, and draw random values of x at which to compare rows."""
        self._columns, self._intervals, self._horizon = columns, np.array(intervals), horizon
        self.layers = known
        points = np.random.default_rng(0).uniform(-1, 1, (len(columns), _POINTS))
        self._counts = np.diff(columns.first, append=len(columns))
        lack = (1 - np.add.reduceat(points, columns.first)) / self._counts[:, None]
        self._points = points + lack[columns.position]
        """Values of x that add up to 1 for each item, and are otherwise random."""

    def matches(self, on_x: Matrix, constant: Floats) -> Iterator[Match]:
        """Yield the layers among some rows, of which only the highest matters."""
        figures = on_x @ self._points + constant[:, None]
        is_open, widths = np.ones(len(constant), bool), np.diff(on_x.indptr)
        failures = 0
        while failures < _FAILURES and (widths * is_open).max() > 1:
            seed = int((widths * is_open).argmax())
            widths[seed] = 0
            for sizes, is_stock in self._guesses(on_x, seed, is_open):
                found = self._match(sizes, is_stock, figures, seed, is_open)
                if found is not None and (number := self._number(sizes, is_stock)) is not None:
                    is_open &= ~found[0]
                    yield Match(found[0], *number, found[1])
                    break
            else:
                failures += 1

    def _guesses(self, on_x: Matrix, seed: int, is_open: Flags) -> Iterator[tuple[Floats, bool]]:
        """Yield the sizes for which one row would be a load or a stock, and whether it is a stock.

        A row does not show the size of an item that has one shift, or cannot arrive at its time.
        The item's largest coefficient in any of the rows does.
        """
        columns, row = self._columns, on_x[[seed]].toarray()[0]
        first, is_single = columns.first, self._counts == 1
        second = np.where(is_single, first, first + 1)
        rise = row[second] - row[first]
        passed = (columns.shift[second] - columns.shift[first]) / self._intervals
        stock = rise / np.where(is_single, 1, np.where(rise > 0, passed, passed - 1))
        load = np.maximum.reduceat(row, first) - np.minimum.reduceat(row, first)
        yield from ((load, False), (stock, True))
        if (self._counts < np.maximum(self._intervals, 2)).any() or self._horizon:
            largest = np.maximum.reduceat(on_x[is_open].max(axis=0).toarray().ravel(), first)
            yield np.where(load > 0, load, largest), False
            yield np.where(is_single, largest, stock), True

    def _match(
        self, sizes: Floats, is_stock: bool, figures: Floats, seed: int, is_open: Flags
    ) -> tuple[Flags, float] | None:
        """Return the rows that are this layer plus a constant, and that, if every time has one."""
        sizes[sizes < _CLOSE * sizes.max()] = 0.0
        periods, most = np.unique(self._intervals[sizes > 0]).tolist(), is_open.sum()
        times = lcm_up_to(periods, self._horizon or _TIMES_PER_ROW * most) or self._horizon
        if not periods or not times or times > _TIMES_PER_ROW * most or max(periods) > 10**7:
            return None
        layer, close = self._at_points(sizes, is_stock, periods, times), _CLOSE * sizes.sum()
        close += 1e-14 * abs(figures[seed]).max()
        offsets = figures[seed] - layer
        for constant in np.unique(offsets[np.ptp(offsets, axis=1) <= close, 0])[:8].tolist():
            is_covered = _is_among(layer + constant, figures[is_open], close)
            if (is_covered | (abs(layer) <= close).all(axis=1)).all():
                return is_open & _is_among(figures, layer + constant, close), constant
        return None

    def _at_points(self, sizes: Floats, is_stock: bool, periods: list[int], times: int) -> Floats:
        """Return a layer at each time, for each of the random points."""
        columns, layer = self._columns, np.zeros((times, _POINTS))
        interval = self._intervals[columns.position]
        for period in periods:
            own = np.flatnonzero(interval == period)
            for k, point in enumerate(self._points[own].T):
                weights = point * sizes[columns.position[own]]
                table = np.bincount(columns.shift[own] % period, weights, period).astype(float)
                if is_stock:
                    at = np.flatnonzero(table).tolist()
                    table = level_table(period, period, zip(at, table[at].tolist(), strict=True))
                layer[:, k] += np.resize(table, times)
        return layer

    def _number(self, sizes: Floats, is_stock: bool) -> tuple[int, float] | None:
        """Return the number of the layer that these sizes are a multiple of, and that multiple."""
        for number, layer in enumerate(self.layers):
            own = np.array(layer.sizes, float)
            factor = sizes.sum() / (own.sum() or 1)
            if (
                layer.is_stock == is_stock
                and abs(sizes - factor * own).max() <= _CLOSE * sizes.max()
            ):
                return number, _tidied(factor)
        if len(self.layers) >= _MOST_LAYERS:
            return None
        held = sizes[sizes > 0]
        unit = _tidied(held[0]) if np.ptp(held) <= _CLOSE * held[0] else 1.0
        exact = (Fraction(f"{size / unit:.12g}") for size in sizes.tolist())
        self.layers.append(Layer(tuple(exact), is_stock))
        return len(self.layers) - 1, unit


def _tidied(figure: float) -> float:
    """Return a figure without the last digits, which are the noise of how it was worked out."""
    return float(f"{figure:.13g}")


def _is_among(rows: Floats, others: Floats, close: float) -> Flags:
    """Return, for each row of figures, whether one of `others` is that close in all of them."""
    others = others[np.argsort(others[:, 0])]
    nearest = np.minimum(np.searchsorted(others[:, 0], rows[:, 0] - close), len(others) - 1)
    return np.asarray((abs(others[nearest] - rows) <= close).all(axis=1))
