"""From the simulations of one calendar, at one site or several, to a `Replay`."""

from collections.abc import Mapping
from typing import Any, NamedTuple

import numpy as np

from stagger_pyomo.dated.simulation import Simulation
from stagger_pyomo.dated.uncertainty import CONFIDENCE, enough_space
from stagger_pyomo.planning.inventory import Floats, Inventory
from stagger_pyomo.planning.replay import DemandSource, LostSales, Policy, Replay

_ROUNDING = 1e-9


class SiteRun(NamedTuple):
    """One calendar's simulation at one site."""

    inventory: Inventory
    simulation: Simulation
    planned: Floats | None
    """By day, the stock if demand is as planned."""
    deliveries: int


def replay_of(
    runs: Mapping[str, SiteRun], policy: Policy, demand: DemandSource, capacity: float | None
) -> Replay:
    """Return the figures of some zones, with those of each. Without zones, there is one: ""."""

    def total_of(own: Mapping[str, SiteRun], **more: Any) -> Replay:
        figures = _space_figures(list(own.values()), capacity) | _service_figures(own)
        return Replay(policy=policy, demand=demand, capacity=capacity, **figures, **more)

    return total_of(runs, zones={name: total_of({name: run}) for name, run in runs.items() if name})


def _space_figures(runs: list[SiteRun], capacity: float | None) -> dict[str, Any]:
    """Return the dates and the levels of a `Replay`, by their field names."""
    inventory = runs[0].inventory
    peaks = np.array([run.simulation.levels.max(axis=0) for run in runs])
    levels = np.sum([run.simulation.levels for run in runs], axis=0)
    low, median, high = np.quantile(levels, [1 - CONFIDENCE, 0.5, CONFIDENCE], axis=1).tolist()
    dates = list(map(inventory.date_of, range(inventory.days)))
    by_date = {"date": dates, "stock": median, "low": low, "high": high}
    plans = [run.planned for run in runs if run.planned is not None]
    if is_planned := len(plans) == len(runs):
        by_date["planned"] = np.sum(plans, axis=0).tolist()
    is_over = None if capacity is None else (peaks > capacity * (1 + _ROUNDING)).any(axis=0)
    at_peak = int((levels[:, 0] >= peaks[0, 0] * (1 - _ROUNDING)).argmax())
    return {
        "start": dates[0],
        "until": dates[-1],
        "deliveries": sum(run.deliveries for run in runs),
        "peak": float(np.median(peaks, axis=1).sum()),
        "peak_date": dates[at_peak] if peaks.size == 1 else None,
        "planned_peak": float(np.max(plans, axis=1).sum()) if is_planned else None,
        "space_to_plan_for": sum(map(enough_space, peaks)) if peaks.shape[1] > 1 else None,
        "chance_over_capacity": None if is_over is None else float(is_over.mean()),
        "peaks": peaks.sum(axis=0),
        "by_date": by_date,
    }


def _service_figures(runs: Mapping[str, SiteRun]) -> dict[str, Any]:
    """Return the fill rate, the service level and the shortages of a `Replay`."""
    sizes = np.concatenate([run.inventory.unit_sizes for run in runs.values()])
    sold, lost, gaps, stockouts = np.hstack([run.simulation[1:] for run in runs.values()])
    names = [(item, zone or None) for zone, run in runs.items() for item in run.inventory.items]
    worst = np.argsort(-lost * sizes, kind="stable")[: np.count_nonzero(lost)].tolist()
    return {
        "fill_rate": float(1 - sizes @ lost / (sizes @ (sold + lost))) if worst else 1.0,
        "service_level": float(1 - stockouts.sum() / gaps.sum()),
        "shortages": tuple(
            LostSales(
                *names[i], *map(float, (lost[i], sold[i] / (sold[i] + lost[i]), stockouts[i]))
            )
            for i in worst
        ),
    }
