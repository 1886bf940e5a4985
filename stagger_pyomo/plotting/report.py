"""The figures behind `--plot`. They never touch pyplot, so the user's back end stays as it is."""

import logging
import warnings
from collections.abc import Iterator
from contextlib import contextmanager
from typing import TYPE_CHECKING

from stagger_pyomo import io
from stagger_pyomo.core.errors import TooLargeError
from stagger_pyomo.core.result import Evaluation, Result
from stagger_pyomo.io.files import PathLike
from stagger_pyomo.plotting.deliveries import plot_deliveries
from stagger_pyomo.plotting.peak_items import plot_peak_items
from stagger_pyomo.plotting.profile import plot_profile
from stagger_pyomo.plotting.progress import plot_progress
from stagger_pyomo.plotting.stock import plot_stock

if TYPE_CHECKING:
    import pandas as pd
    from matplotlib.figure import Figure

_log = logging.getLogger(__name__)


def check_plot_path(path: PathLike) -> None:
    """Raise InputError unless a picture can be written to `path`."""
    io.check_writable(path, (".png", ".svg", ".pdf"))


def save_report(evaluation: Evaluation, path: PathLike) -> None:
    """Save every picture of a result or an evaluation on one page: .png, .svg or .pdf."""
    with _page(path, 15, 9) as page:
        corner = "progress" if isinstance(evaluation, Result) else "items"
        axes = page.subplot_mosaic(
            [["stock", "items"], ["deliveries", corner]], width_ratios=(3, 2)
        )
        for name, plot in (("stock", plot_stock), ("deliveries", plot_deliveries)):
            try:
                plot(evaluation, axes[name])
            except TooLargeError as error:
                axes[name].set_axis_off()
                axes[name].text(0.5, 0.5, str(error).capitalize(), ha="center")
        plot_peak_items(evaluation, axes["items"])
        if isinstance(evaluation, Result):
            plot_progress(evaluation, axes["progress"])


def save_profile(runs: "pd.DataFrame", path: PathLike) -> None:
    """Save the performance profiles of an experiment, by peak and by time: .png, .svg or .pdf."""
    with _page(path, 13, 5.5) as page:
        plot_profile(runs, page.add_subplot(1, 2, 1), measure="peak")
        plot_profile(runs, page.add_subplot(1, 2, 2), measure="seconds")


@contextmanager
def _page(path: PathLike, width: float, height: float) -> Iterator["Figure"]:
    from matplotlib import rc_context
    from matplotlib.figure import Figure
    from matplotlib.layout_engine import ConstrainedLayoutEngine

    check_plot_path(path)
    with rc_context({"svg.fonttype": "none", "pdf.fonttype": 42, "text.usetex": False}):
        page = Figure((width, height), layout=ConstrainedLayoutEngine(w_pad=0.15, h_pad=0.12))
        yield page
        with io.replacing(path) as temporary, warnings.catch_warnings(record=True) as caught:
            warnings.simplefilter("always")
            page.savefig(temporary, dpi=120)
    messages = dict.fromkeys(str(warning.message) for warning in caught)
    if any("Glyph" in message for message in messages) and temporary.suffix.lower() != ".svg":
        _log.warning("%s: the font lacks some letters of the names; .svg shows them all", path)
    for message in messages:
        if "Glyph" not in message:
            _log.warning("%s: %s", path, message)
