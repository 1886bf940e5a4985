"""The rules that a plan can be held to. Each has a file, and a name here."""

from collections.abc import Iterable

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
    """The `rules` argument of a public function, checked."""
    given = rules if isinstance(rules, Iterable) and not isinstance(rules, str) else [rules]
    checked = []
    for rule in given:
        if isinstance(rule, Rule):
            checked.append(rule)
        elif rule is not None:
            raise InputError(f"expected a rule such as MaxDeliveries(8), not {rule!r}")
    return tuple(checked)


def resolved(
    rules: Iterable[Rule] | Rule | None, instance: Instance, start: Plan | None = None
) -> tuple[Rule, ...]:
    """The rules of a `Problem` on these items."""
    return tuple(rule.resolved(instance, start) for rule in listed(rules))
