"""Takes out the variables that equalities name, through any chain of them."""

import heapq
from collections import deque

import numpy as np
from scipy import sparse

from stagger_pyomo.core.columns import Flags, Floats, Ints, Matrix, by_row, scaled
from stagger_pyomo.core.rule import MAX_TERMS
from stagger_pyomo.modelling.standard_form import NOISE, StandardForm
from stagger_pyomo.support.errors import TooLargeError


class Substitution:
    """The rows of a standard form, with each named or fixed variable replaced by what it equals.

    The bounds of a named variable become a row.

    Args:
        form: The rows and the variables.
        kept: The columns that must stay: the peaks, which have rows that the form lacks.

    Raises:
        TooLargeError: The rows would have too many terms.
    """

    def __init__(self, form: StandardForm, kept: Ints) -> None:
        """Eliminate the variables that are fixed or defined by an equation, except `kept`."""
        width, count = len(form.entries), len(form.columns)
        may_go = np.arange(width) >= count
        may_go[kept] = may_go[form.not_linear] = False
        self.is_fixed = may_go & (form.lowest == form.highest)
        self.is_fixed[: form.variables] &= ~form.is_inner
        self._fixed = np.where(self.is_fixed, form.lowest, 0.0)
        moved = form.matrix @ self._fixed
        matrix = _without(form.matrix, self.is_fixed)
        lower, upper = form.lower - moved, form.upper - moved

        rows, self.named = _pivots(form, matrix, may_go)
        self._equals, self._constant = _solved(matrix[rows], lower[rows], self.named, count)
        self.naming_rows = rows
        is_other = np.ones(len(lower), bool)
        is_other[rows] = False
        is_other[form.users :] &= np.diff(matrix[:, count:].indptr)[form.users :] > 0
        others = np.flatnonzero(is_other)
        bounded = np.flatnonzero((np.isfinite(form.lowest) | np.isfinite(form.highest))[self.named])
        bounded = bounded[~self._is_evident(form, bounded)]
        unnamed = _without(matrix[others], np.isin(np.arange(width), self.named))
        uses = sparse.vstack(
            [
                matrix[others][:, self.named],
                sparse.eye_array(len(self.named), format="csr")[bounded],
            ],
            format="csr",
        )
        unnamed.resize(uses.shape[0], width)
        self.on_x = _cleaned_sum(unnamed[:, :count], uses, self._equals[:, :count])
        self.on_variables = _cleaned_sum(unnamed[:, count:], uses, self._equals[:, count:])
        """The rows are lower ≤ on_x·x + on_variables·v ≤ upper, and the first is the objective."""
        shift, ends = uses @ self._constant, self.named[bounded]
        self.lower = np.concatenate([lower[others], form.lowest[ends]]) - shift
        self.upper = np.concatenate([upper[others], form.highest[ends]]) - shift
        self.source: Ints = np.concatenate([others, len(lower) + ends])
        """For each row, that of the form or, past those, the column whose bounds it is."""

        is_whole = form.is_whole | (np.arange(width) < count)
        equals, data = self._equals, self._equals.data
        self.may_be_fractions = self.named[:0]
        """The named integers that what they equal does not keep whole."""
        if form.is_whole[self.named].any():
            is_off = (abs(data - data.round()) > 1e-9) | ~is_whole[equals.indices]
            is_off = by_row(np.logical_or, equals, is_off, False)
            is_off |= abs(self._constant - self._constant.round()) > 1e-9
            self.may_be_fractions = self.named[is_off & form.is_whole[self.named]]

    def complete(self, point: Floats) -> Floats:
        """Return a point with the values of the named and the fixed variables filled in."""
        point = np.where(self.is_fixed, self._fixed, point)
        point[self.named] = self._equals @ point + self._constant
        return point

    def _is_evident(self, form: StandardForm, names: Ints) -> Flags:
        """Return, for these named variables, whether the only bound is 0 and plainly holds."""
        equals, columns = self._equals, self.named[names]
        has_minus = (equals.data < 0) | (form.lowest < 0)[equals.indices]
        is_positive = ~by_row(np.logical_or, equals, has_minus, False) & (self._constant >= 0)
        return np.asarray(
            is_positive[names] & (form.lowest[columns] <= 0) & (form.highest[columns] == np.inf)
        )


def _cleaned_sum(own: Matrix, uses: Matrix, equals: Matrix) -> Matrix:
    """Return own + uses·equals, without what is left where large coefficients cancel."""
    result = own + _product(uses, equals)
    direct, named = (by_row(np.maximum, part, abs(part.data), 0.0) for part in (own, equals))
    noise = NOISE * (direct + abs(uses) @ named) * (np.diff(uses.indptr) > 0)
    sizes = abs(result.data)
    if (by_row(np.minimum, result, sizes, np.inf) < noise).any():
        result.data[sizes < np.repeat(noise, np.diff(result.indptr))] = 0.0
        result.eliminate_zeros()
    return result


def _without(matrix: Matrix, columns: Flags) -> Matrix:
    """Return the matrix with the marked columns emptied."""
    if not columns.any():
        return matrix
    matrix = matrix.copy()
    matrix.data *= ~columns[matrix.indices]
    matrix.eliminate_zeros()
    return matrix


def _product(left: Matrix, right: Matrix) -> Matrix:
    """Return the product of two matrices. Raises TooLargeError if it may have too many entries."""
    sizes = by_row(np.add, left, np.diff(right.indptr).astype(np.int64)[left.indices], 0)
    if np.minimum(sizes, right.shape[1]).sum() > MAX_TERMS:
        raise TooLargeError(f"written out over x, its rows would have over {MAX_TERMS:,} terms")
    return left @ right


def _solved(rows: Matrix, sides: Floats, named: Ints, count: int) -> tuple[Matrix, Floats]:
    """Return what each named variable equals, over the others, from the row that names it.

    Each round substitutes the definitions into themselves, which halves the longest chain. The
    first `count` columns are x.
    """
    links = rows[:, named]
    scale = -1 / links.diagonal()
    rest = scaled(_without(rows, np.isin(np.arange(rows.shape[1]), named)), scale)
    parts, constant = [rest[:, :count], rest[:, count:]], -scale * sides
    links = scaled(links - sparse.diags_array(links.diagonal(), shape=links.shape).tocsr(), scale)
    while links.nnz:
        parts = [_cleaned_sum(part, links, part) for part in parts]
        constant, links = constant + links @ constant, _product(links, links)
    return sparse.hstack(parts, format="csr"), constant


def _pivots(form: StandardForm, matrix: Matrix, may_go: Flags) -> tuple[Ints, Ints]:
    """Return equalities, and the variable that each names, such that no definition is circular.

    First come those whose other variables are x or are named. Then, from the other end, come
    those with a variable that is in no other equality: a total of costs, say.
    """
    count = len(form.columns)
    variables = matrix[:, count:]
    is_equality = form.lower == form.upper
    is_equality[0] = False
    equalities = np.flatnonzero(is_equality & (np.diff(variables.indptr) > 0))
    system = variables[equalities]
    columns, rows = entry_lists(system), entry_lists(system.T.tocsr())
    unnamed, free = [len(own) for own in columns], may_go[count:].tolist()
    pivot: dict[int, int] = {}
    is_named = [False] * len(free)

    ready = deque(row for row, left in enumerate(unnamed) if left == 1)
    while ready:
        row = ready.popleft()
        column = next((k for k in columns[row] if not is_named[k]), None)
        if column is not None and free[column]:
            pivot[row], is_named[column] = column, True
            for other in rows[column]:
                unnamed[other] -= 1
                if unnamed[other] == 1:
                    ready.append(other)

    waiting = {row for row, left in enumerate(unnamed) if left}
    shared = [sum(row in waiting for row in own) for own in rows] if waiting else []
    inequalities = np.bincount(variables[form.lower != form.upper].indices, minlength=len(free))
    drawbacks = {row: _drawbacks(form, system[[row]], inequalities) for row in waiting}
    candidates: list[tuple[tuple[int, ...], int, int]] = []

    def offer(row: int, column: int) -> None:
        if shared[column] == 1 and free[column] and not is_named[column]:
            heapq.heappush(candidates, (drawbacks[row][column], row, column))

    for row in waiting:
        for column in columns[row]:
            offer(row, column)
    while candidates:
        (is_whole, _, is_in_company, _), row, column = heapq.heappop(candidates)
        if row in waiting and not (is_whole and is_in_company):
            pivot[row] = column
            waiting.remove(row)
            for k in columns[row]:
                shared[k] -= 1
                for other in filter(waiting.__contains__, rows[k] if shared[k] == 1 else ()):
                    offer(other, k)
    return equalities[list(pivot)], count + np.array(list(pivot.values()), np.int64)


def _drawbacks(form: StandardForm, row: Matrix, inequalities: Ints) -> dict[int, tuple[int, ...]]:
    """Return, for each variable of an equality, what speaks against its being the one named.

    That is, in this order: it is an integer, it is in an inequality, it is not alone on its side.
    """
    columns, is_positive = row.indices, row.data > 0
    is_in_company = np.where(is_positive, is_positive.sum(), (~is_positive).sum()) > 1
    is_whole, count = form.is_whole[len(form.columns) + columns], inequalities[columns]
    facts = is_whole, count > 0, is_in_company, count
    return dict(zip(columns.tolist(), zip(*(f.tolist() for f in facts), strict=True), strict=True))


def entry_lists(matrix: Matrix) -> list[list[int]]:
    """Return the columns of each row's entries."""
    ends, indices = matrix.indptr.tolist(), matrix.indices.tolist()
    return [indices[ends[row] : ends[row + 1]] for row in range(len(ends) - 1)]
