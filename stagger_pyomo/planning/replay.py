"""What `replay` returns: the space that a calendar needed, and the demand that it met."""

import datetime
from collections.abc import Mapping, Sequence
from dataclasses import dataclass, field
from typing import TYPE_CHECKING, Any, Literal, NamedTuple

from stagger_pyomo.core.result import Summarised, figure, saving
from stagger_pyomo.planning.inventory import Floats
from stagger_pyomo.support.wording import counted
from stagger_pyomo.values.columns import frame_of

if TYPE_CHECKING:
    import pandas as pd

Policy = Literal["top-up", "fixed"]
DemandSource = Literal["sales", "history", "deviation", "planned"]

_DEMANDS = {
    "sales": "the sales",
    "history": "{:,} draws of the history's weeks",
    "deviation": "{:,} draws from each item's deviation",
    "planned": "as planned; --sales, --history or a column of deviations lets it vary",
}
_POLICIES = {
    "top-up": "each delivery restores its planned stock, in any quantity, not in packs",
    "fixed": "as written",
}


class LostSales(NamedTuple):
    """An item that ran out. With several draws, the figures are means."""

    item: str
    zone: str | None
    lost: float
    """The demand that was not met, in the item's own units."""
    fill_rate: float
    stockouts: float
    """The gaps between deliveries in which it ran out."""


@dataclass(frozen=True, repr=False, kw_only=True)
class Replay(Summarised):
    """How a calendar fared against real or drawn demand.

    Each of several zones has its own space, so `peak` and the other levels are then sums.
    """

    start: datetime.date
    until: datetime.date
    policy: Policy
    demand: DemandSource
    deliveries: int
    peak: float
    """The highest stock, after a day's deliveries. With several draws, the median of that."""
    peak_date: datetime.date | None
    """None for several draws or zones."""
    planned_peak: float | None
    """The peak if demand is as planned. None if the calendar rests on a forecast that is absent."""
    space_to_plan_for: float | None
    """With several draws: the space that is enough in 95% of them."""
    fill_rate: float
    """The share of the demand that was met, with each unit counted by its space."""
    service_level: float
    """The share of the gaps between an item's deliveries in which it did not run out."""
    capacity: float | None
    chance_over_capacity: float | None
    """The share of the draws in which the stock, of some zone, passes the capacity."""
    shortages: tuple[LostSales, ...]
    """The items that ran out, from the one that lost most, counted by its space."""
    peaks: Floats = field(compare=False)
    """The peak in each draw."""
    by_date: Mapping[str, Sequence[Any]]
    """The columns of `stock`."""
    compared: "Replay | None" = None
    """The other calendar, on the same dates and the same demand."""
    zones: Mapping[str, "Replay"] = field(default_factory=dict)

    @property
    def draws(self) -> int:
        """The number of runs of demand that were replayed."""
        return len(self.peaks)

    def stock(self) -> "pd.DataFrame":
        """Return the stock by date: its median, its 5% and 95% quantiles, and the planned."""
        return frame_of(self.by_date).infer_objects()

    def figures(self) -> dict[str, Any]:
        """Return the figures as JSON holds them."""
        names = "peak planned_peak space_to_plan_for fill_rate service_level capacity"
        names += " chance_over_capacity policy demand draws deliveries"
        return {name: getattr(self, name) for name in names.split()} | {
            "peak_date": self.peak_date and str(self.peak_date),
            "start_date": str(self.start),
            "until": str(self.until),
            "shortages": [row._asdict() for row in self.shortages],
            "compared": self.compared and self.compared.figures(),
            "zones": {name: zone.figures() for name, zone in self.zones.items()},
        }

    def summary(self) -> dict[str, str]:
        """Return the dates, the demand and the outcome, against any other calendar's, as text."""
        rows = {
            "Dates": f"{self.start} to {self.until}",
            "Demand": _DEMANDS[self.demand].format(self.draws),
            "Policy": f"{self.policy}: {_POLICIES[self.policy]}",
        }
        if self.zones:
            rows["Zones"] = f"{len(self.zones):,}, whose levels are added up here"
        others = self.compared._outcome() if self.compared else {}
        for label, (value, remark) in self._outcome().items():
            against = f" against {others[label][0]}" if label in others else ""
            rows[label] = value + against + f" ({remark})" * bool(remark)
        if self.compared:
            rows["Saving"] = f"{saving(self.compared.peak, self.peak)} on the other calendar's peak"
            if self.draws > 1:
                share = (self.peaks < self.compared.peaks).mean()
                rows["Saving"] += f"; lower in {share:.1%} of the draws"
        return rows

    def _outcome(self) -> dict[str, tuple[str, str]]:
        """Return the figures in which two calendars can differ, each with a remark."""
        rows = {"Deliveries": (f"{self.deliveries:,}", "")}
        if self.planned_peak is not None:
            rows["Planned peak"] = figure(self.planned_peak), ""
        when = f" on {self.peak_date}" if self.peak_date else ""
        rows["Median peak" if self.draws > 1 else "Peak"] = figure(self.peak) + when, ""
        if self.space_to_plan_for is not None:
            rows["Space to plan for"] = figure(self.space_to_plan_for), "enough in 95% of draws"
        if self.capacity is not None and (chance := self.chance_over_capacity) is not None:
            limit = f"a capacity of {figure(self.capacity)}"
            is_drawn = self.draws > 1
            over = _share(chance) if is_drawn else "yes" if chance else "no"
            rows["Over capacity"] = over, f"of the draws, for {limit}" if is_drawn else limit
        rows["Fill rate"] = _share(self.fill_rate), "of the demand is met"
        rows["Service level"] = _share(self.service_level), "of the gaps have no stock-out"
        rows["Running out"] = counted(len(self.shortages), "item"), ""
        return rows


def _share(share: float) -> str:
    """Return a percentage that is 100% only if the share is whole."""
    return "100%" if share == 1 else f"{min(share, 0.9999):.2%}"
