"""A MILP over a few freed items, with all the others fixed where the best plan has them."""

import math
import random

from stagger_pyomo.core.instance import Instance, derived
from stagger_pyomo.core.reductions import Reduction
from stagger_pyomo.core.shifts import ShiftSet
from stagger_pyomo.formulations.staggering import Staggering, read_shifts
from stagger_pyomo.methods.run import Run
from stagger_pyomo.methods.solving import solve_stage

_FREED = 10
_NONZEROS_PER_SECOND = 10_000


def free_a_few(run: Run, reduction: Reduction, rng: random.Random, seconds: float) -> None:
    """Solve one neighbourhood. Its bound says nothing about the instance, and is not used."""
    if run.best is None:
        return
    instance, shifts = reduction.instance, reduction.lower(run.best.plan.shifts)
    freed = _related_items(instance, rng)
    fixed = {i: ShiftSet.of([shift]) for i, shift in enumerate(shifts) if i not in freed}
    allowed = {**instance.restrictions, **fixed}
    narrowed = derived(instance.intervals, instance.quantities, instance.items, allowed)
    model = Staggering(narrowed, horizon=run.options.horizon, scaled=True)
    if model.nonzeros is None or model.nonzeros > _NONZEROS_PER_SECOND * seconds:
        return
    start = model.start(shifts)
    outcome = solve_stage(
        run, "neighbourhood", model.spec(), seconds=seconds, start=start, threads=1
    )
    if outcome.values is not None:
        run.propose(reduction.lift(read_shifts(narrowed, outcome.values)), "neighbourhood")


def _related_items(instance: Instance, rng: random.Random) -> set[int]:
    """Items drawn so as to share many factors with one of them."""
    restricted = instance.restrictions
    movable = [i for i in range(len(instance)) if i not in restricted or restricted[i].count > 1]
    centre = instance.intervals[rng.choice(movable)] if movable else 1
    movable.sort(key=lambda i: rng.expovariate(1) * (1 / math.gcd(centre, instance.intervals[i])))
    return set(movable[:_FREED])
