"""Starts and stops a worker's process, on POSIX and on Windows."""

import os
import signal
import subprocess
import sys
from contextlib import suppress
from typing import Any

_SECONDS_TO_END = 5.0


def apart_from_the_terminal() -> dict[str, Any]:
    """Return the arguments of `Popen` that leave Ctrl-C to the parent."""
    if sys.platform == "win32":
        return {"creationflags": subprocess.CREATE_NEW_PROCESS_GROUP}
    return {"start_new_session": True}


def stop(process: "subprocess.Popen[bytes]") -> None:
    """End a process that was started apart, with every program that it has started."""
    if process.poll() is None:
        _ask_to_end(process)
    try:
        process.wait(_SECONDS_TO_END)
    except subprocess.TimeoutExpired:
        if sys.platform != "win32":
            with suppress(OSError):
                os.killpg(process.pid, signal.SIGKILL)
        process.kill()
        with suppress(subprocess.TimeoutExpired):
            process.wait(_SECONDS_TO_END)


def _ask_to_end(process: "subprocess.Popen[bytes]") -> None:
    """Send a process SIGTERM or, on Windows, kill it and its children."""
    if sys.platform == "win32":  # There `terminate` would leave a solver's own program running.
        command = ["taskkill", "/T", "/F", "/PID", str(process.pid)]
        with suppress(OSError, subprocess.TimeoutExpired):
            subprocess.run(command, capture_output=True, timeout=_SECONDS_TO_END, check=False)
    process.terminate()
