"""A model that the search cannot keep whole: the back end solves it, with the search's help.

1. The search solves what it can keep. If the model's own rows stand, that bounds the objective.
2. The back end completes that plan with the other variables, freeing items if it has to.
3. The back end takes the whole model from there, which gives another bound.
4. It solves for a few items at a time, with all of the user's variables free.

If the model holds a solution already, that is the one to beat.
"""

import math
import random
from abc import ABC, abstractmethod
from collections.abc import Collection, Iterable, Iterator
from contextlib import contextmanager, suppress
from dataclasses import dataclass, replace
from fractions import Fraction
from io import StringIO
from typing import Any, Generic, TypeVar

import pyomo.environ as pyo
from pyomo.common.log import LoggingIntercept
from pyomo.contrib.fbbt.fbbt import compute_bounds_on_expr

from stagger_pyomo.engine.base_run import STOPPED_WITHOUT_PLAN, UNLIMITED, BaseRun, CheckedPlan
from stagger_pyomo.modelling.built_model import solve_built
from stagger_pyomo.modelling.snapshot import minimises_peak
from stagger_pyomo.solvers import Outcome
from stagger_pyomo.solvers.feasibility import first_violation
from stagger_pyomo.solvers.ranges import EVALUATION_ERRORS, objective_of
from stagger_pyomo.support.errors import InfeasibleError, InputError, NoPlanError

_Plan = TypeVar("_Plan", bound=CheckedPlan)

Floor = tuple[Any, int, float]
"""A variable, 1 or −1, and a value that it is proven not to be below, or above."""


@dataclass(frozen=True)
class MatheuristicParams:
    """How the steps share the time. Shares are of the time limit, or of `longest_run`."""

    few_choices: int = 150
    """A model with no more binaries of ours than this is left to the back end, from a start."""
    first_freed: int = 8
    longest_run: float = 300.0
    search_share: float = 0.2
    small_search_share: float = 0.05
    whole_share: float = 1 / 3
    step_share: float = 0.1
    least_step: float = 3.0
    """As a multiple of the time that it takes to hand the model to the back end."""


PARAMS = MatheuristicParams()


class Matheuristic(ABC, Generic[_Plan]):
    """The four steps. A subclass says how its kind of plan is searched, loaded and read.

    Args:
        run: Gets the solutions and the bounds. Its cost is the objective, negated if maximised.
        model: Its variables are saved and restored.
        choices: The binaries that make a plan.
        items: How many parts of a plan can be freed one by one. They are numbered from 0.
        stands: Whether the model's own rows are intact, so that the search's proofs hold for it.
    """

    def __init__(
        self, run: BaseRun[_Plan], model: Any, choices: Any, items: int, stands: bool
    ) -> None:
        """Note the model's objective, and the values that it came with."""
        self._run, self._model, self._items, self._stands = run, model, items, stands
        self._is_small = len(choices) <= PARAMS.few_choices
        self._goal = objective_of(model)
        self.sign = -1 if self._goal is not None and self._goal.sense == pyo.maximize else 1
        self.status: str | None = None
        """How the back end's last solve of the whole model ended."""
        self._variables = list(model.component_data_objects(pyo.Var))
        self._values = [variable.value for variable in self._variables]
        self._rng = random.Random(run.options.seed)
        self._floors: list[Floor] = []
        self._build_seconds = 0.0
        self._hint: _Plan | None = None
        """The search's plan, which need not be a solution."""
        self._solutions = 0
        """How many have been met, whether or not they were the best."""

    def solve(self, *, alone: bool) -> None:
        """Take the steps, and leave the best solution in the model. `alone` leaves out the search.

        Raises:
            InfeasibleError: It is proven that the model has no solution.
            NoPlanError: None was found in time.
        """
        try:
            self._take_steps(alone)
        except KeyboardInterrupt:
            if self._run.best is None:
                raise NoPlanError(STOPPED_WITHOUT_PLAN) from None
            raise
        finally:
            self._restore()

    @abstractmethod
    def _search(self, seconds: float) -> _Plan | None:
        """Return a plan for what the search can keep of the model, and prove what it bounds."""

    @abstractmethod
    def _complete(self, plan: _Plan, source: str) -> None:
        """Make a solution of a plan, with no item freed, if that can be done."""

    @abstractmethod
    def _repairs(self) -> Iterator[set[int]]:
        """Yield ever larger sets of items, whose freedom might make the search's plan feasible."""

    @abstractmethod
    def _choices(self, plan: _Plan) -> Iterable[tuple[int, Any, float]]:
        """Return each of the binaries, between its item and its value in a plan."""

    @abstractmethod
    def _refresh(self) -> None:
        """Give our variables the values that follow from the plan that the model holds."""

    @abstractmethod
    def _take(self, source: str) -> None:
        """Hand `_keep` the plan of the solution that the back end has left in the model."""

    def _take_steps(self, alone: bool) -> None:
        """Take the four steps. A small model, or one for the back end `alone`, needs no fourth."""
        run, is_whole = self._run, alone or self._is_small
        seconds = min(run.deadline.remaining, PARAMS.longest_run)
        share = PARAMS.small_search_share if self._is_small else PARAMS.search_share
        self._take_held()
        if self._goal is None:
            run.prove(0, "no objective")
        self._begin(0.0 if alone else share * seconds)
        self._solve_whole(1.0 if is_whole else PARAMS.whole_share)
        if run.best is None:
            self._solve_whole(1.0)
        if not is_whole:
            self._improve(PARAMS.step_share * seconds)
        elif self.status != "optimal":
            run.stop_reason = run.stop_reason or "time_limit"
        if run.best is None:
            raise NoPlanError(
                f"no solution of the model was found in {run.seconds:.1f} s, though one may "
                f"exist; give it more time, or {self._advice()}"
            )

    def _take_held(self) -> None:
        """Keep the values that the model came with, if they are a solution."""
        if not self._holds_up():
            return
        if self._stands:
            self._refresh()
            if not self._holds_up():
                self._restore()
        self._take("the model's values")

    def _holds_up(self) -> bool:
        """Whether the model is defined at its values, and they miss no limit even narrowly."""
        with suppress(*EVALUATION_ERRORS), LoggingIntercept(StringIO(), "pyomo"):
            if self._holds_a_solution(strict=True):
                return self._goal is None or math.isfinite(pyo.value(self._goal))
        return False

    def _begin(self, seconds: float) -> None:
        """Search for so long, and complete or repair the plan to get a first solution."""
        run, plan = self._run, self._search(seconds)
        if plan is None:
            return
        self._hint, known = plan, self._solutions
        self._complete(plan, "search" if seconds else "the starting plan")
        patience = run.deadline.within(2 * seconds)
        for freed in self._repairs():
            if self._solutions > known or patience.expired:
                return
            self._solve_around(plan, freed, "repair", patience.remaining)

    def _improve(self, seconds: float) -> None:
        """Solve neighbourhoods, for about `seconds` each, until the run is over."""
        run, freed = self._run, PARAMS.first_freed
        step = max(seconds, PARAMS.least_step * self._build_seconds)
        while run.best is not None and not run.is_over:
            cost, items = run.cost, self._some_items(freed)
            self._search_again(seconds)
            if not self._solve_around(run.best, items, "neighbourhood", step):
                freed = max(2, freed * 2 // 3)
            elif run.cost >= cost:
                freed = min(freed * 3 // 2, self._items)

    def _search_again(self, seconds: float) -> None:
        """Have the search improve on the best solution, where it can."""

    def _some_items(self, count: int) -> set[int]:
        """Return so many items at random, or all if there are no more."""
        return set(self._rng.sample(range(self._items), min(count, self._items)))

    def _advice(self) -> str:
        """Return what might lead to a solution, other than more time."""
        return "make the model smaller"

    def _solve_for_the_rest(self, plan: _Plan, source: str) -> None:
        """Have the back end find the other variables for a plan."""
        share = 1.0 if self._run.best is None else PARAMS.whole_share
        self._solve_around(plan, (), source, share * self._run.deadline.remaining)

    def _solve_around(
        self, plan: _Plan, freed: Collection[int], source: str, seconds: float
    ) -> bool:
        """Solve with all but the `freed` items as they are in a plan. Return whether that ended."""
        self._restore()
        with fixing((v, value) for item, v, value in self._choices(plan) if item not in freed):
            return self._solve(source, seconds, gap=0.0).termination == "optimal"

    def _solve_whole(self, share: float) -> None:
        """Give the back end the whole model, for a share of the time left, and keep its bound."""
        run = self._run
        if run.is_over:
            return
        self._restore()
        if run.best is None and self._hint is not None:  # The back end may complete it.
            for _, variable, value in self._choices(self._hint):
                variable.value = variable.value if variable.fixed else value
        with _bounding([] if minimises_peak(self._model) else self._floors):
            outcome = self._solve("MILP", share * run.deadline.remaining, run.options.solver_gap)
        self.status, solver = outcome.termination, run.solver.name
        if outcome.termination == "unbounded":
            raise InputError(f"{solver} finds the model unbounded")
        if outcome.termination == "stopped" and outcome.values is None and run.best is None:
            raise InputError(
                f"{solver} stopped with no solution, as if the model were unbounded; "
                "give your variables bounds"
            )
        if outcome.termination == "infeasible" and run.best is None:
            raise InfeasibleError(f"{solver} finds the model infeasible")
        if outcome.bound is not None:
            run.prove(Fraction(self.sign * outcome.bound), "MILP")

    def _solve(self, source: str, seconds: float, gap: float) -> Outcome:
        """Have the back end solve the model as it stands, and keep its solution if the best."""
        run = self._run
        options, deadline = replace(run.options, gap=gap), run.deadline.within(seconds)
        outcome = solve_built(self._model, run.solver, options, deadline, run.trace)
        run.trace[-1] = replace(run.trace[-1], stage=source.lower())
        self._build_seconds = outcome.statistics.build_seconds or 0.0
        if outcome.values is not None:
            self._take(source)
        return outcome

    def _prove_by_floors(self, source: str) -> None:
        """Prove the least that the objective can be, from the floors and the variables' bounds."""
        if self._goal is not None:
            with _bounding(self._floors):
                least, _ = compute_bounds_on_expr(self.sign * self._goal.expr)
            if least is not None:
                self._run.prove(Fraction(least), source)

    def _holds_a_solution(self, *, strict: bool = False) -> bool:
        """Whether the model's values are seen to break nothing. An SOS needs the back end."""
        has_special_sets = any(self._model.component_data_objects(pyo.SOSConstraint, active=True))
        has_values = all(variable.value is not None for variable in self._variables)
        return (
            has_values and not has_special_sets and not first_violation(self._model, strict=strict)
        )

    def _hold_peak_up(self, least: float) -> None:
        """Raise `peak` to that of the plan, where a solver's tolerance has left it lower."""
        if self._stands and not (peak := self._model.peak).fixed:
            peak.set_value(max(peak.value, least), skip_validation=True)

    def _keep(self, plan: _Plan, source: str, least: Fraction = -UNLIMITED) -> None:
        """Save the solution that the model holds, if it is the best. It costs at least `least`."""
        self._solutions += 1
        value = 0 if self._goal is None else self.sign * float(pyo.value(self._goal))
        if (cost := max(Fraction(value), least)) < self._run.cost:
            self._values = [v.value for v in self._variables]  # First: a callback may interrupt.
            self._run.accept(plan, cost, source)

    def _restore(self) -> None:
        """Load the best solution or, while there is none, the values that the model came with."""
        for variable, value in zip(self._variables, self._values, strict=True):
            if not variable.fixed:
                variable.set_value(value, skip_validation=True)


@contextmanager
def fixing(values: Iterable[tuple[Any, float]]) -> Iterator[None]:
    """Fix each variable at its value, unless it is fixed already, during a `with` block."""
    fixed = []
    try:
        for variable, value in values:
            if not variable.fixed:
                fixed.append(variable)
                variable.fix(value, skip_validation=True)
        yield
    finally:
        for variable in fixed:
            variable.unfix()


@contextmanager
def _bounding(floors: Collection[Floor]) -> Iterator[None]:
    """Hold each of these variables to what is proven about it, during a `with` block."""
    before = [(variable, variable._lb, variable._ub) for variable, _, _ in floors]
    for variable, direction, value in floors:
        end = value - direction * 1e-9 * abs(value) * variable.is_continuous()
        if direction > 0 and end > (-math.inf if variable.lb is None else variable.lb):
            variable.setlb(end)
        elif direction < 0 and end < (math.inf if variable.ub is None else variable.ub):
            variable.setub(end)
    try:
        yield
    finally:
        for variable, lower, upper in before:
            variable.lower, variable.upper = lower, upper
