"""Which items make up the peak."""

import heapq
import math
from typing import TYPE_CHECKING

from stagger_pyomo.core.result import Evaluation
from stagger_pyomo.plotting import style

if TYPE_CHECKING:
    from matplotlib.axes import Axes

_SHOWN_ITEMS = 15


def plot_peak_items(evaluation: Evaluation, ax: "Axes | None" = None) -> "Axes":
    """Draw the 15 items with the most stock at the peak, each against its order quantity.

    Args:
        evaluation: What `solve` or `evaluate` returned.
        ax: Where to draw. By default, on a new figure.

    Returns:
        The axis.
    """
    evaluation = style.of_stock(evaluation)
    instance = evaluation.plan.instance
    stocks = [float(stock) for stock in evaluation.plan.stocks(evaluation.peak_time)]
    total = math.fsum(stocks)
    top = heapq.nlargest(_SHOWN_ITEMS, range(len(stocks)), key=stocks.__getitem__)
    held = [stocks[i] for i in top]

    moment = "the peak" if evaluation.peak_is_exact else "the highest level seen"
    title = f"What makes up {moment}"
    if len(top) < len(stocks):
        title = (
            f"The top {len(top)} of {len(stocks):,} items hold {sum(held) / total:.1%} of {moment}"
        )
    ax = style.prepared(ax, title, "Stock")
    rows = range(len(top))
    floors = instance.safety_stocks
    full = [float(instance.quantities[i] + (floors[i] if floors else 0)) for i in top]
    label = "Order quantity" + " and safety stock" * bool(floors)
    bars = ax.barh(rows, full, 0.7, color=style.PALE, label=label)
    ax.barh(rows, held, 0.7, color=style.PLAN, label=f"Stock at {moment}, and its share")
    places = max(1, 1 - math.floor(math.log10(100 * held[0] / total)))
    ax.bar_label(bars, [f"{stock / total:.{places}%}" for stock in held], padding=3, fontsize=8)
    ax.set_yticks(rows, [style.label(instance.items[i]) for i in top], fontsize=9, **style.LITERAL)
    ax.set_ylim(len(top) - 0.4, -0.6)
    ax.margins(x=0.1)
    ax.locator_params(axis="x", nbins=6)
    ax.xaxis.set_major_formatter(style.tick)
    style.legend_below(ax)
    return ax
