"""`stagger evaluate`."""

from pathlib import Path
from typing import Annotated

import typer

import stagger_pyomo as sp
from stagger_pyomo.cli import common
from stagger_pyomo.cli.common import flag
from stagger_pyomo.cli.dated import CalendarFlags


def evaluate(
    plan: Annotated[Path, typer.Argument(help="The plan: item, interval, quantity, shift.")],
    method: Annotated[str, flag("auto, or ip for the paper's integer program.")] = "auto",
    time_limit: Annotated[float, flag("Seconds. Past them, the answer is a range.")] = 30.0,
    horizon: common.Horizon = None,
    plot: common.Plot = None,
    as_json: common.AsJson = False,
    start: Annotated[
        Path | None, flag("Today's plan, for --max-moves and --calendar.", metavar="PLAN")
    ] = None,
    by: common.By = None,
    *,
    rules: common.RuleFlags,
    dated: CalendarFlags,
    back_end: common.BackEndFlags,
    table: common.TableFlags,
) -> None:
    """Find the peak of a plan, and when it is reached. Exits with 1 if it breaks a rule."""
    from stagger_pyomo.cli import display
    from stagger_pyomo.engine.typical import with_comparisons
    from stagger_pyomo.planning.zones import in_zone

    common.check_plot(plot)
    read = common.read_plans(plan, by, table.keywords)
    today = None if start is None else common.read_start(start, plan, table.keywords, by)
    plans, todays = ({"": read}, {"": today}) if by is None else (read, today or {})
    until = dated.check([zone.instance for zone in plans.values()], table.date_order)
    zones = {}
    for name, zone in plans.items():
        with in_zone(name):
            found = sp.evaluate(
                zone,
                method=method,
                solver=back_end.entry(),
                time_limit=time_limit / len(plans),
                horizon=horizon,
                **rules.keywords(todays.get(name)),
            )
        zones[name] = with_comparisons(found, zone.instance)
    evaluation = zones[""] if by is None else sp.ZoneResults(zones)
    when = {"At time": display.time_of_peak(zones[""])} if by is None else {}
    calendar = dated.write(evaluation, until, today)
    display.report(evaluation, calendar, as_json=as_json, plot=plot, **when)
    if not evaluation.keeps_rules:
        raise typer.Exit(1)
