"""`replay`: what the warehouse sees when a calendar meets real or drawn demand."""

import datetime
import logging
from dataclasses import replace
from typing import TYPE_CHECKING, Any, Literal, get_args

import numpy as np

from stagger_pyomo.dated.draws import DeviationDraws, Draws, HistoryDraws, KnownDemand
from stagger_pyomo.dated.simulation import simulate
from stagger_pyomo.dated.uncertainty import DRAWS
from stagger_pyomo.io.meaning.options import ReadOptions
from stagger_pyomo.planning.calendar import Calendar
from stagger_pyomo.planning.inventory import Floats
from stagger_pyomo.planning.replay import DemandSource, Policy, Replay
from stagger_pyomo.replaying.conclusion import SiteRun, replay_of
from stagger_pyomo.replaying.inputs import ReplaySite, read_replay_sites
from stagger_pyomo.support.checks import require_choice, require_number
from stagger_pyomo.support.errors import InputError, TooLargeError

if TYPE_CHECKING:
    import pandas as pd

    from stagger_pyomo.core.instance import Instance
    from stagger_pyomo.core.plan import Plan
    from stagger_pyomo.io.files import PathLike

_MOST_DRAWN_DAYS = 50_000_000
_AGREEMENT = 1e-4
"""The share of the peak by which a calendar's own figures may differ from its planned demand."""

_log = logging.getLogger(__name__)


def replay(
    items: "PathLike | pd.DataFrame | Instance | Plan",
    calendar: "PathLike | pd.DataFrame | Calendar",
    *,
    sales: "PathLike | pd.DataFrame | None" = None,
    history: "PathLike | pd.DataFrame | None" = None,
    forecast: "PathLike | pd.DataFrame | None" = None,
    policy: Policy = "top-up",
    compare: "Literal['today'] | PathLike | pd.DataFrame | Calendar | None" = None,
    capacity: float | None = None,
    draws: int = DRAWS,
    seed: int = 0,
    start_date: datetime.date | str | None = None,
    until: datetime.date | str | None = None,
    by: str | None = None,
    **reading: Any,
) -> Replay:
    """Run a calendar day by day, and return the space that it needs and the demand that it meets.

    The demand is the sales; or is drawn, from a history or from the table's deviation of demand;
    or else is as planned. Demand that is not met is lost.

    Args:
        items: The item table, which is read as by `schedule`.
        calendar: What `schedule` or `calendar` returned, or its table.
        sales: What was sold on the calendar's dates, long or wide.
        history: Sales on any dates. Their errors are drawn, a whole week at a time.
        forecast: The demand that the calendar was planned for, if that is not steady.
        policy: "top-up" has a delivery restore its `stock_after`, whatever the pack size or the
            minimum order; "fixed" leaves it as written.
        compare: A second calendar to run on the same demand, or "today" for today's dates.
        capacity: The space that there is, at each site.
        draws: How many times the demand is drawn.
        seed: Seeds the draws.
        start_date: The morning on which the stock was counted. By default, the calendar's.
        until: The last date. By default, the last that the calendar supplies and the sales cover.
        by: The column that names each item's site.
        **reading: The options of `read`.

    Returns:
        The peak, the fill rate and the items that ran out. `write` saves them as .json.

    Raises:
        InputError: A table or an option is wrong, or the replay is too large.
    """
    require_choice("policy", policy, get_args(Policy))
    require_number("number of draws", draws, at_least=1, whole=True)
    require_number("seed", seed, at_least=0, whole=True)
    if capacity is not None:
        require_number("capacity", capacity, above=0)
    if capacity == np.inf:
        raise InputError("the capacity must be finite")
    if sales is not None and history is not None:
        raise InputError("--sales and --history exclude each other")
    is_today = isinstance(compare, str) and compare == "today"
    sites = read_replay_sites(
        items,
        [calendar] if compare is None or is_today else [calendar, compare],
        ReadOptions(start_date=start_date, **reading),
        until=until,
        forecast=forecast,
        sales=history if sales is None else sales,
        is_history=history is not None,
        with_today=is_today,
        by=by,
    )
    days = sum(site.inventory.days for site in sites.values())
    source: DemandSource = "history" if history is not None else "sales"
    if sales is None and history is None:
        varies = any(
            site.deviations is not None and site.deviations.any() for site in sites.values()
        )
        source = "deviation" if varies else "planned"
    if source in ("history", "deviation") and draws * days > _MOST_DRAWN_DAYS:
        raise TooLargeError(f"on these dates, --draws can be at most {_MOST_DRAWN_DAYS // days:,}")
    demands = [_draws(site, source, draws, seed, k) for k, site in enumerate(sites.values())]
    first, *others = (
        replay_of(
            {
                zone: _run(site, k, demand, policy, source)
                for (zone, site), demand in zip(sites.items(), demands, strict=True)
            },
            policy,
            source,
            capacity,
        )
        for k in range(1 + (compare is not None))
    )
    for other in others:
        zones = {
            name: replace(own, compared=other.zones[name]) for name, own in first.zones.items()
        }
        first = replace(first, compared=other, zones=zones)
    return first


def _draws(site: ReplaySite, source: DemandSource, count: int, seed: int, number: int) -> Draws:
    """Return the demand at a site. All sites draw the same weeks, and their own deviations."""
    means = site.inventory.demand
    if site.sales is not None:
        is_drawn = source == "history"
        return HistoryDraws(means, site.sales, count, seed) if is_drawn else KnownDemand(site.sales)
    if source == "planned" or site.deviations is None:
        return KnownDemand(means)
    return DeviationDraws(means, site.deviations, count, seed + (number << 64))


def _run(
    site: ReplaySite, calendar: int, demand: Draws, policy: Policy, source: DemandSource
) -> SiteRun:
    """Simulate one of a site's calendars, and find its planned stock if the inputs show that."""
    deliveries, inventory = site.calendars[calendar], site.inventory
    written, restored = (
        simulate(deliveries, inventory, KnownDemand(inventory.demand), top_up=top_up).levels[:, 0]
        for top_up in (False, True)
    )
    planned: Floats | None = written
    if abs(written - restored).max() > _AGREEMENT * restored.max():
        planned = None
        if source != "sales":
            _log.warning(
                "the calendar was planned for another demand or stock than this; "
                "pass the --forecast and the --start-date that it was made with"
            )
    found = simulate(deliveries, inventory, demand, top_up=policy == "top-up")
    return SiteRun(inventory, found, planned, len(inventory.within(deliveries)))
