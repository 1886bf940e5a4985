"""Whole columns at once, for instances of very many items."""

import math
from collections.abc import Sequence
from fractions import Fraction
from itertools import pairwise
from typing import TYPE_CHECKING, NamedTuple

if TYPE_CHECKING:
    import numpy as np
    from numpy.typing import NDArray


class Weights(NamedTuple):
    """Quantities, exactly, as `values` / `scale`. No sum of the values overflows."""

    values: "NDArray[np.int64]"
    scale: int


def weights_of(quantities: Sequence[Fraction]) -> Weights | None:
    """None where 64 bits are too few."""
    import numpy as np

    try:
        tops = np.array([quantity.numerator for quantity in quantities], np.int64)
        bottoms = [quantity.denominator for quantity in quantities]
        scale = 1
        for bottom in set(bottoms):
            scale = int(np.int64(math.lcm(scale, bottom)))
    except OverflowError:
        return None
    factors = scale // np.array(bottoms, np.int64)
    fits = np.multiply(tops, factors, dtype=float).sum() < 2.0**62
    return Weights(tops * factors, scale) if fits else None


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
