"""`stagger infer`."""

from pathlib import Path
from typing import Annotated

import typer

import stagger_pyomo as sp
from stagger_pyomo.cli import common
from stagger_pyomo.cli.common import flag
from stagger_pyomo.support.wording import counted


def infer(
    log: Annotated[Path, typer.Argument(help="The log of deliveries: date, item, quantity.")],
    output: Annotated[Path, flag("Write the items: .csv, .tsv, .xlsx or .json.", metavar="ITEMS")],
    by: common.By = None,
    min_deliveries: Annotated[int, flag("Leave out the items with fewer.", metavar="N")] = 3,
    receipts: Annotated[
        list[str] | None,
        flag("In a ledger, a kind of movement that is a delivery.", metavar="KIND"),
    ] = None,
    *,
    table: common.FileFlags,
) -> None:
    """Work out each item's interval, quantity and last delivery from a log."""
    from stagger_pyomo import io

    io.check_writable(output)
    items = sp.infer(log, by=by, min_deliveries=min_deliveries, receipts=receipts, **table.keywords)
    sp.write(items, output)
    count = sum(map(len, items.values())) if isinstance(items, dict) else len(items)
    print(f"{counted(count, 'item')} written to {output}, with intervals in days.")
    flags = "--column last_delivery=last_delivery" + ("" if by is None else f" --by {by!r}")
    print(f"To start from today's plan, solve with {flags}.")
