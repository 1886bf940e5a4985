"""What more tolerance, or more ordering, buys in space."""

from collections.abc import Iterable
from itertools import product
from typing import TYPE_CHECKING, Any

from stagger_pyomo.core.instance import Instance
from stagger_pyomo.core.result import Result
from stagger_pyomo.orchestrator import solve
from stagger_pyomo.planning.today import todays_plan
from stagger_pyomo.rules import resolved
from stagger_pyomo.support.errors import InfeasibleError, InputError, NoPlanError

if TYPE_CHECKING:
    import pandas as pd

_COLUMNS = [
    "interval_tolerance",
    "order_budget",
    "peak",
    "lower_bound",
    "gap",
    "ordering_cost",
    "changed_items",
    "reason",
    "result",
]


def trade_off(
    instance: Instance,
    *,
    tolerances: Iterable[float] = (0.0, 0.05, 0.1, 0.15, 0.2),
    order_budgets: Iterable[float] = (1.0,),
    **options: Any,
) -> "pd.DataFrame":
    """Solve at each interval tolerance and each order budget. See `plotting.plot_trade_off`.

    Each run starts from the best plan of the stricter settings, so more freedom never looks worse.

    Args:
        instance: The items.
        tolerances: Values of `interval_tolerance`.
        order_budgets: Values of `order_budget`.
        **options: The other arguments of `solve`. The time limit is for each run.

    Returns:
        A row for each setting, with `peak`, `lower_bound`, `gap`, `ordering_cost` as a multiple of
        today's, `changed_items` and the `result`. One that has no plan has its `reason`.

    Raises:
        InputError: An argument is wrong.
    """
    import pandas as pd

    if not isinstance(instance, Instance):
        raise InputError(f"expected Instance, not {type(instance).__name__}; use read(path)")
    if not (isinstance(tolerances, Iterable) and isinstance(order_budgets, Iterable)):
        raise InputError("the tolerances and the order budgets must each be a list, such as [0.1]")
    today = options.pop("start", None)
    options["rules"] = resolved(options.get("rules"), instance, today or todays_plan(instance))
    solved: list[tuple[float, Result]] = []
    rows = []
    for tolerance, budget in product(sorted(tolerances), sorted(order_budgets)):
        row: dict[str, Any] = {"interval_tolerance": tolerance, "order_budget": budget}
        stricter = (result for limit, result in solved if limit <= budget)
        best = min(stricter, key=lambda result: result.peak, default=None)
        try:
            start = today if best is None else best.plan
            result = solve(instance, start=start, **row, **options)
        except (InfeasibleError, NoPlanError) as error:
            rows.append(row | {"reason": str(error)})
            continue
        solved.append((budget, result))
        change = result.interval_change
        row |= {name: getattr(result, name) for name in ("peak", "lower_bound", "gap")}
        row["ordering_cost"] = 1.0 if change is None else change.cost_after / change.cost_before
        rows.append(
            row | {"changed_items": change.changed_items if change else 0, "result": result}
        )
        if result.stop_reason == "interrupted":
            break
    return pd.DataFrame(rows, columns=_COLUMNS)
