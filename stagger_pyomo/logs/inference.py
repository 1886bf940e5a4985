"""`infer`."""

import datetime
import logging
from collections import defaultdict
from collections.abc import Mapping
from typing import TYPE_CHECKING, Any, overload

from stagger_pyomo.core.instance import Instance
from stagger_pyomo.io.files import PathLike
from stagger_pyomo.io.meaning.options import ReadOptions
from stagger_pyomo.io.reading import collector_paused
from stagger_pyomo.logs.reading import read_log
from stagger_pyomo.logs.rhythm import Rhythm, rhythm_of, whole_deliveries
from stagger_pyomo.support.checks import require_number
from stagger_pyomo.support.errors import InputError
from stagger_pyomo.support.wording import counted, indented, quoted, some

if TYPE_CHECKING:
    import pandas as pd

_IRREGULAR, _STOPPED_AFTER = 0.5, 3
_OPTIONS = {"columns", "decimal", "delimiter", "encoding", "sheet", "date_order", "skip_bad_rows"}

_log = logging.getLogger(__name__)


@overload
def infer(log: "PathLike | pd.DataFrame", *, by: None = None, **options: Any) -> Instance: ...
@overload
def infer(log: "PathLike | pd.DataFrame", *, by: str, **options: Any) -> dict[str, Instance]: ...
def infer(
    log: "PathLike | pd.DataFrame",
    *,
    by: str | None = None,
    min_deliveries: int = 3,
    **options: Any,
) -> Instance | dict[str, Instance]:
    """Work out each item's interval and quantity from a log of date, item and quantity.

    Items with too few deliveries are left out, and listed in a warning.

    Args:
        log: A path or a DataFrame, with a line for each delivery, in any order.
        by: The header of a column that names the zone.
        min_deliveries: The fewest deliveries from which an interval is inferred.
        **options: `columns` (for date, item and quantity), `decimal`, `delimiter`, `encoding`,
            `sheet`, `date_order` and `skip_bad_rows`, as in `read`.

    Returns:
        The items, with intervals in days, or those of each zone. Their other columns are
        `last_delivery`, `deliveries`, `missed` and `regularity`, the share of timely gaps.

    Raises:
        InputError: The log cannot be read, or no item has enough deliveries.
    """
    require_number("least number of deliveries", min_deliveries, at_least=2, whole=True)
    if unknown := options.keys() - _OPTIONS:
        raise InputError(f"infer takes no {min(unknown)}")
    zones: defaultdict[str, dict[str, tuple[Rhythm, int, int]]] = defaultdict(dict)
    too_few, irregular, stopped = [], [], []
    with collector_paused():
        received = read_log(log, ReadOptions(**options), by)
        end = max((max(days) for days in received.values() if days), default=0)
        for (zone, item), days in received.items():
            deliveries = whole_deliveries(days) if days else {}
            name = f"{item} in {zone}" if zone else item
            if len(deliveries) < min_deliveries:
                too_few.append(f"{quoted(name)}: {len(deliveries)}")
                continue
            rhythm, last = rhythm_of(deliveries), max(deliveries)
            zones[zone][item] = rhythm, last, len(deliveries)
            irregular += [name] * (rhythm.regularity < _IRREGULAR)
            stopped += [name] * (end - last > _STOPPED_AFTER * rhythm.interval)
    needed = f"too few deliveries (--min-deliveries is {min_deliveries})"
    if not zones:
        raise InputError(f"every item has {needed}:{indented(too_few)}")
    if too_few:
        _log.warning(
            "left out %s with %s:%s", counted(len(too_few), "item"), needed, indented(too_few)
        )
    if irregular:
        _log.warning("under half of the deliveries keep to one interval for %s", some(irregular))
    if stopped:
        _log.warning("the deliveries of %s stop well before the log does", some(stopped))
    instances = {zone: _instance(items, {by: zone} if by else {}) for zone, items in zones.items()}
    return instances[""] if by is None else instances


def _instance(items: Mapping[str, tuple[Rhythm, int, int]], zone: Mapping[str, str]) -> Instance:
    rhythms, lasts, counts = zip(*items.values(), strict=True)
    columns: dict[str, Any] = {header: [name] * len(items) for header, name in zone.items()}
    columns |= {
        "last_delivery": map(datetime.date.fromordinal, lasts),
        "deliveries": counts,
        "missed": [rhythm.missed for rhythm in rhythms],
        "regularity": [f"{rhythm.regularity:.2f}" for rhythm in rhythms],
    }
    intervals, quantities = [r.interval for r in rhythms], [r.quantity for r in rhythms]
    return Instance(intervals, quantities, list(items), extra_columns=columns, time_unit="day")
