"""Keeps compiled kernels on disk. The cache only saves time, so no fault in it ends a run."""

import hashlib
import inspect
import logging
import sys
from collections.abc import Callable
from contextlib import suppress
from pathlib import Path
from typing import Any

from numba.core.caching import FunctionCache

_LOG = logging.getLogger("stagger_pyomo")


class KernelCache(FunctionCache):  # type: ignore[misc]
    """A numba cache that misses on a damaged file, and after a change in any kernel it calls."""

    def __init__(self, function: Callable[..., Any]) -> None:
        """Open the function's cache of compiled code, stamped with a digest of the source."""
        super().__init__(function)  # Raises RuntimeError where no folder is writable.
        self._cache_file._source_stamp = _digest(function.__module__)

    @property
    def is_filled(self) -> bool:
        """Whether the index on disk lists code for the present source."""
        try:
            return bool(self._cache_file._load_index())
        except Exception:  # Unpickling a damaged file can raise anything.
            return False

    def load_overload(self, sig: Any, target_context: Any) -> Any:
        """Return compiled code from the cache, or None if it is missing or damaged."""
        try:
            return super().load_overload(sig, target_context)
        except Exception:
            _LOG.warning("A file in %s is damaged, so it is compiled again.", self.cache_path)
            with suppress(OSError):
                self.flush()
            return None

    def save_overload(self, sig: Any, data: Any) -> None:
        """Write compiled code to the cache, or warn that it could not be kept."""
        try:
            super().save_overload(sig, data)
        except Exception as error:  # A full disk, or a damaged index that could not be replaced.
            _LOG.warning("The compiled code could not be kept in %s: %s", self.cache_path, error)


def needs_compiling(entry: Any) -> bool:
    """Whether a kernel is neither in memory nor, as far as shows without loading it, on disk."""
    return not (entry.signatures or (has_cache(entry) and entry._cache.is_filled))


def has_cache(entry: Any) -> bool:
    """Whether a kernel has a writable folder to keep its compiled code in."""
    return isinstance(entry._cache, KernelCache)


def _digest(name: str) -> str:
    """Return a hash of a module's source, and of each module of the search that it draws on."""
    names = [name]
    for module in map(sys.modules.__getitem__, names):
        homes = {getattr(value, "__module__", None) or "" for value in vars(module).values()}
        names += sorted(h for h in homes if h.startswith(__package__) and h not in names)
    sources = (Path(inspect.getfile(sys.modules[each])).read_bytes() for each in sorted(names))
    return hashlib.sha256(b"".join(sources)).hexdigest()
