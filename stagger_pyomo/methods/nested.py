"""`nested`: Theorem 1.5, for intervals that divide each other."""

import itertools
import math
from collections.abc import Callable, Sequence
from fractions import Fraction

from stagger_pyomo.arithmetic.exact import to_text
from stagger_pyomo.core.instance import Instance
from stagger_pyomo.core.problem import CONTINUOUS, Scope
from stagger_pyomo.engine.run import Method, Run
from stagger_pyomo.methods.few_intervals import few_intervals
from stagger_pyomo.paper.back_end import start_back_end_once
from stagger_pyomo.paper.epsilon import epsilon_of, passes
from stagger_pyomo.paper.models import Factory, Hook
from stagger_pyomo.paper.separation import (
    Partition,
    glue,
    near_additive_bound,
    solve_parts,
    well_separated_partition,
    with_changed_models,
    with_shortcuts,
)
from stagger_pyomo.support.errors import NotApplicableError

_FIRST_INVERSE = 4
"""The same for every promise, so that a smaller ε goes through the same plans, and then on."""


@Scope("nested", CONTINUOUS)
def nested(
    run: Run,
    *,
    partition: Callable[[Instance, Fraction], Partition] = well_separated_partition,
    block_method: Method = few_intervals,
    hook: Hook | None = None,
    formulation: Factory | None = None,
) -> None:
    """Run the scheme of Theorem 1.5, at an ε that is halved until the promise is proven.

    Args:
        run: Gives the items and the promise, and takes the plans and bounds.
        partition: Cuts the items into well-separated blocks (Lemma 5.1).
        block_method: Solves one block (§5.4).
        hook: Is passed on to `block_method`.
        formulation: Is passed on to `block_method`.

    Raises:
        NotApplicableError: If two intervals are not nested.
    """
    instance = run.instance
    _require_nested(instance)
    start_back_end_once(run)
    with with_changed_models(run, block_method, hook, formulation) as method:
        for epsilon, seconds in passes(run, "nested", _FIRST_INVERSE):
            with run.stage("partition", epsilon=float(epsilon)) as details:
                split = partition(instance, epsilon)
                details.update(blocks=len(split.blocks), marked_items=sum(map(len, split.marked)))
            # The paper leaves the marked items anywhere. Staggering them too can only help.
            groups = [*split.blocks, *(() if run.options.literal else split.marked)]
            if len(groups) == 1 and not run.options.literal:
                method(run)  # One block loses nothing, so it need only keep the promise itself.
                return
            groups.sort(key=lambda group: instance.intervals[group[0]])
            if run.options.pure and seconds < math.inf and _loses_too_much(run, groups):
                continue
            parts = solve_parts(run, groups, epsilon, method, seconds)
            glue(run, groups, parts)
            bounds = [(part.instance, part.bound.value) for part in parts]
            bound = near_additive_bound(bounds, continuous=run.problem.continuous)
            run.prove(bound, "near-additivity")
            method = with_shortcuts(method)


def _loses_too_much(run: Run, groups: Sequence[Sequence[int]]) -> bool:
    """Whether Lemma 5.3 would use up half of the promise on these parts, whatever their plans."""
    parts = [run.instance.subset(group) for group in groups]
    bounds = [(part, part.total_quantity) for part in parts]
    kept = near_additive_bound(bounds, continuous=run.problem.continuous)
    return run.instance.total_quantity - kept > epsilon_of(run) * run.bound.value / 2


def _require_nested(instance: Instance) -> None:
    """Raise `NotApplicableError` unless each interval divides the next longer one."""
    for shorter, longer in itertools.pairwise(instance.by_interval):
        if longer % shorter:
            raise NotApplicableError(
                f"the intervals {to_text(shorter)} and {to_text(longer)} are not nested, as "
                "neither divides the other; use few-intervals or auto"
            )
