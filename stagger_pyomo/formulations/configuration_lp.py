"""The configuration LP of Alon and Segev's §3.2.

    minimise     peak
    one_shift    Σⱼ x[i, j] = 1                                for each item i
    guessed      x[i, j] = 1                                   for each (i, j) in FIXED
    load_of      slot_load[k, j] = Σᵢ quantity[i]·x[i, j]      for each slot, over its class
    level_after  level[k, j] = what is left + slot_load[k, j]  for each slot
    below_peak   Σₖ level[k, latest[t, k]] − used[t] ≤ peak    for each order time t
                 0 ≤ x[i, j] ≤ 1, and whole for the items in BINARY

A *class* k is the items of one interval, and a *slot* (k, j) is the j-th shift in its
discretisation set. A class's stock falls at the same rate whatever its shifts are, so a row for a
time needs only each class's level after its latest slot. Substituting the loads and levels gives
the paper's dense rows. Times enter as fractions of an interval, so the size of the intervals never
reaches the solver.

The data are ITEMS, `interval`, `quantity` and `epsilon`. The paper's feasibility form adds
least_peak = most_peak, and the heavy items in FIXED. The minimising form has them in BINARY.

The schemes use three more sets of items:

    HALVED   are kept whole by `by`, the running sum of their shares. A branch then cuts a range of
             shifts in two, where barring one shift would hardly move the bound.
    LIFTED   add `room` to their class's level in the rows for times, as `slot_lifting` explains.
    SETTLED  have a slot and no variable.
"""

import math
from collections.abc import Callable, Collection, Iterable, Mapping
from typing import Any

import pyomo.environ as pyo

from stagger_pyomo.arithmetic.exact import Number
from stagger_pyomo.core.instance import Instance
from stagger_pyomo.core.problem import Problem, Scope
from stagger_pyomo.core.result import SCHEME_EPSILON
from stagger_pyomo.formulations import slot_data as data
from stagger_pyomo.formulations.components import as_bound, computed, is_whole, the_peak
from stagger_pyomo.formulations.slot_lifting import slot_costs
from stagger_pyomo.formulations.slots import Sets, circles, count_order_times
from stagger_pyomo.formulations.spec import ModelSpec
from stagger_pyomo.support.checks import require_number

__all__ = ["configuration_lp_data", "configuration_lp_model", "discretisation_sets", "read_shares"]

NAME = "configuration-lp"
_SCOPE = Scope(NAME, advice="use staggering")
_NEGLIGIBLE_SHARE = 1e-9
_MOST_COST = 0.99
"""An order needs no room if waiting for it costs more than this share of it."""


def configuration_lp_model(*, mutable: bool = False) -> pyo.AbstractModel:
    """Return a fresh configuration LP, which needs ITEMS, `interval`, `quantity` and `epsilon`.

    Args:
        mutable: Let `quantity` be changed in the built model. All that is derived from it follows.
    """
    m = pyo.AbstractModel(name=NAME, doc="The configuration LP of Alon and Segev's section 3.2")
    add_slots(m, mutable)
    add_shares(m, data.unsettled_items)
    m.FIXED = pyo.Set(dimen=2, within=m.CHOICES, initialize=(), doc="The guessed choices")
    m.guessed = pyo.Constraint(
        m.FIXED, rule=_guess_is_taken, doc="A guessed choice is taken in full"
    )
    add_slot_levels(m, _slot_load_row)

    add_times(m, data.order_times)
    m.latest = pyo.Param(m.TIMES, m.CLASSES, initialize=data.latest_slots, doc="Its last slot")
    m.used = computed(mutable, _used_since_latest_slots, m.TIMES, doc="Used since then")
    m.below_peak = pyo.Constraint(m.TIMES, rule=_below_peak, doc="The stock is at most the peak")
    return m


def add_slots(m: Any, mutable: bool) -> None:
    """Declare the data, and the classes and slots that follow from them."""
    m.ITEMS = pyo.Set(doc="The items")
    m.interval = pyo.Param(m.ITEMS, within=pyo.Any, validate=is_whole, doc="T, in periods")
    m.quantity = pyo.Param(m.ITEMS, within=pyo.NonNegativeReals, mutable=mutable, doc="H, an order")
    m.epsilon = pyo.Param(within=pyo.Any, doc="The step between two slots, as a share of T")
    m.BINARY = pyo.Set(within=m.ITEMS, initialize=(), doc="The items that take a single slot")

    m.CLASSES = pyo.Set(initialize=data.classes, doc="One for each interval, shortest first")
    m.class_interval = pyo.Param(m.CLASSES, initialize=data.class_intervals, doc="Its interval")
    m.class_of = pyo.Param(m.ITEMS, initialize=data.class_of, doc="The class of an item")
    m.MEMBERS = pyo.Set(m.CLASSES, initialize=data.members, doc="The items of a class")
    m.total = computed(mutable, _class_total, m.CLASSES, doc="The sum of a class's quantities")

    m.slot_count = pyo.Param(m.CLASSES, initialize=data.slot_counts, doc="The size of its set")
    m.SLOTS = pyo.Set(dimen=2, initialize=data.slot_numbers, doc="(class, number of a shift)")
    m.slot_shift = pyo.Param(m.SLOTS, initialize=data.slot_shifts, doc="The shift that a slot is")
    m.SETTLED = pyo.Set(dimen=2, initialize=(), doc="(item, slot number), with no variable")
    m.SETTLED_AT = pyo.Set(m.SLOTS, initialize=data.settled_at, doc="The settled items of a slot")


def add_shares(m: Any, placed: Callable[[Any], Iterable[Any]]) -> None:
    """Declare x for the items that the rule `placed` gives, and that each is shared out in full."""
    m.PLACED = pyo.Set(within=m.ITEMS, initialize=placed, doc="The items that have shares")
    m.shift_limit = pyo.Param(m.ITEMS, default=math.inf, doc="An item's shift stays below it")
    m.CHOICES = pyo.Set(dimen=2, initialize=data.choices, doc="(item, slot number)")
    m.HALVED = pyo.Set(within=m.BINARY, initialize=(), doc="The items that `by` keeps whole")
    m.x = pyo.Var(m.CHOICES, domain=_x_domain, bounds=_x_bounds, doc="The item's share at the slot")
    m.one_shift = pyo.Constraint(m.PLACED, rule=_one_shift, doc="Shares add up to 1")
    m.CUTS = pyo.Set(
        dimen=2, initialize=_halved_choices_but_last, doc="Their choices, but for the last"
    )
    m.by = pyo.Var(m.CUTS, domain=pyo.Binary, doc="1 if the item takes this slot or an earlier")
    m.STEPS = pyo.Set(dimen=2, initialize=_halved_choices, doc="All their choices")
    m.by_then = pyo.Constraint(m.STEPS, rule=_by_then, doc="`by` is the sum of the shares so far")


def add_slot_levels(m: Any, load_of: Callable[..., Any]) -> None:
    """Declare what arrives at each slot, by the rule `load_of`, and the level after it."""
    m.slot_load = pyo.Var(m.SLOTS, bounds=_bounds_by_class_total, doc="What a slot brings")
    m.level = pyo.Var(m.SLOTS, bounds=_bounds_by_class_total, doc="The class's stock after it")
    m.load_of = pyo.Constraint(m.SLOTS, rule=load_of, doc="A slot's load is what takes it")
    m.level_after = pyo.Constraint(m.SLOTS, rule=_level_after, doc="Stock falls, and loads arrive")
    m.LIFTED = pyo.Set(within=m.PLACED, initialize=(), doc="The items that tighten the rows")
    m.LIFTED_SLOTS = pyo.Set(dimen=2, initialize=_lifted_slots, doc="The slots of their classes")
    m.wait_cost = pyo.Param(
        m.CLASSES, initialize=_wait_costs, within=pyo.Any, doc="Of waiting for 1, 2, ... slots"
    )
    m.room = pyo.Var(m.LIFTED_SLOTS, bounds=_bounds_by_class_total, doc="What coming orders need")
    m.room_for = pyo.Constraint(m.LIFTED_SLOTS, rule=_room_for, doc="Each, less what waiting frees")


def add_times(m: Any, every_time: Callable[[Any], Iterable[int]]) -> None:
    """Declare the times that have a row, and the peak that is minimised."""
    m.CHECKED = pyo.Set(initialize=every_time, doc="The times with a row. By default, all")
    m.TIMES = pyo.Set(initialize=data.row_numbers, doc="Those times, numbered from 0")
    m.time = pyo.Param(m.TIMES, initialize=data.row_times, doc="The time of the row below_peak[t]")
    m.least_peak = pyo.Param(within=pyo.NonNegativeReals, default=0, doc="No lower peak is sought")
    m.most_peak = pyo.Param(default=math.inf, doc="No higher peak is allowed")
    m.peak = pyo.Var(bounds=_peak_range, doc="The highest stock")
    m.objective = pyo.Objective(rule=the_peak, sense=pyo.minimize, doc="The peak")


# The rows


def _one_shift(m: Any, i: Any) -> Any:
    """Return the row that an item's shares add up to 1."""
    return sum(m.x[i, j] for j in range(m.slot_count[m.class_of[i]])) == 1


def _by_then(m: Any, i: Any, j: int) -> Any:
    """Return that a share is at least the step of `by`. As both add up to 1, it is that step.

    Given an equation, SCIP 10 substitutes `by` and forgets that it is whole.
    """
    now = m.by[i, j] if (i, j) in m.CUTS else 1
    return m.x[i, j] >= now - (m.by[i, j - 1] if j else 0)


def _halved_choices_but_last(m: Any) -> list[tuple[Any, int]]:
    """Return the same pairs as `_halved_choices`, without each item's last slot."""
    return [(i, j - 1) for i, j in _halved_choices(m) if j]


def _halved_choices(m: Any) -> list[tuple[Any, int]]:
    """Return (item, slot number) for every item in HALVED."""
    return [(i, j) for i, j in m.CHOICES if i in m.HALVED]


def _guess_is_taken(m: Any, i: Any, j: int) -> Any:
    """Return the row that a guessed item takes its slot in full."""
    return m.x[i, j] == 1


def _slot_load_row(m: Any, k: int, j: int) -> Any:
    """Return the row that sets the load of slot (k, j) to what the items order there."""
    return m.slot_load[k, j] == item_load(m, k, j)


def item_load(m: Any, k: int, j: int) -> Any:
    """Return the quantity that the placed and the settled items bring to a slot."""
    placed = sum(m.quantity[i] * m.x[i, j] for i in m.MEMBERS[k] if i in m.PLACED)
    return placed + sum(m.quantity[i] for i in m.SETTLED_AT[k, j])


def lifted_level(m: Any, k: int, j: int) -> Any:
    """Return a class's level after a slot, plus the room that its coming orders need."""
    return m.level[k, j] + m.room[k, j] if (k, j) in m.LIFTED_SLOTS else m.level[k, j]


def _room_for(m: Any, k: int, j: int) -> Any:
    """Return the row that sums the room which the lifted orders of the next slots need."""
    return m.room[k, j] == sum(
        (m.quantity[i] - cost) * m.x[i, (j + ahead) % m.slot_count[k]]
        for i in m.LIFTED
        if m.class_of[i] == k
        for ahead, cost in enumerate(m.wait_cost[k], 1)
        if cost < _MOST_COST * pyo.value(m.quantity[i])
    )


def _lifted_slots(m: Any) -> list[tuple[int, int]]:
    """Return the slots of the classes that have a lifted item."""
    classes = {m.class_of[i] for i in m.LIFTED}
    return [(k, j) for k, j in m.SLOTS if k in classes]


def _wait_costs(m: Any) -> dict[int, list[float]]:
    """Return each class's loss of stock from waiting for its next 1, 2, … slots."""
    if not m.LIFTED:
        return {}
    return dict(enumerate(slot_costs(data.sets(m), list(map(pyo.value, m.total.values())))))


def _level_after(m: Any, k: int, j: int) -> Any:
    """Return the row that a class's level is what is left of the one before, plus the load."""
    interval, shift = m.class_interval[k], m.slot_shift
    if j == 0:
        left = sum(shift[k, s] / interval * m.slot_load[k, s] for s in range(1, m.slot_count[k]))
    else:
        left = m.level[k, j - 1] - m.total[k] * ((shift[k, j] - shift[k, j - 1]) / interval)
    return m.level[k, j] == left + m.slot_load[k, j]


def _below_peak(m: Any, t: int) -> Any:
    """Return the row that the stock at time t is at most the peak."""
    return sum(lifted_level(m, k, m.latest[t, k]) for k in m.CLASSES) - m.used[t] <= m.peak


def _used_since_latest_slots(m: Any, t: int) -> Any:
    """Return the stock that the classes have used between their latest slots and time t."""
    return sum(
        m.total[k] * ((m.time[t] - m.slot_shift[k, m.latest[t, k]]) % interval / interval)
        for k, interval in m.class_interval.items()
    )


def _class_total(m: Any, k: int) -> Any:
    """Return the sum of the quantities in class k."""
    return sum(m.quantity[i] for i in m.MEMBERS[k])


# The variables' ranges. Those that no solution reaches are there so that nothing is unbounded.


def _x_domain(m: Any, i: Any, j: int) -> Any:
    """Return x's domain: binary for a BINARY item that is not HALVED, otherwise [0, 1]."""
    return pyo.Binary if i in m.BINARY and i not in m.HALVED else pyo.UnitInterval


def _x_bounds(m: Any, i: Any, j: int) -> tuple[int, int]:
    """Return the bounds of a share, which is held at 0 from the item's shift limit on."""
    return 0, int(m.slot_shift[m.class_of[i], j] < m.shift_limit[i])


def _bounds_by_class_total(m: Any, k: int, j: int) -> tuple[int, Any]:
    """Return the bounds of a slot's load or level: 0 and twice its class's total quantity."""
    return 0, 2 * as_bound(m.total[k])


def _peak_range(m: Any) -> tuple[Any, Any]:
    """Return the peak's bounds: `least_peak`, and `most_peak` or a finite stand-in for it."""
    least, most = pyo.value(m.least_peak), pyo.value(m.most_peak)
    return least, most if most < math.inf else least + 2 * sum(map(as_bound, m.total.values()))


# From an instance to the data, and from a solution back


def discretisation_sets(instance: Instance, epsilon: Number) -> Sets:
    """Return the set 𝒟 of §3.1 for each interval, shortest first: its shifts, rising from 0.

    Args:
        instance: The items.
        epsilon: The step between two shifts, as a fraction of the interval.

    Raises:
        InputError: If ε is not above 0, or so small that no model could be built.
    """
    return data.checked_sets(NAME, instance.intervals, epsilon)


def configuration_lp_data(
    instance: Instance,
    epsilon: Number,
    *,
    peak: float | None = None,
    fixed: Mapping[int, int] | None = None,
    binary: Collection[int] = (),
    at_least: float = 0.0,
    limits: Mapping[int, int] | None = None,
    times: Iterable[int] | None = None,
) -> dict[None, dict[str, Any]]:
    """Return the data for `create_instance`. Items are named by their position, from 0.

    Args:
        instance: The items. None may have restricted shifts.
        epsilon: The step of the discretisation sets, as a fraction of the interval.
        peak: The guessed peak, which gives the feasibility form.
        fixed: The guessed shift of some items. Each must be in the item's set.
        binary: The items that must take a single shift.
        at_least: A peak below which the minimising form need not go.
        limits: For some items, a limit that the shift must stay below.
        times: The only times that get a row, which relaxes the model.

    Raises:
        InputError: If a position or a guessed shift is wrong, or the model would be too large.
    """
    _SCOPE.require(Problem(instance))
    sets = discretisation_sets(instance, epsilon)
    given = data.common_data(instance, epsilon, BINARY=binary)
    for position in limits or ():
        data.require_position(instance, position)
    guessed = data.slot_pairs(instance, sets, fixed or {})
    given |= {"FIXED": {None: guessed}, "shift_limit": dict(limits or {})}
    given["least_peak"] = {None: float(at_least if peak is None else peak)}
    if peak is not None:
        given["most_peak"] = {None: float(peak)}
    if times is None:
        data.check_rows(NAME, circles(sets))
    else:
        given["CHECKED"] = {None: sorted(set(times))}
    return {None: given}


def configuration_lp_spec(
    instance: Instance,
    epsilon: Number,
    *,
    halved: Collection[int] = (),
    lifted: Collection[int] = (),
    settled: Mapping[int, int] | None = None,
    **form: Any,
) -> ModelSpec:
    """Return the model with its data.

    `halved`, `lifted` and `settled` fill the sets of those names; `settled` gives each item's
    shift. `form` takes the options of `configuration_lp_data`.
    """
    given = configuration_lp_data(instance, epsilon, **form)
    sets, checked = discretisation_sets(instance, epsilon), given[None].get("CHECKED")
    given[None]["HALVED"], given[None]["LIFTED"] = {None: sorted(halved)}, {None: sorted(lifted)}
    given[None]["SETTLED"] = {None: data.slot_pairs(instance, sets, settled or {})}
    sizes = {
        "items": len(instance),
        "slots": sum(map(len, sets.values())),
        "times": len(checked[None]) if checked else count_order_times(circles(sets)),
        "binary_items": len(given[None]["BINARY"][None]),
        "classes": len(sets),
    }
    return ModelSpec(NAME, configuration_lp_model, given, sizes, shifts=sets)


@_SCOPE
def formulate(
    problem: Problem,
    *,
    epsilon: float = SCHEME_EPSILON,
    binary: Collection[int] = (),
    peak: float | None = None,
    fixed: Mapping[int, int] | None = None,
    mutable: bool = False,
) -> ModelSpec:
    """Return the model with its data. The options are as for the factory and its data."""
    require_number("epsilon", epsilon, above=0)
    spec = configuration_lp_spec(problem.instance, epsilon, binary=binary, peak=peak, fixed=fixed)
    return spec.mutable_if(mutable)


def read_shares(
    instance: Instance, epsilon: Number, values: Mapping[str, Mapping[Any, float]]
) -> list[dict[int, float]]:
    """Return each item's shares by shift, from a solution's x, which numbers the slots.

    Args:
        instance: The items that the data were made from.
        epsilon: The step that the data were made with.
        values: For each variable's name, its values by index.
    """
    sets = discretisation_sets(instance, epsilon)
    shares: list[dict[int, float]] = [{} for _ in instance.intervals]
    for (i, j), share in values.get("x", {}).items():
        if share is not None and share > _NEGLIGIBLE_SHARE:
            shares[i][sets[instance.intervals[i]][j]] = share
    return shares
