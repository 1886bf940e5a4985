"""Workers on a Dask cluster."""

import logging
from collections.abc import Iterator
from concurrent.futures import Executor
from contextlib import contextmanager

from stagger_pyomo.core.errors import InputError

_log = logging.getLogger(__name__)


@contextmanager
def connect(address: str, *, timeout: float = 10.0) -> Iterator[Executor]:
    """An executor on the Dask scheduler at `address`, for `compare` or `solve`.

    The cluster is left running. Work that is unfinished on leaving the block is cancelled.

    Args:
        address: As `dask scheduler` prints it, such as "tcp://127.0.0.1:8786".
        timeout: The seconds to wait for the scheduler to answer.
    """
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
    try:
        if not client.nthreads():
            _log.warning("%s has no workers yet; start some with `dask worker`", address)
        yield client.get_executor(pure=False)
    finally:
        client.close()
