"""A lower bound on a user's objective, from lower bounds on the peaks in it."""

from collections.abc import Sequence

import numpy as np

from stagger_pyomo.bounds.formulas import formula_bounds
from stagger_pyomo.core.columns import Floats
from stagger_pyomo.core.problem import ARRIVALS, Problem
from stagger_pyomo.core.terms import LIMITS, Layer, Terms
from stagger_pyomo.peak.layers import with_sizes
from stagger_pyomo.support.errors import InfeasibleError

_ROUNDING = 1e-13
"""The share of a sum's terms that floating point may have added to it."""


def layer_problem(problem: Problem, layer: Layer) -> tuple[Problem, list[int]]:
    """Return the problem of one layer's peak alone, with no rules, and its items' positions."""
    items, held = with_sizes(problem.instance, layer.sizes)
    return Problem(items, problem.horizon, objective="stock" if layer.is_stock else ARRIVALS), held


def least_peaks(problem: Problem) -> list[float]:
    """Return the best formula's bound on the peak of each layer of the problem's terms."""
    assert problem.terms is not None
    alone = (layer_problem(problem, layer)[0] for layer in problem.terms.layers)
    return [float(max(bound.value for bound in formula_bounds(own))) for own in alone]


def term_bound(terms: Terms, peaks: Sequence[float]) -> float:
    """Return a lower bound on the objective, if no layer's peak can be below its entry in `peaks`.

    Raises:
        InfeasibleError: A term cannot be within its limit.
    """
    least = terms.values(terms.x_range[0], peaks)
    if not (check := terms.check(least)).kept:
        raise InfeasibleError(f"every plan breaks {LIMITS}: {check.note}, at the least")
    forms = [terms] if terms.without_big_m is None else [terms, terms.without_big_m]
    return max(float(least[-1]), *(_dual_bound(form, least) for form in forms))


def _dual_bound(terms: Terms, least: Floats) -> float:
    """Return the least, over all plans, of a linear function that is below the objective.

    It is the tangent at the point where each item is spread evenly over its shifts. Where the model
    treats all times alike, that point solves the LP relaxation, whose value this then is.
    """
    columns, count = terms.columns, len(terms.layers)
    on_x = terms.on_x @ (columns.allowed / columns.options[columns.position])
    values = terms.values(on_x, least[:count].tolist(), floors=least)
    heights, reached = on_x + terms.constant + terms.on_values @ values, values[count:][terms.owner]
    is_top = heights >= reached - 1e-9 * np.abs(reached)
    is_top &= (values > least)[count:][terms.owner]
    tops = np.bincount(terms.owner, is_top, len(terms.depth))
    weights, shares = np.zeros(len(values)), np.zeros(len(heights))
    weights[-1] = 1.0
    for _, pieces, block in terms.stages(backwards=True):
        owner = terms.owner[pieces]
        shares[pieces] = is_top[pieces] * weights[count + owner] / np.maximum(tops[owner], 1)
        weights += shares[pieces] @ block
    at_floor = np.concatenate([np.ones(count, bool), tops == 0])
    parts = np.concatenate(
        [
            (weights * least)[at_floor],
            shares * terms.constant,
            -(weights[count:] * terms.slack)[terms.whole & (tops > 0)],
            columns.least_of(shares @ terms.on_x),
        ]
    )
    return float(parts.sum() - _ROUNDING * np.abs(parts).sum())
