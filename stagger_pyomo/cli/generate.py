"""`stagger generate`."""

from pathlib import Path
from typing import Annotated

import typer

import stagger_pyomo as sp
from stagger_pyomo.cli.common import flag
from stagger_pyomo.support.wording import counted


def generate(
    family: Annotated[
        str,
        typer.Argument(
            help="cycle360, pow2, calendar, nested_huge, uptoN (as in upto60), "
            "or the paper's sampling, groupwise and groupwiseQ (as in groupwise11)."
        ),
    ],
    items: Annotated[int, flag("The number of items.")],
    output: Annotated[Path, flag("Where to write them: .csv, .tsv, .xlsx or .json.")],
    seed: Annotated[int, flag("Seeds the random choices.")] = 0,
    epsilon: Annotated[float, flag("The epsilon at which a construction is reported on.")] = 0.1,
) -> None:
    """Write an instance of a family. For the paper's constructions, also say what they show."""
    from stagger_pyomo.cli import display
    from stagger_pyomo.instances.findings import findings

    instance = sp.generate(family, items, seed=seed)
    found = findings(family, instance, epsilon, seed)
    sp.write(instance, output)
    print(f"{counted(items, 'item')} written to {output}")
    display.print_labelled(found)
