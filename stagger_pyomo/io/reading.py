"""`read`, `read_plan` and `read_result`: from a file to items, a plan or a result."""

import datetime
import gc
from collections.abc import Iterable, Iterator, Mapping
from contextlib import contextmanager
from typing import TYPE_CHECKING, Any

from stagger_pyomo.arithmetic.exact import Number
from stagger_pyomo.core.instance import Instance
from stagger_pyomo.core.plan import Plan
from stagger_pyomo.core.result import Evaluation
from stagger_pyomo.io.files import PathLike, read_bytes
from stagger_pyomo.io.formats import read_table
from stagger_pyomo.io.formats.decoding import decode
from stagger_pyomo.io.formats.records import parse_json, read_document
from stagger_pyomo.io.meaning.headers import ItemColumns
from stagger_pyomo.io.meaning.items import build_zones
from stagger_pyomo.io.meaning.options import ReadOptions
from stagger_pyomo.io.results import from_document
from stagger_pyomo.planning.zones import ZoneResults
from stagger_pyomo.support.errors import InputError
from stagger_pyomo.support.shipped import shipped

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
    interval: Number | None = None,
    time_unit: str | None = None,
    days_per_month: Number | None = None,
    round_intervals: bool = False,
    skip_bad_rows: bool = False,
    start_date: datetime.date | str | None = None,
    date_order: str | None = None,
    weekdays: str | Iterable[int | str] | None = None,
) -> Instance:
    """Read items from a CSV, TSV, .xlsx or JSON file, or from a DataFrame.

    Where the table leaves a doubt, the error names the option that settles it.

    Args:
        source: A path or a DataFrame.
        columns: The header of any column that is not under a usual name, as in
            `{"interval": "Days"}`. An empty header leaves that column unused. `safety_stock`,
            `weekdays`, `last_delivery`, `order_cost` and `locked` take effect only in this way.
        decimal: The decimal mark, "." or ",".
        delimiter: What separates the cells of a text file.
        encoding: The encoding of a text file that has no byte-order mark.
        sheet: The name of a workbook's sheet.
        interval: The interval of every item that lacks one, such as 14 or "2 weeks".
        time_unit: The unit of the intervals and demands that name none, such as "week".
        days_per_month: The length of a month, where months stand among days.
        round_intervals: Round the intervals to whole periods, at the same demand.
        skip_bad_rows: Go on without the bad rows, and name each in a warning.
        start_date: The date of time 0.
        date_order: "dmy", "mdy" or "ymd", for dates such as 02/03/2026.
        weekdays: The days on which any item may arrive, as in "Mon-Fri".

    Returns:
        The items, in the order of their rows.

    Raises:
        InputError: The table cannot be read, is in doubt, or has bad rows, which are all listed.
    """
    options = dict(locals())
    instance: Instance = _read_zones(options.pop("source"), options, plan=False)[""]
    return instance


def read_plan(
    source: "PathLike | pd.DataFrame",
    *,
    columns: Mapping[str, str] | None = None,
    decimal: str | None = None,
    delimiter: str | None = None,
    encoding: str | None = None,
    sheet: str | None = None,
    **options: Any,
) -> Plan:
    """Read items with their shifts or their last deliveries, or the plan of a saved result.

    Args:
        source: A path or a DataFrame.
        columns: As in `read`.
        decimal: As in `read`.
        delimiter: As in `read`.
        encoding: As in `read`.
        sheet: As in `read`.
        **options: The other options of `read`.

    Returns:
        The plan.

    Raises:
        InputError: As in `read`, or a shift is not one that its item may take.
    """
    options |= {"columns": columns, "decimal": decimal, "delimiter": delimiter}
    options |= {"encoding": encoding, "sheet": sheet}
    plan: Plan = _read_zones(source, options, plan=True)[""]
    return plan


def read_zones(
    source: "PathLike | pd.DataFrame", by: str, *, plans: bool = False, **options: Any
) -> dict[str, Any]:
    """Read a table that covers several sites. An item's name may repeat from site to site.

    Args:
        source: A path or a DataFrame.
        by: The header of the column that names the zone.
        plans: Read a `Plan` for each zone, and not an `Instance`.
        **options: Those of `read`.

    Returns:
        The items or the plan of each zone, in the order in which the zones first appear.

    Raises:
        InputError: As in `read`.
    """
    return _read_zones(source, options, plan=plans, by=str(by))


def _read_zones(
    source: "PathLike | pd.DataFrame", options: dict[str, Any], *, plan: bool, by: str | None = None
) -> dict[str, Any]:
    """Return the instance or the plan of each zone. Without `by`, the one zone is ""."""
    reading = ReadOptions(**options)
    finder = ItemColumns(reading.columns, plan=plan, by=by, has_interval=bool(reading.interval))
    with collector_paused():
        formats = reading.delimiter, reading.encoding, reading.sheet
        return build_zones(read_table(source, finder, *formats), finder, reading)


def example() -> Instance:
    """Return a small instance of twelve groceries, to try things on.

    Returns:
        Their intervals, quantities and names.
    """
    return read(shipped("examples/data/items.csv"))


def read_result(path: PathLike) -> Evaluation | ZoneResults:
    """Load what `solve`, `evaluate` or `solve_zones` returned, from the JSON that `write` saved.

    Args:
        path: The file.

    Returns:
        The `Result`, the `Evaluation` or the `ZoneResults`.

    Raises:
        InputError: It is not a whole result, or its plan does not reach its peak.
    """
    source = str(path)
    document = parse_json(decode(read_bytes(path), None, source), source)
    if isinstance(document, dict) and {"until", "deliveries"} <= document.keys():
        raise InputError(
            f"{source}: this has the figures of a schedule or a replay, which json.load reads; to "
            "go on from a schedule, give its calendar's file to replay, or as open_orders"
        )
    if isinstance(document, dict) and isinstance(zones := document.get("zones"), dict):
        return ZoneResults({z: _checked_result(zones[z], f"{source}, zone {z!r}") for z in zones})
    return _checked_result(document, source)


def _checked_result(document: Any, source: str) -> Evaluation:
    """Return the result in a JSON document, after checking that its plan reaches its peak."""
    if not isinstance(document, dict) or not {"format_version", "peak"} <= document.keys():
        raise InputError(f"{source}: this is not a saved result; try read or read_plan")
    finder = ItemColumns(None, plan=True, by=None)
    zones = build_zones(read_document(document, source, finder), finder, ReadOptions(decimal="."))
    return from_document(document, zones[""], source)


@contextmanager
def collector_paused() -> Iterator[None]:
    """Pause the garbage collector, which would keep walking the millions of cells being read."""
    was_enabled = gc.isenabled()
    gc.disable()
    try:
        yield
    finally:
        if was_enabled:
            if not gc.get_freeze_count():  # Straight to the oldest generation, without a walk.
                gc.freeze()
                gc.unfreeze()
            gc.enable()
