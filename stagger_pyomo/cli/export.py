"""`stagger export`."""

import sys
from pathlib import Path
from typing import Annotated

import typer

import stagger_pyomo as sp
from stagger_pyomo.cli import common
from stagger_pyomo.cli.common import flag


def export(
    file: Annotated[Path, typer.Argument(help="The item table or, for peak-ip, a plan.")],
    output: Annotated[Path, flag("Where to write the model: .lp or .mps.", metavar="MODEL")],
    model: Annotated[
        str,
        flag(
            "staggering, time-indexed, configuration-lp, peak-ip, reduced-peak-ip, makespan, "
            "loads, continuous, arrivals, intervals or MODULE:FUNCTION."
        ),
    ] = "staggering",
    horizon: common.Horizon = None,
    epsilon: Annotated[
        float | None, flag("configuration-lp, loads: the step between shifts. By default, 0.1.")
    ] = None,
    speeds: Annotated[
        str | None, flag("makespan: the machines' speeds. By default, 1,1,1,1.", metavar="S,S,...")
    ] = None,
    reduce: Annotated[
        bool | None,
        flag(
            "Leave out shifts that cannot do better. Turn it off before adding constraints.",
            None,
            "--reduce/--no-reduce",
        ),
    ] = None,
    interval_tolerance: common.IntervalTolerance = 0.0,
    order_budget: common.OrderBudget = 1.0,
    start: Annotated[Path | None, flag("Today's plan, for --max-moves.", metavar="PLAN")] = None,
    *,
    rules: common.RuleFlags,
    table: common.TableFlags,
) -> None:
    """Write a model as .lp or .mps, with a map from its names to the items."""
    from stagger_pyomo.modelling.catalogue import chosen
    from stagger_pyomo.modelling.exporting import is_reduced

    objective = None if rules.objective == "stock" else rules.objective
    formulation, _ = chosen(model, objective, interval_tolerance)
    model, known = formulation.name, formulation.options
    today = None if start is None else common.read_start(start, file, table.keywords)
    read = sp.read_plan if formulation.needs_plan else sp.read
    source = read(file, **table.keywords)
    options = {
        "horizon": horizon,
        # One ε can be given for a loop over all the models, as to every method of `solve`.
        "epsilon": epsilon if "epsilon" in known else None,
        "speeds": None if speeds is None else speeds.split(","),
        "reduce": reduce if reduce or "reduce" in known else None,
        "rules": rules.keywords(today)["rules"],
        "objective": objective,
        "interval_tolerance": interval_tolerance,
        "order_budget": order_budget,
    }
    if epsilon is not None and "epsilon" not in known:
        print(f"warning: the {model} model has no use for --epsilon", file=sys.stderr)
    given = {option: value for option, value in options.items() if value is not None}
    written, names = sp.export(source, output, model=model, **given)
    print(f"The {model} model is in {written}, and the map of its names in {names}.")
    if formulation.needs_plan and output.suffix.lower() == ".mps":
        print(
            "warning: this model maximises, which GLPK and CBC 2.10 read only from an .lp file",
            file=sys.stderr,
        )
    if is_reduced(model, given):
        print("It leaves out shifts that cannot do better. To add constraints, use --no-reduce.")
