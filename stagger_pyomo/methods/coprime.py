"""`coprime`: Theorem 1.6, for real shifts and pairwise coprime intervals."""

from collections.abc import Callable
from fractions import Fraction

from stagger_pyomo.core.errors import NotApplicableError
from stagger_pyomo.core.instance import Instance
from stagger_pyomo.core.problem import CONTINUOUS, Scope
from stagger_pyomo.engine.run import Method, Run
from stagger_pyomo.methods.few_intervals import few_intervals
from stagger_pyomo.paper.bands import Split, coprime_bound, shared_factor, split_by_bands
from stagger_pyomo.paper.epsilon import tightening
from stagger_pyomo.paper.separation import (
    glue,
    near_additive_bound,
    solve_part,
)


@Scope("coprime", CONTINUOUS)
def coprime(
    run: Run,
    *,
    split: Callable[[Instance, Fraction], Split] = split_by_bands,
    small_method: Method = few_intervals,
) -> None:
    """The scheme of Theorem 1.6, at an ε that is halved until the promise is proven."""
    instance = run.instance
    _require_coprime(run)
    for epsilon in tightening(run, "coprime"):
        with run.stage("split", epsilon=float(epsilon)) as details:
            items = split(instance, epsilon)
            details.update({f"{name}_items": len(part) for name, part in vars(items).items()})
        groups = [items.small] if items.small else []
        parts = [solve_part(run, group, epsilon, small_method) for group in groups]
        glue(run, groups, parts)
        bounds = [(part.instance, part.bound.value) for part in parts]
        if items.large:
            large = instance.subset(items.large)
            bounds.append((large, coprime_bound(large)))
        run.prove(near_additive_bound(bounds, continuous=True), "near-additivity")


def _require_coprime(run: Run) -> None:
    causes = []
    if clash := shared_factor(run.instance):
        causes.append(f"{clash}; use few-intervals or auto")
    if not run.problem.continuous:
        advice = "" if clash else "; for whole shifts, use closed-form"
        causes.append(f"coprime is a scheme for real shifts, so it needs --continuous{advice}")
    if causes:
        raise NotApplicableError(". Also, ".join(causes))
