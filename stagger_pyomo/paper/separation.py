"""Theorem 1.5: solve blocks of similar intervals apart. For nested intervals."""

import inspect
import math
from collections import defaultdict
from collections.abc import Iterator, Sequence
from contextlib import contextmanager
from dataclasses import dataclass
from fractions import Fraction
from functools import partial

from stagger_pyomo.arithmetic.exact import Exact, Number, exact_sum, to_exact
from stagger_pyomo.bounds.formulas import demand_rate
from stagger_pyomo.core.instance import Instance
from stagger_pyomo.engine.run import Method, Run
from stagger_pyomo.paper.models import BROKEN_ROWS, Factory, Hook
from stagger_pyomo.support.errors import InputError


@dataclass(frozen=True)
class Partition:
    """A well-separated partition, as positions of items, shortest intervals first."""

    blocks: Sequence[Sequence[int]]
    """S₁ to S_M."""
    marked: Sequence[Sequence[int]]
    """S_∞, band by band."""


def well_separated_partition(instance: Instance, epsilon: Number) -> Partition:
    """Return Lemma 5.1's blocks, and the bands of intervals between them: every (1/ε)-th.

    Args:
        instance: The items.
        epsilon: The ε of §5.2. Its inverse must be whole.

    Raises:
        InputError: If 1/ε is not a whole number of 2 or more.
    """
    ratio = whole_inverse(epsilon)
    bands: defaultdict[int, list[int]] = defaultdict(list)
    band, top = 1, ratio
    for interval, members in instance.by_interval.items():
        while interval > top:
            band, top = band + 1, top * ratio
        bands[band] += members
    weight = {q: exact_sum(instance.quantities[i] for i in items) for q, items in bands.items()}
    offset = min(
        range(min(ratio, band + 1)),
        key=lambda offset: sum(h for q, h in weight.items() if q % ratio == offset),
    )
    blocks: defaultdict[int, list[int]] = defaultdict(list)
    for q, items in bands.items():
        if q % ratio != offset:
            blocks[(q - offset) // ratio] += items
    marked = [items for q, items in bands.items() if q % ratio == offset]
    return Partition(list(blocks.values()), marked)


def near_additive_bound(
    parts: Sequence[tuple[Instance, Fraction]], *, continuous: bool = False
) -> Fraction:
    """Return a bound on a union from one on each part, shortest first (Lemma 5.3).

    Within one cycle Λ of the earlier parts after a part's peak, they have theirs, and it has
    lost at most Λ·D. That is at most 2ε of its optimum if they are ε-shorter. Parts that would
    cost more than they add are left out.

    Args:
        parts: Each part's items, and a bound on their optimum.
        continuous: Whether the bounds are for real shifts.
    """
    chains, cycle = [(Fraction(0), 0)], 1
    for part, bound in parts:
        rate = demand_rate(part)
        best = bound + max(total - wait * rate for total, wait in chains)
        cycle = math.lcm(cycle, part.cycle)
        chains.append((best, cycle if continuous else cycle - 1))
    return max(total for total, _ in chains)


def solve_parts(
    run: Run,
    groups: Sequence[Sequence[int]],
    epsilon: Fraction,
    method: Method,
    seconds: float = math.inf,
) -> list[Run]:
    """Bring each group of items within 1 + `epsilon` of its own optimum, as far as time allows.

    The groups share `seconds` by their numbers of items. What one leaves goes to the others.
    A method with changed models shares all the run's time, as it may need it to keep their rows.
    """
    if not {"hook", "formulation"}.isdisjoint(getattr(method, "keywords", ())):
        seconds = math.inf
    deadline, left, parts = run.deadline.within(seconds), sum(map(len, groups)), []
    for positions in groups:
        share = deadline.remaining * len(positions) / left
        problem = run.problem.on(run.instance.subset(positions))
        parts.append(run.child(problem, share, epsilon=epsilon, gap=0.0))
        if len(positions) == 1 and run.options.literal:
            parts[-1].propose([0], "one item")  # There is nothing to guess.
            parts[-1].prove(problem.instance.total_quantity, "one item")
        else:
            method(parts[-1])  # Out of time, a scheme still makes a first plan.
        left -= len(positions)
    return parts


@contextmanager
def with_changed_models(
    run: Run, method: Method, hook: Hook | None, formulation: Factory | None
) -> Iterator[Method]:
    """Return the method for the parts, with the user's changes. Only its plans can keep them."""
    changes = {k: v for k, v in {"hook": hook, "formulation": formulation}.items() if v is not None}
    given = run.best
    yield partial(method, **changes) if changes else method
    if changes and run.best is given:
        run.withhold_guarantee(BROKEN_ROWS)


def with_shortcuts(method: Method) -> Method:
    """Return the method for a later pass, in which a scheme may skip its first models."""
    is_scheme = "paper_first" in inspect.signature(method).parameters
    return partial(method, paper_first=False) if is_scheme else method  # type: ignore[call-arg]


def glue(run: Run, groups: Sequence[Sequence[int]], parts: Sequence[Run]) -> None:
    """Propose the parts' plans as one. Every other item has the shift 0."""
    with run.stage("glue", parts=len(parts)) as details:
        shifts: dict[int, Exact] = {}
        for positions, part in zip(groups, parts, strict=True):
            if part.best is not None:
                shifts.update(zip(positions, part.best.plan.shifts, strict=True))
        sources = sorted({part.plan_source for part in parts if part.best is not None})
        source = f"glue of {'; '.join(sources)}" if sources else "unstaggered"
        glued = run.propose([shifts.get(i, 0) for i in range(len(run.instance))], source)
        details.update(peak=glued.peak)


def whole_inverse(epsilon: Number) -> int:
    """Return 1/ε. Raise InputError unless it is whole, as §5 and §6 need."""
    value = Fraction(to_exact(epsilon))
    if value.numerator != 1 or value.denominator < 2:
        raise InputError(f"1/epsilon must be a whole number of 2 or more, and epsilon is {epsilon}")
    return value.denominator
