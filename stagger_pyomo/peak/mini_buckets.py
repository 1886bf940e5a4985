"""The mini-bucket bound: an upper limit on a sum of periodic tables, given t mod M.

Given t mod M, a table still depends on the digits of its length that M lacks. It keeps those of
its largest such prime, and takes its own maximum over the others, its *loose* digits. The tables
that keep one prime are added, and the maximum of that sum is taken. These maxima add up to the
limit, which is the true maximum once no table has a loose digit.
"""

import math
from collections import defaultdict
from collections.abc import Sequence

import numpy as np
from numpy.typing import NDArray

from stagger_pyomo.arithmetic.number_theory import prime_factors
from stagger_pyomo.peak.params import BRANCHING, COSTS
from stagger_pyomo.peak.tables import Floats, merged

Residues = NDArray[np.int64]
Int32s = NDArray[np.int32]

UNITS = 2**32
"""Limits count in 1/`UNITS`, rounded up. So the tables must add up to at most a quarter."""

_MAX_MODULUS = 2**62
_LANES = 8
"""NumPy is slow along a short last axis, but quick at moving blocks of this many 32-bit numbers."""


def branching_order(tables: Sequence[Floats]) -> list[int]:
    """Return the digits to fix, as primes, by the slack that each takes away for its branches.

    The slack of a table is taken to follow its spread. The list ends when no digit is loose, or
    when the product would pass 64 bits.
    """
    spreads = [float(np.ptp(table)) for table in tables]
    lengths = [len(table) for table in tables]
    primes: list[int] = []
    while True:
        slack: defaultdict[int, float] = defaultdict(float)
        for length, spread in zip(lengths, spreads, strict=True):
            for prime, _ in prime_factors(_kept_and_loose(length)[1]):
                slack[prime] += spread * (prime - 1) / (prime + 1) / math.log(prime)
        best = max(slack, key=slack.__getitem__, default=_MAX_MODULUS + 1)
        if math.prod(primes) * best > _MAX_MODULUS:
            return primes
        primes.append(best)
        lengths = [length // math.gcd(length, best) for length in lengths]


class MiniBucketBound:
    """Upper limits for the residues mod `modulus`·`branches`. A family agrees mod `modulus`.

    `setup_seconds` estimates what making it took, and `seconds_per_family` what `branch` takes.
    """

    def __init__(self, tables: Sequence[Floats], modulus: int, branches: int) -> None:
        """Put the tables into buckets by prime, and estimate the seconds to build and use them."""
        self._offsets = modulus * np.arange(branches)[:, None]
        self.setup_seconds = 2 * len(tables) * COSTS.table
        self._buckets = [
            _Bucket(kept, modulus, branches) for kept in self._by_prime(tables, modulus * branches)
        ]
        self.setup_seconds += sum(bucket.setup_seconds for bucket in self._buckets)
        self.seconds_per_family = sum(bucket.seconds_per_family for bucket in self._buckets)

    def branch(self, parents: Residues) -> tuple[Residues, Int32s]:
        """Return the children of these residues, and the upper limit of each."""
        children = parents + self._offsets
        limits = np.zeros(children.shape, np.int32)
        for batch in _batches(len(parents), BRANCHING.batch_nodes // len(children)):
            once, each = _Remainders(parents[None, batch]), _Remainders(children[:, batch])
            for bucket in self._buckets:
                bucket.add_maxima(limits[:, batch], once, each)
        return children.ravel(), limits.ravel()

    def _by_prime(self, tables: Sequence[Floats], given: int) -> list[list[Floats]]:
        """Return the tables without their loose digits, grouped by the prime that they keep."""
        alike: defaultdict[tuple[int, int], list[Floats]] = defaultdict(list)
        for table in tables:
            alike[_kept_and_loose(len(table) // math.gcd(len(table), given))].append(table)
        kept: defaultdict[int, list[Floats]] = defaultdict(list)
        for (prime, loose), group in alike.items():
            if loose > 1:
                group = merged(group, BRANCHING.folded_cells)
                self.setup_seconds += sum(map(len, group)) * COSTS.cell
                group = [table.reshape(loose, -1).max(axis=0) for table in group]
            kept[prime] += group
        return list(kept.values())


class _Remainders(dict[int, Residues]):
    """A cache of some residues modulo each number that is asked for."""

    def __init__(self, residues: Residues) -> None:
        self._residues = residues

    def __missing__(self, modulus: int) -> Residues:
        """Compute, keep and return the residues modulo `modulus`."""
        self[modulus] = self._residues - self._residues // modulus * modulus  # Quicker than %.
        return self[modulus]

    def sum_of(self, lookups: Sequence[Int32s], batch: slice) -> Int32s:
        """Return the sum of the lookup tables at the residues, by [block, branch, family, lane]."""
        parts = (table.take(self[table.shape[1]][:, batch], 1, mode="clip") for table in lookups)
        total: Int32s = next(parts)
        for part in parts:
            total += part
        return total


class _Bucket:
    """The tables that keep one prime. Those that are the same for a family are looked up once."""

    def __init__(self, tables: Sequence[Floats], modulus: int, branches: int) -> None:
        """Merge the tables into lookups, common to all branches or not, and estimate their cost."""
        given = modulus * branches
        width = max(len(table) // math.gcd(len(table), given) for table in tables)
        common = [table for table in tables if modulus % math.gcd(len(table), given) == 0]
        varying = [table for table in tables if modulus % math.gcd(len(table), given)]
        self._common, self._varying = (
            [_lookup(table, given, width) for table in merged(part, BRANCHING.lookup_cells)]
            for part in (common, varying)
        )
        self._batch = BRANCHING.batch_cells // (width * (branches if varying else 1))
        self.setup_seconds = sum(
            4 * (table.size * COSTS.cell + COSTS.table) for table in self._common + self._varying
        )
        passes = len(self._common) + 0.5 + branches * (len(self._varying) + 0.5) * bool(varying)
        self.seconds_per_family = passes * (COSTS.lookup + width * COSTS.lane)

    def add_maxima(self, limits: Int32s, once: _Remainders, each: _Remainders) -> None:
        """Add the maximum of the sum to `limits`, which is by [branch, family]."""
        for batch in _batches(limits.shape[1], self._batch):
            if self._varying:
                sums = each.sum_of(self._varying, batch)
                if self._common:
                    sums += once.sum_of(self._common, batch)
            else:
                sums = once.sum_of(self._common, batch)
            limits[:, batch] += _highest(sums)


def _batches(count: int, size: int) -> list[slice]:
    """Cut `count` places into slices of `size`."""
    size = max(size, 1)
    return [slice(start, start + size) for start in range(0, count, size)]


def _highest(sums: Int32s) -> Int32s:
    """Return the maximum over blocks and lanes, the first axis and the last."""
    highest: Int32s = sums.max(axis=0) if len(sums) > 1 else sums[0]
    if highest.shape[-1] != _LANES:
        return np.asarray(highest.max(axis=-1))
    highest = highest.ravel()
    while len(highest) > sums.shape[1] * sums.shape[2]:
        highest = np.maximum(highest[::2], highest[1::2])
    return highest.reshape(sums.shape[1:3])


def _kept_and_loose(free: int) -> tuple[int, int]:
    """Return the prime of the digits of `free` that are kept, and the product of the others."""
    prime, power = prime_factors(free)[-1] if free > 1 else (1, 1)
    while power > max(prime, BRANCHING.max_kept_power):
        power //= prime
    return prime, free // power


def _lookup(table: Floats, given: int, width: int) -> Int32s:
    """Return a table rounded up, by [block of digits, t mod its gcd with `given`, lane].

    Blocks and lanes run through the `width` values of the digits that it keeps, and round again.
    """
    whole = np.ceil(table * UNITS).astype(np.int32)
    if width == 1:
        return whole[None, :, None]
    rows = math.gcd(len(table), given)
    known = math.gcd(given, width**62)
    inverse = pow(rows // known, -1, width)
    residues = np.arange(rows)
    first = (residues - rows * (residues // known * inverse % width)) % len(table)
    lanes = _LANES if width <= 16 * _LANES else width
    steps = rows * (np.arange(-(-width // lanes) * lanes) * inverse % width) % len(table)
    cells = first[:, None] + steps.reshape(-1, 1, lanes)
    return np.concatenate([whole, whole]).take(cells)
