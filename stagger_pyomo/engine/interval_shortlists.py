"""Shortlists of intervals for the search, each drawn towards the divisors of one smooth number.

An interval T that shares only g with the others adds up to d·(T − g)/2 to the peak, whatever its
shift. So each allowed interval is priced at its mean stock plus that, with g taken against the
smooth number, plus its orders at the multiplier that keeps the budget.
"""

import math
from collections.abc import Sequence
from dataclasses import dataclass
from functools import cache
from typing import NamedTuple

import numpy as np

from stagger_pyomo.bounds.intervals import cheapest
from stagger_pyomo.core.problem import ARRIVALS, Problem
from stagger_pyomo.rules import MaxMoves, Together


@dataclass(frozen=True)
class IntervalParams:
    """The shortlists, and the shares of the time or iterations in the race between them."""

    cycles: tuple[int, ...] = (  # A short run tries only the first few.
        *(5040, 8640, 30_240, 720, 55_440, 15_120, 10_080, 720_720, 2520, 166_320, 360, 21_621_600),
    )
    alternatives: int = 4
    every_interval: int = 64
    max_shifts: int = 2_000_000
    few_shifts: int = 600
    given_share: float = 0.12
    first_round: float = 0.25
    second_round: float = 0.15
    shortest_trial: float = 0.08
    before_exact: float = 10.0  # A longer limit gives the trial before an exact model no more.
    trusted_price: float = 0.9  # Of the budget's multiplier. The row's own penalty adds the rest.


PARAMS = IntervalParams()


class Shortlist(NamedTuple):
    """A few candidate intervals for each item."""

    label: str
    intervals: Sequence[Sequence[int]]  # For each item. Its first is the one to start from.
    price: float  # What a unit of the budget is worth in stock.


def shortlist_for(problem: Problem, cycle: int | None) -> Shortlist:
    """Return each item's best few intervals, favouring the divisors of `cycle` if one is given."""
    choice = problem.interval_choice
    assert choice is not None
    listed = cache(lambda own: _worth_trying(own, cycle or PARAMS.cycles[0]))
    candidates = [listed(own if isinstance(own, range) else tuple(own)) for own in choice.allowed]
    width = max(map(len, candidates))
    table = np.array([[*own, *[own[-1]] * (width - len(own))] for own in candidates])
    rates = np.array(choice.rates, float)[:, None]
    shared = table if cycle is None else np.gcd(table, cycle)
    cost = rates * (table + 1) / 2 + rates * (table - shared) / 2
    orders = np.array(choice.given.order_costs or 1, float).reshape(-1, 1) / table
    chosen, price, _ = cheapest(cost, orders, float(choice.most_cost))
    ranked = np.argsort(cost + price * orders, axis=1, kind="stable")

    has_room = PARAMS.alternatives * sum(problem.instance.intervals) <= PARAMS.max_shifts
    most = 1 if not has_room else PARAMS.every_interval if cycle is None else PARAMS.alternatives
    ties = (rule for rule in problem.rules if isinstance(rule, Together))
    tied = {name for rule in ties for group in rule.groups or () for name in group}
    moves = next((rule for rule in problem.rules if isinstance(rule, MaxMoves)), None)
    today = {name: interval for name, interval, _ in (moves and moves.start) or ()}
    intervals = []
    for i, name in enumerate(problem.instance.items):
        own = [today[name]] if today.get(name, 0) in choice.allowed[i] else []
        own.append(int(table[i, chosen[i]]))
        own += [int(table[i, k]) for k in ranked[i] if shared[i, k] == table[i, k]]
        is_set = name in tied and cycle is not None  # A tie needs to know its intervals.
        intervals.append(list(dict.fromkeys(own))[: 1 if is_set else most])
    label = "any intervals" if cycle is None else f"divisors of {cycle:,}"
    return Shortlist(label, intervals, 0.0 if problem.objective == ARRIVALS else price)


def _worth_trying(allowed: Sequence[int], cycle: int) -> Sequence[int]:
    """Return all of few allowed intervals, or of many the outer multiples of a cycle's divisors."""
    if len(allowed) <= PARAMS.every_interval:
        return allowed
    first, last = allowed[0], allowed[-1]
    multiples = (t for g in _divisors(cycle) for t in (-(-first // g) * g, last // g * g))
    ends = {t for t in multiples if t in allowed}
    smoothest = sorted(ends, key=lambda t: t // math.gcd(t, cycle))[: PARAMS.every_interval]
    return sorted({first, *smoothest, last})


@cache
def _divisors(number: int) -> list[int]:
    """Return a number's divisors, unsorted. The root of a square comes twice."""
    small = [k for k in range(1, math.isqrt(number) + 1) if number % k == 0]
    return small + [number // k for k in small]
