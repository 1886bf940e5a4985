"""Says why a model has no solution, in terms of what its user added."""

from contextlib import suppress
from dataclasses import replace
from typing import Any

import numpy as np

from stagger_pyomo.engine.options import Options
from stagger_pyomo.engine.run import Run
from stagger_pyomo.formulations.ceilings import ceilings_lifted
from stagger_pyomo.methods import METHODS
from stagger_pyomo.modelling.catalogue import origin_of
from stagger_pyomo.modelling.conflicts import conflict_in
from stagger_pyomo.modelling.reading import Reading
from stagger_pyomo.modelling.snapshot import built_of, snapshot_of
from stagger_pyomo.solvers import Solver
from stagger_pyomo.support.deadline import Deadline
from stagger_pyomo.support.errors import InfeasibleError, StaggerError

_SECONDS = 3.0
"""The most that each of the two explanations may take."""
_LIMITS_TRIED = 4


def explained(
    error: InfeasibleError,
    model: Any,
    solver: Solver,
    deadline: Deadline,
    reading: Reading | None = None,
) -> InfeasibleError:
    """Return the error with its cause: one limit that is too tight, or else a conflict of rows."""
    origin, snapshot = origin_of(model), snapshot_of(model)
    if origin is not None and snapshot is not None and snapshot.departure(model) is None:
        with suppress(StaggerError), ceilings_lifted(model):
            reading = reading or Reading(model, snapshot, origin.now(model).instance)
            if reason := _limit_too_tight(reading, solver, deadline.within(_SECONDS)):
                return InfeasibleError(f"the model is infeasible: {reason}")
    conflict = conflict_in(model, solver, deadline.within(_SECONDS))
    is_ours = built_of(model) is not None
    if is_ours and not conflict.names:
        return error
    beside = " beside its own rows" if is_ours else ""
    advice = "" if conflict.is_minimal else "; find_conflict(model, time_limit=...) may find fewer"
    return InfeasibleError(
        f"the model is infeasible; these cannot all hold{beside}: {conflict}{advice}"
    )


def _limit_too_tight(reading: Reading, solver: Solver, deadline: Deadline) -> str | None:
    """Return a sentence on a limit that no plan keeps even without the others, if one is found."""
    problem, terms = reading.problem(), reading.terms
    limited = np.flatnonzero(np.isfinite(terms.limit))[-_LIMITS_TRIED:].tolist()
    for done, term in enumerate(limited):
        seconds = max(deadline.remaining / (len(limited) - done), 0.01)
        alone = replace(problem, terms=terms.minimising(term))
        run = Run(alone, Options(seconds), solver, deadline=deadline.within(seconds))
        METHODS["auto"](run)
        limit, least = float(terms.limit[term]), float(run.bound.value)
        if least > limit + terms.slack[term]:
            sign, ends = (-1, ("least", "most")) if limit < least <= 0 else (1, ("most", "least"))
            known = f"{sign * float(run.cost):,.8g}" if run.goal_met else None
            return (
                f"{terms.name_of(term)} asks for at {ends[0]} {sign * limit:,.8g}, and the "
                f"{ends[1]} that any plan has is {known or f'at {ends[1]} {sign * least:,.8g}'}"
            )
    return None
