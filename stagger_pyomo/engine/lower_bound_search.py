"""Raises the lower bound by branch and bound on pieces, and looks for the best way to cut them."""

import threading
from collections.abc import Iterator
from functools import cached_property, partial

from stagger_pyomo.bounds.averaging import SCOPE, Piece, Splits
from stagger_pyomo.core.deadline import Deadline
from stagger_pyomo.core.plan import Plan
from stagger_pyomo.core.reductions import Reduction
from stagger_pyomo.core.result import Stage
from stagger_pyomo.engine.remote import advanced
from stagger_pyomo.engine.run import Run
from stagger_pyomo.engine.scheduler import Turn
from stagger_pyomo.peak import find_peak

_FIRST_SECONDS = 0.004
_TURN_SECONDS = 0.1
_SCOUTING = 1 / 12
"""An m that is not the best gets this share of the time that the best one does."""
_RIVALS = 6
_MAX_CHAIN = 14
_MAX_INTERVALS = 3_000
_MAX_ITEMS = 200_000


class LowerBoundSearch:
    """The branch and bound as a task.

    Time goes in rounds, each with twice the allowance for a piece. The best m so far gets it in
    full. Its neighbours and its closest rivals get a little, and take over if they overtake it.
    """

    def __init__(self, run: Run, reduction: Reduction, deadline: Deadline) -> None:
        self._run, self._reduction, self._deadline = run, reduction, deadline
        self._agenda = self._rounds()
        self._waiting: list[tuple[Piece, float]] = []
        self._busy: set[Piece] = set()
        self._lock = threading.Lock()
        self._best, self._seconds = 1, 0.0
        self._capped_at: dict[Piece, object] = {}
        self.value = 0.0
        self.is_finished = (
            not SCOPE.fits(run.problem)
            or len(reduction.instance) > _MAX_ITEMS
            or len(reduction.instance.by_interval) > _MAX_INTERVALS
        )

    @cached_property
    def _splits(self) -> Splits:
        return Splits(self._run.problem.on(self._reduction.instance))

    def next_turn(self) -> Turn | None:
        with self._lock:
            while not self._deadline.expired:
                self._waiting = [(p, s) for p, s in self._waiting if p.is_open and p.seconds < s]
                for piece, allowance in self._waiting:
                    if piece not in self._busy:
                        self._busy.add(piece)
                        return partial(self._take_turn, piece, allowance - piece.seconds)
                if self._waiting:
                    return None
                batch = next(self._agenda, None)
                if batch is None:
                    self.is_finished = True
                    return None
                self._waiting = batch
        return None

    def record(self) -> None:
        """Add the work done to the trace."""
        if self._seconds:
            pieces = self._splits.pieces(self._best)
            details = {
                "averaged": self._best,
                "pieces": len(pieces),
                "pieces_open": sum(piece.is_open or piece.is_too_large for piece in pieces),
                "splits_tried": len(self._splits.known),
            }
            self._run.trace.append(Stage("branch-and-bound", None, self._seconds, details))

    def _rounds(self) -> Iterator[list[tuple[Piece, float]]]:
        """Batches of pieces with their allowances. A batch is done before the next is made."""
        splits, allowance = self._splits, _FIRST_SECONDS
        averaged: int | None = 1
        for _ in range(_MAX_CHAIN):
            if averaged is None:
                break
            yield self._allow(averaged, allowance)
            averaged = splits.coarser(averaged)
        while any(piece.is_open for pieces in splits.known.values() for piece in pieces):
            allowance *= 2
            leader = self._best
            yield self._allow(leader, allowance)
            if not any(piece.is_open or piece.is_too_large for piece in splits.pieces(1)):
                return
            rivals = sorted(splits.known, key=splits.bound, reverse=True)[:_RIVALS]
            for other in dict.fromkeys([*splits.neighbours(leader), *rivals, 1]):
                # A divisor of the leader loses less by averaging, so with time it can only win.
                share = _SCOUTING * (3 if leader % other == 0 else 1)
                yield self._allow(other, max(allowance * share, _FIRST_SECONDS))
            if allowance > 1e9:
                return

    def _allow(self, averaged: int, allowance: float) -> list[tuple[Piece, float]]:
        """A piece whose bound has not moved for a long while gets less."""
        pieces = self._splits.pieces(averaged)
        self._report(averaged)
        return [
            (piece, allowance if piece.last_gain_at * 12 + 0.01 >= piece.seconds else allowance / 8)
            for piece in pieces
        ]

    def _take_turn(self, piece: Piece, seconds: float) -> None:
        proof = piece.proof()
        best = self._run.best
        if piece.averaged == 1 and best is not None and self._capped_at.get(piece) != (best, proof):
            shifts = self._reduction.lower(best.plan.shifts)
            own = Plan(piece.instance, [shifts[i] for i in piece.positions])
            proof.cap(find_peak(own, self._run.problem.horizon).peak)
        proof, took = advanced(self._run, proof, min(seconds, _TURN_SECONDS), self._deadline)
        self._capped_at[piece] = best, proof
        before = piece.shifts
        with self._lock:
            piece.absorb(proof, took)
            self._seconds += took
            self._busy.discard(piece)
        if piece.shifts is not None and piece.shifts != before and self._run.best is not None:
            shifts = self._reduction.lower(self._run.best.plan.shifts)
            for position, shift in zip(piece.positions, piece.shifts, strict=True):
                shifts[position] = shift
            self._run.propose(self._reduction.lift(shifts), "branch-and-bound")
        with self._lock:
            for averaged, pieces in self._splits.known.items():
                if piece in pieces:
                    self._report(averaged)

    def _report(self, averaged: int) -> None:
        if sum(float(piece.bound) for piece in self._splits.pieces(averaged)) > self.value:
            bound = self._splits.bound(averaged)
            self._best, self.value = averaged, float(bound)
            source = "branch-and-bound" if averaged == 1 else f"pieces given t mod {averaged}"
            self._run.prove(self._reduction.constant + bound, source)
