"""`coprime`: Theorem 1.6, for real shifts and pairwise coprime intervals."""

import math
from collections.abc import Callable
from fractions import Fraction

from stagger_pyomo.bounds.formulas import demand_rate
from stagger_pyomo.core.instance import Instance
from stagger_pyomo.core.problem import CONTINUOUS, Scope
from stagger_pyomo.engine.run import Method, Run
from stagger_pyomo.methods.few_intervals import few_intervals
from stagger_pyomo.paper.back_end import start_back_end_once
from stagger_pyomo.paper.bands import Split, shared_factor, split_by_bands, worth_staggering
from stagger_pyomo.paper.epsilon import epsilon_of, passes
from stagger_pyomo.paper.models import Factory, Hook
from stagger_pyomo.paper.separation import glue, solve_parts, with_changed_models, with_shortcuts
from stagger_pyomo.support.errors import NotApplicableError


@Scope("coprime", CONTINUOUS)
def coprime(
    run: Run,
    *,
    split: Callable[[Instance, Fraction], Split] = split_by_bands,
    small_method: Method = few_intervals,
    hook: Hook | None = None,
    formulation: Factory | None = None,
) -> None:
    """Run the scheme of Theorem 1.6, at an ε that is halved until the promise is proven.

    Args:
        run: Gives the items and the promise, and takes the plans and bounds.
        split: Splits the items at a negligible band of intervals (§6.1).
        small_method: Solves the items below that band (§6.2).
        hook: Is passed on to `small_method`.
        formulation: Is passed on to `small_method`.

    Raises:
        NotApplicableError: If two intervals share a factor, or the shifts must be whole.
    """
    instance = run.instance
    _require_coprime(run)
    start_back_end_once(run)
    with with_changed_models(run, small_method, hook, formulation) as method:
        for epsilon, seconds in passes(run, "coprime", max(2, math.ceil(1 / epsilon_of(run)))):
            with run.stage("split", epsilon=float(epsilon)) as details:
                items = split(instance, epsilon)
                details.update({f"{name}_items": len(part) for name, part in vars(items).items()})
                small = worth_staggering(instance, items.small, epsilon)
                details.update(staggered_items=len(small))
            groups = [small] if small else []
            parts = solve_parts(run, groups, epsilon, method, seconds)
            glue(run, groups, parts)
            bound = sum((part.bound.value for part in parts), Fraction(0))
            if others := sorted(set(range(len(instance))).difference(small)):
                # At one of the small items' peaks, each other item is under one period old.
                rest = instance.subset(others)
                bound += rest.total_quantity - demand_rate(rest)
            run.prove(bound, "near-additivity")
            method = with_shortcuts(method)


def _require_coprime(run: Run) -> None:
    """Raise `NotApplicableError` unless intervals are pairwise coprime and shifts are real."""
    causes = []
    if clash := shared_factor(run.instance):
        causes.append(f"{clash}; use few-intervals or auto")
    if not run.problem.continuous:
        advice = "" if clash else "; for whole shifts, use closed-form"
        causes.append(f"coprime is a scheme for real shifts, so it needs --continuous{advice}")
    if causes:
        raise NotApplicableError(". Also, ".join(causes))
