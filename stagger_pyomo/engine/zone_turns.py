"""Solves several zones in turn, within one time limit."""

import math
from collections.abc import Callable, Iterator, Mapping
from contextlib import contextmanager
from dataclasses import replace
from typing import TypeVar

from stagger_pyomo.core.result import START_UP, Result
from stagger_pyomo.engine.base_run import STOPPED_WITHOUT_PLAN
from stagger_pyomo.planning.paths import DatedSolution
from stagger_pyomo.planning.zones import in_zone
from stagger_pyomo.support.errors import NoPlanError

_R = TypeVar("_R", Result, DatedSolution)

_LEAST_SECONDS = 0.01


def solve_in_turn(
    sizes: Mapping[str, int], time_limit: float, solve: Callable[[str, float], _R]
) -> dict[str, _R]:
    """Return `solve(zone, seconds)` for each zone, whose number of items is in `sizes`.

    Small zones go first, and pass on the time that they leave. After Ctrl-C, the zones that are
    left get a first plan each.
    """
    waiting = sorted(sizes, key=sizes.__getitem__, reverse=True)
    weight, left = math.fsum(map(math.sqrt, sizes.values())), time_limit
    results: dict[str, _R] = {}
    is_stopped = False
    while waiting:
        name = waiting[-1]
        own = math.sqrt(sizes[name])
        seconds = 0.0 if is_stopped else left * min(own / weight, 1)
        try:
            with in_zone(name), _reporting_a_stop(is_stopped):
                result = solve(name, max(seconds, min(_LEAST_SECONDS, time_limit)))
        except KeyboardInterrupt:
            if not results or is_stopped:
                raise
            is_stopped = True
            continue
        is_stopped |= result.stop_reason == "interrupted"
        is_cut_short = is_stopped and result.stop_reason == "time_limit"
        results[name] = replace(result, stop_reason="interrupted") if is_cut_short else result
        left -= result.seconds - sum(s.seconds for s in result.trace if s.stage in START_UP)
        weight -= own
        waiting.pop()
    return {name: results[name] for name in sizes}


@contextmanager
def _reporting_a_stop(is_stopped: bool) -> Iterator[None]:
    """Reword a block's NoPlanError to blame the interrupt, not the rules, if `is_stopped`."""
    try:
        yield
    except NoPlanError:
        if not is_stopped:
            raise
        raise NoPlanError(STOPPED_WITHOUT_PLAN) from None
