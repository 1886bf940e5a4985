"""The maximum of a sum of periodic tables, by a best-first search over the digits of the time.

Cheap digits are eliminated first. A node is then a residue of the time, with the limit that a
`MiniBucketBound` gives it, and a branch fixes one more digit. Nodes are taken in batches, so the
work is NumPy's. Whenever the search stops, no sum is above the highest limit that is still open.
"""

import math
import sys
from collections import defaultdict
from collections.abc import Callable, Sequence

import numpy as np

from stagger_pyomo.arithmetic.elimination import eliminate_partly
from stagger_pyomo.arithmetic.number_theory import prime_factors
from stagger_pyomo.peak.costs import Budget, table_seconds
from stagger_pyomo.peak.mini_buckets import (
    UNITS,
    Int32s,
    MiniBucketBound,
    Residues,
    branching_order,
)
from stagger_pyomo.peak.params import BRANCHING, COSTS
from stagger_pyomo.peak.tables import Floats, merged, run_steps

Settle = Callable[[int, int, float], float]
"""Takes over a node, given its residue, its modulus and its limit. Returns the new floor."""


def search_digits(
    tables: Sequence[Floats], settle: Settle, floor: float, tolerance: float, budget: Budget
) -> float:
    """Search for sums of the tables above `floor`, and return a limit on those left unseen.

    `settle` is handed the most promising residues, once no more digits are to be fixed. The search
    ends with the budget, or once no limit is `tolerance` above the floor. It returns -inf if
    nothing is left above the last floor. All sums are those of the tables, with their rounding.
    """
    search = _DigitSearch(_after_cheap_steps(tables, budget), settle, floor, budget)
    width = BRANCHING.first_dive
    while True:
        before = budget.left
        search.dive(width)
        pause = max(0.0, before - (before - budget.left) / BRANCHING.dive_share)
        while search.can_gain(tolerance) and budget.left > pause:
            search.lower_the_limit(4 * width)
        if not search.can_gain(tolerance) or budget.left <= 0:
            return search.to_sum(search.limit) if search.is_open else -math.inf
        width = min(4 * width, BRANCHING.max_width)


class _OpenNodes:
    """The nodes of one depth that are yet to be branched on."""

    def __init__(self) -> None:
        """Start with no open nodes."""
        self.residues: Residues = np.empty(0, np.int64)
        self.limits: Int32s = np.empty(0, np.int32)
        self.highest = -1

    def add(self, residues: Residues, limits: Int32s) -> None:
        """Add nodes, each a residue with its upper limit."""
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


class _DigitSearch:
    """The open nodes of a best-first search over the digits, with a bound for each depth."""

    def __init__(self, tables: list[Floats], settle: Settle, floor: float, budget: Budget) -> None:
        """Rescale the tables, build a bound per digit while the budget allows and open the root."""
        self._settle, self._budget = settle, budget
        # Limits are 32-bit whole numbers, so they count only what varies.
        self._least = math.fsum(table.min() for table in tables)
        self._spread = 4 * math.fsum(np.ptp(table) for table in tables) + sys.float_info.epsilon
        tables = [(table - table.min()) / self._spread for table in tables]
        self._floor = self._to_limit(floor)
        self._bounds: list[MiniBucketBound] = []
        self._modulus = 1
        setup = budget.share(BRANCHING.setup_share)
        for branches in _branch_counts(tables):
            self._bounds.append(MiniBucketBound(tables, self._modulus, branches))
            self._modulus *= branches
            setup.spend(self._bounds[-1].setup_seconds)
            if setup.left < self._bounds[-1].setup_seconds:
                break
        self._open = [_OpenNodes() for _ in range(len(self._bounds) + 1)]
        self._open[0].add(np.zeros(1, np.int64), np.array([np.iinfo(np.int32).max], np.int32))

    @property
    def limit(self) -> int:
        """The highest upper limit of any open node."""
        return max(nodes.highest for nodes in self._open)

    @property
    def is_open(self) -> bool:
        """Whether some open node may hold a sum above the floor."""
        return self.limit > self._floor

    def can_gain(self, tolerance: float) -> bool:
        """Whether the limit is more than this above the floor, with memory left to lower it."""
        is_full = sum(len(nodes.limits) for nodes in self._open) > BRANCHING.max_open_nodes
        return (self.limit - self._floor) / UNITS * self._spread > tolerance and not is_full

    def to_sum(self, limit: int) -> float:
        """Convert a whole-number limit to a sum of the tables."""
        return self._least + limit / UNITS * self._spread

    def _to_limit(self, floor: float) -> int:
        """Convert a sum of the tables to a whole-number limit, rounded down."""
        return max(-1, math.floor((floor - self._least) / self._spread * UNITS))

    def dive(self, width: int) -> None:
        """Branch on the best nodes of each depth in turn, to find a high sum."""
        each = sum(bound.seconds_per_family for bound in self._bounds[1:])
        if each:
            width = max(1, min(width, int(self._budget.left * BRANCHING.dive_share / each)))
        for depth in range(len(self._open)):
            self._branch(depth, width)

    def lower_the_limit(self, width: int) -> None:
        """Branch at the depth that has the highest limit."""
        depth = max(range(len(self._open)), key=lambda depth: self._open[depth].highest)
        if depth < len(self._bounds):
            affordable = self._budget.left / 3 / self._bounds[depth].seconds_per_family
            width = min(max(width, len(self._open[depth].limits) // 32), 16 + int(affordable))
        self._branch(depth, width)

    def _branch(self, depth: int, count: int) -> None:
        """Replace a depth's `count` best nodes by their children, or settle the best leaf."""
        nodes = self._open[depth]
        if nodes.highest <= self._floor:
            return
        self._budget.spend(len(nodes.limits) * COSTS.open_node + 50 * COSTS.table)
        if depth == len(self._bounds):
            limit = self.to_sum(nodes.highest)
            floor = self._settle(int(nodes.take(1, self._floor)[0]), self._modulus, limit)
            self._floor = self._to_limit(floor)
            return
        parents = nodes.take(count, self._floor)
        self._budget.spend(len(parents) * self._bounds[depth].seconds_per_family)
        children, limits = self._bounds[depth].branch(parents)
        alive = limits > self._floor
        self._open[depth + 1].add(children[alive], limits[alive])


def _after_cheap_steps(tables: Sequence[Floats], budget: Budget) -> list[Floats]:
    """Eliminate the cheap digits, and return tables with the same highest sum."""
    limit = BRANCHING.largest_step
    while True:
        steps = eliminate_partly([len(table) for table in tables], limit)
        budget.spend(len(steps.moduli) * COSTS.table)
        if steps.cells * COSTS.cell <= max(budget.left, 0) / 16:
            break
        limit //= 8
    budget.spend(table_seconds(steps.cells, 0, len(steps.moduli)))
    made = run_steps(steps, tables)
    alike: defaultdict[int, list[Floats]] = defaultdict(list)
    for root in steps.roots:
        alike[len(made[root])].append(made[root])
    return [merged(group, length)[0] for length, group in alike.items()]


def _branch_counts(tables: Sequence[Floats]) -> list[int]:
    """Return the number of branches at each depth. The first depth fixes several digits."""
    width = sum({prime for table in tables for prime, _ in prime_factors(len(table))})
    first, primes = 1, branching_order(tables)
    while primes and first * primes[0] <= min(
        BRANCHING.first_branches, BRANCHING.first_cells // width
    ):
        first, primes = first * primes[0], primes[1:]
    return [first, *primes]
