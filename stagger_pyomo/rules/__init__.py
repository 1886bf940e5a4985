"""The rules that a plan can be held to. Each has a file, and a name here."""

from collections.abc import Iterable
from typing import Any

from stagger_pyomo.core.instance import Instance
from stagger_pyomo.core.plan import Plan
from stagger_pyomo.core.rule import Rule
from stagger_pyomo.rules.groups import Apart, Together
from stagger_pyomo.rules.loads import MaxArrival, MaxDeliveries
from stagger_pyomo.rules.moves import MaxMoves
from stagger_pyomo.rules.order_budget import OrderBudget
from stagger_pyomo.rules.stock import MaxStock
from stagger_pyomo.support.errors import InputError

__all__ = ["Apart", "MaxArrival", "MaxDeliveries", "MaxMoves", "MaxStock", "Together"]

KINDS: dict[str, type[Rule]] = {
    kind.name: kind
    for kind in (MaxDeliveries, MaxArrival, Together, Apart, MaxMoves, MaxStock, OrderBudget)
}


def listed(rules: Iterable[Rule] | Rule | None) -> tuple[Rule, ...]:
    """Return the `rules` argument of a public function as a tuple. Refuse what is no rule."""
    given = rules if isinstance(rules, Iterable) and not isinstance(rules, str) else [rules]
    kept: list[Any] = [rule for rule in given if rule is not None]
    if others := [rule for rule in kept if not isinstance(rule, Rule)]:
        raise InputError(f"expected a rule such as MaxDeliveries(8), not {others[0]!r}")
    return tuple(kept)


def resolved(
    rules: Iterable[Rule] | Rule | None, instance: Instance, start: Plan | None = None
) -> tuple[Rule, ...]:
    """Return the rules, each filled in from the items' columns and today's plan."""
    return tuple(rule.resolved(instance, start) for rule in listed(rules))
