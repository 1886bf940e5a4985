"""The highest level at each phase of a plan with real shifts."""

import math

from stagger_pyomo.arithmetic.elimination import eliminate
from stagger_pyomo.core.instance import Instance
from stagger_pyomo.core.plan import Plan
from stagger_pyomo.peak.costs import table_seconds
from stagger_pyomo.peak.curve import curves_of
from stagger_pyomo.peak.params import ROUTES
from stagger_pyomo.peak.tables import Sampler, maximum_of, run_steps


def seconds_per_phase(instance: Instance) -> float:
    """Estimate the seconds to evaluate one phase. Infinite where the tables would be too large."""
    unit = math.gcd(*instance.by_interval)
    moduli = [interval // unit for interval in instance.by_interval]
    elimination = eliminate(moduli, ROUTES.max_cells) if sum(moduli) <= ROUTES.max_cells else None
    if elimination is None:
        return math.inf
    return table_seconds(elimination.cells, sum(moduli), len(elimination.moduli))


def peaks_by_phase(plan: Plan) -> list[float]:
    """Return the highest level at each distinct shift modulo the intervals' gcd, in order."""
    curves, _ = curves_of(plan)
    sampler = Sampler(curves, math.gcd(*(curve.period for curve in curves)))
    elimination = eliminate(sampler.moduli, ROUTES.max_cells)
    assert elimination is not None
    return [
        maximum_of(elimination, run_steps(elimination, sampler.at_phase(rank)))
        * float(sampler.scale)
        for rank in range(len(sampler.phases))
    ]
