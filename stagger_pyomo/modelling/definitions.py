"""Finds the variables whose best value follows from x, and writes them as terms.

A variable is *pushed down* if the objective does not gain from raising it. Its best value is then
the highest that any row or bound demands, provided that those rows have only x and variables that
were settled before it. One that is pushed up is the same, with its sign turned. So variables are
settled one after another, as long as one can be. What is then stuck is left to the back end.
"""

from collections import deque
from dataclasses import dataclass

import numpy as np
from scipy import sparse

from stagger_pyomo.core.columns import Columns, Flags, Floats, Ints, Matrix, by_row, scaled
from stagger_pyomo.modelling.standard_form import TOLERANCE
from stagger_pyomo.modelling.substitution import entry_lists


@dataclass(frozen=True)
class Inequalities:
    """on_x·x + on_variables·v ≤ side, for lowest ≤ v ≤ highest."""

    on_x: Matrix
    on_variables: Matrix
    side: Floats
    source: Ints
    """For each row, the one of the model that it comes from."""
    lowest: Floats
    highest: Floats

    def subset(self, rows: Flags | Ints) -> "Inequalities":
        """Return these rows alone."""
        parts = self.on_x[rows], self.on_variables[rows], self.side[rows], self.source[rows]
        return Inequalities(*parts, self.lowest, self.highest)

    def tolerance(self) -> Floats:
        """Return by how much each row may be broken. One of tiny coefficients counts as scaled."""
        on_x, on_variables = self.on_x, self.on_variables
        largest = by_row(np.maximum, on_variables, abs(on_variables.data), 0.0)
        if len(small := np.flatnonzero(largest < 1)):
            on_x = on_x[small]
            on_x = by_row(np.maximum, on_x, abs(on_x.data), 0.0)
            largest[small] = np.maximum(largest[small], on_x)
        scale = np.where((largest > 0) & (largest < 1), largest, 1.0)
        return np.asarray(TOLERANCE * scale + 1e-13 * abs(self.side))

    def redundant(self, columns: Columns) -> Flags:
        """Return, for each row, whether the bounds and the rows on one variable imply it."""
        matrix, counts = self.on_variables, np.diff(self.on_variables.indptr)
        row = np.repeat(np.arange(len(counts)), counts)
        lowest, highest = self.lowest, self.highest
        is_single = counts[row] == 1
        if (counts > 1).any():
            least = columns.extremes(self.on_x[counts == 1])[0]
            factor, column = matrix.data[is_single], matrix.indices[is_single]
            end = (self.side[counts == 1] - least) / factor
            lowest, highest = lowest.copy(), highest.copy()
            np.maximum.at(lowest, column[factor < 0], end[factor < 0])
            np.minimum.at(highest, column[factor > 0], end[factor > 0])
        is_up, column = matrix.data > 0, matrix.indices
        given = np.where(is_up, self.highest[column], self.lowest[column])
        worst = np.where(is_single, given, np.where(is_up, highest[column], lowest[column]))
        most = np.bincount(row, matrix.data * worst, len(counts)) + 0.0
        # Most rows that can be broken show it at a glance, with every item at its first shift.
        firsts = np.flatnonzero(columns.allowed)
        firsts = firsts[np.diff(columns.position[firsts], prepend=-1) > 0]
        room = self.side + self.tolerance() / 2 - most
        holds = self.on_x @ np.bincount(firsts, minlength=len(columns)) <= room
        holds[holds] = columns.extremes(self.on_x[holds])[1] <= room[holds]
        return np.asarray(holds)

    def relaxed(self, left: Flags) -> tuple["Inequalities", Flags]:
        """Return the rows with each `left` variable at its most lenient, and which rows had one."""
        matrix = self.on_variables.copy()
        is_left = left[matrix.indices]
        ends = np.where(matrix.data > 0, self.lowest[matrix.indices], self.highest[matrix.indices])
        side = self.side - by_row(np.add, matrix, np.where(is_left, ends, 0.0) * matrix.data, 0.0)
        had_one = by_row(np.logical_or, matrix, is_left, False)
        matrix.data[is_left] = 0.0
        matrix.eliminate_zeros()
        rows = Inequalities(self.on_x, matrix, side, self.source, self.lowest, self.highest)
        return rows.subset(np.isfinite(side)), had_one


def settle(rows: Inequalities, cost: Floats, wanted: Flags, peaks: Ints) -> tuple[Ints, Ints]:
    """Return each variable's direction, and how many others it waits for in a row, at the most.

    Args:
        rows: What holds the variables up and down.
        cost: The objective, which is minimised.
        wanted: The variables to settle.
        peaks: Those that further rows hold up, so that they can only be pushed down.

    Returns:
        The direction is 1 if it is pushed down, −1 if up, and 0 if it is stuck or not wanted.
    """
    matrix, count = rows.on_variables, len(cost)
    unsettled = np.diff(matrix.indptr)
    is_shared = np.repeat(unsettled > 1, unsettled)
    sides = matrix.data < 0, matrix.data > 0
    held = [np.bincount(matrix.indices[side], minlength=count) > 0 for side in sides]
    may = [
        wanted & (cost >= 0) & (held[0] | np.isfinite(rows.lowest)),
        wanted & (cost <= 0) & (held[1] | np.isfinite(rows.highest)),
    ]
    may[0] |= wanted & (cost == 0) & ~may[1] & ~held[1]
    may[0][peaks], may[1][peaks] = wanted[peaks] & (cost[peaks] >= 0), False
    blocked = [np.bincount(matrix.indices[s & is_shared], minlength=count).tolist() for s in sides]
    shared = matrix[unsettled > 1]
    members, rows_of = entry_lists(shared), entry_lists(shared.T.tocsr())
    is_above = np.split(shared.data > 0, shared.indptr[1:-1]) if members else []
    left, row_depth = [len(own) for own in members], [0] * len(members)
    direction, depth = np.zeros(count, np.int64), np.zeros(count, np.int64)
    needs = [[0] * count, [0] * count]
    is_done = (~wanted).tolist()
    ready = [deque(np.flatnonzero(may[s] & (np.array(blocked[s]) == 0)).tolist()) for s in (0, 1)]
    priority = np.bincount(matrix.indices[is_shared], minlength=count)
    priority[peaks] = -1
    stuck = deque(np.flatnonzero(wanted)[np.argsort(-priority[wanted], kind="stable")].tolist())

    while stuck:
        side = 0 if ready[0] else 1 if ready[1] else None
        variable = (stuck if side is None else ready[side]).popleft()
        if is_done[variable]:
            continue
        is_done[variable] = True
        if side is not None:
            direction[variable], depth[variable] = 1 - 2 * side, needs[side][variable]
        for row in rows_of[variable]:
            left[row] -= 1
            row_depth[row] = max(row_depth[row], depth[variable] + 1)
            if left[row] == 1:
                k = next(k for k, other in enumerate(members[row]) if not is_done[other])
                last, own = members[row][k], int(is_above[row][k])
                blocked[own][last] -= 1
                needs[own][last] = max(needs[own][last], row_depth[row])
                if not blocked[own][last] and may[own][last]:
                    ready[own].append(last)
    return direction, depth


@dataclass(frozen=True)
class Pieces:
    """Linear functions of x and of the variables, each of which belongs to one term."""

    term: Ints
    on_x: Matrix
    on_variables: Matrix
    constant: Floats

    def subset(self, pieces: Flags | Ints) -> "Pieces":
        """Return these pieces alone."""
        on_x, on_variables = self.on_x[pieces], self.on_variables[pieces]
        return Pieces(self.term[pieces], on_x, on_variables, self.constant[pieces])


def pieces_of(rows: Inequalities, direction: Ints) -> tuple[Pieces, Floats, Ints]:
    """Return each row as a piece, its tolerance in that form, and the rows that are limits.

    A variable times its direction is a term, whose number is its own. A row that holds no variable
    up is a further term, with the row's side as its limit.
    """
    matrix = sparse.csr_array(rows.on_variables @ sparse.diags_array(direction.astype(float)))
    is_held = matrix.data < 0
    row = np.repeat(np.arange(matrix.shape[0]), np.diff(matrix.indptr))[is_held]
    term, scale = np.full(matrix.shape[0], -1), np.ones(matrix.shape[0])
    term[row], scale[row] = matrix.indices[is_held], -1 / matrix.data[is_held]
    limits = np.flatnonzero(term < 0)
    constant = np.where(term < 0, 0.0, -rows.side * scale)
    term[limits] = len(direction) + np.arange(len(limits))
    matrix.data[is_held] = 0.0
    matrix.eliminate_zeros()
    pieces = Pieces(term, scaled(rows.on_x, scale), scaled(matrix, scale), constant)
    return pieces, rows.tolerance() * scale, limits
