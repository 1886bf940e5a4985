"""A lower bound on a user's objective, from lower bounds on the peaks in it."""

from collections.abc import Sequence

import numpy as np

from stagger_pyomo.bounds.formulas import formula_bounds
from stagger_pyomo.core.columns import Flags, Floats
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
    return max(float(least[-1]), _tangent_bound(terms.tightened, least))


def tangent(terms: Terms, least: Floats) -> tuple[Floats, Floats, Floats]:
    """Return the values where each item is spread evenly, and the objective's slopes there.

    The slopes are those in each piece, and in each value. No value is below its entry in `least`.
    Where the model treats all times alike, that point solves the LP relaxation.
    """
    on_x, count = terms.on_x @ terms.columns.spread, len(terms.layers)
    values = terms.values(on_x, least[:count].tolist(), floors=least)
    heights, reached = on_x + terms.constant + terms.on_values @ values, values[count:][terms.owner]
    is_raised = (values > least)[count:]
    is_top = (heights >= reached - 1e-9 * np.abs(reached)) & is_raised[terms.owner]
    return values, *balanced(terms, is_top.astype(float), is_raised, np.zeros_like(is_raised))


def balanced(
    terms: Terms, shares: Floats, is_raised: Flags, may_exceed: Flags
) -> tuple[Floats, Floats]:
    """Return the pieces' shares, scaled to add up to their terms' weights, and each value's weight.

    The objective weighs 1, and a piece passes its share on to the values in it. The shares of a
    term may add up to less unless it `is_raised` above its least, and to more if it `may_exceed`.
    """
    shares, count = shares.copy(), len(terms.layers)
    weights = np.zeros(count + len(terms.depth))
    weights[-1] = 1.0
    for own, pieces, block in terms.stages(backwards=True):
        totals = np.add.reduceat(shares[pieces], terms.first[own] - pieces.start)
        weight, term = weights[count:][own], terms.owner[pieces] - own.start
        due = np.clip(totals, weight * is_raised[own], np.where(may_exceed[own], np.inf, weight))
        shares[pieces] = shares[pieces] / np.where(totals > 0, totals, 1)[term] * due[term]
        weights += shares[pieces] @ block
    return shares, weights


def _tangent_bound(terms: Terms, least: Floats) -> float:
    """Return the least, over all plans, of the objective's tangent at evenly spread shifts."""
    _, shares, weights = tangent(terms, least)
    count, has_share = len(terms.layers), np.bincount(terms.owner, shares) > 0
    at_floor = np.concatenate([np.ones(count, bool), ~has_share])
    parts = np.concatenate(
        [
            (weights * least)[at_floor],
            shares * terms.constant,
            -(weights[count:] * terms.slack)[terms.whole & has_share],
            terms.columns.least_of(shares @ terms.on_x),
        ]
    )
    return float(parts.sum() - _ROUNDING * np.abs(parts).sum())
