"""The total stock by date, through the change from today's plan."""

from importlib import import_module
from typing import TYPE_CHECKING, Any

from stagger_pyomo.core.result import figure
from stagger_pyomo.planning.calendar import Calendar
from stagger_pyomo.plotting import style
from stagger_pyomo.support.errors import InputError

if TYPE_CHECKING:
    from matplotlib.axes import Axes


def plot_calendar(calendar: Calendar, ax: "Axes | None" = None) -> "Axes":
    """The stock on the dates of a calendar, with its bridge orders and the peak of the change.

    Args:
        calendar: The calendar of one warehouse.
        ax: Where to draw. By default, on a new figure.

    Returns:
        The axis.

    Raises:
        InputError: The calendar is that of several zones.
    """
    dates: Any = import_module("matplotlib.dates")  # Its functions have no types.

    if style.expect(calendar, Calendar, "what calendar returns").zones:
        raise InputError("this picture is of one zone; pass one of the calendar's zones")
    ax = style.prepared(ax, f"Stock by date: peak {figure(calendar.peak)}", "Date", "Stock")
    day = dates.date2num
    moments, levels = zip(*calendar.levels, strict=True)
    days = day(moments)
    ax.plot(days, levels, color=style.PLAN, linewidth=1.3, label="Total stock")
    if calendar.transition_peak is not None:
        text = f"Change of plan, peak {figure(calendar.transition_peak)}"
        ax.axvspan(days[0], day(calendar.transition_end), color=style.PALE, alpha=0.6, label=text)
    bridged = {(order.date, order.time) for order in calendar.bridges}
    after = {day(at): level for at, level in calendar.levels if (at.date(), at.time()) in bridged}
    if after:
        ax.plot(*zip(*after.items(), strict=True), "v", color=style.PEAK, label="Bridge orders")
    ax.set_xlim(days[0], days[-1])
    ax.xaxis_date()
    ax.xaxis.set_major_formatter(dates.DateFormatter("%Y-%m-%d"))
    evenly = dates.AutoDateLocator(minticks=4, maxticks=8, interval_multiples=False)
    ax.xaxis.set_major_locator(evenly)  # Else the 29th and the 1st both get a label, and overlap.
    ax.yaxis.set_major_formatter(style.tick)
    ax.grid(axis="y", alpha=0.25)
    style.legend_below(ax)
    return ax
