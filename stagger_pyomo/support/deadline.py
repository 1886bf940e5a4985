"""When work has to stop, on a clock that stands still during start-up."""

import math
import signal
import time
from collections.abc import Iterator
from contextlib import contextmanager

STOP_SIGNALS = [s for s in signal.Signals if s.name in ("SIGINT", "SIGTERM", "SIGHUP", "SIGBREAK")]
"""How a terminal, a job scheduler or a container asks a program to stop."""


class _Stopwatch:
    """The monotonic clock, less the time for which it was paused."""

    def __init__(self) -> None:
        """Start running, with no seconds left out."""
        self.state: tuple[float, float | None] = 0.0, None
        """The seconds left out so far, and the reading at which it stands if it is paused."""

    def now(self) -> float:
        """Return the monotonic time in seconds, less the pauses."""
        left_out, reading = self.state
        return time.monotonic() - left_out if reading is None else reading


class Deadline:
    """A moment on the clock that can be brought forward, from any thread, by `cancel`.

    A deadline made by `within` shares its parent's clock, and also expires when its parent does.
    """

    def __init__(self, seconds: float = math.inf, parent: "Deadline | None" = None) -> None:
        """Start a deadline `seconds` from now, on its parent's stopwatch if it has one."""
        self._stopwatch: _Stopwatch = _Stopwatch() if parent is None else parent._stopwatch
        self._began = self._stopwatch.now()
        self._end = self._began + seconds
        self._parent = parent

    @property
    def remaining(self) -> float:
        """Seconds left: never negative, and infinite where there is no limit."""
        own = max(0.0, self._end - self._stopwatch.now())
        return own if self._parent is None else min(own, self._parent.remaining)

    @property
    def elapsed(self) -> float:
        """Seconds since it was made, without the pauses."""
        return self._stopwatch.now() - self._began

    @property
    def expired(self) -> bool:
        """Whether no time remains."""
        return self.remaining <= 0

    @property
    def cancelled(self) -> bool:
        """Whether work should be dropped at once, rather than wound up."""
        return self._end == -math.inf or (self._parent is not None and self._parent.cancelled)

    @property
    def outermost(self) -> "Deadline":
        """The deadline of the whole work, which this one is a part of."""
        return self if self._parent is None else self._parent.outermost

    def within(self, seconds: float = math.inf) -> "Deadline":
        """Return a deadline for part of the work: in `seconds`, or at this one if sooner."""
        return Deadline(seconds, self)

    @contextmanager
    def paused(self) -> Iterator[None]:
        """Stop the clock of this deadline, and of all its relatives, during a `with` block."""
        stopwatch = self._stopwatch
        if stopwatch.state[1] is not None:
            yield
            return
        stopwatch.state = 0.0, (reading := stopwatch.now())
        try:
            yield
        finally:
            stopwatch.state = time.monotonic() - reading, None

    def bring_forward(self, seconds: float) -> None:
        """Move the deadline earlier, to keep back time for work that has to follow."""
        self._end -= seconds

    def cancel(self) -> None:
        """Make the deadline expire now, and mark its work as cancelled."""
        self._end = -math.inf
