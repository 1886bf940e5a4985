"""`stagger replay`."""

import sys
from dataclasses import dataclass
from pathlib import Path
from typing import TYPE_CHECKING, Annotated

import typer

import stagger_pyomo as sp
from stagger_pyomo.cli import common
from stagger_pyomo.cli.common import flag
from stagger_pyomo.cli.schedule import ItemFlags

if TYPE_CHECKING:
    from stagger_pyomo.planning.replay import Replay

_DEMAND, _DATES = "The demand", "The dates"
_SHOWN_ITEMS = 8


@dataclass(frozen=True)
class ReplayFlags:
    """What the calendar meets. The fields are keyword arguments of `replay`."""

    policy: Annotated[
        str, flag("Restore each stock_after, or deliver as written.", metavar="top-up|fixed")
    ] = "top-up"
    compare: Annotated[
        str | None, flag("A second calendar, on the same demand.", metavar="FILE|today")
    ] = None
    capacity: Annotated[
        float | None, flag("Give the chance of passing this space.", metavar="Q")
    ] = None
    by: common.By = None
    sales: Annotated[
        Path | None, flag("What was sold on the calendar's dates.", _DEMAND, metavar="FILE")
    ] = None
    history: Annotated[
        Path | None, flag("Past sales, whose weeks of errors are drawn.", _DEMAND, metavar="FILE")
    ] = None
    forecast: Annotated[
        Path | None, flag("The demand that was planned for.", _DEMAND, metavar="FILE")
    ] = None
    draws: Annotated[int, flag("How often the demand is drawn.", _DEMAND, metavar="N")] = 1000
    seed: Annotated[int, flag("Seeds the draws.", _DEMAND)] = 0
    start_date: Annotated[
        str | None,
        flag("When the stock was counted: the calendar's start.", _DATES, metavar="DATE"),
    ] = None
    until: Annotated[str | None, flag("The last date.", _DATES, metavar="DATE")] = None


def replay(
    items: Annotated[Path, typer.Argument(help="The item table that the calendar was made from.")],
    calendar: Annotated[Path, typer.Argument(help="The deliveries: date, item, quantity.")],
    plot: Annotated[
        Path | None, flag("Draw the stock by date: .png, .svg or .pdf.", metavar="FILE")
    ] = None,
    as_json: common.AsJson = False,
    *,
    inputs: ReplayFlags,
    table: ItemFlags,
) -> None:
    """Run a calendar against real or drawn demand: the space it needs, and the demand it meets."""
    from stagger_pyomo.cli import display
    from stagger_pyomo.io.writing.document import to_document

    common.check_plot(plot)
    found = sp.replay(items, calendar, **vars(inputs), **table.keywords)
    if as_json:
        print(to_document(found.figures()))
    else:
        _print_tables(found)
        display.print_labelled(found.summary())
    if plot is not None:
        from stagger_pyomo.plotting.replay import save_replay

        sys.stdout.flush()
        save_replay(found, plot)


def _print_tables(found: "Replay") -> None:
    """Print the items that run out most, and then any zones."""
    from stagger_pyomo.cli.display import print_table
    from stagger_pyomo.core.result import figure

    items = [
        ({"zone": row.zone} if row.zone else {})
        | {"item": row.item, "lost": f"{row.lost:,.2f}", "fill rate": f"{row.fill_rate:.1%}"}
        | {"stock-outs": f"{row.stockouts:.3g}"}
        for row in found.shortages[:_SHOWN_ITEMS]
    ]
    zones = [
        {"zone": name, "peak": figure(zone.peak), "fill rate": f"{zone.fill_rate:.1%}"}
        | ({"plan for": figure(space)} if (space := zone.space_to_plan_for) else {})
        | ({"over": f"{zone.chance_over_capacity:.1%}"} if zone.capacity else {})
        for name, zone in found.zones.items()
    ]
    for rows in filter(None, (items, zones)):
        print_table(rows)
        print()
