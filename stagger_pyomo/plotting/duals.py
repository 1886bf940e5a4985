"""The duals of an LP's rows for the times."""

from typing import TYPE_CHECKING, Any

from stagger_pyomo.plotting import style
from stagger_pyomo.support.errors import InputError

if TYPE_CHECKING:
    from matplotlib.axes import Axes


def plot_duals(model: Any, ax: "Axes | None" = None) -> "Axes":
    """Draw the price of stock at each time: what one more unit held then would add to the peak.

    Args:
        model: A `configuration-lp` model, or a relaxed `time-indexed` one, that has been solved
            with an import suffix `dual`.
        ax: Where to draw. By default, on a new figure.

    Returns:
        The axis.

    Raises:
        InputError: The model has no rows `below_peak`, or no duals for them.
    """
    if not hasattr(model, "below_peak"):
        raise InputError("this picture needs a configuration-lp or a time-indexed model")
    duals = getattr(model, "dual", {})
    rows = {t: row for t, row in model.below_peak.items() if row.active}
    if not rows or any(row not in duals for row in rows.values()):
        raise InputError(
            "the model has no duals; set model.dual = pyo.Suffix(direction=pyo.Suffix.IMPORT), "
            "and solve it as an LP with run_solver"
        )
    times = [float(model.time[t] if hasattr(model, "time") else t) for t in rows]
    prices = [abs(duals[row]) for row in rows.values()]
    ax = style.prepared(ax, "Duals over time", "Time", "Price of a unit of stock")
    ax.vlines(times, 0, prices, color=style.PLAN, lw=1.2).sticky_edges.y.append(0)
    ax.plot(times, prices, "o", color=style.PLAN, ms=4, clip_on=False)
    ax.autoscale_view()
    ax.locator_params(axis="x", integer=True)
    ax.xaxis.set_major_formatter(style.tick)
    ax.grid(axis="y", alpha=0.25)
    return ax
