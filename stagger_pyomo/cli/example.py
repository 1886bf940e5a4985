"""`stagger example`."""

from pathlib import Path
from typing import Annotated

import stagger_pyomo as sp
from stagger_pyomo.cli.common import flag


def example(
    output: Annotated[Path, flag("Where to write it: .csv, .tsv, .xlsx or .json.")],
) -> None:
    """Write a small item table to try things on."""
    instance = sp.example()
    sp.write(instance, output)
    print(f"{len(instance)} items written to {output}")
