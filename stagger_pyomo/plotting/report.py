"""The figures behind `--plot`. They never touch pyplot, so the user's back end stays as it is."""

import heapq
import logging
import warnings
from collections.abc import Callable, Iterator, Mapping
from contextlib import contextmanager
from typing import TYPE_CHECKING, Any

from stagger_pyomo import io
from stagger_pyomo.core.result import Evaluation, Result
from stagger_pyomo.io.files import PathLike
from stagger_pyomo.planning.calendar import Calendar
from stagger_pyomo.planning.zones import ZoneResults
from stagger_pyomo.plotting import style
from stagger_pyomo.plotting.arrivals import measures_of, plot_arrivals
from stagger_pyomo.plotting.calendar import plot_calendar, plot_dated_arrivals
from stagger_pyomo.plotting.deliveries import plot_deliveries
from stagger_pyomo.plotting.peak_items import plot_peak_items
from stagger_pyomo.plotting.profile import plot_profile
from stagger_pyomo.plotting.progress import plot_progress
from stagger_pyomo.plotting.stock import plot_stock
from stagger_pyomo.support.errors import TooLargeError

if TYPE_CHECKING:
    import pandas as pd
    from matplotlib.axes import Axes
    from matplotlib.figure import Figure

_MOST_ZONES = 12

_log = logging.getLogger(__name__)


def check_plot_path(path: PathLike) -> None:
    """Raise InputError unless a picture can be written to `path`."""
    io.check_writable(path, (".png", ".svg", ".pdf"))


def save_report(
    evaluation: Evaluation | ZoneResults, path: PathLike, *, calendar: Calendar | None = None
) -> None:
    """Save every picture of a result or an evaluation on one page.

    Args:
        evaluation: What `solve` or `evaluate` returned. Of zones, each gets a row of pictures.
        path: A .png, .svg or .pdf file.
        calendar: Its calendar, to draw the stock by date too.

    Raises:
        InputError: The path cannot be written.
    """
    if isinstance(evaluation, ZoneResults):
        _save_zones(evaluation, path, calendar)
        return
    corner = "progress" if isinstance(evaluation, Result) else "items"
    layout: list[Any] = [["calendar", "calendar"]] if calendar else []
    if measures := measures_of(evaluation):
        layout.append([measures[0], measures[-1]])
    layout += [["stock", "items"], ["deliveries", corner]]
    with _page(path, 15, 4.5 * len(layout)) as sheet:
        axes = sheet.subplot_mosaic(layout, width_ratios=(3, 2))
        if calendar is not None:
            plot_calendar(calendar, axes["calendar"])
        for measure in measures:
            if calendar is None:
                plot_arrivals(evaluation, axes[measure], measure=measure)
            else:
                plot_dated_arrivals(calendar, evaluation, axes[measure], measure)
        stock = style.of_stock(evaluation)
        _plot_unless_too_long(plot_stock, stock, axes["stock"])
        _plot_unless_too_long(plot_deliveries, evaluation, axes["deliveries"])
        plot_peak_items(stock, axes["items"])
        if isinstance(evaluation, Result):
            plot_progress(evaluation, axes["progress"])


def _save_zones(zones: ZoneResults, path: PathLike, calendar: Calendar | None) -> None:
    """Save a page with a row of two pictures for each of the zones with the highest peaks."""
    with rows_by_zone(path, zones, _MOST_ZONES, (16, 4.5), columns=2) as rows:
        for name, (left, right) in rows.items():
            _plot_unless_too_long(plot_stock, zones[name], left)
            if calendar is not None:
                plot_calendar(calendar.zones[name], right)
            else:
                plot = plot_arrivals if measures_of(zones[name]) else plot_deliveries
                _plot_unless_too_long(plot, zones[name], right)


@contextmanager
def rows_by_zone(
    path: PathLike, zones: Mapping[str, Any], most: int, size: tuple[float, float], columns: int = 1
) -> Iterator[dict[str, Any]]:
    """Yield a row of axes for each of the `most` zones with the highest peaks, and then save them.

    A row has this `size` in inches. Its first axis, that of the stock, gets the zone's name.
    """
    largest = set(heapq.nlargest(most, zones, key=lambda name: zones[name].peak))
    if len(largest) < len(zones):
        _log.warning("%s shows the %d zones with the highest peaks", path, most)
    with _page(path, size[0], size[1] * len(largest)) as sheet:
        axes = sheet.subplots(len(largest), columns, squeeze=False)
        rows = dict(zip(filter(largest.__contains__, zones), axes, strict=True))
        yield rows
        for name in filter(None, rows):
            text = f"Stock in {style.label(name)}"
            rows[name][0].set_ylabel(text, fontweight="bold", **style.LITERAL)


def _plot_unless_too_long(plot: Callable[..., object], evaluation: Evaluation, ax: "Axes") -> None:
    """Draw `plot` on the axis or, if it raises TooLargeError, write the reason there instead."""
    try:
        plot(evaluation, ax)
    except TooLargeError as error:
        ax.set_axis_off()
        ax.text(0.5, 0.5, str(error).capitalize(), ha="center")


def save_profile(runs: "pd.DataFrame", path: PathLike) -> None:
    """Save the performance profiles of an experiment, by peak and by time.

    Args:
        runs: What `compare` returned.
        path: A .png, .svg or .pdf file.

    Raises:
        InputError: The path cannot be written.
    """
    with _page(path, 13, 5.5) as sheet:
        plot_profile(runs, sheet.add_subplot(1, 2, 1), measure="peak")
        plot_profile(runs, sheet.add_subplot(1, 2, 2), measure="seconds")


@contextmanager
def _page(path: PathLike, width: float, height: float) -> Iterator["Figure"]:
    """Yield an empty figure of this size in inches, and then save it whole to `path`."""
    from matplotlib import rc_context
    from matplotlib.figure import Figure
    from matplotlib.layout_engine import ConstrainedLayoutEngine

    check_plot_path(path)
    with rc_context({"svg.fonttype": "none", "pdf.fonttype": 42, "text.usetex": False}):
        sheet = Figure((width, height), layout=ConstrainedLayoutEngine(w_pad=0.15, h_pad=0.12))
        yield sheet
        with io.replacing(path) as temporary, warnings.catch_warnings(record=True) as caught:
            warnings.simplefilter("always")
            warnings.simplefilter("ignore", ResourceWarning)  # Of any garbage collected meanwhile.
            sheet.savefig(temporary, dpi=120)
    messages = dict.fromkeys(str(warning.message) for warning in caught)
    if any("Glyph" in message for message in messages) and temporary.suffix.lower() != ".svg":
        _log.warning("%s: the font lacks some letters of the names; .svg shows them all", path)
    for message in (message for message in messages if "Glyph" not in message):
        _log.warning("%s: %s", path, message)
