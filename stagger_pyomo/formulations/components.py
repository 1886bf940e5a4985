"""The components, and the rules of components, that several models have in common."""

from typing import Any

import pyomo.environ as pyo


def derived(mutable: bool, rule: Any, *index: Any, doc: str) -> Any:
    """A component for figures that follow from the quantities, and change if those can."""
    if mutable:
        return pyo.Expression(*index, rule=rule, doc=doc)
    return pyo.Param(*index, initialize=rule, within=pyo.Reals, doc=doc)


def as_bound(figure: Any) -> Any:
    """A `derived` figure in a form that Pyomo takes as the bound of a variable."""
    return getattr(figure, "expr", figure)


def is_whole(m: Any, interval: Any, i: Any) -> bool:
    """Pyomo's own PositiveIntegers cannot take a number that is too large for a float."""
    return bool(interval >= 1 and interval % 1 == 0)


def shift_choices(m: Any) -> list[tuple[Any, int]]:
    return [(i, s) for i in m.ITEMS for s in m.SHIFTS[i]]


def one_shift(m: Any, i: Any) -> Any:
    return sum(m.x[i, s] for s in m.SHIFTS[i]) == 1


def the_peak(m: Any) -> Any:
    return m.peak
