"""The log of one solve, read from the file that a worker prints to."""

import sys
from contextlib import suppress
from pathlib import Path


class Log:
    """A solve's log: what is added to a worker's output file from now on."""

    def __init__(self, path: Path) -> None:
        """Follow the log file from its present end."""
        self._path = path
        self._start = self._shown = path.stat().st_size

    def show(self, *, finished: bool = False) -> None:
        """Copy the new lines to `sys.stderr`, which a notebook shows and `--json` leaves free."""
        news = self._from(self._shown)
        lines = news if finished else news[: news.rfind(b"\n") + 1]
        self._shown += len(lines)
        if lines:
            show(lines.decode(errors="replace").removesuffix("\n"))

    def save(self, path: Path) -> None:
        """Write the whole log so far to a file."""
        path.write_bytes(self._from(self._start))

    def _from(self, offset: int) -> bytes:
        """Return the file's bytes from an offset on, or none if it cannot be read."""
        with suppress(OSError), self._path.open("rb") as file:
            file.seek(offset)
            return file.read()
        return b""


def show(text: str) -> None:
    """Print to standard error in one write, so that several threads do not garble their lines."""
    with suppress(OSError):  # A reader that has gone, such as `head`, must not cost the plan.
        sys.stderr.write(f"{text}\n")
        sys.stderr.flush()
