"""Plan and bound against run time."""

import math
from typing import TYPE_CHECKING

from stagger_pyomo.core.problem import ARRIVALS
from stagger_pyomo.core.result import Progress, Result
from stagger_pyomo.plotting import style

if TYPE_CHECKING:
    from matplotlib.axes import Axes

_SHOWN_GAPS = 8
"""The axis reaches this many final gaps above the bound, so a poor first plan cannot flatten it."""


def plot_progress(result: Result, ax: "Axes | None" = None) -> "Axes":
    """Draw the best peak and the best bound against run time, which leaves out compiling.

    Args:
        result: What `solve` returned.
        ax: Where to draw. By default, on a new figure.

    Returns:
        The axis.
    """
    style.expect(result, Result, "what solve returns")
    outcome = "proven optimal" if result.status == "optimal" else f"gap {100 * result.gap:.3g}%"
    value, what = result.peak, "Peak arrivals" if result.objective == ARRIVALS else "Peak"
    if result.objective_value is not None:
        value, what = result.objective_value, "The model's objective"
    ax = style.prepared(ax, f"Progress: {outcome}", "Seconds", what)
    ended = max(result.seconds - result.start_up_seconds, *(s.seconds for s in result.history), 0)
    steps = [*result.history, Progress(ended, value, result.lower_bound, "")]
    seconds = [step.seconds for step in steps]
    peaks, bounds = (
        [step.peak for step in steps],
        [_finite_or_nan(step.lower_bound) for step in steps],
    )
    for levels, color, name in (
        (peaks, style.PLAN, "Best plan"),
        (bounds, style.BOUND, "Lower bound"),
    ):
        changes = [k for k, level in enumerate(levels) if not k or level != levels[k - 1]]
        ax.step(
            seconds, levels, "o-", where="post", color=color, label=name, ms=3, markevery=changes
        )
    ax.fill_between(seconds, bounds, peaks, step="post", color=style.PALE, alpha=0.6, label="Gap")

    lowest = min(level for level in (*bounds, *peaks) if not math.isnan(level))
    spread = max(value - lowest, 1e-3 * abs(lowest)) or 1.0
    highest = max(min(max(peaks), lowest + _SHOWN_GAPS * spread), lowest + spread)
    margin = (highest - lowest) / 15
    ax.set_ylim(lowest - margin, highest + margin)
    ax.locator_params(axis="x", nbins=6)
    ax.ticklabel_format(axis="x", useOffset=False)
    style.finish(ax)
    return ax


def _finite_or_nan(level: float) -> float:
    return level if math.isfinite(level) else math.nan
