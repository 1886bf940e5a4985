"""Finds a small set of constraints that cannot hold together, with any back end.

It is a deletion filter: a part of the model is left out for good whenever the rest is still
infeasible. Whole components are tried first, then ever smaller parts of those that remain.
"""

from collections.abc import Callable, Iterator
from dataclasses import dataclass
from functools import partial
from itertools import groupby
from typing import Any

import pyomo.environ as pyo

from stagger_pyomo.engine.options import Options
from stagger_pyomo.formulations.ceilings import ceilings_lifted
from stagger_pyomo.formulations.spec import ModelSpec
from stagger_pyomo.modelling.catalogue import require_built
from stagger_pyomo.modelling.snapshot import built_of
from stagger_pyomo.solvers import Solver, get_solver
from stagger_pyomo.solvers.dispatch import solve_spec
from stagger_pyomo.solvers.job import Job
from stagger_pyomo.support.deadline import Deadline
from stagger_pyomo.support.errors import InputError, SolverError

_NAMES_SHOWN = 6
"""Of each component."""


@dataclass(frozen=True)
class Conflict:
    """Constraints that cannot all hold, given the variables' domains.

    Attributes:
        names: Rows, such as `dock[3]`; bounds, such as `peak <= 200`; and fixed variables, such as
            `x[0,1] == 1`.
        is_minimal: Whether leaving out any one is proven to make the rest feasible. Otherwise time
            ran out, and some may be innocent.
    """

    names: tuple[str, ...]
    is_minimal: bool

    def __str__(self) -> str:
        """Return the names in the conflict, with only the first few of each component."""
        parts = []
        for component, group in groupby(self.names, lambda name: name.partition("[")[0]):
            names = list(group)
            parts += names[:_NAMES_SHOWN]
            if len(names) > _NAMES_SHOWN:
                parts.append(f"{len(names) - _NAMES_SHOWN:,} more of {component}")
        return ", ".join(parts) or "the domains of the variables"


@dataclass(frozen=True, eq=False)
class _Demand:
    """A row, a bound or a fixed value, which can be lifted and imposed again."""

    name: str
    component: str
    lift: Callable[[], object]
    impose: Callable[[], object]


def find_conflict(
    model: Any, *, solver: str | Solver = "highs", time_limit: float = 10.0
) -> Conflict:
    """Say why a model is infeasible. The model is left as it is.

    Args:
        model: Any Pyomo model with its data.
        solver: The back end that tests each subset.
        time_limit: Seconds. When they are over, the smallest set so far is returned.

    Returns:
        The conflicting constraints, by name.

    Raises:
        InputError: The model is feasible.
        SolverError: The back end could not tell in time whether it is.
    """
    require_built(model)
    search = _Filter(model, get_solver(solver), Deadline(Options(time_limit).time_limit))
    verdict = search.is_infeasible(share=1)
    if verdict is None:
        raise SolverError("the model was not proven infeasible in time; raise the time limit")
    if not verdict:
        raise InputError("the model is feasible, so it has no conflict")
    return search.narrowed()


def conflict_in(model: Any, solver: Solver, deadline: Deadline) -> Conflict:
    """Return a conflict in a model that is known to be infeasible, among what its user added."""
    return _Filter(model, solver, deadline).narrowed(users_only=True)


class _Filter:
    """The deletion filter, on a copy of a model."""

    def __init__(self, model: Any, solver: Solver, deadline: Deadline) -> None:
        """Clone the model with its ceilings lifted, and its objectives and suffixes off."""
        with ceilings_lifted(model):
            self._model, self._solver, self._deadline = model.clone(), solver, deadline
        for component in self._model.component_objects((pyo.Objective, pyo.Suffix)):
            component.deactivate()

    def narrowed(self, *, users_only: bool = False) -> Conflict:
        """Return a small conflict. With `users_only`, what we built holds, and is not named."""
        demands = self._demands(_built_by_us(self._model) if users_only else set())
        waiting = [list(group) for _, group in groupby(demands, lambda demand: demand.component)]
        needed, is_minimal = [], True
        while waiting and not self._deadline.expired:
            part = waiting.pop(0)
            for demand in part:
                demand.lift()
            if verdict := self.is_infeasible(share=1 / 4):
                continue
            for demand in part:
                demand.impose()
            if len(part) > 1:
                waiting += [part[: len(part) // 2], part[len(part) // 2 :]]
            else:
                needed += part
                is_minimal &= verdict is not None
        left = {*needed, *(demand for part in waiting for demand in part)}
        names = tuple(demand.name for demand in demands if demand in left)
        return Conflict(names, is_minimal and not waiting)

    def is_infeasible(self, share: float) -> bool | None:
        """Whether the model is infeasible, or None if that share of the time left does not tell."""
        spec = ModelSpec.of(self._model)
        job, seconds = Job(self._solver, spec.build, threads=1), self._deadline.remaining * share
        try:
            outcome = solve_spec("conflict", spec, job, self._deadline, [], seconds=seconds)
        except (SolverError, InputError):  # A freed variable can make a row nonlinear, say.
            if share == 1:
                raise
            return None
        if outcome.termination == "infeasible":
            return True
        return None if outcome.values is None else False

    def _demands(self, skipped: set[int]) -> list[_Demand]:
        """Return every bound, fixed value and row, but for the components with these ids."""
        every = self._model.component_data_objects
        variables = [variable for variable in every(pyo.Var) if id(variable) not in skipped]
        kinds = pyo.Constraint, pyo.SOSConstraint
        rows = [row for row in every(kinds, active=True) if id(row) not in skipped]
        return [
            *(demand for variable in variables for demand in _limits(variable)),
            *(_Demand(r.name, r.parent_component().name, r.deactivate, r.activate) for r in rows),
        ]


def _built_by_us(model: Any) -> set[int]:
    """Return the ids of the rows and the variables that are as we built them."""
    parts = [] if (built := built_of(model)) is None else built.parts(model)
    rows = {id(row) for part in parts for row, expression in part.rows if row.expr is expression}
    variables = {id(variable) for part in parts for variable, _, _ in part.variables}
    return rows | variables - {id(variable) for part in parts for variable in part.narrowed()}


def _limits(variable: Any) -> Iterator[_Demand]:
    """Yield what has been asked of a variable beyond its domain."""
    demand = partial(_Demand, component=variable.parent_component().name)
    for own, sign, change in (
        (variable._lb, ">=", variable.setlb),
        (variable._ub, "<=", variable.setub),
    ):
        if own is not None:
            name = f"{variable.name} {sign} {pyo.value(own):.12g}"
            yield demand(name, lift=partial(change, None), impose=partial(change, own))
    if variable.fixed:
        fix = partial(variable.fix, skip_validation=True)
        yield demand(f"{variable.name} == {variable.value:.12g}", lift=variable.unfix, impose=fix)
