"""`schedule`: the deliveries with the lowest peak on real dates, from real demand."""

import datetime
from collections.abc import Callable, Iterable
from dataclasses import replace
from functools import partial
from typing import TYPE_CHECKING, Any

from stagger_pyomo.core.result import Progress
from stagger_pyomo.core.rule import Rule
from stagger_pyomo.engine.dated import solve_dated
from stagger_pyomo.engine.options import Options
from stagger_pyomo.engine.zone_turns import solve_in_turn
from stagger_pyomo.planning.paths import DatedSolution
from stagger_pyomo.planning.schedule import Schedule
from stagger_pyomo.scheduling.conclusion import added_up, schedule_of
from stagger_pyomo.scheduling.inputs import read_sites
from stagger_pyomo.solvers import Solver, get_solver
from stagger_pyomo.support.errors import NotApplicableError

if TYPE_CHECKING:
    import pandas as pd

    from stagger_pyomo.core.instance import Instance
    from stagger_pyomo.core.plan import Plan
    from stagger_pyomo.io.files import PathLike


def schedule(
    items: "PathLike | pd.DataFrame | Instance | Plan",
    start_date: datetime.date | str,
    until: datetime.date | str,
    *,
    forecast: "PathLike | pd.DataFrame | None" = None,
    open_orders: Any = None,
    closed: Any = None,
    weekdays: str | Iterable[int | str] | None = None,
    interval_tolerance: float | str = 0.0,
    rules: Iterable[Rule] | Rule | None = None,
    trucks: str | None = None,
    pack_size: float | None = None,
    service_level: float | str | None = None,
    capacity: float | None = None,
    by: str | None = None,
    time_limit: float = 10.0,
    gap: float = 0.0,
    seed: int = 0,
    threads: int | None = None,
    iterations: int | None = None,
    solver: str | Solver = "highs",
    callback: Callable[[Progress], None] | None = None,
    **reading: Any,
) -> Schedule:
    """Date every delivery so that the peak stock is low, and prove how low it can be.

    Args:
        items: The item table. Its stock on hand or last deliveries, safety stock, pack size,
            minimum order, lead time, delivery days and deviation of demand go by their headers.
        start_date: The first date, on whose morning the stock was counted.
        until: The last date.
        forecast: The demand by day, week or month, long or wide. Without it, demand is steady.
        open_orders: A table of the orders on their way, an earlier calendar, or a list of both.
        closed: The days with no deliveries: a date, a table of dates, an .ics file or a country's
            code such as "GB" or "DE-BY"; or a list of these.
        weekdays: The days on which any item may arrive, as in "Mon-Fri".
        interval_tolerance: The share by which each gap may differ from the item's interval. There
            are then no more deliveries than today.
        rules: As in `solve`. They hold on every date. `MaxMoves` counts from the earlier calendar,
            or else from today's dates.
        trucks: A column such as the supplier. `MaxDeliveries` then counts its items as one.
        pack_size: The pack of every item that has none. With 1, all quantities are whole.
        service_level: The chance that an item lasts from one delivery to the next. It raises the
            safety stocks, and needs the deviation of demand.
        capacity: The space that there is. The result says whether the stock fits.
        by: The column that names each item's site. Rules and capacity hold in each.
        time_limit: Seconds of search, for all the sites.
        gap: As in `solve`.
        seed: As in `solve`.
        threads: As in `solve`.
        iterations: As in `solve`.
        solver: As in `solve`.
        callback: As in `solve`.
        **reading: The options of `read`.

    Returns:
        The calendar, which `write` saves and `replay` runs, with its peak, its bound, and the
        comparison with today's dates.

    Raises:
        InputError: A table or an option is wrong, or the problem is too large.
        InfeasibleError: It is proven that no calendar keeps the rules.
        NoPlanError: None that keeps them was found in time.
    """
    options = Options(time_limit, gap, seed=seed, threads=threads, iterations=iterations)
    back_end = get_solver(solver)
    sites = read_sites(
        items,
        start_date,
        until,
        forecast=forecast,
        open_orders=open_orders,
        closed=closed,
        weekdays=weekdays,
        interval_tolerance=interval_tolerance,
        rules=rules,
        trucks=trucks,
        pack_size=pack_size,
        service_level=service_level,
        capacity=capacity,
        by=by,
        **reading,
    )

    def solve_site(name: str, seconds: float) -> DatedSolution:
        own = replace(options, time_limit=seconds)
        return solve_dated(sites[name].problem, own, back_end, callback)

    sizes = {name: len(site.problem.items) for name, site in sites.items()}
    solutions = solve_in_turn(sizes, time_limit, solve_site)
    zones = {name: schedule_of(site, solutions[name], seed) for name, site in sites.items()}
    return zones[""] if by is None else added_up(zones)


def schedule_model(
    items: "PathLike | pd.DataFrame | Instance | Plan",
    start_date: datetime.date | str,
    until: datetime.date | str,
    **inputs: Any,
) -> Any:
    """Build the Pyomo model of a schedule, to change, to `export` or to `solve`.

    Args:
        items: As in `schedule`.
        start_date: As in `schedule`.
        until: As in `schedule`.
        **inputs: Those of `schedule` that describe the problem, except `by`.

    Returns:
        A concrete model. `solve(model)` returns its `Schedule`.

    Raises:
        InputError: As in `schedule`.
    """
    from stagger_pyomo.modelling.schedule import build_schedule

    if inputs.get("by") is not None:
        raise NotApplicableError("a model is that of one site; build one from each site's rows")
    site = read_sites(items, start_date, until, **inputs)[""]
    return build_schedule(site.problem, partial(schedule_of, site))
