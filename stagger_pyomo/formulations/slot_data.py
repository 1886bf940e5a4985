"""What the configuration LP and the loads model work out from their data, by initialisers."""

from collections.abc import Iterable, Mapping
from typing import Any

from stagger_pyomo.arithmetic.exact import Number, to_exact, to_text
from stagger_pyomo.core.instance import Instance
from stagger_pyomo.formulations import slots
from stagger_pyomo.formulations.slots import Circle, Sets
from stagger_pyomo.formulations.spec import check_size, item_data
from stagger_pyomo.support.errors import InputError

ADVICE = "try a larger epsilon, the staggering model, or the methods few-intervals and auto"


def common_data(instance: Instance, epsilon: Number, **subsets: Iterable[int]) -> dict[str, Any]:
    """Return the data that both models need, with some sets of items by name."""
    for position in (i for subset in subsets.values() for i in subset):
        require_position(instance, position)
    named = {name: {None: sorted(set(subset))} for name, subset in subsets.items()}
    return item_data(instance) | {"epsilon": {None: to_exact(epsilon)}} | named


def slot_pairs(instance: Instance, sets: Sets, shifts: Mapping[int, int]) -> list[tuple[int, int]]:
    """Return (item, slot number) for some items' shifts, each of which must be in its set."""
    pairs = []
    for i, shift in shifts.items():
        require_position(instance, i)
        if shift not in (own := sets[instance.intervals[i]]):
            raise InputError(f"the shift {to_text(shift)} is not in its item's discretisation set")
        pairs.append((i, own.index(shift)))
    return pairs


def require_position(instance: Instance, position: object) -> None:
    """Raise InputError unless an item is at that position."""
    if position not in range(len(instance)):
        raise InputError(f"there is no item at position {position!r}")


def checked_sets(name: str, intervals: Iterable[int], epsilon: Number) -> Sets:
    """Return the discretisation sets, unless they are too large for the model of that name."""
    step, periods = slots.checked_epsilon(epsilon), list(intervals)
    check_size(name, 2 * sum(min(t, int(1 / step) + 1) for t in periods), ADVICE)
    return {t: slots.discretisation_set(t, step) for t in sorted(set(periods))}


def check_rows(name: str, classes: Mapping[int, Circle]) -> None:
    """Refuse a model that would be too large with a row for each order time of the classes."""
    nonzeros = slots.count_order_times(classes) * (len(classes) + 1)
    check_size(name, nonzeros, f"it has a row for every order time of the cycle, so {ADVICE}")


def classes(m: Any) -> range:
    """Return the numbers of the classes, one for each distinct interval."""
    return range(len(class_intervals(m)))


def class_intervals(m: Any) -> dict[int, int]:
    """Return each class's interval, shortest first."""
    return dict(enumerate(sorted({int(m.interval[i]) for i in m.ITEMS})))


def class_of(m: Any) -> dict[Any, int]:
    """Return, by item, the number of the class that has its interval."""
    number = {interval: k for k, interval in m.class_interval.items()}
    return {i: number[m.interval[i]] for i in m.ITEMS}


def members(m: Any) -> dict[int, list[Any]]:
    """Return the items of each class."""
    found: dict[int, list[Any]] = {k: [] for k in m.CLASSES}
    for i in m.ITEMS:
        found[m.class_of[i]].append(i)
    return found


def sets(m: Any) -> Sets:
    """Return the discretisation set of each of the model's intervals."""
    return checked_sets(m.name, m.class_interval.values(), m.epsilon.value)


def slot_counts(m: Any) -> dict[int, int]:
    """Return, by class, the number of shifts in its discretisation set."""
    return dict(enumerate(map(len, sets(m).values())))


def slot_numbers(m: Any) -> list[tuple[int, int]]:
    """Return (class, number of a shift) for every slot."""
    return [(k, j) for k in m.CLASSES for j in range(m.slot_count[k])]


def slot_shifts(m: Any) -> dict[tuple[int, int], int]:
    """Return, by slot (k, j), the j-th shift in class k's discretisation set."""
    return dict(zip(m.SLOTS, (s for shifts in sets(m).values() for s in shifts), strict=True))


def choices(m: Any) -> list[tuple[Any, int]]:
    """Return (item, slot number) for every item that has shares."""
    return [(i, j) for i in m.PLACED for j in range(m.slot_count[m.class_of[i]])]


def unsettled_items(m: Any) -> list[Any]:
    """Return the items that SETTLED gives no slot."""
    settled = {i for i, _ in m.SETTLED}
    return [i for i in m.ITEMS if i not in settled]


def settled_at(m: Any) -> dict[tuple[int, int], list[Any]]:
    """Return the settled items at each slot."""
    items: dict[tuple[int, int], list[Any]] = {slot: [] for slot in m.SLOTS}
    for i, j in m.SETTLED:
        items[m.class_of[i], j].append(i)
    return items


def order_times(m: Any) -> list[int]:
    """Return every time in the cycle at which some slot falls."""
    circles = slots.circles(sets(m))
    check_rows(m.name, circles)
    return slots.order_times(circles)


def row_numbers(m: Any) -> range:
    """Return the numbers of the rows for times."""
    return range(len(m.CHECKED))


def row_times(m: Any) -> dict[int, int]:
    """Return the time of each row for times."""
    return dict(enumerate(sorted(m.CHECKED)))


def latest_slots(m: Any) -> dict[tuple[int, int], int]:
    """Return for each time and class the number of its last slot by then."""
    return latest_points(m, slots.circles(sets(m)))


def latest_points(m: Any, circles: Mapping[int, Circle]) -> dict[tuple[int, int], int]:
    """Return, for each time and class, the number of the circle's last point by then."""
    return {(t, k): c.latest(time)[0] for t, time in m.time.items() for k, c in circles.items()}
