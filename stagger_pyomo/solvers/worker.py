"""The worker process: `python -m stagger_pyomo.solvers.worker PARENT_PID SCRATCH_FOLDER`.

Requests and replies are pickles on the pipes that it was started with. Whatever a solver prints
goes to the log file, which the parent has opened as standard error.
"""

import os
import pickle
import queue
import shutil
import signal
import sys
import tempfile
import threading
import time
from typing import Any, BinaryIO

from stagger_pyomo.support.errors import SolverError, StaggerError


def main(parent: int, folder: str) -> None:
    """Answer the parent's requests, one at a time, until its pipe closes."""
    if hasattr(os, "fork") and (child := os.fork()):
        _guard(parent, child, folder)
    requests, replies = os.fdopen(os.dup(0), "rb"), os.fdopen(os.dup(1), "wb")
    os.dup2(os.open(os.devnull, os.O_RDONLY), 0)
    os.dup2(2, 1)
    tempfile.tempdir = folder
    inbox: queue.SimpleQueue[bytes] = queue.SimpleQueue()
    threading.Thread(target=_listen, args=(requests, inbox), daemon=True).start()
    sending = threading.Lock()

    def send(kind: str, content: Any) -> None:
        with sending:
            pickle.dump((kind, content), replies)
            replies.flush()

    from stagger_pyomo.solvers.adapters import serve

    send("ready", None)
    while True:
        payload = inbox.get()
        try:
            directory, environment, request = pickle.loads(payload)
            os.chdir(directory)
            os.environ.update(environment)
            answer = serve(request, lambda news: send("progress", news))
        except StaggerError as error:
            answer = error
        except Exception as error:
            answer = SolverError(f"{type(error).__name__}: {' '.join(str(error).split())}")
        os.chdir(folder)
        sys.stdout.flush()
        send("answer", answer)


def _listen(requests: BinaryIO, inbox: "queue.SimpleQueue[bytes]") -> None:
    """Queue the parent's requests, and exit the process once its pipe closes."""
    try:
        while True:
            inbox.put(pickle.load(requests))
    finally:
        os._exit(0)


def _guard(parent: int, child: int, folder: str) -> None:
    """Wait until the parent dies or sends SIGTERM, then kill the solving process's group.

    This is a process of its own, since a solver may never let a thread run. It does not return.
    """
    try:
        signal.signal(signal.SIGTERM, lambda *_: sys.exit())
        os.close(0)
        os.close(1)
        while os.getppid() == parent:
            time.sleep(0.2)
    finally:
        signal.signal(signal.SIGTERM, signal.SIG_IGN)
        os.kill(child, signal.SIGKILL)
        os.waitpid(child, 0)
        shutil.rmtree(folder, ignore_errors=True)
        if os.getpgrp() == os.getpid():
            os.killpg(0, signal.SIGKILL)
        os._exit(0)


if __name__ == "__main__":
    main(int(sys.argv[1]), sys.argv[2])
