"""A peer: simulated annealing on the time-indexed stock, compiled. It does not import the package.

The stock is held for every period of the cycle, or of a window if that is long. The energy is the
soft peak log Σ exp(β·stock)/β, which guides single moves far better than the peak itself. An item
draws its next shift from all of its shifts (a heat bath), at a cost that follows its interval,
once the periods have been folded to that interval. Runs grow in length while time remains.
"""

import math

import numba
import numpy as np

STAGES = 100
SLOW_COOLING = {"sharpness": (1.0, 30.0), "temperature": (0.08, 0.002)}
QUENCH = {"sharpness": (0.7, 2.5), "temperature": (0.001, 0.0001)}
"""At the start and at the end of a run: β times, and the temperature over, the median quantity.

A long cycle leaves time for few sweeps, and a sharp peak would overfit its window, so it is
quenched. These are near the best of a grid on nine instances of the benchmark's kinds.
"""
SWEEPS = 30
"""A window is as long as leaves a run time for about this many."""
_SECONDS_PER_PERIOD = 5e-10
_MOST_PERIODS = 1 << 22
_LARGEST_EXPONENT = 200


@numba.njit(nogil=True, fastmath=True, cache=True)
def _fill(stock, groups, intervals, quantities, shifts):
    stock[:] = 0
    for g in range(len(groups) - 1):
        interval = intervals[groups[g]]
        level = np.zeros(interval)
        for i in range(groups[g], groups[g + 1]):
            for age in range(interval):
                level[(shifts[i] + age) % interval] += quantities[i] * (1 - age / interval)
        for start in range(0, len(stock), interval):
            part = stock[start : start + interval]
            for r in range(len(part)):
                part[r] += level[r]


@numba.njit(nogil=True, fastmath=True, cache=True)
def _scale_by_age(weights, shift, ratio):
    factor = 1.0
    for part in (weights[shift:], weights[:shift]):
        for r in range(len(part)):
            part[r] *= factor
            factor *= ratio


@numba.njit(nogil=True, fastmath=True, cache=True)
def _draw(folded, decay, power, sums):
    """A shift s, with odds (Σ folded[r]·decay^age(r, s))^−power."""
    interval, total = len(folded), 0.0
    for r in range(interval - 1, -1, -1):
        total = folded[r] + decay * total
    fresh = 1 - decay**interval
    for s in range(interval - 1, -1, -1):
        total = sums[s] = fresh * folded[s] + decay * total
    least = sums[:interval].min()
    hopeless, odds, drawn = least * math.exp(min(12 / power, 200)), 0.0, 0
    for s in range(interval):
        if sums[s] <= hopeless:
            own = (least / sums[s]) ** power
            odds += own
            if np.random.random() * odds <= own:
                drawn = s
    return drawn


@numba.njit(nogil=True, fastmath=True, cache=True)
def _stage(stock, groups, intervals, quantities, shifts, beta, temperature, sweeps, best, record):
    """Sweep over all items. Keeps in `best` any plan below `record`, and returns the new record."""
    _fill(stock, groups, intervals, quantities, shifts)
    offset = stock.max()
    weights = np.exp(np.maximum(beta * (stock - offset), -_LARGEST_EXPONENT))
    sums = np.empty(intervals.max())
    for _ in range(sweeps):
        for g in range(len(groups) - 1):
            interval = intervals[groups[g]]
            before = np.full(interval, 1e-200)
            for start in range(0, len(weights), interval):
                part = weights[start : start + interval]
                for r in range(len(part)):
                    before[r] += part[r]
            folded = before.copy()
            for i in range(groups[g], groups[g + 1]):
                decay = math.exp(-beta * quantities[i] / interval)
                _scale_by_age(folded, shifts[i], 1 / decay)
                shifts[i] = _draw(folded, decay, 1 / (beta * temperature), sums)
                _scale_by_age(folded, shifts[i], decay)
            total = folded.sum()
            offset += math.log(total) / beta
            change = folded / (before * total)
            for start in range(0, len(weights), interval):
                part = weights[start : start + interval]
                for r in range(len(part)):
                    part[r] *= change[r]
        peak = offset + math.log(weights.max()) / beta
        if peak < record:
            record, best[:] = peak, shifts
    return record


@numba.njit
def _seed(seed):
    np.random.seed(seed)


def anneal(intervals, quantities, remaining, seed):
    """Yield the best plan of each run, while `remaining()` seconds are left."""
    order = np.lexsort((-np.asarray(quantities), intervals))
    cycle = math.lcm(*intervals)
    intervals, quantities = np.asarray(intervals)[order], np.asarray(quantities, float)[order]
    groups = np.append(np.unique(intervals, return_index=True)[1], len(intervals))
    typical = np.median(quantities)
    _seed(seed)
    rng, seconds = np.random.default_rng(seed), 0.1
    while remaining() > 0.01:
        seconds = seconds if remaining() > 3 * seconds else 0.97 * remaining()
        periods = int(seconds / (SWEEPS * len(groups) * _SECONDS_PER_PERIOD))
        is_whole = cycle <= min(periods, _MOST_PERIODS)
        stock = np.empty(cycle if is_whole else max(min(periods, _MOST_PERIODS), intervals.max()))
        tuning = SLOW_COOLING if 10 * cycle <= periods else QUENCH
        betas = np.geomspace(*tuning["sharpness"], STAGES) / typical
        betas = np.minimum(betas, _LARGEST_EXPONENT / quantities.max())
        temperatures = np.geomspace(*tuning["temperature"], STAGES) * typical
        shifts = rng.integers(intervals)
        best, record, began, sweeps = shifts.copy(), math.inf, remaining(), 1
        while (done := (began - remaining()) / seconds) < 1 and remaining() > 0.01:
            k, before = int(done * STAGES), remaining()
            plan = stock, groups, intervals, quantities, shifts
            record = _stage(*plan, betas[k], temperatures[k], sweeps, best, record)
            each = max(before - remaining(), 1e-6) / sweeps
            sweeps = max(1, min(int(seconds / STAGES / each), 4 * sweeps))
        for found in [best] if is_whole else [best, shifts]:
            yield found[np.argsort(order)].tolist()
        seconds *= 8


def compile_kernels():
    """So that no measured run includes that."""
    one = np.ones(1, np.int64)
    _stage(np.empty(1), np.arange(2), one, np.ones(1), 0 * one, 1.0, 1.0, 1, 0 * one, math.inf)
    _seed(0)
