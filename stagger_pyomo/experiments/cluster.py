"""Workers on a Dask cluster."""

import logging
import threading
import time
from collections.abc import Callable, Iterator
from concurrent.futures import Executor, Future, InvalidStateError
from contextlib import contextmanager, suppress
from functools import partial
from typing import Any, TypeVar

from stagger_pyomo.support.checks import require_number
from stagger_pyomo.support.errors import InputError, StaggerError

_T = TypeVar("_T")

_POLL_SECONDS = 0.25
_SECONDS_TO_RESTART = 60.0
"""How long a cluster that has had workers may be without any, while Dask replaces them."""
_DASK_LOGGERS = ("distributed.batched", "distributed.client", "tornado.application")
"""These log a traceback for whatever the client was doing when its scheduler went."""


@contextmanager
def connect(address: str, *, timeout: float = 10.0) -> Iterator[Executor]:
    """Open an executor on the Dask scheduler at `address`, for `compare` or `solve`.

    The cluster is left running. Work that is unfinished on leaving the block is cancelled.

    Args:
        address: As `dask scheduler` prints it, such as "tcp://127.0.0.1:8786".
        timeout: The seconds to wait for the scheduler to answer, and for a first worker.

    Yields:
        The executor. Its tasks fail, rather than wait for ever, if no worker comes.

    Raises:
        InputError: Dask is not installed, or no scheduler answers.
    """
    require_number("timeout", timeout, above=0)
    try:
        from distributed import Client
    except ImportError:
        raise InputError(
            "a scheduler needs Dask, which is the `dask` extra: pip install 'dask[distributed]'"
        ) from None
    if not isinstance(address, str) or not address.strip():  # Dask would start a cluster itself.
        raise InputError(f"{address!r} is not an address, such as tcp://127.0.0.1:8786")
    try:
        client = Client(address.strip(), timeout=timeout, set_as_default=False)
    except OSError:
        raise InputError(
            f"no Dask scheduler answers at {address}; start one with `dask scheduler`"
        ) from None
    except (ValueError, TypeError, RuntimeError) as error:
        raise InputError(f"cannot use the scheduler address {address!r}: {error}") from None
    cluster = _Cluster(client, address, timeout)
    try:
        yield cluster
    finally:
        cluster.shutdown()


class _Cluster(Executor):
    """Dask's executor, watched: it would wait for ever on a cluster that has no workers."""

    def __init__(self, client: Any, address: str, timeout: float) -> None:
        """Wrap a Dask client as an executor, and start a thread that watches the connection."""
        self._client, self._address, self._timeout = client, address, timeout
        self._executor = client.get_executor(pure=False)
        self._pending: set[Future[Any]] = set()
        self._closed = threading.Event()
        for name in _DASK_LOGGERS:
            logging.getLogger(name).addFilter(self._is_worth_logging)
        threading.Thread(target=self._watch, daemon=True).start()

    def submit(self, function: Callable[..., _T], /, *args: Any, **kwargs: Any) -> Future[_T]:
        """Send a call to the cluster and return its future; raise if the scheduler has gone."""
        if self._client.status != "running":
            raise self._gone_error()
        theirs, ours = self._executor.submit(function, *args, **kwargs), Future[_T]()
        self._pending.add(ours)
        ours.add_done_callback(self._pending.discard)
        ours.add_done_callback(lambda _: theirs.cancel())
        theirs.add_done_callback(partial(self._pass_on, ours))
        return ours

    def shutdown(self, wait: bool = True, *, cancel_futures: bool = False) -> None:
        """Cancel every pending call and close the client, whatever the arguments say."""
        self._closed.set()
        for future in list(self._pending):
            future.cancel()
        try:
            with suppress(OSError):
                self._client.close(timeout=self._timeout)
        finally:
            for name in _DASK_LOGGERS:
                logging.getLogger(name).removeFilter(self._is_worth_logging)

    def _is_worth_logging(self, record: logging.LogRecord) -> bool:
        """Return False for a traceback about the lost scheduler, which our own error reports."""
        from distributed.comm import CommClosedError

        if not record.exc_info:
            return True
        is_cut_off = isinstance(record.exc_info[1], CommClosedError)
        return self._client.status == "running" and not is_cut_off

    def _pass_on(self, ours: Future[_T], theirs: Future[_T]) -> None:
        """Give our future the outcome of Dask's."""
        with suppress(InvalidStateError):
            if error := self._gone_error() if theirs.cancelled() else theirs.exception():
                ours.set_exception(error)
            else:
                ours.set_result(theirs.result())

    def _watch(self) -> None:
        """Fail the pending tasks once the scheduler has gone, or has had no workers for long."""
        patience, content = self._timeout, time.monotonic()
        while not self._closed.wait(_POLL_SECONDS):
            workers = self._count_workers() if self._pending else None
            if workers:
                patience = max(patience, _SECONDS_TO_RESTART)
            if workers or not self._pending:
                content = time.monotonic()
            elif self._client.status != "running" or time.monotonic() - content > patience:
                lack = f"{self._address} has had no workers for {patience:g} s"
                error = StaggerError(f"{lack}; start some with `dask worker {self._address}`")
                for future in list(self._pending):
                    with suppress(InvalidStateError):
                        future.set_exception(self._gone_error() if workers is None else error)

    def _count_workers(self) -> int | None:
        """Return the number of workers, or None if the scheduler does not answer."""
        try:
            ask = self._client.scheduler.ncores
            return len(self._client.sync(ask, callback_timeout=self._timeout))
        except Exception:
            return None

    def _gone_error(self) -> StaggerError:
        """Return the error that says that the scheduler has gone."""
        return StaggerError(f"the scheduler at {self._address} has gone")
