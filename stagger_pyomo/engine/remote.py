"""Turns of work on an executor, which may die, or never answer. The run then goes on here."""

import logging
import threading
import time
from concurrent.futures import Executor, Future
from typing import Any, Protocol, TypeVar
from weakref import WeakKeyDictionary

from stagger_pyomo.engine.base_run import BaseRun
from stagger_pyomo.support.deadline import Deadline

_STRETCH = 8
"""A turn on an executor is this much longer, since its state has to travel both ways."""
_POLL_SECONDS = 0.005
_SECONDS_LATE = 3.0
"""A turn that is this late is taken back."""
_SECONDS_LOST = 120.0
"""One that cannot be taken back, because it is running, is given up after this long."""

_log = logging.getLogger(__name__)


class Resumable(Protocol):
    """Work that can be pickled, and advanced until a deadline."""

    def advance(self, deadline: Deadline) -> None:
        """Carry the work on, in place, until it is done or the deadline passes."""


_R = TypeVar("_R", bound=Resumable)

_lock = threading.Lock()
_silent: "WeakKeyDictionary[BaseRun[Any], Future[int]]" = WeakKeyDictionary()
"""The runs whose executor has let them down, each with a trivial task that shows if it is back."""


def advanced(run: BaseRun[Any], work: _R, seconds: float, deadline: Deadline) -> tuple[_R, float]:
    """Advance `work`, here or on the run's executor. Returns its new state, and the time taken."""
    began, executor = time.monotonic(), run.options.executor
    if executor is not None and _is_answering(run):
        turn = min(seconds * _STRETCH, deadline.remaining)
        if (done := _advance_on_executor(run, executor, work, turn, deadline)) is not None:
            return done, time.monotonic() - began
        began = time.monotonic()
    work.advance(deadline.within(seconds))
    return work, time.monotonic() - began


def _advance_on_executor(
    run: BaseRun[Any], executor: Executor, work: _R, seconds: float, deadline: Deadline
) -> _R | None:
    """Return `work` as a turn on the executor leaves it, or None if that turn did not happen."""
    try:
        future = executor.submit(_advance, work, seconds)
        if _wait_for(future, min(seconds + _SECONDS_LATE, deadline.remaining + 1), deadline):
            return future.result()
        if not future.cancel() and _wait_for(
            future, min(_SECONDS_LOST, deadline.remaining), deadline
        ):
            return future.result()
        if not deadline.cancelled:
            _fall_back(run, executor, "no worker has answered")
        # A thread may still be changing `work`.
        return None if future.cancelled() or not deadline.expired else work
    except Exception as error:  # A fault of the work itself is raised again when it is done here.
        _fall_back(run, executor, f"{type(error).__name__}: {error}".strip(": "))
        return None


def _wait_for(future: "Future[_R]", seconds: float, deadline: Deadline) -> bool:
    """Wait up to `seconds` for a future, and return whether it is done."""
    patience = Deadline(seconds)
    while not (future.done() or deadline.cancelled or patience.expired):
        time.sleep(_POLL_SECONDS)
    return future.done()


def _advance(work: _R, seconds: float) -> _R:
    """Advance `work` for some seconds and return it. This runs on the executor."""
    work.advance(Deadline(seconds))
    return work


def _is_answering(run: BaseRun[Any]) -> bool:
    """Whether the run's executor has never failed it, or has answered since."""
    with _lock:
        ping = _silent.get(run)
    return ping is None or (ping.done() and not ping.cancelled() and ping.exception() is None)


def _fall_back(run: BaseRun[Any], executor: Executor, cause: str) -> None:
    """Record that the executor has failed, warn once, and send it a ping."""
    with _lock:
        is_first = run not in _silent
        _silent[run] = Future()
    if is_first:
        _log.warning("the executor does no work (%s); going on locally until it does", cause)
        run.note("work-locally", cause=cause)
    try:
        _silent[run] = executor.submit(int)
    except Exception:
        return  # It is gone for good, and the future that never ends says so.
