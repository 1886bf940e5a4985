"""The peak IP for the super-items of Alon and Segev's §4.3, with one dimension for each interval.

    maximise    Σₛ level[s]·y[s] − unit·Σₖ x[k]
    subject to  Σₛ y[s] = 1, over the super-items of class k            for each class k
                x[k] = Σₛ origin[k, s]·y[s] + Σⱼ step[k, j]·z[j] ≥ 0    for each class k
                y[s] ∈ {0, 1},  z[j] whole

y chooses each class's latest order, `level` is the class's stock just after it, and x[k] is what
the class has used since. The rest is `reduced_peak_ip` for one item a class. That model would have
a dimension for every super-item, and takes far longer to reduce and to solve.
"""

from collections.abc import Mapping
from fractions import Fraction
from typing import Any

import pyomo.environ as pyo

from stagger_pyomo.arithmetic.exact import Exact, exact_sum
from stagger_pyomo.core.instance import derived
from stagger_pyomo.core.plan import Plan
from stagger_pyomo.formulations.peak_ip import NAME
from stagger_pyomo.formulations.reduced_peak_ip import ScaledBasis
from stagger_pyomo.formulations.spec import ModelSpec


def super_item_ip_model() -> pyo.AbstractModel:
    """Return a fresh model with no data in it. `SuperItemIp.spec` has the data."""
    m = pyo.AbstractModel(name=NAME, doc="The peak of a plan's super-items")
    m.CLASSES = pyo.Set(doc="One for each interval. They also number the vectors of the basis")
    m.ITEMS = pyo.Set(doc="The super-items")
    m.MEMBERS = pyo.Set(m.CLASSES, doc="The super-items of a class")
    m.WHOLE = pyo.Set(within=m.CLASSES, doc="The vectors that are long enough for a solver to see")
    m.level = pyo.Param(m.ITEMS, doc="The class's stock just after this order")
    m.unit = pyo.Param(doc="The stock that one unit of x stands for")
    m.origin = pyo.Param(m.CLASSES, m.ITEMS, default=0, doc="What the order adds to x")
    m.step = pyo.Param(m.CLASSES, m.CLASSES, default=0, doc="What z adds to x")

    m.y = pyo.Var(m.ITEMS, domain=pyo.Binary, doc="1 for the latest order of its class")
    m.z = pyo.Var(m.CLASSES, domain=_z_domain, doc="The coordinates in the basis")
    m.x = pyo.Var(m.CLASSES, domain=pyo.NonNegativeReals, doc="The stock used since that order")

    m.one_order = pyo.Constraint(m.CLASSES, rule=_one_order, doc="A class has one latest order")
    m.since_order = pyo.Constraint(m.CLASSES, rule=_lattice_row, doc="x is a point of the lattice")
    m.objective = pyo.Objective(rule=_level_objective, sense=pyo.maximize, doc="The level")
    return m


def _z_domain(m: Any, j: int) -> Any:
    """Return the domain of coordinate z[j]: the integers if j is in WHOLE, else the reals."""
    return pyo.Integers if j in m.WHOLE else pyo.Reals


def _one_order(m: Any, k: int) -> Any:
    """Return the row that a class has exactly one latest order."""
    return sum(m.y[s] for s in m.MEMBERS[k]) == 1


def _lattice_row(m: Any, k: int) -> Any:
    """Return the row that a class's x is the chosen origins plus a combination of the basis."""
    origin = sum(m.origin[k, s] * m.y[s] for s in m.ITEMS if m.origin[k, s])
    return m.x[k] == origin + sum(m.step[k, j] * m.z[j] for j in m.CLASSES if m.step[k, j])


def _level_objective(m: Any) -> Any:
    """Return the total stock: the levels after the chosen orders, less what was used since."""
    return sum(m.level[s] * m.y[s] for s in m.ITEMS) - m.unit * sum(m.x.values())


class SuperItemIp:
    """The model for a plan with whole shifts, in which no two items share interval and shift."""

    def __init__(self, plan: Plan) -> None:
        """Reduce a basis with one item a class, and find each super-item's level and origin."""
        self._plan, items = plan, plan.instance
        self._classes = list(items.by_interval.values())
        totals = [exact_sum(items.quantities[s] for s in members) for members in self._classes]
        one_each = derived(list(items.by_interval), totals, items.items[: len(totals)], {})
        self._basis = ScaledBasis(Plan(one_each, [0] * len(totals)), None)
        self._origins: dict[int, list[int]] = {}
        self._levels: dict[int, float] = {}
        for k, (interval, members) in enumerate(items.by_interval.items()):
            orders = sorted((int(plan.shifts[s]), s) for s in members)
            arrived = sum(Fraction(shift, interval) * items.quantities[s] for shift, s in orders)
            for shift, s in orders:
                arrived += items.quantities[s]
                self._levels[s] = float(arrived - totals[k] * shift / interval)
                ages = [-shift * (c == k) for c in range(len(totals))]
                self._origins[s] = self._basis.lattice.near_zero([0, *ages])

    def spec(self) -> ModelSpec:
        """Return the model with its data."""
        basis, classes = self._basis, range(len(self._classes))
        origins = {s: basis.scaled(origin) for s, origin in self._origins.items()}
        data = {
            "CLASSES": {None: list(classes)},
            "ITEMS": {None: sorted(origins)},
            "MEMBERS": dict(enumerate(map(list, self._classes))),
            "WHOLE": {None: [j for j in classes if basis.multiples[j] == 1]},
            "level": self._levels,
            "unit": {None: float(basis.unit)},
            "origin": {(k, s): a for s in origins for k, a in enumerate(origins[s][1:]) if a},
            "step": {(k, j): a for j in classes for k, a in enumerate(basis.steps[j][1:]) if a},
        }
        sizes = {"super_items": len(origins), "classes": len(classes)}
        return ModelSpec(NAME, super_item_ip_model, {None: data}, sizes)

    def read_time(self, values: Mapping[str, Mapping[Any, float]]) -> Exact:
        """Return the exact time of the highest level among the orders that a solution chooses."""
        chosen = (
            self._origins[max(members, key=values["y"].__getitem__)] for members in self._classes
        )
        origin = list(map(sum, zip(*chosen, strict=True)))
        return max(self._basis.order_times(origin, values["z"]), key=self._plan.level)
