"""What a user has added to a model, as one sparse matrix.

Pyomo's own standard form writes an `Expression` out again in every row that uses it, which for a
stock by day takes longer than the search. Here each gets a column and a row of its own instead.
Pyomo still reads whatever is not a plain sum of products.
"""

import math
from collections.abc import Iterable, Sequence
from itertools import chain
from typing import Any

import numpy as np
import pyomo.environ as pyo
from pyomo.common.gc_manager import PauseGC
from pyomo.common.numeric_types import native_numeric_types
from pyomo.core import expr as nodes
from pyomo.repn import generate_standard_repn
from scipy import sparse

from stagger_pyomo.core.columns import Columns, Floats
from stagger_pyomo.modelling.snapshot import Built
from stagger_pyomo.solvers import ranges
from stagger_pyomo.support.errors import InputError, NotApplicableError

TOLERANCE = 1e-6
"""By so much a row, a bound or a whole number may be missed, as with the back ends."""
NOISE = 1e-12
"""A sum of coefficients that is below this share of its terms is what rounding left of 0."""


class StandardForm:
    """lower ≤ matrix·v ≤ upper, with the objective in the first row.

    The columns are x, the other variables, and then one for each `Expression` and each part of a
    row that is not linear. Of our own rows only the equalities are read, and only if the user has
    touched a variable that they define, such as `level`.

    Args:
        model: The model.
        ours: What we built of it.

    Raises:
        InputError: A row cannot be evaluated, or has a variable of another model.
        NotApplicableError: x is not binary, or a component has yet to be turned into rows.
    """

    def __init__(self, model: Any, ours: Sequence[Built]) -> None:
        """Read the objective and the rows that are not `ours` into a sparse matrix with bounds."""
        keys = sorted(model.x)
        every = chain(map(model.x.__getitem__, keys), model.component_data_objects(pyo.Var))
        self.entries: list[Any] = list({id(variable): variable for variable in every}.values())
        """For each column, its variable or `Expression`, or the row that it is a part of."""
        self.variables = len(self.entries)
        self.column = {id(variable): k for k, variable in enumerate(self.entries)}
        self.owners: list[Any] = []
        """For each row, its objective, constraint or `Expression`."""
        self.not_linear: list[int] = []
        """The columns that stand for a part of a row."""
        self._indices: list[int] = []
        self._data: list[float] = []
        self._ends, self._sides = [0], list[float]()
        self._unread: list[Any] = []

        goal, built = ranges.objective_of(model), [part.rows for part in ours]
        self.sign = -1 if goal is not None and goal.sense == pyo.maximize else 1
        intact = {id(row) for row, expression in chain(*built) if row.expr is expression}
        rows = list(model.component_data_objects(pyo.Constraint, active=True))
        self.is_inner = np.zeros(self.variables, bool)
        """Whether a variable is one of ours, and neither x nor a peak."""
        for part in ours:
            inner = (v for v, _, _ in part.variables if v is not part.peak)
            self.is_inner[[self.column[id(v)] for v in inner if id(v) in self.column]] = True
        with PauseGC():
            self._add_row(goal, [] if goal is None else [(goal.expr, float(self.sign))], 0.0, 0.0)
            self._read(row for row in rows if id(row) not in intact)
            self.is_touched = self._touched(ours)
            """Whether such a variable is in a row of the user's, or has other bounds."""
            self.users = len(self.owners)
            """How many rows are the user's. Ours come after them."""
            if self.is_touched.any():
                self._read(row for row in rows if id(row) in intact and row.equality)
        self._finish()
        self.lowest, self.highest, self.is_whole = self._domains()
        """For each column, its bounds, and whether it is an integer."""
        self.columns = self._shifts_offered(keys)

    def first_violation(self, point: Floats) -> str | None:
        """Return the name of a row or variable that a point breaks by more than rounding would."""
        sums, room = self.matrix @ point, 10 * TOLERANCE + 1e-9 * (abs(self.matrix) @ abs(point))
        broken = np.flatnonzero(~((self.lower - room <= sums) & (sums <= self.upper + room))[1:])
        if len(broken):
            return str(self.owners[1 + broken[0]].name)
        room = 10 * TOLERANCE * np.maximum(1, abs(point))
        is_valid = (self.lowest - room <= point) & (point <= self.highest + room)
        is_valid &= ~self.is_whole | (abs(point - point.round()) <= room)
        return None if is_valid.all() else str(self.entries[is_valid.argmin()].name)

    def _read(self, rows: Iterable[Any]) -> None:
        """Add these constraints, and then the `Expression`s that have turned up."""
        for row in rows:
            relation = row.expr
            if relation.__class__ in (nodes.InequalityExpression, nodes.EqualityExpression):
                left, right = relation.args
                is_equality = relation.__class__ is nodes.EqualityExpression
                self._add_row(row, [(left, 1.0), (right, -1.0)], 0.0 if is_equality else None, 0.0)
            else:
                lower, upper = ranges.sides_of(row)
                self._add_row(row, [(row.body, 1.0)], lower, upper)
        while self._unread:
            named = self._unread.pop()
            self._add_row(named, [(named, -1.0), (named.expr, 1.0)], 0.0, 0.0)

    def _add_row(
        self, owner: Any, parts: list[tuple[Any, float]], lower: float | None, upper: float | None
    ) -> None:
        """Add the row that holds the sum of some expressions, each times a factor, within sides."""
        try:
            constant = self._collect(owner, parts)
        except ranges.EVALUATION_ERRORS as error:
            if isinstance(error, InputError):
                raise
            raise ranges.not_evaluated(owner, error) from None
        self.owners.append(owner)
        self._ends.append(len(self._data))
        self._sides.append(-math.inf if lower is None else lower - constant)
        self._sides.append(math.inf if upper is None else upper - constant)

    def _collect(self, owner: Any, pending: list[tuple[Any, float]]) -> float:
        """Append the linear terms of some expressions, and return the sum of their constants."""
        column, indices, data, constant = self.column, self._indices, self._data, 0.0
        while pending:
            node, factor = pending.pop()
            kind = node.__class__
            if (known := column.get(id(node))) is not None:
                indices.append(known)
                data.append(factor)
            elif kind in native_numeric_types or not node.is_potentially_variable():
                constant += factor * pyo.value(node)
            elif kind is nodes.LinearExpression or kind is nodes.SumExpression:
                for term in node.args:
                    scale = factor
                    if term.__class__ is nodes.MonomialTermExpression:
                        scale, term = term.args
                        scale = factor * (scale if scale.__class__ is float else pyo.value(scale))
                    if (known := column.get(id(term))) is None:
                        pending.append((term, scale))
                    else:
                        indices.append(known)
                        data.append(scale)
            elif scaled := _as_multiple(node):
                pending.append((scaled[0], factor * scaled[1]))
            elif node.is_named_expression_type():
                column[id(node)] = self._new_column(node)
                self._unread.append(node)
                pending.append((node, factor))
            elif node.is_variable_type():
                raise ranges.foreign_variable(owner, node)
            else:
                general = generate_standard_repn(node, quadratic=False)
                terms = zip(general.linear_vars, general.linear_coefs, strict=True)
                pending += [(variable, factor * own) for variable, own in terms]
                constant += factor * general.constant
                if general.nonlinear_expr is not None:
                    self.not_linear.append(self._new_column(owner))
                    indices.append(self.not_linear[-1])
                    data.append(factor)
        return constant

    def _new_column(self, entry: Any) -> int:
        """Add a column that is no variable of the model, and return its number."""
        self.entries.append(entry)
        return len(self.entries) - 1

    def _touched(self, ours: Sequence[Built]) -> Any:
        """Return, for each variable, whether it is an inner one that the user used or bounded."""
        narrowed = [self.column.get(id(v), 0) for part in ours for v in part.narrowed()]
        is_touched = np.zeros(len(self.entries), bool)
        is_touched[narrowed] = True
        self._read_indices = np.array(self._indices, np.int32)
        is_touched[self._read_indices] = True
        return is_touched[: self.variables] & self.is_inner

    def _finish(self) -> None:
        """Turn the lists into the matrix and its sides, and refuse what is not a number."""
        more = np.array(self._indices[len(self._read_indices) :], np.int32)
        entries = np.array(self._data, float), np.concatenate([self._read_indices, more])
        shape = len(self.owners), len(self.entries)
        self.matrix = sparse.csr_array((*entries, np.array(self._ends, np.int32)), shape)
        self.lower, self.upper = np.array(self._sides, float).reshape(-1, 2).T
        is_sound = (self.lower < math.inf) & (self.upper > -math.inf)
        is_sound &= np.isfinite(self.matrix @ np.ones(shape[1]))
        if not is_sound.all():
            name = self.owners[is_sound.argmin()].name
            raise InputError(f"{name} has a coefficient that is not a finite number")
        sizes = sparse.csr_array((abs(self.matrix.data), *_pattern(self.matrix)), shape)
        self.matrix.sum_duplicates()
        if self.matrix.nnz < sizes.nnz:
            sizes.sum_duplicates()
            self.matrix.data[abs(self.matrix.data) < NOISE * sizes.data] = 0.0
        self.matrix.eliminate_zeros()
        del self._indices, self._data, self._read_indices

    def _domains(self) -> tuple[Floats, Floats, Any]:
        """Return each column's lower and upper bound, and whether it is an integer."""
        limits = np.full((len(self.entries), 2), np.nan)
        is_whole = np.zeros(len(self.entries), bool)
        wanted = np.flatnonzero(self.is_touched | ~self.is_inner | (self.users < len(self.owners)))
        variables = [self.entries[k] for k in wanted.tolist()]
        binary = pyo.Binary
        is_plain = [v.domain is binary and not v.fixed and v.bounds == (0, 1) for v in variables]
        pairs = list(zip(variables, is_plain, strict=True))
        limits[wanted] = np.array(
            [(0, 1) if p else ranges.column_limits(v) for v, p in pairs], float
        )
        is_whole[wanted] = [plain or v.is_integer() for v, plain in pairs]
        limits[abs(limits) >= ranges.INFINITE] = np.nan
        lowest, highest = limits.T
        return np.nan_to_num(lowest, nan=-np.inf), np.nan_to_num(highest, nan=np.inf), is_whole

    def _shifts_offered(self, keys: list[tuple[int, int]]) -> Columns:
        """Return the columns of x, of which those are allowed that its bounds let a plan take."""
        position, shift = np.array(keys, np.int64).T
        lower, upper = self.lowest[: len(keys)] - TOLERANCE, self.highest[: len(keys)] + TOLERANCE
        is_binary = (self.is_whole[: len(keys)] | (upper - lower < 3 * TOLERANCE)) & (lower > -1)
        if not is_binary.all():
            raise NotApplicableError(
                f"a plan needs {self.entries[is_binary.argmin()].name} to be binary; set "
                "model.x.domain = pyo.Binary, or use run_solver for the relaxation"
            )
        is_forced = (lower > 0) | (upper < 0)
        others_forced = np.bincount(position, is_forced)[position] > is_forced
        return Columns(position, shift, (lower <= 1) & (upper >= 1) & ~others_forced)


def _pattern(matrix: Any) -> tuple[Any, Any]:
    """Return copies of a matrix's column indices and of where its rows begin."""
    return matrix.indices.copy(), matrix.indptr.copy()


def _as_multiple(node: Any) -> tuple[Any, float] | None:
    """Return an expression and a number whose product the node is, if it plainly is one."""
    if node.__class__ is nodes.NegationExpression:
        return node.args[0], -1.0
    if node.__class__ is nodes.DivisionExpression and not pyo.is_potentially_variable(node.args[1]):
        return node.args[0], 1 / pyo.value(node.args[1])
    if node.__class__ in (nodes.ProductExpression, nodes.MonomialTermExpression):
        for number, other in (node.args, node.args[::-1]):
            if not pyo.is_potentially_variable(number):
                return other, pyo.value(number)
    return None
