"""`stagger compare`."""

import sys
from contextlib import nullcontext
from pathlib import Path
from typing import TYPE_CHECKING, Annotated, Any

import typer
from typer.core import TyperCommand

from stagger_pyomo.cli import common
from stagger_pyomo.cli.common import flag

if TYPE_CHECKING:
    import pandas as pd

_GRID = "The grid (each flag takes one value or more)"
_EACH_RUN = "Each run"
_WHERE = "Where to run"
_LISTS = ("--method", "--solver", "--epsilon", "--seed")


class CompareCommand(TyperCommand):
    """Reads `--seed 1 2` as `--seed 1 --seed 2`. A list ends at the next flag or file."""

    def parse_args(self, ctx: Any, args: list[str]) -> list[str]:
        spread: list[str] = []
        listing = None
        for word in args:
            if word.startswith("-") or (spread[-1:] != [listing] and Path(word).is_file()):
                name = word.partition("=")[0]
                listing = name if name in _LISTS else None
            elif listing and spread[-1] != listing:
                spread.append(listing)
            spread.append(word)
        return super().parse_args(ctx, spread)


def compare(
    files: Annotated[list[Path], typer.Argument(help="Item tables.")],
    output: Annotated[
        Path, flag("Gets a row as each run ends. Run again to resume.", metavar="RUNS.csv")
    ],
    plot: common.Plot = None,
    method: Annotated[list[str] | None, flag("As in solve. By default, auto.", _GRID)] = None,
    solver: Annotated[list[str] | None, flag("By default, highs.", _GRID)] = None,
    epsilon: Annotated[list[float] | None, flag("By default, none.", _GRID)] = None,
    seed: Annotated[list[int] | None, flag("By default, 0.", _GRID)] = None,
    time_limit: Annotated[float, flag("Seconds.", _EACH_RUN)] = 10.0,
    iterations: Annotated[
        int | None, flag("Sweeps of the search, for repeatable rows.", _EACH_RUN)
    ] = None,
    threads: Annotated[int, flag("Cores.", _EACH_RUN)] = 1,
    continuous: Annotated[bool, flag("Fractional shifts.", _EACH_RUN, "--continuous")] = False,
    horizon: common.Horizon = None,
    workers: Annotated[int | None, flag("Local processes. By default, one a core.", _WHERE)] = None,
    scheduler: Annotated[str | None, flag("A Dask scheduler.", _WHERE, metavar="ADDRESS")] = None,
    solver_file: common.SolverFile = None,
    *,
    table: common.TableFlags,
) -> None:
    """Run every combination of file, method, solver, epsilon and seed."""
    from stagger_pyomo import experiments, io
    from stagger_pyomo.experiments.grid import name_sources

    common.check_plot(plot)
    reading = table.keywords
    instances = {name: io.read(path, **reading) for name, path in name_sources(files).items()}
    try:
        with nullcontext() if scheduler is None else experiments.connect(scheduler) as executor:
            runs = experiments.compare(
                instances,
                methods=method or "auto",
                solvers=[
                    common.BackEndFlags(name, solver_file).entry() for name in solver or ["highs"]
                ],
                epsilons=epsilon or None,
                seeds=seed or 0,
                time_limit=time_limit,
                iterations=iterations,
                threads=threads,
                continuous=continuous,
                horizon=horizon,
                output=output,
                workers=workers,
                executor=executor,
                progress=True,
            )
    except KeyboardInterrupt:
        print(f"stopped; the same command resumes from {output}", file=sys.stderr)
        raise typer.Exit(1) from None
    _print_summary(runs)
    print(f"\n{len(runs):,} runs are in {output}")
    if plot is not None:
        from stagger_pyomo import plotting

        plotting.save_profile(runs, plot)


def _print_summary(runs: "pd.DataFrame") -> None:
    """A line for each setting, with means over the runs that gave a plan."""
    planned = runs["peak"].notna()
    figures = runs.assign(
        epsilon=runs["epsilon"].map("{:g}".format).replace("nan", "-"),
        plans=planned,
        optimal=runs["status"] == "optimal",
        above=runs["peak"] / runs.groupby("instance")["peak"].transform("min") - 1,
        seconds=runs["seconds"].where(planned),
    )
    summary = figures.groupby(["method", "solver", "epsilon"], sort=False, as_index=False).agg(
        runs=("seed", "size"),
        plans=("plans", "sum"),
        optimal=("optimal", "sum"),
        above_best=("above", "mean"),
        gap=("gap", "mean"),
        seconds=("seconds", "mean"),
    )
    formats = {"above_best": "{:.3%}".format, "gap": "{:.3%}".format, "seconds": "{:.2f}".format}
    print(summary.to_string(index=False, formatters=formats, na_rep="-"))
