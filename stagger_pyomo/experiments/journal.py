"""The CSV file of an experiment: a row is added as each run ends, and read back to resume."""

import csv
import os
import re
import sys
from collections.abc import Iterable, Iterator, Sequence
from contextlib import contextmanager
from dataclasses import asdict
from io import StringIO
from typing import Any, BinaryIO

from stagger_pyomo import io
from stagger_pyomo.experiments.grid import DIGEST_CHARACTERS, digest
from stagger_pyomo.experiments.trial import COLUMNS, Row, Trial, key_of
from stagger_pyomo.io.files import PathLike, as_path
from stagger_pyomo.io.formats.delimited import guarded, unguarded
from stagger_pyomo.support.errors import InputError

_DIGEST = re.compile(rf"h[0-9a-f]{{{DIGEST_CHARACTERS - 1}}}")
_FIRST_COLUMNS = list(COLUMNS)[: list(COLUMNS).index("instance_digest") + 1]
_IMPLIED = {"objective": "stock", "arguments_digest": digest([])}
"""What a row means if its file has only the columns of the first release."""
_DIGESTS = {
    "instance_digest": (("instance",), "the instance {instance!r} has"),
    "solver_digest": (("variant", "solver"), "the solver {solver!r} has"),
    "arguments_digest": (
        ("instance", "variant", "method", "formulation"),
        "the rules, the start or the arguments of {method!r} on {instance!r} have",
    ),
}
"""For each digest, the columns that must mean one thing, and what to say if they do not."""
_ADVICE = "choose another --output, or remove that file"


class Journal:
    """The finished rows, by key. With a file, each is on the disk before `add` returns."""

    def __init__(self, rows: Iterable[Row] = (), file: BinaryIO | None = None) -> None:
        """Index the rows by their keys, and keep the file, if any, that new rows go to."""
        self.rows = {key_of(row): row for row in rows}
        self._file = file

    def add(self, row: Row) -> None:
        """Keep a row under its key, first writing it through to the disk if there is a file."""
        if self._file is not None:
            self._file.write(_csv_line(row.values()))
            self._file.flush()
            os.fsync(self._file.fileno())
        self.rows[key_of(row)] = row


@contextmanager
def open_journal(path: PathLike | None, trials: Sequence[Trial]) -> Iterator[Journal]:
    """Resume from `path`. At the end of the experiment, the rows are put in the grid's order."""
    if path is None:
        yield Journal()
        return
    io.check_writable(path, (".csv",))
    while True:
        with as_path(path).open("a+b") as file:
            _lock(file, path)
            file.seek(0)
            content = file.read()
            whole = _whole_lines(content)
            columns, rows = _parse(whole, path)
            _check_same_experiment(rows, trials, path)
            if columns == list(COLUMNS):
                file.truncate(min(len(whole), len(content)))
                file.write(whole[len(content) :])
                file.flush()
                journal = Journal(rows, file)
                yield journal
                break
        _rewrite_file(path, rows)  # With the columns that it lacks, before any row is added.
    order = {key_of(trial.labels): k for k, trial in enumerate(trials)}
    _rewrite_file(path, sorted(journal.rows.values(), key=lambda row: order.get(key_of(row), -1)))


def _rewrite_file(path: PathLike, rows: list[Row]) -> None:
    """Replace the file by a CSV of the header and these rows, through a temporary file."""
    with io.replacing(path) as temporary:
        temporary.write_bytes(
            _csv_line(COLUMNS) + b"".join(_csv_line(row.values()) for row in rows)
        )


def _lock(file: BinaryIO, path: PathLike) -> None:
    """Lock the file until the process ends, since two experiments would double its rows."""
    if sys.platform != "win32":
        import fcntl

        try:
            fcntl.flock(file, fcntl.LOCK_EX | fcntl.LOCK_NB)
        except BlockingIOError:
            raise InputError(f"{path}: another experiment is writing to it") from None
        except OSError:
            return  # Some network file systems have no locks.


def _csv_line(values: Iterable[Any]) -> bytes:
    """Return the values as one encoded line of CSV, with each text guarded."""
    text = StringIO()
    cells = (guarded(value) if isinstance(value, str) else value for value in values)
    csv.writer(text, lineterminator="\n").writerow(cells)
    return text.getvalue().encode(errors="backslashreplace")


def _whole_lines(content: bytes) -> bytes:
    """Return the content with a header, and without a last row that a crash cut short."""
    header = _csv_line(COLUMNS)
    if header.startswith(content):
        return header
    lines, newline, last = content.rpartition(b"\n")
    cells = next(csv.reader([last.decode(errors="replace").strip()]), [])
    width = lines.partition(b"\n")[0].count(b",") + 1
    is_whole = len(cells) == width and _DIGEST.fullmatch(cells[-1])
    return content + b"\n" if is_whole or not newline else lines + newline


def _parse(content: bytes, path: PathLike) -> tuple[list[str], list[Row]]:
    """Return the file's columns, and its rows with every column."""
    reader = csv.reader(StringIO(content.decode("utf-8-sig", errors="replace"), newline=""))
    try:
        if (columns := next(reader, [])) in (list(COLUMNS), _FIRST_COLUMNS):
            blank = dict.fromkeys(COLUMNS) | _IMPLIED
            return columns, [
                blank | {c: _parse_cell(c, text) for c, text in zip(columns, cells, strict=True)}
                for cells in reader
                if any(cells)
            ]
    except (ValueError, KeyError, csv.Error):
        raise InputError(f"{path}, row {reader.line_num}: it is damaged; remove that row") from None
    raise InputError(f"{path}: it holds something other than runs; {_ADVICE}")


def _parse_cell(column: str, text: str) -> Any:
    """Return a CSV cell as a value of its column's type, or None if it is empty."""
    kind = COLUMNS[column]
    if not text:
        return None
    if kind is bool:
        return {"true": True, "false": False}[text.lower()]
    return unguarded(text) if kind is str else kind(text.removesuffix(".0"))


def _check_same_experiment(rows: list[Row], trials: Sequence[Trial], path: PathLike) -> None:
    """Raise InputError if the file's runs have other settings, or other things by these names."""
    shared = asdict(trials[0].settings) | {"rules": trials[0].labels["rules"]}
    for row in rows:
        for name, now in shared.items():
            if row[name] != now:
                setting = name.replace("_", " ")
                raise InputError(
                    f"{path}: its runs have {setting} {row[name]}, not {now}; {_ADVICE}"
                )
    for column, (names, change) in _DIGESTS.items():
        digests = {tuple(t.labels[name] for name in names): t.labels[column] for t in trials}
        for row in rows:
            known = digests.get(tuple(row[name] for name in names))
            if known not in (None, row[column]):
                raise InputError(
                    f"{path}: {change.format(**row)} changed since its runs were made; "
                    f"remove those rows, or choose another --output"
                )
