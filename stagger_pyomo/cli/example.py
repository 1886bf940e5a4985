"""`stagger example`."""

from pathlib import Path
from typing import Annotated

import stagger_pyomo as sp
from stagger_pyomo.cli.common import flag


def example(
    output: Annotated[Path, flag("Where to write it: .csv, .tsv, .xlsx or .json.")],
    planner: Annotated[
        bool, flag("Write the planner's tutorial files into that folder.", None, "--planner")
    ] = False,
) -> None:
    """Write a small item table to try things on."""
    if planner:
        print(f"{', '.join(_copy_planner_files(output))} written to {output}")
        return
    instance = sp.example()
    sp.write(instance, output)
    print(f"{len(instance)} items written to {output}")


def _copy_planner_files(folder: Path) -> list[str]:
    """Copy the tutorial's files, and return their names. A file of the user's is never replaced."""
    from stagger_pyomo import io
    from stagger_pyomo.support.shipped import shipped

    files = {path.name: path.read_bytes() for path in shipped("examples/data/planner").iterdir()}
    for name, content in files.items():
        if (folder / name).exists() and (folder / name).read_bytes() != content:
            raise sp.InputError(f"{folder / name} is there already; choose an empty folder")
    if folder.is_file():
        raise sp.InputError(f"{folder} is a file; with --planner, --output takes a folder")
    folder.mkdir(parents=True, exist_ok=True)
    for name, content in files.items():
        with io.replacing(folder / name) as temporary:
            temporary.write_bytes(content)
    return sorted(files)
