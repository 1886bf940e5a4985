"""Bounds from averaging over t mod m.

The peak is at least the mean, over the residues of t mod m, of the highest level in each. Given
that residue, items whose intervals share no further digit are independent, so the instance falls
into pieces that are bounded apart and added. With m = 1 the pieces are the components and nothing
is lost. With m the cycle, it is the average bound. In between lie the groups by prime.
"""

import math
from collections import Counter
from collections.abc import Iterator
from fractions import Fraction
from functools import cached_property

from stagger_pyomo.arithmetic.number_theory import coprime_groups, prime_factors, shared_parts
from stagger_pyomo.bounds.formulas import average_bound
from stagger_pyomo.bounds.params import PIECES
from stagger_pyomo.bounds.pieces import Digits, Piece, PieceCache, PieceSet
from stagger_pyomo.bounds.relaxations import is_tractable
from stagger_pyomo.bounds.windows import Windows
from stagger_pyomo.core.problem import HORIZON, RESTRICTIONS, Problem, Scope

_PRIMES = [p for p in range(2, 200) if prime_factors(p) == ((p, p),)]

SCOPE = Scope("the branch and bound", RESTRICTIONS, HORIZON)


class Partitions:
    """The ways to cut a problem in `SCOPE` into pieces. No plan is below `base` plus an excess."""

    def __init__(self, problem: Problem) -> None:
        """Set up the average bound, and the partition into pieces that loses nothing."""
        SCOPE.require(problem)
        instance, horizon = problem.instance, problem.horizon
        self._pieces, intervals = PieceCache(instance), list(instance.by_interval)
        self._by_modulus: dict[int, PieceSet] = {}
        self._windows = Windows(self._pieces) if Windows.fit(problem) else None
        self._is_cyclic = horizon is None
        self.base = average_bound(instance) if self._is_cyclic else Fraction(0)
        self._kept = dict(zip(intervals, intervals, strict=True))
        self._apart: list[Piece] = []
        if horizon is not None:  # Nothing is independent, so there is one piece and no other m.
            whole = Piece(self._pieces.source, Digits(tuple(self._kept.items())), horizon)
            self.exact = PieceSet("branch-and-bound", (whole,))
            return
        self.exact = PieceSet("branch-and-bound", tuple(self._pieces_given(1)))
        """The partition that loses nothing."""
        for interval, shared in zip(intervals, shared_parts(intervals), strict=True):
            if shared > 1 and interval // shared >= PIECES.fewest_own_times:
                self._kept[interval] = shared
                self._apart.append(self._pieces[Digits(((interval, interval),), unit=shared)])

    @cached_property
    def is_small(self) -> bool:
        """Whether a proof can take on each piece of the exact partition as it is."""
        shapes = (piece.shape for piece in self.exact.pieces)
        return not self._is_cyclic or all(is_tractable([t for t, _ in s.kept]) for s in shapes)

    def given(self, averaged: int) -> PieceSet:
        """Return the partition into the pieces given t mod `averaged`. Not under a horizon."""
        assert self._is_cyclic
        if averaged not in self._by_modulus:
            source = "pieces" if averaged == 1 else f"pieces given t mod {averaged}"
            pieces = (*self._apart, *self._pieces_given(averaged))
            self._by_modulus[averaged] = PieceSet(source, pieces)
        return self._by_modulus[averaged]

    def first(self) -> Iterator[PieceSet]:
        """Yield partitions to begin with: the exact one, and then ever more primes averaged."""
        yield self.exact
        if self._windows is not None:
            yield self._windows.best()
            return
        averaged: int | None = 1 if self._is_cyclic else None
        while averaged is not None:
            if averaged > 1 or self._apart:
                yield self.given(averaged)
            averaged = self._coarser(averaged)

    def near(self, partition: PieceSet) -> Iterator[PieceSet]:
        """Yield the neighbours of a partition: their m has one prime fewer, or one more."""
        if self._windows is not None:
            yield from self._windows.candidates()
        elif self._is_cyclic:
            averaged = next((m for m, known in self._by_modulus.items() if known is partition), 1)
            fewer = [averaged // p for p in _PRIMES if averaged % p == 0]
            free = Counter(p for g in set(self._kept.values()) for p in _free_primes(g, averaged))
            more = [averaged * p for p in sorted(free) if free[p] > 1][: PIECES.new_primes]
            yield from (self.given(m) for m in fewer + more if m > 1 or self._apart)

    def _pieces_given(self, averaged: int) -> Iterator[Piece]:
        """Yield the pieces given t mod `averaged`. Items that depend only on that are in none."""
        rows = [(t, g) for t, g in self._kept.items() if averaged % g]
        for group in coprime_groups([g // math.gcd(g, averaged) for _, g in rows]) if rows else ():
            kept = tuple(rows[k] for k in group)
            seen = math.lcm(*(math.gcd(g, averaged) for _, g in kept))
            unit = math.gcd(seen, *(g for _, g in kept)) if len({g for _, g in kept}) == 1 else 1
            if self._pieces.source.instance.restrictions:
                unit = 1
            yield self._pieces[Digits(kept, seen // unit, unit)]

    def _coarser(self, averaged: int) -> int | None:
        """Return `averaged` times the prime that the largest piece most depends on, if any."""
        shapes = (piece.shape for piece in self.given(averaged).pieces)
        intervals = max(({g for _, g in shape.kept} for shape in shapes), key=len, default=set())
        shared = Counter(p for g in intervals for p in _free_primes(g, averaged))
        if len(intervals) < 2 or not shared or averaged.bit_length() > 200:
            return None
        return averaged * max(shared, key=lambda p: shared[p] / math.log(p + 1))


def _free_primes(interval: int, averaged: int) -> list[int]:
    """Return the small primes of which the interval has a digit that is not averaged."""
    free = interval // math.gcd(interval, averaged)
    return [p for p in _PRIMES if free % p == 0] if free > 1 else []
