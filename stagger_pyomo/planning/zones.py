"""The results for sites that are planned apart, and their sums."""

import math
from collections import defaultdict
from collections.abc import Iterator, Mapping
from contextlib import contextmanager
from fractions import Fraction
from typing import TYPE_CHECKING, Any, Literal

from stagger_pyomo.arithmetic.exact import exact_sum, float_above, float_below
from stagger_pyomo.core.instance import columns_of
from stagger_pyomo.core.result import (
    Evaluation,
    Result,
    Summarised,
    figure,
    gap_in_words,
    relative_gap,
    saving_rows,
)
from stagger_pyomo.core.rule import labelled_checks
from stagger_pyomo.support.errors import InputError, StaggerError
from stagger_pyomo.support.wording import quoted, some
from stagger_pyomo.values.columns import frame_of, stacked

if TYPE_CHECKING:
    import pandas as pd


class ZoneResults(Summarised, Mapping[str, Evaluation]):
    """A result, or an evaluation, for each zone. Each has its own space, so the figures add up.

    Args:
        zones: What `solve` or `evaluate` returned, by the name of the zone.

    Raises:
        InputError: There is no zone, or one has no result.
    """

    def __init__(self, zones: Mapping[str, Evaluation]) -> None:
        self._zones = {str(name): zone for name, zone in zones.items()}
        if not self._zones or not all(isinstance(zone, Evaluation) for zone in self.values()):
            raise InputError("expected a result or an evaluation for each of one or more zones")
        objectives = {zone.objective for zone in self.values()}
        if len(objectives) > 1:
            raise InputError("peaks of stock and peaks of arrivals cannot be added up")
        self.objective = objectives.pop()
        self._results = [
            zone
            for zone in self.values()
            if isinstance(zone, Result) and zone.objective_value is None
        ]

    def __getitem__(self, name: str) -> Evaluation:
        """Return the evaluation of the zone with this name."""
        return self._zones[name]

    def __iter__(self) -> Iterator[str]:
        """Iterate over the names of the zones."""
        return iter(self._zones)

    def __len__(self) -> int:
        return len(self._zones)

    @property
    def peak_is_exact(self) -> bool:
        """Whether the peak of every zone is known exactly."""
        return all(zone.peak_is_exact for zone in self.values())

    @property
    def peak(self) -> float:
        """The sum of the zones' peaks or, where one is not exact, a proven upper limit."""
        total = exact_sum(zone.peak_range[1] for zone in self.values())
        return float(total) if self.peak_is_exact else float_above(total)

    @property
    def peak_at_least(self) -> float:
        """The sum of the highest levels actually seen in the zones."""
        total = exact_sum(zone.peak_range[0] for zone in self.values())
        return float(total) if self.peak_is_exact else float_below(total)

    @property
    def unstaggered_peak(self) -> float:
        """The sum of the zones' peaks when every shift is 0."""
        return math.fsum(zone.unstaggered_peak for zone in self.values())

    @property
    def typical_peak(self) -> float | None:
        """The sum of the zones' typical peaks, if every zone has one."""
        peaks = [zone.typical_peak for zone in self.values() if zone.typical_peak is not None]
        return math.fsum(peaks) if len(peaks) == len(self) else None

    @property
    def lower_bound(self) -> float | None:
        """The sum of the zones' bounds. None unless each has one on its peak."""
        if len(self._results) < len(self):
            return None
        if all(result.lower_bound == result.peak for result in self._results):
            return self.peak
        return float_below(exact_sum(Fraction(result.lower_bound) for result in self._results))

    @property
    def gap(self) -> float:
        """(peak − lower_bound) / lower_bound, for the sums over the zones."""
        return relative_gap(self.peak, self.lower_bound)

    @property
    def status(self) -> Literal["optimal", "feasible"]:
        """Optimal once that is proven for every zone."""
        proven = [result for result in self._results if result.status == "optimal"]
        return "optimal" if len(proven) == len(self) else "feasible"

    @property
    def start_peak(self) -> float | None:
        """The sum of today's peaks, if every zone has one."""
        peaks = [result.start_peak for result in self._results if result.start_peak is not None]
        return math.fsum(peaks) if len(peaks) == len(self) else None

    @property
    def seconds(self) -> float:
        """The time spent on all the zones together."""
        return math.fsum(zone.seconds for zone in self.values())

    @property
    def keeps_rules(self) -> bool:
        """Whether every zone's plan is proven to keep its rules."""
        return all(zone.keeps_rules for zone in self.values())

    def figures(self) -> dict[str, Any]:
        """Return the sums, under the names that they have in a result."""
        names = "peak peak_is_exact peak_at_least unstaggered_peak typical_peak objective seconds"
        if self.lower_bound is not None:
            names += " lower_bound gap status start_peak"
        return {name: getattr(self, name) for name in names.split()}

    def to_frame(self) -> "pd.DataFrame":
        """Return the plans as one table, zone by zone."""
        plans = {name: zone.plan for name, zone in self.items()}
        return frame_of(stacked({z: columns_of(p.instance, p.shifts) for z, p in plans.items()}))

    def summary(self) -> dict[str, str]:
        """Return the sums, and how the zones stand against each rule, as labelled text."""
        rows = {"Zones": f"{len(self):,}, whose figures are added up here"}
        if self.objective == "arrivals":
            rows["Objective"] = next(iter(self.values())).summary()["Objective"]
        rows |= self._rule_rows()
        rows["Unstaggered peak"] = figure(self.unstaggered_peak)
        if self.typical_peak is not None:
            rows["Typical peak"] = f"{figure(self.typical_peak)} (the median of random plans)"
        rows["Peak"] = f"{figure(self.peak)} ({'exact' if self.peak_is_exact else 'at most'})"
        baselines = self.start_peak, self.typical_peak, self.unstaggered_peak
        rows |= saving_rows(self.peak, *baselines, is_exact=self.peak_is_exact)
        if self.lower_bound is not None:
            rows["Lower bound"] = figure(self.lower_bound)
            rows["Gap"] = gap_in_words(self.gap, self.status)
        if stopped := [name for name, zone in self.items() if _was_interrupted(zone)]:
            rows["Run"] = f"stopped: interrupted, in {some(stopped)}"
        return rows

    def _rule_rows(self) -> dict[str, str]:
        """Return a line for each rule: the zones that break it, or the nearest to its limit."""
        checks = defaultdict(list)
        for name, zone in self.items():
            for label, check in labelled_checks(zone.rule_checks).items():
                checks[label].append((quoted(name), check))
        rows = {}
        for label, own in checks.items():
            broken = [f"{name}: {check.note}" for name, check in own if not check.kept]
            name, fullest = max(own, key=lambda pair: pair[1].used - pair[1].limit)
            kept = f"kept in every zone; in {name}: {fullest.note}"
            rows[label] = f"BROKEN in {'; and in '.join(broken)}" if broken else kept
        return rows


def _was_interrupted(zone: Evaluation) -> bool:
    """Return whether the zone is the result of a solve that was interrupted."""
    return isinstance(zone, Result) and zone.stop_reason == "interrupted"


@contextmanager
def in_zone(name: str) -> Iterator[None]:
    """Put the zone's name before any of the package's errors that a `with` block raises.

    A table that has no zones is one zone, called "", whose errors are left as they are.
    """
    try:
        yield
    except StaggerError as error:
        if name:
            error.args = (f"zone {name!r}: {error}",)
        raise
