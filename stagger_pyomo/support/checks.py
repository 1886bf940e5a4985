"""Checks on the arguments of public functions."""

import math
import numbers
from collections.abc import Collection

from stagger_pyomo.support.errors import InputError


def require_number(
    name: str,
    value: float,
    *,
    above: float = -math.inf,
    at_least: float = -math.inf,
    whole: bool = False,
) -> None:
    """Refuse an option that is not a number in its range."""
    is_number = isinstance(value, numbers.Integral if whole else numbers.Real)
    if not (is_number and value > above and value >= at_least):
        limit = f"above {above:g}" if above > -math.inf else f"of {at_least:g} or more"
        kind = "a whole number" if whole else "a number"
        raise InputError(f"the {name} must be {kind} {limit}, not {value!r}")


def require_choice(kind: str, value: object, choices: Collection[str]) -> None:
    """Refuse a name that is not one of the choices."""
    if not (isinstance(value, str) and value in choices):
        raise InputError(f"there is no {kind} {shown(value)}; choose from {', '.join(choices)}")


def shown(value: object) -> str:
    """Return a value for a message: a plain one as it was written, and any other by its type."""
    is_plain = isinstance(value, int | float | str | None)
    return repr(value) if is_plain else f"a {type(value).__name__}"
