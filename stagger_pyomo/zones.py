"""`solve_zones`: plan each site apart, within one time limit."""

import logging
from collections.abc import Mapping
from os import PathLike
from pathlib import Path
from typing import Any

from stagger_pyomo.core.instance import Instance
from stagger_pyomo.core.plan import Plan
from stagger_pyomo.core.result import Result
from stagger_pyomo.engine.zone_turns import solve_in_turn
from stagger_pyomo.orchestrator import solve
from stagger_pyomo.planning.zones import ZoneResults
from stagger_pyomo.rules import listed
from stagger_pyomo.support.checks import require_number
from stagger_pyomo.support.errors import InputError
from stagger_pyomo.support.wording import some

_log = logging.getLogger(__name__)


def solve_zones(
    zones: Mapping[str, Instance],
    *,
    time_limit: float = 10.0,
    start: Mapping[str, Plan] | None = None,
    keep_models: str | PathLike[str] | None = None,
    **options: Any,
) -> ZoneResults:
    """Find a plan for each zone. After Ctrl-C, the zones that are left get a first plan each.

    Args:
        zones: The items of each zone, as from `read_zones`.
        time_limit: Seconds for all. Small zones go first, and pass on the time that they leave.
        start: Today's plan of each zone that has one.
        keep_models: A folder, in which each zone gets one that is numbered from 1.
        **options: The other arguments of `solve`. A rule holds in each zone on its own.

    Returns:
        The result of each zone, and their sums.

    Raises:
        StaggerError: As from `solve`, with the name of the zone.
    """
    if not isinstance(zones, Mapping) or not all(isinstance(z, Instance) for z in zones.values()):
        raise InputError("expected an Instance for each zone; use read_zones(path, by)")
    if start is not None and not (isinstance(start, Mapping) and start.keys() & zones.keys()):
        raise InputError("the start has a plan for none of the zones, which it must name alike")
    if start is not None and (lacking := [name for name in zones if name not in start]):
        _log.warning("the start has no plan for %s", some(list(map(str, lacking))))
    require_number("time limit", time_limit, above=0)
    options["rules"] = listed(options.get("rules"))
    numbers = {name: str(number) for number, name in enumerate(zones, start=1)}

    def solve_zone(name: str, seconds: float) -> Result:
        return solve(
            zones[name],
            time_limit=seconds,
            start=start.get(name) if start else None,
            keep_models=None if keep_models is None else Path(keep_models, numbers[name]),
            **options,
        )

    sizes = {name: len(zone) for name, zone in zones.items()}
    return ZoneResults(solve_in_turn(sizes, time_limit, solve_zone))
