"""`stagger compare`."""

import sys
from contextlib import nullcontext
from pathlib import Path
from typing import Annotated, Any

import typer
from typer.core import TyperCommand

from stagger_pyomo.cli import common
from stagger_pyomo.cli.common import flag
from stagger_pyomo.cli.variants import read_variants

_GRID = "The grid (each flag takes one value or more)"
_EACH_RUN = "Each run"
_WHERE = "Where to run"
_LISTS = ("--method", "--formulation", "--solver", "--epsilon", "--seed")


class CompareCommand(TyperCommand):
    """Reads `--seed 1 2` as `--seed 1 --seed 2`. A list ends at the next flag or file."""

    def parse_args(self, ctx: Any, args: list[str]) -> list[str]:
        """Parse the arguments, after repeating a list option before each of its values."""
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
    latex: Annotated[Path | None, flag("Write the summary as LaTeX.", metavar="TABLE.tex")] = None,
    method: Annotated[list[str] | None, flag("As in solve. By default, auto.", _GRID)] = None,
    formulation: Annotated[list[str] | None, flag("The models that milp solves.", _GRID)] = None,
    solver: Annotated[list[str] | None, flag("By default, highs.", _GRID)] = None,
    epsilon: Annotated[list[float] | None, flag("By default, none.", _GRID)] = None,
    seed: Annotated[list[int] | None, flag("By default, 0.", _GRID)] = None,
    variant: Annotated[
        list[str] | None,
        flag(
            "A labelled setting: 'lean: method=milp solver.presolve=off'. Repeat the flag.",
            _GRID,
            metavar="'LABEL: KEY=VALUE ...'",
        ),
    ] = None,
    time_limit: Annotated[float, flag("Seconds.", _EACH_RUN)] = 10.0,
    iterations: Annotated[
        int | None, flag("Sweeps of the search, for repeatable rows.", _EACH_RUN)
    ] = None,
    threads: Annotated[int, flag("Cores.", _EACH_RUN)] = 1,
    continuous: Annotated[bool, flag("Fractional shifts.", _EACH_RUN, "--continuous")] = False,
    pure: Annotated[
        bool, flag("The paper's schemes use only its steps and bounds.", _EACH_RUN, "--pure")
    ] = False,
    horizon: common.Horizon = None,
    start: Annotated[Path | None, flag("Today's plan.", _EACH_RUN, metavar="PLAN")] = None,
    workers: Annotated[int | None, flag("Local processes. By default, one a core.", _WHERE)] = None,
    scheduler: Annotated[str | None, flag("A Dask scheduler.", _WHERE, metavar="ADDRESS")] = None,
    wait: Annotated[float, flag("Seconds to wait for it, and for a worker.", _WHERE)] = 10.0,
    solver_file: common.SolverFile = None,
    *,
    rules: common.RuleFlags,
    table: common.TableFlags,
) -> None:
    """Run every combination of file, method, formulation, solver, epsilon and seed."""
    from stagger_pyomo import experiments, io
    from stagger_pyomo.experiments.grid import name_sources
    from stagger_pyomo.experiments.summary import as_text

    common.check_plot(plot)
    if latex is not None:
        io.check_writable(latex, (".tex",))
    variants = read_variants(variant or [], solver or ["highs"], solver_file)
    reading = table.keywords
    instances = {name: io.read(path, **reading) for name, path in name_sources(files).items()}
    today = None if start is None else common.read_start(start, files[0], reading)
    cluster = nullcontext() if scheduler is None else experiments.connect(scheduler, timeout=wait)
    try:
        with cluster as executor:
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
                formulations=formulation or None,
                variants=variants or None,
                start=today,
                pure=pure,
                **rules.keywords(today),
            )
    except KeyboardInterrupt:
        print(f"stopped; the same command resumes from {output}", file=sys.stderr)
        raise typer.Exit(1) from None
    summary = experiments.summarise(runs)
    print(as_text(summary).to_string(index=False))
    print(f"\n{len(runs):,} runs are in {output}")
    if latex is not None:
        with io.replacing(latex) as draft:
            draft.write_text(experiments.to_latex(summary), encoding="utf-8")
    if plot is not None:
        from stagger_pyomo import plotting

        plotting.save_profile(runs, plot)
