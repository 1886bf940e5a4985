"""A model with its data, not yet built."""

from collections.abc import Callable, Mapping, Sequence
from dataclasses import dataclass, field, replace
from decimal import Decimal
from fractions import Fraction
from functools import partial
from typing import Any

from stagger_pyomo.core.instance import Instance
from stagger_pyomo.core.result import Detail
from stagger_pyomo.support.errors import NotApplicableError, TooLargeError

MAX_NONZEROS = 5_000_000
"""About where Pyomo needs a minute and a few gigabytes."""


@dataclass(frozen=True)
class ModelSpec:
    """A model's factory and data, which are cheap to send to the process that builds it."""

    name: str
    factory: Callable[..., Any]
    """Returns a fresh `AbstractModel`, or a model that has its data."""
    data: Mapping[None, Mapping[str, Any]] = field(repr=False)
    """The argument of `create_instance`."""
    sizes: Mapping[str, Detail] = field(default_factory=dict)
    unit: float = 1.0
    """What one unit of the objective is in the user's units, where the data are scaled."""
    shifts: Mapping[int, Sequence[int]] | None = None
    """For each interval, the shifts that x[i, j] numbers, where j is not the shift itself."""
    additions: tuple[Callable[[Any], None], ...] = ()
    """Each is called on the built model, to add the rows of rules, say."""

    @classmethod
    def of(cls, model: Any, data: Mapping[None, Mapping[str, Any]] | None = None) -> "ModelSpec":
        """Return the spec of a model at hand: a built one, or an abstract one with its data."""
        return cls(model.name, partial(_itself, model), data or {})

    def mutable_if(self, mutable: bool) -> "ModelSpec":
        """Return the same spec, with quantities that can be changed if `mutable`."""
        return replace(self, factory=partial(self.factory, mutable=True)) if mutable else self

    def raised(self, floor: Fraction) -> "ModelSpec":
        """Return the same spec, with a safety stock of `floor` under every level."""
        if not floor:
            return self
        model = self.factory()
        if model.is_constructed() or not hasattr(model, "constant"):
            raise NotApplicableError(
                f"the {self.name} model cannot honour safety stock; "
                "read the table without that column"
            )
        constant = self.data[None].get("constant", {None: 0.0})[None] + float(floor) / self.unit
        return replace(self, data={None: {**self.data[None], "constant": {None: constant}}})

    def build(self) -> Any:
        """Build and return the `ConcreteModel`."""
        model = self.factory()
        if not model.is_constructed():
            model = model.create_instance(self.data, name=self.name)
        for add in self.additions:
            add(model)
        return model


def item_data(instance: Instance, unit: float = 1.0) -> dict[str, Any]:
    """Return the data ITEMS, `interval` and `quantity` in `unit`. An item is its position."""
    return {
        "ITEMS": {None: list(range(len(instance)))},
        "interval": dict(enumerate(instance.intervals)),
        "quantity": {i: float(h) / unit for i, h in enumerate(instance.quantities)},
    }


def check_size(name: str, nonzeros: int, advice: str) -> None:
    """Refuse a model, before any of it is built, whose estimated size is past the limit."""
    if nonzeros > MAX_NONZEROS:
        size = f"{nonzeros:,}" if nonzeros < 10**12 else f"{Decimal(nonzeros):.1e}"
        raise TooLargeError(
            f"the {name} model would have about {size} nonzeros, "
            f"and the limit is {MAX_NONZEROS:,}; {advice}"
        )


def _itself(model: Any) -> Any:
    """Return the model as it is. A partial of this is the factory of a model at hand."""
    return model
