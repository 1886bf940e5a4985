"""`milp`: an exact model, on the run's back end."""

import logging
import math
import time
from collections.abc import Sequence
from fractions import Fraction

from stagger_pyomo.arithmetic.exact import Exact
from stagger_pyomo.core.plan import Plan, in_decimals
from stagger_pyomo.core.problem import (
    ARRIVALS,
    CONTINUOUS,
    HORIZON,
    INTERVALS,
    RESTRICTIONS,
    RULES,
    Scope,
)
from stagger_pyomo.core.result import OPTIMALITY_GAP
from stagger_pyomo.engine.decomposition import solve_exactly
from stagger_pyomo.engine.milp import solve_milp
from stagger_pyomo.engine.real_shifts import solve_continuous_milp
from stagger_pyomo.engine.run import Run
from stagger_pyomo.formulations import Formulation, find_formulation
from stagger_pyomo.formulations.choices import read_shifts
from stagger_pyomo.formulations.levels import require_trusted_total
from stagger_pyomo.formulations.spec import ModelSpec
from stagger_pyomo.solvers.job import Values
from stagger_pyomo.support import plugins
from stagger_pyomo.support.errors import InputError, NotApplicableError

_NOT_OF_THE_PROBLEM = ("configuration-lp", "loads", "makespan")
"""The models whose optimum is no bound on the peak."""
_CHECKING_SWEEPS = 100

_log = logging.getLogger(__name__)


@Scope("milp", RESTRICTIONS, HORIZON, CONTINUOUS, RULES, ARRIVALS, INTERVALS)
def milp(run: Run) -> None:
    """Solve the formulation that is asked for. By default, the compact or the continuous model."""
    named = run.options.formulation
    if run.problem.continuous and named is None:
        solve_continuous_milp(run)
    elif not (solve_exactly(run) if named is None else _solve_named(run, find_formulation(named))):
        # A solver stops a little early, to leave time to report.
        run.stop_reason = run.stop_reason or "time_limit"


class _NamedModel:
    """A formulation that was asked for by name, as it stands: no reductions, and no start."""

    nonzeros = math.inf

    def __init__(self, run: Run, formulation: Formulation) -> None:
        """Formulate the named model, or raise `NotApplicableError` if it does not fit the run."""
        require_trusted_total(run.instance)
        began, problem = time.monotonic(), run.problem
        with run.stage("formulate") as details:
            spec = None if formulation.needs_plan else formulation.spec(problem)
            details["build_seconds"] = time.monotonic() - began
        is_ours = plugins.is_ours(formulation.function)
        if spec is None or (spec.name in _NOT_OF_THE_PROBLEM and is_ours):
            raise NotApplicableError(
                f"the {formulation.name} model is not an exact model of the problem; "
                "use staggering or time-indexed"
            )
        if spec.name == "continuous" and not problem.continuous:
            raise NotApplicableError(
                "the continuous model has real shifts, which need --continuous"
            )
        if spec.name == "intervals":
            raise NotApplicableError(
                "milp takes the intervals model by itself; name no formulation"
            )
        if spec.name == "arrivals" and problem.objective != "arrivals":
            raise NotApplicableError("the arrivals model needs --objective arrivals")
        self._problem, self._spec = problem, spec

    def spec(self) -> ModelSpec:
        """Return the model with its data."""
        return self._spec

    def start(self, plan: Plan) -> None:
        """Return no start, so that formulations are compared on their own."""

    def read(self, values: Values) -> tuple[Sequence[Exact], None]:
        """Return the whole or real shifts in a solution, and no intervals."""
        instance = self._problem.instance
        if not self._problem.continuous:
            return read_shifts(instance, values), None
        shifts: list[Exact] = [Fraction(values["shift"][i]) for i in range(len(instance))]
        return in_decimals(instance, shifts), None


def _solve_named(run: Run, formulation: Formulation) -> bool:
    """Solve a formulation that was asked for by name. Return False if time ran out.

    The bound of a user's model counts only if a short search finds no plan below it.
    """
    name, is_ours = formulation.name, plugins.is_ours(formulation.function)
    model, source = _NamedModel(run, formulation), f"MILP ({name})"
    outcome = solve_milp(run, model, source=source, prove=None if is_ours else lambda *_: None)
    if outcome.termination in ("infeasible", "unbounded"):
        raise InputError(f"{run.solver.name} finds the {name} model {outcome.termination}")
    if outcome.bound is not None and not is_ours and _survives_search(run, outcome.bound, name):
        run.prove(Fraction(outcome.bound), source)
    return outcome.termination != "time_limit"


def _survives_search(run: Run, bound: float, name: str) -> bool:
    """Whether a short search finds no plan below the bound. That is a check, and no proof."""
    if bound <= run.bound.value or run.deadline.cancelled:
        return False
    from stagger_pyomo.methods.search import search  # Importing the kernels takes a while.

    with run.stage("check-bound"):
        rival = run.child(
            run.problem, iterations=_CHECKING_SWEEPS, gap=0.0, epsilon=None, executor=None
        )
        rival.trace = []
        search(rival)
    known = min(run.peak, rival.peak)
    if bound > known * (1 + OPTIMALITY_GAP):
        _log.warning(
            "the %s model has the bound %.8g, but a plan has the peak %.8g. So it cuts off plans, "
            "and its bound is not used",
            *(name, bound, known),
        )
        return False
    return True
