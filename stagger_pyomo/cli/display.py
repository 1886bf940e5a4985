"""What the terminal shows. No text from a user's file is ever read as markup."""

import sys
import time
from collections.abc import Callable, Iterator
from contextlib import contextmanager
from pathlib import Path

from rich.console import Console
from rich.live import Live
from rich.table import Table
from rich.text import Text

from stagger_pyomo import io
from stagger_pyomo.core.columns import columns_of
from stagger_pyomo.core.exact import to_text
from stagger_pyomo.core.plan import Plan
from stagger_pyomo.core.result import Evaluation, Progress, figure

_PROGRESS_ROWS = 8
_PLAN_ROWS = 20
_STARTING = "Starting. The first run also compiles the search."


@contextmanager
def live_progress() -> Iterator[Callable[[Progress], None] | None]:
    """A callback that keeps a table of the latest improvements on a terminal's standard error."""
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


def print_plan(plan: Plan, *, written: bool) -> None:
    """The first rows of a plan."""
    columns = columns_of(plan.instance, plan.shifts)
    table = Table(box=None, pad_edge=False)
    headers = ("item", "interval", "quantity", "shift")
    for header in headers:
        table.add_column(header, justify="left" if header == "item" else "right", overflow="fold")
    for item, *numbers in zip(*(columns[header][:_PLAN_ROWS] for header in headers), strict=True):
        printable = "".join(c if c.isprintable() else repr(c)[1:-1] for c in item)
        table.add_row(Text(printable), *map(to_text, numbers))
    Console(highlight=False).print(table)
    if len(plan) > _PLAN_ROWS:
        advice = "" if written else "; --output FILE writes them all"
        print(f"... and {len(plan) - _PLAN_ROWS:,} more items{advice}")
    print()


def print_labelled(rows: dict[str, str]) -> None:
    for label, text in rows.items():
        print(f"{label:<18}{text}")


def report(evaluation: Evaluation, *, as_json: bool, plot: Path | None, **more: str) -> None:
    """Print the summary or the JSON object, and then draw the picture."""
    if as_json:
        print(io.to_json(evaluation))
    else:
        print_labelled(evaluation.summary() | more)
    if plot is not None:
        from stagger_pyomo import plotting

        sys.stdout.flush()
        plotting.save_report(evaluation, plot)
