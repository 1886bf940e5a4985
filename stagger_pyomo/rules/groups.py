"""Rules on groups of items: those that arrive together, and those that never do."""

import itertools
import math
from collections import defaultdict
from collections.abc import Iterable, Iterator, Sequence
from dataclasses import dataclass
from fractions import Fraction
from typing import Self

import numpy as np

from stagger_pyomo.arithmetic.exact import Exact, exact_sum
from stagger_pyomo.arithmetic.number_theory import prime_factors
from stagger_pyomo.core.instance import Instance, named
from stagger_pyomo.core.plan import Plan
from stagger_pyomo.core.rule import MAX_TERMS, Compiled, Rows, Rule, RuleCheck, Tie
from stagger_pyomo.support.errors import InputError, TooLargeError


@dataclass(frozen=True, init=False)
class _Grouping(Rule):
    """A rule on groups of items, which are given by a column or by name."""

    column: str | None
    groups: tuple[tuple[str, ...], ...] | None

    def __init__(
        self, column: str | None = None, *, groups: Iterable[Iterable[object]] | None = None
    ) -> None:
        """Take a column's header or lists of item names; raise `InputError` for anything else."""
        listed = None if groups is None else list(groups)
        is_nested = listed is None or not any(isinstance(g, str | int) for g in listed)
        if not (is_nested and isinstance(column, str | None)) or (column, listed) == (None, None):
            raise InputError(
                f"{type(self).__name__} takes a column's header, or groups=[[item, item], ...]"
            )
        names = None if listed is None else tuple(tuple(map(str, group)) for group in listed)
        self.__dict__.update(column=column, groups=names)

    def resolved(self, instance: Instance, start: Plan | None) -> Self:
        """Return the rule with its groups filled in from its column, unless they were given."""
        if self.groups is not None:
            self._positions(instance)
            return self
        members = defaultdict(list)
        cells = cells_of(instance, self.column or "", self.name)
        for item, cell in zip(instance.items, cells, strict=True):
            if cell.strip():
                members[cell.strip()].append(item)
        return type(self)(self.column, groups=[g for g in members.values() if len(g) > 1])

    def check(self, plan: Plan, horizon: int | None) -> RuleCheck:
        """Return whether every group keeps the rule, with the count of pairs that break it."""
        instance = plan.instance
        pairs = [p for group in self._positions(instance) for p in self._breaches(plan, group)]
        count = len(self.groups or ())
        by = f" by {self.column}" if self.column else ""
        note = f"{count:,} group{'s' * (count != 1)}{by}"
        if pairs:
            more = f", nor are {len(pairs) - 1:,} more pairs" if len(pairs) > 1 else ""
            note = f"{named(instance, pairs[0])} are not {self.name}{more}"
        return RuleCheck(self.name, not pairs, len(pairs), 0, note)

    def _breaches(self, plan: Plan, group: Sequence[int]) -> Iterator[tuple[int, int]]:
        """Yield the pairs of a group that break the rule. Twins are compared as one."""
        first: dict[tuple[int, Exact], int] = {}
        for i in group:
            twin = first.setdefault((plan.instance.intervals[i], plan.shifts[i]), i)
            if twin != i and self.name == Apart.name:
                yield twin, i
        for ((t, s), i), ((u, r), j) in itertools.combinations(first.items(), 2):
            if ((s - r) % math.gcd(t, u) == 0) == (self.name == Apart.name):
                yield i, j

    def _positions(self, instance: Instance) -> list[list[int]]:
        """Return each group as positions in the instance. Refuse an unknown name."""
        entries = defaultdict(list)
        for i, name in enumerate(instance.items):
            entries[name].append(i)
        for name in itertools.chain.from_iterable(self.groups or ()):
            if name not in entries:
                raise InputError(f"{self.name}: there is no item {name!r}")
        return [sorted({i for name in group for i in entries[name]}) for group in self.groups or ()]


def cells_of(instance: Instance, column: str, rule: str) -> Sequence[str]:
    """Return the cells of one of the table's own columns, whatever the case of its header."""
    columns = dict(instance.extra_columns)
    alike = {header.strip().casefold(): header for header in columns}
    header = column if column in columns else alike.get(column.strip().casefold())
    if header is None:
        others = ", ".join(map(repr, columns)) or "none"
        raise InputError(
            f"{rule}: there is no column {column!r}; the table's own columns are: {others}"
        )
    return columns[header]


class Together(_Grouping):
    """The items of a group share deliveries: equal shifts, modulo the gcd of each two intervals.

    Args:
        column: A column of the table. Items with the same text in it form a group, and an empty
            cell is in none.
        groups: The groups themselves, as lists of item names.
    """

    name = "together"

    def compile(self, instance: Instance) -> Compiled:
        """Return ties: for each prime, of every item to the one with its highest power."""
        moduli: defaultdict[tuple[int, int], int] = defaultdict(lambda: 1)
        groups = self._positions(instance)
        if any(len({instance.items[i] for i in group}) < len(group) for group in groups):
            return Compiled(_agreeing(instance, groups))
        for group in groups:
            powers = [(q, p, i) for i in group for p, q in prime_factors(instance.intervals[i])]
            holder: dict[int, int] = {}
            for power, prime, i in sorted(powers, reverse=True):
                if holder.setdefault(prime, i) != i:
                    moduli[i, holder[prime]] = math.lcm(moduli[i, holder[prime]], power)
        return Compiled(ties=[Tie(i, j, modulus) for (i, j), modulus in moduli.items()])

    def why_impossible(self, instance: Instance, horizon: int | None) -> str | None:
        """Return a message naming two items of a group that can never coincide, or None."""
        for group in self._positions(instance):
            kinds = {(instance.intervals[i], instance.restrictions.get(i)): i for i in group}
            restricted = [(t, allowed, i) for (t, allowed), i in kinds.items() if allowed]
            for (t, first, i), (u, second, j) in itertools.combinations(restricted, 2):
                if not first.modulo(math.gcd(t, u)).common(second.modulo(math.gcd(t, u))):
                    return f"the shifts that {named(instance, (i, j))} may take never coincide"
        return None


class Apart(_Grouping):
    """No two items of a group ever arrive in one period: their shifts differ modulo the gcd.

    Args:
        column: A column of the table. Items with the same text in it form a group, and an empty
            cell is in none.
        groups: The groups themselves, as lists of item names.
    """

    name = "apart"

    def compile(self, instance: Instance) -> Compiled:
        """Return rows that allow one order at each residue: within an interval, and in pairs."""
        intervals, cliques, terms = instance.intervals, [], 0
        for group in self._positions(instance):
            alike = defaultdict(list)
            for i in group:
                alike[intervals[i]].append(i)
            kinds = itertools.combinations(alike.values(), 2)
            pairs = (pair for a, b in kinds for pair in itertools.product(a, b))
            for clique in itertools.chain((c for c in alike.values() if len(c) > 1), pairs):
                cliques.append(clique)
                if (terms := terms + sum(intervals[i] for i in clique)) > MAX_TERMS:
                    raise TooLargeError(
                        f"apart would need more than {MAX_TERMS:,} terms; use smaller groups"
                    )
        moduli = [math.gcd(*(intervals[i] for i in clique)) for clique in cliques]
        firsts = list(itertools.accumulate(moduli, initial=0))
        members = [(i, firsts[k], moduli[k]) for k, clique in enumerate(cliques) for i in clique]
        table = np.array(members, np.int64).reshape(-1, 3)
        lengths = np.array([intervals[i] for i, _, _ in members], np.int64)
        position, first, modulus = np.repeat(table, lengths, axis=0).T
        shift = np.arange(terms) - np.repeat(np.cumsum(lengths) - lengths, lengths)
        limits = np.full(firsts[-1], -np.inf), np.ones(firsts[-1])
        return Compiled(Rows(first + shift % modulus, position, shift, np.ones(terms), *limits))

    def why_impossible(self, instance: Instance, horizon: int | None) -> str | None:
        """Return a message naming items of a group that are bound to meet, or None."""
        for group in self._positions(instance):
            if exact_sum(Fraction(1, instance.intervals[i]) for i in group) > 1:
                return f"{named(instance, group)} have more than one delivery a period between them"
            kinds = {(instance.intervals[i], instance.restrictions.get(i)): i for i in group}
            for ((t, first), i), ((u, second), j) in itertools.combinations(kinds.items(), 2):
                if (gcd := math.gcd(t, u)) == 1:
                    pair = named(instance, (i, j))
                    return f"the intervals of {pair} share no factor, so they meet"
                residues = first and first.modulo(gcd)
                if residues and residues.count == 1 and second and residues == second.modulo(gcd):
                    return f"the shifts that {named(instance, (i, j))} may take always coincide"
        return None


def _agreeing(instance: Instance, groups: Sequence[Sequence[int]]) -> Rows:
    """Return `together` as rows, for entries that may be unused: none at different residues."""
    intervals, terms, count = instance.intervals, [], 0
    for i, j in (pair for group in groups for pair in itertools.combinations(group, 2)):
        gcd = math.gcd(intervals[i], intervals[j])
        if instance.items[i] != instance.items[j] and gcd > 1:
            for residue in range(gcd):
                terms += [(count, i, s) for s in range(residue, intervals[i], gcd)]
                terms += [(count, j, s) for s in range(intervals[j]) if s % gcd != residue]
                count += 1
            if len(terms) > MAX_TERMS // 10:
                raise TooLargeError("together has too many pairs of intervals to choose from")
    row, position, shift = np.array(terms, np.int64).reshape(-1, 3).T
    return Rows(row, position, shift, np.ones(len(row)), np.full(count, -np.inf), np.ones(count))
