"""The matheuristic for a model of shifts. Its search runs on what `Reading` makes of the model."""

import math
from collections.abc import Iterable, Iterator, Sequence
from contextlib import suppress
from typing import Any

from stagger_pyomo.arithmetic.exact import Exact
from stagger_pyomo.bounds.terms import term_bound
from stagger_pyomo.core.instance import Instance
from stagger_pyomo.core.plan import Plan
from stagger_pyomo.core.result import Evaluation
from stagger_pyomo.engine.base_run import UNLIMITED
from stagger_pyomo.engine.conclusion import require_possible
from stagger_pyomo.engine.evaluation import evaluate_plan
from stagger_pyomo.engine.problem_setup import floor_of
from stagger_pyomo.engine.run import Method, Run
from stagger_pyomo.methods import METHODS
from stagger_pyomo.modelling.matheuristic import PARAMS, Matheuristic, fixing
from stagger_pyomo.modelling.reading import Reading
from stagger_pyomo.modelling.snapshot import Snapshot, minimises_peak
from stagger_pyomo.modelling.solutions import plan_of
from stagger_pyomo.modelling.standard_form import TOLERANCE
from stagger_pyomo.solvers.feasibility import first_violation
from stagger_pyomo.support.errors import InfeasibleError, InputError, TooLargeError


class ModelRun(Run):
    """A run whose cost only a model's variables can tell. A proposed plan is just a start."""

    has_objective = True
    model_status: str | None = None

    def __init__(self, *arguments: Any) -> None:
        """Start a run without the bounds on the peak, which need not hold for the objective."""
        super().__init__(*arguments)
        self.cost = UNLIMITED
        del self._bounds[1:]

    def propose(
        self, shifts: Iterable[Exact], source: str, *, intervals: Sequence[int] | None = None
    ) -> Evaluation:
        """Evaluate a plan, and keep it as the start."""
        self.nearest = self.evaluate(shifts)
        return self.nearest

    def evaluate(self, shifts: Iterable[Exact]) -> Evaluation:
        """Return a plan's peak, and how it stands against the rules that were built in."""
        return evaluate_plan(self.problem, Plan(self.instance, shifts), self.evaluation_seconds)


class ShiftMatheuristic(Matheuristic[Evaluation]):
    """Between neighbourhoods, it searches on all the items with the leftover variables fixed.

    Args:
        run: On the items, with the rules that were built in.
        model: The model.
        snapshot: How it was built.
        instance: Its items, with their safety stock and with the quantities that it has now.
        reading: What the search can keep of it, unless that could not be read.
    """

    _run: ModelRun

    def __init__(
        self,
        run: ModelRun,
        model: Any,
        snapshot: Snapshot,
        instance: Instance,
        reading: Reading | None,
    ) -> None:
        """Pick out the user's variables, and those of them that are left to the back end."""
        super().__init__(run, model, model.x, len(instance), snapshot.departure(model) is None)
        run.sign = self.sign
        self._snapshot, self._instance, self._reading = snapshot, instance, reading
        self._safety_stock = floor_of(instance, run.problem.objective)
        ours = {id(v) for v, _, _ in snapshot.variables} | set(map(id, model.x.values()))
        self._users = [variable for variable in self._variables if id(variable) not in ours]
        leftovers = set(map(id, reading.leftovers if reading else ()))
        self._leftovers = [variable for variable in self._users if id(variable) in leftovers]
        self._searched_from: Evaluation | None = None

    def _search(self, seconds: float) -> Evaluation | None:
        """Search on what was read. With no time, that still gives the start and the formulas."""
        if (reading := self._reading) is None:
            return None
        run = self._run
        try:
            found = self._child(reading, METHODS["auto"] if seconds else None, seconds, run.nearest)
        except InfeasibleError:
            if self._stands and seconds:
                raise
            return None
        if self._stands:
            terms, source, bound = reading.terms, found.bound.source, found.bound.value
            peaks = found.least_peaks or [float(bound), *[0.0] * (len(terms.layers) - 1)]
            self._floors = list(reading.settled_values(terms.values(terms.x_range[0], peaks)))
            if reading.bounds_objective:
                run.prove(bound if found.least_peaks else term_bound(terms, peaks), source)
            else:
                self._prove_by_floors(source)
        return found.best or found.nearest

    def _search_again(self, seconds: float) -> None:
        """Search from a new best solution, with the leftover variables as they are in it."""
        run, best, found = self._run, self._run.best, None
        if best is None or best is self._searched_from or not (self._leftovers and self._stands):
            return
        self._restore()
        with fixing((v, v.value) for v in self._leftovers), suppress(InputError, TooLargeError):
            reading = Reading(self._model, self._snapshot, self._instance)
            search = self._child(reading, METHODS["search"], seconds, best)
            if search.best and search.best.plan.shifts != best.plan.shifts:
                found = search.best
            if found and not reading.leftovers:
                reading.assign(found.plan.shifts, search.term_values(found, reading.terms))
                if self._holds_a_solution():
                    self._keep_if_allowed(self._plan_held(), "search")
        if found and not run.is_over:
            self._complete(found, "search")
        self._searched_from = run.best

    def _child(
        self, reading: Reading, method: Method | None, seconds: float, start: Evaluation | None
    ) -> Run:
        """Return a run on what was read, after `method` has had `seconds` on it from `start`."""
        problem = reading.problem(with_terms=not reading.is_plain)
        require_possible(problem)
        child = self._run.child(problem, seconds, gap=0.0, epsilon=None)
        with suppress(InputError):
            if start is not None:
                child.propose(start.plan.shifts, "the starting plan")
        try:
            if method is not None:
                method(child)
        except TooLargeError as error:
            self._run.note("search", failed=str(error))
        return child

    def _complete(self, plan: Evaluation, source: str) -> None:
        """Make a solution of a plan: by the back end, unless all the variables follow from it."""
        if self._users or not self._try_plan(self._run.evaluate(plan.plan.shifts), source):
            self._solve_for_the_rest(plan, source)

    def _repairs(self) -> Iterator[set[int]]:
        """Yield ever more items at random, while they are under half of all."""
        count = PARAMS.first_freed
        while 2 * count < self._items:
            yield self._some_items(count)
            count *= 3

    def _some_items(self, count: int) -> set[int]:
        """Return items drawn at random, so as to share many factors with one of them."""
        intervals, rng = self._instance.intervals, self._rng
        centre = rng.choice(intervals)
        ranked = sorted(
            range(len(intervals)), key=lambda i: rng.expovariate(math.gcd(centre, intervals[i]))
        )
        return set(ranked[:count])

    def _choices(self, plan: Evaluation) -> Iterable[tuple[int, Any, float]]:
        """Return each x, between its item and its value in a plan."""
        shifts = plan.plan.shifts
        return ((i, x, int(s == shifts[i])) for (i, s), x in self._model.x.items())

    def _refresh(self) -> None:
        """Work out the stock and `peak` again, since the quantities may have changed."""
        self._load(self._plan_held())

    def _load(self, plan: Evaluation) -> None:
        """Set the model's x, stock levels and `peak` to those of a plan."""
        self._snapshot.assign(self._model, self._instance, plan.plan.shifts)
        if not self._model.peak.fixed:
            self._model.peak.set_value(float(plan.peak_range[1] + self._safety_stock))

    def _take(self, source: str) -> None:
        """Keep the back end's solution if it is the best, with `peak` at the plan's own."""
        plan = self._plan_held()
        self._hold_peak_up(float(plan.peak_range[0] + self._safety_stock))
        self._keep_if_allowed(plan, source)
        self._try_plan(plan, source)  # `peak` may have had slack.

    def _try_plan(self, plan: Evaluation, source: str) -> bool:
        """Load a plan beside the user's variables as they are. Return whether that is feasible."""
        if not self._stands or any(variable.value is None for variable in self._users):
            return False
        self._load(plan)
        is_same = all(abs(x.value - value) <= TOLERANCE for _, x, value in self._choices(plan))
        if is_feasible := is_same and self._holds_a_solution():
            self._keep_if_allowed(plan, source)
        return is_feasible

    def _keep_if_allowed(self, plan: Evaluation, source: str) -> None:
        """Keep the solution that the model holds, unless its plan breaks a rule."""
        is_peak = self._stands and minimises_peak(self._model)
        top = plan.peak_range[1] + self._safety_stock  # Of an inexact peak, only that is proven.
        if plan.keeps_rules:
            self._keep(plan, source, top if is_peak else -UNLIMITED)

    def _plan_held(self) -> Evaluation:
        """Return the plan that the values of x stand for."""
        shares = ((i, s, x.value) for (i, s), x in self._model.x.items())
        try:
            plan = plan_of(self._run.instance, shares)
        except InputError as error:
            raise InputError(
                f"the model's solution is no plan, since {error}; keep one_shift as it was built, "
                "or use run_solver"
            ) from None
        return self._run.evaluate(plan.shifts)

    def _advice(self) -> str:
        """Ask for a start, and name a row that the search's plan breaks and no variable mends."""
        if self._hint is None or self._users or not self._stands:
            return "a start"
        self._try_plan(self._hint, "search")
        broken = first_violation(self._model)
        return f"a start. The search's plan breaks {broken}" if broken else "a start"
