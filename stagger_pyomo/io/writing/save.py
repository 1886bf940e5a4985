"""`write`."""

from pathlib import Path

from stagger_pyomo.core.errors import InputError
from stagger_pyomo.core.instance import Instance
from stagger_pyomo.core.plan import Plan
from stagger_pyomo.core.result import Evaluation
from stagger_pyomo.io.files import PathLike, check_writable, replacing
from stagger_pyomo.io.results import to_json
from stagger_pyomo.io.writing.columns import columns_to_write
from stagger_pyomo.io.writing.delimited import write_delimited
from stagger_pyomo.io.writing.document import to_document
from stagger_pyomo.io.writing.workbook import write_workbook


def write(subject: Instance | Plan | Evaluation, path: PathLike) -> None:
    """Write items, a plan or a result as .csv, .tsv, .xlsx or .json, whole or not at all.

    JSON holds all of a result, for `read_result`. The other formats hold its plan.
    """
    if not isinstance(subject, Instance | Plan | Evaluation):
        raise InputError(f"expected an Instance, a Plan or a Result, not {type(subject).__name__}")
    check_writable(path)
    with replacing(path) as temporary:
        try:
            _write(subject, temporary)
        except (InputError, UnicodeEncodeError) as error:
            raise InputError(f"{path}: {error}; write .json instead") from None


def _write(subject: Instance | Plan | Evaluation, path: Path) -> None:
    suffix = path.suffix.lower()
    if isinstance(subject, Evaluation) and suffix == ".json":
        path.write_text(to_json(subject) + "\n", encoding="ascii")
        return
    columns = columns_to_write(subject.plan if isinstance(subject, Evaluation) else subject)
    if suffix == ".json":
        path.write_text(to_document({}, columns) + "\n", encoding="ascii")
    elif suffix == ".xlsx":
        write_workbook(columns, path, "plan" if "shift" in columns else "items")
    else:
        write_delimited(columns, path, "\t" if suffix == ".tsv" else ",")
