"""The numbers that solvers take at face value.

Solvers drop a coefficient of 10⁻⁹ or less, reject one of 10¹⁵ or more, read 10²⁰ as infinity, and
have absolute tolerances. A row outside those ranges is multiplied by a power of two, which is
exact. What that cannot mend is refused by name.
"""

import math
from typing import Any

import pyomo.environ as pyo
from pyomo.core.base.component import ActiveComponent
from pyomo.repn import generate_standard_repn

from stagger_pyomo.support.errors import InputError, NotApplicableError

DROPPED, REJECTED, INFINITE = 1e-9, 1e15, 1e20
_COMFORTABLE = (1e-3, 1e9)
_FEASIBILITY_TOLERANCE = 1e-7
_FIXED_TOLERANCE = 1e-5
"""A value that was fixed as a solver left it may be this far outside its bounds."""
_UNDERSTOOD = {pyo.Block, pyo.Constraint, pyo.Objective, pyo.SOSConstraint, pyo.Suffix}
EVALUATION_ERRORS = (ValueError, TypeError, ArithmeticError)

Limits = tuple[float | None, float | None]


def objective_of(model: Any) -> Any:
    """Return the one active objective, or None. Refuses a model of more than rows and columns."""
    for kind in model.collect_ctypes(active=True) - _UNDERSTOOD:
        if issubclass(kind, ActiveComponent):
            raise NotApplicableError(
                f"the model has an active {kind.__name__}; transform it to rows first, as Pyomo's "
                "gdp.bigm and core.logical_to_linear do"
            )
    goals = list(model.component_data_objects(pyo.Objective, active=True))
    if len(goals) > 1:
        names = ", ".join(goal.name for goal in goals)
        raise InputError(f"the model has several active objectives ({names}); keep just one")
    return goals[0] if goals else None


def terms_of(component: Any) -> Any:
    """Return Pyomo's standard form of a row's body or an objective, at the current parameters."""
    try:
        expression = component.expr if component.ctype is pyo.Objective else component.body
        terms = generate_standard_repn(expression, quadratic=False)
    except EVALUATION_ERRORS as error:
        raise not_evaluated(component, error) from None
    if not all(map(math.isfinite, (terms.constant, *terms.linear_coefs))):
        raise InputError(f"{component.name} has a coefficient that is not a finite number")
    return terms


def sides_of(row: Any) -> Limits:
    """Return a row's lower and upper side, at the parameters' current values."""
    try:
        return row.lb, row.ub
    except EVALUATION_ERRORS as error:
        raise not_evaluated(row, error) from None


def foreign_variable(owner: Any, variable: Any) -> InputError:
    """Return the error for a row or objective over a variable of another model, as of a clone."""
    return InputError(f"{owner.name} uses the variable {variable.name}, which is not of this model")


def column_limits(variable: Any) -> Limits:
    """Return a variable's bounds as floats: whole for an integer, and equal if it is fixed.

    They are empty if it is fixed outside its bounds.
    """
    if variable.fixed:
        if (value := variable.value) is None:
            raise InputError(f"{variable.name} is fixed, but has no value")
        (lower, upper), room = variable.bounds, _FIXED_TOLERANCE * max(1, abs(value))
        is_low = lower is not None and value < lower - room
        is_high = upper is not None and value > upper + room
        return _limits(variable, lower if is_low else value, upper if is_high else value)
    lower, upper = _limits(variable, *variable.bounds)
    if variable.is_continuous():
        return lower, upper
    if not variable.is_integer():
        raise InputError(f"the domain of {variable.name} has gaps; write it with integer variables")
    return (
        None if lower is None else float(math.ceil(lower - DROPPED)),
        None if upper is None else float(math.floor(upper + DROPPED)),
    )


def is_empty(limits: Limits) -> bool:
    """Whether the lower limit is above the upper one."""
    return limits[0] is not None and limits[1] is not None and limits[0] > limits[1]


def is_infinite(limits: Limits) -> bool:
    """Whether either limit is a number so large that a solver would read it as infinite."""
    return any(limit is not None and abs(limit) >= INFINITE for limit in limits)


def row_limits(row: Any, constant: float, scale: float) -> Limits:
    """Return the sides of a row, once its constant is moved there and it is scaled."""
    sides = (None if side is None else (side - constant) * scale for side in sides_of(row))
    return _limits(row, *sides)


def row_scale(row: Any, terms: Any) -> float:
    """Return the power of two that brings a row into a solver's range. It is nearly always 1."""
    sizes = [abs(coefficient) for coefficient in terms.linear_coefs if coefficient]
    if not sizes or not terms.is_linear():
        return 1.0
    least, most, scale = min(sizes), max(sizes), 1.0
    if most < _COMFORTABLE[0]:
        scale = _towards_one(most)
    elif most >= _COMFORTABLE[1] and least > 1:
        scale = _towards_one(least)
    limit = REJECTED
    if least * scale <= DROPPED and _dropped_total(terms, scale) > _FEASIBILITY_TOLERANCE:
        scale, limit = _towards_one(least) / 2**20, _COMFORTABLE[1]
    if most * scale >= limit:
        raise InputError(
            f"the coefficients of {row.name} run from {least:.3g} to {most:.3g}, which is more "
            "than a solver can hold in one row; use smaller constants, or other units"
        )
    return scale


def objective_scale(goal: Any, terms: Any) -> float:
    """Return the power of two that brings an objective to where tolerances mean something."""
    sizes = [abs(coefficient) for coefficient in terms.linear_coefs if coefficient]
    is_in_range = _COMFORTABLE[0] / 100 <= max(sizes, default=1) < REJECTED
    if is_in_range and _dropped_total(terms, 1.0) < _COMFORTABLE[0]:
        return 1.0
    return row_scale(goal, terms)


def not_evaluated(component: Any, error: Exception) -> InputError:
    """Return the error for a component of a model whose value cannot be worked out."""
    return InputError(f"{component.name} cannot be evaluated: {' '.join(str(error).split())}")


def _towards_one(size: float) -> float:
    """Return the power of two that brings `size` to between 1 and 2."""
    return math.ldexp(1.0, min(1 - math.frexp(size)[1], 1000))


def _dropped_total(terms: Any, scale: float) -> float:
    """Return the most that the terms which a solver would drop can add up to."""
    total = 0.0
    for coefficient, variable in zip(terms.linear_coefs, terms.linear_vars, strict=True):
        if 0 < (size := abs(coefficient) * scale) <= DROPPED:
            total += size * max(math.inf if end is None else abs(end) for end in variable.bounds)
    return total


def _limits(component: Any, lower: Any, upper: Any) -> Limits:
    """Return two limits as floats. Refuses one that no finite value could meet."""
    if not ((lower is None or lower < INFINITE) and (upper is None or upper > -INFINITE)):
        raise InputError(
            f"{component.name} has a limit that is not a number below {INFINITE:g}; use other units"
        )
    return None if lower is None else float(lower), None if upper is None else float(upper)
