"""Bytes in and out."""

import os
import secrets
import shutil
from collections.abc import Collection, Iterator
from contextlib import contextmanager
from pathlib import Path

from stagger_pyomo.io import limits
from stagger_pyomo.support.errors import InputError, StaggerError

PathLike = str | os.PathLike[str]

TABLE_SUFFIXES = (".csv", ".tsv", ".xlsx", ".json")


class _WriteError(StaggerError, OSError):
    """A file could not be written to its end."""


def read_bytes(path: PathLike) -> bytes:
    """Return the contents of a file or a pipe, or refuse one that is over the size limit."""
    limit = limits.MAX_FILE_BYTES
    try:
        with as_path(path).open("rb") as file:
            limits.require_at_most(limit, os.fstat(file.fileno()).st_size, "bytes", str(path))
            content = file.read(limit + 1)
    except OSError as error:
        raise InputError(f"{path}: cannot be read: {error.strerror}") from None
    limits.require_at_most(limit, len(content), "bytes", str(path))
    return content


def check_writable(path: PathLike, suffixes: Collection[str] | None = TABLE_SUFFIXES) -> None:
    """Raise InputError unless `path` can be written and ends in one of `suffixes` (None: any)."""
    _reserve(path)[1].unlink()
    if suffixes is not None and Path(path).suffix.lower() not in suffixes:
        raise InputError(f"{path}: the name must end in one of {', '.join(suffixes)}")


@contextmanager
def replacing(path: PathLike) -> Iterator[Path]:
    """Yield a temporary path with the same suffix, and move it to `path` if all goes well.

    Raises:
        InputError: The path cannot be written.
        OSError: The writing failed, as on a full disk. The message names `path`.
    """
    target, temporary = _reserve(path)
    try:
        if target.exists():
            shutil.copymode(target, temporary)
        yield temporary
        with temporary.open("rb+") as file:
            os.fsync(file.fileno())
        temporary.replace(target)
    except _WriteError:
        raise
    except OSError as error:
        raise _WriteError(f"{path}: cannot be written: {error.strerror or error}") from error
    finally:
        temporary.unlink(missing_ok=True)


def _reserve(path: PathLike) -> tuple[Path, Path]:
    """Create an empty temporary file beside `path`, and return the real target and that file."""
    target = Path(os.path.realpath(as_path(path)))
    temporary = target.parent / f".stagger-{secrets.token_hex(6)}{Path(path).suffix}"
    try:
        if not target.parent.is_dir():
            cause = f"there is no folder {Path(path).parent}"
        elif target.exists() and not target.is_file():
            cause = "it is a folder" if target.is_dir() else "it is not an ordinary file"
        elif target.exists() and not os.access(target, os.W_OK):
            cause = "it is read-only"
        else:
            temporary.touch(exist_ok=False)
            return target, temporary
    except OSError as error:
        cause = str(error.strerror)
    raise InputError(f"{path}: cannot be written: {cause}")


def as_path(path: PathLike) -> Path:
    """Return a user's path, with ~ expanded to the home folder."""
    if not isinstance(path, str | os.PathLike):
        raise InputError(f"expected the path of a file, not {type(path).__name__}")
    return Path(os.path.expanduser(path))  # noqa: PTH111  (`Path.expanduser` fails on "~$a.xlsx".)
