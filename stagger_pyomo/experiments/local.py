"""Worker processes on this machine."""

import multiprocessing
import os
import signal
import threading
import time
from collections.abc import Callable
from concurrent.futures import Executor, Future, ThreadPoolExecutor
from typing import Any, TypeVar

_T = TypeVar("_T")

_ATTEMPTS = 3
_THREAD_VARIABLES = ("OMP_NUM_THREADS", "OPENBLAS_NUM_THREADS", "MKL_NUM_THREADS")


class WorkerDiedError(Exception):
    """Every process that tried a task died."""


class LocalWorkers(Executor):
    """Processes that need no main guard, and of which any may be killed.

    A pool breaks as a whole when one of its processes dies, so each worker is a loky pool of one,
    fed by a thread. A death then costs one task, which is tried again in a new process.
    """

    def __init__(self, workers: int, threads: int) -> None:
        """Set up a feeding thread per worker and the workers' thread limits; start no process."""
        self._feeders = ThreadPoolExecutor(workers)
        self._environment = dict.fromkeys(_THREAD_VARIABLES, str(threads))
        self._pools: dict[int, Any] = {}
        self._lock = threading.Lock()
        self._closed = False

    def submit(self, function: Callable[..., _T], /, *args: Any, **kwargs: Any) -> Future[_T]:
        """Queue a call to run in a worker process, and return its future."""
        return self._feeders.submit(self._run, function, *args, **kwargs)

    def shutdown(self, wait: bool = True, *, cancel_futures: bool = False) -> None:
        """End at once. Tasks that are still running are lost."""
        with self._lock:
            self._closed = True
        self._feeders.shutdown(wait=False, cancel_futures=True)
        for pool in list(self._pools.values()):
            pool.shutdown(kill_workers=True)
        self._feeders.shutdown(wait)

    def _run(self, function: Callable[..., _T], /, *args: Any, **kwargs: Any) -> _T:
        """Run a task in this thread's own process, and again in a new one if that dies."""
        from loky import ProcessPoolExecutor
        from loky.process_executor import TerminatedWorkerError

        me = threading.get_ident()
        for _ in range(_ATTEMPTS):
            try:
                with self._lock:
                    if self._closed:
                        raise RuntimeError("the workers have been shut down")
                    if me not in self._pools:
                        self._pools[me] = ProcessPoolExecutor(
                            1, initializer=_prepare, initargs=(os.getpid(),), env=self._environment
                        )
                    future: Future[_T] = self._pools[me].submit(function, *args, **kwargs)
                return future.result()
            except TerminatedWorkerError:
                self._pools.pop(me).shutdown()
        raise WorkerDiedError(f"its process died {_ATTEMPTS} times; it may need more memory")


def _prepare(parent: int) -> None:
    """Leave Ctrl-C to the parent, and do not outlive it."""

    def watch() -> None:
        while os.getppid() == parent:
            time.sleep(0.2)
        os._exit(1)

    signal.signal(signal.SIGINT, signal.SIG_IGN)
    if os.name == "posix":  # Elsewhere a launcher may stand between the two processes.
        # Under any other method, the lock that Pyomo makes would leak when the worker is ended.
        multiprocessing.set_start_method("fork", force=True)
        threading.Thread(target=watch, daemon=True).start()
