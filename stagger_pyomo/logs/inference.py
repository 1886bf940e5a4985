"""`infer`: a table of items from a log, with a warning for each item that is in doubt."""

import datetime
import logging
from collections import defaultdict
from collections.abc import Iterable, Mapping
from typing import TYPE_CHECKING, Any, overload

from stagger_pyomo.core.instance import Instance
from stagger_pyomo.io.files import PathLike
from stagger_pyomo.io.meaning.options import ReadOptions
from stagger_pyomo.io.reading import collector_paused
from stagger_pyomo.logs.reading import read_log
from stagger_pyomo.logs.rhythm import PARAMS, Rhythm, end_of_log, rhythm_of, whole_deliveries
from stagger_pyomo.support.checks import require_number
from stagger_pyomo.support.errors import InputError
from stagger_pyomo.support.wording import counted, indented, quoted, some

if TYPE_CHECKING:
    import pandas as pd

_NO_RHYTHM = "no interval to be seen, since one gap takes up nearly all its time"
_IRREGULAR = "under half of the deliveries keep to one interval for {names}"
_MISSED = (
    "less arrived of {names} than the interval and the quantity say, since deliveries were missed "
    "or paused; see the column 'missed'"
)
_STOPPED = "the deliveries of {names} stop well before the log does, on {end}"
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
    receipts: str | Iterable[str] | None = None,
    **options: Any,
) -> Instance | dict[str, Instance]:
    """Work out each item's interval and quantity from a log of date, item and quantity.

    Items with too few deliveries, or with no interval, are left out and listed in a warning.

    Args:
        log: A path or a DataFrame, with a line for each delivery, in any order.
        by: The header of a column that names the zone.
        min_deliveries: The fewest deliveries from which an interval is inferred.
        receipts: In a ledger, the kinds of movement that are deliveries, such as "101". They are
            needed only where the kinds' words leave a doubt.
        **options: `columns` (for date, item, quantity and kind), `decimal`, `delimiter`,
            `encoding`, `sheet`, `date_order` and `skip_bad_rows`, as in `read`.

    Returns:
        The items, with intervals in days, or those of each zone. Their other columns are
        `last_delivery`, `deliveries`, `missed` and `regularity`, the share of timely gaps.

    Raises:
        InputError: The log cannot be read, or no item has enough deliveries.
    """
    require_number("least number of deliveries", min_deliveries, at_least=2, whole=True)
    if unknown := options.keys() - _OPTIONS:
        raise InputError(f"infer takes no {min(unknown)}")
    given = [receipts] if isinstance(receipts, str | int) else receipts
    kinds = [] if given is None else list(map(str, given))
    zones: defaultdict[str, dict[str, tuple[Rhythm, int, int]]] = defaultdict(dict)
    left_out: defaultdict[str, list[str]] = defaultdict(list)
    too_few = f"too few deliveries (--min-deliveries is {min_deliveries})"
    with collector_paused():
        received = read_log(log, ReadOptions(**options), by, kinds)
        for (zone, item), days in received.items():
            deliveries = whole_deliveries(days) if days else {}
            name = quoted(_name(zone, item))
            if len(deliveries) < min_deliveries:
                left_out[too_few].append(f"{name}: {len(deliveries)}")
            elif rhythm := rhythm_of(deliveries):
                zones[zone][item] = rhythm, max(deliveries), len(deliveries)
            else:
                span = max(deliveries) - min(deliveries)
                left_out[_NO_RHYTHM].append(f"{name}: {len(deliveries)} in {span:,} days")
    if not zones:
        causes = "\nor ".join(f"{cause}:{indented(lines)}" for cause, lines in left_out.items())
        advice = "\nif these are not the items, name their column with --column item=HEADER"
        is_unique = all(len(days) <= 1 for days in received.values())
        raise InputError(f"every item has {causes}{advice * is_unique}")
    for cause, lines in left_out.items():
        _log.warning("left out %s with %s:%s", counted(len(lines), "item"), cause, indented(lines))
    _warn_of_doubts(zones, end_of_log(day for days in received.values() for day in days))
    instances = {zone: _instance(items, {by: zone} if by else {}) for zone, items in zones.items()}
    return instances[""] if by is None else instances


def _name(zone: str, item: str) -> str:
    """Return an item's name for a message, with its zone if it has one."""
    return f"{item} in {zone}" if zone else item


def _warn_of_doubts(zones: Mapping[str, Mapping[str, tuple[Rhythm, int, int]]], end: int) -> None:
    """Name the items that are irregular, that missed deliveries, or that stop before `end`."""
    doubts: dict[str, list[str]] = {_IRREGULAR: [], _MISSED: [], _STOPPED: []}
    for zone, items in zones.items():
        for item, (rhythm, last, _) in items.items():
            names = [_name(zone, item)]
            doubts[_IRREGULAR] += names * (rhythm.regularity < PARAMS.steady)
            doubts[_MISSED] += names * rhythm.overstates
            doubts[_STOPPED] += names * (end - last > PARAMS.pause * rhythm.interval)
    for doubt, names in doubts.items():
        if names:
            _log.warning(doubt.format(names=some(names), end=datetime.date.fromordinal(end)))


def _instance(items: Mapping[str, tuple[Rhythm, int, int]], zone: Mapping[str, str]) -> Instance:
    """Return the instance of some items' rhythms, last days and counts of deliveries."""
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
