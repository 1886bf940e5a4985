"""A schedule's stock by date against today's, with the capacity and the dock."""

from importlib import import_module
from typing import TYPE_CHECKING, Any

import numpy as np

from stagger_pyomo.io.files import PathLike
from stagger_pyomo.planning.schedule import Schedule
from stagger_pyomo.plotting import style
from stagger_pyomo.plotting.report import rows_by_zone
from stagger_pyomo.support.errors import InputError

if TYPE_CHECKING:
    from matplotlib.axes import Axes

_MOST_ZONES = 6
_INCHES = 12, 6.5


def plot_schedule(schedule: Schedule, ax: "Axes | None" = None) -> "Axes":
    """Draw the stock by date, today's against the new, over a strip with each day's deliveries.

    Args:
        schedule: The schedule of one warehouse.
        ax: Where to draw. By default, on a new figure.

    Returns:
        The axis of the stock.

    Raises:
        InputError: The schedule is that of several zones.
    """
    dates: Any = import_module("matplotlib.dates")  # Its functions have no types.
    if style.expect(schedule, Schedule, "what schedule returns").zones:
        raise InputError("this picture is of one zone; pass one of the schedule's zones")
    if ax is None:
        from matplotlib import pyplot

        ax = pyplot.figure(figsize=_INCHES, layout="constrained").add_subplot()
    days = style.day_numbers(schedule.by_date["date"])
    edges = np.append(days, days[-1] + 1) - 0.5
    title = f"Peak {_level(schedule.peak)}, against {_level(schedule.today_peak)} on today's dates"
    _draw_stock(style.prepared(ax, title, "", "Stock after the day's deliveries"), schedule, days)
    ax.set_xlim(edges[0], edges[-1])
    if (place := ax.get_subplotspec()) is None:
        dock = ax.inset_axes((0, -0.36, 1, 0.3), sharex=ax)
    else:
        parts = place.subgridspec(2, 1, height_ratios=(3, 1))
        ax.set_subplotspec(parts[0])
        dock = ax.figure.add_subplot(parts[1], sharex=ax)
    _draw_dock(dock, schedule, edges)
    ax.tick_params(labelbottom=False)
    locator = dates.AutoDateLocator(minticks=3, maxticks=14)
    if len(days) < 4:
        locator = dates.DayLocator()
    dock.xaxis.set_major_locator(locator)
    dock.xaxis.set_major_formatter(dates.ConciseDateFormatter(locator, show_offset=False))
    dock.set_xlabel(f"{schedule.start} to {schedule.until}")
    ax.legend(loc="lower right", bbox_to_anchor=(1, 1), ncols=5, frameon=False, fontsize=9)
    ax.set_title(title, loc="left", fontweight="bold", fontsize=11, pad=26)
    return ax


def save_schedule(schedule: Schedule, path: PathLike) -> None:
    """Save the picture of a schedule, or those of its six largest zones, as .png, .svg or .pdf."""
    zones = schedule.zones or {"": schedule}
    with rows_by_zone(path, zones, _MOST_ZONES, _INCHES) as rows:
        for name, (ax,) in rows.items():
            plot_schedule(zones[name], ax)


def _level(value: float) -> str:
    """Return a level of stock, rounded for a title."""
    return f"{value:,.0f}" if value >= 1000 else f"{value:.4g}"


def _draw_stock(ax: "Axes", schedule: Schedule, days: Any) -> None:
    """Draw today's and the new stock by date, with the bound and the capacity."""
    for column, colour, text, width in (
        ("today_stock", style.BEFORE, "Today's dates", 1.1),
        ("stock", style.PLAN, "Schedule", 1.6),
    ):
        levels = np.array(schedule.by_date[column])
        ax.plot(days, levels, color=colour, linewidth=width, label=text)
        ax.plot(days[levels.argmax()], levels.max(), "o", color=colour, markersize=5, clip_on=False)
    if schedule.objective_value is None:
        ax.axhline(schedule.lower_bound, color=style.BOUND, linestyle=":", label="Lower bound")
    if schedule.space_to_plan_for is not None:
        line: dict[str, Any] = {"linestyle": "--", "linewidth": 1, "label": "Space to plan for"}
        ax.axhline(schedule.space_to_plan_for, color=style.PLAN, **line)
    if schedule.capacity is not None:
        limit = schedule.capacity.limit
        ax.axhline(limit, color=style.PEAK, linewidth=1.3, label="Capacity")
        over: dict[str, Any] = {"where": levels > limit, "interpolate": True, "linewidth": 0}
        ax.fill_between(days, limit, levels, color=style.PEAK, alpha=0.4, **over)
    ax.set_ylim(bottom=0)
    ax.yaxis.set_major_formatter(style.tick)
    ax.grid(axis="y", alpha=0.25)


def _draw_dock(ax: "Axes", schedule: Schedule, edges: Any) -> None:
    """Draw the deliveries of each day or, where only that is limited, the space that arrives."""
    from matplotlib.ticker import MaxNLocator

    limits = {check.rule: check for check in schedule.rule_checks}
    check = limits.get("max-deliveries") or limits.get("max-arrival")
    column = "arriving" if check and check.rule == "max-arrival" else "deliveries"
    style.prepared(ax, "", "", "Trucks" if check and "trucks" in check.note else column.title())
    ax.stairs(schedule.by_date[f"today_{column}"], edges, fill=True, color=style.BEFORE, alpha=0.45)
    ax.stairs(schedule.by_date[column], edges, fill=True, color=style.PLAN, alpha=0.75)
    if check is not None:
        ax.axhline(check.limit, color=style.PEAK, linewidth=1.3)
    ax.yaxis.set_major_locator(MaxNLocator(3, integer=True))
    ax.yaxis.set_major_formatter(style.tick)
