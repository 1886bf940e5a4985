"""Flags that several commands share, and what they turn into."""

from pathlib import Path
from typing import TYPE_CHECKING, Annotated, Any

import typer

from stagger_pyomo.core.errors import InputError

if TYPE_CHECKING:
    from stagger_pyomo.solvers import Solver

_READING = "Reading the table"
_BACK_END = "Back end"


def flag(help: str, panel: str | None = None, *names: str, metavar: str | None = None) -> Any:
    return typer.Option(*names, help=help, rich_help_panel=panel, metavar=metavar)


Columns = Annotated[
    list[str] | None,
    flag(
        "Which header is which column: interval=Days.", _READING, "--column", metavar="NAME=HEADER"
    ),
]
DecimalMark = Annotated[str | None, flag("The decimal mark: . or ,", _READING, "--decimal")]
Delimiter = Annotated[str | None, flag("What separates the cells of a text file.", _READING)]
Encoding = Annotated[str | None, flag("The encoding of a text file, such as cp1252.", _READING)]
Sheet = Annotated[str | None, flag("The sheet of a workbook.", _READING)]

SolverName = Annotated[
    str, flag("The MILP back end. See `stagger solvers`.", _BACK_END, "--solver")
]
SolverFile = Annotated[Path | None, flag("A YAML file with more back ends.", _BACK_END)]
SolverOptions = Annotated[
    list[str] | None,
    flag("A native option of the back end.", _BACK_END, "--solver-option", metavar="KEY=VALUE"),
]

Horizon = Annotated[int | None, flag("Count only the times 0 <= t < N.", metavar="N")]
Plot = Annotated[Path | None, flag("Draw the result: .png, .svg or .pdf.", metavar="FILE")]
AsJson = Annotated[bool, flag("Print one JSON object.", None, "--json")]


def reading(
    columns: list[str] | None,
    decimal: str | None,
    delimiter: str | None,
    encoding: str | None,
    sheet: str | None,
) -> dict[str, Any]:
    """The keyword arguments of `read` and `read_plan`."""
    return {
        "columns": _pairs("--column", columns) or None,
        "decimal": decimal,
        "delimiter": delimiter,
        "encoding": encoding,
        "sheet": sheet,
    }


def back_end(name: str, file: Path | None, options: list[str] | None) -> "Solver":
    from stagger_pyomo.solvers import get_solver

    native = {key: _typed(value) for key, value in _pairs("--solver-option", options).items()}
    return get_solver(name, file=file, options=native)


def check_plot(path: Path | None) -> None:
    if path is not None:
        from stagger_pyomo.plotting.report import check_plot_path

        check_plot_path(path)


def _pairs(name: str, texts: list[str] | None) -> dict[str, str]:
    pairs = {}
    for text in texts or ():
        key, equals, value = text.partition("=")
        if not (key and equals):
            raise InputError(f"{name} takes KEY=VALUE, not {text!r}")
        pairs[key.strip()] = value.strip()
    return pairs


def _typed(text: str) -> bool | int | float | str:
    if text.lower() in ("true", "false"):
        return text.lower() == "true"
    for kind in (int, float):
        try:
            return kind(text)
        except ValueError:
            continue
    return text
