"""The schedule on real dates: each item follows a path of due days, for the lowest peak.

    minimise    peak
    subject to  the arcs of each item form one path
                deliver[i, t] and quantity[i, t] are those of the arc that leaves day t
                stock[i, t] = stock[i, t − 1] − demand[i, t − 1] + quantity[i, t] + open orders
                space[t] = Σᵢ unit_size[i]·stock[i, t] ≤ peak             for each day t
                space[t] − allowance[t] ≤ peak                            for each day of the tail
                the rules, on each day
                arc[i, a, s, b] ∈ {0, 1}

`planning/dated_problem.py` says which paths there are.
"""

import datetime
import itertools
from collections import defaultdict
from collections.abc import Mapping
from typing import Any

import numpy as np
import pyomo.environ as pyo

from stagger_pyomo.formulations.components import SharedByClones, is_whole, the_peak
from stagger_pyomo.formulations.schedule_rules import add_rules, used, weighted
from stagger_pyomo.formulations.spec import MAX_NONZEROS, ModelSpec, check_size
from stagger_pyomo.planning import paths
from stagger_pyomo.planning.dated_problem import DatedProblem, DatedRules, demand_days
from stagger_pyomo.planning.paths import DatedPlan
from stagger_pyomo.planning.paths_graph import arcs_of, estimated_arcs
from stagger_pyomo.support.errors import InputError

NAME = "schedule"
PATH_ROWS = ("one_path", "flow", "is_delivered", "is_ordered", "balance")
"""The rows without which the arcs are no plan."""
_ADVICE = "plan fewer items or days, or with a smaller tolerance; the search needs no model"
_PER_ARC, _PER_DAY = 4, 7
"""The nonzeros for each arc, and for each item and day."""
_BY_ITEM = {
    "on_hand": 0,
    "safety_stock": 0,
    "unit_size": 1,
    "pack": 0,
    "minimum_order": 0,
    "lead_time": 0,
}


def schedule_model() -> pyo.AbstractModel:
    """Return a fresh schedule model with no data in it.

    Its `create_instance` needs only ITEMS, `days`, `interval`, and `rate` or `demand`.
    """
    m = pyo.AbstractModel(name=NAME, doc="Delivery dates for the lowest peak of stock")
    _add_data(m)
    _add_paths(m)
    _add_stock(m)
    add_rules(m)
    m.objective = pyo.Objective(rule=the_peak, doc="The peak")
    return m


def _add_data(m: Any) -> None:
    """Declare the parameters, and the sets of items and days."""
    amount = {"within": pyo.NonNegativeReals}
    m.ITEMS = pyo.Set(doc="The items, by position")
    m.days = pyo.Param(within=pyo.PositiveIntegers, doc="The length of the calendar")
    m.interval = pyo.Param(m.ITEMS, validate=is_whole, within=pyo.Any, doc="In days")
    m.rate = pyo.Param(m.ITEMS, default=0, doc="The demand on a day with no `demand`", **amount)
    m.demand = pyo.Param(m.ITEMS, pyo.NonNegativeIntegers, doc="By item and day", **amount)
    for name, default in _BY_ITEM.items():
        m.add_component(name, pyo.Param(m.ITEMS, default=default, doc="By item", **amount))
    m.CLOSED = pyo.Set(initialize=(), doc="The days on which nothing arrives")
    m.tolerance = pyo.Param(default=0, doc="The share by which a gap may differ", **amount)
    m.max_deliveries = pyo.Param(default=None, within=pyo.Any, doc="On each day, if there is one")
    m.problem = pyo.Param(initialize=_problem, within=pyo.Any, doc="All the data, and all rules")
    m.scale = pyo.Param(m.ITEMS, default=1, doc="The unit of `quantity` and `stock`", **amount)
    m.unit = pyo.Param(default=1, doc="The unit of `space` and `peak`", **amount)
    m.DAYS = pyo.Set(initialize=_days, doc="The calendar")
    m.TAIL = pyo.Set(initialize=_tail, doc="The days after it whose stock is watched")
    m.TIMES = pyo.Set(initialize=_times, doc="Both")


def _add_paths(m: Any) -> None:
    """Declare the arcs, the deliveries that follow from them, and their rows."""
    m.graph = pyo.Param(initialize=_graph, within=pyo.Any, doc="The arcs, by what they touch")
    m.ARCS = pyo.Set(dimen=4, initialize=_arcs, doc="Item, day, state, next")
    m.NODES = pyo.Set(dimen=3, initialize=_nodes, doc="With arcs in")
    m.arc = pyo.Var(m.ARCS, within=pyo.Binary, doc="1 if the item is due on a, and next on b")
    m.deliver = pyo.Var(m.ITEMS, m.DAYS, within=pyo.Binary, doc="1 if a new delivery arrives")
    m.quantity = pyo.Var(m.ITEMS, m.TIMES, bounds=_own_range, doc="The new delivery")
    m.one_path = pyo.Constraint(m.ITEMS, rule=_one_path, doc="A path begins once")
    m.flow = pyo.Constraint(m.NODES, rule=_flow, doc="It leaves each due day that it reaches")
    m.is_delivered = pyo.Constraint(m.ITEMS, m.DAYS, rule=_is_delivered, doc="From the arcs")
    m.is_ordered = pyo.Constraint(m.ITEMS, m.TIMES, rule=_is_ordered, doc="From the arcs")


def _add_stock(m: Any) -> None:
    """Declare the stock, the space and the peak, and their rows."""
    m.stock = pyo.Var(m.ITEMS, m.TIMES, bounds=_own_range, doc="After the day's deliveries")
    m.space = pyo.Var(m.TIMES, within=pyo.NonNegativeReals, doc="That of all the stock")
    m.peak = pyo.Var(within=pyo.NonNegativeReals, doc="The most space on a day")
    m.balance = pyo.Constraint(m.ITEMS, m.TIMES, rule=_balance, doc="The stock from day to day")
    m.total = pyo.Constraint(m.TIMES, rule=_total, doc="The space is that of the items")
    m.below_peak = pyo.Constraint(m.DAYS, rule=_below_peak, doc="On each day of the calendar")
    m.tail_below_peak = pyo.Constraint(m.TAIL, rule=_below_peak, doc="No rush after the end")


def _problem(m: Any) -> DatedProblem:
    """Return the problem that the plain parameters describe."""
    intervals, days = np.array([m.interval[i] for i in m.ITEMS]), m.days.value
    every = range(demand_days(days, intervals, m.tolerance.value))
    given = m.demand.extract_values_sparse()
    demand = np.array([[given.get((i, t), m.rate[i]) for t in every] for i in m.ITEMS], float)
    own: dict[str, Any] = {name: [m.component(name)[i] for i in m.ITEMS] for name in _BY_ITEM}
    return DatedProblem(
        list(map(str, m.ITEMS)),
        datetime.date.today(),
        days,
        demand,
        intervals,
        is_open=np.array([t not in m.CLOSED for t in every]),
        tolerance=m.tolerance.value,
        rules=DatedRules(max_deliveries=m.max_deliveries.value),
        **own,
    )


class _Graph(SharedByClones):
    """The arcs of all items. Items that share a path use the arcs of the first of them."""

    def __init__(self, m: Any) -> None:
        """List the arcs between each route's delivery days, indexed by node and by arrival."""
        problem: DatedProblem = m.problem.value
        if list(m.ITEMS) != list(range(len(problem.items))):
            raise InputError(f"the ITEMS of the {NAME} model must be 0, 1, 2 and so on")
        self.arcs: list[tuple[int, int, int, int]] = []
        self.begins, self.into, self.out, self.orders = (
            defaultdict[Any, Any](list) for _ in "1234"
        )
        for items in itertools.chain.from_iterable(problem.routes):
            lead, arrival = items[0], problem.arrival_day[items[0]].tolist()
            for day, state, after, next_state, quantities in arcs_of(problem, items):
                self.arcs.append(arc := (lead, day, state, after))
                (self.out[arc[:3]] if state else self.begins[lead]).append(arc)
                if after < problem.horizon:
                    self.into[lead, after, next_state].append(arc)
                for i, quantity in zip(items, quantities, strict=True):
                    if quantity:
                        self.orders[i, arrival[day]].append((arc, quantity))
                if len(self.arcs) * _PER_ARC > MAX_NONZEROS:
                    check_size(NAME, len(self.arcs) * _PER_ARC, _ADVICE)


def _graph(m: Any) -> _Graph:
    """Return the arcs of the model's problem, indexed for its rows."""
    return _Graph(m)


def _arcs(m: Any) -> Any:
    """Return every arc, as (item, due day, state, next due day)."""
    return m.graph.value.arcs


def _nodes(m: Any) -> Any:
    """Return the nodes that an arc enters before the horizon, as (item, day, state)."""
    return list(m.graph.value.into)


def _days(m: Any) -> range:
    """Return the days of the calendar."""
    return range(m.days.value)


def _times(m: Any) -> range:
    """Return the days of the calendar and of its tail."""
    return range(m.problem.value.horizon)


def _tail(m: Any) -> range:
    """Return the days after the calendar whose stock is watched."""
    return range(m.days.value, m.problem.value.horizon)


def _own_range(m: Any, i: int, t: int) -> tuple[float, float]:
    """Return bounds that no path's stock or quantity passes."""
    p = m.problem.value
    most = (p.need[i, -1] + p.least_steps[i]) * p.step[i] + max(p.idle_stock[i, t], 0.0)
    return 0, float(2 * most / m.scale[i]) + 1


def _one_path(m: Any, i: int) -> Any:
    """Return the row by which an item's path begins exactly once."""
    begins = m.graph.value.begins.get(i)
    return used(m, begins) == 1 if begins else pyo.Constraint.Skip


def _flow(m: Any, *node: int) -> Any:
    """Return the row by which a path leaves a node if it enters it."""
    return used(m, m.graph.value.into[node]) == used(m, m.graph.value.out[node])


def _is_delivered(m: Any, i: int, t: int) -> Any:
    """Return the row that sets `deliver` from the arcs with an order on that day."""
    return m.deliver[i, t] == used(m, (arc for arc, _ in m.graph.value.orders.get((i, t), ())))


def _is_ordered(m: Any, i: int, t: int) -> Any:
    """Return the row that sets `quantity` from the arcs with an order on that day."""
    orders, scale = m.graph.value.orders.get((i, t), ()), m.scale[i]
    return m.quantity[i, t] == pyo.quicksum(q / scale * m.arc[arc] for arc, q in orders)


def _balance(m: Any, i: int, t: int) -> Any:
    """Return the row that carries an item's stock from the day before."""
    idle = m.problem.value.idle_stock[i]
    change = float(idle[t] - idle[t - 1] if t else idle[0]) / m.scale[i]
    return m.stock[i, t] == (m.stock[i, t - 1] if t else 0) + m.quantity[i, t] + change


def _total(m: Any, t: int) -> Any:
    """Return the row by which a day's space is that of all the items' stock."""
    return m.space[t] == weighted(m, m.stock, t, m.problem.value.unit_size, m.unit.value)


def _below_peak(m: Any, t: int) -> Any:
    """Return the row that holds a day's space under the peak plus its allowance."""
    return m.space[t] <= m.peak + float(paths.allowance(m.problem.value)[t]) / m.unit.value


def nonzeros(problem: DatedProblem) -> int:
    """Return about how many nonzeros the model has, unless minimum orders multiply its arcs."""
    return _PER_ARC * estimated_arcs(problem) + _PER_DAY * len(problem.items) * problem.horizon


def formulate_schedule(problem: DatedProblem, *, scaled: bool = False) -> ModelSpec:
    """Return the model with its data: in the user's units, or `scaled` so that orders are near 1.

    Raises:
        TooLargeError: The model would be too large to build.
    """
    check_size(NAME, nonzeros(problem), _ADVICE)
    data: dict[str, Any] = {
        name: dict(enumerate(getattr(problem, name).tolist())) for name in _BY_ITEM
    }
    data |= {
        "ITEMS": {None: list(range(len(problem.items)))},
        "days": {None: problem.days},
        "interval": dict(enumerate(problem.intervals.tolist())),
        "demand": {index: float(demand) for index, demand in np.ndenumerate(problem.demand)},
        "tolerance": {None: problem.tolerance},
        "max_deliveries": {None: problem.rules.max_deliveries},
        "problem": {None: problem},
    }
    unit = 1.0
    if scaled:
        orders = np.maximum(problem.need[:, -1] / problem.width * problem.intervals, 1.0)
        orders = np.maximum(orders, problem.least_steps) * problem.step
        orders = np.maximum(orders, problem.idle_stock.max(axis=1) / 100)
        unit = float((orders * problem.unit_size).mean()) or 1.0
        data |= {"scale": dict(enumerate(orders.tolist())), "unit": {None: unit}}
    sizes = {"items": len(problem.items), "days": problem.days}
    return ModelSpec(NAME, schedule_model, {None: data}, sizes, unit)


def read_plan(problem: DatedProblem, values: Mapping[str, Mapping[Any, float]]) -> DatedPlan:
    """Return the plan in a solution's values of `arc`."""
    due = np.zeros(problem.demand.shape, bool)
    due[problem.runs_out == problem.horizon, problem.horizon] = True
    for (i, day, _, after), value in values.get("arc", {}).items():
        if value > 0.5:
            due[i, [day, after]] = True
    for items in itertools.chain.from_iterable(problem.routes):
        due[items] = due[items[0]]
    return DatedPlan(problem, due)


def arc_values(m: Any, plan: DatedPlan) -> dict[Any, float]:
    """Return the value that a plan gives each arc of a built model."""
    states = {arc: node[2] for node, arcs in m.graph.value.into.items() for arc in arcs}
    arcs = dict.fromkeys(m.ARCS, 0.0)
    for lead, *_ in itertools.chain.from_iterable(plan.problem.routes):
        state = 0
        for day, after in itertools.pairwise(plan.path(lead)):
            arcs[lead, day, state, after] = 1.0
            state = states.get((lead, day, state, after), 0)
    return arcs


def plan_values(m: Any, plan: DatedPlan) -> dict[str, dict[Any, float]]:
    """Return the values that a plan gives the variables of a built model that is not scaled."""
    trucks = (items for _, trucks in plan.problem.counted for items in trucks if len(items) > 1)
    comes = {items[0]: np.max(plan.delivered[items], axis=0) for items in trucks}
    tables = {"deliver": plan.delivered, "quantity": plan.quantities, "stock": plan.stocks.clip(0)}
    return {
        "arc": arc_values(m, plan),
        **{name: {k: float(x) for k, x in np.ndenumerate(rows)} for name, rows in tables.items()},
        "space": dict(enumerate(plan.space.clip(0).tolist())),
        "peak": {None: plan.guarded_peak},
        "truck": {(i, t): float(comes[i][t]) for i, t in m.truck},
        "moved": dict(zip(m.MOVABLE, map(float, plan.moved), strict=False)),
    }


def drop_tail(m: Any) -> None:
    """Leave only the calendar's days under the peak of a built model."""
    m.tail_below_peak.deactivate()


def lower_other_days(peak: float, m: Any) -> None:
    """Hold a built model's peak, and minimise the calendar's own and those from each day on."""
    allowance, unit = paths.allowance(m.problem.value).tolist(), m.unit.value
    m.peak.setub(peak * (1 + paths.ROUNDING) / unit)
    m.calendar_peak, m.later = pyo.Var(bounds=(0, None)), pyo.Var(m.TIMES, bounds=(0, None))
    m.other_days = pyo.ConstraintList()
    for t in m.TIMES:
        m.other_days.add(m.space[t] - allowance[t] / unit <= m.later[t])
        if t:
            m.other_days.add(m.later[t] <= m.later[t - 1])
        if t in m.DAYS:
            m.other_days.add(m.space[t] <= m.calendar_peak)
    m.objective.expr = m.calendar_peak + pyo.quicksum(m.later[t] for t in m.DAYS) / len(m.DAYS)
