"""Pieces: parts of an instance whose excesses over the average add up to a bound on the whole."""

import math
import time
from collections.abc import Iterator, Sequence
from fractions import Fraction
from functools import cached_property
from typing import NamedTuple

import numpy as np

from stagger_pyomo.bounds import relaxations
from stagger_pyomo.bounds.excess import IntervalClass, excess_by_formula
from stagger_pyomo.bounds.params import PIECES
from stagger_pyomo.bounds.relaxations import Relaxation
from stagger_pyomo.core.instance import Instance, derived
from stagger_pyomo.core.reductions import shorten
from stagger_pyomo.search.branching.proof import Proof


class ItemSizes:
    """An instance, with its quantities as floats by interval. All its pieces share it."""

    def __init__(self, instance: Instance) -> None:
        """Gather the quantities as arrays of floats, one for each interval."""
        self.instance = instance
        sizes = np.array([a / b for a, b in map(Fraction.as_integer_ratio, instance.quantities)])
        self.sizes = {t: sizes[list(positions)] for t, positions in instance.by_interval.items()}


class Digits(NamedTuple):
    """Which digits of the time a piece is about."""

    kept: tuple[tuple[int, int], ...]
    """Each of its intervals, with the divisor of it on which the items are projected."""
    averaged: int = 1  # Its peak is the mean, over t mod this, of the highest level.
    unit: int = 1  # Its clock ticks once in this many periods.


class Piece:
    """Some items, with a bound on how far their peak must be above their mean level.

    Under a horizon there is one piece, and its `excess` is a bound on the peak itself.
    """

    def __init__(self, items: ItemSizes, shape: Digits, horizon: int | None = None) -> None:
        """Cut the items down to `shape`, and take a first bound on their excess from a formula."""
        self._items, self.shape, self._horizon = items, shape, horizon
        classes = [IntervalClass(g // shape.unit, items.sizes[t] * (g / t)) for t, g in shape.kept]
        self.excess = 0.0 if horizon else excess_by_formula(classes, shape.averaged)
        self.ceiling = math.inf
        """What `excess` cannot get past, as far as the plans seen so far tell."""
        self.is_open = horizon is not None or any(shape.averaged % c.interval for c in classes)
        """Whether more work can raise the bound."""
        self.is_whole = not self.is_open
        """Whether a proof has been on all of the piece, with no digit projected away."""
        self.seconds = self.last_gain_at = 0.0
        self.shifts: dict[int, int] = {}
        """By position in the whole instance: the best plan that a proof has met."""
        self._gains = [(0.0, self.excess)]
        self._relaxation: Relaxation | None = None
        self._next: Relaxation | None = None
        self._efforts: Sequence[tuple[float, int]] = ()
        self._proof: Proof | None = None
        self._capped_by: object = None

    @cached_property
    def _positions(self) -> list[int]:
        """The positions of the piece's items in the whole instance."""
        return [i for t, _ in self.shape.kept for i in self._items.instance.by_interval[t]]

    @cached_property
    def instance(self) -> Instance:
        """The piece's items, projected on its digits and on its clock."""
        part, kept = self._items.instance.subset(self._positions), dict(self.shape.kept)
        part = shorten(part, [kept[interval] for interval in part.intervals]).instance
        if self.shape.unit == 1:
            return part
        intervals = [interval // self.shape.unit for interval in part.intervals]
        return derived(intervals, part.quantities, part.items, {})

    @cached_property
    def _relaxations(self) -> Iterator[Relaxation]:
        """The relaxations that are yet to be taken up, the smallest first."""
        if self._horizon is None:
            return relaxations.over_the_cycle(self.instance, self.shape.averaged)
        return relaxations.over_a_horizon(self.instance, self._horizon)

    def proof(self, shifts: Sequence[int] | None = None) -> Proof | None:
        """Return the branch and bound to advance and hand to `absorb`, or None if none is left.

        No bound is tried above the value of `shifts`, a plan for the whole instance.
        """
        began = time.monotonic()
        if self._relaxation is None:
            self._next = next(self._relaxations, None)
            self._next_relaxation()
        relaxation = self._relaxation
        if relaxation is None:
            self.is_open, self.ceiling = False, self.excess
            return None
        if self._proof is None:
            known, is_cyclic = relaxation.base + self.excess, self._horizon is None
            relaxed, tree = relaxation.instance, relaxation.elimination
            self._proof = Proof(relaxed, tree, *self._efforts[0], known=known, is_cyclic=is_cyclic)
            self._capped_by = None
        if shifts is not None and shifts is not self._capped_by:
            self._capped_by = shifts
            self._proof.cap(self._lowered(relaxation, shifts))
        self.seconds += time.monotonic() - began
        return self._proof

    def absorb(self, proof: Proof, seconds: float) -> None:
        """Take the bound and plan that a proof has reached, and move to a tighter one if due."""
        relaxation = self._relaxation
        assert relaxation is not None
        self._proof = proof
        self.seconds += seconds
        if proof.bound - relaxation.base > self.excess:
            self.excess, self.last_gain_at = proof.bound - relaxation.base, self.seconds
            self._gains.append((self.seconds, self.excess))
        if relaxation.has_same_plans and self._is_plain and (shifts := proof.shifts):
            for i, allowed in self.instance.restrictions.items():
                shifts[i] = allowed.next_from(shifts[i])  # Clipping may have moved it.
            self.shifts = dict(zip(self._positions, shifts, strict=True))
        if self._next is None and (proof.is_exact or not proof.is_finished):
            self.ceiling = max(proof.ceiling - relaxation.base, self.excess)
        if self._next and (proof.is_finished or self._is_outgrown(relaxation, self._next)):
            self._next_relaxation()
        elif proof.is_finished:
            self._proof, self._efforts = None, () if proof.is_exact else self._efforts[1:]
            self.is_open = bool(self._efforts)

    @property
    def _is_plain(self) -> bool:
        """Whether the piece has its items' own intervals and clock."""
        return self.shape.unit == 1 and all(t == g for t, g in self.shape.kept)

    def _next_relaxation(self) -> None:
        """Move on to the next larger relaxation, and drop the proof of this one."""
        self._relaxation, self._next, self._proof = self._next, next(self._relaxations, None), None
        if self._relaxation is not None:
            instance = self._relaxation.instance
            has_twins = len(instance) > PIECES.few_items or _has_near_twins(instance)
            self._efforts = PIECES.efforts if has_twins else PIECES.efforts[-1:]
            self.is_whole = self._relaxation.has_same_plans or instance is self.instance

    def _is_outgrown(self, relaxation: Relaxation, larger: Relaxation) -> bool:
        """Whether the later two thirds of the time have gained less than `larger` should."""
        if self.seconds < PIECES.seconds_per_cell * larger.elimination.cells:
            return False
        earlier = max(excess for at, excess in self._gains if at <= self.seconds / 3)
        hope = larger.spread / relaxation.spread - 1
        return self._horizon is not None or self.excess - earlier <= hope * self.excess

    def _lowered(self, relaxation: Relaxation, shifts: Sequence[int]) -> list[int]:
        """Convert the shifts of the whole instance to shifts of the relaxation."""
        own = (-(-shifts[self._positions[i]] // self.shape.unit) for i in relaxation.positions)
        rows = zip(own, relaxation.instance.intervals, strict=True)
        return [relaxation.shift(shift, interval) for shift, interval in rows]


class PieceSet(NamedTuple):
    """Pieces whose excesses add up. `source` names the argument."""

    source: str
    pieces: tuple[Piece, ...]

    @property
    def excess(self) -> float:
        """The proven bound on how far the peak is above the mean level."""
        return math.fsum(piece.excess for piece in self.pieces)

    @property
    def ceiling(self) -> float:
        """The most that `excess` can still reach."""
        return sum(piece.ceiling if piece.is_open else piece.excess for piece in self.pieces)


class PieceCache(dict[Digits, Piece]):
    """The pieces of an instance, each made when it is first asked for, so it is worked on once."""

    def __init__(self, instance: Instance) -> None:
        """Start an empty cache of pieces of the instance."""
        self.source = ItemSizes(instance)

    def __missing__(self, shape: Digits) -> Piece:
        """Build, store and return the piece of this shape."""
        return self.setdefault(shape, Piece(self.source, shape))


def _has_near_twins(instance: Instance) -> bool:
    """Whether some interval has four items that the first proof would place as identical."""
    for positions in instance.by_interval.values():
        sizes = sorted(float(instance.quantities[i]) for i in positions)
        if any(a >= b * (1 - PIECES.efforts[0][0]) for a, b in zip(sizes, sizes[3:], strict=False)):
            return True
    return False
