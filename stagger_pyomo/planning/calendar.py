"""Dated deliveries, and the stock that they lead to."""

import datetime
import math
from collections import defaultdict
from collections.abc import Mapping, Sequence
from dataclasses import KW_ONLY, dataclass, field
from fractions import Fraction
from functools import cache
from typing import TYPE_CHECKING, Any, Literal, NamedTuple

from stagger_pyomo.core.instance import Instance
from stagger_pyomo.core.result import Summarised, figure, saving
from stagger_pyomo.planning.cycles import MONTH_COLUMN
from stagger_pyomo.support.wording import counted, quoted
from stagger_pyomo.values.columns import frame_of

if TYPE_CHECKING:
    import pandas as pd

SAFETY_STOCK = "safety-stock"
"""The `rule` of a breach in which an item falls below its safety stock, or runs out."""
_PLACES = 10**6
_MOST_DATES = 30


class Delivery(NamedTuple):
    """One order. Its time is midnight, unless the plan has shifts within a day."""

    date: datetime.date
    time: datetime.time
    item: str
    quantity: Fraction
    """In the item's own units."""
    kind: Literal["regular", "bridge", "open"]
    """A bridge is a single order that leads to a new cycle. An open order is already placed."""
    zone: str | None = None
    details: Mapping[str, str] = {}
    """The item's cells in the user's other columns."""
    order_by: datetime.date | None = None
    """The last date on which the order can be placed."""
    stock_after: Fraction | None = None
    """The item's planned stock once the order has arrived, in its own units."""


class Breach(NamedTuple):
    """A date on which a calendar breaks a rule."""

    date: datetime.date
    rule: str
    """As in the rule's flag; or "safety-stock", "delivery-days" or "lead-time"."""
    items: tuple[str, ...]
    note: str


@dataclass(frozen=True, repr=False)
class Calendar(Summarised):
    """The deliveries from the start date until a last one, in order of time.

    Levels are in space and include safety stock. For several zones, the peaks are sums.
    """

    deliveries: tuple[Delivery, ...]
    start: datetime.date
    until: datetime.date
    peak: float
    """The highest stock on these dates."""
    transition_peak: float | None
    """The highest stock from the start until `transition_end`. None without today's plan."""
    transition_end: datetime.date | None
    """When the last moved item has its first regular delivery, and dropped ones are used up."""
    levels: tuple[tuple[datetime.datetime, float], ...] = ()
    """The corners of the total stock. Between two of them it falls evenly."""
    zones: Mapping[str, "Calendar"] = field(default_factory=dict)
    _: KW_ONLY
    breaches: tuple[Breach, ...] = ()
    """What replaying the deliveries showed to be wrong with them, in order of date."""
    today_peak: float | None = None
    """The highest stock on these dates if nothing changed. None unless that is known."""
    settled_peaks: tuple[float, ...] | None = None
    """Today's highest stock and the new, on those of the dates from `transition_end` on."""
    horizon_end: datetime.date | None = None
    """The first date past the horizon of the plan, if the calendar goes on that far."""

    @property
    def has_times(self) -> bool:
        """Whether some delivery comes at a time of day other than midnight."""
        return any(row.time != datetime.time() for row in self.deliveries)

    @property
    def bridges(self) -> tuple[Delivery, ...]:
        """The single, smaller orders that take moved items to their new cycles."""
        return tuple(delivery for delivery in self.deliveries if delivery.kind == "bridge")

    def columns(self) -> dict[str, Sequence[Any]]:
        """Return the table that is written. A quantity is rounded up to six decimals."""
        rows = self.deliveries
        rounded = cache(lambda top, bottom: Fraction(-(-top * _PLACES // bottom), _PLACES))
        columns: dict[str, Sequence[Any]] = {"date": [row.date for row in rows]}
        if self.has_times:
            columns["time"] = [str(row.time) for row in rows]
        columns["item"] = [row.item for row in rows]
        columns["quantity"] = [rounded(*row.quantity.as_integer_ratio()) for row in rows]
        columns["kind"] = [row.kind for row in rows]
        if any(row.stock_after is not None for row in rows):
            columns["order_by"] = [row.order_by for row in rows]
            stocks = (row.stock_after for row in rows)
            columns["stock_after"] = [s and rounded(*s.as_integer_ratio()) for s in stocks]
        distinct = {id(row.details): row.details for row in rows}.values()
        headers = dict.fromkeys(header for details in distinct for header in details)
        others = {header: [row.details.get(header, "") for row in rows] for header in headers}
        zones = [row.zone for row in rows]
        if self.zones and zones not in others.values():
            columns["zone"] = zones
        for header, column in others.items():
            name = header
            while name.casefold() in map(str.casefold, columns):
                name += "_input"
            columns[name] = column
        return columns

    def to_frame(self) -> "pd.DataFrame":
        """Return the deliveries as a table."""
        return frame_of(self.columns())

    def figures(self) -> dict[str, Any]:
        """Return the main figures, as JSON holds them."""
        figures = {
            "start_date": str(self.start),
            "until": str(self.until),
            "deliveries": len(self.deliveries),
            "bridges": len(self.bridges),
            "peak": self.peak,
            "today_peak": self.today_peak,
            "horizon_end": self.horizon_end and str(self.horizon_end),
            "transition_peak": self.transition_peak,
            "transition_end": self.transition_end and str(self.transition_end),
            "breaches": [row._asdict() | {"date": str(row.date)} for row in self.breaches],
        }
        zones = {name: zone.figures() for name, zone in self.zones.items()}
        return figures | ({"zones": zones} if zones else {})

    def summary(self) -> dict[str, str]:
        """Return the deliveries, the peaks and any broken rules, as labelled text."""
        rows = {"Deliveries": f"{len(self.deliveries):,}, from {self.start} to {self.until}"}
        rows["Highest stock"] = f"{figure(self.peak)} (on these dates)"
        if self.transition_peak is not None and (self.bridges or self.transition_end != self.start):
            rows["Bridge orders"] = f"{len(self.bridges):,} of the deliveries"
            until = f"of the stock, until the change ends on {self.transition_end}"
            rows["Transition peak"] = f"{figure(self.transition_peak)} ({until})"
        if self.today_peak is not None:
            rows["With no change"] = f"{figure(self.today_peak)} (today's plan on these dates)"
            rows["Saving on it"] = saving(self.today_peak, self.peak)
        if self.settled_peaks:
            before, after = self.settled_peaks
            rows["After the change"] = f"peak {figure(after)}, saving {saving(before, after)}"
        if self.horizon_end:
            rows["Past the horizon"] = f"from {self.horizon_end}, where nothing is proven"
        return rows | self.breach_summary()

    def breach_summary(self) -> dict[str, str]:
        """Return a line for each rule that is broken, under the label that a result gives it."""
        by_rule = defaultdict(list)
        for breach in self.breaches:
            by_rule[breach.rule].append(breach)
        rows = {}
        for rule, (first, *others) in by_rule.items():
            dates = list(dict.fromkeys(str(row.date) for row in others if row.date != first.date))
            also = f"; also on {', '.join(dates[:_MOST_DATES])}" if dates else ""
            if len(dates) > _MOST_DATES:
                also += f" and {counted(len(dates) - _MOST_DATES, 'more date')}"
            label = "Shortage" if rule == SAFETY_STOCK else rule.replace("-", " ").capitalize()
            rows[label] = f"BROKEN on {first.date} ({first.note}){also}"
        return rows


def details_of(instance: Instance) -> list[dict[str, str]]:
    """Return each item's cells in the user's other columns, for its deliveries."""
    carried = [(name, cells) for name, cells in instance.extra_columns if name != MONTH_COLUMN]
    return [{name: cells[i] for name, cells in carried} for i in range(len(instance))]


def joined(zones: Mapping[str, Calendar]) -> Calendar:
    """Return one calendar with the deliveries of several zones, and the sums of their peaks."""
    parts = zones.values()
    rows = [row._replace(zone=name) for name, zone in zones.items() for row in zone.deliveries]
    breaches = [
        breach._replace(note=f"zone {quoted(name)}: {breach.note}")
        for name, zone in zones.items()
        for breach in zone.breaches
    ]
    ends = [part.transition_end for part in parts if part.transition_end]
    peaks = (part.peak if part.transition_peak is None else part.transition_peak for part in parts)
    todays = [part.today_peak for part in parts if part.today_peak is not None]
    settled = [part.settled_peaks or (part.today_peak or 0, part.peak) for part in parts]
    is_known = len(todays) == len(parts)
    has_settled = is_known and bool(ends) and max(ends) <= min(part.until for part in parts)
    return Calendar(
        tuple(sorted(rows, key=lambda row: row[:2])),
        min(part.start for part in parts),
        max(part.until for part in parts),
        math.fsum(part.peak for part in parts),
        math.fsum(peaks) if ends else None,
        max(ends, default=None),
        zones=zones,
        breaches=tuple(sorted(breaches)),
        today_peak=math.fsum(todays) if is_known else None,
        settled_peaks=tuple(map(math.fsum, zip(*settled, strict=True))) if has_settled else None,
        horizon_end=min(filter(None, (part.horizon_end for part in parts)), default=None),
    )
