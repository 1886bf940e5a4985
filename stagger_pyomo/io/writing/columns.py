"""The columns that are written for items or a plan."""

from collections.abc import Sequence
from typing import Any

from stagger_pyomo.core.columns import RESERVED, columns_of
from stagger_pyomo.core.instance import Instance
from stagger_pyomo.core.plan import Plan
from stagger_pyomo.io.meaning.headers import carried_names


def columns_to_write(subject: Instance | Plan) -> dict[str, Sequence[Any]]:
    """The table of an instance or a plan, under headers that read back as what they are."""
    if isinstance(subject, Plan):
        columns = columns_of(subject.instance, subject.shifts)
    else:
        columns = columns_of(subject)
    ours = [name for name in columns if name in RESERVED]
    names = ours + carried_names(list(columns)[len(ours) :], ours)
    return dict(zip(names, columns.values(), strict=True))
