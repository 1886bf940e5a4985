"""The demands that a calendar is replayed against: one that is known, or many that are drawn."""

from collections.abc import Iterator
from dataclasses import dataclass
from functools import cache
from typing import Protocol

import numpy as np
from numpy.typing import NDArray

from stagger_pyomo.planning.inventory import Floats

WEEK = 7
_SLICES = 512
"""A day's demand takes one of so many equally likely values, since a look-up is quick."""
_GAMMA_SHAPES = 2.0 ** np.arange(10, -9.5, -0.5)
_SEASON_DAYS = 7 * WEEK


class Draws(Protocol):
    """Several runs of demand over the same days. Asked twice, it gives the same."""

    @property
    def count(self) -> int:
        """The number of draws."""

    def days_of(self, items: slice) -> Iterator[Floats]:
        """Yield the demand of each day, by item and draw. It is never negative."""


@dataclass(frozen=True, eq=False)
class KnownDemand:
    """A single run of demand, by item and day."""

    demand: Floats
    count = 1

    def days_of(self, items: slice) -> Iterator[Floats]:
        """Yield each day's known demand of these items, as a single draw."""
        return iter(self.demand[items].T[:, :, None])


@dataclass(frozen=True, eq=False)
class DeviationDraws:
    """Independent demands, with a mean by item and day and a standard deviation by item.

    A day's demand is normal if its deviation is at most 31% of its mean. Beyond that it is a
    shifted gamma, just skewed enough never to be negative: cutting a normal off would add demand.
    """

    means: Floats
    deviations: Floats
    count: int
    seed: int

    def days_of(self, items: slice) -> Iterator[Floats]:
        """Yield each day's random demand of these items, by item and draw."""
        rng, means = np.random.default_rng([self.seed, items.start]), self.means[items]
        rows, deviations = _fit(means, self.deviations[items, None])
        values = _standard_values().ravel()
        for day in range(means.shape[1]):
            cells = rng.integers(0, _SLICES, (len(means), self.count), np.uint16)
            cells += (rows[:, day, None] * _SLICES).astype(np.uint16)
            demand = values.take(cells)
            demand *= deviations[:, day, None]
            demand += means[:, day, None]
            yield demand


@dataclass(frozen=True, eq=False)
class HistoryDraws:
    """Each week's mean demand, times the errors of one week of a history, the same for all items.

    Args:
        means: By item and day.
        sales: By item and day, for whole weeks that begin on the weekday on which `means` does.
        count: The number of draws.
        seed: Seeds the choice of weeks.
    """

    means: Floats
    sales: Floats
    count: int
    seed: int

    def days_of(self, items: slice) -> Iterator[Floats]:
        """Yield each day's demand by item and draw, with the errors of random past weeks."""
        rng, means = np.random.default_rng(self.seed), self.means[items]
        sales = self.sales[items]
        expected = _expected_sales(sales, has_season=np.ptp(means, axis=1) > 0)
        errors = np.divide(sales, expected, np.ones_like(sales), where=expected > 0) - 1
        for first in range(0, means.shape[1], WEEK):
            week = means[:, first : first + WEEK]
            level = week.mean(axis=1, keepdims=True)
            # A quiet week's errors are large shares of little, and shrink with the square root.
            quiet = np.divide(expected, level, np.ones_like(sales), where=expected < level)
            factors = 1 + errors * np.sqrt(quiet)
            factors *= level / factors.mean(axis=1, keepdims=True)
            drawn = WEEK * rng.integers(0, sales.shape[1] // WEEK, self.count)
            for weekday in range(week.shape[1]):
                yield factors[:, drawn + weekday]


def skewness(means: Floats, deviations: Floats) -> Floats:
    """Return the skewness of the demand that `DeviationDraws` draws for a day."""
    by_row: Floats = (_standard_values() ** 3).mean(axis=1)
    return by_row[_fit(means, deviations)[0]]


def _expected_sales(sales: Floats, has_season: NDArray[np.bool_]) -> Floats:
    """Return each item's mean sales or, if its plan knows the season, those of the weeks around."""
    from scipy.ndimage import uniform_filter1d

    around = uniform_filter1d(sales, _SEASON_DAYS, axis=1, mode="reflect")
    mean = sales.mean(axis=1, keepdims=True)
    expected: Floats = np.where(has_season[:, None], around * (around > 1e-9 * mean), mean)
    return expected


def _fit(means: Floats, deviations: Floats) -> tuple[NDArray[np.intp], Floats]:
    """Return the first row of `_standard_values` that keeps each demand from being negative.

    Also return the deviations, which are cut where not even the last row does.
    """
    widest = -1 / _standard_values()[:, 0]
    deviations = np.minimum(deviations, widest[-1] * means)
    return widest[:-1].searchsorted(deviations / np.where(means > 0, means, 1)), deviations


@cache
def _standard_values() -> Floats:
    """Return rising rows of values with mean 0 and variance 1: a normal, then ever more skewed.

    Each value is the mean of one slice of its distribution.
    """
    from scipy.special import gammainc, gammaincinv, ndtri

    edges, shapes = np.linspace(0, 1, _SLICES + 1), _GAMMA_SHAPES[:, None]
    partial_means = [
        -np.exp(-(ndtri(edges) ** 2) / 2),
        *gammainc(shapes + 1, gammaincinv(shapes, edges)),
    ]
    values: Floats = np.diff(partial_means)
    values -= values.mean(axis=1, keepdims=True)
    values /= values.std(axis=1, keepdims=True)
    return values
