"""Solves a formulation that was asked for by name, as it stands: no reductions, and no start."""

import logging
import time
from collections.abc import Sequence
from fractions import Fraction

from stagger_pyomo.arithmetic.exact import Exact
from stagger_pyomo.core.plan import in_decimals
from stagger_pyomo.core.result import OPTIMALITY_GAP
from stagger_pyomo.engine.model_stage import solve_stage
from stagger_pyomo.engine.run import Method, Run
from stagger_pyomo.formulations import Formulation
from stagger_pyomo.formulations.choices import read_shifts
from stagger_pyomo.formulations.levels import require_trusted_total
from stagger_pyomo.formulations.spec import ModelSpec
from stagger_pyomo.solvers import Outcome
from stagger_pyomo.solvers.job import Values
from stagger_pyomo.support import plugins
from stagger_pyomo.support.errors import InfeasibleError, InputError, NotApplicableError

_NOT_OF_THE_PROBLEM = ("configuration-lp", "loads", "makespan")
"""The models whose optimum is no bound on the peak."""
_SWEEPS = 100

_log = logging.getLogger(__name__)


def solve_formulation(run: Run, formulation: Formulation, search: Method) -> bool:
    """Propose the model's solutions, and prove its bound. Returns False if time ran out.

    The bound of a user's model counts only if a short `search` finds no plan below it.
    """
    name, is_ours = formulation.name, plugins.is_ours(formulation.function)
    source = f"MILP ({name})"
    spec = _spec(run, formulation)

    def take(outcome: Outcome) -> None:
        if outcome.values is not None:
            run.propose(_shifts(run, outcome.values), source)
        if outcome.bound is not None and is_ours:
            run.prove(Fraction(outcome.bound), source)

    outcome = solve_stage(run, "milp", spec, gap=run.options.solver_gap, on_progress=take)
    if outcome.termination == "infeasible" and is_ours and run.problem.rules:
        raise InfeasibleError(run.describe_conflict(f"{run.solver.name} proves that"))
    if outcome.termination in ("infeasible", "unbounded"):
        raise InputError(f"{run.solver.name} finds the {name} model {outcome.termination}")
    take(outcome)
    if outcome.bound is not None and not is_ours and _stands(run, outcome.bound, name, search):
        run.prove(Fraction(outcome.bound), source)
    return outcome.termination != "time_limit"


def _spec(run: Run, formulation: Formulation) -> ModelSpec:
    require_trusted_total(run.instance)
    began = time.monotonic()
    with run.stage("formulate") as details:
        spec = None if formulation.needs_plan else formulation.spec(run.problem)
        details["build_seconds"] = time.monotonic() - began
    if spec is None or (spec.name in _NOT_OF_THE_PROBLEM and plugins.is_ours(formulation.function)):
        raise NotApplicableError(
            f"the {formulation.name} model is not an exact model of the problem; "
            "use staggering or time-indexed"
        )
    if spec.name == "continuous" and not run.problem.continuous:
        raise NotApplicableError("the continuous model has real shifts, which need --continuous")
    if spec.name == "intervals":
        raise NotApplicableError("milp takes the intervals model by itself; name no formulation")
    if spec.name == "arrivals" and run.problem.objective != "arrivals":
        raise NotApplicableError("the arrivals model needs --objective arrivals")
    return spec


def _shifts(run: Run, values: Values) -> Sequence[Exact]:
    if not run.problem.continuous:
        return read_shifts(run.instance, values)
    shifts: list[Exact] = [Fraction(values["shift"][i]) for i in range(len(run.instance))]
    return in_decimals(run.instance, shifts)


def _stands(run: Run, bound: float, name: str, search: Method) -> bool:
    """Whether no plan is known below the bound. That is a check, and no proof."""
    if bound <= run.bound.value or run.deadline.cancelled:
        return False
    with run.stage("check-bound"):
        rival = run.child(run.problem, iterations=_SWEEPS, gap=0.0, epsilon=None, executor=None)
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
