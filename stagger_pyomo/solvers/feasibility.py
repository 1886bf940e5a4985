"""Checks the point that a model's variables hold, without a solver."""

import math
from typing import Any

import pyomo.environ as pyo
from pyomo.repn import generate_standard_repn

_TOLERANCE = 1e-5
_STRICT = 1e-6, 1e-9
"""The excess, and the share of a row's size, that are left to a point which no solver has made."""
_BIG_M = 1e3


def first_violation(model: Any, *, strict: bool = False) -> str | None:
    """Return the name of a variable or row that the model's values break, beyond rounding."""
    least, share = _STRICT if strict else (_TOLERANCE, _TOLERANCE)
    for variable in model.component_data_objects(pyo.Var):
        value = variable.value
        fractional = variable.is_integer() and abs(value - round(value)) > 10 * least
        if fractional or _excess(value, *variable.bounds) > max(least, share * abs(value)):
            return str(variable.name)
    for row in model.component_data_objects(pyo.Constraint, active=True):
        excess = _excess(pyo.value(row.body), row.lb, row.ub)
        if excess > least and excess > share * _magnitude(row):
            return str(row.name)
    return None


def _excess(value: float, lower: float | None, upper: float | None) -> float:
    """Return how far a value is outside its limits. Inside them it is negative."""
    below = -math.inf if lower is None else lower - value
    return max(below, -math.inf if upper is None else value - upper)


def _magnitude(row: Any) -> float:
    """Return the size of a row's terms, by which its tolerance is scaled."""
    terms = generate_standard_repn(row.body, quadratic=False)
    pairs = zip(terms.linear_coefs, terms.linear_vars, strict=True)
    in_use = max(1, abs(pyo.value(row.body)), *(abs(a * v.value) for a, v in pairs))
    # A variable that was rounded to 0 leaves an error too, but a big M must not excuse anything.
    largest = max(map(abs, terms.linear_coefs), default=0)
    return float(max(in_use, min(largest, _BIG_M * in_use)))
