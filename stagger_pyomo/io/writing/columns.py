"""The columns that are written for items or a plan."""

from collections.abc import Mapping, Sequence
from typing import Any

from stagger_pyomo.core.instance import Instance, columns_of
from stagger_pyomo.core.plan import Plan
from stagger_pyomo.core.result import Evaluation
from stagger_pyomo.io.meaning.headers import carried_names
from stagger_pyomo.values.columns import RESERVED, stacked

Subject = Instance | Plan | Evaluation


def columns_to_write(subject: Subject | Mapping[str, Subject]) -> dict[str, Sequence[Any]]:
    """Return the table of items, a plan or zones, under headers that read back as they are."""
    if isinstance(subject, Mapping):
        return stacked({str(name): columns_to_write(zone) for name, zone in subject.items()})
    if isinstance(subject, Evaluation):
        subject = subject.plan
    if isinstance(subject, Plan):
        columns = columns_of(subject.instance, subject.shifts)
    else:
        columns = columns_of(subject)
    ours = [name for name in columns if name in RESERVED]
    names = ours + carried_names(list(columns)[len(ours) :], ours)
    return dict(zip(names, columns.values(), strict=True))
