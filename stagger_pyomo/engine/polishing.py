"""Improves a plan with real shifts by LP, keeping the sequence of its deliveries."""

import math
import random
from collections.abc import Sequence
from dataclasses import dataclass
from fractions import Fraction
from itertools import pairwise

from stagger_pyomo.arithmetic.exact import Exact
from stagger_pyomo.core.instance import Instance
from stagger_pyomo.core.plan import DECIMALS, Plan, in_decimals
from stagger_pyomo.core.problem import CONTINUOUS, RESTRICTIONS, Scope
from stagger_pyomo.core.reductions import Reduction
from stagger_pyomo.engine.run import Run
from stagger_pyomo.peak.phases import peaks_by_phase, seconds_per_phase
from stagger_pyomo.support.deadline import Deadline

_SCOPE = Scope("polishing", RESTRICTIONS, CONTINUOUS)
_NUDGE = Fraction(1, 10 ** (DECIMALS + 6))


@dataclass(frozen=True)
class PolishParams:
    """How large the LP may be, and how often it is solved again with no gain."""

    max_phases: int = 300
    patience: int = 4
    seconds_per_item: float = 5e-5


_PARAMS = PolishParams()


def can_polish(run: Run, seconds: float) -> bool:
    """Whether a round of the LP polish suits the problem, and is likely to end in `seconds`."""
    return _SCOPE.fits(run.problem) and len(run.instance) * _PARAMS.seconds_per_item < seconds


def polish(run: Run, reduction: Reduction, deadline: Deadline) -> None:
    """Improve the run's best plan by LP, again and again with its ties in a new random sequence."""
    instance = reduction.instance
    most = min(_PARAMS.max_phases, int(run.evaluation_seconds / 8 / seconds_per_phase(instance)))
    if most < 2:
        return
    rng = random.Random(run.options.seed)
    failures = 0
    while run.best and failures < _PARAMS.patience and not run.is_over:
        if deadline.expired or not can_polish(run, deadline.remaining):
            return
        before = run.peak
        shifts = reduction.lower(run.best.plan.shifts)
        phases = _phases(instance, shifts, most, rng)
        is_apt = 1 < len(phases) <= 2 * most
        if not is_apt or (moved := _moved(run, instance, shifts, phases, deadline)) is None:
            return
        run.propose(reduction.lift(in_decimals(instance, moved)), "polish")
        failures = 0 if run.peak < before * (1 - Fraction(1, 10**7)) else failures + 1


def _phases(
    instance: Instance, shifts: Sequence[Exact], most: int, rng: random.Random
) -> list[tuple[Exact, list[int]]]:
    """Return the phases of the deliveries in sequence, each with the positions of its items.

    Items that coincide are nudged apart, into about `most` groups in all. Restricted ones stay.
    """
    unit = math.gcd(*instance.by_interval)
    together: dict[Exact, list[int]] = {}
    for i, shift in enumerate(shifts):
        together.setdefault(shift % unit, []).append(i)
    phases: list[tuple[Exact, list[int]]] = []
    spare = max(0, most - len(together))
    for phase, members in sorted(together.items()):
        free = [i for i in members if i not in instance.restrictions]
        rng.shuffle(free)
        parts = min(len(free), 1 + spare * len(members) // len(instance))
        pinned = [i for i in members if i in instance.restrictions]
        groups = [free[k::parts] for k in range(parts)]
        if pinned:
            groups.insert(0, pinned)
        phases += [(phase + k * _NUDGE, group) for k, group in enumerate(groups)]
    return phases


def _moved(
    run: Run,
    instance: Instance,
    shifts: Sequence[Exact],
    phases: list[tuple[Exact, list[int]]],
    deadline: Deadline,
) -> list[Exact] | None:
    """Return the shifts after the LP has moved each phase, or None if it found no solution."""
    from stagger_pyomo.engine.model_stage import solve_stage
    from stagger_pyomo.formulations.polish import polish_spec

    unit = math.gcd(*instance.by_interval)

    def placed(times: Sequence[Exact]) -> list[Exact]:
        result = list(shifts)
        for time, (_, members) in zip(times, phases, strict=True):
            for i in members:
                result[i] = (shifts[i] - shifts[i] % unit + time) % instance.intervals[i]
        return result

    times = [time for time, _ in phases]
    pinned = {k for k, (_, members) in enumerate(phases) if members[0] in instance.restrictions}
    items = zip(instance.quantities, instance.intervals, strict=True)
    rates = [float(quantity * unit / interval) for quantity, interval in items]
    spec = polish_spec(
        highest=peaks_by_phase(Plan(instance, placed(times))),
        demand=[sum(rates[i] for i in members) for _, members in phases],
        room=[float((b - a) / unit) for a, b in pairwise([*times, times[0] + unit])],
        pinned=pinned,
    )
    values = solve_stage(run, "polish", spec, seconds=deadline.remaining, threads=1).values
    if values is None:
        return None
    moves = {k: Fraction(move) * unit for k, move in values["move"].items() if k not in pinned}
    return placed([time + moves.get(k, 0) for k, time in enumerate(times)])
