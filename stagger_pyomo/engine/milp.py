"""The one driver of exact models on the back end, and the one gate that says when they pay."""

import math
import sys
from collections.abc import Callable, Sequence
from dataclasses import dataclass, replace
from fractions import Fraction
from importlib import import_module
from typing import Any, Protocol

from stagger_pyomo.arithmetic.exact import Exact
from stagger_pyomo.core.plan import Plan
from stagger_pyomo.engine.base_run import BaseRun
from stagger_pyomo.engine.model_stage import solve_stage
from stagger_pyomo.engine.run import Run
from stagger_pyomo.formulations.spec import MAX_NONZEROS, ModelSpec
from stagger_pyomo.solvers import Outcome
from stagger_pyomo.solvers.job import Start, Values
from stagger_pyomo.solvers.pool import version_of, warm_up
from stagger_pyomo.support.deadline import Deadline
from stagger_pyomo.support.errors import InfeasibleError, SolverError

EXACT_SOURCE, RELAXED_SOURCE = "MILP", "LP relaxation"
"""The names of the back end's plans and bounds in a run's history."""


@dataclass(frozen=True)
class BackEndParams:
    """What a back end gets done in a given time."""

    shortest_run: float = 2.5
    """Importing Pyomo takes a second or more and cannot be cut short, so a shorter run does not."""
    small_model: int = 6_000
    """A model with no more nonzeros is worth trying in any time."""
    exact_nonzeros_per_second: float = 6_000
    relaxed_nonzeros_per_second: float = 40_000
    start_seconds: float = 10.0
    """The longest wait for a worker to start."""


_PARAMS = BackEndParams()


class ExactModel(Protocol):
    """A formulation of one problem, whose optimum is that of the problem."""

    @property
    def nonzeros(self) -> float:
        """The estimated number of nonzeros in the model."""

    def spec(self) -> ModelSpec:
        """Return the model with its data. Raises TooLargeError."""

    def start(self, plan: Plan) -> Start | None:
        """Return the values of the variables for a plan, or None if the model takes no start."""

    def read(self, values: Values) -> tuple[Sequence[Exact], Sequence[int] | None]:
        """Return the shifts in a solution, and the intervals where the model chooses them."""


def has_time_for_back_end(seconds: float) -> bool:
    """Whether a run of this length can afford to start a back end."""
    return seconds >= _PARAMS.shortest_run or (seconds > 0 and "pyomo.environ" in sys.modules)


def is_affordable(nonzeros: float, seconds: float, *, relaxed: bool = False) -> bool:
    """Whether a model of this size, or its LP relaxation, is worth `seconds` of a back end."""
    rate = _PARAMS.relaxed_nonzeros_per_second if relaxed else _PARAMS.exact_nonzeros_per_second
    return nonzeros <= min(max(_PARAMS.small_model, rate * seconds), MAX_NONZEROS)


def start_back_end(run: BaseRun[Any]) -> None:
    """Start the solver's worker. The time counts as start-up."""
    with run.deadline.paused(), run.stage("start-back-end"):
        warm_up()
        import_module("pyomo.environ")
        version_of(run.solver, Deadline(_PARAMS.start_seconds))


def solve_milp(
    run: Run,
    model: ExactModel,
    seconds: float = math.inf,
    *,
    threads: int | None = None,
    source: str = EXACT_SOURCE,
    relaxed: bool = False,
    prove: Callable[[Fraction, str], None] | None = None,
) -> Outcome:
    """Solve a model from the run's best plan, and hand the run its solutions and bounds.

    Args:
        run: Gives the back end, the start and the goal.
        model: The formulation.
        seconds: A limit within the run's own. Building the model counts.
        threads: By default, those of the run.
        source: The name of its plans and bounds in the history.
        relaxed: Solve only the LP relaxation, which gives a bound and no plan.
        prove: Takes the bounds instead of `run.prove`.

    Raises:
        InfeasibleError: The back end proves that no plan keeps the rules.
        TooLargeError: The model is too large to build.
    """
    deadline, spec = run.deadline.within(seconds), model.spec()

    def take(outcome: Outcome) -> None:
        if outcome.values is not None and not relaxed:
            shifts, intervals = model.read(outcome.values)
            run.propose(shifts, source, intervals=intervals)
        if outcome.bound is not None:
            (prove or run.prove)(Fraction(outcome.bound), source)

    start = None if run.best is None or relaxed else model.start(run.best.plan)
    outcome = solve_stage(
        run,
        "relaxation" if relaxed else "milp",
        replace(spec, additions=(*spec.additions, _relax_integers)) if relaxed else spec,
        seconds=deadline.remaining,
        gap=run.options.solver_gap,
        start=start,
        threads=threads,
        on_progress=None if relaxed else take,
        prefers_barrier=relaxed,
    )
    if outcome.termination == "infeasible" and prove is None and run.best is None:
        if run.problem.rules or run.problem.terms is not None:
            raise InfeasibleError(run.describe_conflict(f"{run.solver.name} proves that"))
        raise SolverError(f"{run.solver.name} wrongly called the model infeasible")
    take(outcome)
    return outcome


def _relax_integers(model: Any) -> None:
    """Make every integer variable of a built model continuous, within the same bounds."""
    import pyomo.environ as pyo

    for variable in model.component_data_objects(pyo.Var):
        if variable.is_integer():
            variable.bounds, variable.domain = variable.bounds, pyo.Reals
