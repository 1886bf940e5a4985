"""Saves items, plans, results, calendars and replays, in the format that the path names."""

from collections.abc import Mapping, Sequence
from pathlib import Path
from typing import Any

from stagger_pyomo.core.instance import Instance
from stagger_pyomo.core.plan import Plan
from stagger_pyomo.core.result import Evaluation
from stagger_pyomo.io.files import TABLE_SUFFIXES, PathLike, check_writable, replacing
from stagger_pyomo.io.results import to_json
from stagger_pyomo.io.writing.columns import Subject, columns_to_write
from stagger_pyomo.io.writing.delimited import write_delimited
from stagger_pyomo.io.writing.document import to_document
from stagger_pyomo.io.writing.ical import write_ical
from stagger_pyomo.io.writing.workbook import write_workbook
from stagger_pyomo.planning.calendar import Calendar
from stagger_pyomo.planning.replay import Replay
from stagger_pyomo.planning.zones import ZoneResults
from stagger_pyomo.support.errors import InputError

CALENDAR_SUFFIXES = (".csv", ".tsv", ".xlsx", ".ics")


def write(subject: Subject | Mapping[str, Subject] | Calendar | Replay, path: PathLike) -> None:
    """Write items, a plan, a result, a calendar or a replay, whole or not at all.

    Args:
        subject: An instance, a plan or a result; one of these for each zone; a calendar; a replay.
        path: A .csv, .tsv or .xlsx file. Or .json, which holds all of a result for `read_result`,
            where the others hold its plan. Or, for a calendar, .ics. A replay takes .json.

    Raises:
        InputError: The path cannot be written, or the format cannot hold a value.
        OSError: The writing failed, as on a full disk.
    """
    if isinstance(subject, Replay):
        check_writable(path, (".json",))
        with replacing(path) as temporary:
            temporary.write_text(to_document(subject.figures()) + "\n", encoding="ascii")
        return
    is_calendar = isinstance(subject, Calendar)
    parts = list(subject.values()) if isinstance(subject, Mapping) else [subject]
    if not (
        is_calendar or (parts and all(isinstance(p, Instance | Plan | Evaluation) for p in parts))
    ):
        raise InputError(f"expected an Instance, a Plan or a Result, not {type(subject).__name__}")
    check_writable(path, CALENDAR_SUFFIXES if is_calendar else TABLE_SUFFIXES)
    with replacing(path) as temporary:
        try:
            if isinstance(subject, Calendar) and temporary.suffix.lower() == ".ics":
                write_ical(subject, temporary, Path(path).resolve().as_uri())
            else:
                _write_table_or_result(subject, temporary)
        except (InputError, UnicodeEncodeError) as error:
            other = "another format" if is_calendar else ".json"
            raise InputError(f"{path}: {error}; write {other} instead") from None


def _write_table_or_result(subject: Subject | Mapping[str, Subject] | Calendar, path: Path) -> None:
    """Write a result as JSON, or else the subject's table in the format of the path's suffix."""
    suffix = path.suffix.lower()
    if isinstance(subject, Evaluation | ZoneResults) and suffix == ".json":
        path.write_text(to_json(subject) + "\n", encoding="ascii")
        return
    columns = subject.columns() if isinstance(subject, Calendar) else columns_to_write(subject)
    if suffix == ".json":
        path.write_text(to_document({}, columns) + "\n", encoding="ascii")
    else:
        title = "plan" if "shift" in columns else "items"
        write_table(columns, path, "calendar" if isinstance(subject, Calendar) else title)


def write_table(columns: Mapping[str, Sequence[Any]], path: Path, title: str) -> None:
    """Write columns as .csv or .tsv, or as a sheet with this title, as the path's suffix says."""
    if (suffix := path.suffix.lower()) == ".xlsx":
        write_workbook(columns, path, title)
    else:
        write_delimited(columns, path, "\t" if suffix == ".tsv" else ",")
