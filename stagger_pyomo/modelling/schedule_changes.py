"""A schedule model that its user has changed: what was changed, and how it is solved."""

import random
from collections.abc import Iterable
from dataclasses import dataclass, replace
from fractions import Fraction
from typing import Any

import pyomo.environ as pyo
from pyomo.core.expr.visitor import identify_variables

from stagger_pyomo.engine.base_run import BaseRun
from stagger_pyomo.engine.dated.run import DatedRun
from stagger_pyomo.engine.dated.solving import search_dates
from stagger_pyomo.engine.milp import start_back_end
from stagger_pyomo.formulations.schedule import plan_values, read_plan
from stagger_pyomo.modelling.built_model import solve_built
from stagger_pyomo.modelling.infeasibility import explained
from stagger_pyomo.modelling.snapshot import Built, minimises_peak
from stagger_pyomo.planning.dated_problem import DatedProblem
from stagger_pyomo.planning.paths import DatedPlan
from stagger_pyomo.solvers import ranges
from stagger_pyomo.solvers.feasibility import first_violation
from stagger_pyomo.support.errors import (
    InfeasibleError,
    InputError,
    NotApplicableError,
)

_PATH_ROWS = ("one_path", "flow", "is_delivered", "is_ordered", "balance")
"""The rows without which the arcs are no plan."""
_BY_ITEM = ("arc", "deliver", "quantity", "stock", "moved")


@dataclass(frozen=True)
class ChangedScheduleParams:
    """The shares of the time left that the search and each repair get."""

    search_share: float = 0.25
    repair_share: float = 0.6
    repair_gap: float = 0.05
    first_size: int = 3
    """The items of each broken row that the first repair may move."""
    tolerance: float = 1e-6


_PARAMS = ChangedScheduleParams()


class ScheduleSnapshot(Built):
    """A schedule model's rows and variables as they were built: its snapshot."""

    is_reduced = True
    """It has no shifts, so `add_stock` does not take it."""

    def __init__(self, model: Any) -> None:
        """Record the model's rows, bounds and domains as built, to detect later changes."""
        super().__init__(model)
        self._domains = [variable.domain for variable, _, _ in self.variables]

    def intact_stocks(self, model: Any) -> list[Built]:
        """Return the blocks from `add_stock`, of which a schedule model has none."""
        return []

    def narrowed(self) -> list[Any]:
        """Return the variables that were fixed, or whose bounds or domain were changed."""
        return [
            v
            for (v, lower, upper), domain in zip(self.variables, self._domains, strict=True)
            if v.fixed or (v.lower, v.upper, v.domain) != (lower, upper, domain)
        ]

    def has_its_rows(self, model: Any) -> bool:
        """Whether the rows are all still there, so that the search's bound on `peak` holds."""
        live = set(map(id, model.component_data_objects(pyo.Constraint, active=True)))
        counts_moves = all(moved.is_binary() for moved in model.moved.values())
        return counts_moves and self.change(live) is None

    def is_unchanged(self, model: Any) -> bool:
        """Whether the rows, the variables and the objective are all as they were built."""
        kinds = pyo.Constraint, pyo.SOSConstraint, pyo.LogicalConstraint
        rows = sum(1 for _ in model.component_data_objects(kinds, active=True))
        is_whole = rows == len(self.rows) and self.has_its_rows(model)
        return is_whole and minimises_peak(model) and not self.narrowed()


class ChangedSchedule:
    """Solves a changed model: the search, a repair of its plan, and then the whole model."""

    def __init__(self, model: Any, problem: DatedProblem, run: BaseRun[DatedPlan]) -> None:
        self._model, self._problem, self._run = model, problem, run
        self._random = random.Random(run.options.seed)
        self._best: list[tuple[Any, float | None]] = []

    def solve(self, built: ScheduleSnapshot | None, *, alone: bool) -> None:
        """Hand the run solutions and bounds, and leave the best solution in the model."""
        model, run = self._model, self._run
        start_back_end(run)
        try:
            if not alone and (plan := self._search(built)) is not None:
                load_values(model, plan_values(model, plan))
                self._repair(plan)
            if not run.is_over:
                self._solve_whole()
        finally:
            self._restore()

    def _search(self, built: ScheduleSnapshot | None) -> DatedPlan | None:
        """Return the search's plan for the problem without the changes, and keep its bound."""
        run = self._run
        seconds = _PARAMS.search_share * run.deadline.remaining
        options, deadline = replace(run.options, time_limit=seconds), run.deadline.within(seconds)
        plain = DatedRun(self._problem, options, run.solver, deadline=deadline)
        is_narrowed = built is not None and built.has_its_rows(self._model)
        try:
            search_dates(plain, with_back_end=False)
        except InfeasibleError:
            if is_narrowed:
                raise
        run.trace += plain.trace
        least_peak = max(float(plain.bound.value), plain.guarded_bound)
        if is_narrowed and (least := _least_objective(self._model, least_peak)) is not None:
            run.prove(least, plain.bound.source)
        return plain.best or plain.nearest

    def _repair(self, plan: DatedPlan) -> None:
        """Solve for the user's variables, and for ever more items of the rows that are broken."""
        faults = _faults(self._model, plan_values(self._model, plan))
        if not faults and _is_solution(self._model):
            self._accept("search")
        size = _PARAMS.first_size
        while self._run.best is None and not self._run.is_over:
            free = {i for items in faults for i in self._some(items, size)}
            if size > _PARAMS.first_size and len(free) < size:
                free.update(self._some(self._model.ITEMS, size))
            if len(free) == len(self._model.ITEMS):
                return
            self._solve_part(free)
            size *= 2

    def _some(self, items: Iterable[int], count: int) -> list[int]:
        """Return `count` of the items at random, or all if there are no more."""
        ordered = sorted(items)
        return self._random.sample(ordered, min(count, len(ordered)))

    def _solve_part(self, free: set[int]) -> None:
        """Solve with all but these items on the paths that they have."""
        model, run = self._model, self._run
        routes = (items for block in self._problem.routes for items in block)
        leads = {items[0] for items in routes if free.intersection(items)}
        held = [arc for index, arc in model.arc.items() if index[0] not in leads and not arc.fixed]
        try:
            for arc in held:
                arc.fix()
            options = replace(run.options, gap=_PARAMS.repair_gap)
            deadline = run.deadline.within(_PARAMS.repair_share * run.deadline.remaining)
            outcome = solve_built(model, run.solver, options, deadline, run.trace)
        finally:
            for arc in held:
                arc.unfix()
        if outcome.values is not None:
            self._accept("repair")

    def _solve_whole(self) -> None:
        """Solve the model on the back end, and hand the run its solution and its bound."""
        model, run = self._model, self._run
        outcome = solve_built(model, run.solver, run.options, run.deadline, run.trace)
        if outcome.termination == "infeasible" and run.best is None:
            error = InfeasibleError(f"{run.solver.name} finds the model infeasible")
            raise explained(error, model, run.solver, run.deadline)
        if outcome.termination == "unbounded":
            raise InputError(f"{run.solver.name} finds the model unbounded")
        if outcome.values is not None:
            self._accept("MILP")
        if outcome.bound is not None:
            run.prove(outcome.bound, "MILP")
        if outcome.termination == "time_limit":
            run.stop_reason = run.stop_reason or "time_limit"

    def _accept(self, source: str) -> None:
        """Hand the run the solution that the model holds."""
        model = self._model
        arcs = {index: arc.value or 0.0 for index, arc in model.arc.items()}
        cost = Fraction(pyo.value(_objective(model)))
        if self._run.accept(read_plan(self._problem, {"arc": arcs}), cost, source):
            self._best = [(v, v.value) for v in model.component_data_objects(pyo.Var)]

    def _restore(self) -> None:
        """Have the model hold the best solution."""
        for variable, value in self._best:
            variable.set_value(value, skip_validation=True)


def _objective(model: Any) -> Any:
    """Return the one active objective. Raises InputError unless it is minimised."""
    goals = list(model.component_data_objects(pyo.Objective, active=True))
    if [goal.sense for goal in goals] != [pyo.minimize]:
        raise InputError("a schedule model needs one objective, which is minimised")
    return goals[0]


def _least_objective(model: Any, least_peak: float) -> float | None:
    """Return the objective with `peak` at this bound and all else at its best, if that is one."""
    terms = ranges.terms_of(_objective(model))
    if not terms.is_linear():
        return None
    least = float(terms.constant)
    for price, variable in zip(terms.linear_coefs, terms.linear_vars, strict=True):
        lower = least_peak if variable is model.peak else variable.lb
        if (end := lower if price > 0 else variable.ub) is None:
            return None
        least += price * end
    return least


def require_paths(model: Any, built: ScheduleSnapshot | None) -> None:
    """Refuse a model from whose solutions no plan could be read."""
    _objective(model)
    rows = built.rows if built else ()
    edited = {id(row.parent_component()) for row, expr in rows if row.expr is not expr}
    for name in _PATH_ROWS:
        own = model.component(name)
        if own is None or id(own) in edited or not all(row.active for row in own.values()):
            raise InputError(f"a schedule needs the rows {name} as they were; or use run_solver")
    if not all(arc.is_binary() for arc in model.arc.values()):
        raise NotApplicableError("a schedule needs binary arcs; use run_solver for the relaxation")


def load_values(model: Any, values: dict[str, dict[Any, float]]) -> None:
    """Give these values to the variables that are not fixed."""
    for name, by_index in values.items():
        variables = model.component(name)
        for index, value in by_index.items() if variables is not None else ():
            if not variables[index].fixed:
                variables[index].set_value(value, skip_validation=True)


def _is_solution(model: Any) -> bool:
    """Whether every variable has a value, and those break nothing."""
    has_values = all(v.value is not None for v in model.component_data_objects(pyo.Var))
    return has_values and not first_violation(model)


def _faults(model: Any, values: dict[str, dict[Any, float]]) -> list[set[int]]:
    """Return the items in each row, or with each bound, that the loaded plan breaks."""
    broken = [
        [variable]
        for name in _BY_ITEM
        for index, variable in model.component(name).items()
        if not _is_within(values[name][index], *_limits(variable))
    ]
    for row in model.component_data_objects(pyo.Constraint, active=True):
        if row.parent_component().local_name not in _PATH_ROWS:
            variables = list(identify_variables(row.body))
            is_known = all(variable.value is not None for variable in variables)
            if is_known and not _is_within(pyo.value(row.body), row.lb, row.ub):
                broken.append(variables)
    own = {id(model.component(name)) for name in _BY_ITEM}
    indices = ([v.index() for v in row if id(v.parent_component()) in own] for row in broken)
    return [{k[0] if isinstance(k, tuple) else k for k in row} for row in indices]


def _limits(variable: Any) -> tuple[float | None, float | None]:
    """Return a variable's bounds, or twice its value if it is fixed."""
    return (variable.value, variable.value) if variable.fixed else variable.bounds


def _is_within(value: float, lower: float | None, upper: float | None) -> bool:
    """Whether a value is between two limits, to a solver's tolerance. None is no limit."""
    slack = _PARAMS.tolerance * (1 + abs(value))
    return (lower is None or value >= lower - slack) and (upper is None or value <= upper + slack)
