"""The models by name, each built from an instance or a plan."""

import inspect
import math
from collections.abc import Callable, Collection, Iterable, Mapping, Sequence
from dataclasses import dataclass
from typing import Any

from stagger_pyomo.core.errors import InputError, NotApplicableError
from stagger_pyomo.core.exact import Number, to_exact
from stagger_pyomo.core.instance import Instance
from stagger_pyomo.core.plan import Plan
from stagger_pyomo.formulations import configuration_lp, continuous, loads, makespan, peak_ip
from stagger_pyomo.formulations.slots import count_order_times, order_times
from stagger_pyomo.formulations.spec import ModelSpec, check_size
from stagger_pyomo.formulations.staggering import staggering_spec
from stagger_pyomo.formulations.time_indexed import time_indexed_spec
from stagger_pyomo.methods import SCHEME_EPSILON
from stagger_pyomo.methods.options import require_number
from stagger_pyomo.solvers.entry import require_choice

_MACHINES = 4


@dataclass(frozen=True)
class Origin:
    """What a model was built from. It travels with the model, and with its clones."""

    name: str
    instance: Instance
    horizon: int | None = None
    slots: Mapping[int, Sequence[int]] | None = None
    """For each interval, the shifts that x[i, j] numbers, where j is not the shift itself."""

    @property
    def chooses_shifts(self) -> bool:
        return self.name not in (peak_ip.NAME, makespan.NAME)

    @property
    def is_continuous(self) -> bool:
        """Whether the model has shift[i], and no x."""
        return self.name == continuous.NAME

    def shift(self, position: int, index: int) -> int:
        """The shift that x[position, index] stands for."""
        return index if self.slots is None else self.slots[self.instance.intervals[position]][index]

    def __deepcopy__(self, memo: object) -> "Origin":
        return self


def _staggering(items: Instance, *, horizon: int | None = None, reduce: bool = False) -> ModelSpec:
    return staggering_spec(items, horizon=horizon, reduce=reduce, fold_fixed=False)


def _time_indexed(
    items: Instance, *, horizon: int | None = None, reduce: bool = False
) -> ModelSpec:
    return time_indexed_spec(items, horizon=horizon, reduce=reduce)


def _configuration_lp(
    items: Instance,
    *,
    epsilon: float = SCHEME_EPSILON,
    binary: Collection[int] = (),
    peak: float | None = None,
    fixed: Mapping[int, int] | None = None,
) -> ModelSpec:
    require_number("epsilon", epsilon, above=0)
    return configuration_lp.configuration_lp_spec(
        items, epsilon, binary=binary, peak=peak, fixed=fixed
    )


def _loads(
    items: Instance, *, epsilon: float = SCHEME_EPSILON, binary: Collection[int] = ()
) -> ModelSpec:
    require_number("epsilon", epsilon, above=0)
    if items.restrictions:
        raise NotApplicableError("loads cannot honour fixed or allowed shifts; use staggering")
    for i in binary:
        if i not in range(len(items)):
            raise InputError(f"there is no item at position {i!r}")
    sets = configuration_lp.discretisation_sets(items, epsilon)
    classes = loads.folded(sets)
    check_size(loads.NAME, count_order_times(classes) * (len(sets) + 1), "try a larger epsilon")
    return loads.loads_spec(items, sets, order_times(classes), heavy=set(binary))


def _continuous(items: Instance, *, reduce: bool = False) -> ModelSpec:
    data = continuous.continuous_data(items, reduce=reduce)
    return ModelSpec(continuous.NAME, continuous.continuous_model, data)


def _peak_ip(
    plan: Plan, *, horizon: int | None = None, threshold: Number | None = None
) -> ModelSpec:
    if threshold is None:
        return peak_ip.peak_ip_spec(plan, horizon=horizon)
    level = min(max(to_exact(threshold), 0), plan.instance.total_quantity + 1)
    scaled = math.ceil(level * peak_ip.level_scale(plan))
    return peak_ip.peak_feasibility_spec(plan, scaled, horizon=horizon)


def _makespan(items: Instance, *, speeds: Iterable[Number] | None = None) -> ModelSpec:
    """The orders are the jobs. By default, a few equal machines share them out evenly."""
    machines = [1] * min(_MACHINES, len(items)) if speeds is None else speeds
    return makespan.makespan_spec(items.quantities, machines)


_SPECS: dict[str, Callable[..., ModelSpec]] = {
    "staggering": _staggering,
    "time-indexed": _time_indexed,
    "configuration-lp": _configuration_lp,
    "peak-ip": _peak_ip,
    "makespan": _makespan,
    "loads": _loads,
    "continuous": _continuous,
}
MODELS = tuple(_SPECS)


def options_of(model: str) -> list[str]:
    """The options that a model takes."""
    require_choice("model", model, MODELS)
    return list(inspect.signature(_SPECS[model]).parameters)[1:]


def build_model(source: Instance | Plan, model: str = "staggering", **options: Any) -> Any:
    """A Pyomo `ConcreteModel`, in the user's units, to read, change and solve.

    Items are numbered by position, from 0. In `staggering` and `time-indexed`, `x[i, s]` is 1 if
    item i takes shift s, and `peak` is the peak.

    Args:
        source: The items or, for `peak-ip`, a plan.
        model: A name from the table in docs/export.md.
        options: `horizon` (`staggering`, `time-indexed`, `peak-ip`); `reduce` (the first two and
            `continuous`), for reductions that an added constraint could invalidate; `epsilon` and
            `binary` (`configuration-lp`, `loads`); `peak` and `fixed` (`configuration-lp`);
            `threshold` (`peak-ip`); `speeds` (`makespan`).
    """
    known = options_of(model)
    for option in options:
        if option not in known:
            raise InputError(f"the {model} model takes no {option}; it takes {', '.join(known)}")
    if model == peak_ip.NAME and not isinstance(source, Plan):
        raise InputError(f"{model} needs a plan, with a shift for each item; use read_plan(path)")
    instance = source.instance if isinstance(source, Plan) else source
    if not isinstance(instance, Instance):
        raise InputError(f"expected Instance, not {type(source).__name__}; use read(path)")
    built = _SPECS[model](source if model == peak_ip.NAME else instance, **options).build()
    slots = None
    if model in (configuration_lp.NAME, loads.NAME):
        epsilon = options.get("epsilon", SCHEME_EPSILON)
        slots = configuration_lp.discretisation_sets(instance, epsilon)
    built._origin = Origin(model, instance, options.get("horizon"), slots)
    return built


def origin_of(model: Any) -> Origin | None:
    """What `build_model` made the model from, or None if it was built in another way."""
    if not getattr(model, "is_constructed", lambda: False)():
        raise InputError(
            f"expected a Pyomo model with its data, not {type(model).__name__}; use build_model"
        )
    return getattr(model, "_origin", None)
