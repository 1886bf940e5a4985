"""The highest level at each phase of a plan with real shifts."""

import math

from stagger_pyomo.arithmetic.elimination import eliminate
from stagger_pyomo.core.instance import Instance
from stagger_pyomo.core.plan import Plan
from stagger_pyomo.peak.costs import table_seconds
from stagger_pyomo.peak.tables import Grid, maximum_of, run_steps
from stagger_pyomo.peak.wave import waves_of

_MAX_CELLS = 20_000_000


def seconds_per_phase(instance: Instance) -> float:
    """The estimated cost of one phase. Infinite where the tables would be too large."""
    unit = math.gcd(*instance.by_interval)
    moduli = [interval // unit for interval in instance.by_interval]
    elimination = eliminate(moduli, _MAX_CELLS) if sum(moduli) <= _MAX_CELLS else None
    if elimination is None:
        return math.inf
    return table_seconds(elimination.cells, sum(moduli), len(elimination.moduli))


def peaks_by_phase(plan: Plan) -> list[float]:
    """For each distinct shift modulo the gcd of the intervals, in order, its highest level."""
    waves, _ = waves_of(plan)
    grid = Grid(waves, math.gcd(*(wave.period for wave in waves)))
    elimination = eliminate(grid.moduli, _MAX_CELLS)
    assert elimination is not None
    return [
        maximum_of(elimination, run_steps(elimination, grid.at_phase(rank))) * float(grid.scale)
        for rank in range(len(grid.phases))
    ]
