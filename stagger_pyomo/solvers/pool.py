"""Worker processes, seen from the parent. They are reused, and ended when they overrun.

A solver cannot be trusted to keep to its time limit, to notice Ctrl-C, to stay quiet, or to share
a process with another solver's libraries. So none ever runs in the caller's process.
"""

import atexit
import math
import os
import pickle
import queue
import shutil
import subprocess
import sys
import tempfile
import threading
import time
from collections.abc import Callable, Iterator
from contextlib import contextmanager, suppress
from dataclasses import replace
from pathlib import Path
from typing import Any

from stagger_pyomo.solvers import process
from stagger_pyomo.solvers.entry import Solver, import_path
from stagger_pyomo.solvers.job import Job, News, Outcome
from stagger_pyomo.solvers.log import Log
from stagger_pyomo.support.deadline import Deadline
from stagger_pyomo.support.errors import SolverError, StaggerError

_POLL_SECONDS = 0.02
_GRACE_SECONDS = 0.5
_SECONDS_TO_START = 120
_MAX_IDLE = os.cpu_count() or 1


class _Worker:
    """A process that solves models, with its scratch folder and its pipes."""

    def __init__(self) -> None:
        """Start a worker process in a new temporary folder, and a thread that listens to it."""
        self.path = _python_path()
        self.is_ready = self.is_busy = False
        self.folder = Path(tempfile.mkdtemp(prefix="stagger-"))
        self.log = self.folder / "solver.log"
        self._inbox: queue.SimpleQueue[tuple[str, Any]] = queue.SimpleQueue()
        module = "stagger_pyomo.solvers.worker"
        with self.log.open("ab") as log:
            self.process = subprocess.Popen(
                [sys.executable, "-P", "-u", "-m", module, str(os.getpid()), str(self.folder)],
                stdin=subprocess.PIPE,
                stdout=subprocess.PIPE,
                stderr=log,
                cwd=self.folder,
                env={**os.environ, "PYTHONPATH": self.path},
                **process.apart_from_the_terminal(),
            )
        threading.Thread(target=self._listen, daemon=True).start()

    def wait_until_ready(self, deadline: Deadline) -> bool:
        """Wait for the process to start, and return whether there is time left."""
        patience = Deadline(_SECONDS_TO_START)
        while not (self.is_ready or deadline.expired):
            if patience.expired:
                self.is_busy = True
                raise SolverError(f"the solver's process did not start in {_SECONDS_TO_START} s")
            self.is_ready = self._receive(_POLL_SECONDS) is not None
        return not deadline.expired

    def ask(
        self, request: Job | Solver, deadline: Deadline, report: Callable[[News], object]
    ) -> Any:
        """Send a request, and return its answer, or None once that is overdue.

        `report` is called at every poll, with the news that has piled up since the last, if any.
        """
        assert self.process.stdin is not None
        payload = pickle.dumps((Path.cwd(), dict(os.environ), request))
        overdue = math.inf
        self.is_busy = True
        with suppress(OSError):  # If the worker has died, `_receive` says so.
            pickle.dump(payload, self.process.stdin)
            self.process.stdin.flush()
        while True:
            if deadline.expired:
                overdue = min(overdue, time.monotonic() + _GRACE_SECONDS)
            late = deadline.cancelled or time.monotonic() > overdue
            news: News = {}
            message = self._receive(0 if late else _POLL_SECONDS)
            while message is not None and message[0] == "progress":
                news |= message[1]
                message = self._receive(0)
            if message is not None:
                self.is_busy = False
                if isinstance(message[1], StaggerError):
                    raise message[1]
                return message[1]
            report(news)
            if late:
                return None

    def end(self) -> None:
        """Stop the process, and remove its folder."""
        assert self.process.stdin is not None
        _living.discard(self)
        process.stop(self.process)
        with suppress(OSError):
            self.process.stdin.close()
        shutil.rmtree(self.folder, ignore_errors=True)

    def _receive(self, seconds: float) -> tuple[str, Any] | None:
        """Return the next message within `seconds`, or None. Raises if the process has died."""
        try:
            message = self._inbox.get(timeout=seconds)
        except queue.Empty:
            return None
        if message[0] == "closed":
            self.is_busy = True
            raise SolverError(f"the solver's process ended without an answer: {message[1]}")
        return message

    def _listen(self) -> None:
        """Queue the process's messages until its pipe closes. This runs on a thread."""
        assert self.process.stdout is not None
        with self.process.stdout as pipe, suppress(EOFError, OSError, pickle.UnpicklingError):
            while True:
                self._inbox.put(pickle.load(pipe))
        lines = ["it may have run out of memory"]
        with suppress(OSError):
            lines += self.log.read_text(errors="replace").strip().splitlines()[-1:]
        self._inbox.put(("closed", "; its last words were: ".join(lines)))


_lock = threading.Lock()
_idle: list[_Worker] = []
_living: set[_Worker] = set()


def run_job(
    job: Job,
    deadline: Deadline,
    seconds: float = math.inf,
    on_progress: Callable[[Outcome], object] | None = None,
) -> Outcome:
    """Build and solve a model in a worker. If that has to be ended, what it reported still counts.

    It is ended half a second after the deadline, or at once if that is cancelled. `seconds` does
    not count starting a worker. `on_progress` gets each better solution or bound that is reported.
    """
    latest = Outcome(None, None, None, "time_limit")

    def report(news: News) -> None:
        nonlocal latest
        if job.log:
            log.show()
        latest = replace(latest, **news)
        if on_progress is not None and news.keys() & {"values", "bound"}:
            on_progress(replace(latest, values=news.get("values")))

    answer: Outcome | None = None
    if not deadline.expired and seconds > 0:
        with _borrowed_worker() as worker:
            if worker.wait_until_ready(deadline):
                limit = deadline.within(seconds)
                timed = replace(job, end=time.monotonic() + limit.remaining)
                log, began = Log(worker.log), time.monotonic()
                try:
                    answer = worker.ask(timed, limit, report)
                finally:
                    if job.log:
                        log.show(finished=True)
                    if job.keep is not None and job.keep.stat().st_size:
                        log.save(job.keep.with_suffix(".log"))
                took = time.monotonic() - began
                built = latest.statistics.build_seconds or took
                latest = latest.counting(build_seconds=built, solve_seconds=took - built)
    if answer is None and deadline.cancelled:
        return replace(latest, termination="interrupted")
    return answer or latest


def version_of(solver: Solver, deadline: Deadline) -> str | None:
    """Return the version that a back end gives for itself, or None if time runs out."""
    with _borrowed_worker() as worker:
        ready = worker.wait_until_ready(deadline)
        return worker.ask(solver, deadline, lambda news: None) if ready else None


def warm_up() -> None:
    """Have a worker start now, without waiting for it, so that a later solve finds it ready."""
    with _borrowed_worker():
        pass


@atexit.register
def end_workers() -> None:
    """End every worker. The next solve starts a new one."""
    with _lock:
        _idle.clear()
    for worker in list(_living):
        worker.end()


@contextmanager
def _borrowed_worker() -> Iterator[_Worker]:
    """Lend a worker, and afterwards keep it for reuse, or end it if it is still busy."""
    worker = _take_worker()
    try:
        yield worker
    finally:
        with _lock:
            reusable = not worker.is_busy and len(_idle) < _MAX_IDLE
            if reusable:
                _idle.append(worker)
        if not reusable:
            worker.end()


def _take_worker() -> _Worker:
    """Return an idle worker that is alive and has the present module path, or start one."""
    while True:
        with _lock:
            worker = _idle.pop() if _idle else None
        if worker is None:
            worker = _Worker()
            _living.add(worker)
            return worker
        if worker.path == _python_path() and worker.process.poll() is None:
            return worker
        worker.end()


def _python_path() -> str:
    """Return a worker's PYTHONPATH. It finds this copy of the package, even beside another."""
    folders, home = import_path(), str(Path(__file__).parents[2])
    return os.pathsep.join(folders if home in folders else [home, *folders])


def _disown() -> None:
    """Forget the parent's workers in a forked child, which must neither use nor end them."""
    global _lock
    _lock = threading.Lock()
    _idle.clear()
    _living.clear()


if hasattr(os, "register_at_fork"):
    os.register_at_fork(after_in_child=_disown)
