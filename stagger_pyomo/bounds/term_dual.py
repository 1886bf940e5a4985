"""Finds good multipliers for the LP relaxation of a user's objective, with no back end.

The method is the primal-dual hybrid gradient, with the restarts and the primal weight of PDLP
(Applegate and others, 2021) and the reflected Halpern steps of Lu and Yang (2024). A step is two
products with the rows. It need not converge for its bound to hold: `TermLP.bound` proves that.
"""

import math
from typing import NamedTuple

import numpy as np

from stagger_pyomo.bounds.params import DUAL
from stagger_pyomo.bounds.term_lp import TermLP
from stagger_pyomo.core.columns import Flags, Floats


class _Point(NamedTuple):
    """A primal and a dual solution."""

    x: Floats
    values: Floats
    multipliers: Floats


class TermDual:
    """The iteration, which can be paused. The LP's floors may rise in a pause."""

    def __init__(self, lp: TermLP) -> None:
        """Scale the rows and the values, and start from the tangent at evenly spread shifts."""
        self.lp, self._rng = lp, np.random.default_rng(0)
        self._row_steps, unit = self._row_scales()
        squares = lp.on_values.multiply(lp.on_values).T @ self._row_steps
        self._value_steps = 1 / np.where(squares > 0, squares, 1.0)
        self._step = DUAL.step / self._norm()
        self._point = self._anchor = _Point(*lp.start())
        self._support: Flags = lp.columns.allowed
        self._weight = unit / math.sqrt((self._point.x**2).sum())
        """How much longer a dual step is than `_step`, and how much shorter a primal one."""
        self._weight_range = self._weight / DUAL.most_change, self._weight * DUAL.most_change
        self._first_move = self._last_move = math.inf
        self._since_restart = self.steps = 0
        self.bound = -math.inf

    @property
    def has_no_solution(self) -> bool:
        """Whether the bound is above any plan's value, so that it would rise without end."""
        most = float(self.lp.highest[-1])
        return self.bound > most + DUAL.tolerance * max(abs(most), 1.0)

    def advance(self) -> None:
        """Make a round of steps, and raise `bound` if its multipliers prove more."""
        for _ in range(DUAL.steps_per_round - 1):
            self._move(self._stepped())
        point = self._stepped()
        self.bound = max(self.bound, self.lp.bound(point.multipliers, point.values))
        if self._is_time_to_restart(point):
            self._restart(point)
        else:
            self._move(point)

    def _stepped(self) -> _Point:
        """Return the point after one primal step and one dual step from the present one."""
        lp, (x, values, multipliers) = self.lp, self._point
        primal, dual = self._step / self._weight, self._step * self._weight
        costs = lp.reduced_costs(multipliers)
        new_x = self._projected(x - primal * lp.prices(multipliers))
        new_values = np.clip(values - primal * self._value_steps * costs, lp.lowest, lp.highest)
        excess = lp.sums(2 * new_x - x) + lp.on_values @ (2 * new_values - values) + lp.constant
        raised = np.maximum(multipliers + dual * self._row_steps * excess, 0)
        self.steps += 1
        return _Point(new_x, new_values, raised)

    def _move(self, stepped: _Point) -> None:
        """Go twice as far as the step, and a little way back to the point of the last restart."""
        if not self._since_restart:
            self._first_move, self._last_move = self._length(stepped), math.inf
        self._since_restart += 1
        back = 1 / (self._since_restart + 1)
        parts = zip(stepped, self._point, self._anchor, strict=True)
        self._point = _Point(*((1 - back) * (2 * new - old) + back * at for new, old, at in parts))

    def _is_time_to_restart(self, stepped: _Point) -> bool:
        """Note this step's length, and return whether the iteration should restart from it.

        It should if the steps have shrunk much, or have stopped shrinking, or it has been long.
        """
        move, last = self._length(stepped), self._last_move
        self._last_move = move
        enough = DUAL.stalled_decay if move > last else DUAL.sufficient_decay
        is_long = self._since_restart >= DUAL.longest_share * self.steps
        return move < enough * self._first_move or is_long

    def _restart(self, point: _Point) -> None:
        """Start again from this point, with a weight that evens out the primal and dual moves."""
        primal, dual = self._distances(point, self._anchor)
        if primal > 0 and dual > 0:
            least, most = self._weight_range
            self._weight = min(max(math.sqrt(self._weight * dual / primal), least), most)
        self._point = self._anchor = point
        self._since_restart = 0

    def _length(self, stepped: _Point) -> float:
        """Return the length of the step from the present point to this one."""
        primal, dual = self._distances(stepped, self._point)
        return math.hypot(primal * self._weight, dual)

    def _distances(self, a: _Point, b: _Point) -> tuple[float, float]:
        """Return the primal and the dual distance between two points, in the scaled LP."""
        primal = ((a.x - b.x) ** 2).sum() + ((a.values - b.values) ** 2 / self._value_steps).sum()
        dual = ((a.multipliers - b.multipliers) ** 2 / self._row_steps).sum()
        return math.sqrt(primal), math.sqrt(dual)

    def _projected(self, x: Floats) -> Floats:
        """Return the nearest x in which each item is spread over its allowed shifts.

        This is Newton's method on each item's threshold, from the columns that were last in use.
        """
        columns = self.lp.columns
        x = x + columns.least_of(-x)[columns.position]  # So that the 1 is not rounded away.
        for _ in range(DUAL.newton_steps):
            support = self._support
            counts = np.add.reduceat(support, columns.first, dtype=float)
            thresholds = (np.add.reduceat(x * support, columns.first) - 1) / counts
            lowered = x - thresholds[columns.position]
            self._support = (lowered > 0) & columns.allowed
            if np.array_equal(support, self._support):
                break
        return np.asarray(lowered * self._support)

    def _centred(self, x: Floats) -> Floats:
        """Return the part of a change of x that keeps each item's sum and its allowed shifts."""
        columns = self.lp.columns
        means = np.add.reduceat(x * columns.spread, columns.first)
        return np.asarray((x - means[columns.position]) * columns.allowed)

    def _row_scales(self) -> tuple[Floats, float]:
        """Return each row's dual step, and how far a random change of x moves the objective.

        A row's step is 1 over the mean square of what such changes do to it.
        """
        lp, terms = self.lp, self.lp.terms
        changes = (self._rng.standard_normal(len(lp.columns)) for _ in range(DUAL.probes))
        squares = np.mean([lp.sums(self._centred(change)) ** 2 for change in changes], axis=0)
        of_values, count = np.zeros(len(lp.lowest)), len(terms.layers)
        of_values[:count] = [squares[span].mean() for span in lp.spans[:count]]
        for span in lp.spans:
            squares[span] = squares[span].mean() / DUAL.cell_step
        for own, pieces, block in terms.stages():
            sums = squares[pieces] + block.multiply(block) @ of_values
            of_values[count:][own] = np.maximum.reduceat(sums, terms.first[own] - pieces.start)
        squares[: len(terms.owner)] = of_values[count:][terms.owner]
        return 1 / np.where(squares > 0, squares, 1.0), math.sqrt(of_values[-1]) or 1.0

    def _norm(self) -> float:
        """Return an estimate of the norm of the scaled rows, by the power method."""
        lp, scales = self.lp, np.sqrt(self._row_steps)
        vector, size = self._rng.standard_normal(len(scales)), 1.0
        for _ in range(DUAL.power_steps):
            weights = scales * vector / size
            by_values = lp.on_values @ (self._value_steps * lp.value_prices(weights))
            vector = scales * (lp.sums(self._centred(lp.prices(weights))) + by_values)
            size = math.sqrt((vector**2).sum())
        return math.sqrt(size)
