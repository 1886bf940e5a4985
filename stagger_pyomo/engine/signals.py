"""Lets Ctrl-C, and a request to terminate, end a run without losing its plan."""

import signal
import threading
from collections.abc import Iterator
from contextlib import contextmanager

from stagger_pyomo.engine.run import Run
from stagger_pyomo.support.deadline import STOP_SIGNALS


@contextmanager
def stopping_on_signals(run: Run) -> Iterator[None]:
    """Have the method wind up on any signal that would raise KeyboardInterrupt.

    A second Ctrl-C abandons the method, and still keeps its plan.
    """

    def stop(number: int, _: object) -> None:
        if run.stop_reason == "interrupted" and number == signal.SIGINT:
            raise KeyboardInterrupt
        run.stop_reason = "interrupted"
        run.deadline.cancel()

    is_main = threading.current_thread() is threading.main_thread()
    ours = [
        n for n in STOP_SIGNALS if is_main and signal.getsignal(n) is signal.default_int_handler
    ]
    for number in ours:
        signal.signal(number, stop)
    try:
        yield
    except KeyboardInterrupt:
        run.stop_reason = "interrupted"
    finally:
        for number in ours:
            signal.signal(number, signal.default_int_handler)
        if run.stop_reason == "interrupted":
            run.deadline.cancel()
