"""Bounds for nested intervals, from windows of the digits of the time.

Choose the digits of the time from the lowest up, a window at a time, each to raise the level as
far as it can on average over those that are still open. Every window is then an instance of its
own, and the excesses of the windows add up.
"""

from collections.abc import Iterator
from itertools import pairwise

from stagger_pyomo.bounds.params import PIECES
from stagger_pyomo.bounds.pieces import Digits, Piece, PieceCache, PieceSet
from stagger_pyomo.core.problem import RESTRICTIONS, Problem, Scope

SCOPE = Scope("windows of digits", RESTRICTIONS)


class Windows:
    """The windows of an instance whose intervals each divide the next."""

    def __init__(self, pieces: PieceCache) -> None:
        """Take 1 and the distinct intervals, in order, as the places to cut."""
        self._pieces = pieces
        self._cuts = sorted({1, *pieces.source.instance.by_interval})

    @staticmethod
    def fit(problem: Problem) -> bool:
        """Whether the problem has nested intervals, and is one that windows are right for."""
        intervals = list(problem.instance.by_interval)
        is_nested = all(b % a == 0 for a, b in pairwise(intervals))
        return SCOPE.fits(problem) and is_nested and len(intervals) > 1

    def best(self) -> PieceSet:
        """Return the windows with the highest sum of the bounds so far, by a longest path."""
        paths: list[tuple[float, tuple[Piece, ...]]] = [(0.0, ())]
        for end in range(1, len(self._cuts)):
            steps = ((paths[start], self._window(start, end)) for start in self._starts(end))
            longer = ((total + last.excess, (*path, last)) for (total, path), last in steps)
            paths.append(max(longer, key=lambda path: path[0]))
        return PieceSet("windows of digits", paths[-1][1])

    def candidates(self) -> Iterator[PieceSet]:
        """Yield the best windows so far, and then windows of equal widths at every offset."""
        yield self.best()
        last = len(self._cuts) - 1
        for width in PIECES.window_widths:
            for offset in range(min(width, last)):
                ends = sorted({0, *range(offset, last, width), last})
                windows = (self._window(a, b) for a, b in pairwise(ends) if a in self._starts(b))
                yield PieceSet("windows of digits", tuple(windows))

    def _starts(self, end: int) -> list[int]:
        """Return the cuts at which a window that ends at cut `end` may start."""
        starts = range(max(0, end - PIECES.window_levels), end - 1)
        return [k for k in starts if self._cuts[end] <= PIECES.window_times * self._cuts[k]] + [
            end - 1
        ]

    def _window(self, start: int, end: int) -> Piece:
        """Return the piece for the digits between two cuts."""
        low, high = self._cuts[start], self._cuts[end]
        kept = tuple((t, min(t, high)) for t in self._cuts[start + 1 :])
        return self._pieces[Digits(kept, unit=low)]
