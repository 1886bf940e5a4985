"""A limit on how far a plan may be from today's."""

from collections.abc import Iterable, Sequence
from dataclasses import dataclass, field
from typing import Any, Self, cast

import numpy as np

from stagger_pyomo.arithmetic.exact import Exact, to_exact, to_text
from stagger_pyomo.core.instance import Instance, named
from stagger_pyomo.core.interval_choice import IntervalChoice
from stagger_pyomo.core.plan import Plan
from stagger_pyomo.core.rule import Compiled, Rows, Rule, RuleCheck
from stagger_pyomo.planning.today import on_clock_of
from stagger_pyomo.support.checks import require_number
from stagger_pyomo.support.errors import InputError
from stagger_pyomo.values import validation


@dataclass(frozen=True, init=False)
class MaxMoves(Rule):
    """At most `limit` items leave the shift, or the interval, that they have today.

    An item that today's plan lacks is new, and is placed freely.

    Args:
        limit: A whole number of 0 or more.
        start: Today's plan, or its rows (item, interval, shift). By default, that of `solve`.
    """

    limit: int
    start: tuple[tuple[str, int, Exact], ...] | None = field(repr=False)
    _plan = cast("Plan | None", None)
    """The plan that `start` was taken from, whose clock need not be that of the items."""
    name = "max-moves"

    def __init__(self, limit: int, start: Plan | Iterable[Sequence[Any]] | None = None) -> None:
        """Check the limit, and store the `start` plan as rows of name, interval and shift."""
        require_number("limit on moves", limit, at_least=0, whole=True)
        plan = None
        if isinstance(start, Plan):
            plan, start = start, _rows_of(start)
        try:
            rows = start and tuple(
                (str(n), validation.interval(t), to_exact(s)) for n, t, s in start
            )
        except (TypeError, ValueError):
            raise InputError("the start of MaxMoves must be a Plan; use read_plan(path)") from None
        self.__dict__.update(limit=int(limit), start=rows, _plan=plan)

    def resolved(self, instance: Instance, start: Plan | None) -> Self:
        """Return the rule with today's plan filled in, on the instance's clock."""
        if self.start is None and start is None:
            raise InputError("max-moves needs today's plan; give it as --start, or start=")
        plan = start if self.start is None else self._plan
        rule = type(self)(self.limit, _rows_of(on_clock_of(instance, plan))) if plan else self
        if not rule.today(instance):
            raise InputError("max-moves: today's plan has none of these items")
        return rule

    def today(self, instance: Instance) -> dict[int, int | None]:
        """Return by position the shift with which each known item stays, or None if it cannot."""
        rows = {name: (interval, shift) for name, interval, shift in self.start or ()}
        stays: dict[int, int | None] = {}
        for i, name in enumerate(instance.items):
            if name in rows:
                interval, shift = rows[name]
                can = interval == instance.intervals[i] and shift.denominator == 1
                can = can and shift in instance.restrictions.get(i, [shift])
                stays[i] = int(shift) if can else None
        return stays

    def check(self, plan: Plan, horizon: int | None) -> RuleCheck:
        """Return whether the number of items moved from today's plan is within the limit."""
        moves = sum(plan.shifts[i] != shift for i, shift in self.today(plan.instance).items())
        note = f"{moves:,} moved; the limit is {self.limit:,}"
        return RuleCheck(self.name, moves <= self.limit, moves, self.limit, note)

    def compile(self, instance: Instance) -> Compiled:
        """Return one row, by which enough of the items stay."""
        today = self.today(instance)
        stays = [(0, i, shift) for i, shift in today.items() if shift is not None]
        row, position, shift = np.array(stays, np.int64).reshape(-1, 3).T
        staying = len({instance.items[i] for i in today}) - self.limit
        limits = np.array([staying], float), np.array([np.inf])
        return Compiled(Rows(row, position, shift, np.ones(len(stays)), *limits))

    def why_impossible(self, instance: Instance, horizon: int | None) -> str | None:
        """Return a message if too many items cannot keep today's shift, or else None."""
        forced = [i for i, shift in self.today(instance).items() if shift is None]
        return self._too_few(instance, forced)

    def why_no_interval_helps(self, choice: IntervalChoice, horizon: int | None) -> str | None:
        """Return a message if too many items cannot keep today's interval, or else None."""
        today = {name: interval for name, interval, _ in self.start or ()}
        rows = enumerate(zip(choice.given.items, choice.allowed, strict=True))
        forced = [i for i, (name, own) in rows if today.get(name, own[0]) not in own]
        return self._too_few(choice.given, forced)

    def _too_few(self, instance: Instance, forced: Sequence[int]) -> str | None:
        """Return the message that the `forced` moves exceed the limit, or None if they do not."""
        if len(forced) <= self.limit:
            return None
        return (
            f"{named(instance, forced)} cannot stay as today; "
            f"the least limit that could work is {len(forced):,}"
        )

    def to_record(self) -> dict[str, Any]:
        """Return the limit and the starting plan's rows, for JSON."""
        start = [[name, to_text(t), to_text(shift)] for name, t, shift in self.start or ()]
        return {"limit": self.limit, "start": start}


def _rows_of(plan: Plan) -> Iterable[tuple[str, int, Exact]]:
    """Return each item's name, interval and shift."""
    return zip(plan.instance.items, plan.instance.intervals, plan.shifts, strict=True)
