"""The exact model for the objective arrivals.

    minimise    peak
    subject to  Σₛ x[i, s] = 1                                    for each item i
                peak ≥ Σᵢ quantity[i]·x[i, t mod Tᵢ]              for each time t
                x[i, s] ∈ {0, 1}

The rows for the times are written along the elimination tree: see `load_tree`.
"""

from collections.abc import Sequence
from typing import Any

import pyomo.environ as pyo

from stagger_pyomo.arithmetic.exact import Exact
from stagger_pyomo.core.problem import ARRIVALS, HORIZON, RESTRICTIONS, RULES, Problem, Scope
from stagger_pyomo.formulations.ceilings import Ceiling
from stagger_pyomo.formulations.components import one_shift, shift_choices, the_peak
from stagger_pyomo.formulations.load_tree import LoadTree
from stagger_pyomo.formulations.rule_rows import RuleRows
from stagger_pyomo.formulations.spec import ModelSpec, check_size, item_data

__all__ = ["arrivals_model"]

NAME = "arrivals"


def arrivals_model() -> pyo.AbstractModel:
    """Return a fresh model of the most that arrives in one period, with no data in it.

    Its `create_instance` needs only ITEMS, `interval` and `quantity`.
    """
    m = pyo.AbstractModel(name=NAME)
    m.ITEMS = pyo.Set(doc="The items.")
    m.interval = pyo.Param(m.ITEMS, within=pyo.PositiveIntegers, doc="T, in periods.")
    m.quantity = pyo.Param(m.ITEMS, within=pyo.PositiveReals, doc="H, the size of an order.")
    m.horizon = pyo.Param(within=pyo.NonNegativeIntegers, default=0, doc="0 for the whole cycle.")
    m.SHIFTS = pyo.Set(m.ITEMS, initialize=_every_shift, doc="The shifts that an item may take.")
    m.CHOICES = pyo.Set(dimen=2, initialize=shift_choices, doc="The pairs of item and shift.")
    m.x = pyo.Var(m.CHOICES, within=pyo.Binary, doc="1 if item i takes shift s.")
    m.peak = pyo.Var(bounds=_peak_bounds, doc="The most that arrives in one period.")
    m.one_shift = pyo.Constraint(m.ITEMS, rule=one_shift, doc="Each item takes one shift.")
    m.objective = pyo.Objective(rule=the_peak, doc="Minimises the peak.")
    m.times = pyo.BuildAction(rule=_add_times, doc="Keeps each time below the peak.")
    return m


def _every_shift(m: Any, i: int) -> range:
    """Return item i's default shifts: 0 to its interval less 1."""
    return range(m.interval[i])


def _peak_bounds(m: Any) -> tuple[float, float]:
    """Return the bounds of `peak`: 0, and a ceiling above the sum of the quantities."""
    return 0, Ceiling.above(sum(m.quantity.values()))


def _add_times(m: Any) -> None:
    """Add the rows that keep what arrives in every period below the peak."""
    tree = LoadTree("load_", dict(m.interval), dict(m.quantity), m.horizon.value or None)
    m.total = pyo.Constraint(expr=m.peak >= tree.add_to(m), doc="No period is above the peak.")


class Arrivals:
    """The model of one problem, without its rules: its size, its data, and a start."""

    def __init__(self, problem: Problem, unit: float = 1.0) -> None:
        """Lay out the tree of loads for the arrivals model, and count the model's nonzeros."""
        self._problem, self._unit, instance = problem, unit, problem.instance
        self._items = item_data(instance, unit)
        self._intervals = self._items["interval"]
        self._tree = LoadTree("load_", self._intervals, self._items["quantity"], problem.horizon)
        self.nonzeros: int | None = self._tree.nonzeros + sum(instance.intervals)

    def spec(self) -> ModelSpec:
        """Return the model with its data. Raises TooLargeError."""
        check_size(NAME, self.nonzeros or 0, "try the method auto, or a short horizon")
        data = self._items | {
            "horizon": {None: self._problem.horizon or 0},
            "SHIFTS": {i: list(self._shifts(i)) for i in self._intervals},
        }
        sizes = {"items": len(self._intervals), "nonzeros": self.nonzeros}
        return ModelSpec(NAME, arrivals_model, {None: data}, sizes, self._unit)

    def start(self, shifts: Sequence[Exact]) -> dict[str, dict[Any, float]]:
        """Return a value for every variable, from a plan's shifts."""
        values, peak = self._tree.values(shifts)
        x = {(i, s): float(s == shifts[i]) for i in self._intervals for s in self._shifts(i)}
        return {"x": x, "peak": {None: peak}, **values}

    def _shifts(self, position: int) -> Any:
        """Return the shifts that the item at this position may take."""
        return self._problem.instance.restrictions.get(position) or range(self._intervals[position])


@Scope(f"the {NAME} model", RESTRICTIONS, HORIZON, RULES, ARRIVALS, advice="use the method auto")
def formulate(problem: Problem) -> ModelSpec:
    """Return the arrivals model of a problem with its rules, in the user's units."""
    return RuleRows(problem).added_to(Arrivals(problem).spec())
