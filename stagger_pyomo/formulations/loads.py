"""The loads model: guesses how much of each class takes each shift (Alon and Segev's §4.3).

    minimise     peak
    one_shift    Σⱼ x[i, j] = 1                                   for each item i in PLACED
    all_fluid    Σⱼ fluid[k, j] = light[k]                        for each class k
    load_of      slot_load[k, j] = fluid[k, j] + Σᵢ quantity[i]·x[i, j]
    level_after  level[k, j] = what is left + slot_load[k, j]     for each slot
    crest_rises  crest[k, point_of[k, j]] ≥ level[k, j] + Σ crest[c, j] over k's CHILDREN c
    crest_falls  crest[k, p] ≥ crest[k, p − 1] − fall[k, p]       for each point, round the circle
    below_peak   Σₖ crest[k, latest[t, k]] − used[t] ≤ peak       for each time t, over the CORE
                 x[i, j] ∈ {0, 1},  fluid[k, j] ≥ 0

Classes, slots, levels and the sets HALVED, LIFTED and SETTLED are those of the configuration LP.
`slots.Folding` explains crests.

The data are ITEMS, `interval`, `quantity`, `epsilon` and the heavy items in BINARY. The others are
a fluid. So this is a relaxation, and its bound holds for every plan within the discretisation sets.
"""

from collections.abc import Collection, Iterable, Mapping
from typing import Any

import pyomo.environ as pyo

from stagger_pyomo.arithmetic.exact import Number
from stagger_pyomo.core.instance import Instance
from stagger_pyomo.core.problem import Problem, Scope
from stagger_pyomo.core.result import SCHEME_EPSILON
from stagger_pyomo.formulations import configuration_lp, slot_data as data, slots
from stagger_pyomo.formulations.components import as_bound, computed
from stagger_pyomo.formulations.slots import Folding, Sets
from stagger_pyomo.formulations.spec import ModelSpec, check_size
from stagger_pyomo.support.checks import require_number

__all__ = ["loads_model"]

NAME = "loads"


def loads_model(*, mutable: bool = False) -> pyo.AbstractModel:
    """Return a fresh loads model, which needs ITEMS, `interval`, `quantity` and `epsilon`.

    Args:
        mutable: Let `quantity` be changed in the built model. All that is derived from it follows.
    """
    m = pyo.AbstractModel(name=NAME, doc="The loads of Alon and Segev's section 4.3")
    configuration_lp.add_slots(m, mutable)
    configuration_lp.add_shares(m, _binary_items)
    m.light = computed(mutable, _fluid_quantity, m.CLASSES, doc="A class's fluid quantity")
    m.fluid = pyo.Var(m.SLOTS, bounds=_fluid_bounds, doc="The fluid that is ordered at a slot")
    m.all_fluid = pyo.Constraint(m.CLASSES, rule=_all_fluid, doc="All the fluid is ordered")
    configuration_lp.add_slot_levels(m, _slot_load_row)

    m.CORE = pyo.Set(within=m.CLASSES, initialize=_core_classes, doc="They join no other")
    m.CHILDREN = pyo.Set(m.CLASSES, initialize=_children, doc="The classes that join this one")
    m.circle = pyo.Param(
        m.CLASSES, initialize=_crest_circles, within=pyo.Any, doc="Period and points"
    )
    m.POINTS = pyo.Set(dimen=2, initialize=_crest_points, doc="(class, number of a point)")
    m.point_of = pyo.Param(m.SLOTS, initialize=_point_of_slot, doc="The point it folds onto")
    m.drain = computed(mutable, _drain, m.CLASSES, doc="What a crest loses in its class's interval")
    m.fall = computed(mutable, _fall_since_last_point, m.POINTS, doc="Lost since the last point")
    m.crest = pyo.Var(m.POINTS, bounds=_crest_bounds, doc="The highest level that folds onto it")
    m.crest_rises = pyo.Constraint(m.SLOTS, rule=_crest_rises, doc="A crest is above its levels")
    m.crest_falls = pyo.Constraint(m.POINTS, rule=_crest_falls, doc="It falls only by the demand")

    configuration_lp.add_times(m, _order_times)
    m.latest = pyo.Param(m.TIMES, m.CORE, initialize=_latest_points, doc="A crest's last point")
    m.used = computed(mutable, _used_since_latest_points, m.TIMES, doc="Used since then")
    m.below_peak = pyo.Constraint(m.TIMES, rule=_below_peak, doc="The stock is at most the peak")
    return m


# The rows


def _all_fluid(m: Any, k: int) -> Any:
    """Return the row that a class's slots take all of its fluid."""
    return sum(m.fluid[k, j] for j in range(m.slot_count[k])) == m.light[k]


def _slot_load_row(m: Any, k: int, j: int) -> Any:
    """Return the row that sets the load of slot (k, j) to its fluid plus its items' orders."""
    return m.slot_load[k, j] == m.fluid[k, j] + configuration_lp.item_load(m, k, j)


def _crest_rises(m: Any, k: int, j: int) -> Any:
    """Return the row that a crest is at least the slot's level plus its children's crests."""
    joined = sum(m.crest[child, j] for child in m.CHILDREN[k])
    return m.crest[k, m.point_of[k, j]] >= configuration_lp.lifted_level(m, k, j) + joined


def _crest_falls(m: Any, k: int, p: int) -> Any:
    """Return the row that a crest falls by no more than the demand since its last point."""
    before = (p - 1) % len(m.circle[k].points)
    if before == p:
        return pyo.Constraint.Skip
    return m.crest[k, p] >= m.crest[k, before] - m.fall[k, p]


def _below_peak(m: Any, t: int) -> Any:
    """Return the row that the core's crests at time t are at most the peak."""
    return sum(m.crest[k, m.latest[t, k]] for k in m.CORE) - m.used[t] <= m.peak


def _fluid_quantity(m: Any, k: int) -> Any:
    """Return the quantity of a class's items that are neither placed nor settled."""
    whole = {*m.PLACED, *(i for i, _ in m.SETTLED)}
    return sum(m.quantity[i] for i in m.MEMBERS[k] if i not in whole)


def _drain(m: Any, k: int) -> Any:
    """Return the stock that a class and those that join it use in one of its intervals."""
    return sum(m.total[c] * (m.class_interval[k] / m.class_interval[c]) for c in _family(m, k))


def _fall_since_last_point(m: Any, k: int, p: int) -> Any:
    """Return the stock that a crest loses between point p and the one before."""
    period, points = m.circle[k]
    return m.drain[k] * ((points[p] - points[p - 1]) % period / m.class_interval[k])


def _used_since_latest_points(m: Any, t: int) -> Any:
    """Return the stock that the core has used between its latest points and time t."""
    ages = {k: m.circle[k].latest(m.time[t])[1] for k in m.CORE}
    return sum(m.drain[k] * (age / m.class_interval[k]) for k, age in ages.items())


def _fluid_bounds(m: Any, k: int, j: int) -> tuple[int, Any]:
    """Return the bounds of the fluid ordered at slot (k, j): 0 and all of class k's fluid."""
    return 0, as_bound(m.light[k])


def _crest_bounds(m: Any, k: int, p: int) -> tuple[int, Any]:
    """Return a crest's bounds: 0 and twice the quantity of class k and those that join it."""
    return 0, 2 * sum(as_bound(m.total[c]) for c in _family(m, k))


# What follows from the data


def _binary_items(m: Any) -> list[Any]:
    """Return the heavy items, which must each take one shift whole."""
    return list(m.BINARY)


def _folding(m: Any) -> Folding:
    """Return how the classes' crests fold onto each other."""
    return slots.fold(data.sets(m))


def _core_classes(m: Any) -> list[int]:
    """Return the classes whose crests join no other class."""
    return list(_folding(m).core)


def _children(m: Any) -> dict[int, list[int]]:
    """Return for each class those whose crests join it."""
    parents = _folding(m).parents
    return {k: [child for child, parent in parents.items() if parent == k] for k in m.CLASSES}


def _family(m: Any, k: int) -> list[int]:
    """Return a class, and all that join it, directly or not."""
    family = [k]
    for member in family:
        family.extend(m.CHILDREN[member])
    return family


def _crest_circles(m: Any) -> dict[int, slots.Circle]:
    """Return the period and the points of each class's crest."""
    return dict(enumerate(_folding(m).crests))


def _crest_points(m: Any) -> list[tuple[int, int]]:
    """Return (class, number of a point) for every crest."""
    return [(k, p) for k in m.CLASSES for p in range(len(m.circle[k].points))]


def _point_of_slot(m: Any, k: int, j: int) -> int:
    """Return the number of the crest's point that a slot folds onto."""
    return int(m.circle[k].latest(m.slot_shift[k, j])[0])


def _order_times(m: Any) -> list[int]:
    """Return the times in the cycle at which a crest of the core can rise."""
    core = {k: m.circle[k] for k in m.CORE}
    data.check_rows(NAME, core)
    return slots.order_times(core)


def _latest_points(m: Any) -> dict[tuple[int, int], int]:
    """Return for each time and core class the number of its last point by then."""
    return data.latest_points(m, {k: m.circle[k] for k in m.CORE})


# From an instance to the data, and from a solution back


def loads_spec(
    instance: Instance,
    epsilon: Number,
    *,
    binary: Collection[int] = (),
    placed: Collection[int] = (),
    halved: Collection[int] = (),
    lifted: Collection[int] = (),
    settled: Mapping[int, int] | None = None,
    at_least: float = 0.0,
    limits: Mapping[int, int] | None = None,
    times: Iterable[int] | None = None,
) -> ModelSpec:
    """Return the model with its data.

    The items in `placed` and `lifted` have shares of their own, as those in `binary` do, but may be
    split. The other options are those of `configuration_lp_spec`.
    """
    placed = [*binary, *placed, *lifted]
    subsets = {"BINARY": binary, "PLACED": placed, "HALVED": halved, "LIFTED": lifted}
    given = data.common_data(instance, epsilon, **subsets)
    given |= {"least_peak": {None: at_least}, "shift_limit": dict(limits or {})}
    sets = data.checked_sets(NAME, instance.by_interval, epsilon)
    given["SETTLED"] = {None: data.slot_pairs(instance, sets, settled or {})}
    core = slots.fold(sets).core
    if times is None:
        data.check_rows(NAME, core)
        rows = slots.count_order_times(core)
    else:
        given["CHECKED"] = {None: sorted(set(times))}
        rows = len(given["CHECKED"][None])
    choices = sum(len(sets[instance.intervals[i]]) for i in given["PLACED"][None])
    count = sum(map(len, sets.values()))
    nonzeros = 2 * choices + 11 * count + rows * (len(core) + 1)
    check_size(NAME, nonzeros, "try a larger epsilon, or the method auto")
    sizes = {"classes": len(sets), "core": len(core), "slots": count, "times": rows}
    sizes["binary_items"] = len(given["BINARY"][None])
    return ModelSpec(NAME, loads_model, {None: given}, sizes, shifts=sets)


@Scope(NAME, advice="use staggering")
def formulate(
    problem: Problem,
    *,
    epsilon: float = SCHEME_EPSILON,
    binary: Collection[int] = (),
    mutable: bool = False,
) -> ModelSpec:
    """Return the model with its data and all its times. The items in `binary` are heavy."""
    require_number("epsilon", epsilon, above=0)
    return loads_spec(problem.instance, epsilon, binary=binary).mutable_if(mutable)


def read_loads(
    instance: Instance,
    sets: Sets,
    values: Mapping[str, Mapping[Any, float]],
    heavy: Collection[int],
) -> tuple[dict[int, int], dict[int, list[float]]]:
    """Return the shift of each heavy item, and by interval the others' load at each shift."""
    fluid = {
        interval: [max(0.0, values["fluid"][k, j]) for j in range(len(shifts))]
        for k, (interval, shifts) in enumerate(sets.items())
    }
    shifts, whole = {}, set(heavy)
    for (i, j), share in values.get("x", {}).items():
        if i not in whole:
            fluid[instance.intervals[i]][j] += max(0.0, share) * float(instance.quantities[i])
        elif share > 0.5:
            shifts[i] = sets[instance.intervals[i]][j]
    return shifts, fluid
