"""Number theory on intervals. Only `prime_factors` factors anything, and only small numbers."""

import math
from collections import Counter
from collections.abc import Iterable, Sequence
from functools import lru_cache

_MAX_BIT_OPERATIONS = 4 * 10**9
"""Limit on (distinct numbers) × (bits of their lcm), past which a shortcut is not looked for."""


def lcm_up_to(numbers: Iterable[int], limit: int) -> int | None:
    """The least common multiple, or None as soon as it is known to exceed `limit`."""
    multiple = 1
    for number in numbers:
        multiple = math.lcm(multiple, number)
        if multiple > limit:
            return None
    return multiple


@lru_cache(maxsize=1 << 16)
def prime_factors(number: int) -> tuple[tuple[int, int], ...]:
    """The pairs (p, pᵃ) of a number that is small enough to be the length of a table."""
    factors = []
    prime = 2
    while prime * prime <= number:
        power = 1
        while number % prime == 0:
            number //= prime
            power *= prime
        if power > 1:
            factors.append((prime, power))
        prime += 1 if prime == 2 else 2
    if number > 1:
        factors.append((number, number))
    return tuple(factors)


def smooth_divisor(number: int, limit: int) -> int:
    """A divisor of `number` up to `limit`, made of its smallest prime factors."""
    divisor = 1
    for factor in range(2, 100):
        while number % factor == 0 and divisor * factor <= limit:
            number //= factor
            divisor *= factor
    return divisor


def shared_parts(numbers: Sequence[int]) -> list[int]:
    """For each number, its gcd with the lcm of all the others.

    Where that would take too long, the numbers come back unchanged, which is always safe to use.
    """
    counts = Counter(numbers)
    seen = shared = 1
    for number, count in counts.items():
        common = math.gcd(seen, number)
        seen *= number // common
        shared = math.lcm(shared, number if count > 1 else common)
        if seen.bit_length() * len(counts) > _MAX_BIT_OPERATIONS:
            return list(numbers)
    parts = {number: math.gcd(number, shared) for number in counts}
    return [parts[number] for number in numbers]


def coprime_groups(numbers: Sequence[int]) -> list[list[int]]:
    """Split positions into groups such that numbers from different groups are coprime.

    The split is the finest one, unless finding that would take too long. All ones form one group.
    """
    distinct = sorted(set(numbers))
    groups: list[tuple[int, list[int]]] = []
    seen = 1
    for number in distinct:
        common = math.gcd(seen, number)
        seen *= number // common
        if seen.bit_length() * len(distinct) > _MAX_BIT_OPERATIONS // 8:
            return [list(range(len(numbers)))]
        cycle, members = number, [number]
        if common > 1:
            apart = []
            for group in groups:
                if math.gcd(group[0], common) == 1:
                    apart.append(group)
                else:
                    cycle = math.lcm(cycle, group[0])
                    members += group[1]
            groups = apart
        groups.append((cycle, members))
    group_of = {number: k for k, (_, members) in enumerate(groups) for number in members}
    positions: list[list[int]] = [[] for _ in groups]
    for position, number in enumerate(numbers):
        positions[group_of[number]].append(position)
    return positions


def join_residues(congruences: Iterable[tuple[int, int]]) -> tuple[int, int]:
    """Solve t ≡ residue (mod modulus) for all pairs. Returns the least t ≥ 0 and the lcm.

    The moduli need not be coprime. Raises ArithmeticError where the pairs contradict each other.
    """
    time, cycle = 0, 1
    for residue, modulus in congruences:
        common = math.gcd(cycle, modulus)
        steps, clash = divmod((residue - time) % modulus, common)
        if clash:
            raise ArithmeticError("the congruences have no common solution")
        rest = modulus // common
        if rest > 1:
            time += cycle * (steps * pow(cycle % modulus // common, -1, rest) % rest)
            cycle *= rest
    return time, cycle
