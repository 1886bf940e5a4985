"""`stagger evaluate`."""

from pathlib import Path
from typing import Annotated

import typer

import stagger_pyomo as sp
from stagger_pyomo.cli import common
from stagger_pyomo.cli.common import flag


def evaluate(
    plan: Annotated[Path, typer.Argument(help="The plan: item, interval, quantity, shift.")],
    method: Annotated[str, flag("auto, or ip for the paper's integer program.")] = "auto",
    time_limit: Annotated[float, flag("Seconds. Past them, the answer is a range.")] = 30.0,
    horizon: common.Horizon = None,
    plot: common.Plot = None,
    as_json: common.AsJson = False,
    *,
    back_end: common.BackEndFlags,
    table: common.TableFlags,
) -> None:
    """Find the peak of a plan, and when it is reached."""
    from stagger_pyomo.cli import display
    from stagger_pyomo.core.exact import to_text

    common.check_plot(plot)
    evaluation = sp.evaluate(
        sp.read_plan(plan, **table.keywords),
        method=method,
        solver=back_end.entry(),
        time_limit=time_limit,
        horizon=horizon,
    )
    when = {"At time": to_text(evaluation.plan.instance.clock.in_periods(evaluation.peak_time))}
    display.report(evaluation, as_json=as_json, plot=plot, **when)
