"""What `staggering` and `time-indexed` share: the items' shifts, and each interval's level.

The stock of the items of interval T depends only on r = t mod T. For a short interval it is
written out in full at every r, which lets a solver see the symmetry of the clock. For a long one
that is done only at r = 0. After that it falls by the demand and rises by what arrives, so an item
costs O(T) nonzeros instead of T².
"""

import math
from collections.abc import Callable, Mapping
from typing import Any

import pyomo.environ as pyo

from stagger_pyomo.core.columns import Floats
from stagger_pyomo.core.instance import Instance
from stagger_pyomo.core.problem import Problem
from stagger_pyomo.formulations.ceilings import Ceiling
from stagger_pyomo.formulations.choices import Choices
from stagger_pyomo.formulations.components import (
    as_bound,
    computed,
    is_whole,
    one_shift,
    shift_choices,
    the_peak,
)
from stagger_pyomo.formulations.rule_rows import RuleRows
from stagger_pyomo.formulations.spec import ModelSpec, check_size
from stagger_pyomo.formulations.steps import level_table
from stagger_pyomo.planning import safety_stock
from stagger_pyomo.support.errors import InputError

_SHORT = 16
_COMFORTABLE = (2.0**8, 2.0**22)
"""Totals for which a solver's absolute tolerances are neither too loose nor too tight."""
_TRUSTED = (1e-1, 1e10)
"""Outside these, they make its answer worthless."""


def add_items(m: Any, mutable: bool) -> None:
    """Declare the problem's own data, and the shifts that follow from it."""
    m.ITEMS = pyo.Set(doc="The items")
    m.interval = pyo.Param(m.ITEMS, within=pyo.Any, validate=is_whole, doc="T, in periods")
    m.quantity = pyo.Param(m.ITEMS, within=pyo.NonNegativeReals, mutable=mutable, doc="H, an order")
    m.constant = pyo.Param(within=pyo.NonNegativeReals, default=0, doc="Stock that is always there")
    m.INTERVALS = pyo.Set(initialize=_intervals, doc="The distinct intervals")
    m.MEMBERS = pyo.Set(m.INTERVALS, initialize=_members, doc="The items of an interval")
    m.SHIFTS = pyo.Set(m.ITEMS, initialize=_every_shift, doc="An item's shifts. By default, all")
    m.CHOICES = pyo.Set(dimen=2, initialize=shift_choices, doc="(item, shift)")
    m.FRACTIONAL = pyo.Set(within=m.ITEMS, initialize=(), doc="Items that may be split up")


def add_levels(m: Any, mutable: bool) -> None:
    """Declare x[i, s], level[T, r], the peak and the objective. `horizon` must be there."""
    m.residues = pyo.Param(m.INTERVALS, default=_residues, doc="How many values t mod T takes")
    m.RESIDUES = pyo.Set(dimen=2, initialize=_every_residue, doc="(interval, t mod interval)")
    m.ARRIVALS = pyo.Set(m.RESIDUES, dimen=2, initialize=_arrivals, doc="The choices arriving then")
    m.demand = computed(mutable, _demand, m.INTERVALS, doc="What an interval's items use a period")
    m.ceiling = computed(mutable, _ceiling, doc="Far above every level")

    m.x = pyo.Var(m.CHOICES, domain=_x_domain, doc="1 if item i takes shift s")
    m.level = pyo.Var(m.RESIDUES, bounds=up_to_ceiling, doc="The stock of an interval's items")
    m.peak = pyo.Var(bounds=up_to_ceiling, doc="At least the highest stock")

    m.one_shift = pyo.Constraint(m.ITEMS, rule=one_shift, doc="Each item takes one shift")
    m.balance = pyo.Constraint(m.RESIDUES, rule=_balance, doc="The levels follow from the shifts")
    m.objective = pyo.Objective(rule=the_peak, sense=pyo.minimize, doc="The peak")


def up_to_ceiling(m: Any, *index: Any) -> tuple[float, Any]:
    """Return the bounds of a variable that holds some stock."""
    return 0, as_bound(m.ceiling)


def _ceiling(m: Any) -> Any:
    """Return the upper bound of the stock variables, which is above any possible level."""
    return Ceiling.above(m.constant.value + pyo.quicksum(m.quantity[i] for i in m.ITEMS))


def _balance(m: Any, T: int, r: int) -> Any:
    """Return the row that defines level[T, r]: in full, or from the level before."""
    if r == 0 or T <= _SHORT:
        stocks = (
            m.quantity[i] * (((s - r) % T or T) / T) * m.x[i, s]
            for i in m.MEMBERS[T]
            for s in m.SHIFTS[i]
        )
        return m.level[T, r] == sum(stocks)
    arrivals = sum(m.quantity[i] * m.x[i, s] for i, s in m.ARRIVALS[T, r])
    return m.level[T, r] == m.level[T, r - 1] - m.demand[T] + arrivals


def _x_domain(m: Any, i: Any, s: int) -> Any:
    """Return the domain of x[i, s]: binary, or 0 to 1 for an item that may be split."""
    return pyo.UnitInterval if i in m.FRACTIONAL else pyo.Binary


def _demand(m: Any, T: int) -> Any:
    """Return what the items of interval T use in a period, together."""
    return sum(m.quantity[i] for i in m.MEMBERS[T]) * (1 / T)


def _intervals(m: Any) -> list[int]:
    """Return the items' distinct intervals, shortest first."""
    return sorted({int(m.interval[i]) for i in m.ITEMS})


def _every_shift(m: Any, i: Any) -> range:
    """Return item i's default shifts, 0 to T − 1. Raises TooLargeError if they are too many."""
    check_size(m.name, int(m.interval[i]), "give the item its SHIFTS, or use build_model")
    return range(int(m.interval[i]))


def _residues(m: Any, T: int) -> int:
    """Return how many values t mod T takes within the horizon."""
    return int(min(T, m.horizon.value or T))


def _every_residue(m: Any) -> list[tuple[int, int]]:
    """Return every pair of an interval T and a value that t mod T takes."""
    return [(T, r) for T in m.INTERVALS for r in range(m.residues[T])]


def _members(m: Any) -> dict[int, list[int]]:
    """Return the items of each interval."""
    members: dict[int, list[int]] = {T: [] for T in m.INTERVALS}
    for i in m.ITEMS:
        if m.interval[i] not in members:
            raise InputError(f"the interval of item {i} is not in INTERVALS; leave that set out")
        members[m.interval[i]].append(i)
    return members


def _arrivals(m: Any) -> dict[tuple[int, int], list[tuple[int, int]]]:
    """Return the choices (item, shift) that arrive at each (interval, residue)."""
    arrivals: dict[tuple[int, int], list[tuple[int, int]]] = {key: [] for key in m.RESIDUES}
    for i, s in m.CHOICES:
        arrivals.get((m.interval[i], s % m.interval[i]), []).append((i, s))
    return arrivals


def level_data(choices: Choices) -> dict[str, Any]:
    """Return the model's data: the items, and whatever it could not derive from them."""
    orders = choices.orders
    data: dict[str, Any] = {
        "ITEMS": {None: list(orders)},
        "interval": {i: order.interval for i, order in orders.items()},
        "quantity": {i: order.quantity for i, order in orders.items()},
    }
    restricted = choices.instance.restrictions
    shifts = {
        i: choices.shifts(i)
        for i, order in orders.items()
        if order.offered.count < order.interval or i in restricted
    }
    optional = {
        "SHIFTS": shifts,
        "horizon": choices.horizon and {None: choices.horizon},
        "constant": choices.constant and {None: choices.constant},
    }
    return data | {name: value for name, value in optional.items() if value}


def with_rules(
    formulate: Callable[[Problem], ModelSpec], problem: Problem, reduce: bool, mutable: bool
) -> ModelSpec:
    """Return the model that `formulate` makes of the problem, with the rules' rows added."""
    if reduce and (problem.rules or mutable):
        what = "rules" if problem.rules else "mutable quantities"
        raise InputError(f"the reductions do not hold with {what}; use reduce=False or --no-reduce")
    for name in (rule.name for rule in problem.rules):
        if mutable and name in ("max-arrival", "max-stock"):
            raise InputError(f"{name} would not follow mutable quantities; add it as a constraint")
    return RuleRows(problem).added_to(formulate(problem.without_rules)).mutable_if(mutable)


def data_of(
    formulate: Callable[..., ModelSpec], instance: Instance, horizon: int | None, reduce: bool
) -> Mapping[None, Mapping[str, Any]]:
    """Return the data of a model of the items with their safety stock. `horizon` is in periods."""
    problem = Problem(safety_stock.without(instance), instance.clock.horizon(horizon))
    return formulate(problem, reduce=reduce).raised(instance.total_safety_stock).data


def level_nonzeros(choices: Choices) -> int:
    """Count the nonzeros of `add_levels`, with the cells of the tables of fixed items."""
    entries = sum(
        order.offered.count * (1 + order.interval if order.interval <= _SHORT else 3)
        for order in choices.orders.values()
    )
    return entries + 2 * sum(map(choices.residues, choices.intervals))


def level_tables(choices: Choices, x: Mapping[tuple[int, int], float]) -> dict[int, Floats]:
    """Return the values of level[T, ·] that go with x."""
    orders: dict[int, list[tuple[int, float]]] = {}
    for (i, shift), share in x.items():
        if share:
            order = choices.orders[i]
            orders.setdefault(order.interval, []).append((shift, share * order.quantity))
    return {T: level_table(T, choices.residues(T), own).clip(0) for T, own in orders.items()}


def comfortable_unit(instance: Instance) -> float:
    """Return 1, or the power of two in which to measure very large or very small quantities."""
    total = float(instance.total_quantity)
    if _COMFORTABLE[0] <= total <= _COMFORTABLE[1]:
        return 1.0
    return math.ldexp(1.0, math.frexp(total)[1] - 12)


def require_trusted_total(instance: Instance) -> None:
    """Refuse quantities that cannot be handed to a solver in the user's own units."""
    require_trusted(float(instance.total_quantity), "the quantities add up to")


def require_trusted(size: float, opening: str) -> None:
    """Refuse a model whose stock is of this size. The message begins with `opening` and it."""
    if not _TRUSTED[0] <= size <= _TRUSTED[1]:
        raise InputError(
            f"{opening} {size:.3g}, which a solver's tolerances cannot handle; "
            "build the model from quantities in a unit that brings that nearer to 1,000"
        )
