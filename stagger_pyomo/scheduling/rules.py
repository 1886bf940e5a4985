"""The rules of `solve`, as they hold on dates."""

from collections.abc import Iterable
from typing import Any

import numpy as np

from stagger_pyomo.core.rule import Rule
from stagger_pyomo.dated.steady_check import stock_limit_of
from stagger_pyomo.io.planner_table import StockTable
from stagger_pyomo.planning.dated_problem import DatedProblem, DatedRules, Flags
from stagger_pyomo.planning.paths import ROUNDING, kept_days, ordered_days, ordered_space
from stagger_pyomo.rules import Apart, MaxArrival, MaxDeliveries, MaxMoves, MaxStock, Together
from stagger_pyomo.rules.groups import cells_of
from stagger_pyomo.scheduling.supply import Earlier
from stagger_pyomo.support.errors import InfeasibleError, InputError, NotApplicableError
from stagger_pyomo.support.wording import some


def dated_rules(
    rules: Iterable[Rule], table: StockTable, trucks: str | None, earlier: Earlier | None
) -> DatedRules:
    """Return the rules with their items by position. Of two limits of one kind, the lower holds."""
    instance = table.instance
    position = {name: i for i, name in enumerate(instance.items)}
    found: dict[str, Any] = {"together": [], "apart": [], "stock_limits": []}
    for rule in rules:
        field = rule.name.replace("-", "_")
        if isinstance(rule, Together | Apart):
            groups = rule.resolved(instance, None).groups or ()
            found[field] += [sorted({position[name] for name in group}) for group in groups]
        elif isinstance(rule, MaxStock):
            found["stock_limits"].append(stock_limit_of(rule, instance))
        elif isinstance(rule, MaxMoves) and rule.start is not None:
            raise NotApplicableError(
                "a schedule counts moves from today's dates, or from an earlier calendar that is "
                "given as open_orders; use MaxMoves(limit) with no start"
            )
        elif isinstance(rule, MaxDeliveries | MaxArrival | MaxMoves):
            limit = float(rule.limit) if isinstance(rule, MaxArrival) else rule.limit
            found[field] = min(limit, found.get(field, limit))
        else:
            raise NotApplicableError(f"a schedule cannot keep the rule {rule.name}")
    if trucks is not None:
        if "max_deliveries" not in found:
            raise InputError("--trucks says what --max-deliveries counts; give that limit too")
        found["trucks"] = _trucks(table, trucks)
    if earlier is not None:
        found["earlier"] = {i: [day for day, _ in own] for i, own in earlier.deliveries.items()}
        found["earlier_days"] = earlier.days
        found["earlier_orders"] = earlier.to_order
    return DatedRules(**found)


def refuse_impossible(problem: DatedProblem) -> None:
    """Raise InfeasibleError if the open orders pass a limit, or items run out too soon for one."""
    _refuse_open_orders(problem)
    rules, days = problem.rules, np.arange(problem.days)
    if rules.max_moves is None and rules.max_deliveries is None:
        return
    lasts_until = (problem.need == 0).sum(axis=1) - 1
    is_open = problem.arrival_day[:, : problem.days] == days

    def names(marked: Flags) -> str:
        return some([problem.items[i] for i in np.flatnonzero(marked).tolist()], 6)

    if rules.max_moves is not None:
        can_stay = (is_open & (days <= lasts_until[:, None]) & kept_days(problem)).any(axis=1)
        forced = (lasts_until < problem.days) & ~can_stay
        if forced.sum() > rules.max_moves:
            raise InfeasibleError(
                f"no plan can keep max-moves: the stock of {names(forced)} does not last until an "
                f"open date that it had before; the least that could work is {forced.sum():,}"
            )
    if rules.max_deliveries is not None:
        trucks = np.arange(len(lasts_until)) if rules.trucks is None else np.asarray(rules.trucks)
        due = np.full(trucks.max() + 1, problem.days)
        np.minimum.at(due, trucks, lasts_until)
        waiting = np.bincount(due, minlength=problem.days + 1)[:-1].cumsum()
        least = -(-waiting // np.maximum(is_open.any(axis=0).cumsum(), 1))
        if least[day := int(least.argmax())] > rules.max_deliveries:
            raise InfeasibleError(
                f"no plan can keep max-deliveries: {names(lasts_until <= day)} must come by "
                f"{problem.date(day)}, or fall short; the least that could work is {least[day]:,}"
            )


def _refuse_open_orders(problem: DatedProblem) -> None:
    """Raise InfeasibleError, naming the items and the date, if open orders alone break a rule."""
    rules, ordered = problem.rules, ordered_days(problem)
    names = ["max-deliveries"] * (rules.max_deliveries is not None) + ["apart"] * len(rules.apart)
    loads: list[tuple[str, float, Any]] = [
        (name, limit, np.sum([ordered[truck].any(axis=0) for truck in trucks], axis=0))
        for name, (limit, trucks) in zip(names, problem.counted, strict=True)
    ]
    if rules.max_arrival is not None:
        loads.append(("max-arrival", rules.max_arrival, ordered_space(problem)))
    for name, limit, load in loads:
        if load[day := int(load.argmax())] > limit * (1 + ROUNDING):
            items = some([problem.items[i] for i in np.flatnonzero(ordered[:, day]).tolist()], 6)
            raise InfeasibleError(
                f"no plan can keep {name}: the open orders alone break it on {problem.date(day)}, "
                f"when {items} will arrive; re-date one, or loosen the rule"
            )


def _trucks(table: StockTable, column: str) -> list[int]:
    """Return a number for each item's truck. An item with an empty cell has one of its own."""
    numbers: dict[object, int] = {}
    cells = enumerate(cells_of(table.instance, column, "--trucks"))
    return [numbers.setdefault(cell.strip() or i, len(numbers)) for i, cell in cells]
