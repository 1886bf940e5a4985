"""When work has to stop."""

import math
import signal
import time

STOP_SIGNALS = [s for s in signal.Signals if s.name in ("SIGINT", "SIGTERM", "SIGHUP", "SIGBREAK")]
"""How a terminal, a job scheduler or a container asks a program to stop."""


class Deadline:
    """A moment on the clock that can be brought forward, from any thread, by `cancel`.

    A deadline made by `within` also expires when its parent does.
    """

    def __init__(self, seconds: float = math.inf, parent: "Deadline | None" = None) -> None:
        self._end = time.monotonic() + seconds
        self._parent = parent

    @property
    def remaining(self) -> float:
        """Seconds left: never negative, and infinite where there is no limit."""
        own = max(0.0, self._end - time.monotonic())
        return own if self._parent is None else min(own, self._parent.remaining)

    @property
    def expired(self) -> bool:
        return self.remaining <= 0

    @property
    def cancelled(self) -> bool:
        """Whether work should be dropped at once, rather than wound up."""
        return self._end == -math.inf or (self._parent is not None and self._parent.cancelled)

    def within(self, seconds: float = math.inf) -> "Deadline":
        """A deadline for part of the work."""
        return Deadline(seconds, self)

    def extend(self, seconds: float) -> None:
        """Give back time that is not to be counted, here and in every parent."""
        self._end += seconds
        if self._parent is not None:
            self._parent.extend(seconds)

    def bring_forward(self, seconds: float) -> None:
        """Keep back time for work that has to follow."""
        self._end -= seconds

    def cancel(self) -> None:
        self._end = -math.inf
