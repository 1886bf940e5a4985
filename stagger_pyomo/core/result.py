"""What `evaluate` and `solve` return."""

import html
import math
from collections.abc import Mapping
from dataclasses import KW_ONLY, dataclass, field
from fractions import Fraction
from typing import TYPE_CHECKING, Literal

from stagger_pyomo.arithmetic.exact import Exact, float_above, float_below, to_text
from stagger_pyomo.core.interval_choice import IntervalChange
from stagger_pyomo.core.plan import Plan
from stagger_pyomo.core.rule import Rule, RuleCheck, labelled_checks
from stagger_pyomo.support.wording import indented, labelled
from stagger_pyomo.values.clock import Clock

if TYPE_CHECKING:
    import pandas as pd

START_UP = ("load-kernels", "start-back-end")
"""The stages that do not count against the time limit."""
_WORTH_A_HINT = 0.08
_SMOOTH = 5_040

OPTIMALITY_GAP = Fraction(1, 10**6)
"""A plan counts as optimal once its proven gap is at most this."""

SCHEME_EPSILON = 0.1
"""What the approximation schemes aim at where no ε is given."""

StopReason = Literal[
    "optimal", "gap", "epsilon", "time_limit", "iteration_limit", "interrupted", "finished"
]
Detail = int | float | str | bool | None


@dataclass(frozen=True)
class Stage:
    """One entry of a trace: a stage that ran, the model that it solved, and its sizes."""

    stage: str
    model: str | None
    seconds: float
    details: Mapping[str, Detail] = field(default_factory=dict)


@dataclass(frozen=True)
class Progress:
    """The state of a run just after its plan or its bound improved."""

    seconds: float
    """Since the run began, without its start-up."""
    peak: float
    lower_bound: float
    source: str
    """The stage that found the plan, or the name of the bound."""

    @property
    def gap(self) -> float:
        """(peak − lower_bound) / lower_bound, at this point of the run."""
        return relative_gap(self.peak, self.lower_bound)


class Summarised:
    """Something that shows its `summary` when it is printed, and in a notebook."""

    def summary(self) -> dict[str, str]:
        """Return the main figures, as labelled text."""
        raise NotImplementedError

    def __repr__(self) -> str:
        return type(self).__name__ + indented(labelled(self.summary()))

    def _repr_html_(self) -> str:
        """Return the summary as an HTML table, for notebooks."""
        rows = "".join(
            f'<tr><th style="text-align:left">{label}</th>'
            f'<td style="text-align:left">{html.escape(text)}</td></tr>'
            for label, text in self.summary().items()
        )
        return f'<table class="tex2jax_ignore mathjax_ignore">{rows}</table>'


@dataclass(frozen=True, repr=False)
class Evaluation(Summarised):
    """The peak of a plan. It lies in `peak_range`, whose ends are equal where it is exact."""

    plan: Plan
    peak_range: tuple[Fraction, Fraction]
    """The level at `peak_time`, and a proven upper limit of every level, as exact fractions."""
    peak_time: Exact
    horizon: int | None = None
    method: str = "auto"
    solver: str | None = None
    seconds: float = 0.0
    trace: tuple[Stage, ...] = ()
    _: KW_ONLY
    objective: str = "stock"
    """What `peak` is the peak of: the "stock", or the "arrivals" in one period."""
    rules: tuple[Rule, ...] = ()
    rule_checks: tuple[RuleCheck, ...] = ()
    """For each rule, whether it is kept, and how much of its limit is used."""
    typical_peak: float | None = None
    """The median peak of random plans, which is about what a warehouse has with no planning.

    They keep each item's own restrictions, and no rule. Of one whose peak would be slow to find,
    the highest level seen counts. `solve` sets it.
    """
    first_year_peak: float | None = None
    """The highest stock in the first year, where the peak is not seen in the first fifty."""

    @property
    def keeps_rules(self) -> bool:
        """Whether the plan is proven to keep every rule that was checked."""
        return all(check.kept for check in self.rule_checks)

    @property
    def peak_is_exact(self) -> bool:
        """Whether the peak is known exactly, and not only as a range."""
        return self.peak_range[0] == self.peak_range[1]

    @property
    def peak(self) -> float:
        """The peak as the nearest float or, where it is not exact, a proven upper limit."""
        return (float if self.peak_is_exact else float_above)(self.peak_range[1])

    @property
    def peak_at_least(self) -> float:
        """The highest level actually seen."""
        return (float if self.peak_is_exact else float_below)(self.peak_range[0])

    @property
    def unstaggered_peak(self) -> float:
        """The peak when every shift is 0."""
        floor = 0 if self.objective == "arrivals" else self.plan.instance.total_safety_stock
        return float(self.plan.instance.total_quantity + floor)

    def to_frame(self) -> "pd.DataFrame":
        """Return the plan as a table."""
        return self.plan.to_frame()

    def summary(self) -> dict[str, str]:
        """Return the items, the rule checks, the peak and its saving, as labelled text."""
        rows = {"Items": f"{len(self.plan):,}"}
        clock, floor = self.plan.instance.clock, self.plan.instance.total_safety_stock
        if clock != Clock():
            since = f", from {clock.start:%a} {clock.start}" if clock.start else ""
            step = f", in steps of {to_text(clock.in_periods(1))}" * (clock.steps > 1)
            rows["Time"] = f"in {clock.unit or 'period'}s{step}{since}"
        if self.horizon is not None:
            rows["Horizon"] = clock.duration(self.horizon)
        if floor:
            rows["Safety stock"] = f"{figure(float(floor))} (part of every level of stock)"
        if self.objective == "arrivals":
            rows["Objective"] = f"the most that arrives in one {clock.step_name}"
        for label, check in labelled_checks(self.rule_checks).items():
            rows[label] = f"{'kept' if check.kept else 'BROKEN'}: {check.note}"
        rows["Unstaggered peak"] = figure(self.unstaggered_peak)
        if self.typical_peak is not None:
            rows["Typical peak"] = f"{figure(self.typical_peak)} (the median of random plans)"
        return rows | self._peak_rows()

    def _peak_rows(self, today: float | None = None) -> dict[str, str]:
        """Return the peak, what it saves, and the first year's."""
        if self.peak_is_exact:
            rows = {"Peak": f"{figure(self.peak)} (exact)"}
        else:
            rows = {"Peak": f"{figure(self.peak_at_least)} to {figure(self.peak)} (not exact)"}
        baselines = today, self.typical_peak, self.unstaggered_peak
        rows |= saving_rows(self.peak, *baselines, is_exact=self.peak_is_exact)
        if self.first_year_peak is not None:
            year = "First year" if self.plan.instance.time_unit else "First 365 periods"
            rows[year] = f"peak {figure(self.first_year_peak)}"
        return rows


@dataclass(frozen=True, repr=False, kw_only=True)
class Result(Evaluation):
    """A plan, its peak, and a proven limit on how much lower any other plan can be."""

    lower_bound: float
    """No plan of the same kind (whole or real shifts, same horizon and restrictions) is lower."""
    bound_source: str
    stop_reason: StopReason
    guarantee: float | None = None
    """1 + ε, once peak ≤ (1 + ε)·optimum is proven for the ε that was asked for."""
    continuous: bool = False
    start_peak: float | None = None
    """The peak of the plan given as `start` (where that is not exact, its highest level seen)."""
    history: tuple[Progress, ...] = ()
    model_bound: float | None = None
    """From `solve_model`: the solver's bound on the objective of that model, and of no other."""
    model_status: str | None = None
    """From `solve_model`: why the back end stopped, as in `Outcome.termination`."""
    interval_change: IntervalChange | None = None
    """With an interval tolerance: what became of the orders and of the mean stock."""
    objective_value: float | None = None
    """From `solve(model)`, where the model's objective is not the peak: its value.

    `lower_bound`, `gap` and `status` are then about that objective. If it is maximised, the value
    is itself the lower bound, and `model_bound` is the upper one.
    """
    plan_source: str | None = None
    """The stage that found the plan. None only in a result that an earlier release stored."""
    start_first_year_peak: float | None = None
    """The `first_year_peak` of the start. Both are given if either peak is that far off."""

    @property
    def gap(self) -> float:
        """(peak − lower_bound) / lower_bound, or the like for `objective_value`."""
        if self.objective_value is not None:
            return relative_gap(self.objective_value, self.model_bound)
        return relative_gap(self.peak, self.lower_bound)

    @property
    def status(self) -> Literal["optimal", "feasible"]:
        """Either "optimal", if the gap is at most 10⁻⁶, or "feasible"."""
        return "optimal" if self.gap <= OPTIMALITY_GAP else "feasible"

    def summary(self) -> dict[str, str]:
        """Return the evaluation's summary, with the bound, the gap and how the run went."""
        rows = super().summary()
        if self.interval_change is not None:
            rows |= self.interval_change.summary()
        if self.plan_source is not None:
            rows["Plan from"] = self.plan_source
        rows |= self._bound_rows()
        if self.model_status is not None:
            ended = self.model_status == "optimal"
            reason = f"not solved to the end ({self.model_status.replace('_', ' ')})"
            rows["Model"] = "solved to the end, within the gap given" if ended else reason
        if self.guarantee is not None:
            rows["Guarantee"] = f"within a factor {self.guarantee:g} of the optimum"
        reason = self.stop_reason.replace("_", " ")
        rows["Back end"] = self._models_solved()
        loading = self.start_up_seconds
        after = f" after {loading:.0f} s of start-up" if loading >= 2 else ""
        rows["Run"] = f"{self.method}, {self.seconds - loading:.2f} s{after}, stopped: {reason}"
        if (excess := self._excess_from_intervals()) > _WORTH_A_HINT:
            rows["Hint"] = (
                f"the peak is {excess:.0%} above the mean stock, as the intervals share few "
                "factors; try --interval-tolerance 0.1"
            )
        return rows

    def _peak_rows(self, today: float | None = None) -> dict[str, str]:
        """Return the summary's rows on the peak, compared with the starting plan's if known."""
        rows = super()._peak_rows(self.start_peak)
        if self.horizon is not None and (self.start_peak or 0) > self.peak:
            rows["Saving on it"] += ", leaving out the change of plan, which --calendar shows"
        if self.first_year_peak is not None and self.start_first_year_peak is not None:
            today, label = self.start_first_year_peak, next(reversed(rows))
            rows[label] += (
                f"; today's {figure(today)}, saving {saving(today, self.first_year_peak)}"
            )
        return rows

    def _bound_rows(self) -> dict[str, str]:
        """Return the bound and the gap, under the value that they are about."""
        gap, source = gap_in_words(self.gap, self.status), f"({self.bound_source})"
        if self.objective_value is None:
            rows = {"Lower bound": f"{figure(self.lower_bound)} {source}"}
            if self.model_bound not in (None, self.lower_bound):
                rows["Model's bound"] = f"{figure(self.model_bound or 0)} (on its objective only)"
            return rows | {"Gap": gap}
        bound = self.lower_bound if self.model_bound is None else self.model_bound
        side = "Upper bound" if bound > self.lower_bound else "Lower bound"
        return {
            "Objective value": f"{self.objective_value:,.10g} (the model's own objective)",
            side: f"{bound:,.10g} on that {source}" if math.isfinite(bound) else "none is proven",
            "Gap": gap,
        }

    @property
    def start_up_seconds(self) -> float:
        """The part of `seconds` that went on compiling and loading, which no limit counts."""
        return sum(stage.seconds for stage in self.trace if stage.stage in START_UP)

    def _models_solved(self) -> str:
        """List the models that the back end was given, each with its count and seconds."""
        seconds: dict[str, list[float]] = {}
        for stage in self.trace:
            if stage.model is not None and "termination" in stage.details:
                seconds.setdefault(stage.model, []).append(stage.seconds)
        models = (f"{name} ×{len(own):,} in {sum(own):.2f} s" for name, own in seconds.items())
        return f"{self.solver}: {', '.join(models)}" if seconds else "not used"

    def _excess_from_intervals(self) -> float:
        """Return the peak's share above the mean stock if large primes explain it, or else 0."""
        instance = self.plan.instance
        is_plain = self.objective == "stock" and not (self.interval_change or self.continuous)
        if not is_plain or len(instance) > 10**5:
            return 0.0
        rows = [(t, float(h)) for t, h in zip(instance.intervals, instance.quantities, strict=True)]
        mean = math.fsum(h * (1 + 1 / t) / 2 for t, h in rows) + float(instance.total_safety_stock)
        rough = math.fsum(
            h * (1 - math.gcd(t, _SMOOTH) / t) / 2 for t, h in rows if 10 <= t < 10**15
        )
        return self.peak / mean - 1 if 2 * rough > self.peak - mean else 0.0


def figure(value: float) -> str:
    """Return a level as text: with separators and two decimals, or six digits if small."""
    return f"{value:,.2f}" if 100 <= abs(value) < 1e15 else f"{value:.6g}"


def saving_rows(
    peak: float, today: float | None, typical: float | None, unstaggered: float, *, is_exact: bool
) -> dict[str, str]:
    """Return the saving on today's peak, or else on a typical one, or else on the unstaggered."""
    before = next(level for level in (today, typical, unstaggered) if level is not None)
    saved = "at least " * (not is_exact and peak < before) + saving(before, peak)
    if today is not None:
        return {"Starting plan": figure(today), "Saving on it": saved}
    if typical is None:
        return {"Saving": f"{saved} against the unstaggered peak"}
    also = f"{1 - peak / unstaggered:.1%} against the unstaggered"
    return {"Saving": f"{saved} against the typical peak, and {also}"}


def saving(before: float, after: float) -> str:
    """Return how far a peak has fallen, as in "50 (5.0%)". It is negative where the peak rose."""
    saved = 0 if math.isclose(before, after) else before - after
    return figure(saved) + (f" ({saved / before:.1%})" if before else "")


def gap_in_words(gap: float, status: str) -> str:
    """Return "proven optimal", or else the gap as a percentage with a note that it is not."""
    return "proven optimal" if status == "optimal" else f"{100 * gap:.3g}% (not proven optimal)"


def relative_gap(value: float, bound: float | None) -> float:
    """Return how far a value is from its bound, as a share of the bound; infinity without one."""
    if bound is None or not math.isfinite(bound):
        return math.inf
    if not bound:
        return 0.0 if abs(value) <= 1e-9 else math.inf
    return abs(value - bound) / abs(bound)
