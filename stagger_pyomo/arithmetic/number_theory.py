"""Number theory on intervals. Only numbers of up to 64 bits are ever factored."""

import math
from collections import Counter
from collections.abc import Iterable, Sequence
from functools import lru_cache

_LARGEST_FACTORED = 2**64
_FEW = 500
"""Up to this many numbers, or trial divisors, Python is done before FLINT is imported."""


def lcm_up_to(numbers: Iterable[int], limit: int) -> int | None:
    """Return the least common multiple, or None as soon as it is known to exceed `limit`."""
    multiple = 1
    for number in numbers:
        multiple = math.lcm(multiple, number)
        if multiple > limit:
            return None
    return multiple


@lru_cache(maxsize=1 << 16)
def prime_factors(number: int) -> tuple[tuple[int, int], ...]:
    """Return the pairs (p, pᵃ) of a number's factorisation, smallest prime first."""
    factors: list[tuple[int, int]] = []
    for prime in range(2, _FEW):
        if prime * prime > number:
            return (*factors, (number, number)) if number > 1 else tuple(factors)
        if number % prime == 0:
            factors.append((prime, math.gcd(number, prime ** number.bit_length())))
            number //= factors[-1][1]
    from flint import fmpz

    return (*factors, *sorted((int(p), int(p**a)) for p, a in fmpz(number).factor()))


def smooth_divisor(number: int, limit: int) -> int:
    """Return a divisor of `number` up to `limit`, made of its smallest prime factors."""
    divisor = 1
    for factor in range(2, 100):
        while number % factor == 0 and divisor * factor <= limit:
            number //= factor
            divisor *= factor
    return divisor


def shared_parts(numbers: Sequence[int]) -> list[int]:
    """Return each number's gcd with the lcm of all the others."""
    counts = Counter(numbers)
    parts = dict(zip(counts, _shared_among(tuple(counts)), strict=True))
    return [number if counts[number] > 1 else parts[number] for number in numbers]


def coprime_groups(numbers: Sequence[int]) -> list[list[int]]:
    """Split the positions as finely as leaves numbers of different groups coprime.

    All ones form one group.
    """
    distinct = tuple(sorted(set(numbers)))
    group_of = dict(zip(distinct, _group_numbers(distinct), strict=True))
    positions: dict[int, list[int]] = {group: [] for group in sorted(set(group_of.values()))}
    for position, number in enumerate(numbers):
        positions[group_of[number]].append(position)
    return list(positions.values())


@lru_cache(maxsize=8)
def _shared_among(numbers: tuple[int, ...]) -> list[int]:
    """Return each distinct number's gcd with the lcm of the others, by a tree of lcms."""
    whole, gcd, lcm = int, math.gcd, math.lcm
    if len(numbers) > _FEW:
        from flint import fmpz

        whole, gcd, lcm = fmpz, fmpz.gcd, fmpz.lcm
    levels = [list(map(whole, numbers))]
    while len(row := levels[-1]) > 1:
        row += [whole(1)] * (len(row) % 2)
        levels.append([lcm(a, b) for a, b in zip(row[::2], row[1::2], strict=True)])
    shared = [whole(1)]
    for row in reversed(levels[:-1]):
        shared = [gcd(own, lcm(shared[k // 2], row[k ^ 1])) for k, own in enumerate(row)]
    return [int(part) for part in shared[: len(numbers)]]


@lru_cache(maxsize=8)
def _group_numbers(numbers: tuple[int, ...]) -> list[int]:
    """Label each of some distinct numbers with the last position of its coprime group."""
    leader = list(range(len(numbers)))

    def find(k: int) -> int:
        while leader[k] != k:
            leader[k] = leader[leader[k]]
            k = leader[k]
        return k

    def join(a: int, b: int) -> None:
        first, last = sorted((find(a), find(b)))
        leader[first] = last

    holder: dict[int, int] = {}  # For each prime, and each part too large to factor, a position.
    parts = _shared_among(numbers)
    for k, part in enumerate(parts):
        for key in [part] if part > _LARGEST_FACTORED else dict(prime_factors(part)):
            join(k, holder.setdefault(key, k))
    for part in (key for key in holder if key > _LARGEST_FACTORED):
        for key in (key for key in holder if key < part and math.gcd(key, part) > 1):
            join(holder[part], holder[key])
    return [find(k) for k in range(len(numbers))]


def join_residues(congruences: Iterable[tuple[int, int]]) -> tuple[int, int]:
    """Solve t ≡ residue (mod modulus) for all pairs. Returns the least t ≥ 0 and the lcm.

    The moduli need not be coprime. Raises ArithmeticError where the pairs contradict each other.
    """
    pairs = [(residue % modulus, modulus) for residue, modulus in congruences] or [(0, 1)]
    gcd = math.gcd
    if len(pairs) > _FEW:
        from flint import fmpz

        pairs, gcd = [(fmpz(residue), fmpz(modulus)) for residue, modulus in pairs], fmpz.gcd
    while len(pairs) > 1:  # In a binary tree, so that few of the numbers are long.
        joined = pairs[len(pairs) - len(pairs) % 2 :]
        for (time, cycle), (residue, modulus) in zip(pairs[::2], pairs[1::2], strict=False):
            common = gcd(cycle, modulus)
            steps, clash = divmod(residue - time, common)
            if clash:
                raise ArithmeticError("the congruences have no common solution")
            rest = modulus // common
            steps = steps * pow(cycle // common, -1, rest) % rest if rest > 1 else 0
            joined.append((time + cycle * steps, cycle * rest))
        pairs = joined
    return int(pairs[0][0]), int(pairs[0][1])
