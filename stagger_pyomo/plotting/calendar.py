"""The total stock by date, through the change from today's plan."""

import datetime
from collections import defaultdict
from typing import TYPE_CHECKING, Any

from stagger_pyomo.core.result import Evaluation, figure
from stagger_pyomo.planning.calendar import Calendar
from stagger_pyomo.plotting import style
from stagger_pyomo.plotting.arrivals import Measure, draw_limits
from stagger_pyomo.support.errors import InputError

if TYPE_CHECKING:
    from matplotlib.axes import Axes

_KINDS = {
    "regular": ("Regular", style.PLAN),
    "open": ("Already ordered", style.BEFORE),
    "bridge": ("Bridge orders", style.PEAK),
}


def plot_calendar(calendar: Calendar, ax: "Axes | None" = None) -> "Axes":
    """Draw a calendar's stock by date, with its bridge orders and the peak of the change.

    Args:
        calendar: The calendar of one warehouse.
        ax: Where to draw. By default, on a new figure.

    Returns:
        The axis.

    Raises:
        InputError: The calendar is that of several zones.
    """
    if style.expect(calendar, Calendar, "what calendar returns").zones:
        raise InputError("this picture is of one zone; pass one of the calendar's zones")
    ax = style.prepared(ax, f"Stock by date: peak {figure(calendar.peak)}", "Date", "Stock")
    day = style.day_numbers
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
    if calendar.today_peak is not None:
        text = f"With no change, peak {figure(calendar.today_peak)}"
        ax.axhline(calendar.today_peak, color="black", ls="-.", lw=1.1, label=text)
    style.date_axis(ax, days[0], days[-1])
    style.finish(ax, 4)
    return ax


def plot_dated_arrivals(
    calendar: Calendar, evaluation: Evaluation, ax: "Axes", measure: Measure
) -> None:
    """Draw what arrives at each time of a calendar, bridges included, against the rule's limit."""
    instance, is_count = evaluation.plan.instance, measure == "count"
    sizes = dict(zip(instance.items, instance.unit_sizes or (), strict=False))
    loads: dict[str, dict[tuple[datetime.datetime, str], float]] = {kind: {} for kind in _KINDS}
    for row in calendar.deliveries:
        key = datetime.datetime.combine(row.date, row.time), row.item
        if not is_count:
            loads[row.kind][key] = float(row.quantity * sizes.get(row.item, 1))
        elif all(key not in own for own in loads.values()):
            loads[row.kind][key] = 1
    what = "Deliveries" if is_count else "Quantity arriving"
    style.prepared(ax, f"{what} by date", "Date", what)
    width = 0.8 * (28 if instance.clock.follows_months else float(instance.clock.step_in_days))
    below = defaultdict[Any, float](float)
    for kind, (label, color) in _KINDS.items():
        heights = defaultdict[Any, float](float)
        for (moment, _), load in loads[kind].items():
            heights[moment] += load
        if heights:
            bottoms = [below[moment] for moment in heights]
            days = style.day_numbers(list(heights))
            ax.bar(days, list(heights.values()), width, bottoms, color=color, label=label)
            below.update({moment: below[moment] + height for moment, height in heights.items()})
    draw_limits(ax, evaluation, measure)
    first, last = style.day_numbers([calendar.start, calendar.until])
    style.date_axis(ax, first - width, last + width)
    ax.locator_params(axis="y", integer=is_count)
    style.finish(ax, 4)
