"""The stretch of time that a picture shows: short enough to read, and round the peak."""

from dataclasses import dataclass
from decimal import Decimal

from stagger_pyomo.core.errors import TooLargeError
from stagger_pyomo.core.exact import Exact
from stagger_pyomo.core.instance import Instance
from stagger_pyomo.core.result import Evaluation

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
        return float(self.start - self.origin)


def window_of(evaluation: Evaluation) -> Window:
    """All of a short horizon from time 0, or else a window whose axis counts from the peak."""
    length = _readable_length(evaluation.plan.instance, evaluation.horizon)
    if length > _LONGEST:
        raise TooLargeError("intervals of more than 1e100 periods cannot be drawn")
    if length == evaluation.horizon:
        return Window(0, length, 0)
    start = evaluation.peak_time - length // 3
    if evaluation.horizon is not None:
        start = max(0, min(start, evaluation.horizon - length))
    return Window(start, length, evaluation.peak_time)


def time_label(evaluation: Evaluation, window: Window) -> str:
    if window.length == evaluation.horizon:
        return "Period"
    time = Decimal(evaluation.peak_time.numerator) / evaluation.peak_time.denominator
    when = f"= {float(time):,.12g}" if time < 10**12 else f"≈ {time:.3e}"
    moment = "peak" if evaluation.peak_is_exact else "highest level seen"
    return f"Periods from the {moment} (t {when})"


def _readable_length(instance: Instance, horizon: int | None) -> int:
    most = _MOST_ORDERS * min(instance.by_interval)
    return min(most, horizon or 3 * max(instance.by_interval))
