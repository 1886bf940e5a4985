"""`read`, `read_plan` and `read_result`: from a file to items, a plan or a result."""

import gc
from collections.abc import Iterator, Mapping
from contextlib import contextmanager
from typing import TYPE_CHECKING

from stagger_pyomo.core.errors import InputError
from stagger_pyomo.core.instance import Instance
from stagger_pyomo.core.plan import Plan
from stagger_pyomo.core.result import Evaluation
from stagger_pyomo.core.shipped import shipped
from stagger_pyomo.io.files import PathLike, read_bytes
from stagger_pyomo.io.formats import read_table
from stagger_pyomo.io.formats.decoding import decode
from stagger_pyomo.io.formats.records import parse_json, read_document
from stagger_pyomo.io.meaning.headers import Naming
from stagger_pyomo.io.meaning.items import ItemTable
from stagger_pyomo.io.results import from_document

if TYPE_CHECKING:
    import pandas as pd


def read(
    source: "PathLike | pd.DataFrame",
    *,
    columns: Mapping[str, str] | None = None,
    decimal: str | None = None,
    delimiter: str | None = None,
    encoding: str | None = None,
    sheet: str | None = None,
) -> Instance:
    """Read items from a CSV, TSV, .xlsx or JSON file, or from a DataFrame.

    The options are needed only where the table leaves a doubt, and the error then names them.

    Args:
        source: A path or a DataFrame.
        columns: The header of any column that is not under a usual name, as in
            `{"interval": "Days"}`. An empty header leaves that column unused.
        decimal: The decimal mark, "." or ",".
        delimiter: What separates the cells of a text file.
        encoding: The encoding of a text file that has no byte-order mark.
        sheet: The name of a workbook's sheet.
    """
    naming = Naming(columns, plan=False)
    with _collector_paused():
        table = read_table(source, naming, delimiter, encoding, sheet)
        return ItemTable(table, naming, decimal).instance()


def read_plan(
    source: "PathLike | pd.DataFrame",
    *,
    columns: Mapping[str, str] | None = None,
    decimal: str | None = None,
    delimiter: str | None = None,
    encoding: str | None = None,
    sheet: str | None = None,
) -> Plan:
    """Read items with a `shift` column, or the plan of a saved result. Options are as in `read`."""
    naming = Naming(columns, plan=True)
    with _collector_paused():
        table = read_table(source, naming, delimiter, encoding, sheet)
        return ItemTable(table, naming, decimal).plan()


def example() -> Instance:
    """Twelve groceries, to try things on."""
    return read(shipped("examples/data/items.csv"))


def read_result(path: PathLike) -> Evaluation:
    """Load the `Result`, or the `Evaluation`, that was saved as JSON."""
    source = str(path)
    document = parse_json(decode(read_bytes(path), None, source), source)
    if not isinstance(document, dict) or not {"format_version", "peak"} <= document.keys():
        raise InputError(f"{source}: this is not a saved result; try read or read_plan")
    naming = Naming(None, plan=True)
    plan = ItemTable(read_document(document, source, naming), naming, ".").plan()
    return from_document(document, plan, source)


@contextmanager
def _collector_paused() -> Iterator[None]:
    """Reading makes millions of objects and no cycle, and the collector would keep walking them."""
    was_enabled = gc.isenabled()
    gc.disable()
    try:
        yield
    finally:
        if was_enabled:
            gc.enable()
