"""Linear rows over x, as a user's Pyomo model has them."""

import math
from collections.abc import Callable, Sequence
from dataclasses import dataclass

import numpy as np
from numpy.typing import NDArray

from stagger_pyomo.core.instance import Instance
from stagger_pyomo.core.plan import Plan
from stagger_pyomo.core.rule import Compiled, Rows, Rule, RuleCheck, Tie

_MAX_PAIRS = 4_000_000
_MAX_PAIR_TERMS = 50_000_000


@dataclass(frozen=True, eq=False)
class LinearRows(Rule):
    """Rows that are kept to within `Rows.slack`. Ties among them are found when it is made."""

    rows: Rows
    name_of: Callable[[int], str]
    compiled: Compiled
    tied: NDArray[np.bool_]
    """By row: whether the ties say all that it does."""
    name = "the added constraints"

    @classmethod
    def of(cls, rows: Rows, name_of: Callable[[int], str], instance: Instance) -> "LinearRows":
        """Make the rule from rows, with those that amount to ties compiled as such."""
        ties, tied = _find_ties(rows, instance)
        return cls(rows, name_of, Compiled(rows.subset(~tied), ties=ties), tied)

    def check(self, plan: Plan, horizon: int | None) -> RuleCheck:
        """Return whether the plan keeps every row, with the names of the first that it breaks."""
        rows = self.rows
        chosen = np.array(plan.shifts, np.int64)[rows.position] == rows.shift
        sums = np.bincount(rows.row[chosen], rows.coefficient[chosen], len(rows.lower))
        slack = 2 * rows.slack()
        broken = np.flatnonzero((sums < rows.lower - slack) | (sums > rows.upper + slack))
        note = f"{len(sums):,} rows"
        if len(broken):
            more = f" and {len(broken) - 3:,} more" if len(broken) > 3 else ""
            note = ", ".join(self.name_of(int(r)) for r in broken[:3]) + more
        return RuleCheck(self.name, not len(broken), len(broken), 0, note)

    def compile(self, instance: Instance) -> Compiled:
        """Return the rows and ties that were compiled when the rule was made."""
        return self.compiled


def items_in_rows(rows: Rows) -> tuple[NDArray[np.int64], NDArray[np.int64], NDArray[np.bool_]]:
    """Return by row its first and its last item, and whether it has any other."""
    first, last = np.full(len(rows.lower), np.iinfo(np.int64).max), np.full(len(rows.lower), -1)
    np.minimum.at(first, rows.row, rows.position)
    np.maximum.at(last, rows.row, rows.position)
    between = (rows.position != first[rows.row]) & (rows.position != last[rows.row])
    return first, last, np.bincount(rows.row[between], minlength=len(first)) > 0


def _find_ties(rows: Rows, instance: Instance) -> tuple[list[Tie], NDArray[np.bool_]]:
    """Return the congruences that rows on pairs of items imply, and the rows that they replace."""
    intervals, (first, last, has_more) = instance.intervals, items_in_rows(rows)
    is_pair = (first < last) & ~has_more
    terms = np.flatnonzero(is_pair[rows.row])
    keys = (first * len(intervals) + last)[rows.row[terms]]
    order = np.argsort(keys, kind="stable")
    ties, tied, slack = [], np.zeros(len(first), bool), rows.slack()
    for own in filter(len, np.split(terms[order], np.flatnonzero(np.diff(keys[order])) + 1)):
        numbers, local = np.unique(rows.row[own], return_inverse=True)
        i, j = int(first[numbers[0]]), int(last[numbers[0]])
        t, u = intervals[i], intervals[j]
        if math.gcd(t, u) == 1 or t * u > _MAX_PAIRS or len(numbers) * (t + u) > _MAX_PAIR_TERMS:
            continue
        matrix = np.zeros((len(numbers), t + u))
        columns = rows.shift[own] % np.where(rows.position[own] == i, t, u)
        np.add.at(matrix, (local, columns + t * (rows.position[own] == j)), rows.coefficient[own])
        allowed = [np.array([*instance.restrictions.get(k, range(intervals[k]))]) for k in (i, j)]
        limits = rows.lower[numbers], rows.upper[numbers], slack[numbers]
        if found := _congruence(matrix[:, :t], matrix[:, t:], allowed, *limits):
            modulus, offset, tied[numbers] = found
            ties.append(Tie(i, j, modulus, offset))
    return ties, tied


def _congruence(
    first: NDArray[np.float64],
    second: NDArray[np.float64],
    allowed: Sequence[NDArray[np.int64]],
    lower: NDArray[np.float64],
    upper: NDArray[np.float64],
    slack: NDArray[np.float64],
) -> tuple[int, int, bool] | None:
    """Return the modulus and offset of all feasible pairs of shifts, and if these define them."""
    t, u = first.shape[1], second.shape[1]

    def partners(shift: int) -> NDArray[np.int64]:
        sums = first[:, shift, None] + second
        kept = (sums >= (lower - slack)[:, None]) & (sums <= (upper + slack)[:, None])
        return allowed[1][kept[:, allowed[1]].all(axis=0)]

    modulus, offset, pairs = math.gcd(t, u), None, 0
    known: dict[bytes, NDArray[np.int64]] = {}
    for shift in allowed[0].tolist():
        if (key := first[:, shift].tobytes()) not in known:
            known[key] = partners(shift)
        if len(lags := shift - known[key]):
            offset = int(lags[0]) if offset is None else offset
            modulus, pairs = math.gcd(modulus, *(lags - offset).tolist()), pairs + len(lags)
        if modulus == 1:
            return None
    if offset is None:
        return None
    congruent = ((allowed[0][:, None] - allowed[1] - offset) % modulus == 0).sum()
    return modulus, offset % modulus, bool(pairs == congruent)
