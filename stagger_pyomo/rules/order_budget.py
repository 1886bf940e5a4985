"""The limit on the cost of ordering, which comes with a choice of intervals."""

from dataclasses import dataclass
from typing import Any

import numpy as np

from stagger_pyomo.arithmetic.exact import Exact, Number, to_exact, to_text
from stagger_pyomo.core.instance import Instance
from stagger_pyomo.core.interval_choice import ordering_cost
from stagger_pyomo.core.plan import Plan
from stagger_pyomo.core.rule import Compiled, Rows, Rule, RuleCheck


@dataclass(frozen=True, init=False)
class OrderBudget(Rule):
    """Σ cost/T is at most `limit`. `price` is about what a unit of that is worth in stock."""

    limit: Exact
    price: float
    name = "order-budget"

    def __init__(self, limit: Number, price: float = 0.0) -> None:
        self.__dict__.update(limit=to_exact(limit), price=price)

    def check(self, plan: Plan, horizon: int | None) -> RuleCheck:
        """Return whether the plan's cost of ordering is within the order budget."""
        cost, steps = ordering_cost(plan.instance), plan.instance.steps_per_period
        used, limit = float(cost * steps), float(self.limit * steps)
        note = f"ordering costs {used:,.6g} a period; the limit is {limit:,.6g}"
        return RuleCheck(self.name, cost <= self.limit, used, limit, note)

    def compile(self, instance: Instance) -> Compiled:
        """Return one row, scaled so that a typical term is 1, and the price of each interval."""
        lengths = np.array(instance.intervals)
        costs = np.array(instance.order_costs or 1, float) / lengths
        position = np.repeat(np.arange(len(lengths)), lengths)
        shift = np.arange(len(position)) - (np.cumsum(lengths) - lengths)[position]
        limits = np.array([-np.inf]), np.array([float(self.limit) / costs.mean()])
        rows = Rows(0 * position, position, shift, costs[position] / costs.mean(), *limits)
        return Compiled(rows, prices=self.price * costs)

    def to_record(self) -> dict[str, Any]:
        """Return the limit as exact text, for JSON."""
        return {"limit": to_text(self.limit)}
