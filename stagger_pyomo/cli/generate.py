"""`stagger generate`."""

from pathlib import Path
from typing import Annotated

import typer

import stagger_pyomo as sp
from stagger_pyomo.cli.common import flag


def generate(
    family: Annotated[
        str,
        typer.Argument(
            help="cycle360, pow2, calendar, nested_huge, uptoN (as in upto60), "
            "or one of the paper's constructions."
        ),
    ],
    items: Annotated[int, flag("The number of items.")],
    output: Annotated[Path, flag("Where to write them: .csv, .tsv, .xlsx or .json.")],
    seed: Annotated[int, flag("Seeds the random choices.")] = 0,
) -> None:
    """Write an instance of a family."""
    sp.write(sp.generate(family, items, seed=seed), output)
    print(f"{items:,} items written to {output}")
