"""The total stock against time."""

from typing import TYPE_CHECKING, Any

from stagger_pyomo.core.instance import altered, derived
from stagger_pyomo.core.plan import Plan
from stagger_pyomo.core.result import Evaluation, Result, figure
from stagger_pyomo.peak import levels
from stagger_pyomo.plotting import style
from stagger_pyomo.plotting.window import Window, time_axis, window_of

if TYPE_CHECKING:
    from matplotlib.axes import Axes


def plot_stock(evaluation: Evaluation, ax: "Axes | None" = None) -> "Axes":
    """Draw the total stock with and without staggering, each round its own peak, and the bound.

    Args:
        evaluation: What `solve` or `evaluate` returned.
        ax: Where to draw. By default, on a new figure.

    Returns:
        The axis.
    """
    evaluation = style.of_stock(evaluation)
    window = window_of(evaluation)
    what = "Steady plan" if evaluation.plan.instance.start_date else "Total stock"
    ax = style.prepared(ax, f"{what}: the peak is {_compared(evaluation)}", "", "Stock")
    time_axis(ax, evaluation, window)

    instance = evaluation.plan.instance
    free = derived(instance.intervals, instance.quantities, instance.items, {})
    free = altered(free, safety_stocks=instance.safety_stocks)
    before = Window(window.start - window.origin, window.length, 0)
    text = f"Unstaggered, peak {figure(evaluation.unstaggered_peak)}"
    if window.start == 0:
        before = window
    elif window.origin:
        text += " (at t = 0)"
    _draw_stock_line(
        ax, Plan(free, [0] * len(free)), before, color=style.BEFORE, linewidth=0.9, label=text
    )

    word = "peak" if evaluation.peak_is_exact else "highest seen"
    text = f"Plan, {word} {figure(evaluation.peak_at_least)}"
    _draw_stock_line(ax, evaluation.plan, window, color=style.PLAN, linewidth=1.3, label=text)
    at = float(evaluation.peak_time - window.origin)
    ax.plot(at, evaluation.peak_at_least, "o", color=style.PEAK, zorder=4, clip_on=False)

    def line(level: float, name: str, color: str, dashes: str) -> None:
        ax.axhline(level, color=color, ls=dashes, lw=1.1, label=f"{name} {figure(level)}")

    if not evaluation.peak_is_exact:
        line(evaluation.peak, "Peak at most", style.PEAK, ":")
    if evaluation.typical_peak is not None:
        line(evaluation.typical_peak, "Typical peak", style.BEFORE, "--")
    if isinstance(evaluation, Result):
        if style.has_bound(evaluation, "stock"):
            line(evaluation.lower_bound, "Lower bound", style.BOUND, "--")
        if evaluation.start_peak is not None:
            line(evaluation.start_peak, "Starting plan, peak", "black", "-.")
    ax.set_xlim(window.left, window.left + window.length)
    style.finish(ax, 3 if len(ax.get_legend_handles_labels()[1]) <= 3 else 2)
    return ax


def _compared(evaluation: Evaluation) -> str:
    """Return how the peak stands to today's, or else to a typical one, or else the unstaggered."""
    baselines = {
        "today's": evaluation.start_peak if isinstance(evaluation, Result) else None,
        "a typical plan's": evaluation.typical_peak,
        "unstaggered": evaluation.unstaggered_peak,
    }
    name, level = next((name, level) for name, level in baselines.items() if level)
    saved, is_exact = 1 - evaluation.peak / level, evaluation.peak_is_exact
    if saved < 0:
        return f"{'' if is_exact else 'at most '}{-saved:.1%} higher than {name}"
    return f"{'' if is_exact else 'at least '}{saved:.1%} lower than {name}"


def _draw_stock_line(ax: "Axes", plan: Plan, window: Window, **look: Any) -> None:
    """Draw the plan's total stock over the window, safety stock included."""
    times, stock = levels(plan, window.start, window.length)
    floor = float(plan.instance.total_safety_stock)
    inside = int(times.searchsorted(times[-1])) + 1  # An order at the very end is outside.
    ax.plot(window.left + times[:inside], floor + stock[:inside], **look)
