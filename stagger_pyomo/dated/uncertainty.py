"""What uncertain demand asks of a plan: safety stock, and more space than the planned peak."""

from collections.abc import Sequence

import numpy as np

from stagger_pyomo.dated.draws import DeviationDraws, skewness
from stagger_pyomo.dated.simulation import simulate
from stagger_pyomo.planning.calendar import Delivery
from stagger_pyomo.planning.inventory import Floats, Inventory
from stagger_pyomo.support.checks import require_number
from stagger_pyomo.support.errors import InputError

CONFIDENCE = 0.95
"""The share of the draws in which the space to plan for is enough."""
DRAWS = 1000
_LEAST_DRAWS, _MOST_CELLS = 200, 600_000_000


def safety_stocks_for(
    service_level: float, mean_demand: Floats, deviations: Floats, days: Floats
) -> Floats:
    """Return the safety stocks with which items last for `days`, with the chance `service_level`.

    That is z·σ·√days, where σ is the deviation of one day's demand, and `days` the longest gap plus
    the lead time. Where σ is large beside the mean, demand is skewed, and z is raised to match.
    """
    from scipy.special import gammaincinv, ndtri

    require_number("service level", service_level)
    if not 0.5 <= service_level < 1:
        raise InputError(
            f"the service level must be at least 0.5 and below 1, such as 0.95, not {service_level}"
        )
    skew, z = skewness(mean_demand, deviations), np.full(len(deviations), ndtri(service_level))
    skewed = skew > 1e-6
    shape = 4 * np.maximum(days, 1)[skewed] / skew[skewed] ** 2
    z[skewed] = np.maximum(z[skewed], (gammaincinv(shape, service_level) - shape) / np.sqrt(shape))
    stocks: Floats = z * deviations * np.sqrt(days)
    return stocks


def space_to_plan_for(
    deliveries: Sequence[Delivery], inventory: Inventory, deviations: Floats, seed: int = 0
) -> float:
    """Return the space that is enough in 95% of the draws of demand, if deliveries are top-ups."""
    count = min(DRAWS, max(_LEAST_DRAWS, _MOST_CELLS // inventory.demand.size))
    draws = DeviationDraws(inventory.demand, deviations, count, seed)
    return enough_space(simulate(deliveries, inventory, draws, top_up=True).levels.max(axis=0))


def enough_space(peaks: Floats) -> float:
    """Return the level that the peak of a fresh draw stays under with the chance `CONFIDENCE`."""
    return float(np.quantile(peaks, CONFIDENCE, method="weibull"))
