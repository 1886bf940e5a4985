"""The loads model: guesses how much of each class takes each shift (Alon and Segev's §4.3).

    minimise    peak
    subject to  Σⱼ x[i, j] = 1                                     for each heavy item i
                Σⱼ fluid[k, j] = light[k]                          for each class k
                slot_load[k, j] = fluid[k, j] + Σᵢ quantity[i]·x[i, j]
                level[k, j] = what is left + slot_load[k, j]       for each slot
                crest[k, point_of[k, j]] ≥ level[k, j]             for each slot
                crest[k, p] ≥ crest[k, p − 1] − fall[k, p]         for each point, round the circle
                Σₖ crest[k, latest[t, k]] − used[t] ≤ peak         for each given time t
                x[i, j] ∈ {0, 1},  fluid[k, j] ≥ 0

Let g be the gcd of a class's interval with the lcm of the other classes'. Time can move by
multiples of g within that class unseen by the others, so only its highest level at each residue
mod g matters: its crest. With light items as fluid, and with only some of the times, this is a
relaxation, so its bound holds for every plan within the discretisation sets.
"""

from collections.abc import Collection, Iterable, Mapping
from typing import Any

import pyomo.environ as pyo

from stagger_pyomo.core.errors import InputError
from stagger_pyomo.core.instance import Instance
from stagger_pyomo.core.number_theory import shared_parts
from stagger_pyomo.core.problem import Problem, Scope
from stagger_pyomo.core.result import SCHEME_EPSILON
from stagger_pyomo.core.validation import require_number
from stagger_pyomo.formulations import slots
from stagger_pyomo.formulations.configuration_lp import discretisation_sets
from stagger_pyomo.formulations.slots import Periodic, Sets, Values
from stagger_pyomo.formulations.spec import ModelSpec, check_size

__all__ = ["loads_model"]

NAME = "loads"


def loads_model() -> pyo.AbstractModel:
    """A fresh loads model with no data in it."""
    model = pyo.AbstractModel(name=NAME)
    slots.add_choices(model)

    model.light = pyo.Param(model.CLASSES, within=pyo.NonNegativeReals)
    model.fluid = pyo.Var(model.SLOTS, bounds=lambda m, k, j: (0, m.light[k]))
    slots.add_slot_levels(
        model,
        lambda m, k, j: m.fluid[k, j] + sum(m.quantity[i] * m.x[i, j] for i in m.MEMBERS[k]),
    )
    model.all_fluid = pyo.Constraint(
        model.CLASSES, rule=lambda m, k: sum(m.fluid[k, j] for j in range(m.slots[k])) == m.light[k]
    )

    model.POINTS = pyo.Set(dimen=2)
    model.points = pyo.Param(model.CLASSES, within=pyo.PositiveIntegers)
    model.point_of = pyo.Param(model.SLOTS, within=pyo.NonNegativeIntegers)
    model.fall = pyo.Param(model.POINTS, within=pyo.NonNegativeReals)
    model.crest = pyo.Var(model.POINTS, bounds=lambda m, k, p: (0, 2 * m.total[k]))

    def crest_falls(m: Any, k: int, p: int) -> Any:
        if m.points[k] == 1:
            return pyo.Constraint.Skip
        return m.crest[k, p] >= m.crest[k, (p - 1) % m.points[k]] - m.fall[k, p]

    model.crest_rises = pyo.Constraint(
        model.SLOTS, rule=lambda m, k, j: m.crest[k, m.point_of[k, j]] >= m.level[k, j]
    )
    model.crest_falls = pyo.Constraint(model.POINTS, rule=crest_falls)
    slots.add_peak(model, "crest")
    return model


def folded(sets: Sets) -> Periodic:
    """For each class, g and the residues of its shifts mod g."""
    return [
        (period, sorted({shift % period for shift in shifts}))
        for period, shifts in zip(shared_parts(list(sets)), sets.values(), strict=True)
    ]


def loads_data(
    instance: Instance,
    sets: Sets,
    times: Collection[int],
    *,
    heavy: Collection[int] = (),
    at_least: float = 0.0,
    limits: Mapping[int, int] | None = None,
) -> dict[None, dict[str, Any]]:
    """The data for `create_instance`.

    Args:
        instance: The items.
        sets: The shifts that the items of each interval may take.
        times: When the level is checked. `order_times(folded(sets))` are all that matter.
        heavy: The positions of the items that must take a single shift.
        at_least: A peak below which the model need not go.
        limits: For some heavy items, a limit that the shift must stay below.
    """
    choices = sum(len(sets[instance.intervals[i]]) for i in heavy)
    nonzeros = 2 * choices + 11 * sum(map(len, sets.values())) + len(times) * (len(sets) + 1)
    check_size(NAME, nonzeros, "try a larger epsilon, or the method auto")
    classes, totals, whole = folded(sets), slots.class_totals(instance), set(heavy)
    point_of: dict[tuple[int, int], int] = {}
    fall: dict[tuple[int, int], float] = {}
    for k, (interval, (period, points)) in enumerate(zip(sets, classes, strict=True)):
        number = {point: p for p, point in enumerate(points)}
        point_of |= {(k, j): number[shift % period] for j, shift in enumerate(sets[interval])}
        fall |= {
            (k, p): totals[k] * ((point - points[p - 1]) % period / interval)
            for point, p in number.items()
        }
    light = {
        k: float(sum(instance.quantities[i] for i in members if i not in whole))
        for k, members in enumerate(instance.by_interval.values())
    }
    most = max(at_least, 2 * float(instance.total_quantity))
    return {
        None: slots.slot_data(instance, sets, heavy, heavy, limits)
        | slots.peak_data(instance, classes, sorted(times), at_least, most)
        | {
            "light": light,
            "POINTS": {None: list(fall)},
            "points": {k: len(points) for k, (_, points) in enumerate(classes)},
            "point_of": point_of,
            "fall": fall,
        }
    }


def loads_spec(instance: Instance, sets: Sets, times: Iterable[int], **form: Any) -> ModelSpec:
    """The model with its data. `form` takes the options of `loads_data`."""
    data = loads_data(instance, sets, set(times), **form)
    sizes = {name.lower(): len(data[None][name][None]) for name in ("CLASSES", "SLOTS", "TIMES")}
    sizes["binary_items"] = len(data[None]["BINARY"][None])
    return ModelSpec(NAME, loads_model, data, sizes, shifts=sets)


@Scope(NAME, advice="use staggering")
def formulate(
    problem: Problem, *, epsilon: float = SCHEME_EPSILON, binary: Collection[int] = ()
) -> ModelSpec:
    """The model with its data and all its times. The items in `binary` are the heavy ones."""
    require_number("epsilon", epsilon, above=0)
    for i in binary:
        if i not in range(len(problem.instance)):
            raise InputError(f"there is no item at position {i!r}")
    sets = discretisation_sets(problem.instance, epsilon)
    classes = folded(sets)
    check_size(NAME, slots.count_order_times(classes) * (len(sets) + 1), "try a larger epsilon")
    return loads_spec(problem.instance, sets, slots.order_times(classes), heavy=set(binary))


def read_loads(
    instance: Instance, sets: Sets, values: Values
) -> tuple[dict[int, int], dict[int, list[float]]]:
    """The shift of each heavy item, and for each interval the fluid at each of its shifts."""
    chosen = [choice for choice, x in values.get("x", {}).items() if x > 0.5]
    fluid = {
        interval: [max(0.0, values["fluid"][k, j]) for j in range(len(shifts))]
        for k, (interval, shifts) in enumerate(sets.items())
    }
    return {i: sets[instance.intervals[i]][j] for i, j in chosen}, fluid
