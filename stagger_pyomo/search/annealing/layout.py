"""Lays an instance out as tables that the search can afford.

Intervals that are too long for tables are put into blocks, each on a coarser clock of its own,
and steps that are too large are split. The search then lowers an estimate from above, and the
plan that it finds is evaluated like any other.
"""

import math
from collections.abc import Iterator, Mapping, Sequence
from dataclasses import dataclass, field
from functools import cache

import numpy as np

from stagger_pyomo.arithmetic.elimination import eliminate_within
from stagger_pyomo.arithmetic.exact import Exact
from stagger_pyomo.arithmetic.number_theory import coprime_groups, smooth_divisor
from stagger_pyomo.core.instance import Instance
from stagger_pyomo.core.plan import earliest_shifts
from stagger_pyomo.core.problem import HORIZON, RESTRICTIONS, Scope
from stagger_pyomo.search.annealing.soft_peak import Items
from stagger_pyomo.search.primitives import Floats, Ints, sawtooth
from stagger_pyomo.search.tree import Node, flatten, nodes_of

SCOPE = Scope("the plain search", RESTRICTIONS, HORIZON)


@dataclass(frozen=True)
class LayoutParams:
    """How large the tables of the search may be."""

    longest_table: int = 20_000
    fewest_cells: int = 16  # Of the shortest interval on a coarse clock.
    comfortable_work: int = 500_000
    open_blocks: int = 8
    passes_per_cell: int = 20  # A horizon that takes no more is laid out in full.


_PARAMS = LayoutParams()
LONGEST_TABLE = _PARAMS.longest_table


@dataclass
class _ItemTable:
    """Items that act on a table of `length` cells, each of which lasts `span`/`length` periods."""

    length: int
    span: int
    positions: list[int] = field(default_factory=list)
    is_window: bool = False
    """Whether the table is the horizon itself, which its items outlast."""

    def cell(self, shift: Exact) -> int:
        """Return the first cell that starts at or after a shift."""
        return int(-(-shift * self.length // self.span)) % self.length


class Layout:
    """The tree and the items as arrays, and the way between cells and shifts.

    Args:
        instance: The items, already reduced.
        horizon: Count only the times below it.
        cells: About how many cells the tree may have.
    """

    def __init__(self, instance: Instance, horizon: int | None, cells: int) -> None:
        """Lay the items out in a tree of stock tables, with `cells` as the budget of size."""
        self._instance = instance
        self.has_horizon = horizon is not None
        self._settled = earliest_shifts(instance)
        classes = instance.by_interval
        if horizon is not None:
            longest = max(horizon, _longest_table(len(classes), cells))
            classes = self._settle_longer(longest, horizon)
        if horizon and horizon * max(len(classes), 3) <= _PARAMS.passes_per_cell * cells:
            tables, roots = self._within_horizon(classes, horizon)
        else:
            tables, roots = self._whole_cycle(classes or {1: ()}, cells)
        self.tree, node_of = flatten(roots)
        self._movable: list[tuple[_ItemTable, Ints]] = []
        """The positions of each table's movable items, in the order of `items`."""
        self.items = self._items(sorted((node_of[k], k) for k in range(len(tables))), tables)
        self.lengths = np.repeat(np.diff(self.tree.cells), np.diff(self.items.first))
        """For each movable item, the number of cells in its table."""

    def shifts(self, cells: Ints) -> list[int]:
        """Return a shift for every item of the instance, from the movable items' cells."""
        fits = max(self._instance.by_interval) < 2**31
        shifts, done = np.array(self._settled, np.int64 if fits else object), 0
        for table, positions in self._movable:
            own = cells[done : (done := done + len(positions))].astype(shifts.dtype)
            shifts[positions] = own * table.span // table.length
        return list(shifts.tolist())

    def cells(self, shifts: Sequence[Exact]) -> Ints:
        """Return the cell of every movable item, from a plan's shifts."""
        cells = [table.cell(shifts[i]) for table, own in self._movable for i in own.tolist()]
        return self.made_allowed(np.array(cells, np.int64))

    def made_allowed(self, cells: Ints) -> Ints:
        """Move each restricted item on to the next cell that it is allowed."""
        for k in np.flatnonzero(self.items.mask >= 0):
            allowed = self.items.allowed[self.items.mask[k] :][: self.lengths[k]]
            later = allowed[cells[k] :]
            cells[k] = cells[k] + later.argmax() if later.any() else allowed.argmax()
        return cells

    def _settle_longer(self, longest: int, horizon: int) -> dict[int, tuple[int, ...]]:
        """Fix the shifts of items with intervals above `longest`, and return the other intervals.

        Any other item orders just after the horizon, which makes its mean stock least, and does
        not move.
        """
        instance = self._instance
        for i in (i for t, p in instance.by_interval.items() if t > longest for i in p):
            allowed = instance.restrictions.get(i)
            self._settled[i] = allowed.next_from(horizon) if allowed else horizon
        return {t: p for t, p in instance.by_interval.items() if t <= longest}

    def _within_horizon(
        self, classes: Mapping[int, Sequence[int]], horizon: int
    ) -> tuple[list[_ItemTable], list[Node]]:
        """Return the tables and a tree for a horizon, whose one root has a cell for each time."""
        settled = [i for t, p in self._instance.by_interval.items() if t not in classes for i in p]
        tables = [_ItemTable(horizon, horizon, settled, is_window=True)]
        tables += [
            _ItemTable(period, period, list(positions)) for period, positions in classes.items()
        ]
        leaves = [Node(table.length, table.length, k) for k, table in enumerate(tables)]
        return tables, [Node(horizon, 1, 0, leaves[1:])]

    def _whole_cycle(
        self, classes: Mapping[int, Sequence[int]], cells: int
    ) -> tuple[list[_ItemTable], list[Node]]:
        """Return the tables and the trees' roots for the whole cycle, in about `cells` cells."""
        longest = _longest_table(len(classes), cells)
        periods = list(classes)
        tables: list[_ItemTable] = []
        roots = []
        planned = cache(eliminate_within)  # Of thousands of blocks, most are alike.
        for group in coprime_groups(periods):
            members = {periods[k]: classes[periods[k]] for k in group}
            for block in _blocks(members, longest):
                share = cells * len(block) // len(classes)
                elimination = planned(tuple(table.length for table in block), share)
                roots += nodes_of(elimination, len(tables))
                tables += block
        return tables, roots

    def _items(self, nodes: list[tuple[int, int]], tables: list[_ItemTable]) -> Items:
        """Return the items as arrays, in units of the mean quantity of those that can move."""
        offsets, restricted = self.tree.stocks, self._instance.restrictions
        if (weights := self._instance.weights) is not None:
            sizes = weights.values / weights.scale
        else:
            sizes = np.array([float(quantity) for quantity in self._instance.quantities])
        fixed_stock = np.zeros(offsets[-1])
        counts = np.zeros(len(offsets), np.int64)
        masks = np.full(len(sizes), -1, np.int64)
        allowed = bytearray()
        for node, k in nodes:
            table = tables[k]
            stock = fixed_stock[offsets[node] : offsets[node + 1]]
            if table.is_window:
                stock += self._window_stock(table, sizes)
                continue
            positions = np.array(table.positions, np.int64)
            if self._instance.by_interval.get(table.span) != tuple(table.positions):
                sizes[positions] *= [table.span / self._instance.intervals[i] for i in positions]
            fixed = set(table.positions) if table.length == 1 else set()
            for i in filter(restricted.__contains__, table.positions) if restricted else ():
                cells = self._allowed_cells(i, table)
                if cells.count(1) < 2:
                    fixed.add(i)
                else:
                    masks[i] = len(allowed)
                    allowed += cells
            for i in sorted(fixed):
                stock += sawtooth(table.length, sizes[i], table.cell(self._settled[i]))
            movable = positions[~np.isin(positions, list(fixed))] if fixed else positions
            self._movable.append((table, movable[np.argsort(-sizes[movable], kind="stable")]))
            counts[node + 1] = len(movable)
        order = np.concatenate([np.zeros(0, np.int64), *(own for _, own in self._movable)])
        self.scale = float(sizes[order].mean()) if len(order) else 1.0
        return Items(
            first=np.cumsum(counts),
            quantity=sizes[order] / self.scale,
            mask=masks[order],
            allowed=np.array(allowed, dtype=bool),
            fixed_stock=fixed_stock / self.scale,
        )

    def _window_stock(self, table: _ItemTable, sizes: Floats) -> Floats:
        """Return the stock, at each time of the horizon, of the fixed items that outlast it."""
        opening = fall = 0.0
        arrivals = np.zeros(table.length)
        for i in table.positions:
            period, shift = self._instance.intervals[i], self._settled[i]
            opening += sizes[i] * (shift / period)
            fall += sizes[i] * (1 / period)
            if shift < table.length:
                arrivals[shift] += sizes[i]
        return opening + np.cumsum(arrivals) - fall * np.arange(table.length)

    def _allowed_cells(self, position: int, table: _ItemTable) -> bytearray:
        """Return a flag for each cell of the table in which a restricted item may order."""
        allowed = self._instance.restrictions[position]
        cells = bytearray(table.length)
        if allowed.count > 1:
            for first, last in allowed.spans:
                low, high = (-(-shift * table.length // table.span) for shift in (first, last + 1))
                cells[low:high] = b"\1" * len(cells[low:high])
        return cells


def _longest_table(tables: int, cells: int) -> int:
    """Return the length that each of so many tables may have, in about `cells` cells."""
    return min(max(cells // tables, 400), LONGEST_TABLE)


def _blocks(classes: Mapping[int, Sequence[int]], longest: int) -> Iterator[list[_ItemTable]]:
    """Yield the tables in blocks, each on a clock coarse enough to keep them within `longest`."""
    blocks: list[list[int]] = []
    gcds: list[int] = []
    for period in classes:
        for k in sorted({0, *range(len(blocks))[-_PARAMS.open_blocks :]} if blocks else ()):
            gcd = math.gcd(gcds[k], period)
            if period // gcd * _least_refinement(gcd, blocks[k][0]) <= longest:
                blocks[k].append(period)
                gcds[k] = gcd
                break
        else:
            blocks.append([period])
            gcds.append(period)
    loners = {b[0] for b in blocks if len(b) == 1 and len(classes[b[0]]) == 1 and b[0] > longest}
    folded: dict[int, list[int]] = {}
    for period in sorted(loners):  # An item with no partner still acts on its small factors.
        folded.setdefault(smooth_divisor(period, longest), []).extend(classes[period])
    for block, gcd in zip(blocks, gcds, strict=True):
        if block[0] in loners:
            continue
        members = {period: list(classes[period]) for period in block}
        work = sum(period // gcd * (len(members[period]) + 4) for period in block)
        is_cheap = gcd <= _PARAMS.fewest_cells or work * gcd <= 8 * _PARAMS.comfortable_work
        if block[-1] <= longest and is_cheap:
            for period, positions in folded.items():
                members.setdefault(period, []).extend(positions)
            folded = {}
            yield [_ItemTable(period, period, positions) for period, positions in members.items()]
            continue
        finest = min(gcd, longest // (block[-1] // gcd), _PARAMS.comfortable_work // work)
        finest = max(finest, _least_refinement(gcd, block[0]))
        parts = next((q for q in range(finest, finest // 2, -1) if gcd % q == 0), finest)
        yield [_ItemTable(p // gcd * parts, p, positions) for p, positions in members.items()]
    if folded:
        yield [_ItemTable(period, period, positions) for period, positions in folded.items()]


def _least_refinement(gcd: int, shortest: int) -> int:
    """Return into how many cells the gcd of a block must at least be cut."""
    return min(gcd, -(-_PARAMS.fewest_cells * gcd // shortest))
