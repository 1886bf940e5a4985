"""The elimination tree: how to maximise a sum of periodic tables without walking their cycle.

By the Chinese remainder theorem, a time is a tuple of independent digits, one for each prime
factor of the cycle, and a table depends only on the digits of its own modulus. A step adds the
tables that depend on one digit and takes the maximum over that digit. The evaluator, the search
and the compact MILP all follow the same steps.
"""

import heapq
import math
from collections import defaultdict
from collections.abc import Iterable, Sequence
from dataclasses import dataclass

from stagger_pyomo.arithmetic.number_theory import lcm_up_to, prime_factors


@dataclass(frozen=True)
class Step:
    """out[j] = max over k < prime of Σ table[(j + k·modulus/prime) mod its length], over inputs."""

    prime: int
    modulus: int
    inputs: tuple[int, ...]


@dataclass(frozen=True)
class Elimination:
    """Tables are numbered: first the given ones, then the output of each step in turn."""

    moduli: tuple[int, ...]  # The length of every table, given or made.
    steps: tuple[Step, ...]
    roots: tuple[int, ...]  # The tables that no step uses. The means of these add up to the answer.
    is_exact: bool  # False where a step was split. The answer is then an upper limit.

    @property
    def given(self) -> int:
        """The number of given tables. Step k makes table `given + k`."""
        return len(self.moduli) - len(self.steps)

    @property
    def cells(self) -> int:
        """The number of sums over all steps."""
        return sum(step.modulus for step in self.steps)


def eliminate(
    moduli: Sequence[int], limit: int, *, split: bool = False, averaged: int = 1
) -> Elimination | None:
    """Plan the steps, smallest joint modulus first. None if a step or table must exceed `limit`.

    With `split`, such a step is split into several instead. The digits of t mod `averaged` are
    kept, and the answer is then the mean, over those digits, of the maximum over the others.
    """
    if max(moduli, default=1) > limit:
        return None
    plan = _plan(moduli, limit, split, averaged)
    return None if any(averaged % plan.moduli[root] for root in plan.roots) else plan


def eliminate_partly(moduli: Sequence[int], limit: int) -> Elimination:
    """Return an elimination of only the steps within `limit`. Its roots keep the highest sum."""
    return _plan(moduli, limit, split=False, averaged=1)


def _plan(moduli: Sequence[int], limit: int, split: bool, averaged: int) -> Elimination:
    """Take steps until no digit is left or, without `split`, until the next one is too large."""
    lengths: list[int] = []
    holders: defaultdict[int, dict[int, int]] = defaultdict(dict)  # prime -> table -> its power
    steps: list[Step] = []
    used: set[int] = set()

    def add_table(modulus: int) -> None:
        for prime, power in prime_factors(modulus):
            if averaged % power:
                holders[prime][len(lengths)] = power
        lengths.append(modulus)

    def bucket(prime: int) -> list[int]:
        top = max(holders[prime].values())
        return [table for table, power in holders[prime].items() if power == top]

    def rank(prime: int) -> tuple[int, int]:
        joint = lcm_up_to((lengths[table] for table in bucket(prime)), limit)
        return joint or limit + 1, -prime

    for modulus in moduli:
        add_table(modulus)
    ranks = {prime: rank(prime) for prime in holders}
    queue = sorted(ranks.values())
    is_exact = True
    while queue:
        entry = heapq.heappop(queue)
        prime = -entry[1]
        if ranks.get(prime) != entry:
            continue
        if entry[0] > limit:
            if not split:
                break
            is_exact = False
        touched = set()
        for joint, inputs in group_tables(bucket(prime), lengths, limit):
            steps.append(Step(prime, joint, tuple(inputs)))
            used.update(inputs)
            for table in inputs:
                for factor, _ in prime_factors(lengths[table]):
                    holders[factor].pop(table, None)
                    touched.add(factor)
            add_table(joint // prime)
        for factor in touched:
            if not holders[factor]:
                ranks.pop(factor, None)
            elif factor == prime or len(holders[factor]) <= 256 or ranks[factor][0] <= limit:
                # A crowded digit that is over the limit waits, unranked again, for its turn.
                ranks[factor] = rank(factor)
                heapq.heappush(queue, ranks[factor])
    roots = tuple(table for table in range(len(lengths)) if table not in used)
    return Elimination(tuple(lengths), tuple(steps), roots, is_exact)


def eliminate_within(moduli: Sequence[int], cells: int) -> Elimination:
    """Return the exact elimination if it has at most `cells` cells, else a split one that size."""
    smallest = max(moduli, default=1)
    limit = max(cells, smallest)
    exact = eliminate(moduli, limit)
    if exact is not None and exact.cells <= cells:
        return exact
    while True:
        limit = max(limit // 3, smallest)
        plan = eliminate(moduli, limit, split=True)
        assert plan is not None
        if plan.cells <= cells or limit == smallest:
            return plan


def over_horizon(moduli: Sequence[int], horizon: int) -> Elimination:
    """Return a single step that takes the maximum over all the times below `horizon`."""
    step = Step(horizon, horizon, tuple(range(len(moduli))))
    return Elimination((*moduli, 1), (step,), (len(moduli),), is_exact=True)


def group_tables(
    tables: Iterable[int], lengths: Sequence[int], limit: int
) -> list[tuple[int, list[int]]]:
    """Group tables, longest first, so that each group's joint modulus stays within `limit`."""
    groups: list[tuple[int, list[int]]] = []
    for table in sorted(tables, key=lambda table: -lengths[table]):
        for k in range(max(0, len(groups) - 64), len(groups)):
            joint = math.lcm(groups[k][0], lengths[table])
            if joint <= limit:
                groups[k] = (joint, [*groups[k][1], table])
                break
        else:
            groups.append((lengths[table], [table]))
    return groups
