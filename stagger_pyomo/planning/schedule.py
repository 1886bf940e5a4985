"""What `schedule` returns: a calendar, with its bound and its comparison with today's dates."""

import datetime
import math
from collections.abc import Callable, Mapping, Sequence
from dataclasses import asdict, dataclass, field
from functools import cached_property
from typing import TYPE_CHECKING, Any, Literal, NamedTuple

from stagger_pyomo.core.result import (
    OPTIMALITY_GAP,
    START_UP,
    Progress,
    Stage,
    StopReason,
    figure,
    gap_in_words,
    relative_gap,
    saving,
)
from stagger_pyomo.core.rule import RuleCheck, labelled_checks
from stagger_pyomo.planning.calendar import Calendar
from stagger_pyomo.support.wording import counted, quoted
from stagger_pyomo.values.columns import frame_of

if TYPE_CHECKING:
    import pandas as pd

_MOST_SPANS, _MOST_NAMED = 6, 3


class Capacity(NamedTuple):
    """How a schedule stands against the space that there is."""

    limit: float
    fits: bool
    cannot_fit: bool
    """Whether it is proven that no schedule with these intervals and rules fits."""
    dates_over: tuple[datetime.date, ...]
    dates_always_over: tuple[datetime.date, ...]
    """Those on which the stock is over even if every item were delivered daily."""

    def in_words(self) -> str:
        """Return whether the stock fits, or on which dates it is over, as a line of text."""
        if self.fits:
            return f"{figure(self.limit)}: it fits"
        why = "no schedule can fit" if self.cannot_fit else "a better schedule may fit"
        text = f"{figure(self.limit)}: OVER on {_spans(self.dates_over)}; {why}"
        if self.dates_always_over:
            return f"{text}, nor would daily deliveries on {_spans(self.dates_always_over)}"
        return f"{text} with these intervals and rules" if self.cannot_fit else text


@dataclass(frozen=True, repr=False, kw_only=True)
class Schedule(Calendar):
    """The deliveries with the lowest peak that was found, and a proven bound on any others.

    `deliveries` include the open orders. `breaches` name the items that fall below their safety
    stock before anything can arrive. For several zones, each of `zones` is a schedule, and the
    figures here are their sums.
    """

    zones: Mapping[str, "Schedule"] = field(default_factory=dict)
    peak_date: datetime.date | None
    """The first date of the peak. None for several zones."""
    lower_bound: float
    """No schedule with the same intervals, tolerance and rules has a lower peak."""
    today_peak: float = field()
    """The peak if each item comes when it runs out, and then at its interval, under no rule."""
    today_peak_date: datetime.date | None
    today_deliveries: int
    plan_source: str
    bound_source: str
    stop_reason: StopReason
    seconds: float
    solver: str
    columns_used: Mapping[str, str]
    """The header of each planner's column that took effect."""
    forecast_period: str | None
    """What the forecast's periods were read as, such as "week". None for steady demand."""
    closed_days: tuple[datetime.date, ...]
    rule_checks: tuple[RuleCheck, ...] = ()
    capacity: Capacity | None = None
    space_to_plan_for: float | None = None
    """With a deviation of demand: the space that is enough in 95% of the draws."""
    objective_value: float | None = None
    """From `solve(model)`, if the model was changed: its objective, which the bound is then on."""
    trace: tuple[Stage, ...] = ()
    history: tuple[Progress, ...] = ()
    by_date: Mapping[str, Sequence[Any]] = field(compare=False)
    """Columns with a row for each date: the stock and the deliveries, new and today's."""
    by_item: Mapping[str, Sequence[Any]] = field(compare=False)
    """Columns with a row for each item: what has changed, and its part of the two peaks."""
    _guarded_bound: float | None
    """Every schedule with a lower peak than this reaches it just after the last date."""
    _make_today: Callable[[], Calendar] = field(compare=False)

    @property
    def gap(self) -> float:
        """How far the peak, or a model's objective, is from the bound, as a share of the bound."""
        value = self.peak if self.objective_value is None else self.objective_value
        return relative_gap(value, self.lower_bound)

    @property
    def status(self) -> Literal["optimal", "feasible"]:
        """Optimal once that is proven, for every zone if there are several."""
        gaps = [self.gap, *(zone.gap for zone in self.zones.values())]
        return "optimal" if max(gaps) <= OPTIMALITY_GAP else "feasible"

    @cached_property
    def today(self) -> Calendar:
        """Today's dates as a calendar, to write or to replay."""
        return self._make_today()

    def changes(self) -> "pd.DataFrame":
        """Return what has changed, with a row for each item."""
        return frame_of(self.by_item).infer_objects()

    def stock(self) -> "pd.DataFrame":
        """Return the stock and the deliveries, new and today's, with a row for each date."""
        return frame_of(self.by_date).infer_objects()

    def figures(self) -> dict[str, Any]:
        """Return the figures as JSON holds them."""
        names = "peak peak_date lower_bound gap status today_peak today_peak_date today_deliveries"
        names += " space_to_plan_for objective_value plan_source bound_source stop_reason seconds"
        names += " solver forecast_period closed_days"
        own = {name: _plain(getattr(self, name)) for name in names.split()}
        own["moved"] = self.by_item["moved"].count("yes")
        own["open_orders"] = sum(row.kind == "open" for row in self.deliveries)
        own["columns_used"] = dict(self.columns_used)
        own["rules"] = [asdict(check) for check in self.rule_checks]
        own["capacity"] = self.capacity and {
            name: _plain(value) for name, value in self.capacity._asdict().items()
        }
        own["shortages"] = [
            {"item": row.items[0], "date": str(row.date), "note": row.note} for row in self.breaches
        ]
        shared = super().figures()
        names = "start_date until deliveries bridges zones"
        return own | {name: shared[name] for name in names.split() if name in shared}

    def summary(self) -> dict[str, str]:
        """Return the main figures, as labelled text."""
        count, moved = len(self.by_item["item"]), self.by_item["moved"].count("yes")
        rows = {"Dates": f"{self.start:%a} {self.start} to {self.until:%a} {self.until}"}
        zones = f", in {counted(len(self.zones), 'zone')} whose figures are added up"
        rows["Items"] = f"{count:,}, of which {moved:,} move{zones * bool(self.zones)}"
        rows["Columns used"] = "; ".join(self.columns_used.values())
        rows["Demand"] = (
            f"forecast, by {self.forecast_period}" if self.forecast_period else "steady"
        )
        if self.closed_days:
            rows["Closed"] = _spans(self.closed_days)
        kinds = [row.kind for row in self.deliveries]
        parts = [counted(kinds.count(k), f"{k} order") for k in ("bridge", "open") if k in kinds]
        among = f", with {' and '.join(parts)}" if parts else ""
        rows["Deliveries"] = f"{len(kinds):,}{among} (today: {self.today_deliveries:,})"
        most, today = max(self.by_date["deliveries"]), max(self.by_date["today_deliveries"])
        if most > today and all(check.rule != "max-deliveries" for check in self.rule_checks):
            rows["Busiest day"] = f"{most:,} (today: {today:,}); --max-deliveries limits that"
        for label, check in labelled_checks(self.rule_checks).items():
            rows[label] = f"{'kept' if check.kept else 'BROKEN'}: {check.note}"
        rows["Today's dates"] = _on(self.today_peak, self.today_peak_date)
        rows["Peak"] = _on(self.peak, self.peak_date)
        rows["Saving"] = saving(self.today_peak, self.peak)
        if rows["Saving"].startswith("-"):
            rows["Saving"] += "; today's dates heed no rule and no closed day"
        if self.space_to_plan_for is not None:
            rows["Space to plan for"] = f"{figure(self.space_to_plan_for)} (enough in 95% of draws)"
        if self.capacity is not None:
            rows["Capacity"] = self._capacity_in_words(self.capacity)
        if self.breaches:
            named = [f"{quoted(row.items[0])} on {row.date}" for row in self.breaches[:_MOST_NAMED]]
            more = len(self.breaches) - len(named)
            rows["Shortages"] = ", ".join(named) + f" and {more:,} more (--changes)" * bool(more)
        if self.objective_value is not None:
            rows["Objective"] = f"{self.objective_value:,.10g} (the model's own, as is the bound)"
        rows["Lower bound"] = f"{figure(self.lower_bound)} ({self.bound_source})"
        rows["Gap"] = gap_in_words(self.gap, self.status)
        least = min(self._guarded_bound or 0, self.peak)
        if self.status != "optimal" and least > (self.lower_bound + self.peak) / 2:
            rows["Gap"] += f"; a peak below {figure(least)} is only put off until after the end"
        loading = sum(stage.seconds for stage in self.trace if stage.stage in START_UP)
        after = f" after {loading:.0f} s of start-up" if loading >= 2 else ""
        seconds, reason = max(0, self.seconds - loading), self.stop_reason.replace("_", " ")
        rows["Run"] = f"{self.plan_source}, {seconds:.2f} s{after}, stopped: {reason}"
        return rows

    def _capacity_in_words(self, capacity: Capacity) -> str:
        """Return the summary's line on the capacity, naming each zone that is over."""
        spaces = [zone.space_to_plan_for or 0 for zone in self.zones.values() or [self]]
        if capacity.fits and max(spaces) > capacity.limit:
            return f"{capacity.in_words()} as forecast, but the space to plan for does not"
        if not self.zones or capacity.fits:
            return capacity.in_words() + " in each zone" * bool(self.zones)
        over = (
            (n, z.capacity) for n, z in self.zones.items() if z.capacity and not z.capacity.fits
        )
        return "; ".join(f"zone {quoted(name)}, {own.in_words()}" for name, own in over)


def _on(level: float, date: datetime.date | None) -> str:
    """Return a level with its date, if any, as in "130.00 on Tue 2027-03-09"."""
    return figure(level) + (f" on {date:%a} {date}" if date else "")


def _plain(value: Any) -> Any:
    """Return a value as JSON can hold it."""
    if isinstance(value, tuple):
        return list(map(_plain, value))
    if isinstance(value, float) and not math.isfinite(value):
        return None
    return str(value) if isinstance(value, datetime.date) else value


def _spans(dates: Sequence[datetime.date]) -> str:
    """Return dates in order as runs, as in "3 dates (2026-03-02 to 2026-03-03, 2026-03-09)"."""
    runs: list[list[datetime.date]] = []
    for date in dates:
        if runs and (date - runs[-1][-1]).days == 1:
            runs[-1][1:] = [date]
        else:
            runs.append([date])
    shown = [" to ".join(map(str, run)) for run in runs[:_MOST_SPANS]]
    return f"{counted(len(dates), 'date')} ({', '.join(shown)}{', ...' * (len(runs) > len(shown))})"
