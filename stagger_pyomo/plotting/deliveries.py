"""Which item is delivered when."""

from collections.abc import Iterator
from typing import TYPE_CHECKING

import numpy as np
from numpy.typing import NDArray

from stagger_pyomo.arithmetic.exact import to_text
from stagger_pyomo.core.plan import Plan
from stagger_pyomo.core.result import Evaluation
from stagger_pyomo.plotting import style
from stagger_pyomo.plotting.window import Window, time_axis, window_of

if TYPE_CHECKING:
    from matplotlib.axes import Axes

_NAMED_ITEMS = 30
_BANDS, _TIME_BINS, _INTERVAL_TICKS = 120, 160, 9


def plot_deliveries(evaluation: Evaluation, ax: "Axes | None" = None) -> "Axes":
    """Draw the deliveries round the peak by item: a dot each for up to 30 items, or else a map.

    Args:
        evaluation: What `solve` or `evaluate` returned.
        ax: Where to draw. By default, on a new figure.

    Returns:
        The axis.
    """
    style.expect(evaluation, Evaluation, "what solve or evaluate returns")
    plan, window = evaluation.plan, window_of(evaluation)
    intervals = plan.instance.intervals
    order = sorted(
        range(len(plan)),
        key=lambda i: (intervals[i], (plan.shifts[i] - window.start) % intervals[i]),
    )
    if len(plan) <= _NAMED_ITEMS:
        ax = style.prepared(ax, "Deliveries (area shows quantity)", "")
        _draw_dots(ax, plan, order, window)
    else:
        title = f"Deliveries of {len(plan):,} items"
        ax = style.prepared(ax, title, "", "Items, sorted by interval")
        _draw_map(ax, plan, order, window)
    time_axis(ax, evaluation, window)
    ax.axvline(float(evaluation.peak_time - window.origin), color=style.PEAK, lw=1, zorder=1)
    ax.set_ylim(len(plan) - 0.5, -0.5)
    return ax


def _deliveries(
    plan: Plan, order: list[int], window: Window
) -> Iterator[tuple[NDArray[np.intp], NDArray[np.float64], NDArray[np.float64]]]:
    """Yield the rows, times and quantities of all first deliveries, then all second, and so on."""
    intervals, length = plan.instance.intervals, window.length
    waits = ((plan.shifts[i] - window.start) % intervals[i] for i in order)
    times = np.array([float(min(wait, length)) for wait in waits])
    steps = np.array([float(min(intervals[i], length)) for i in order])
    quantities = np.array([float(plan.instance.quantities[i]) for i in order])
    while (rows := np.flatnonzero(times < float(length))).size:
        yield rows, times[rows], quantities[rows]
        times = times + steps


def _draw_dots(ax: "Axes", plan: Plan, order: list[int], window: Window) -> None:
    """Draw a dot for each delivery, sized by its quantity, with a row for each item."""
    largest = float(max(plan.instance.quantities))
    area = min(90, 1500 / len(plan))
    for rows, times, quantities in _deliveries(plan, order, window):
        sizes = np.maximum(area * quantities / largest, 4)
        ax.scatter(window.left + times, rows, sizes, style.PLAN, lw=0, zorder=2, clip_on=False)
    names = [style.label(plan.instance.items[i]) for i in order]
    ax.set_yticks(range(len(plan)), names, fontsize=9 if len(plan) < 20 else 7, **style.LITERAL)
    ax.set_xlim(window.left, window.left + window.length)
    ax.spines["left"].set_visible(False)
    ax.tick_params(axis="y", length=0, pad=9)
    ax.grid(axis="y", alpha=0.25)


def _draw_map(ax: "Axes", plan: Plan, order: list[int], window: Window) -> None:
    """Draw a heat map of the quantity delivered, by time and by band of items."""
    from matplotlib.colors import LogNorm
    from matplotlib.ticker import LogLocator

    count = len(plan)
    bands, bins = min(count, _BANDS), min(window.length, _TIME_BINS)
    delivered = np.zeros((bands, bins))
    for rows, times, quantities in _deliveries(plan, order, window):
        columns = np.minimum(times * (bins / window.length), bins - 1).astype(int)
        np.add.at(delivered, (rows * bands // count, columns), quantities)
    left = window.left - 0.5 * (bins == window.length)
    if delivered.any():
        image = ax.imshow(
            np.ma.masked_equal(delivered, 0),
            cmap="viridis_r",
            norm=LogNorm(),
            aspect="auto",
            interpolation="nearest",
            extent=(left, left + window.length, count - 0.5, -0.5),
        )
        steps = (1,) if delivered.max() > 100 * delivered[delivered > 0].min() else (1, 2, 5)
        beside = ax.inset_axes((1.02, 0, 0.025, 1))
        bar = ax.figure.colorbar(image, cax=beside, ticks=LogLocator(subs=steps))
        beside.yaxis.set_major_formatter(style.tick)
        bar.minorticks_off()
        bar.set_label("Quantity delivered" + (", per band of items" if bands < count else ""))
    ax.set_xlim(left, left + window.length)
    ticks = np.linspace(0, count - 1, _INTERVAL_TICKS).round().astype(int)
    intervals = (plan.instance.clock.in_periods(plan.instance.intervals[order[k]]) for k in ticks)
    ax.set_yticks(ticks, [style.label(to_text(interval)) for interval in intervals])
