"""The peak against the interval tolerance, or against the cost of ordering."""

from typing import TYPE_CHECKING

from stagger_pyomo.plotting import style
from stagger_pyomo.support.errors import InputError

if TYPE_CHECKING:
    import pandas as pd
    from matplotlib.axes import Axes


def plot_trade_off(table: "pd.DataFrame", ax: "Axes | None" = None) -> "Axes":
    """Draw each peak, with a band down to its lower bound.

    Args:
        table: What `trade_off` returns. With several order budgets, they make the horizontal axis,
            and each tolerance a line.
        ax: Where to draw. By default, on a new figure.

    Returns:
        The axis.

    Raises:
        InputError: The table is not from `trade_off`, or has no plan.
    """
    from matplotlib.ticker import PercentFormatter

    if "order_budget" not in getattr(table, "columns", ()) or table["peak"].isna().all():
        raise InputError("this picture needs what trade_off returns, with at least one plan")
    by_budget = table["order_budget"].nunique() > 1
    across = "order_budget" if by_budget else "interval_tolerance"
    label = "Cost of ordering allowed, against today's" if by_budget else "Interval tolerance"
    ax = style.prepared(ax, "What freer intervals buy", label, "Peak")
    lines = table.dropna(subset="peak").groupby(
        "interval_tolerance" if by_budget else "order_budget"
    )
    for k, (value, rows) in enumerate(lines):
        name = f"Peak at a tolerance of {value:.0%}" if by_budget else "Peak"
        (line,) = ax.plot(
            rows[across], rows["peak"], "o-", color=f"C{k}" if k else style.PLAN, label=name
        )
        band = None if k else "Down to the lower bound"
        ax.fill_between(
            rows[across],
            rows["lower_bound"],
            rows["peak"],
            color=line.get_color(),
            alpha=0.15,
            lw=0,
            label=band,
        )
    ax.xaxis.set_major_formatter(PercentFormatter(1))
    style.finish(ax)
    return ax
