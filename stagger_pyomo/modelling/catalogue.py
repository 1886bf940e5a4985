"""The models by name, each built from an instance or a plan."""

from collections.abc import Mapping, Sequence
from dataclasses import dataclass, replace
from typing import Any

from stagger_pyomo.core.instance import Instance, altered
from stagger_pyomo.core.plan import Plan
from stagger_pyomo.core.problem import ARRIVALS
from stagger_pyomo.core.rule import Rule
from stagger_pyomo.engine.problem_setup import as_tolerance, choice_for, floor_of, problem_for
from stagger_pyomo.formulations import (
    FORMULATIONS,
    Formulation,
    Named,
    continuous,
    find_formulation,
    makespan,
    peak_ip,
    reduced_peak_ip,
    staggering,
)
from stagger_pyomo.formulations.components import SharedByClones
from stagger_pyomo.modelling import snapshot
from stagger_pyomo.planning import safety_stock
from stagger_pyomo.planning.today import todays_plan
from stagger_pyomo.rules.order_budget import OrderBudget
from stagger_pyomo.support import plugins
from stagger_pyomo.support.errors import InputError
from stagger_pyomo.values import validation


@dataclass(frozen=True)
class Origin(SharedByClones):
    """What a model was built from. It travels with the model, and with its clones."""

    name: str
    instance: Instance
    horizon: int | None = None
    slots: Mapping[int, Sequence[int]] | None = None
    """For each interval, the shifts that x[i, j] numbers, where j is not the shift itself."""
    rules: tuple[Rule, ...] = ()
    objective: str = "stock"
    interval_tolerance: float = 0.0

    @property
    def chooses_shifts(self) -> bool:
        """Whether the model decides shifts, as all do but the peak IPs and the makespan model."""
        return self.name not in (peak_ip.NAME, reduced_peak_ip.NAME, makespan.NAME)

    @property
    def is_continuous(self) -> bool:
        """Whether the model has shift[i], and no x."""
        return self.name == continuous.NAME

    def shift(self, position: int, index: int) -> int:
        """Return the shift that x[position, index] stands for."""
        return index if self.slots is None else self.slots[self.instance.intervals[position]][index]

    def now(self, model: Any) -> "Origin":
        """Return this origin with the quantities that the model holds now, if they are mutable."""
        quantity: Any = getattr(model, "quantity", None)
        built = self.instance.quantities
        if not getattr(quantity, "mutable", False) or list(quantity) != list(range(len(built))):
            return self
        values = [entry.value for entry in quantity.values()]
        if values == list(map(float, built)):
            return self
        exact = [old if float(old) == new else new for old, new in zip(built, values, strict=True)]
        quantities = validation.checked("quantity", validation.quantity, exact)
        return replace(self, instance=altered(self.instance, quantities=quantities))


def build_model(source: Instance | Plan, model: Named = "staggering", **options: Any) -> Any:
    """Return a Pyomo `ConcreteModel`, in the user's units, to read, change and solve.

    Items are numbered by position, from 0. In `staggering` and `time-indexed`, `x[i, s]` is 1 if
    item i takes shift s, and `peak` is the peak.

    Args:
        source: The items or, for `peak-ip`, a plan.
        model: A name from the table in docs/export.md, or a formulation of your own.
        **options: `horizon`, `rules`, `objective`, `interval_tolerance` and `order_budget`, as in
            `solve`. `mutable`, to let `quantity` be changed.
            `reduce`, for reductions that an added constraint could invalidate. And the
            model's own, which that table lists.

    Returns:
        The model.

    Raises:
        InputError: The model takes no such option.
        NotApplicableError: It cannot honour something in the items.
        TooLargeError: It would be too large to build.
    """
    tolerance = as_tolerance(options.pop("interval_tolerance", 0.0))
    budget = options.pop("order_budget", 1.0)
    formulation, objective = chosen(model, options.pop("objective", None), tolerance)
    name, known = formulation.name, formulation.options
    rules = options.pop("rules", None)
    for option in options:
        if option not in known:
            takes = ", ".join(known) or "none"
            raise InputError(f"the {name} model takes no {option}; it takes {takes}")
    if formulation.needs_plan and not isinstance(source, Plan):
        raise InputError(f"{name} needs a plan, with a shift for each item; use read_plan(path)")
    instance = source.instance if isinstance(source, Plan) else source
    if not isinstance(instance, Instance):
        raise InputError(f"expected Instance, not {type(source).__name__}; use read(path)")
    horizon, choice = options.pop("horizon", None), choice_for(instance, tolerance, budget)
    problem = problem_for(
        instance, todays_plan(instance), choice, horizon=horizon, rules=rules, objective=objective
    )
    if formulation.needs_plan and isinstance(source, Plan):
        options["plan"] = safety_stock.plan_without(source)
    spec = formulation.spec(problem, **options)
    built = spec.raised(floor_of(instance, objective)).build()
    kept = tuple(rule for rule in problem.rules if not isinstance(rule, OrderBudget))
    built._origin = Origin(name, instance, horizon, spec.shifts, kept, objective, tolerance)
    if name in snapshot.MODELS and plugins.is_ours(formulation.function):
        built._snapshot = snapshot.Snapshot(built, problem, bool(options.get("reduce")))
    return built


def chosen(model: Named, objective: str | None, tolerance: float = 0.0) -> tuple[Formulation, str]:
    """Return the formulation and the objective that these options ask for, or imply."""
    if model == "schedule" and model not in FORMULATIONS:
        raise InputError("the schedule model needs dates; build it with schedule_model(items, ...)")
    if model == staggering.NAME and as_tolerance(tolerance):
        model = "intervals"
    if model == staggering.NAME and objective == ARRIVALS:
        model = ARRIVALS
    if model == ARRIVALS and objective not in (None, ARRIVALS):
        raise InputError(f"the {ARRIVALS} model has the objective arrivals, not {objective!r}")
    return find_formulation(model), ARRIVALS if model == ARRIVALS else objective or "stock"


def origin_of(model: Any) -> Origin | None:
    """Return what `build_model` made the model from, or None if it was built in another way."""
    require_built(model)
    return getattr(model, "_origin", None)


def require_built(model: Any) -> None:
    """Refuse what is not a Pyomo model with its data."""
    if not getattr(model, "is_constructed", lambda: False)():
        raise InputError(
            f"expected a Pyomo model with its data, not {type(model).__name__}; use build_model"
        )
