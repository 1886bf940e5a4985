"""The exact model that chooses intervals and shifts together.

    minimise    peak
    subject to  Σ_T Σₛ x[i, T, s] = 1                                  for each item i
                Σᵢ Σ_T Σₛ (order_cost[i]/T)·x[i, T, s] ≤ order_budget·Σᵢ order_cost[i]/interval[i]
                peak ≥ constant + Σᵢ Σ_T Σₛ dᵢ·(T − (t − s) mod T)·x[i, T, s]      for each time t
                x[i, T, s] ∈ {0, 1}

T runs over INTERVALS[i], and dᵢ = quantity[i]/interval[i]. The rows for the times are written along
the elimination tree of all those intervals: see `load_tree`.
"""

import math
from collections.abc import Mapping, Sequence
from dataclasses import replace
from typing import Any

import pyomo.environ as pyo

from stagger_pyomo.arithmetic.exact import Exact, to_exact
from stagger_pyomo.core.interval_choice import IntervalChoice
from stagger_pyomo.core.plan import Plan
from stagger_pyomo.core.problem import (
    ARRIVALS,
    HORIZON,
    INTERVALS,
    RESTRICTIONS,
    RULES,
    Problem,
    Scope,
)
from stagger_pyomo.formulations.ceilings import Ceiling
from stagger_pyomo.formulations.components import the_peak
from stagger_pyomo.formulations.load_tree import LoadTree
from stagger_pyomo.formulations.rule_rows import RuleRows
from stagger_pyomo.formulations.spec import ModelSpec, check_size, item_data
from stagger_pyomo.support.checks import require_number

__all__ = ["intervals_model"]

NAME = "intervals"
_ADVICE = "try the method auto, a short horizon, or a cycle such as 5040"


def intervals_model() -> pyo.AbstractModel:
    """Return a fresh model that chooses each item's interval and shift, with no data in it.

    Its `create_instance` needs only ITEMS, `tolerance`, and today's `interval` and `quantity`.
    """
    m = pyo.AbstractModel(name=NAME)
    m.ITEMS = pyo.Set(doc="The items.")
    m.interval = pyo.Param(m.ITEMS, within=pyo.PositiveIntegers, doc="Today's interval.")
    m.quantity = pyo.Param(m.ITEMS, within=pyo.PositiveReals, doc="Today's size of an order.")
    m.tolerance = pyo.Param(within=pyo.PercentFraction, doc="By how much intervals may change.")
    m.order_cost = pyo.Param(m.ITEMS, within=pyo.PositiveReals, default=1, doc="Of one order.")
    m.order_budget = pyo.Param(
        within=pyo.PositiveReals, default=1, mutable=True, doc="As a multiple of today's cost."
    )
    m.horizon = pyo.Param(within=pyo.NonNegativeIntegers, default=0, doc="0 for the whole cycle.")
    m.constant = pyo.Param(within=pyo.NonNegativeReals, default=0, doc="The safety stock.")
    m.counts_stock = pyo.Param(within=pyo.Boolean, default=True, doc="False for arrivals.")

    m.INTERVALS = pyo.Set(m.ITEMS, initialize=_within_tolerance, doc="An item's intervals.")
    m.OPTIONS = pyo.Set(dimen=2, initialize=_options, doc="The pairs of item and interval.")
    m.SHIFTS = pyo.Set(m.OPTIONS, initialize=_every_shift, doc="The shifts at that interval.")
    m.CHOICES = pyo.Set(dimen=3, initialize=_choices, doc="Item, interval and shift.")

    m.x = pyo.Var(m.CHOICES, within=pyo.Binary, doc="1 if item i takes interval T and shift s.")
    m.peak = pyo.Var(bounds=_peak_bounds, doc="The peak.")
    m.one_choice = pyo.Constraint(m.ITEMS, rule=_one_choice, doc="One interval and one shift.")
    m.budget = pyo.Constraint(rule=_budget, doc="The cost of ordering, in thousandths of today's.")
    m.objective = pyo.Objective(rule=the_peak, doc="Minimises the peak.")
    m.times = pyo.BuildAction(rule=_add_times, doc="Keeps each time below the peak.")
    return m


def _within_tolerance(m: Any, i: int) -> range:
    """Return the whole intervals that lie within the tolerance of item i's own."""
    reach = math.floor(to_exact(m.tolerance.value) * m.interval[i])
    return range(max(1, m.interval[i] - reach), m.interval[i] + reach + 1)


def _options(m: Any) -> list[tuple[int, int]]:
    """Return every pair of an item and one of its intervals."""
    return [(i, T) for i in m.ITEMS for T in m.INTERVALS[i]]


def _every_shift(m: Any, i: int, T: int) -> range:
    """Return item i's default shifts at the interval T: 0 to T − 1."""
    return range(T)


def _choices(m: Any) -> list[tuple[int, int, int]]:
    """Return every triple of an item, an interval and a shift."""
    return [(i, T, s) for i, T in m.OPTIONS for s in m.SHIFTS[i, T]]


def _peak_bounds(m: Any) -> tuple[float, float]:
    """Return the bounds of `peak`: 0, and a ceiling above the constant plus all quantities."""
    return 0, Ceiling.above(m.constant.value + sum(m.quantity.values()))


def _one_choice(m: Any, i: int) -> Any:
    """Return the row by which item i takes exactly one pair of interval and shift."""
    return sum(m.x[i, T, s] for T in m.INTERVALS[i] for s in m.SHIFTS[i, T]) == 1


def _budget(m: Any) -> Any:
    """Return the row that keeps the cost of ordering within the budget."""
    unit = sum(m.order_cost[i] / m.interval[i] for i in m.ITEMS) / 1000
    cost = sum(m.order_cost[i] / (T * unit) * m.x[i, T, s] for i, T, s in m.CHOICES)
    return cost <= 1000 * m.order_budget


def _add_times(m: Any) -> None:
    """Add the rows that keep every time below the peak."""
    intervals = {k: T for k, (_, T) in enumerate(m.OPTIONS)}
    sizes = {k: m.quantity[i] * T / m.interval[i] for k, (i, T) in enumerate(m.OPTIONS)}
    tree = LoadTree(
        "load_", intervals, sizes, m.horizon.value or None, is_stock=m.counts_stock.value
    )
    highest = tree.add_to(m, _by_option(m))
    m.total = pyo.Constraint(expr=m.peak >= m.constant + highest, doc="No time is above the peak.")


def _by_option(m: Any) -> dict[tuple[int, int], Any]:
    """Return x, keyed by the number of its pair in OPTIONS and by its shift."""
    return {(k, s): m.x[i, T, s] for k, (i, T) in enumerate(m.OPTIONS) for s in m.SHIFTS[i, T]}


class Intervals:
    """The model of one problem, with its rules: its size, its data, and a start.

    Args:
        problem: With a choice of intervals.
        unit: The quantity that is 1 in the model.
        cycle: Offer only the divisors of this, to each item that has one. That is no exact model.
    """

    def __init__(self, problem: Problem, unit: float = 1.0, cycle: int | None = None) -> None:
        """List the intervals offered to each item, check the size, and prepare the rules' rows."""
        assert problem.interval_choice is not None
        self._problem, self._choice, self._unit = problem, problem.interval_choice, unit
        binaries = sum(len(own) * (1 if cycle else own[0]) for own in self._choice.allowed)
        check_size(NAME, binaries, _ADVICE)
        self._offered = [
            own if cycle is None else [t for t in own if cycle % t == 0] or [nearest]
            for own, nearest in zip(self._choice.allowed, problem.instance.intervals, strict=True)
        ]
        self._entries = entries = self._choice.alternatives(self._offered)
        rules = tuple(rule for rule in problem.rules if rule.name != "order-budget")
        each = replace(problem, instance=entries, rules=rules, interval_choice=None)
        self._rows = RuleRows(each, scaled=unit != 1, variables=_by_option)
        times = LoadTree("load_", dict(enumerate(entries.intervals)), {}, problem.horizon)
        self.nonzeros: float = times.nonzeros + 3 * sum(entries.intervals) + self._rows.nonzeros

    def spec(self) -> ModelSpec:
        """Return the model with its data. Raises TooLargeError."""
        check_size(NAME, int(self.nonzeros), _ADVICE)
        given, restricted = self._choice.given, self._entries.restrictions
        options = [(i, t) for i, own in enumerate(self._offered) for t in own]
        data = item_data(given, self._unit) | {
            "tolerance": {None: float(self._choice.tolerance)},
            "order_cost": dict(enumerate(map(float, given.order_costs or ()))),
            "order_budget": {None: float(self._choice.order_budget)},
            "horizon": {None: self._problem.horizon or 0},
            "constant": {None: 0.0},
            "counts_stock": {None: self._problem.objective != ARRIVALS},
            "INTERVALS": {i: list(own) for i, own in enumerate(self._offered)},
            "SHIFTS": {
                key: list(restricted.get(k) or range(key[1])) for k, key in enumerate(options)
            },
        }
        sizes = {"items": len(given), "intervals": len(options), "nonzeros": int(self.nonzeros)}
        spec = ModelSpec(NAME, intervals_model, {None: data}, sizes, self._unit)
        return self._rows.added_to(spec)

    def start(self, plan: Plan) -> dict[str, dict[Any, float]]:
        """Return the values of x for a plan. The back end completes them."""
        chosen = set(zip(range(len(plan)), plan.instance.intervals, plan.shifts, strict=True))
        shifts = self.spec().data[None]["SHIFTS"]
        return {"x": {(*key, s): float((*key, s) in chosen) for key in shifts for s in shifts[key]}}

    def read(
        self, values: Mapping[str, Mapping[Any, float]]
    ) -> tuple[Sequence[Exact], Sequence[int] | None]:
        """Return the shifts and the intervals in a solution."""
        return read_choices(values["x"])


def read_choices(x: Mapping[tuple[int, int, int], float]) -> tuple[Sequence[int], Sequence[int]]:
    """Return the shift and the interval with the largest x, for each item."""
    best = {key[0]: key for key in sorted(x, key=x.__getitem__)}
    return [best[i][2] for i in sorted(best)], [best[i][1] for i in sorted(best)]


@Scope(
    f"the {NAME} model",
    RESTRICTIONS,
    HORIZON,
    RULES,
    ARRIVALS,
    INTERVALS,
    advice="use the method auto",
)
def formulate(problem: Problem, *, cycle: int | None = None) -> ModelSpec:
    """Return the intervals model of a problem. With `cycle`, only its divisors are offered."""
    if cycle is not None:
        require_number("cycle", cycle, at_least=1, whole=True)
    if problem.interval_choice is None:
        problem = replace(problem, interval_choice=IntervalChoice(problem.instance, 0))
    return Intervals(problem, cycle=cycle).spec()
