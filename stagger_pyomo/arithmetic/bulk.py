"""Whole columns at once, for instances of very many items."""

import math
from collections.abc import Sequence
from fractions import Fraction
from itertools import pairwise, repeat
from typing import TYPE_CHECKING, Any, NamedTuple

if TYPE_CHECKING:
    import numpy as np
    from numpy.typing import NDArray


_MOST = 2**62


class Weights(NamedTuple):
    """Quantities, exactly, as `values` / `scale`. No sum of the values overflows."""

    values: "NDArray[np.int64]"
    scale: int


class Quantities(tuple[Fraction, ...]):
    """Fractions that are known to be positive and of ordinary size, with their `Weights`."""

    weights: Weights | None

    @classmethod
    def of(cls, tops: "NDArray[np.int64]", bottoms: "NDArray[np.int64]") -> "Quantities":
        """From arrays of positive numerators and denominators."""
        import numpy as np

        common = np.gcd(tops, bottoms)
        tops, bottoms = tops // common, bottoms // common
        quantities = cls(_in_lowest_terms(tops.tolist(), bottoms.tolist()))
        quantities.weights = _weights(tops, bottoms)
        return quantities


def weights_of(quantities: Sequence[Fraction]) -> Weights | None:
    """None where 64 bits are too few."""
    import numpy as np

    try:
        tops = np.array([quantity.numerator for quantity in quantities], np.int64)
        bottoms = np.array([quantity.denominator for quantity in quantities], np.int64)
    except OverflowError:
        return None
    return _weights(tops, bottoms)


def _weights(tops: "NDArray[np.int64]", bottoms: "NDArray[np.int64]") -> Weights | None:
    import numpy as np

    scale = 1
    for bottom in np.unique(bottoms).tolist():
        if (scale := math.lcm(scale, bottom)) >= _MOST:
            return None
    factors = scale // bottoms
    fits = np.multiply(tops, factors, dtype=float).sum() < _MOST
    return Weights(tops * factors, scale) if fits else None


def _in_lowest_terms(tops: Sequence[int], bottoms: Sequence[int]) -> list[Fraction]:
    """Fractions from coprime parts, the bottoms positive, far faster than by the constructor."""
    if Fraction.__slots__ != ("_numerator", "_denominator"):
        return list(map(Fraction, tops, bottoms))
    fractions: list[Any] = list(map(object.__new__, repeat(Fraction, len(tops))))
    for fraction, top, bottom in zip(fractions, tops, bottoms, strict=True):
        fraction._numerator, fraction._denominator = top, bottom
    return fractions


def positions_by_value(values: Sequence[int]) -> dict[int, tuple[int, ...]]:
    """Where each value stands, smallest value first."""
    import numpy as np

    array = np.array(values, np.int64)
    order = np.argsort(array.astype(np.min_scalar_type(array.max())), kind="stable")
    ends = [0, *(np.flatnonzero(np.diff(array[order])) + 1).tolist(), len(order)]
    return {int(array[order[a]]): tuple(order[a:b].tolist()) for a, b in pairwise(ends)}


def may_repeat(names: Sequence[str]) -> bool:
    """False proves that the names are distinct."""
    import numpy as np

    hashes = np.sort(np.fromiter(map(hash, names), np.int64, len(names)))
    return bool((hashes[1:] == hashes[:-1]).any())
