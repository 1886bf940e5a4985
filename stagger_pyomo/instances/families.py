"""Families of instances, by name."""

import numbers
import random
import re
from collections.abc import Callable, Sequence

from stagger_pyomo.core.instance import Instance
from stagger_pyomo.instances.constructions import groupwise_instance, sampling_instance
from stagger_pyomo.support.checks import require_number
from stagger_pyomo.support.errors import InputError

Family = Callable[[int, int], Instance]
"""Makes an instance from a number of items and a seed."""

_MAX_ITEMS = 5_000_000
_CALENDAR = (7, 14, 21, 28, 30, 42, 56, 60, 84, 90, 91, 120, 180, 182, 364, 365)


def _log_normal(rng: random.Random) -> int:
    """Return a random whole quantity from a log-normal distribution."""
    return max(1, round(rng.lognormvariate(4.5, 0.9)))


def _uniform_on(
    intervals: Sequence[int], quantity: Callable[[random.Random], int] = _log_normal
) -> Family:
    """Return the family that draws each item's interval uniformly from these."""

    def family(items: int, seed: int) -> Instance:
        rng = random.Random(seed)
        rows = [(rng.choice(intervals), quantity(rng)) for _ in range(items)]
        names = [f"sku{number:05d}" for number in range(1, items + 1)]
        return Instance([row[0] for row in rows], [row[1] for row in rows], names)

    return family


FAMILIES: dict[str, Family] = {
    "cycle360": _uniform_on([t for t in range(2, 61) if 360 % t == 0]),
    "pow2": _uniform_on([2**k for k in range(1, 9)]),
    "calendar": _uniform_on(_CALENDAR),
    "nested_huge": _uniform_on([2**k for k in range(1, 41)], lambda rng: rng.randint(1, 999)),
    "sampling": lambda items, _: sampling_instance(items),
    "groupwise": lambda items, seed: groupwise_instance(items, seed=seed),
}
GROUPWISE_WITH_PRIME = re.compile(r"groupwise([0-9]{1,18})")


def generate(family: str, items: int, *, seed: int = 0) -> Instance:
    """Return an instance of a family. The same arguments always give the same instance.

    Args:
        family: A name in `FAMILIES`; `uptoN` for intervals from 2 to N, as in `upto60`; or
            `groupwiseQ` for Theorem 1.2's instance on the prime Q, as in `groupwise11`.
        items: The number of items.
        seed: Seeds the random choices.

    Raises:
        InputError: There is no such family, or a number is out of range.
    """
    if not isinstance(items, numbers.Integral) or not 1 <= int(items) <= _MAX_ITEMS:
        raise InputError(f"the number of items must be from 1 to {_MAX_ITEMS:,}, not {items!r}")
    require_number("seed", seed, at_least=0, whole=True)
    upto = re.fullmatch(r"upto([0-9]{1,18})", family)
    if upto and int(upto[1]) >= 2:
        return _uniform_on(range(2, int(upto[1]) + 1))(int(items), int(seed))
    if prime := GROUPWISE_WITH_PRIME.fullmatch(family):
        return groupwise_instance(int(items), q=int(prime[1]), seed=int(seed))
    if family not in FAMILIES:
        names = ", ".join([*FAMILIES, "groupwiseQ (Q an odd prime)"])
        raise InputError(f"there is no family {family!r}; choose from {names} and uptoN (N ≥ 2)")
    return FAMILIES[family](int(items), int(seed))
