"""`nested`: Theorem 1.5, for intervals that divide each other."""

import itertools
from collections.abc import Callable
from fractions import Fraction

from stagger_pyomo.core.errors import NotApplicableError
from stagger_pyomo.core.exact import to_text
from stagger_pyomo.core.instance import Instance
from stagger_pyomo.core.problem import (
    CONTINUOUS,
    Scope,
)
from stagger_pyomo.engine.run import Method, Run
from stagger_pyomo.methods.few_intervals import few_intervals
from stagger_pyomo.paper.epsilon import tightening
from stagger_pyomo.paper.separation import (
    Partition,
    glue,
    near_additive_bound,
    solve_part,
    well_separated_partition,
)


@Scope("nested", CONTINUOUS)
def nested(
    run: Run,
    *,
    partition: Callable[[Instance, Fraction], Partition] = well_separated_partition,
    block_method: Method = few_intervals,
) -> None:
    """The scheme of Theorem 1.5, at an ε that is halved until the promise is proven."""
    instance = run.instance
    _require_nested(instance)
    for epsilon in tightening(run, "nested"):
        with run.stage("partition", epsilon=float(epsilon)) as details:
            split = partition(instance, epsilon)
            details.update(blocks=len(split.blocks), marked_items=sum(map(len, split.marked)))
        # The paper leaves the marked items anywhere. Staggering them too can only help.
        groups = [*split.blocks, *(() if run.options.literal else split.marked)]
        groups.sort(key=lambda group: instance.intervals[group[0]])
        parts = [solve_part(run, group, epsilon, block_method) for group in groups]
        glue(run, groups, parts)
        bounds = [(part.instance, part.bound.value) for part in parts]
        run.prove(near_additive_bound(bounds, continuous=run.problem.continuous), "near-additivity")


def _require_nested(instance: Instance) -> None:
    for shorter, longer in itertools.pairwise(instance.by_interval):
        if longer % shorter:
            raise NotApplicableError(
                f"the intervals {to_text(shorter)} and {to_text(longer)} are not nested, as "
                "neither divides the other; use few-intervals or auto"
            )
