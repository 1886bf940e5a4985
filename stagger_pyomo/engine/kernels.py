"""Loads the compiled kernels. That is start-up, so it is not counted against the time limit."""

import logging
import subprocess
import sys
import threading
import time
from collections.abc import Callable, Iterator, Sequence
from contextlib import ExitStack, contextmanager
from typing import Any, NamedTuple

from stagger_pyomo.arithmetic.elimination import eliminate_within
from stagger_pyomo.core.instance import Instance
from stagger_pyomo.core.problem import Problem
from stagger_pyomo.engine.base_run import BaseRun
from stagger_pyomo.engine.plan_search import annealer_for
from stagger_pyomo.engine.run import Run
from stagger_pyomo.rules import MaxDeliveries
from stagger_pyomo.search.annealing import soft_peak
from stagger_pyomo.search.annealing.layout import SCOPE
from stagger_pyomo.search.branching import walk
from stagger_pyomo.search.branching.proof import Proof
from stagger_pyomo.search.cache import has_cache, needs_compiling
from stagger_pyomo.support.deadline import Deadline

_LOG = logging.getLogger("stagger_pyomo")
_NO_CACHE = "No folder for its cache is writable, so every run does. Set NUMBA_CACHE_DIR to one."
_TWO_ITEMS = Instance([2, 2], [1, 1])


class Kernel(NamedTuple):
    """A compiled entry point, with a module-level function that calls it on a tiny input."""

    name: str
    entry: Any
    trial: Callable[[], None]


_loaded: set[Kernel] = set()
_lock = threading.Lock()


def load_kernels(run: Run, *, proofs: bool, plans: bool = True) -> None:
    """Load the branch and bound if `proofs`, and the search for the run's problem if `plans`."""
    proof = Kernel("the search", walk.explore, _try_proof)
    load_compiled(run, [proof] * proofs + [search_kernel(run.problem)] * plans)


def load_compiled(run: BaseRun[Any], kernels: Sequence[Kernel]) -> None:
    """Read kernels from numba's cache, or compile them, while the run's clock stands still.

    Where several have to be compiled, a second process takes the last.
    """
    with run.deadline.paused(), _lock, ExitStack() as stack:
        cold = [kernel for kernel in kernels if needs_compiling(kernel.entry)]
        if cold:
            later = "Later runs reuse it." if has_cache(cold[-1].entry) else _NO_CACHE
            _LOG.warning("Compiling %s, which takes a while. %s", cold[-1].name, later)
        helper = None
        if len(cold) > 1 and run.options.cores > 1 and has_cache(cold[-1].entry):
            helper = stack.enter_context(_in_another_process(cold[-1].trial))
        for kernel in (kernel for kernel in kernels if kernel not in _loaded):
            with run.stage("load-kernels"):
                if helper is not None and kernel is cold[-1]:
                    while helper.poll() is None and not run.deadline.cancelled:
                        time.sleep(0.02)
                if not run.deadline.cancelled:
                    kernel.trial()
                    _loaded.add(kernel)


def search_kernel(problem: Problem) -> Kernel:
    """Return the kernel of the annealer that fits the problem."""
    if SCOPE.fits(problem):
        return Kernel("the search", soft_peak.run_sweeps, _try_search)
    from stagger_pyomo.search.rules import sweeps

    if problem.terms is not None:
        return Kernel("the search for objectives", sweeps.run_sweeps_with_terms, _try_terms)
    return Kernel("the search for rules", sweeps.run_sweeps, _try_rules)


@contextmanager
def _in_another_process(trial: Callable[[], None]) -> Iterator[subprocess.Popen[bytes] | None]:
    """Run a trial in a new process, to fill the cache. If that fails, it simply compiles here."""
    code = f"import sys; sys.path[:] = {list(map(str, sys.path))!r}; "
    code += f"import {trial.__module__} as kernels; kernels.{trial.__name__}()"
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


def _sweep_once(problem: Problem) -> None:
    """Make one sweep of the problem's annealer, which loads or compiles its kernel."""
    annealer_for(problem, 100, 0, None).next_chain(1).advance(Deadline(0))


def _try_search() -> None:
    """Load the plain annealer, by running it on two items."""
    _sweep_once(Problem(_TWO_ITEMS))


def _try_rules() -> None:
    """Load the annealer for rules, by running it on two items."""
    _sweep_once(Problem(_TWO_ITEMS, rules=(MaxDeliveries(1),)))


def _try_terms() -> None:
    """Load the annealer for a user's terms, by running it on two items."""
    from stagger_pyomo.search.rules.network_layout import peak_as_terms

    _sweep_once(Problem(_TWO_ITEMS, terms=peak_as_terms(_TWO_ITEMS)))


def _try_proof() -> None:
    """Load the branch and bound, by running it on two items."""
    Proof(_TWO_ITEMS, eliminate_within([2], 100)).advance(Deadline())
