"""The maximum of a sum of periodic tables, by a best-first search over the digits of the time.

Cheap digits are eliminated first. A node is then a residue of the time, with the limit that a
`Relaxation` gives it, and a branch fixes one more digit. Nodes are taken in batches, so that the
work is NumPy's. Whenever the search stops, no sum is above the highest limit that is still open.
"""

import math
import sys
from collections import defaultdict
from collections.abc import Callable, Sequence

import numpy as np

from stagger_pyomo.arithmetic.elimination import eliminate_partly
from stagger_pyomo.arithmetic.number_theory import prime_factors
from stagger_pyomo.peak.costs import SECONDS_PER_CELL, SECONDS_PER_TABLE, Budget, table_seconds
from stagger_pyomo.peak.relaxation import UNITS, Limits, Relaxation, Residues, branching_order
from stagger_pyomo.peak.tables import Table, merged, run_steps

Settle = Callable[[int, int, float], float]
"""Takes over a node, given its residue, its modulus and its limit. Returns the new floor."""

_LARGEST_STEP = 1 << 20
_FIRST_BRANCHES = 1000
_FIRST_CELLS = 1 << 24
_FIRST_DIVE = 64
_MAX_WIDTH = 1 << 16
_MAX_OPEN_NODES = 40_000_000
_SHARE_OF_DIVES = 0.3
_SHARE_OF_SETUP = 0.6
_SECONDS_PER_OPEN_NODE = 1e-8


def search_digits(
    tables: Sequence[Table], settle: Settle, floor: float, tolerance: float, budget: Budget
) -> float:
    """Search for sums above `floor`, as long as the budget lasts.

    Args:
        tables: From a `Grid`.
        settle: Is handed the most promising residues, once no more digits are to be fixed.
        floor: Times whose sums are at most this are of no interest.
        tolerance: The search may end once no limit is this far above the floor.
        budget: Is charged for all but `settle`.

    Returns:
        A limit on the sums at all the times that were not handed on, or -inf if none of those is
        above the last floor. All sums are those of the tables, with their rounding.
    """
    search = _Search(_after_cheap_steps(tables, budget), settle, floor, budget)
    width = _FIRST_DIVE
    while True:
        before = budget.left
        search.dive(width)
        pause = max(0.0, before - (before - budget.left) / _SHARE_OF_DIVES)
        while search.can_gain(tolerance) and budget.left > pause:
            search.lower_the_limit(4 * width)
        if not search.can_gain(tolerance) or budget.left <= 0:
            return search.to_sum(search.limit) if search.is_open else -math.inf
        width = min(4 * width, _MAX_WIDTH)


class _Open:
    """The nodes of one depth that are yet to be branched on."""

    def __init__(self) -> None:
        self.residues: Residues = np.empty(0, np.int64)
        self.limits: Limits = np.empty(0, np.int32)
        self.highest = -1

    def add(self, residues: Residues, limits: Limits) -> None:
        self.residues = np.concatenate([self.residues, residues])
        self.limits = np.concatenate([self.limits, limits])
        self.highest = max(self.highest, int(limits.max(initial=-1)))

    def take(self, count: int, floor: int) -> Residues:
        """Remove and return the `count` highest nodes. Those not above `floor` are dropped."""
        alive = self.limits > floor
        chosen = alive.copy()
        if count < np.count_nonzero(alive):
            least = np.partition(self.limits, -count)[-count]
            chosen = self.limits > least
            chosen[np.flatnonzero(self.limits == least)[: count - np.count_nonzero(chosen)]] = True
        taken, left = self.residues[chosen], alive & ~chosen
        self.residues, self.limits = self.residues[left], self.limits[left]
        self.highest = int(self.limits.max(initial=-1))
        return taken


class _Search:
    def __init__(self, tables: list[Table], settle: Settle, floor: float, budget: Budget) -> None:
        self._settle, self._budget = settle, budget
        # Limits are short whole numbers, so they count only what varies.
        self._least = math.fsum(table.min() for table in tables)
        self._spread = 4 * math.fsum(np.ptp(table) for table in tables) + sys.float_info.epsilon
        tables = [(table - table.min()) / self._spread for table in tables]
        self._floor = self._to_limit(floor)
        self._relaxations: list[Relaxation] = []
        self._modulus = 1
        setup = budget.share(_SHARE_OF_SETUP)
        for branches in _branches(tables):
            self._relaxations.append(Relaxation(tables, self._modulus, branches))
            self._modulus *= branches
            setup.spend(self._relaxations[-1].setup_seconds)
            if setup.left < self._relaxations[-1].setup_seconds:
                break
        self._open = [_Open() for _ in range(len(self._relaxations) + 1)]
        self._open[0].add(np.zeros(1, np.int64), np.array([np.iinfo(np.int32).max], np.int32))

    @property
    def limit(self) -> int:
        return max(nodes.highest for nodes in self._open)

    @property
    def is_open(self) -> bool:
        return self.limit > self._floor

    def can_gain(self, tolerance: float) -> bool:
        """Whether the limit is more than this above the floor, with memory left to lower it."""
        is_full = sum(len(nodes.limits) for nodes in self._open) > _MAX_OPEN_NODES
        return (self.limit - self._floor) / UNITS * self._spread > tolerance and not is_full

    def to_sum(self, limit: int) -> float:
        return self._least + limit / UNITS * self._spread

    def _to_limit(self, floor: float) -> int:
        return max(-1, math.floor((floor - self._least) / self._spread * UNITS))

    def dive(self, width: int) -> None:
        """Branch on the best nodes of each depth in turn, to find a high sum."""
        each = sum(relaxation.seconds_per_family for relaxation in self._relaxations[1:])
        if each:
            width = max(1, min(width, int(self._budget.left * _SHARE_OF_DIVES / each)))
        for depth in range(len(self._open)):
            self._branch(depth, width)

    def lower_the_limit(self, width: int) -> None:
        """Branch at the depth that has the highest limit."""
        depth = max(range(len(self._open)), key=lambda depth: self._open[depth].highest)
        if depth < len(self._relaxations):
            affordable = self._budget.left / 3 / self._relaxations[depth].seconds_per_family
            width = min(max(width, len(self._open[depth].limits) // 32), 16 + int(affordable))
        self._branch(depth, width)

    def _branch(self, depth: int, count: int) -> None:
        nodes = self._open[depth]
        if nodes.highest <= self._floor:
            return
        self._budget.spend(len(nodes.limits) * _SECONDS_PER_OPEN_NODE + 50 * SECONDS_PER_TABLE)
        if depth == len(self._relaxations):
            limit = self.to_sum(nodes.highest)
            floor = self._settle(int(nodes.take(1, self._floor)[0]), self._modulus, limit)
            self._floor = self._to_limit(floor)
            return
        parents = nodes.take(count, self._floor)
        self._budget.spend(len(parents) * self._relaxations[depth].seconds_per_family)
        children, limits = self._relaxations[depth].branch(parents)
        alive = limits > self._floor
        self._open[depth + 1].add(children[alive], limits[alive])


def _after_cheap_steps(tables: Sequence[Table], budget: Budget) -> list[Table]:
    """Tables of distinct lengths, with fewer digits and the same highest sum."""
    limit = _LARGEST_STEP
    while True:
        steps = eliminate_partly([len(table) for table in tables], limit)
        budget.spend(len(steps.moduli) * SECONDS_PER_TABLE)
        if steps.cells * SECONDS_PER_CELL <= max(budget.left, 0) / 16:
            break
        limit //= 8
    budget.spend(table_seconds(steps.cells, 0, len(steps.moduli)))
    made = run_steps(steps, tables)
    alike: defaultdict[int, list[Table]] = defaultdict(list)
    for root in steps.roots:
        alike[len(made[root])].append(made[root])
    return [merged(group, length)[0] for length, group in alike.items()]


def _branches(tables: Sequence[Table]) -> list[int]:
    """For each depth. The first digits are fixed at once, since hardly a residue is cut off."""
    width = sum({prime for table in tables for prime, _ in prime_factors(len(table))})
    first, primes = 1, branching_order(tables)
    while primes and first * primes[0] <= min(_FIRST_BRANCHES, _FIRST_CELLS // width):
        first, primes = first * primes[0], primes[1:]
    return [first, *primes]
