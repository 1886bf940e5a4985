"""The schedule model in a user's hands: built from a problem, changed, and solved."""

from collections.abc import Callable
from dataclasses import dataclass, replace
from fractions import Fraction
from typing import Any

import pyomo.environ as pyo
from pyomo.core.expr.visitor import identify_variables

from stagger_pyomo.engine.base_run import BaseRun
from stagger_pyomo.engine.dated import solve_dated
from stagger_pyomo.engine.dated.run import DatedRun, solution_of
from stagger_pyomo.engine.dated.solving import search_dates
from stagger_pyomo.engine.execution import Request
from stagger_pyomo.formulations.schedule import formulate_schedule, plan_values, read_plan
from stagger_pyomo.modelling.built_model import solve_built
from stagger_pyomo.modelling.infeasibility import explained
from stagger_pyomo.modelling.snapshot import Built, minimises_peak
from stagger_pyomo.planning.dated_problem import DatedProblem
from stagger_pyomo.planning.paths import DatedPlan, DatedSolution
from stagger_pyomo.solvers.feasibility import first_violation
from stagger_pyomo.support.errors import (
    InfeasibleError,
    InputError,
    NoPlanError,
    NotApplicableError,
)

_PATH_ROWS = ("one_path", "flow", "is_delivered", "is_ordered", "balance")
"""The rows without which the arcs are no plan."""
_BY_ITEM = ("arc", "deliver", "quantity", "stock", "moved")


@dataclass(frozen=True)
class ChangedScheduleParams:
    """The shares of the time left that the stages before the whole model get."""

    search_share: float = 0.25
    repair_share: float = 0.4
    tolerance: float = 1e-6


_PARAMS = ChangedScheduleParams()


@dataclass(frozen=True)
class _Source:
    """What a model was built from. Its clones share it."""

    problem: DatedProblem
    conclude: Callable[[DatedSolution], Any] | None

    def __deepcopy__(self, memo: object) -> "_Source":
        return self


class _AsBuilt(Built):
    """A schedule model's rows and variables as they were built: its snapshot."""

    is_reduced = True
    """It has no shifts, so `add_stock` does not take it."""

    def __init__(self, model: Any) -> None:
        super().__init__(model)
        self._domains = [variable.domain for variable, _, _ in self.variables]

    def intact_stocks(self, model: Any) -> list[Built]:
        return []

    def narrowed(self) -> list[Any]:
        """Return the variables that were fixed, or whose bounds or domain were changed."""
        return [
            v
            for (v, lower, upper), domain in zip(self.variables, self._domains, strict=True)
            if v.fixed or (v.lower, v.upper, v.domain) != (lower, upper, domain)
        ]

    def is_only_narrowed(self, model: Any) -> bool:
        """Whether the objective and the rows are still there, so that their bound still holds."""
        live = set(map(id, model.component_data_objects(pyo.Constraint, active=True)))
        counts_moves = all(moved.is_binary() for moved in model.moved.values())
        return counts_moves and minimises_peak(model) and self.change(live) is None

    def is_unchanged(self, model: Any) -> bool:
        kinds = pyo.Constraint, pyo.SOSConstraint, pyo.LogicalConstraint
        rows = sum(1 for _ in model.component_data_objects(kinds, active=True))
        return rows == len(self.rows) and self.is_only_narrowed(model) and not self.narrowed()


def build_schedule(
    problem: DatedProblem, conclude: Callable[[DatedSolution], Any] | None = None
) -> Any:
    """Return the problem's `ConcreteModel`. `solve` returns what `conclude` makes of its solution.

    Raises:
        TooLargeError: It would be too large to build.
    """
    model = formulate_schedule(problem).build()
    model._source, model._snapshot = _Source(problem, conclude), _AsBuilt(model)
    return model


def is_schedule(model: Any) -> bool:
    """Whether a Pyomo model is a schedule model with its data."""
    problem = model.component("problem") if model.is_constructed() else None
    return isinstance(getattr(problem, "value", None), DatedProblem)


def solve_schedule(model: Any, request: Request) -> Any:
    """Solve a schedule model, and load the plan into it.

    One that is as it was built goes to the search. For any other, the search gives the back end a
    start. With the method `milp`, the back end works alone.

    Raises:
        InfeasibleError: It is proven that the model has no solution.
        NoPlanError: None was found in time.
    """
    method, options, solver = request.name, request.options, request.solver
    if method not in ("auto", "milp"):
        raise NotApplicableError(f"{method} cannot solve a schedule model; use auto or milp")
    source = getattr(model, "_source", None) or _Source(model.problem.value, None)
    built: _AsBuilt | None = getattr(model, "_snapshot", None)
    if method == "auto" and built is not None and built.is_unchanged(model):
        solution = solve_dated(source.problem, options, solver, request.callback)
        _load(model, plan_values(model, solution.plan))
    else:
        _require_paths(model, built)
        run = BaseRun[DatedPlan](options, solver, request.callback)
        with run.stopping_on_signals():
            _ChangedSchedule(model, source.problem, run).solve(built, alone=method == "milp")
        if run.best is None:
            raise NoPlanError(
                f"no solution of the model was found in {run.seconds:.1f} s, though one may "
                "exist; give it more time, or plan fewer items or days"
            )
        solution = replace(solution_of(run, run.best), objective_value=float(run.cost))
    return solution if source.conclude is None else source.conclude(solution)


class _ChangedSchedule:
    """Solves a changed model: the search, a repair of its plan, and then the whole model."""

    def __init__(self, model: Any, problem: DatedProblem, run: BaseRun[DatedPlan]) -> None:
        self._model, self._problem, self._run = model, problem, run
        self._best: list[tuple[Any, float | None]] = []

    def solve(self, built: _AsBuilt | None, *, alone: bool) -> None:
        model, run = self._model, self._run
        try:
            if not alone and (plan := self._search(built)) is not None:
                _load(model, plan_values(model, plan))
                self._repair(plan)
            if not run.is_over:
                self._solve_whole()
        finally:
            self._restore()

    def _search(self, built: _AsBuilt | None) -> DatedPlan | None:
        """Return the search's plan for the problem without the changes, and keep its bound."""
        run = self._run
        seconds = _PARAMS.search_share * run.deadline.remaining
        options, deadline = replace(run.options, time_limit=seconds), run.deadline.within(seconds)
        plain = DatedRun(self._problem, options, run.solver, deadline=deadline)
        is_narrowed = built is not None and built.is_only_narrowed(self._model)
        try:
            search_dates(plain, with_back_end=False)
        except InfeasibleError:
            if is_narrowed:
                raise
        run.trace += plain.trace
        if is_narrowed:
            run.prove(plain.bound.value, plain.bound.source)
        return plain.best or plain.nearest

    def _repair(self, plan: DatedPlan) -> None:
        """Solve for the user's variables, and for the items in the rows that the plan breaks."""
        model, run = self._model, self._run
        broken = _items_at_fault(model, plan_values(model, plan))
        if not broken and _is_solution(model):
            self._accept("search")
            return
        routes = (items for block in self._problem.routes for items in block)
        free = {items[0] for items in routes if broken.intersection(items)}
        held = [arc for index, arc in model.arc.items() if index[0] not in free and not arc.fixed]
        if not held:
            return
        try:
            for arc in held:
                arc.fix()
            deadline = run.deadline.within(_PARAMS.repair_share * run.deadline.remaining)
            outcome = solve_built(model, run.solver, run.options, deadline, run.trace)
        finally:
            for arc in held:
                arc.unfix()
        if outcome.values is not None:
            self._accept("repair")

    def _solve_whole(self) -> None:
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
    goals = list(model.component_data_objects(pyo.Objective, active=True))
    if [goal.sense for goal in goals] != [pyo.minimize]:
        raise InputError("a schedule model needs one objective, which is minimised")
    return goals[0]


def _require_paths(model: Any, built: _AsBuilt | None) -> None:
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


def _load(model: Any, values: dict[str, dict[Any, float]]) -> None:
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


def _items_at_fault(model: Any, values: dict[str, dict[Any, float]]) -> set[int]:
    """Return the items in the rows, and with the bounds, that the loaded plan breaks."""
    faults = [
        variable
        for name in _BY_ITEM
        for index, variable in model.component(name).items()
        if not _is_within(values[name][index], *_limits(variable))
    ]
    for row in model.component_data_objects(pyo.Constraint, active=True):
        if row.parent_component().local_name not in _PATH_ROWS:
            variables = list(identify_variables(row.body))
            is_known = all(variable.value is not None for variable in variables)
            if is_known and not _is_within(pyo.value(row.body), row.lb, row.ub):
                faults += variables
    own = {id(model.component(name)) for name in _BY_ITEM}
    indices = (v.index() for v in faults if id(v.parent_component()) in own)
    return {index[0] if isinstance(index, tuple) else index for index in indices}


def _limits(variable: Any) -> tuple[float | None, float | None]:
    return (variable.value, variable.value) if variable.fixed else variable.bounds


def _is_within(value: float, lower: float | None, upper: float | None) -> bool:
    slack = _PARAMS.tolerance * (1 + abs(value))
    return (lower is None or value >= lower - slack) and (upper is None or value <= upper + slack)
