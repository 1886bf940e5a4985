"""Loads the compiled kernels. That is start-up, so it is not counted against the time limit."""

import threading
import time
from collections.abc import Callable

from stagger_pyomo.core.deadline import Deadline
from stagger_pyomo.core.elimination import eliminate_within
from stagger_pyomo.core.instance import Instance
from stagger_pyomo.core.problem import Problem
from stagger_pyomo.engine.run import Run
from stagger_pyomo.rules import MaxDeliveries

_loaded: set[Callable[[], None]] = set()
_lock = threading.Lock()


def load_kernels(run: Run, *, proofs: bool) -> None:
    """Compile the search, and the branch and bound if asked, or read them from numba's cache."""
    began = time.monotonic()
    with _lock:
        from stagger_pyomo.search.annealing.layout import SCOPE

        wanted = [_try_search if SCOPE.fits(run.problem) else _try_rules, *[_try_proof] * proofs]
        for trial in (trial for trial in wanted if trial not in _loaded):
            if not run.deadline.cancelled:
                with run.stage("load-kernels"):
                    trial()
                _loaded.add(trial)
    run.deadline.extend(time.monotonic() - began)


def _try_search() -> None:
    from stagger_pyomo.search.annealing.annealer import Annealer
    from stagger_pyomo.search.annealing.layout import Layout

    Annealer(Layout(Instance([2, 2], [1, 1]), None, 100), 0).next_chain(1).advance(Deadline(0))


def _try_rules() -> None:
    from stagger_pyomo.engine.plan_search import annealer_for

    problem = Problem(Instance([2, 2], [1, 1]), rules=(MaxDeliveries(1),))
    annealer_for(problem, 100, 0, None).next_chain(1).advance(Deadline(0))


def _try_proof() -> None:
    from stagger_pyomo.search.branching.proof import Proof

    Proof(Instance([2, 2], [1, 1]), eliminate_within([2], 100)).advance(Deadline())
