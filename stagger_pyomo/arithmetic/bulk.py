"""Whole columns at once, for instances of very many items."""

import math
from collections.abc import Sequence
from fractions import Fraction
from itertools import pairwise
from typing import TYPE_CHECKING, NamedTuple

if TYPE_CHECKING:
    import numpy as np
    from numpy.typing import NDArray

MANY = 20_000
"""From so many items on, arrays pay."""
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
        """Make the quantities from arrays of positive numerators and denominators."""
        import numpy as np

        common = np.gcd(tops, bottoms)
        tops, bottoms = tops // common, bottoms // common
        weights = _weights(tops, bottoms)
        # Making a Fraction is slow, so equal quantities share one.
        keys = np.arange(len(tops)) if weights is None else weights.values
        distinct, which = np.unique(keys, return_inverse=True)
        one = np.empty(len(distinct), np.int64)
        one[which] = np.arange(len(tops))
        fractions = map(Fraction, tops[one].tolist(), bottoms[one].tolist())
        quantities = cls(np.fromiter(fractions, object, len(one))[which].tolist())
        quantities.weights = weights
        return quantities


def weights_of(quantities: Sequence[Fraction]) -> Weights | None:
    """Return the quantities over one denominator, or None where 64 bits are too few."""
    import numpy as np

    try:
        tops = np.array([quantity.numerator for quantity in quantities], np.int64)
        bottoms = np.array([quantity.denominator for quantity in quantities], np.int64)
    except OverflowError:
        return None
    return _weights(tops, bottoms)


def _weights(tops: "NDArray[np.int64]", bottoms: "NDArray[np.int64]") -> Weights | None:
    """Return `tops`/`bottoms` over one denominator, or None where 64 bits are too few."""
    import numpy as np

    scale = 1
    for bottom in np.unique(bottoms).tolist():
        if (scale := math.lcm(scale, bottom)) >= _MOST:
            return None
    factors = scale // bottoms
    fits = np.multiply(tops, factors, dtype=float).sum() < _MOST
    return Weights(tops * factors, scale) if fits else None


def positions_by_value(values: Sequence[int]) -> dict[int, tuple[int, ...]]:
    """Return the positions at which each value stands, smallest value first."""
    import numpy as np

    array = np.array(values, np.int64)
    order = np.argsort(array.astype(np.min_scalar_type(array.max())), kind="stable")
    ends = [0, *(np.flatnonzero(np.diff(array[order])) + 1).tolist(), len(order)]
    return {int(array[order[a]]): tuple(order[a:b].tolist()) for a, b in pairwise(ends)}


def may_repeat(names: Sequence[str]) -> bool:
    """Return whether two names have one hash. False proves that they are distinct."""
    import numpy as np

    hashes = np.sort(np.fromiter(map(hash, names), np.int64, len(names)))
    return bool((hashes[1:] == hashes[:-1]).any())
