"""Shares the cores between tasks, in short turns, by what is still improving."""

import threading
import time
from bisect import bisect_right
from collections.abc import Callable, Sequence
from concurrent.futures import FIRST_EXCEPTION, ThreadPoolExecutor, wait
from dataclasses import dataclass, field
from typing import Any, Protocol

from stagger_pyomo.engine.base_run import BaseRun
from stagger_pyomo.support.deadline import Deadline

_LEAST_SHARE = 0.2
_IDLE_SECONDS = 0.005

Turn = Callable[[], None]


class Task(Protocol):
    """A resumable task that improves the plan or the bound. No two of its methods run at once."""

    @property
    def value(self) -> float:
        """A measure of the task's success so far, in units of stock. Higher is better."""

    @property
    def is_finished(self) -> bool:
        """Whether the task has no more work to give out."""

    def next_turn(self) -> Turn | None:
        """Return a short piece of work for one thread, or None if there is none just now."""


@dataclass
class _TaskAccount:
    """The time that a task has had, and its value after each turn."""

    task: Task
    seconds: list[float] = field(default_factory=lambda: [0.0])
    values: list[float] = field(default_factory=list)
    running: int = 0
    debt: float = 0.0
    """Time used, each second divided by the share that the task was due at the time."""

    @property
    def rate(self) -> float:
        """The gain a second, over the later two thirds of the time that the task has had."""
        if len(self.values) < 2:
            return 0.0
        since = max(0, bisect_right(self.seconds, self.seconds[-1] / 3) - 2)
        return max(0.0, self.values[-1] - self.values[since]) / (self.seconds[-1] + 1e-9)


def share_cores(run: BaseRun[Any], tasks: Sequence[Task], deadline: Deadline) -> None:
    """Give turns on `run.options.cores` threads until the deadline, or until the goal is met."""
    accounts = [_TaskAccount(task) for task in tasks]
    lock = threading.Lock()

    def take_turn() -> tuple[_TaskAccount, Turn] | None:
        with lock:
            for account in sorted(accounts, key=lambda a: a.debt + 0.1 * a.running):
                if not account.task.is_finished and (turn := account.task.next_turn()):
                    account.running += 1
                    return account, turn
        return None

    def settle(account: _TaskAccount, seconds: float) -> None:
        with lock:
            account.running -= 1
            account.seconds.append(account.seconds[-1] + seconds)
            account.values.append(account.task.value)
            total = sum(other.rate for other in accounts)
            share = account.rate / total if total else 1 / len(accounts)
            account.debt += seconds / max(share, _LEAST_SHARE)

    def work() -> None:
        while not (deadline.expired or run.goal_met or all(a.is_finished for a in tasks)):
            began = time.monotonic()
            if taken := take_turn():
                taken[1]()
                settle(taken[0], time.monotonic() - began)
            else:
                time.sleep(_IDLE_SECONDS)
        if run.goal_met:
            run.deadline.cancel()

    with ThreadPoolExecutor(run.options.cores, "stagger") as pool:
        futures = [pool.submit(work) for _ in range(run.options.cores)]
        try:
            # Short waits, since a signal handler runs only while the main thread is awake.
            while wait(futures, 0.1, FIRST_EXCEPTION).not_done:
                if any(future.done() and future.exception() for future in futures):
                    break
            if deadline.expired:
                run.stop_reason = run.stop_reason or "time_limit"
        finally:
            deadline.cancel()
    for future in futures:
        future.result()
