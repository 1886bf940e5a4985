"""The instances behind Alon and Segev's impossibility results, Theorems 1.1 and 1.2."""

import itertools
import math
import numbers
import random
from fractions import Fraction

from stagger_pyomo.arithmetic.number_theory import join_residues, shared_parts
from stagger_pyomo.core.instance import Instance
from stagger_pyomo.core.plan import Plan
from stagger_pyomo.formulations.slots import checked_epsilon
from stagger_pyomo.support.checks import require_number
from stagger_pyomo.support.errors import InputError, TooLargeError

__all__ = [
    "groupwise_bound",
    "groupwise_conditions",
    "groupwise_instance",
    "sampled_peak",
    "sampling_bound",
    "sampling_instance",
    "sparse_family",
    "witness_time",
]

_MAX_ELEMENTS = 10_000_000
_MAX_WITNESS_BITS = 10**9
_MAX_PRIMES = 5_000_000


def sampling_instance(items: int) -> Instance:
    """Return Theorem 1.1's n items of quantity 1, on the first n primes from n on.

    Every plan with whole shifts has the peak n, yet almost every level is about n/2.
    """
    require_number("number of items", items, at_least=1, whole=True)
    return Instance(_primes_from(items, items), [1] * items)


def sampled_peak(plan: Plan, samples: int, *, seed: int = 0) -> Fraction:
    """Return the highest level at `samples` uniform whole times, the estimator of §2.2."""
    require_number("number of samples", samples, at_least=1, whole=True)
    rng = random.Random(seed)
    return max(plan.level(rng.randrange(plan.instance.cycle)) for _ in range(samples))


def sampling_bound(items: int, samples: int, epsilon: float) -> float:
    """Return Lemma 2.3's limit on the chance that sampling sees a level of (1/2 + ε)·n.

    It is 1, which says nothing, where the lemma's n ≥ 2/ε fails.
    """
    require_number("number of items", items, at_least=1, whole=True)
    require_number("number of samples", samples, at_least=1, whole=True)
    epsilon = float(checked_epsilon(epsilon))
    if items * epsilon < 2:
        return 1.0
    return math.exp(min(0.0, math.log(samples) - min(epsilon, 1) ** 2 * items / 6))


def sparse_family(
    q: int, r: int = 3, *, size: int | None = None, seed: int = 0
) -> list[frozenset[int]]:
    """Return Theorem 2.4's q-element subsets of range(q²), any two sharing fewer than r.

    They are the graphs {q·x + f(x)} of the polynomials f of degree below r modulo the prime q.
    There are qʳ. With `size`, that many of them are drawn at random.
    """
    _require_prime(q)
    if r not in range(2, q + 1):
        raise InputError(f"r must be a whole number from 2 to q = {q}, not {r!r}")
    count = q**r if size is None else size
    require_number("number of sets", count, at_least=1, whole=True)
    if count > q**r:
        raise InputError(f"there are only {q}^{r} = {q**r:,} sets, not {count:,}")
    if count * q > _MAX_ELEMENTS:
        raise TooLargeError(f"the sets would have over {_MAX_ELEMENTS:,} elements; ask for fewer")
    rng = random.Random(seed)
    chosen = set(range(count)) if count == q**r else set()
    while len(chosen) < count:
        chosen.add(rng.randrange(q**r))
    polynomials = ([number // q**power % q for power in range(r)] for number in sorted(chosen))
    return [
        frozenset(q * x + sum(c * x**power for power, c in enumerate(f)) % q for x in range(q))
        for f in polynomials
    ]


def groupwise_instance(items: int, *, q: int | None = None, seed: int = 0) -> Instance:
    """Return Theorem 1.2's instance: an item of quantity 1 for each set of a 3-sparse family.

    An item is named after its set. Its interval is the product of the primes that the set picks
    from the first q² primes from q² on. The odd prime q is by default the least with q³ ≥ `items`.
    """
    q = field_size(items, q)
    primes = _primes_from(q * q, q * q)
    family = sparse_family(q, 3, size=items, seed=seed)
    intervals = [math.prod(primes[k] for k in chosen) for chosen in family]
    names = [" ".join(["set", *map(str, sorted(chosen))]) for chosen in family]
    return Instance(intervals, [1] * items, names)


def groupwise_bound(items: int, *, q: int | None = None) -> float:
    """Return a share of ΣH that the optimum of `groupwise_instance` is within (Lemma 2.5).

    It takes the least ε at which Lemma 2.2 leaves a random plan a chance, and builds no item.
    """
    q = field_size(items, q)
    primes = _primes_from(q * q, q * q)
    epsilon = math.sqrt(6 * math.fsum(map(math.log, primes)) / items)
    return min(1.0, (1 + epsilon) * (1 + 1 / primes[0] ** q) / 2)


def groupwise_conditions(items: int, epsilon: float, *, q: int | None = None) -> dict[str, bool]:
    """Return which inequalities in the proof of Theorem 1.2 hold for `groupwise_instance`.

    The paper needs over 10¹⁰ items, so at a size that can be built only some of them do.

    Returns:
        primes_in_range: The K = q² primes are at most 2K·ln K.
        enough_items: n ≥ 12K·ln²K.
        whole_staggers: The product of the primes is below exp(ε²n/6), which gives Lemma 2.5.
        groups_do_not: Every prime is at least 1/ε, which gives Lemma 2.6 for up to q/2 items.
    """
    epsilon = float(checked_epsilon(epsilon))
    k = field_size(items, q) ** 2
    primes = _primes_from(k, k)
    return {
        "primes_in_range": primes[-1] <= 2 * k * math.log(k),
        "enough_items": items >= 12 * k * math.log(k) ** 2,
        "whole_staggers": math.fsum(map(math.log, primes)) < min(epsilon, 1) ** 2 * items / 6,
        "groups_do_not": primes[0] * epsilon >= 1,
    }


def witness_time(plan: Plan) -> int:
    """Return a time at which every item's last order is less than g old (Lemma 2.7).

    g is the gcd of its interval T with the lcm of the others, so g ≤ T/p for a prime p that
    divides no other interval. Each item asks for the first multiple of g from its shift on, and
    those wishes never conflict, since two intervals' gcd divides both their g.
    """
    intervals = plan.instance.intervals
    if len(set(intervals)) * plan.instance.cycle.bit_length() > _MAX_WITNESS_BITS:
        raise TooLargeError("the cycle is too long for a witness time; try fewer items")
    rows = zip(plan.shifts, shared_parts(intervals), intervals, strict=True)
    return join_residues((-(-shift // g) * g, interval) for shift, g, interval in rows)[0]


def field_size(items: int, q: int | None) -> int:
    """Return the prime q of `groupwise_instance`: the given one, checked, or the least."""
    require_number("number of items", items, at_least=1, whole=True)
    if q is None:
        return _primes_from(next(k for k in itertools.count(3) if k**3 >= items), 1)[0]
    _require_prime(q)
    if q == 2 or items > q**3:
        raise InputError(f"q must be odd with q³ at least the {items:,} items, not {q}")
    return q


def _primes_from(start: int, count: int) -> list[int]:
    """Return the first `count` primes that are at least `start`; refuse too many."""
    from sympy import sieve

    if count > _MAX_PRIMES:
        raise TooLargeError(f"this needs {count:,} primes, and the limit is {_MAX_PRIMES:,}")
    first = sieve.search(max(2, start))[1]
    return [int(prime) for prime in sieve[first : first + count]]


def _require_prime(q: int) -> None:
    """Raise `InputError` unless q is a prime."""
    from sympy import isprime

    if not (isinstance(q, numbers.Integral) and isprime(q)):
        raise InputError(f"q must be a prime, not {q!r}")
