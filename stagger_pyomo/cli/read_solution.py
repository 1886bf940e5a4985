"""`stagger read-solution`."""

from pathlib import Path
from typing import Annotated

import typer

import stagger_pyomo as sp
from stagger_pyomo.cli import common
from stagger_pyomo.cli.common import flag


def read_solution(
    items: Annotated[Path, typer.Argument(help="The item table that the model was made from.")],
    solution: Annotated[Path, typer.Argument(help="A solver's file of variables and values.")],
    output: Annotated[Path, flag("Write the plan: .csv, .tsv, .xlsx or .json.", metavar="PLAN")],
    *,
    table: common.TableFlags,
) -> None:
    """Turn a solution of an exported staggering or time-indexed model into a plan."""
    instance = sp.read(items, **table.keywords)
    sp.write(sp.read_solution(instance, solution), output)
    print(f"A plan of {len(instance):,} items is in {output}.")
