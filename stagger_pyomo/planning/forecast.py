"""Demand by item and period, as a forecast or a sales history gives it, and by day."""

import datetime
import logging
from collections.abc import Sequence
from dataclasses import dataclass

import numpy as np
from numpy.typing import NDArray

from stagger_pyomo.planning.inventory import Floats
from stagger_pyomo.support.wording import some

_RECENT_DAYS = 28
"""A forecast of under a year is continued at the mean of so many of its last days."""

_log = logging.getLogger(__name__)


@dataclass(frozen=True, eq=False)
class Demand:
    """What each item uses in each of a run of periods, in its own units.

    Args:
        items: The names, one for each row of `amounts`.
        edges: As ordinals, the first date of each period, and then the date after the last one.
        amounts: By item and period. NaN where the table says nothing.
        period: What a period is, in words: "day", "week", "month".
        source: The file, as messages name it.
    """

    items: Sequence[str]
    edges: NDArray[np.int64]
    amounts: Floats
    period: str
    source: str

    @property
    def start(self) -> datetime.date:
        """The first date of the first period."""
        return datetime.date.fromordinal(int(self.edges[0]))

    @property
    def end(self) -> datetime.date:
        """The first date after the last period."""
        return datetime.date.fromordinal(int(self.edges[-1]))

    @property
    def known(self) -> NDArray[np.bool_]:
        """By item, whether the table has any figure for it."""
        return np.asarray(~np.isnan(self.amounts).all(axis=1))

    def subset(self, rows: Sequence[int]) -> "Demand":
        """Return the demand of the items at these positions."""
        names = [self.items[i] for i in rows]
        return Demand(names, self.edges, self.amounts[list(rows)], self.period, self.source)

    def daily(self, start: datetime.date, days: int) -> Floats:
        """Return the demand by item and day, spread evenly in each period. NaN where unknown."""
        period = self.edges.searchsorted(start.toordinal() + np.arange(days), side="right")
        rates = self.amounts / np.diff(self.edges)
        return np.pad(rates, ((0, 0), (1, 1)), constant_values=np.nan).take(period, axis=1)


def completed(
    forecast: Demand, steady: Floats, start: datetime.date, until: datetime.date, days: int
) -> Floats:
    """Return the demand by item for `days` days from `start`, with what the forecast lacks.

    Before an item's first figure, and if it has none, its demand is the `steady` one. After its
    last, it repeats the year before, or else goes on at its recent mean. A warning names the items
    for which that happens by `until`.
    """
    demand = forecast.daily(start, days)
    has_figure, known = ~np.isnan(forecast.amounts), forecast.known
    firsts = forecast.edges[has_figure.argmax(axis=1)]
    ends = forecast.edges[::-1][has_figure[:, ::-1].argmax(axis=1)]
    year = 365 if forecast.period in ("month", "quarter") else 364  # Weeks keep their weekdays.
    has_year = ends - firsts >= year

    def warn(marked: NDArray[np.bool_], text: str) -> None:
        if marked.any():
            names = some([forecast.items[i] for i in np.flatnonzero(marked).tolist()])
            _log.warning("%s: %s", forecast.source, text.replace("ITEMS", names))

    steadily = "the item table's steady demand is used"
    warn(~known, f"there is no forecast of ITEMS; {steadily}")
    is_late = known & (firsts > start.toordinal())
    warn(is_late, f"the forecast of ITEMS begins after {start}; until then, {steadily}")
    for repeats, how in (
        (True, "by repeating its last year"),
        (False, f"at the mean of its last {_RECENT_DAYS} days"),
    ):
        own = known & (has_year == repeats)
        if (is_short := own & (ends <= until.toordinal())).any():
            last = datetime.date.fromordinal(int(ends[is_short].max()) - 1)
            warn(is_short, f"the forecast of ITEMS ends by {last}, and is continued {how}")
        for end in np.unique(ends[own & (ends < start.toordinal() + days)]).tolist():
            rows, length = np.flatnonzero(own & (ends == end)), year if repeats else _RECENT_DAYS
            since = datetime.date.fromordinal(max(1, end - length))
            past = forecast.subset(rows.tolist()).daily(since, length)
            if not repeats:
                past = np.nanmean(past, axis=1, keepdims=True)
            first = max(0, end - start.toordinal())
            later = start.toordinal() + np.arange(first, days) - end
            demand[rows, first:] = past[:, later % past.shape[1]]
    np.copyto(demand, steady[:, None], where=np.isnan(demand))
    return demand
