"""`stagger schedule`."""

import heapq
import sys
from collections.abc import Iterable
from dataclasses import dataclass
from pathlib import Path
from typing import TYPE_CHECKING, Annotated, Any

import typer

import stagger_pyomo as sp
from stagger_pyomo.cli import common
from stagger_pyomo.cli.common import flag

if TYPE_CHECKING:
    from stagger_pyomo.core.rule import Rule
    from stagger_pyomo.planning.schedule import Schedule

_INPUTS, _RULES, _OUTPUTS = "What you have", "What must hold", "What you get"
_SEARCH = "The search"
_SHOWN_ITEMS = 8


@dataclass(frozen=True)
class InputFlags:
    """The dates, the demand and the supply. The fields are keyword arguments of `schedule`."""

    start_date: Annotated[
        str, flag("The morning on which the stock was counted.", _INPUTS, metavar="DATE")
    ]
    until: Annotated[str, flag("The last date.", _INPUTS, metavar="DATE")]
    forecast: Annotated[
        Path | None, flag("Demand by day, week or month.", _INPUTS, metavar="FILE")
    ] = None
    open_orders: Annotated[
        list[Path] | None,
        flag("Orders on their way, or an earlier calendar.", _INPUTS, metavar="FILE"),
    ] = None
    closed: Annotated[
        list[str] | None,
        flag("Closed days: a table, an .ics, a date or a country (GB).", _INPUTS, metavar="FILE"),
    ] = None
    weekdays: Annotated[
        str | None, flag("The days of delivery: Mon-Fri, or 'Mon Thu'.", _INPUTS, metavar="DAYS")
    ] = None
    pack_size: Annotated[
        float | None, flag("For items with none. 1 gives whole units.", _INPUTS, metavar="N")
    ] = None
    capacity: Annotated[
        float | None, flag("Say whether the stock fits this space.", _INPUTS, metavar="Q")
    ] = None
    by: Annotated[
        str | None, flag("Plan each site in this column apart.", _INPUTS, metavar="COLUMN")
    ] = None
    interval_tolerance: Annotated[
        float, common.share_flag("Each gap may give by this: 25%. No more deliveries.", _RULES)
    ] = 0.0
    service_level: Annotated[
        str | None, flag("Set the safety stocks for this: 95%.", _RULES, metavar="SHARE")
    ] = None


@dataclass(frozen=True)
class DatedRuleFlags:
    """The rules of `solve`, as they hold on dates."""

    max_deliveries: Annotated[
        int | None, flag("At most N deliveries on a day.", _RULES, metavar="N")
    ] = None
    trucks: Annotated[
        str | None, flag("Items with the same value count as one.", _RULES, metavar="COLUMN")
    ] = None
    max_arrival: Annotated[str | None, flag("At most Q arrives on a day.", _RULES, metavar="Q")] = (
        None
    )
    max_stock: Annotated[
        list[str] | None,
        flag("Limit the stock in another measure: kg=9000.", _RULES, metavar="COLUMN=LIMIT"),
    ] = None
    together: Annotated[
        list[str] | None,
        flag("Items with the same value share deliveries.", _RULES, metavar="COLUMN"),
    ] = None
    apart: Annotated[
        list[str] | None,
        flag("Items with the same value never meet.", _RULES, metavar="COLUMN"),
    ] = None
    max_moves: Annotated[
        int | None,
        flag("At most N items leave today's, or the earlier, dates.", _RULES, metavar="N"),
    ] = None

    def rules(self) -> "list[Rule]":
        """Return the rules that the flags ask for."""
        shared = {name: value for name, value in vars(self).items() if name != "trucks"}
        rules: list[Rule] = common.RuleFlags(**shared).keywords()["rules"]
        return rules


@dataclass(frozen=True)
class ItemFlags(common.UnitFlags):
    """How to read the tables. The fields are keyword arguments of `read`."""

    columns: Annotated[
        list[str] | None,
        flag(
            "Which header is which column: on_hand=Stock, lead_time=LT, forecast_date=Week. "
            "With no header, the column is not used.",
            common.READING,
            "--column",
            metavar="NAME=HEADER",
        ),
    ] = None


def schedule(
    items: Annotated[
        Path, typer.Argument(help="The item table, with stock on hand or last deliveries.")
    ],
    *,
    inputs: InputFlags,
    rules: DatedRuleFlags,
    calendar: Annotated[
        Path | None, flag("The deliveries: .csv, .xlsx or .ics.", _OUTPUTS, metavar="FILE")
    ] = None,
    changes: Annotated[
        Path | None, flag("What changed, by item: .csv or .xlsx.", _OUTPUTS, metavar="FILE")
    ] = None,
    plot: Annotated[
        Path | None, flag("The stock by date: .png, .svg or .pdf.", _OUTPUTS, metavar="FILE")
    ] = None,
    as_json: Annotated[bool, flag("Print one JSON object.", _OUTPUTS, "--json")] = False,
    time_limit: Annotated[float, flag("Seconds.", _SEARCH)] = 10.0,
    gap: Annotated[float, flag("A proven gap that is enough: 0.01 is 1%.", _SEARCH)] = 0.0,
    seed: Annotated[int, flag("Seeds every random choice.", _SEARCH)] = 0,
    threads: Annotated[int | None, flag("The cores to use. By default, all.", _SEARCH)] = None,
    iterations: Annotated[int | None, typer.Option(hidden=True)] = None,
    solver: Annotated[str, typer.Option(hidden=True)] = "highs",
    export: Annotated[Path | None, typer.Option(hidden=True)] = None,
    table: ItemFlags,
) -> None:
    """Date the deliveries for the lowest stock, from today's stock and a forecast."""
    from stagger_pyomo import io
    from stagger_pyomo.cli import display
    from stagger_pyomo.io.open_orders import is_written_calendar
    from stagger_pyomo.io.planner_results import CHANGES_SUFFIXES, schedule_json, write_changes
    from stagger_pyomo.io.writing.save import CALENDAR_SUFFIXES

    for path, suffixes in ((calendar, CALENDAR_SUFFIXES), (changes, CHANGES_SUFFIXES)):
        if path is not None:
            io.check_writable(path, suffixes)
    common.check_plot(plot)
    _check_distinct([items, inputs.forecast, *map(Path, inputs.closed or ())], calendar, changes)
    _check_distinct(inputs.open_orders or (), changes)
    for path in inputs.open_orders or ():  # A calendar may replace only an earlier one.
        if calendar and path.resolve() == calendar.resolve() and not is_written_calendar(path):
            _check_distinct([path], calendar)
    problem: dict[str, Any] = vars(inputs) | table.keywords
    problem |= {"rules": rules.rules(), "trucks": rules.trucks}
    if export is not None:
        model, *_ = sp.export(sp.schedule_model(items, **problem), export)
        print(f"The schedule model is in {model}.")
        return
    with display.live_progress() as callback:
        result = sp.schedule(
            items,
            **problem,
            time_limit=time_limit,
            gap=gap,
            seed=seed,
            threads=threads,
            iterations=iterations,
            solver=solver,
            callback=callback,
        )
    written = {} if calendar else {"Calendar": "not written; --calendar FILE writes it"}
    try:  # A file that cannot be written must not cost the figures.
        if calendar is not None:
            sp.write(result, calendar)
            written["Calendar"] = str(calendar)
        if changes is not None:
            write_changes(result, changes)
            written["Changes"] = str(changes)
    finally:
        if as_json:
            print(schedule_json(result))
        else:
            _print_changes(result, is_written="Changes" in written)
            display.print_labelled(result.summary() | written)
    if plot is not None:
        from stagger_pyomo.plotting.schedule import save_schedule

        sys.stdout.flush()
        save_schedule(result, plot)


def _check_distinct(inputs: Iterable[Path | None], *outputs: Path | None) -> None:
    """Refuse to write over an input, or twice to one file."""
    taken = {path.resolve() for path in inputs if path}
    for path in filter(None, outputs):
        if path.resolve() in taken:
            raise sp.InputError(f"{path} is named twice, and would be overwritten")
        taken.add(path.resolve())


def _print_changes(result: "Schedule", *, is_written: bool) -> None:
    """Print the items that free most space at the peak, and then any zones."""
    from stagger_pyomo.cli.display import print_table
    from stagger_pyomo.core.result import figure

    table = result.by_item
    before, after = table["today_space_at_peak"], table["space_at_peak"]
    top = heapq.nlargest(_SHOWN_ITEMS, range(len(after)), key=lambda i: before[i] - after[i])

    def gaps(i: int) -> str:
        ends: Any = dict.fromkeys([table["shortest_gap"][i], table["longest_gap"][i]])
        return "-".join(str(days or "") for days in ends)

    rows = [
        ({"zone": table["zone"][i]} if "zone" in table else {})
        | {
            "item": table["item"][i],
            "interval": str(table["interval_days"][i]),
            "gaps": gaps(i),
            "first": str(table["first_delivery"][i] or "-"),
            "today's first": str(table["today_first_delivery"][i] or "-"),
            "space freed": f"{before[i] - after[i]:,.2f}",
        }
        for i in top
    ]
    print_table(rows)
    if len(after) > len(top):
        advice = "" if is_written else "; --changes FILE writes them all"
        print(f"... and {len(after) - len(top):,} more items{advice}")
    print()
    if result.zones:
        print_table(
            [
                {"zone": name, "today's peak": figure(zone.today_peak), "peak": figure(zone.peak)}
                | {"on": str(zone.peak_date), "gap": f"{zone.gap:.2%}"}
                for name, zone in result.zones.items()
            ]
        )
        print()
