"""Pieces: parts of an instance whose excesses over the average add up to a bound on the whole."""

import math
import time
from collections.abc import Iterator, Sequence
from fractions import Fraction
from functools import cached_property
from typing import NamedTuple

import numpy as np

from stagger_pyomo.bounds import relaxations
from stagger_pyomo.bounds.excess import Items, excess_by_formula
from stagger_pyomo.bounds.relaxations import Relaxation
from stagger_pyomo.core.instance import Instance, derived
from stagger_pyomo.core.reductions import shorten
from stagger_pyomo.search.branching.proof import Proof

_FEW_ITEMS = 22
_EFFORTS = ((0.12, 24), (0.04, 48), (0.0, 48))
"""For each proof in turn: the likeness of near twins, and how many items it branches on."""
_SECONDS_PER_CELL = 6e-6
"""A larger relaxation is not worth starting in less time than this."""


class Table:
    """An instance, with its quantities as floats by interval. All its pieces share it."""

    def __init__(self, instance: Instance) -> None:
        self.instance = instance
        sizes = np.array([a / b for a, b in map(Fraction.as_integer_ratio, instance.quantities)])
        self.sizes = {t: sizes[list(positions)] for t, positions in instance.by_interval.items()}


class Shape(NamedTuple):
    """Which digits of the time a piece is about."""

    kept: tuple[tuple[int, int], ...]
    """Each of its intervals, with the divisor of it on which the items are projected."""
    averaged: int = 1
    """Its peak is the mean, over t mod this, of the highest level."""
    unit: int = 1
    """Its clock ticks once in this many periods."""


class Piece:
    """Some items, with a bound on how far their peak must be above their mean level.

    Under a horizon there is one piece, and its `excess` is a bound on the peak itself.
    """

    def __init__(self, table: Table, shape: Shape, horizon: int | None = None) -> None:
        self._table, self.shape, self._horizon = table, shape, horizon
        classes = [Items(g // shape.unit, table.sizes[t] * (g / t)) for t, g in shape.kept]
        self.excess = 0.0 if horizon else excess_by_formula(classes, shape.averaged)
        self.ceiling = math.inf
        """What `excess` cannot get past, as far as the plans seen so far tell."""
        self.is_open = horizon is not None or any(shape.averaged % c.interval for c in classes)
        """Whether more work can raise the bound."""
        self.is_whole = not self.is_open
        """Whether a proof has been on all of the piece, with no digit projected away."""
        self.seconds = self.last_gain_at = 0.0
        self.shifts: dict[int, int] = {}
        """By position in the table's instance: the best plan that a proof has met."""
        self._gains = [(0.0, self.excess)]
        self._relaxation: Relaxation | None = None
        self._next: Relaxation | None = None
        self._efforts: Sequence[tuple[float, int]] = ()
        self._proof: Proof | None = None
        self._capped_by: object = None

    @cached_property
    def _positions(self) -> list[int]:
        return [i for t, _ in self.shape.kept for i in self._table.instance.by_interval[t]]

    @cached_property
    def instance(self) -> Instance:
        part, kept = self._table.instance.subset(self._positions), dict(self.shape.kept)
        part = shorten(part, [kept[interval] for interval in part.intervals]).instance
        if self.shape.unit == 1:
            return part
        intervals = [interval // self.shape.unit for interval in part.intervals]
        return derived(intervals, part.quantities, part.items, {})

    @cached_property
    def _ladder(self) -> Iterator[Relaxation]:
        if self._horizon is None:
            return relaxations.over_the_cycle(self.instance, self.shape.averaged)
        return relaxations.over_a_horizon(self.instance, self._horizon)

    def proof(self, shifts: Sequence[int] | None = None) -> Proof | None:
        """The proof to work on next, or None if there is none. Hand it back to `absorb`.

        Args:
            shifts: A plan for the table's instance. No bound above its value is tried.
        """
        began = time.monotonic()
        if self._relaxation is None:
            self._next = next(self._ladder, None)
            self._climb()
        relaxation = self._relaxation
        if relaxation is None:
            self.is_open, self.ceiling = False, self.excess
            return None
        if self._proof is None:
            likeness, whole = self._efforts[0]
            self._capped_by, self._proof = (
                None,
                Proof(
                    relaxation.instance,
                    relaxation.elimination,
                    likeness,
                    whole=whole,
                    known=relaxation.base + self.excess,
                    is_cyclic=self._horizon is None,
                ),
            )
        if shifts is not None and shifts is not self._capped_by:
            self._capped_by = shifts
            self._proof.cap(self._lowered(relaxation, shifts))
        self.seconds += time.monotonic() - began
        return self._proof

    def absorb(self, proof: Proof, seconds: float) -> None:
        """Take what the proof has reached, and move on to a tighter one where that is due."""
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
        if self._next is not None and (
            proof.is_finished or self._is_outgrown(relaxation, self._next)
        ):
            self._climb()
        elif proof.is_finished:
            self._proof, self._efforts = None, () if proof.is_exact else self._efforts[1:]
            self.is_open = bool(self._efforts)

    @property
    def _is_plain(self) -> bool:
        return self.shape.unit == 1 and all(t == g for t, g in self.shape.kept)

    def _climb(self) -> None:
        self._relaxation, self._next, self._proof = self._next, next(self._ladder, None), None
        if self._relaxation is not None:
            instance = self._relaxation.instance
            has_twins = len(instance) > _FEW_ITEMS or _has_near_twins(instance)
            self._efforts = _EFFORTS if has_twins else _EFFORTS[-1:]
            self.is_whole = self._relaxation.has_same_plans or instance is self.instance

    def _is_outgrown(self, relaxation: Relaxation, larger: Relaxation) -> bool:
        """Whether the later two thirds of the time have gained less than `larger` should."""
        if self.seconds < _SECONDS_PER_CELL * larger.elimination.cells:
            return False
        earlier = max(excess for at, excess in self._gains if at <= self.seconds / 3)
        hope = larger.spread / relaxation.spread - 1
        return self._horizon is not None or self.excess - earlier <= hope * self.excess

    def _lowered(self, relaxation: Relaxation, shifts: Sequence[int]) -> list[int]:
        own = (-(-shifts[self._positions[i]] // self.shape.unit) for i in relaxation.positions)
        rows = zip(own, relaxation.instance.intervals, strict=True)
        return [relaxation.shift(shift, interval) for shift, interval in rows]


class Split(NamedTuple):
    """Pieces whose excesses add up. `source` names the argument."""

    source: str
    pieces: tuple[Piece, ...]

    @property
    def excess(self) -> float:
        return math.fsum(piece.excess for piece in self.pieces)

    @property
    def ceiling(self) -> float:
        return sum(piece.ceiling if piece.is_open else piece.excess for piece in self.pieces)


class Pieces(dict[Shape, Piece]):
    """The pieces of a table, each made when it is first asked for, so it is worked on once."""

    def __init__(self, instance: Instance) -> None:
        self.table = Table(instance)

    def __missing__(self, shape: Shape) -> Piece:
        return self.setdefault(shape, Piece(self.table, shape))


def _has_near_twins(instance: Instance) -> bool:
    """Whether some interval has four items that the first proof would place as identical."""
    for positions in instance.by_interval.values():
        sizes = sorted(float(instance.quantities[i]) for i in positions)
        if any(a >= b * (1 - _EFFORTS[0][0]) for a, b in zip(sizes, sizes[3:], strict=False)):
            return True
    return False
