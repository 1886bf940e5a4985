"""The lattice of ages, and its reduced basis.

An item's age is the time since one of its orders. Moving the time on by 1 adds (1, …, 1) to the
ages, and taking an earlier order of item i adds its interval to age i. So the ages at any two
times differ by a point of the lattice that those vectors generate. The peak is at the ages a ≥ 0
with the least shortfall Σ rateᵢ·aᵢ. On a basis of short, nearly orthogonal vectors, few values of
each coordinate come into question. That is the heart of Lenstra's method.
"""

import math
from collections.abc import Sequence
from dataclasses import dataclass
from fractions import Fraction
from functools import cached_property
from typing import Any

from stagger_pyomo.arithmetic.number_theory import join_residues, lcm_up_to

_LEAST_WEIGHT = 256


@dataclass(frozen=True)
class AgeLattice:
    """The lattice of ages. A point is a tuple of whole numbers: the time, and then each age.

    `periods` are in a unit in which every order is at a whole time, and each stock falls by its
    rate in that unit. Only the times below `end` count. With no end, the time is not a dimension,
    and is known only up to whole cycles.
    """

    periods: tuple[int, ...]
    rates: tuple[Fraction, ...]
    end: int | None = None

    @cached_property
    def typical_shortfall(self) -> Fraction:
        """The shortfall below which one time is expected, if the ages were drawn at random."""
        count = len(self.periods)
        times = lcm_up_to(self.periods, self.end) if self.end else math.lcm(*self.periods)
        volume = math.lgamma(count + 1) / math.log(2) - math.log2(times or self.end or 1)
        for period, rate in zip(self.periods, self.rates, strict=True):
            volume += math.log2(period * rate.numerator) - math.log2(rate.denominator)
        whole, part = divmod(volume / count, 1)
        return Fraction(2) ** int(whole) * Fraction(2**part)

    @cached_property
    def basis(self) -> list[tuple[int, ...]]:
        """The LLL-reduced basis, short vectors first, in a norm that makes the region round."""
        from flint import fmpz_mat

        count = len(self.periods)
        clock = 3 * self.typical_shortfall / (count * self.end) if self.end else Fraction(0)
        least = min(filter(None, (clock, *self.rates)))
        weights = [int(_LEAST_WEIGHT * rate / least) for rate in (clock, *self.rates)]
        generators = [weights]
        for i, period in enumerate(self.periods, 1):
            generators.append([period * weights[i] * (k == i) for k in range(count + 1)])
        # With the shortfall as one more coordinate, the region is a regular simplex.
        reduced = fmpz_mat([[*row, sum(row[1:])] for row in generators]).lll().tolist()
        basis = []
        for time, *row, _ in filter(any, reduced):
            ages = [int(value) // weight for value, weight in zip(row, weights[1:], strict=True)]
            if self.end:
                basis.append((int(time) // weights[0], *ages))
            else:
                basis.append((join_residues(zip(ages, self.periods, strict=True))[0], *ages))
        return basis

    @cached_property
    def inverse(self) -> tuple[list[list[int]], int]:
        """Rows that give a point's coordinates in the basis, and their common denominator.

        They apply to the ages alone or, where there is an end, to the time and the ages.
        """
        from flint import fmpz_mat

        matrix: Any = fmpz_mat([list(self.dimensions(vector)) for vector in self.basis]).transpose()
        volume = abs(matrix.det())
        rows = (matrix.inv() * volume).tolist()
        return [[int(value.p) for value in row] for row in rows], int(volume)

    def dimensions(self, point: Sequence[int]) -> Sequence[int]:
        """Return the entries of a point that are dimensions of the lattice."""
        return point if self.end else point[1:]

    def point(self, origin: Sequence[int], coordinates: Sequence[int]) -> list[int]:
        """Return `origin` plus the combination of the basis with these coordinates."""
        columns = zip(*self.basis, strict=True)
        return [start + dot(coordinates, c) for start, c in zip(origin, columns, strict=True)]

    def near_zero(self, point: Sequence[int]) -> list[int]:
        """Return the point moved along the lattice to near 0, by Babai's rounding."""
        rows, denominator = self.inverse
        steps = [-round(Fraction(dot(row, self.dimensions(point)), denominator)) for row in rows]
        return self.point(point, steps)


def reduction_seconds(periods: Sequence[int]) -> float:
    """Estimate the seconds to reduce and invert a basis for these periods."""
    bits = sum(period.bit_length() for period in periods)
    return 1e-4 + len(periods) ** 2 * (bits + bits**2 / 2000) * 6e-8


def dot(left: Sequence[int], right: Sequence[int]) -> int:
    """The inner product."""
    return sum(a * b for a, b in zip(left, right, strict=True))
