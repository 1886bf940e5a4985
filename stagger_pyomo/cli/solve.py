"""`stagger solve`."""

from contextlib import nullcontext
from pathlib import Path
from typing import Annotated, Any

import typer

import stagger_pyomo as sp
from stagger_pyomo.cli import common
from stagger_pyomo.cli.common import flag
from stagger_pyomo.cli.dated import CalendarFlags

_SEARCH = "The search"
_RESEARCH = "For research"


def solve(
    items: Annotated[Path, typer.Argument(help="The item table: item, interval, quantity.")],
    *,
    output: Annotated[
        Path | None, flag("Write the plan: .csv, .tsv, .xlsx or .json.", metavar="PLAN")
    ] = None,
    plot: common.Plot = None,
    as_json: common.AsJson = False,
    start: Annotated[Path | None, flag("Today's plan, to improve on.", metavar="PLAN")] = None,
    by: common.By = None,
    horizon: common.Horizon = None,
    rules: common.RuleFlags,
    interval_tolerance: common.IntervalTolerance = 0.0,
    order_budget: common.OrderBudget = 1.0,
    dated: CalendarFlags,
    table: common.TableFlags,
    time_limit: Annotated[float, flag("When to stop.", _SEARCH, metavar="SECONDS")] = 10.0,
    gap: Annotated[float, flag("A proven gap that is enough: 0.01 is 1%.", _SEARCH)] = 0.0,
    iterations: Annotated[int | None, flag("Sweeps, for a repeatable run.", _SEARCH)] = None,
    seed: Annotated[int, flag("Seeds every random choice.", _SEARCH)] = 0,
    threads: Annotated[int | None, flag("The cores to use. By default, all.", _SEARCH)] = None,
    method: Annotated[
        str,
        flag(
            "auto, search, milp, closed-form, lp-rounding, few-intervals, nested, coprime, "
            "random, pairwise, or MODULE:FUNCTION.",
            _RESEARCH,
        ),
    ] = "auto",
    continuous: Annotated[
        bool, flag("Allow fractional shifts.", _RESEARCH, "--continuous")
    ] = False,
    epsilon: Annotated[
        float | None, flag("Prove peak <= (1 + epsilon) * optimum.", _RESEARCH)
    ] = None,
    pure: Annotated[
        bool, flag("Only the paper's steps and bounds, in a scheme.", _RESEARCH, "--pure")
    ] = False,
    literal: Annotated[
        bool, flag("Enumerate a scheme's guesses as the paper does.", _RESEARCH, "--literal")
    ] = False,
    evaluator: Annotated[str, flag("Evaluate super-items by auto or ip.", _RESEARCH)] = "auto",
    formulation: Annotated[
        str | None, flag("The model of milp: a name, or MODULE:FUNCTION.", _RESEARCH)
    ] = None,
    keep_models: Annotated[
        Path | None, flag("Keep every model that is solved.", _RESEARCH, metavar="FOLDER")
    ] = None,
    log: Annotated[bool, flag("Show the back end's own log.", _RESEARCH, "--log")] = False,
    scheduler: Annotated[
        str | None,
        flag("A Dask scheduler, for --threads tasks at a time.", _RESEARCH, metavar="ADDRESS"),
    ] = None,
    back_end: common.BackEndFlags,
) -> None:
    """Find a steady plan, with its exact peak and a proven lower bound.

    For real dates and a forecast, use `stagger schedule`.
    """
    from stagger_pyomo import io
    from stagger_pyomo.cli import display

    if output is not None:
        io.check_writable(output)
        if dated.calendar is not None and output.resolve() == dated.calendar.resolve():
            raise sp.InputError("--output and --calendar need a file each")
    common.check_plot(plot)
    solver = back_end.entry()
    reading = table.keywords
    instance: Any = sp.read(items, **reading) if by is None else sp.read_zones(items, by, **reading)
    until = dated.check([instance] if by is None else instance.values(), table.date_order)
    solve: Any = sp.solve if by is None else sp.solve_zones
    today = None if start is None else common.read_start(start, items, reading, by)
    cluster = nullcontext() if scheduler is None else sp.connect(scheduler)
    with cluster as executor, display.live_progress() as callback:
        result = solve(
            instance,
            method=method,
            solver=solver,
            time_limit=time_limit,
            gap=gap,
            epsilon=epsilon,
            seed=seed,
            threads=threads,
            iterations=iterations,
            continuous=continuous,
            horizon=horizon,
            start=today,
            callback=callback,
            literal=literal,
            pure=pure,
            evaluator=evaluator,
            keep_models=keep_models,
            executor=executor,
            log=log,
            formulation=formulation,
            interval_tolerance=interval_tolerance,
            order_budget=order_budget,
            **rules.keywords(),
        )
    written, calendar = {}, None
    try:  # A file that cannot be written must not cost the plan.
        if output is not None:
            sp.write(result, output)
            written["Written to"] = str(output)
        calendar = dated.write(result, until, today)
    finally:
        if not as_json:
            display.print_plan(result, written=bool(written))
        display.report(result, calendar, as_json=as_json, plot=plot, **written)
