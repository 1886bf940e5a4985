"""The models by name, each built from an instance or a plan."""

import inspect
from collections.abc import Mapping, Sequence
from dataclasses import dataclass
from typing import Any

from stagger_pyomo.core.errors import InputError
from stagger_pyomo.core.instance import Instance
from stagger_pyomo.core.plan import Plan
from stagger_pyomo.core.problem import HORIZON, Problem, scope_of
from stagger_pyomo.formulations import FORMULATIONS, continuous, makespan, peak_ip
from stagger_pyomo.modelling import snapshot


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


def options_of(model: str) -> list[str]:
    """The options that a model takes."""
    formulate = FORMULATIONS.find(model)
    own = [
        p.name for p in inspect.signature(formulate).parameters.values() if p.kind is p.KEYWORD_ONLY
    ]
    return ["horizon", *own] if HORIZON in scope_of(formulate).features else own


def needs_plan(model: str) -> bool:
    """Whether a model is about a given plan, and so chooses no shifts."""
    return "plan" in inspect.signature(FORMULATIONS.find(model)).parameters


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
    if needs_plan(model) and not isinstance(source, Plan):
        raise InputError(f"{model} needs a plan, with a shift for each item; use read_plan(path)")
    instance = source.instance if isinstance(source, Plan) else source
    if not isinstance(instance, Instance):
        raise InputError(f"expected Instance, not {type(source).__name__}; use read(path)")
    horizon = options.pop("horizon", None)
    plan = [source] if needs_plan(model) else []
    problem = Problem(instance, horizon)
    spec = FORMULATIONS[model](problem, *plan, **options)
    built = spec.build()
    built._origin = Origin(model, instance, horizon, spec.shifts)
    if model in snapshot.MODELS:
        built._snapshot = snapshot.Snapshot(built, problem, bool(options.get("reduce")))
    return built


def origin_of(model: Any) -> Origin | None:
    """What `build_model` made the model from, or None if it was built in another way."""
    require_built(model)
    return getattr(model, "_origin", None)


def require_built(model: Any) -> None:
    """Refuse what is not a Pyomo model with its data."""
    if not getattr(model, "is_constructed", lambda: False)():
        raise InputError(
            f"expected a Pyomo model with its data, not {type(model).__name__}; use build_model"
        )
