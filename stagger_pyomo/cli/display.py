"""What the terminal shows. No text from a user's file is ever read as markup."""

import sys
import time
from collections.abc import Callable, Iterator
from contextlib import contextmanager
from itertools import islice
from pathlib import Path

from rich.console import Console
from rich.live import Live
from rich.table import Table
from rich.text import Text

from stagger_pyomo import io
from stagger_pyomo.arithmetic.exact import Exact, to_text
from stagger_pyomo.core.plan import Plan
from stagger_pyomo.core.result import Evaluation, Progress, figure
from stagger_pyomo.planning.calendar import Calendar
from stagger_pyomo.planning.zones import ZoneResults
from stagger_pyomo.support.wording import labelled, printable
from stagger_pyomo.values.clock import DAYS, Clock
from stagger_pyomo.values.weekdays import Weekdays

_PROGRESS_ROWS = 8
_PLAN_ROWS = 20
_STARTING = "Starting. The first run also compiles the search."


@contextmanager
def live_progress() -> Iterator[Callable[[Progress], None] | None]:
    """Yield a callback that shows the latest improvements on a terminal; without one, None."""
    if not sys.stderr.isatty():
        yield None
        return
    rows: list[Progress] = []
    started = time.monotonic()

    def table() -> Table:
        note = "Ctrl-C stops and keeps the best plan." if rows else _STARTING
        caption = f"{time.monotonic() - started:.1f} s. {note}"
        shown = Table(box=None, caption=caption, caption_justify="left", min_width=60)
        for header in ("time", "peak", "bound", "gap"):
            shown.add_column(header, justify="right")
        shown.add_column("improved by")
        for row in rows[-_PROGRESS_ROWS:]:
            figures = figure(row.peak), figure(row.lower_bound), f"{row.gap:.3%}"
            shown.add_row(f"{row.seconds:.2f} s", *figures, Text(row.source))
        return shown

    console = Console(stderr=True)
    with Live(console=console, get_renderable=table, transient=True, redirect_stdout=False):
        yield rows.append


def print_plan(result: Evaluation | ZoneResults, *, written: bool) -> None:
    """Print the first rows of a plan, with each item's weekday if there are dates."""
    zones = result if isinstance(result, ZoneResults) else {"": result}
    rows: list[dict[str, str]] = []
    for name, zone in zones.items():
        rows += islice(_plan_rows(zone.plan, name), max(0, _PLAN_ROWS - len(rows)))
    print_table(rows)
    count = sum(len(zone.plan) for zone in zones.values())
    if count > _PLAN_ROWS:
        advice = "" if written else "; --output FILE writes them all"
        print(f"... and {count - _PLAN_ROWS:,} more items{advice}")
    print()


def time_of_peak(evaluation: Evaluation) -> str:
    """Return the time of the peak as text: in periods, and with its date if it has one."""
    clock, time = evaluation.plan.instance.clock, evaluation.peak_time
    date = clock.date_of(time)
    return to_text(clock.in_periods(time)) + (f" ({date:%a} {date})" if date else "")


def _plan_rows(plan: Plan, zone: str) -> Iterator[dict[str, str]]:
    """Yield the cells that are shown for each item, by their headers."""
    items, clock = plan.instance, plan.instance.clock
    was = dict(items.extra_columns).get("old_interval")
    is_dated = bool(clock.start or items.weekdays) and (clock.unit or "day") in DAYS
    for i, shift in enumerate(plan.shifts):
        units = items.quantities[i] / (items.unit_sizes[i] if items.unit_sizes else 1)
        row = {
            "zone": zone,
            "item": items.items[i],
            "interval": to_text(clock.in_periods(items.intervals[i])),
            "quantity": figure(float(units)) if "/" in to_text(units) else to_text(units),
            "shift": to_text(clock.in_periods(shift)),
            "was every": was[i] if was else "",
            "on": _weekday(clock, shift, items.intervals[i]) if is_dated else "",
        }
        yield {header: text for header, text in row.items() if text}


def _weekday(clock: Clock, shift: Exact, interval: int) -> str:
    """Return the weekday of all of an item's deliveries, or "" if they fall on several."""
    return "" if interval * clock.step_in_days % 7 else str(Weekdays([clock.weekday(shift)]))


def _print_zones(zones: ZoneResults) -> None:
    """Print a table with a row for each zone: its peak, its gap and any rules that it breaks."""
    rows = []
    for name, zone in zones.items():
        summary = zone.summary()
        labels = ("Items", "Starting plan", "Peak", "Gap")
        rows.append({"zone": name} | {k.lower(): summary[k] for k in labels if k in summary})
        if broken := [check.rule for check in zone.rule_checks if not check.kept]:
            rows[-1]["breaks"] = ", ".join(broken)
    print_table(rows)
    print()


def print_table(rows: list[dict[str, str]]) -> None:
    """Print rows, each a mapping from header to cell, as a table."""
    table = Table(box=None, pad_edge=False)
    headers = dict.fromkeys(header for row in rows for header in row)
    for header in headers:
        is_text = header in ("zone", "item")
        table.add_column(header, justify="left" if is_text else "right", overflow="fold")
    for row in rows:
        table.add_row(*(Text(printable(row.get(header, ""))) for header in headers))
    Console(highlight=False).print(table)


def print_labelled(rows: dict[str, str]) -> None:
    """Print a line for each label and its text, with the texts in one column."""
    for line in labelled(rows):
        print(line)


def _summary(evaluation: Evaluation | ZoneResults, calendar: Calendar | None) -> dict[str, str]:
    """Return the summary. With a calendar, what it says of savings and rules is of those dates."""
    rows = evaluation.summary()
    if calendar is None:
        return rows
    is_stock = evaluation.objective == "stock"
    if is_stock and (
        calendar.today_peak is not None or calendar.peak > evaluation.peak * (1 + 1e-9)
    ):
        rows = {
            label: text for label, text in rows.items() if not label.startswith(("Saving", "First"))
        }
        rows["Peak"] += ", in the steady plan"
    broken = calendar.breach_summary()
    return {k: text for k, text in rows.items() if k.strip() not in broken} | calendar.summary()


def report(
    evaluation: Evaluation | ZoneResults,
    calendar: Calendar | None = None,
    *,
    as_json: bool,
    plot: Path | None,
    **more: str,
) -> None:
    """Print the summary or the JSON object, and then draw the picture."""
    if as_json:
        print(io.to_json(evaluation, **({"calendar": calendar.figures()} if calendar else {})))
    else:
        if isinstance(evaluation, ZoneResults):
            _print_zones(evaluation)
        print_labelled(_summary(evaluation, calendar) | more)
    if plot is not None:
        from stagger_pyomo import plotting

        sys.stdout.flush()
        plotting.save_report(evaluation, plot, calendar=calendar)
