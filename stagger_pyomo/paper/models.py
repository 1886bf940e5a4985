"""The models with which a scheme chooses shifts, and the user's changes, which plans must keep."""

import math
from bisect import bisect_left
from collections.abc import Callable, Collection, Iterable, Iterator, Mapping, Sequence
from contextlib import contextmanager
from dataclasses import dataclass, field, replace
from fractions import Fraction
from typing import Any

import pyomo.environ as pyo

from stagger_pyomo.arithmetic.exact import Exact
from stagger_pyomo.core.plan import Plan
from stagger_pyomo.core.result import Evaluation
from stagger_pyomo.engine.model_stage import solve_stage
from stagger_pyomo.engine.run import Run
from stagger_pyomo.formulations import configuration_lp, loads
from stagger_pyomo.formulations.spec import ModelSpec
from stagger_pyomo.paper.back_end import solve_within
from stagger_pyomo.paper.discretisation import Discretisation
from stagger_pyomo.peak import find_peak
from stagger_pyomo.solvers.job import Outcome, Start
from stagger_pyomo.support.errors import InputError

Hook = Callable[[Any], object]
"""Is called with each built model that chooses shifts, and may change it."""
Factory = Callable[[], Any]
"""Returns an `AbstractModel` with the data and the variables of the one that it replaces."""

_UNKNOWN_ROWS = (
    "the plan was made from a swapped stage's fractional solution, so it may break a constraint "
    "that the stage added; add constraints with hook=, or have the stage return whole shifts"
)
BROKEN_ROWS = "no plan was found that is this low and keeps the constraints of the changed model"


@dataclass(frozen=True)
class ModelParams:
    """How a scheme shapes its models, and checks plans against them."""

    plans_checked: int = 3
    """Of a round's plans, this many of the best are held against the user's rows."""
    lifted_per_heavy: int = 4
    lifted_entries: int = 30_000
    """The most nonzeros that the rows for room may add."""
    settled_gap: float = 0.002
    """The gap for a model in which some shifts are settled."""


_PARAMS = ModelParams()


@dataclass
class Models:
    """The models of one run of a scheme.

    A bound on a model that the user has changed is no bound on the instance, and is not taken. A
    plan is taken only if that model admits it. If none does, `finish` withholds the guarantee.
    """

    spec_of: Callable[..., ModelSpec]
    """Makes the scheme's own model, from the items, the step and the model's options."""
    hook: Hook | None = None
    formulation: Factory | None = None
    is_swapped: bool = False
    """Whether a stage of the user's solves the model, with rows that cannot be known."""
    seconds: float = math.inf
    """The time that the models of this round have left."""
    is_cut_short: bool = False
    """Whether a model of this round was not solved in that time."""
    settled: Mapping[int, int] = field(default_factory=dict)
    """The shifts that the models have to keep, by position."""

    def __post_init__(self) -> None:
        """Refuse a hook or formulation that is no function or is given for a swapped stage."""
        for name, function in (("hook", self.hook), ("formulation", self.formulation)):
            if not (function is None or callable(function)):
                raise InputError(f"a scheme's {name} must be a function, not {function!r}")
        if self.is_custom and self.is_swapped:
            raise InputError("a swapped stage solves its own model; leave out hook and formulation")
        self._is_changed = self.formulation is not None
        self._kept: Evaluation | None = None
        self._fallback: tuple[Fraction, list[Exact], str] | None = None
        self._times: Collection[int] = ()
        self._start: Sequence[int] | None = None
        self._reserved = 0.0

    @property
    def is_custom(self) -> bool:
        """Whether the user may add rows, so that no item may be pooled and no clock moved."""
        return self.hook is not None or self.formulation is not None

    @property
    def is_settling(self) -> bool:
        """Whether the models are only to improve a guess, and so prove no bound."""
        return self._start is not None

    @property
    def name(self) -> str:
        """The name of the scheme's own model."""
        return loads.NAME if self.spec_of is loads.loads_spec else configuration_lp.NAME

    @property
    def has_fallback(self) -> bool:
        """Whether a plan was offered that is not known to keep the user's rows."""
        return self._fallback is not None

    @contextmanager
    def settling(
        self, settled: Mapping[int, int], start: Sequence[int], seconds: float
    ) -> Iterator[None]:
        """Have the models of a `with` block keep some shifts, and start from the plan `start`."""
        self.settled, self._start, self.seconds, self.is_cut_short = settled, start, seconds, False
        try:
            yield
        finally:
            self.settled, self._start = {}, None

    def starting_shifts(self, run: Run, problem: Discretisation) -> Sequence[int] | None:
        """Return the plan within the sets that a solver should start from, if there is one."""
        if self._start is not None or run.best is None:
            return self._start
        return problem.nearest_shifts(run.best.plan.shifts)

    def lifted_items(self, problem: Discretisation, heavy: Collection[int]) -> list[int]:
        """Return the items that tighten the model's rows: the heavy ones, and the next largest."""
        if self.is_custom or not heavy:
            return []
        items = problem.instance
        largest = sorted(
            heavy if self.is_settling else range(len(items)), key=items.quantities.__getitem__
        )
        lifted, entries = [], 0
        for i in largest[::-1][: _PARAMS.lifted_per_heavy * len(heavy)]:
            interval = items.intervals[i]
            ahead = bisect_left(problem.waiting_costs[interval], float(items.quantities[i]))
            if (
                ahead
                and (entries := entries + ahead * len(problem.sets[interval]))
                <= _PARAMS.lifted_entries
            ):
                lifted.append(i)
        return lifted

    def choose_shifts(
        self,
        run: Run,
        stage: str,
        problem: Discretisation,
        heavy: Collection[int],
        gap: float,
        near: Sequence[int] | None,
        **form: Any,
    ) -> Outcome:
        """Solve the model with the heavy items whole, and prove what that shows.

        The solver starts from the shifts `near`, if there are any. `form` has more of the model's
        options.
        """
        form |= {"binary": heavy, "halved": () if self.is_custom else heavy}
        shifts = None if near is None or self.is_custom else [near[i] for i in heavy]
        if self.is_custom:
            self._times = form["times"]
        elif self.is_settling:
            gap = min(gap, _PARAMS.settled_gap)
        else:
            form["limits"] = problem.clock_limits(heavy)
            shifts = shifts and problem.within_clock_limits(shifts, heavy)
        spec = self.spec_of(problem.instance, problem.step, **form)
        spec = self._customised(problem, spec) if self.is_custom else spec
        start = _start_at(problem, dict(zip(heavy, shifts, strict=True))) if shifts else None
        was_met = run.goal_met is not None

        def prove(outcome: Outcome) -> bool:
            if outcome.bound is not None and not (self._is_changed or self.is_settling):
                run.prove(problem.original_bound(outcome.bound), spec.name)
            return run.goal_met is not None and not was_met

        began = run.seconds
        outcome = solve_within(run, stage, spec, gap, self.seconds, start, prove)
        self.seconds -= run.seconds - began
        prove(outcome)
        self.is_cut_short |= outcome.termination not in ("optimal", "infeasible")
        return outcome

    def offer(
        self,
        run: Run,
        problem: Discretisation,
        plans: Iterable[Sequence[int]],
        source: str,
        *,
        is_traceable: bool = True,
    ) -> None:
        """Propose plans until the run is over, or only the best that keep the user's rows.

        Plans are not traceable if they differ from the solution of a swapped stage.
        """
        if is_traceable and not self._is_changed:
            for shifts in plans:
                self._propose(run, problem, shifts, source)
                if run.is_over:
                    return
            return
        found = {}
        for shifts in map(tuple, plans):
            found[shifts] = find_peak(Plan(problem.instance, shifts), None, run.evaluation_seconds)
            if run.deadline.expired:
                break
        for shifts in sorted(found, key=lambda s: found[s].peak_range[1])[: _PARAMS.plans_checked]:
            peak = problem.original_peak(found[shifts].peak_range[1])
            if run.best is not None and peak > run.peak:
                return
            if is_traceable and self._admits(run, problem, shifts, int(found[shifts].peak_time)):
                self._propose(run, problem, shifts, source)
                return
            if self._fallback is None or peak < self._fallback[0]:
                self._fallback = peak, problem.original_shifts(shifts), source

    def finish(self, run: Run) -> None:
        """See that the run has a plan, and say so if it is not known to keep the user's rows."""
        if run.best is None and self._fallback is not None:
            run.propose(*self._fallback[1:])
        if not (self.is_custom or self.is_swapped):
            return
        if run.best is None or run.best is not self._kept:
            run.withhold_guarantee(_UNKNOWN_ROWS if self.is_swapped else BROKEN_ROWS)

    def _propose(self, run: Run, problem: Discretisation, plan: Sequence[int], source: str) -> None:
        """Hand the run a plan that keeps the user's rows, and keep time back to evaluate one."""
        evaluation = run.propose(problem.original_shifts(plan), source)
        if run.best is not None and run.best.plan.shifts == evaluation.plan.shifts:
            self._kept = run.best
        if (more := 2 * evaluation.seconds - self._reserved) > 0:  # To test and take the last plan.
            run.deadline.bring_forward(more)
            self._reserved += more

    def _admits(self, run: Run, problem: Discretisation, shifts: Sequence[int], at: int) -> bool:
        """Whether the changed model has a solution with these shifts. `at` is the peak's time."""
        instance, times = problem.instance, [*self._times, at]
        spec = self.spec_of(instance, problem.step, binary=range(len(instance)), times=times)
        spec = self._customised(problem, spec)
        model = spec.build()
        model.add_component("plan_to_check", rows := pyo.ConstraintList())
        for i, (interval, shift) in enumerate(zip(instance.intervals, shifts, strict=True)):
            if shift not in problem.sets[interval]:
                return False
            rows.add(model.x[i, problem.sets[interval].index(shift)] == 1)
        return solve_stage(run, "check-plan", spec, gap=1.0, threads=1).values is not None

    def _customised(self, problem: Discretisation, spec: ModelSpec) -> ModelSpec:
        """Build the model with the user's factory and hook, and note whether they changed it."""
        model = replace(spec, factory=self.formulation or spec.factory).build()
        if self.hook is not None:
            names = dict(enumerate(problem.instance.items))
            model.item_name = pyo.Param(
                model.ITEMS, initialize=names, within=pyo.Any, doc="Its name"
            )
            before = _fingerprint(model)
            self.hook(model)
            after = _fingerprint(model)
            is_changed = len(before) != len(after) or any(map(_entries_differ, before, after))
            if is_changed and not self._is_changed:
                self._is_changed, self._kept = True, None
        return replace(ModelSpec.of(model), name=spec.name, sizes=spec.sizes)


def _start_at(problem: Discretisation, shifts: Mapping[int, int]) -> Start:
    """Return the values of `x` and `by` that give some items these shifts."""
    start: dict[str, dict[Any, float]] = {"x": {}, "by": {}}
    for i, chosen in shifts.items():
        own = problem.sets[problem.instance.intervals[i]]
        start["x"] |= {(i, j): float(shift == chosen) for j, shift in enumerate(own)}
        start["by"] |= {(i, j): float(shift >= chosen) for j, shift in enumerate(own[:-1])}
    return start


def _fingerprint(model: Any) -> list[Any]:
    """Return all that decides a model's solutions, to tell whether a hook changed it."""
    parts: list[Any] = []
    for part in model.component_data_objects(active=True):
        kind = getattr(part, "ctype", None)
        if kind is pyo.Var:
            parts += [part, part.domain, (part.bounds, part.fixed and (part.value,))]
        elif kind in (pyo.Constraint, pyo.Objective):
            parts += [part, part.expr, (getattr(part, "sense", None),)]
        elif kind is pyo.SOSConstraint:
            parts.append(part)
    return parts


def _entries_differ(first: Any, second: Any) -> bool:
    """Return whether two entries differ: by value if both are tuples, else by identity."""
    both_plain = isinstance(first, tuple) and isinstance(second, tuple)
    return bool(first != second) if both_plain else first is not second
