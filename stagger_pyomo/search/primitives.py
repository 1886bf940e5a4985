"""Small compiled pieces. They allocate nothing, and are written so that their loops vectorise."""

from collections.abc import Callable
from contextlib import suppress
from typing import Any, TypeVar, cast

import numba
import numpy as np
from numba.extending import intrinsic, register_jitable
from numpy.typing import NDArray

from stagger_pyomo.search.cache import KernelCache

Floats = NDArray[np.float64]
Ints = NDArray[np.int64]
_F = TypeVar("_F", bound=Callable[..., Any])

_OPTIONS = {"fastmath": True, "error_model": "numpy", "_nrt": False, "no_cfunc_wrapper": True}
"""Without reference counts, a slice costs nothing."""
_LN2 = 0.6931471805599453
_SHIFTER = 6755399441055744.0
"""1.5·2⁵²: adding it leaves a small number, rounded to a whole one, in the low bits."""


def entry(function: _F) -> _F:
    """Compile a function that Python calls. It is cached on disk, and runs without the GIL."""
    compiled = numba.njit(nogil=True, **_OPTIONS)(function)
    with suppress(RuntimeError, OSError):  # No folder for the cache is writable.
        compiled._cache = KernelCache(function)
    return cast(_F, compiled)


def kernel(function: _F) -> _F:
    """Compile a function that only compiled code calls, which takes far less time."""
    return cast(_F, register_jitable(**_OPTIONS)(function))


def fused(function: _F) -> _F:
    """Compile a kernel that LLVM merges into its callers, since a call copies every tuple."""
    return cast(_F, register_jitable(forceinline=True, **_OPTIONS)(function))


def inlined(function: _F) -> _F:
    """Compile a function into its callers, so that it may return a slice."""
    return cast(_F, numba.njit(inline="always")(function))


def _bitcast(source: Any, target: Any) -> Any:
    """Return a compiled function that reads the bits of one numba type as another."""

    def typing(_context, _value):  # type: ignore[no-untyped-def]
        def lower(context: Any, builder: Any, _signature: Any, arguments: Any) -> Any:
            return builder.bitcast(arguments[0], context.get_value_type(target))

        return target(source), lower

    return intrinsic(typing)


_bits = _bitcast(numba.float64, numba.int64)
_float = _bitcast(numba.int64, numba.float64)


@kernel
def exp(x: float) -> float:
    """Return eˣ to about 10⁻¹¹, for x clipped to ±700. Unlike the library's, it vectorises."""
    x = min(max(x, -700.0), 700.0)
    whole = np.floor(x * (1 / _LN2) + 0.5)
    r = x - whole * _LN2
    tail = 1 / 120 + r * (1 / 720 + r * (1 / 5040 + r * (1 / 40320 + r * (1 / 362880))))
    series = 1 + r * (1 + r * (1 / 2 + r * (1 / 6 + r * (1 / 24 + r * tail))))
    power: float = _float((_bits(whole + _SHIFTER) + 1023) << 52)
    return series * power  # type: ignore[no-any-return]


@kernel
def log(x: float) -> float:
    """Return ln x to about 10⁻¹¹, for a positive and normal x."""
    exponent = (_bits(x) - 0x3FE6A09E667F3BCD) >> 52  # Leaves a mantissa between √½ and √2.
    mantissa = _float(_bits(x) - (exponent << 52))
    s = (mantissa - 1) / (mantissa + 1)
    z = s * s
    series = 2 + z * (2 / 3 + z * (2 / 5 + z * (2 / 7 + z * (2 / 9 + z * (2 / 11)))))
    return float(exponent * _LN2 + s * series)


@kernel
def is_finite(x: float) -> bool:
    """Whether x is finite, by its bits: under fast-math a comparison may assume that it is."""
    return bool((_bits(x) >> 52) & 0x7FF != 0x7FF)


@kernel
def uniform(state: NDArray[np.uint64]) -> float:
    """Return the next number in (0, 1) from a xorshift generator, whose state must not be 0."""
    x = state[0]
    x ^= x << np.uint64(13)
    x ^= x >> np.uint64(7)
    x ^= x << np.uint64(17)
    state[0] = x
    return (float(np.int64(x >> np.uint64(12))) + 0.5) * 2.0**-52


@kernel
def copy(target: NDArray[Any], source: NDArray[Any]) -> None:
    for j in range(len(target)):
        target[j] = source[j]


@kernel
def fill(target: Floats, value: float) -> None:
    for j in range(len(target)):
        target[j] = value


@kernel
def highest(values: Floats) -> float:
    top = -1e300
    for j in range(len(values)):
        top = values[j] if values[j] > top else top
    return top


@kernel
def add_tiled(target: Floats, pattern: Floats) -> None:
    """target[t] += pattern[t mod its length]."""
    for start in range(0, len(target), len(pattern)):
        row = target[start : start + len(pattern)]
        for j in range(len(row)):
            row[j] += pattern[j]


@kernel
def multiply_tiled(target: Floats, pattern: Floats) -> None:
    """target[t] *= pattern[t mod its length]."""
    for start in range(0, len(target), len(pattern)):
        row = target[start : start + len(pattern)]
        for j in range(len(row)):
            row[j] *= pattern[j]


@kernel
def fold_sum(target: Floats, source: Floats) -> None:
    """target[j] = Σ source[t] over t ≡ j modulo its length."""
    fill(target, 0.0)
    for start in range(0, len(source), len(target)):
        row = source[start : start + len(target)]
        for j in range(len(row)):
            target[j] += row[j]


@kernel
def fold_max(target: Floats, source: Floats) -> None:
    """target[j] = max source[t] over t ≡ j modulo its length, or a very low number if none."""
    fill(target, -1e12)
    for start in range(0, len(source), len(target)):
        row = source[start : start + len(target)]
        for j in range(len(row)):
            target[j] = row[j] if row[j] > target[j] else target[j]


@kernel
def add_sawtooth(table: Floats, quantity: float, shift: int) -> None:
    """Add the stock of an item whose interval is the table's length."""
    rate = quantity / len(table)
    for t in range(len(table)):
        table[t] += rate * (shift - t) + (quantity if t >= shift else 0.0)


def sawtooth(length: int, quantity: float, shift: int) -> Floats:
    """Return an item's stock at each time of its interval, `length`. This is not compiled."""
    return quantity * (1 - (np.arange(length) - shift) % length / length)
