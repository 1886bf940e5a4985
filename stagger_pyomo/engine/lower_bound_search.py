"""Raises the lower bound by branch and bound on pieces, and looks for the best way to cut them."""

import math
import threading
import time
from collections.abc import Iterator
from fractions import Fraction
from functools import cached_property, partial

from stagger_pyomo.bounds.averaging import SCOPE, Splits
from stagger_pyomo.bounds.pieces import Piece, Split
from stagger_pyomo.core.reductions import Reduction
from stagger_pyomo.core.result import Detail, Evaluation, Stage
from stagger_pyomo.engine.remote import advanced
from stagger_pyomo.engine.run import Run
from stagger_pyomo.engine.scheduler import Turn
from stagger_pyomo.support.deadline import Deadline

_FIRST_SECONDS = 0.003
_TURN_SECONDS = 0.1
_SCOUTING = 1 / 8
"""A split that is not the best gets this share of the time that the best one does."""
_SCOUTING_TIME = 0.35
"""All such splits together get this share of the time, and a little more at the start."""
_SCOUTING_START = 0.25
_SECONDS_PER_ITEM, _SECONDS_PER_INTERVAL = 1e-5, 1e-4
"""Of setting up, which cannot be cut short."""

_Batch = list[tuple[Piece, float]]


class LowerBoundSearch:
    """The branch and bound as a task.

    Time goes in rounds, each with twice the allowance for a piece. The best split so far gets it
    in full. Its neighbours and its closest rivals get a little, and take over if they overtake it.
    """

    def __init__(self, run: Run, reduction: Reduction, deadline: Deadline) -> None:
        self._run, self._reduction, self._deadline = run, reduction, deadline
        self._agenda = self._rounds()
        self._waiting: _Batch = []
        self._busy: set[Piece] = set()
        self._is_planning = False
        self._lock = threading.Lock()
        self._known: list[Split] = []
        self._best: Split | None = None
        self._plan: tuple[Evaluation | None, list[int] | None] = None, None
        self._seconds = self._gain = self.value = 0.0
        self.is_finished = not SCOPE.fits(run.problem.without_rules)
        items = reduction.instance
        needed = _SECONDS_PER_ITEM * len(items) + _SECONDS_PER_INTERVAL * len(items.by_interval)
        if not self.is_finished and needed > max(deadline.remaining, 0.1):
            self.is_finished = True
            reason = f"setting it up would take about {needed:.1f} s"
            run.note("skip", task="branch-and-bound", reason=reason)

    @cached_property
    def _splits(self) -> Splits:
        return Splits(self._run.problem.without_rules.on(self._reduction.instance))

    def next_turn(self) -> Turn | None:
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
        began = time.monotonic()
        batch = next(self._agenda, None)
        with self._lock:
            self._seconds += time.monotonic() - began
            self._waiting, self._is_planning = batch or [], False
            self.is_finished = batch is None

    def _rounds(self) -> Iterator[_Batch]:
        """Batches of pieces with their allowances. A batch is done before the next is made."""
        splits, allowance, scouted = self._splits, _FIRST_SECONDS, 0.0
        for split in splits.first():
            self._consider(split)
            yield []
        while True:
            leader, earlier = self._best or splits.exact, self.value
            yield _allow(leader, allowance)
            self._gain = (self._gain + self.value - earlier) / 2
            if all(piece.is_whole and not piece.is_open for piece in splits.exact.pieces):
                return
            before = self._seconds
            for split in splits.near(leader):
                self._consider(split)
                yield []
            scouted += self._seconds - before
            rivals = [s for s in self._known if s.ceiling > self.value and _is_open(s)]
            if not rivals:
                return
            share = 1.0 if not _is_open(leader) else _SCOUTING
            for rival in sorted(rivals, key=self._promise, reverse=True):
                if scouted > _SCOUTING_TIME * self._seconds + _SCOUTING_START and share < 1:
                    break
                before = self._seconds
                yield _allow(rival, max(allowance * share, _FIRST_SECONDS))
                scouted += (self._seconds - before) * (share < 1)
                share = _SCOUTING
            allowance = min(2 * allowance, 1e9)

    def _promise(self, split: Split) -> tuple[bool, float]:
        """What a split would reach with the leader's time, if each round gained as much.

        A small exact split comes first, since only it can prove a plan optimal.
        """
        assert self._best is not None
        own = [p.seconds for p in split.pieces if p.is_open and p not in self._best.pieces]
        lead = max((p.seconds for p in self._best.pieces), default=0.0)
        rounds = math.log2(1 + lead / (max(own, default=lead) + _FIRST_SECONDS))
        is_exact = split is self._splits.exact and self._splits.is_small
        return is_exact, min(split.excess + rounds * self._gain, split.ceiling)

    def _consider(self, split: Split) -> None:
        if split not in self._known:
            self._known.append(split)
        self._report(split)

    def _take_turn(self, piece: Piece, seconds: float) -> None:
        began, before = time.monotonic(), piece.shifts
        if (proof := piece.proof(self._best_shifts())) is not None:
            piece.absorb(*advanced(self._run, proof, min(seconds, _TURN_SECONDS), self._deadline))
        # Where some component is beyond a proof, the plans of the others are not worth evaluating.
        if (
            self._splits.is_small
            and piece.shifts != before
            and (shifts := self._best_shifts()) is not None
        ):
            changed = [piece.shifts.get(i, shift) for i, shift in enumerate(shifts)]
            self._run.propose(self._reduction.lift(changed), "branch-and-bound")
        with self._lock:
            for split in self._known:
                if piece in split.pieces:
                    self._report(split)
            self._seconds += time.monotonic() - began
            self._busy.discard(piece)

    def _best_shifts(self) -> list[int] | None:
        best = self._run.best
        if best is not None and best is not self._plan[0]:
            self._plan = best, list(map(int, self._reduction.lower(best.plan.shifts)))
        return self._plan[1]

    def _report(self, split: Split) -> None:
        if self._best is None or split.excess > self.value:
            self._best, self.value = split, split.excess
            bound = self._reduction.constant + self._splits.base + Fraction(self.value)
            self._run.prove(bound, split.source)


def _is_open(split: Split) -> bool:
    return any(piece.is_open for piece in split.pieces)


def _allow(split: Split, allowance: float) -> _Batch:
    """A piece gets less if it has little left to gain, or its bound has long stood still."""
    pieces = [piece for piece in split.pieces if piece.is_open]
    rooms = [piece.ceiling - piece.excess for piece in pieces]
    widest = max((room for room in rooms if room < math.inf), default=0.0)
    batch = []
    for piece, room in zip(pieces, rooms, strict=True):
        share = 1.0 if piece.last_gain_at * 12 + 0.01 >= piece.seconds else 1 / 8
        share *= min(max(room / widest, 1 / 16), 1.0) if widest > 0 else 1.0
        batch.append((piece, allowance * share))
    return batch
