"""Loads the compiled kernels. That is start-up, so it is not counted against the time limit."""

import logging
import subprocess
import sys
import threading
import time
from collections.abc import Callable, Iterator
from contextlib import ExitStack, contextmanager

from stagger_pyomo.arithmetic.elimination import eliminate_within
from stagger_pyomo.core.instance import Instance
from stagger_pyomo.core.problem import Problem
from stagger_pyomo.engine.run import Run
from stagger_pyomo.rules import MaxDeliveries
from stagger_pyomo.search.annealing import soft_peak
from stagger_pyomo.search.annealing.annealer import Annealer
from stagger_pyomo.search.annealing.layout import SCOPE, Layout
from stagger_pyomo.search.branching import walk
from stagger_pyomo.search.branching.proof import Proof
from stagger_pyomo.search.cache import needs_compiling
from stagger_pyomo.support.deadline import Deadline

_LOG = logging.getLogger("stagger_pyomo")

_loaded: set[Callable[[], None]] = set()
_lock = threading.Lock()


def load_kernels(run: Run, *, proofs: bool, plans: bool = True) -> None:
    """Read the branch and bound and the search, as asked, from numba's cache, or compile them.

    Where both have to be compiled, a second process takes the search.
    """
    began = time.monotonic()
    with _lock, ExitStack() as stack:
        search, try_search = _search_for(run.problem)
        wanted = dict([(_try_proof, walk.explore)] * proofs + [(try_search, search)] * plans)
        cold = [trial for trial, entry in wanted.items() if needs_compiling(entry)]
        if cold:
            what = "the search for rules" if _try_rules in cold else "the search"
            _LOG.warning("Compiling %s, which takes 10 s or more. Later runs reuse it.", what)
        helper = None
        if len(cold) > 1 and run.options.cores > 1:
            helper = stack.enter_context(_in_another_process(try_search))
        for trial in (trial for trial in wanted if trial not in _loaded):
            with run.stage("load-kernels"):
                if helper is not None and trial is try_search:
                    while helper.poll() is None and not run.deadline.cancelled:
                        time.sleep(0.02)
                if not run.deadline.cancelled:
                    trial()
                    _loaded.add(trial)
    run.deadline.extend(time.monotonic() - began)


def _search_for(problem: Problem) -> tuple[object, Callable[[], None]]:
    """The search's entry, and a trial that loads it."""
    if SCOPE.fits(problem):
        return soft_peak.run_sweeps, _try_search
    from stagger_pyomo.search.rules import sweeps

    return sweeps.run_sweeps, _try_rules


@contextmanager
def _in_another_process(trial: Callable[[], None]) -> Iterator[subprocess.Popen[bytes] | None]:
    """A process that fills the cache. If it fails, the trial simply compiles here."""
    code = f"import sys; sys.path[:] = {list(map(str, sys.path))!r}; "
    code += f"import {__name__} as kernels; kernels.{trial.__name__}()"
    quiet = subprocess.DEVNULL
    try:
        process = subprocess.Popen(
            [sys.executable, "-c", code], stdin=quiet, stdout=quiet, stderr=quiet
        )
    except OSError:
        yield None
        return
    try:
        yield process
    finally:
        process.kill()
        process.wait()


def _try_search() -> None:
    Annealer(Layout(Instance([2, 2], [1, 1]), None, 100), 0).next_chain(1).advance(Deadline(0))


def _try_rules() -> None:
    from stagger_pyomo.engine.plan_search import annealer_for

    problem = Problem(Instance([2, 2], [1, 1]), rules=(MaxDeliveries(1),))
    annealer_for(problem, 100, 0, None).next_chain(1).advance(Deadline(0))


def _try_proof() -> None:
    Proof(Instance([2, 2], [1, 1]), eliminate_within([2], 100)).advance(Deadline())
