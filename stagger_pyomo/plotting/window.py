"""The stretch of time that a picture shows: short enough to read, and round the peak."""

import math
from dataclasses import dataclass
from decimal import Decimal
from typing import TYPE_CHECKING

from stagger_pyomo.arithmetic.exact import Exact
from stagger_pyomo.core.instance import Instance
from stagger_pyomo.core.result import Evaluation
from stagger_pyomo.support.errors import TooLargeError

if TYPE_CHECKING:
    from matplotlib.axes import Axes

_DATE_TICKS = 7
_MOST_ORDERS = 60
"""Of the item with the shortest interval. More would blur into a band."""
_LONGEST = 10**100


@dataclass(frozen=True)
class Window:
    """The times from `start` for `length` periods, drawn against an axis that is 0 at `origin`."""

    start: Exact
    length: int
    origin: Exact

    @property
    def left(self) -> float:
        """The position of the window's start on the axis."""
        return float(self.start - self.origin)


def window_of(evaluation: Evaluation, most: float = math.inf) -> Window:
    """Return the times to draw: all of a short horizon, or at most `most` round the peak."""
    length = int(min(_readable_length(evaluation.plan.instance, evaluation.horizon), most))
    if length > _LONGEST:
        raise TooLargeError("intervals of more than 1e100 periods cannot be drawn")
    if length == evaluation.horizon:
        return Window(0, length, 0)
    start = evaluation.peak_time - length // 3
    if evaluation.horizon is not None:
        start = min(start, evaluation.horizon - length)
    if evaluation.horizon is not None or evaluation.plan.instance.start_date is not None:
        start = max(0, start)
    return Window(start, length, evaluation.peak_time)


def time_axis(ax: "Axes", evaluation: Evaluation, window: Window) -> None:
    """Label the time axis: with dates if the window has some, and otherwise in periods."""
    clock = evaluation.plan.instance.clock
    first, last = math.ceil(window.start), math.floor(window.start + window.length)
    round_step = clock.steps * (7 if (clock.unit or "day") == "day" and last - first > 14 else 1)
    stride = round_step * -(-window.length // (_DATE_TICKS * round_step))
    times = range(first + -first % stride, last + 1, stride)
    dates = [clock.date_of(time) for time in times]
    if dates and all(dates):
        ax.set_xticks([float(time - window.origin) for time in times], list(map(str, dates)))
        ax.set_xlabel("Date, in the steady plan")
        return
    if clock.steps > 1:
        ax.xaxis.set_major_formatter(lambda step, _: f"{step / clock.steps:.4g}")
    unit = (clock.unit or "period").capitalize()
    if window.length == evaluation.horizon:
        ax.set_xlabel(unit)
        return
    peak_time = clock.in_periods(evaluation.peak_time)
    time = Decimal(peak_time.numerator) / peak_time.denominator
    when = f"= {float(time):,.12g}" if time < 10**12 else f"≈ {time:.3e}"
    moment = "peak" if evaluation.peak_is_exact else "highest level seen"
    ax.set_xlabel(f"{unit}s from the {moment} (t {when})")


def _readable_length(instance: Instance, horizon: int | None) -> int:
    """Return how many periods a picture can show before the deliveries blur."""
    most = _MOST_ORDERS * min(instance.by_interval)
    return min(most, horizon or 3 * max(instance.by_interval))
