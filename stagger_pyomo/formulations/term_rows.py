"""A user's objective and limits, as compact rows on a model in which x[i, s] chooses the shifts.

    minimise    term[last]
    subject to  layer_peak[k] ≥ the highest cell of layer k       in the rows of `load_tree`
                term[j] ≥ each of its pieces                      for each term j
                term[j] ≤ its limit, and whole if it is

Its LP relaxation is at least that of the user's own rows, and every variable starts from what is
proven about it.
"""

import math
from collections.abc import Sequence
from dataclasses import replace
from typing import Any

import numpy as np
import pyomo.environ as pyo
from pyomo.core.expr import LinearExpression, MonomialTermExpression

from stagger_pyomo.arithmetic.exact import Exact
from stagger_pyomo.core.columns import Floats, Matrix
from stagger_pyomo.core.problem import Problem
from stagger_pyomo.formulations.load_tree import LoadTree
from stagger_pyomo.formulations.spec import ModelSpec, check_size

_COMFORTABLE = (1.0, 2.0**22)
_ROW_COST = 10
"""Building and solving a row takes about as long as this many nonzeros do."""


class TermRows:
    """The rows of a problem's terms.

    Args:
        problem: One with terms.
        peaks: A proven lower bound on the peak of each layer.
        unit: The quantity that is 1 in the model's own `peak`.
    """

    def __init__(self, problem: Problem, peaks: Sequence[float], unit: float) -> None:
        """Choose the terms' units, build a load tree for each added layer, and count nonzeros."""
        assert problem.terms is not None
        self._terms = terms = replace(problem.terms, name_of=str)  # Names stay with the model.
        self._least = terms.values(problem.terms.x_range[0], peaks)
        self._units = np.array(list(map(_unit_for, self._least, problem.terms.value_range[1])))
        self._units[0] = unit
        self._units[len(peaks) :][terms.whole] = 1.0
        self._trees = []
        for k, layer in enumerate(terms.layers[1:], 1):
            sizes = {i: float(size) / self._units[k] for i, size in enumerate(layer.sizes) if size}
            intervals = {i: problem.instance.intervals[i] for i in sizes}
            self._trees.append(
                LoadTree(f"layer{k}_", intervals, sizes, problem.horizon, is_stock=layer.is_stock)
            )
        self.nonzeros = terms.on_x.nnz + terms.on_values.nnz + _ROW_COST * len(terms.constant)
        self.nonzeros += sum(tree.nonzeros for tree in self._trees)

    def added_to(self, spec: ModelSpec) -> ModelSpec:
        """Return the same model with these rows and this objective. Raises TooLargeError."""
        check_size(spec.name, self.nonzeros, "try the method search")
        return replace(spec, unit=float(self._units[-1]), additions=(*spec.additions, self._add))

    def values(self, shifts: Sequence[Exact], peak: float) -> dict[str, dict[Any, float]]:
        """Return the values of its variables for a plan, given that of the model's `peak`."""
        terms, trees = self._terms, [tree.values(shifts) for tree in self._trees]
        peaks = np.array([peak, *(top for _, top in trees)]) * self._units[: len(terms.layers)]
        values = terms.values(terms.on_x @ terms.columns.taken_by(shifts), peaks.tolist())
        own = {"term": dict(enumerate((np.maximum(values, self._least) / self._units).tolist()))}
        return own | {name: table for tree, _ in trees for name, table in tree.items()}

    def _add(self, model: Any) -> None:
        """Add the variables and the rows to a built model, and replace its objective."""
        terms, units, count = self._terms, self._units, len(self._terms.layers)
        lower = (self._least / units).tolist()
        upper = (np.concatenate([np.full(count, np.inf), terms.limit]) / units).tolist()
        model.term = pyo.Var(range(len(units)), doc="The layers' peaks, and then the terms.")
        term = list(model.term.values())
        for variable, low, high in zip(term, lower, upper, strict=True):
            variable.bounds = low, None if high == math.inf else max(high, low)
        for k in np.flatnonzero(terms.whole).tolist():
            term[count + k].domain = pyo.Integers
        tops = [model.peak, *(tree.add_to(model) for tree in self._trees)]
        peaks = {k: term[k] >= top for k, top in enumerate(tops)}
        model.layer_peak = pyo.Constraint(list(peaks), rule=peaks, doc="Each layer's peak.")

        keys = zip(terms.columns.position.tolist(), terms.columns.shift.tolist(), strict=True)
        x = [model.x[key] if key in model.x else None for key in keys]  # noqa: SIM401
        scales = 1 / units[count + terms.owner]
        on_x = _monomials(terms.on_x, x, scales, np.ones(len(x)))
        on_values = _monomials(terms.on_values, term, scales, units)
        rows = zip(terms.owner.tolist(), (terms.constant * scales).tolist(), strict=True)
        pieces = {
            p: LinearExpression([*on_x[p], *on_values[p], -term[count + k]]) <= -constant
            for p, (k, constant) in enumerate(rows)
        }
        model.piece = pyo.Constraint(list(pieces), rule=pieces, doc="A term is at least each.")
        model.objective.expr = term[-1]


def _monomials(
    matrix: Matrix, variables: Sequence[Any], row_scales: Floats, column_scales: Floats
) -> list[list[Any]]:
    """Return each row of a matrix as products of a scaled coefficient and a variable."""
    ends = matrix.indptr.tolist()
    scaled = matrix.data * np.repeat(row_scales, np.diff(ends)) * column_scales[matrix.indices]
    pairs = zip(scaled.tolist(), map(variables.__getitem__, matrix.indices.tolist()), strict=True)
    products = list(map(MonomialTermExpression, pairs))
    return [products[ends[row] : ends[row + 1]] for row in range(len(ends) - 1)]


def _unit_for(least: float, most: float) -> float:
    """Return 1, or a power of two in which to measure a value that is always tiny or huge."""
    largest = max(abs(least), abs(most))
    smallest = 0.0 if least <= 0 <= most else min(abs(least), abs(most))
    size = largest if largest < _COMFORTABLE[0] else smallest if smallest > _COMFORTABLE[1] else 0
    return math.ldexp(1.0, math.frexp(size)[1] - 12) if size else 1.0
