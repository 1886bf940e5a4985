"""The steps of an elimination tree in a model: their rows, their values, and their data."""

from collections.abc import Collection, Iterable, Mapping, Sequence
from functools import lru_cache
from typing import Any, NamedTuple

import numpy as np

from stagger_pyomo.arithmetic.elimination import Elimination, Step, eliminate, over_horizon
from stagger_pyomo.arithmetic.number_theory import lcm_up_to
from stagger_pyomo.core.columns import Floats
from stagger_pyomo.formulations.spec import check_size
from stagger_pyomo.support.errors import InputError, TooLargeError

ADVICE = "try the method auto or search, or a short horizon"
_LARGEST_STEP = 10**12
"""Past this, a tree is not even measured."""


class VariableTable(NamedTuple):
    """The periodic table whose entries are variable[key, 0], …, variable[key, length − 1]."""

    variable: Any
    key: int
    length: int

    def at(self, time: int) -> Any:
        """Return the variable that holds the table's value at a time."""
        return self.variable[self.key, time % self.length]


def maximum_row(
    result: VariableTable, inputs: Iterable[VariableTable], time: int, constant: float = 0
) -> Any:
    """Return the row that keeps a step's result at or above the sum of its inputs at one time."""
    return result.at(time) >= sum(table.at(time) for table in inputs) + constant


def sum_of(step: Step, tables: Mapping[int, Floats]) -> Floats:
    """Return the sum, over a step's span, of those of its inputs that are among `tables`."""
    known = (np.resize(tables[table], step.modulus) for table in step.inputs if table in tables)
    return sum(known, np.zeros(step.modulus))


def result_of(step: Step, tables: Mapping[int, Floats]) -> Floats:
    """Return the table that a step makes: the maximum of its inputs' sum over one digit."""
    return np.asarray(sum_of(step, tables).reshape(step.prime, -1).max(axis=0))


def level_table(interval: int, residues: int, orders: Iterable[tuple[int, float]]) -> Floats:
    """Return the stock at each residue, of orders that are given as (shift, quantity)."""
    rises, total = np.zeros(residues), 0.0
    for shift, quantity in orders:
        at = shift % interval
        total += quantity
        rises[0] += quantity * ((at or interval) / interval)
        if 0 < at < residues:
            rises[at] += quantity
    return np.cumsum(rises) - total * (1 / interval) * np.arange(residues)


def tree_of(intervals: Sequence[int], horizon: int | None) -> Elimination | None:
    """Return the steps over a table for each interval, or None if they are too large to count."""
    if not horizon or lcm_up_to(intervals, horizon) is not None:
        return eliminate(intervals, _LARGEST_STEP)
    return over_horizon([min(interval, horizon) for interval in intervals], horizon)


def too_large() -> TooLargeError:
    """Return the error for a tree that is too large even to count."""
    return TooLargeError(
        f"the staggering model would have more than {_LARGEST_STEP:.0e} nonzeros; {ADVICE}"
    )


def step_data(
    tree: Elimination, intervals: Sequence[int], tables: Collection[int]
) -> dict[str, dict[Any, Any]]:
    """Return the data of the steps, for those of the tree's tables that are in the model."""
    given = tree.given
    steps = {k: step for k, step in enumerate(tree.steps) if given + k in tables}
    return {
        "STEPS": {None: list(steps)},
        "LEVELS_IN": {
            k: [intervals[table] for table in step.inputs if table < given and table in tables]
            for k, step in steps.items()
        },
        "STEPS_IN": {
            k: [table - given for table in step.inputs if table >= given and table in tables]
            for k, step in steps.items()
        },
        "span": {k: step.modulus for k, step in steps.items()},
        "length": {k: step.modulus // step.prime for k, step in steps.items()},
    }


def planned(name: str, m: Any, k: int | None = None) -> Any:
    """Return the default of a component of `step_data`, from the model's own intervals."""
    try:
        return _planned(tuple(m.INTERVALS), m.horizon.value)[name][k]
    except KeyError:
        raise InputError(f"the data have a step {k}, but no {name}[{k}]") from None


def root_levels(m: Any) -> list[int]:
    """Return the intervals whose levels no step adds."""
    used = {T for k in m.STEPS for T in m.LEVELS_IN[k]}
    return [T for T in m.INTERVALS if T not in used]


def root_steps(m: Any) -> list[int]:
    """Return the steps whose results no other step adds."""
    used = {u for k in m.STEPS for u in m.STEPS_IN[k]}
    return [k for k in m.STEPS if k not in used]


def check_steps(m: Any) -> None:
    """Refuse steps, given as data, that do not take every table once, down to a single figure."""
    levels = [*m.ROOT_LEVELS, *(T for k in m.STEPS for T in m.LEVELS_IN[k])]
    results = [*m.ROOT_STEPS, *(u for k in m.STEPS for u in m.STEPS_IN[k])]
    ends = [*(m.residues[T] for T in m.ROOT_LEVELS), *(m.length[k] for k in m.ROOT_STEPS)]
    is_whole = sorted(levels) == sorted(m.INTERVALS) and sorted(results) == sorted(m.STEPS)
    covers = all(m.span[k] % m.residues[T] == 0 for k in m.STEPS for T in m.LEVELS_IN[k])
    spans = [m.span[k] for k in m.STEPS]
    is_horizon = len(spans) == 1 and all(m.residues[T] == min(T, *spans) for T in m.INTERVALS)
    if not (is_whole and max(ends, default=1) == 1 and (covers or is_horizon)):
        raise InputError(
            "the steps in the data do not fit the intervals; leave them out, with all else that "
            "is derived, and give only ITEMS, interval and quantity"
        )


@lru_cache(maxsize=1)
def _planned(intervals: tuple[int, ...], horizon: int) -> dict[str, dict[Any, Any]]:
    """Return `step_data` for the whole tree over these intervals. Raises TooLargeError."""
    tree = tree_of(intervals, horizon)
    if tree is None:
        raise too_large()
    check_size("staggering", tree.cells, ADVICE)
    return step_data(tree, intervals, range(len(tree.moduli)))
