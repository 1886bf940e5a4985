"""Raises the lower bound by branch and bound on pieces, and looks for the best way to cut them."""

import math
import threading
import time
from collections.abc import Iterator
from dataclasses import dataclass
from fractions import Fraction
from functools import cached_property, partial

from stagger_pyomo.bounds.averaging import SCOPE, Partitions
from stagger_pyomo.bounds.pieces import Piece, PieceSet
from stagger_pyomo.core.reductions import Reduction
from stagger_pyomo.core.result import Detail, Evaluation, Stage
from stagger_pyomo.engine.remote import advanced
from stagger_pyomo.engine.run import Run
from stagger_pyomo.engine.scheduler import Turn
from stagger_pyomo.support.deadline import Deadline


@dataclass(frozen=True)
class ScoutingParams:
    """How the time is shared between the best partition and its rivals."""

    first_seconds: float = 0.003
    turn_seconds: float = 0.1
    rival_share: float = 1 / 8  # Of the time that the best partition gets.
    scouting_time: float = 0.35  # The share of all rivals together,
    scouting_start: float = 0.25  # and the seconds that they get on top of that.
    seconds_per_item: float = 1e-5  # Of setting up, which cannot be cut short.
    seconds_per_interval: float = 1e-4


_PARAMS = ScoutingParams()


_Batch = list[tuple[Piece, float]]


class LowerBoundSearch:
    """The branch and bound as a task.

    Time goes in rounds, each with twice the allowance for a piece. The best partition so far gets
    it in full. Its neighbours and closest rivals get a little, and take over if they overtake it.
    """

    def __init__(self, run: Run, reduction: Reduction, deadline: Deadline) -> None:
        """Set up the search, or finish at once if it does not apply or lacks the time to start."""
        self._run, self._reduction, self._deadline = run, reduction, deadline
        self._agenda = self._rounds()
        self._waiting: _Batch = []
        self._busy: set[Piece] = set()
        self._is_planning = False
        self._lock = threading.Lock()
        self._known: list[PieceSet] = []
        self._best: PieceSet | None = None
        self._plan: tuple[Evaluation | None, list[int] | None] = None, None
        self._seconds = self._gain = self.value = 0.0
        self.is_finished = not SCOPE.fits(run.problem.without_rules)
        items = reduction.instance
        needed = _PARAMS.seconds_per_item * len(items)
        needed += _PARAMS.seconds_per_interval * len(items.by_interval)
        if not self.is_finished and needed > max(deadline.remaining, 0.1):
            self.is_finished = True
            reason = f"setting it up would take about {needed:.1f} s"
            run.note("skip", task="branch-and-bound", reason=reason)

    @cached_property
    def _partitions(self) -> Partitions:
        """The ways to split the reduced problem, without its rules, into pieces to bound."""
        return Partitions(self._run.problem.without_rules.on(self._reduction.instance))

    def next_turn(self) -> Turn | None:
        """Return a turn on a waiting piece, or one that plans the next batch, or None."""
        with self._lock:
            self._waiting = [(p, s) for p, s in self._waiting if p.is_open and p.seconds < s]
            for piece, allowance in self._waiting:
                if piece not in self._busy:
                    self._busy.add(piece)
                    return partial(self._take_turn, piece, allowance - piece.seconds)
            if self._waiting or self._busy or self._is_planning or self._deadline.expired:
                return None
            self._is_planning = True
        return self._plan_next

    def record(self) -> None:
        """Add the work done to the trace."""
        if self._best is not None:
            pieces = self._best.pieces
            details: dict[str, Detail] = {
                "split": self._best.source,
                "pieces": len(pieces),
                "pieces_open": sum(piece.is_open for piece in pieces),
                "pieces_cut_down": sum(not piece.is_whole for piece in pieces),
                "splits_tried": len(self._known),
            }
            self._run.trace.append(Stage("branch-and-bound", None, self._seconds, details))

    def _plan_next(self) -> None:
        """Put the next batch of pieces in the queue, or finish if there is none."""
        began = time.monotonic()
        batch = next(self._agenda, None)
        with self._lock:
            self._seconds += time.monotonic() - began
            self._waiting, self._is_planning = batch or [], False
            self.is_finished = batch is None

    def _rounds(self) -> Iterator[_Batch]:
        """Yield batches of pieces with their allowances. Each is done before the next is made."""
        partitions, allowance, scouted = self._partitions, _PARAMS.first_seconds, 0.0
        for partition in partitions.first():
            self._consider(partition)
            yield []
        while True:
            leader, earlier = self._best or partitions.exact, self.value
            yield _allowances(leader, allowance)
            self._gain = (self._gain + self.value - earlier) / 2
            if all(piece.is_whole and not piece.is_open for piece in partitions.exact.pieces):
                return
            before = self._seconds
            for partition in partitions.near(leader):
                self._consider(partition)
                yield []
            scouted += self._seconds - before
            rivals = [s for s in self._known if s.ceiling > self.value and _is_open(s)]
            if not rivals:
                return
            share = 1.0 if not _is_open(leader) else _PARAMS.rival_share
            for rival in sorted(rivals, key=self._promise, reverse=True):
                most = _PARAMS.scouting_time * self._seconds + _PARAMS.scouting_start
                if scouted > most and share < 1:
                    break
                before = self._seconds
                yield _allowances(rival, max(allowance * share, _PARAMS.first_seconds))
                scouted += (self._seconds - before) * (share < 1)
                share = _PARAMS.rival_share
            allowance = min(2 * allowance, 1e9)

    def _promise(self, partition: PieceSet) -> tuple[bool, float]:
        """Estimate the excess that a partition would reach with the leader's time, as a sort key.

        A small exact partition comes first, since only it can prove a plan optimal.
        """
        assert self._best is not None
        own = [p.seconds for p in partition.pieces if p.is_open and p not in self._best.pieces]
        lead = max((p.seconds for p in self._best.pieces), default=0.0)
        rounds = math.log2(1 + lead / (max(own, default=lead) + _PARAMS.first_seconds))
        is_exact = partition is self._partitions.exact and self._partitions.is_small
        return is_exact, min(partition.excess + rounds * self._gain, partition.ceiling)

    def _consider(self, partition: PieceSet) -> None:
        """Add a partition to those known, and prove its bound if that is the best."""
        if partition not in self._known:
            self._known.append(partition)
        self._report(partition)

    def _take_turn(self, piece: Piece, seconds: float) -> None:
        """Advance one piece's proof, and hand the run any better plan or bound."""
        began, before = time.monotonic(), piece.shifts
        if (proof := piece.proof(self._best_shifts())) is not None:
            seconds = min(seconds, _PARAMS.turn_seconds)
            piece.absorb(*advanced(self._run, proof, seconds, self._deadline))
        # Where some component is beyond a proof, the plans of the others are not worth evaluating.
        if self._partitions.is_small and piece.shifts != before and (shifts := self._best_shifts()):
            changed = [piece.shifts.get(i, shift) for i, shift in enumerate(shifts)]
            self._run.propose(self._reduction.lift(changed), "branch-and-bound")
        with self._lock:
            for partition in self._known:
                if piece in partition.pieces:
                    self._report(partition)
            self._seconds += time.monotonic() - began
            self._busy.discard(piece)

    def _best_shifts(self) -> list[int] | None:
        """Return the run's best plan as shifts of the reduced instance, if it has one."""
        best = self._run.best
        if best is not None and best is not self._plan[0]:
            self._plan = best, list(map(int, self._reduction.lower(best.plan.shifts)))
        return self._plan[1]

    def _report(self, partition: PieceSet) -> None:
        """Prove a partition's bound, and make it the leader, if it beats the best so far."""
        if self._best is None or partition.excess > self.value:
            self._best, self.value = partition, partition.excess
            bound = self._reduction.constant + self._partitions.base + Fraction(self.value)
            self._run.prove(bound, partition.source)


def _is_open(partition: PieceSet) -> bool:
    """Whether more work can raise the bound of some piece of the partition."""
    return any(piece.is_open for piece in partition.pieces)


def _allowances(partition: PieceSet, allowance: float) -> _Batch:
    """Return the seconds for each open piece: fewer if it has little to gain, or has stalled."""
    pieces = [piece for piece in partition.pieces if piece.is_open]
    rooms = [piece.ceiling - piece.excess for piece in pieces]
    widest = max((room for room in rooms if room < math.inf), default=0.0)
    batch = []
    for piece, room in zip(pieces, rooms, strict=True):
        share = 1.0 if piece.last_gain_at * 12 + 0.01 >= piece.seconds else 1 / 8
        share *= min(max(room / widest, 1 / 16), 1.0) if widest > 0 else 1.0
        batch.append((piece, allowance * share))
    return batch
