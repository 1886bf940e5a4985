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
    start: Annotated[Path | None, flag("Today's plan, for --max-moves.", metavar="PLAN")] = None,
    *,
    rules: common.RuleFlags,
    back_end: common.BackEndFlags,
    table: common.TableFlags,
) -> None:
    """Find the peak of a plan, and when it is reached. Exits with 1 if it breaks a rule."""
    from stagger_pyomo.cli import display
    from stagger_pyomo.core.exact import to_text

    common.check_plot(plot)
    evaluation = sp.evaluate(
        sp.read_plan(plan, **table.keywords),
        method=method,
        solver=back_end.entry(),
        time_limit=time_limit,
        horizon=horizon,
        **rules.keywords(common.read_start(start, plan, table.keywords) if start else None),
    )
    when = {"At time": to_text(evaluation.plan.instance.clock.in_periods(evaluation.peak_time))}
    display.report(evaluation, as_json=as_json, plot=plot, **when)
    if not evaluation.keeps_rules:
        raise typer.Exit(1)
