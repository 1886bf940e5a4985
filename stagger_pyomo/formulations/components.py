"""The components, and the rules of components, that several models have in common."""

from typing import Any, Self

import pyomo.environ as pyo


class SharedByClones:
    """Something on a model that never changes, so that a clone of the model need not copy it."""

    def __deepcopy__(self, memo: object) -> Self:
        """Return this same object."""
        return self


def computed(mutable: bool, rule: Any, *index: Any, doc: str) -> Any:
    """Return a Param for figures that follow from the quantities, or an Expression if `mutable`."""
    if mutable:
        return pyo.Expression(*index, rule=rule, doc=doc)
    return pyo.Param(*index, initialize=rule, within=pyo.Reals, doc=doc)


def as_bound(figure: Any) -> Any:
    """Return a figure made by `computed` in a form that Pyomo takes as a variable's bound."""
    return figure.expr if hasattr(figure, "expr") else pyo.value(figure)


def is_whole(m: Any, interval: Any, i: Any) -> bool:
    """Whether an interval is a whole number from 1 on, even one that is too large for a float."""
    return bool(interval >= 1 and interval % 1 == 0)


def shift_choices(m: Any) -> list[tuple[Any, int]]:
    """Return every pair of an item and one of its shifts."""
    return [(i, s) for i in m.ITEMS for s in m.SHIFTS[i]]


def one_shift(m: Any, i: Any) -> Any:
    """Return the row by which item i takes exactly one shift."""
    return sum(m.x[i, s] for s in m.SHIFTS[i]) == 1


def the_peak(m: Any) -> Any:
    """Return the model's `peak` variable, as the expression of its objective."""
    return m.peak
