"""The stock that a replay saw, round the plan."""

from typing import TYPE_CHECKING

from stagger_pyomo.core.result import figure
from stagger_pyomo.io.files import PathLike
from stagger_pyomo.planning.replay import Replay
from stagger_pyomo.plotting import style
from stagger_pyomo.plotting.report import rows_by_zone

if TYPE_CHECKING:
    from matplotlib.axes import Axes

_MOST_ZONES = 6


def plot_replay(replay: Replay, ax: "Axes | None" = None) -> "Axes":
    """Draw the stock by date: the planned, the band of the draws, and any other calendar's.

    Args:
        replay: What `replay` returned. Of several zones, the total is drawn.
        ax: Where to draw. By default, on a new figure.

    Returns:
        The axis.
    """
    is_drawn = style.expect(replay, Replay, "what replay returns").draws > 1
    what = "Median peak" if is_drawn else "Peak"
    title = f"{what} {figure(replay.peak)}, with {replay.fill_rate:.1%} of the demand met"
    ax = style.prepared(ax, title, "Date", "Stock after the day's deliveries")
    days = style.day_numbers(replay.by_date["date"])
    name = f"Median of {replay.draws:,} draws, and 90% of them" if is_drawn else "Stock"
    for own, color, label in (
        (replay.compared, style.BEFORE, "The other calendar"),
        (replay, style.PLAN, name),
    ):
        if own is not None:
            band = own.by_date["low"], own.by_date["high"]
            ax.fill_between(days, *band, color=color, alpha=0.25, linewidth=0)
            ax.plot(days, own.by_date["stock"], color=color, linewidth=1.3, label=label)
    if "planned" in replay.by_date and replay.demand != "planned":
        ax.plot(days, replay.by_date["planned"], ":", color="black", lw=1, label="Planned")
    for level, color, dashes, label in (
        (replay.space_to_plan_for, style.PLAN, "--", "Space to plan for"),
        (replay.capacity, style.PEAK, "-", "Capacity"),
    ):
        if level is not None and not replay.zones:
            ax.axhline(level, color=color, ls=dashes, lw=1.1, label=f"{label} {figure(level)}")
    style.date_axis(ax, days[0] - 0.5, days[-1] + 0.5)
    style.finish(ax)
    return ax


def save_replay(replay: Replay, path: PathLike) -> None:
    """Save the picture of a replay, or those of its six largest zones, as .png, .svg or .pdf."""
    zones = replay.zones or {"": replay}
    with rows_by_zone(path, zones, _MOST_ZONES, (11, 5)) as rows:
        for name, (ax,) in rows.items():
            plot_replay(zones[name], ax)
