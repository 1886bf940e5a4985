"""The commands, and the exit codes."""

import io
import logging
import signal
import sys
from collections.abc import Iterator
from contextlib import contextmanager
from typing import Annotated

import typer

from stagger_pyomo import __version__
from stagger_pyomo.cli.common import with_flag_groups
from stagger_pyomo.cli.compare import CompareCommand, compare
from stagger_pyomo.cli.evaluate import evaluate
from stagger_pyomo.cli.example import example
from stagger_pyomo.cli.export import export
from stagger_pyomo.cli.generate import generate
from stagger_pyomo.cli.infer import infer
from stagger_pyomo.cli.read_solution import read_solution
from stagger_pyomo.cli.replay import replay
from stagger_pyomo.cli.schedule import schedule
from stagger_pyomo.cli.solve import solve
from stagger_pyomo.cli.solvers import solvers
from stagger_pyomo.support.deadline import STOP_SIGNALS
from stagger_pyomo.support.errors import InputError, StaggerError

app = typer.Typer(add_completion=False, no_args_is_help=True, pretty_exceptions_enable=False)
_COMMANDS = solve, schedule, replay, evaluate, infer, export, read_solution, solvers, example
for _command in (*_COMMANDS, generate):
    app.command()(with_flag_groups(_command))
app.command(cls=CompareCommand)(with_flag_groups(compare))


def _show_version(asked: bool) -> None:
    """Print the version and exit, if `--version` was given."""
    if asked:
        print(f"stagger-pyomo {__version__}")
        raise typer.Exit


@app.callback()
def _stagger(
    version: Annotated[
        bool,
        typer.Option("--version", callback=_show_version, is_eager=True, help="Show the version."),
    ] = False,
) -> None:
    """Stagger the orders of items that share a warehouse, so that the peak stock is low."""


@contextmanager
def _each_warning_once() -> Iterator[None]:
    """Drop repeats of a logged warning, during a `with` block.

    A table that is its own start is read twice, and zones often share a warning.
    """
    said: set[str] = set()

    def is_new(record: logging.LogRecord) -> bool:
        was_said = record.getMessage() in said
        said.add(record.getMessage())
        return not was_said

    handler = logging.lastResort or logging.NullHandler()
    handler.addFilter(is_new)
    try:
        yield
    finally:
        handler.removeFilter(is_new)


def run() -> None:
    """Run the command line. Exit with 0 for a result, 2 for bad input or flags, and else 1."""
    for stream in (sys.stdout, sys.stderr):
        if isinstance(stream, io.TextIOWrapper):
            stream.reconfigure(errors="backslashreplace")
    for number in STOP_SIGNALS:
        if signal.getsignal(number) is signal.SIG_DFL:
            signal.signal(number, signal.default_int_handler)  # Each then acts as Ctrl-C does.
    try:
        with _each_warning_once():
            app(prog_name="stagger")
    except (StaggerError, OSError) as error:
        print(f"error: {error}", file=sys.stderr)
        sys.exit(2 if isinstance(error, InputError) else 1)
