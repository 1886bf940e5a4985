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
    solver: common.SolverName = "highs",
    solver_file: common.SolverFile = None,
    solver_options: common.SolverOptions = None,
    columns: common.Columns = None,
    decimal: common.DecimalMark = None,
    delimiter: common.Delimiter = None,
    encoding: common.Encoding = None,
    sheet: common.Sheet = None,
) -> None:
    """Find the peak of a plan, and when it is reached."""
    from stagger_pyomo.cli import display
    from stagger_pyomo.core.exact import to_text

    common.check_plot(plot)
    evaluation = sp.evaluate(
        sp.read_plan(plan, **common.reading(columns, decimal, delimiter, encoding, sheet)),
        method=method,
        solver=common.back_end(solver, solver_file, solver_options),
        time_limit=time_limit,
        horizon=horizon,
    )
    when = {"At time": to_text(evaluation.peak_time)}
    display.report(evaluation, as_json=as_json, plot=plot, **when)
