"""Lays a problem with rules out for the kernels. Every interval has its own table, unreduced."""

import math
from collections.abc import Sequence

import numpy as np
from scipy import sparse

from stagger_pyomo.arithmetic.elimination import eliminate_within
from stagger_pyomo.arithmetic.exact import Exact
from stagger_pyomo.arithmetic.number_theory import lcm_up_to
from stagger_pyomo.core.columns import row_labels
from stagger_pyomo.core.problem import ARRIVALS, HORIZON, RESTRICTIONS, RULES, TERMS, Problem, Scope
from stagger_pyomo.core.rule import MAX_TERMS, Load, Rows
from stagger_pyomo.core.terms import Layer
from stagger_pyomo.peak.loads import whole_weights
from stagger_pyomo.search.annealing.chain import work
from stagger_pyomo.search.annealing.layout import Layout
from stagger_pyomo.search.annealing.soft_peak import Items
from stagger_pyomo.search.primitives import Floats, Ints
from stagger_pyomo.search.rules.group_moves import Groups
from stagger_pyomo.search.rules.interval_moves import ABSENT, Families
from stagger_pyomo.search.rules.network_layout import NetworkLayout
from stagger_pyomo.search.rules.pricing import Constraints, Layers
from stagger_pyomo.search.rules.ties import GroupMove, Ties
from stagger_pyomo.search.tree import Node, flatten, nodes_of
from stagger_pyomo.support.errors import TooLargeError

_SCOPE = Scope("the search", RESTRICTIONS, HORIZON, RULES, ARRIVALS, TERMS)
_SHORT_CYCLE = 2_520
_LOAD_TERMS = 5_000_000
"""Up to this size a load becomes a row for each period, each with a multiplier of its own."""


class RuleLayout(Layout):
    """One tree for all the items, since a rule can link any two. Raises TooLargeError."""

    def __init__(self, problem: Problem, cells: int) -> None:
        """Compile the problem's rules, and lay them and the items out as arrays for the search."""
        _SCOPE.require(problem)
        self._instance = instance = problem.instance
        self.has_horizon = problem.horizon is not None
        if (columns := sum(instance.intervals)) > MAX_TERMS:
            raise TooLargeError(
                f"under rules or for arrivals, the search needs intervals that add up to at most "
                f"{MAX_TERMS:,}, and these add up to more; count in longer periods"
            )
        compiled = [rule.compile(instance) for rule in problem.rules]
        self._ties = Ties(instance, [tie for rule in compiled for tie in rule.ties])
        periods = list(instance.by_interval)
        times = problem.horizon or lcm_up_to(periods, MAX_TERMS)
        is_flat = times is not None and times * len(periods) <= 8 * cells
        is_flat &= bool(problem.horizon or (self._ties.moves and (times or 0) <= _SHORT_CYCLE))
        if times is not None and is_flat:
            root = Node(times, 1, None, [Node(t, t, k) for k, t in enumerate(periods)])
        else:
            root = Node(1, 1, None, nodes_of(eliminate_within(periods, cells)))
        self.tree, node_of = flatten([root])

        sizes = np.array([float(quantity) for quantity in instance.quantities])
        home = {period: node_of[k] for k, period in enumerate(periods)}
        nodes = np.array([home[interval] for interval in instance.intervals])
        self._order = np.lexsort((-sizes, nodes))
        self._place = np.argsort(self._order)
        self.lengths = np.array(instance.intervals)[self._order]
        self._columns = np.cumsum(self.lengths) - self.lengths
        self._entries: dict[str, list[int]] = {}
        for i, name in enumerate(instance.items):
            self._entries.setdefault(name, []).append(i)
        self.scale = float(sizes[[own[0] for own in self._entries.values()]].mean())
        allowed, tied = np.ones(columns, bool), []
        masks = np.full(len(sizes), -1)
        for i, shifts in instance.restrictions.items():
            own = allowed[self._columns[self._place[i]] :][: instance.intervals[i]]
            own[:] = False
            for first, last in shifts.spans:
                own[first : last + 1] = True
            if self._ties.locks[i] == 1:
                masks[self._place[i]] = self._columns[self._place[i]]
            else:  # A group may have to pass through shifts that one member is not allowed.
                tied.append((i, np.flatnonzero(own)))
        self.items = Items(
            first=np.searchsorted(nodes[self._order], np.arange(len(self.tree.cells))),
            quantity=sizes[self._order] / self.scale,
            mask=masks,
            allowed=allowed,
            fixed_stock=np.zeros(self.tree.stocks[-1]),
        )

        rows = [rule.rows for rule in compiled if rule.rows is not None] + _staying_within(tied)
        loads = [rule.load for rule in compiled if rule.load is not None]
        if times is not None and times * len(instance) <= _LOAD_TERMS:
            rows += [self._as_rows(load, times) for load in loads if not load.is_stock]
            loads = [load for load in loads if load.is_stock]
        terms, main = problem.terms, Layer(instance.quantities, problem.objective != ARRIVALS)
        self.layers, units = self._layers([main] if terms is None else terms.layers, loads)
        self.network = None
        if terms is not None:
            ours = self._columns[self._place[terms.columns.position]] + terms.columns.shift
            self.network = NetworkLayout(terms, self.layers, units, ours, columns)
        self.rows = self._constraints(rows, columns)
        self.families = self._families(
            nodes, sum((r.prices for r in compiled if r.prices is not None), 0 * sizes)
        )
        self.groups = self._groups(nodes[self._order], is_flat)
        if self.network is not None:
            self.scale = self.network.scale

    def shifts(self, cells: Ints) -> list[int]:
        """Return each item's shift from its cell, moved on to the next one it is allowed."""
        shifts: list[int] = cells[self._place].tolist()
        for i, allowed in self._instance.restrictions.items():
            shifts[i] = allowed.next_from(shifts[i]) if shifts[i] != ABSENT else ABSENT
        return shifts

    def cells(self, shifts: Sequence[Exact]) -> Ints:
        """Return the shifts as cells: in the layout's order of items, and made allowed."""
        return self.made_allowed(np.array(shifts, np.int64)[self._order])

    def made_allowed(self, cells: Ints) -> Ints:
        """Keep the ties, and of each item's entries the first that has a shift."""
        shifts = self._ties.keep(self.shifts(cells))
        for own in self._entries.values() if self.families.tries else ():
            for i in [i for i in own if shifts[i] != ABSENT][1:]:
                shifts[i] = ABSENT
        return np.array(shifts, np.int64)[self._order]

    def _families(self, nodes: Ints, prices: Floats) -> Families:
        """Return each item's entries, with enough tries to take half of a sweep's time."""
        several = [own for own in self._entries.values() if len(own) > 1]
        several.sort(key=lambda own: -self._instance.quantities[own[0]])
        self.interval_move_work = 2_000 + 12 * int(np.diff(self.tree.cells).max())
        tries = min(
            max(2 * work(self.tree, self.items) // self.interval_move_work, 2), len(several)
        )
        first = np.cumsum([0, *map(len, several)])
        entries = self._place[[i for own in several for i in own]]
        return Families(first, entries, nodes[self._order], prices[self._order] / self.scale, tries)

    def _as_rows(self, load: Load, times: int) -> Rows:
        """Return a limit on a load as one row for each time."""
        weights, unit = whole_weights(load.weights)
        count = len(weights)
        row, position = np.tile(np.arange(times), count), np.repeat(np.arange(count), times)
        shift = row % np.array(self._instance.intervals)[position]
        limits = np.full(times, -np.inf), np.full(times, float(load.limit // unit))
        return Rows(row, position, shift, np.array(weights, float)[position], *limits)

    def _layers(self, priced: Sequence[Layer], loads: Sequence[Load]) -> tuple[Layers, Floats]:
        """Return the objective's layers and then the loads', and what 1 is in the former."""
        every = [*(Load(layer.sizes, 0, layer.is_stock) for layer in priced), *loads]
        amounts, limits, units = [], [], []
        for load in every:
            if load.is_stock:
                amounts.append(np.array(load.weights, float)[self._order] / self.scale)
                limits.append(float(load.limit) / self.scale * (1 + 1e-11))
                units.append(self.scale)
            else:
                weights, unit = whole_weights(load.weights)
                amounts.append(np.array(weights, float)[self._order])
                limits.append(float(load.limit // unit))
                units.append(float(unit))
        amount, is_stock = np.array(amounts), np.array([load.is_stock for load in every])
        totals = amount.sum(axis=1)
        sharpness = np.maximum(np.count_nonzero(amount, axis=1), 1) / np.where(totals, totals, 1)
        sharpness[0] = 1.0 if is_stock[0] else sharpness[0]
        layers = Layers(is_stock, amount, sharpness, np.array(limits), len(priced))
        return layers, np.array(units[: len(priced)])

    def _constraints(self, parts: Sequence[Rows], columns: int) -> Constraints:
        """Return the rules' rows as one matrix over the kernel's columns."""
        blocks, lower, upper = [sparse.coo_array((0, columns))], [np.zeros(0)], [np.zeros(0)]
        for rows in parts:
            at = rows.row, self._columns[self._place[rows.position]] + rows.shift
            blocks.append(sparse.coo_array((rows.coefficient, at), (len(rows.lower), columns)))
            slack = rows.slack()
            lower.append(np.maximum(rows.lower - slack, -1e300))
            upper.append(np.minimum(rows.upper + slack, 1e300))
        matrix = sparse.vstack(blocks, format="coo").tocsc()
        matrix.eliminate_zeros()
        count = matrix.shape[0]
        total = np.bincount(matrix.indices, np.abs(matrix.data), count)
        both = matrix if self.network is None else sparse.vstack([matrix, self.network.matrix])
        by_shift = np.random.default_rng(0).uniform(1, 2, self.lengths.max())
        shifts = np.arange(columns) - np.repeat(self._columns, self.lengths)
        labels = np.add.reduceat(row_labels(both.T) * by_shift[shifts], self._columns)
        is_monotone = (matrix.data >= 0).all() and (np.concatenate(lower) <= 0).all()
        return Constraints(
            first=self._columns,
            starts=matrix.indptr.astype(np.int64),
            row=matrix.indices.astype(np.int32),
            coefficient=matrix.data.astype(float),
            lower=np.concatenate(lower),
            upper=np.concatenate(upper),
            unit=np.maximum(np.bincount(matrix.indices, minlength=count), 1)
            / np.where(total, total, 1.0),
            twin=np.unique(labels, return_inverse=True)[1],
            is_monotone=bool(is_monotone and (self.network is None or self.network.is_monotone)),
            has_cells=self.network is not None and self.network.matrix.nnz > 0,
        )

    def _groups(self, nodes: Ints, is_flat: bool) -> Groups:
        """Return the moves of the tied items, as arrays."""
        moves = self._ties.moves
        hosts = [self._host(move, is_flat) for move in moves]
        return Groups(
            first=np.cumsum([0, *(len(move.members) for move in moves)]),
            choices=np.array([move.count for move in moves], np.int64),
            host=np.array([host for host, _, _ in hosts], np.int64),
            span=np.array([span for _, span, _ in hosts], np.int64),
            member=self._place[[i for move in moves for i in move.members]],
            step=np.array([step for move in moves for step in move.steps], np.int64),
            hosted=np.array([flag for _, _, hosted in hosts for flag in hosted], bool),
            node=nodes,
            lock=np.array(self._ties.locks, np.int64)[self._order],
        )

    def _host(self, move: GroupMove, is_flat: bool) -> tuple[int, int, list[bool]]:
        """Return the node with the most of a sliding group's stock, its span, and who is on it."""
        lengths = self.lengths[self._place[move.members]]
        if set(move.steps) != {1} or not self.layers.is_stock[0]:
            return -1, 0, [False] * len(lengths)
        moduli = np.diff(self.tree.cells)
        if is_flat:
            return 0, min(math.lcm(*lengths.tolist()), int(moduli[0])), [True] * len(lengths)
        divides = (moduli[:, None] % lengths == 0) & (moduli <= max(_SHORT_CYCLE, *lengths))[
            :, None
        ]
        held = divides @ self.items.quantity[self._place[move.members]]
        host = int(np.lexsort((moduli, -held))[0])
        return host, math.lcm(*lengths[divides[host]].tolist()), divides[host].tolist()


def _staying_within(allowed: Sequence[tuple[int, Ints]]) -> list[Rows]:
    """Return a row for each of these items, that it takes one of these shifts."""
    if not allowed:
        return []
    row = np.repeat(np.arange(len(allowed)), [len(shifts) for _, shifts in allowed])
    position = np.array([i for i, _ in allowed])[row]
    shift = np.concatenate([shifts for _, shifts in allowed])
    return [
        Rows(
            row,
            position,
            shift,
            np.ones(len(row)),
            np.ones(len(allowed)),
            np.full(len(allowed), np.inf),
        )
    ]
