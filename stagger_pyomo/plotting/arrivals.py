"""What arrives in each period, against its limit."""

from collections.abc import Sequence
from dataclasses import replace
from typing import TYPE_CHECKING, Literal

import numpy as np

from stagger_pyomo.arithmetic.exact import Exact
from stagger_pyomo.core.problem import ARRIVALS
from stagger_pyomo.core.result import Evaluation, Result, figure
from stagger_pyomo.peak.loads import peak_load
from stagger_pyomo.plotting import style
from stagger_pyomo.plotting.window import time_axis, window_of
from stagger_pyomo.rules import MaxArrival, MaxDeliveries
from stagger_pyomo.support.checks import require_choice
from stagger_pyomo.support.errors import InputError

if TYPE_CHECKING:
    from matplotlib.axes import Axes

Measure = Literal["quantity", "count"]

_MOST_PERIODS = 120


def measures_of(evaluation: Evaluation) -> list[Measure]:
    """Return the measures of the arrivals that a rule limits, or that were made low."""
    kinds = set(map(type, evaluation.rules))
    has_quantity = MaxArrival in kinds or evaluation.objective == ARRIVALS
    shown: dict[Measure, bool] = {"quantity": has_quantity, "count": MaxDeliveries in kinds}
    return [measure for measure, is_shown in shown.items() if is_shown]


def plot_arrivals(
    evaluation: Evaluation, ax: "Axes | None" = None, *, measure: Measure | None = None
) -> "Axes":
    """Draw what arrives in each period round the busiest one, and any limit on it.

    Args:
        evaluation: What `solve` or `evaluate` returned.
        ax: Where to draw. By default, on a new figure.
        measure: The "quantity", or the "count" of deliveries. By default, the one with a limit.

    Returns:
        The axis.

    Raises:
        InputError: The plan has fractional shifts, and so no periods.
    """
    plan = style.expect(evaluation, Evaluation, "what solve or evaluate returns").plan
    measure = measure or next(iter(measures_of(evaluation)), "quantity")
    require_choice("measure", measure, ("quantity", "count"))
    if not plan.is_whole:
        raise InputError("arrivals are counted in whole periods, so they need whole shifts")
    is_count = measure == "count"
    weights: Sequence[Exact] = [1] * len(plan) if is_count else plan.instance.quantities
    reached, most, time = peak_load(plan, weights, evaluation.horizon)
    busiest = replace(evaluation, peak_time=time, peak_range=(reached, most))
    window = window_of(busiest, _MOST_PERIODS)
    arrivals = np.zeros(window.length)
    for interval, shift, weight in zip(plan.instance.intervals, plan.shifts, weights, strict=True):
        if (first := int((shift - window.start) % interval)) < window.length:
            arrivals[first :: min(interval, window.length)] += float(weight)

    what = "Deliveries" if is_count else "Quantity arriving"
    title = f"{what}: at most {figure(float(most))} in a {plan.instance.clock.step_name}"
    ax = style.prepared(ax, title, "", what)
    periods = window.left + np.arange(window.length)
    ax.bar(periods, arrivals, 0.8, color=style.PLAN, label="Plan")
    draw_limits(ax, evaluation, measure)
    if isinstance(evaluation, Result) and not is_count and style.has_bound(evaluation, ARRIVALS):
        bound = evaluation.lower_bound
        ax.axhline(bound, color=style.BOUND, ls="--", lw=1.1, label=f"Lower bound {figure(bound)}")
    time_axis(ax, busiest, window)
    ax.set_xlim(periods[0] - 0.6, periods[-1] + 0.6)
    ax.locator_params(axis="y", integer=is_count)
    style.finish(ax)
    return ax


def draw_limits(ax: "Axes", evaluation: Evaluation, measure: Measure) -> None:
    """Draw a line for each rule that limits this measure."""
    limiting: type[MaxDeliveries | MaxArrival] = MaxDeliveries if measure == "count" else MaxArrival
    for limit in (float(rule.limit) for rule in evaluation.rules if isinstance(rule, limiting)):
        ax.axhline(limit, color="black", lw=1.3, label=f"Limit {figure(limit)}")
