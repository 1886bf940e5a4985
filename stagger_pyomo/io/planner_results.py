"""A schedule as JSON, and its changes as a table."""

import datetime
from collections.abc import Callable, Sequence
from typing import Any

from stagger_pyomo.arithmetic.exact import to_exact
from stagger_pyomo.io.files import PathLike, check_writable, replacing
from stagger_pyomo.io.writing.document import to_document
from stagger_pyomo.io.writing.save import write_table
from stagger_pyomo.planning.schedule import Schedule

CHANGES_SUFFIXES = (".csv", ".tsv", ".xlsx")


def schedule_json(schedule: Schedule) -> str:
    """Return the JSON object that `--json` prints: the figures, and the changes under "items"."""
    return to_document(schedule.figures(), _changes(schedule, str))


def write_changes(schedule: Schedule, path: PathLike) -> None:
    """Write a row for each item, whole or not at all."""
    check_writable(path, CHANGES_SUFFIXES)
    columns = _changes(schedule, lambda date: date)
    with replacing(path) as temporary:
        write_table(columns, temporary, "changes")


def _changes(schedule: Schedule, dated: Callable[[Any], Any]) -> dict[str, Sequence[Any]]:
    """Return the table of changes with the exact numbers that the writers take."""

    def cell(value: Any) -> Any:
        if isinstance(value, datetime.date):
            return dated(value)
        return to_exact(value) if isinstance(value, float) else value

    return {name: list(map(cell, column)) for name, column in schedule.by_item.items()}
