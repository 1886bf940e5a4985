"""A plan on real dates, with the deliveries and the stock that follow from it."""

from collections.abc import Callable, Iterator, Sequence
from dataclasses import dataclass, replace
from functools import cached_property, wraps
from typing import NamedTuple, TypeVar
from weakref import WeakKeyDictionary

import numpy as np

from stagger_pyomo.core.result import Progress, Stage, StopReason
from stagger_pyomo.core.rule import RuleCheck
from stagger_pyomo.planning.continuation import unmoved_paths
from stagger_pyomo.planning.dated_problem import DatedProblem, DatedRules, Flags, Floats, Ints

_T = TypeVar("_T")

ROUNDING = 1e-9
"""The share by which a sum of floats may pass its limit."""
TIE_BREAK = 1e-7
"""What the peaks from each date on count for, beside the peak itself."""


class Shortage(NamedTuple):
    """The first day that an item ends below its safety stock, before anything new can arrive."""

    position: int
    day: int
    lost: float
    """The demand in the calendar that is not met. It is 0 if the safety stock was enough."""


@dataclass(frozen=True, eq=False, repr=False)
class DatedPlan:
    """A path of due days for each item. Tables by day end at the problem's horizon."""

    problem: DatedProblem
    due: Flags
    """By item and day, whether it is on the path. Each path has one day past the horizon."""

    def path(self, position: int) -> list[int]:
        """Return the due days of the item at this position."""
        return list(map(int, np.flatnonzero(self.due[position])))

    @cached_property
    def _steps(self) -> Floats:
        """By item and day, the steps that have arrived so far."""
        problem = self.problem
        rows, days = np.nonzero(self.due)
        steps = np.full(self.due.shape, np.inf)
        arrivals = problem.arrival_day[rows, days]
        steps[rows, arrivals] = problem.need[rows, arrivals]
        steps = np.minimum.accumulate(steps[:, :0:-1], axis=1)[:, ::-1][:, : problem.horizon]
        if len(bound := np.flatnonzero(problem.least_steps > 1)):
            level, least, table = np.zeros(len(bound)), problem.least_steps[bound], steps[bound].T
            for wanted in table:
                level = np.where(wanted > level, np.maximum(wanted, level + least), level)
                wanted[:] = level
            steps[bound] = table.T
        return steps

    @property
    def quantities(self) -> Floats:
        """By item and day, the new delivery, or 0. Open orders are not among them."""
        return np.diff(self._steps, axis=1, prepend=0.0) * self.problem.step[:, None]

    @property
    def stocks(self) -> Floats:
        """By item and day, the units in stock after the day's deliveries."""
        problem = self.problem
        return self._steps * problem.step[:, None] + problem.idle_stock[:, : problem.horizon]

    @cached_property
    def delivered(self) -> Flags:
        """By item and day of the calendar, whether a new delivery comes."""
        return np.diff(self._steps[:, : self.problem.days], axis=1, prepend=0.0) > 0

    @cached_property
    def space(self) -> Floats:
        """By day, the space that all the stock takes."""
        return self.problem.unit_size @ self.stocks

    @property
    def peak(self) -> float:
        """The most space on a day of the calendar."""
        return float(self.space[self.peak_day])

    @property
    def peak_day(self) -> int:
        """The first day of the peak."""
        space = self.space[: self.problem.days]
        return int(np.argmax(space >= space.max() * (1 - 1e-14)))

    @cached_property
    def guarded_peak(self) -> float:
        """What is minimised: the peak, or the tail's less its allowance if that is higher."""
        return float((self.space - allowance(self.problem)).max())

    @cached_property
    def cost(self) -> float:
        """The guarded peak, with ties broken by the calendar's own and those from each date on."""
        later = np.maximum.accumulate((self.space - allowance(self.problem))[::-1])[::-1]
        return float(later[0] + TIE_BREAK * (self.peak + later[: self.problem.days].mean()))

    @property
    def deliveries(self) -> int:
        """The number of new deliveries in the calendar."""
        return int(self.delivered.sum())

    def bridge_day(self, position: int) -> int | None:
        """Return the day of the item's bridge: a first delivery that lasts less than a gap."""
        problem, path = self.problem, self.path(position)
        shortest = problem.intervals[position] - problem.give[position]
        if len(path) < 2 or path[1] - path[0] >= shortest:
            return None
        first, second = problem.arrival_day[position, path[:2]]
        return int(first) if problem.need[position, second] > 0 else None

    @cached_property
    def dock(self) -> Floats:
        """By day of the calendar, the items or the trucks that arrive, with the open orders."""
        return np.asarray(self._arriving(self.problem.rules.trucks).sum(axis=0), float)

    @cached_property
    def arrivals(self) -> Floats:
        """By day of the calendar, the space that arrives, with the open orders."""
        problem = self.problem
        new: Floats = problem.unit_size @ self.quantities[:, : problem.days]
        return new + ordered_space(problem)

    @property
    def moved(self) -> Flags:
        """By item, whether it has a delivery on a day that it did not have before."""
        return np.asarray((self.delivered & ~kept_days(self.problem)).any(axis=1))

    @cached_property
    def rule_checks(self) -> tuple[RuleCheck, ...]:
        """For each rule that is set, whether it is kept, and how much of its limit is used."""
        return tuple(self._checks())

    @property
    def keeps_rules(self) -> bool:
        """Whether every rule that was checked is kept."""
        return all(check.kept for check in self.rule_checks)

    def _arriving(self, trucks: Sequence[int] | None = None) -> Flags:
        """Return, by item or truck and by day, whether anything arrives."""
        arriving = self.delivered | ordered_days(self.problem)
        if trucks is None:
            return arriving
        numbers = np.unique(trucks, return_inverse=True)[1]
        by_truck = np.zeros((numbers.max() + 1, self.problem.days), bool)
        rows, days = np.nonzero(arriving)
        by_truck[numbers[rows], days] = True
        return by_truck

    def _checks(self) -> Iterator[RuleCheck]:
        """Yield how the plan stands against each rule that is set."""
        problem, rules = self.problem, self.problem.rules
        if rules.max_deliveries is not None:
            unit = "deliveries" if rules.trucks is None else "trucks"
            yield self._daily("max-deliveries", self.dock, rules.max_deliveries, unit)
        if rules.max_arrival is not None:
            yield self._daily("max-arrival", self.arrivals, rules.max_arrival, "arriving")
        for name, sizes, limit in rules.stock_limits:
            stock = np.asarray(sizes) @ self.stocks[:, : problem.days]
            yield self._daily("max-stock", stock, limit, f"of {name}")
        if rules.together:
            split = sum(not self._is_together(group) for group in problem.groups)
            note = f"{split:,} of {len(problem.groups):,} groups are split"
            yield RuleCheck("together", not split, split, 0, note)
        if rules.apart:
            arriving = self._arriving()
            most = np.max([arriving[list(group)].sum(axis=0) for group in rules.apart], axis=0)
            yield self._daily("apart", most, 1, "of one group")
        if rules.max_moves is not None:
            moves, limit = int(self.moved.sum()), rules.max_moves
            note = f"{moves:,} moved; the limit is {limit:,}"
            yield RuleCheck("max-moves", moves <= limit, moves, limit, note)
        if (orders := order_limit(problem)) is not None:
            note = f"{self.deliveries:,} deliveries; the limit is {orders:,}"
            yield RuleCheck(
                "order-budget", self.deliveries <= orders, self.deliveries, orders, note
            )

    def _daily(self, rule: str, load: Floats, limit: float, unit: str) -> RuleCheck:
        """Return the check of a load against its limit on every day."""
        most, date = float(load.max()), self.problem.date(int(load.argmax()))
        kept = bool(most <= limit * (1 + ROUNDING))
        note = f"at most {most:,.10g} {unit} on a day" if kept else f"{most:,.10g} {unit} on {date}"
        return RuleCheck(rule, kept, most, float(limit), f"{note}; the limit is {limit:,.10g}")

    def _is_together(self, group: Sequence[int]) -> bool:
        """Whether a group's paths begin on one day, and agree modulo their intervals' gcds."""
        intervals, paths = self.problem.intervals, dict[int, list[int]]()
        for i in group:
            if paths.setdefault(int(intervals[i]), path := self.path(i)) != path:
                return False
        return all(
            a[0] == b[0] and (a[-1] - b[-1]) % np.gcd(t, u) == 0
            for t, a in paths.items()
            for u, b in paths.items()
        )


@dataclass(frozen=True, eq=False)
class DatedSolution:
    """The best plan that a run found, and what it proved."""

    plan: DatedPlan
    lower_bound: float
    """No plan that keeps the rules has a lower peak in the calendar, whatever it leaves after."""
    bound_source: str
    plan_source: str
    stop_reason: StopReason
    seconds: float
    solver: str
    trace: tuple[Stage, ...] = ()
    history: tuple[Progress, ...] = ()
    guarded_bound: float | None = None
    """A bound on the guarded peak. Where it is the higher, the tail explains some of the gap."""
    objective_value: float | None = None
    """That of a changed model's objective. The bound and the gap are then about it."""


def todays_dates(problem: DatedProblem) -> DatedPlan:
    """Return the plan in which each item comes when it runs out, and then at its interval.

    It heeds the lead times, and neither closed days nor rules, so it has a problem of its own.
    """
    return usual_dates(replace(problem, is_open=None, rules=DatedRules(), tolerance=0.0))


def usual_dates(problem: DatedProblem) -> DatedPlan:
    """Return the option of each item that begins when it runs out, and keeps to its interval."""
    return _stepped(problem, problem.intervals)


def latest_dates(problem: DatedProblem) -> DatedPlan:
    """Return the plan in which every delivery is as late as the item's options allow."""
    return _stepped(problem, problem.intervals + problem.give)


def _stepped(problem: DatedProblem, gaps: Ints) -> DatedPlan:
    """Return the plan whose paths begin as late as they can, and take these gaps where they can."""
    due, arrival = np.zeros(problem.demand.shape, bool), problem.arrival_day
    rows, give, intervals = np.arange(len(due)), problem.give, problem.intervals
    day = np.where(give > 0, arrival[rows, problem.runs_out], problem.runs_out)
    while len(rows):
        due[rows, day] = True
        rows, day = rows[day < problem.horizon], day[day < problem.horizon]
        usual, slack = day + intervals[rows], give[rows]
        wanted, latest = arrival[rows, day + gaps[rows]], arrival[rows, usual + slack]
        day = np.select([wanted >= usual - slack, latest >= usual - slack], [wanted, latest], usual)
    return DatedPlan(problem, due)


def _remembered(function: Callable[[DatedProblem], _T]) -> Callable[[DatedProblem], _T]:
    """Keep a function's result for each problem, for as long as the problem lives."""
    results: WeakKeyDictionary[DatedProblem, _T] = WeakKeyDictionary()

    @wraps(function)
    def remembering(problem: DatedProblem) -> _T:
        if problem not in results:
            results[problem] = function(problem)
        return results[problem]

    return remembering


@_remembered
def allowance(problem: DatedProblem) -> Floats:
    """Return, by day, the space that does not count towards the peak that is minimised.

    It is 0 in the calendar. In the tail, it is the rise above the calendar's highest day that the
    demand explains, or that today's dates have too.
    """
    usual = np.zeros(problem.horizon)
    for interval in np.unique(problem.intervals):
        alike = problem.intervals == interval
        demand = problem.unit_size[alike] @ problem.demand[alike]
        usual += np.correlate(demand, 1 - np.arange(interval) / interval)[: len(usual)]
    rises = [space - space[: problem.days].max() for space in (usual, usual_dates(problem).space)]
    return np.asarray(np.max(rises, axis=0, initial=0.0))


def starting_dates(problem: DatedProblem) -> DatedPlan:
    """Return the usual dates or, if moves are limited, those that make none where they can."""
    if problem.rules.max_moves is None:
        return usual_dates(problem)
    return DatedPlan(problem, _unmoved_due_days(problem))


@_remembered
def _unmoved_due_days(problem: DatedProblem) -> Flags:
    """Return the due days with which each item makes no move, or else its latest ones."""
    usual = usual_dates(problem)
    due, kept = usual.due.copy(), kept_days(problem)
    is_off, latest = usual.moved, latest_dates(problem)
    is_off[list(problem.rules.earlier_orders)] = True
    for block in problem.routes:
        if any(is_off[i] for route in block for i in route):
            found = unmoved_paths(problem, block, kept) or [latest.path(r[0]) for r in block]
            for route, path in zip(block, found, strict=True):
                due[route] = False
                due[np.ix_(route, path)] = True
    return due


@_remembered
def order_limit(problem: DatedProblem) -> int | None:
    """Return the most deliveries that a tolerance allows: today's, or None with no tolerance.

    Where closed days or groups give even the latest dates more than that, it is their number. If
    moves are limited, it is also no less than what the dates that are to be kept have.
    """
    if not problem.tolerance:
        return None
    kept = [] if problem.rules.max_moves is None else [starting_dates(problem)]
    return max(plan.deliveries for plan in (todays_dates(problem), latest_dates(problem), *kept))


@_remembered
def kept_days(problem: DatedProblem) -> Flags:
    """Return, by item and day of the calendar, whether a delivery then is no move."""
    rules, days = problem.rules, problem.days
    kept = np.full((len(problem.items), days), rules.earlier is not None)
    if rules.earlier is None:
        today = usual_dates(replace(problem, rules=DatedRules()))
        rows, due = np.nonzero(today.due)
        arrivals = today.problem.arrival_day[rows, due]
        kept[rows[arrivals < days], arrivals[arrivals < days]] = True
    elif rules.earlier_days is not None:  # An item that it lacks is new, unless it needed nothing.
        lasts_until = (problem.need == 0).sum(axis=1) - 1
        latest = problem.arrival_day[np.arange(len(kept)), lasts_until]
        kept[latest >= min(rules.earlier_days, days), : rules.earlier_days] = False
    for position, own in (rules.earlier or {}).items():
        end, give = rules.earlier_days, int(problem.give[position])
        orders = rules.earlier_orders.get(position)
        if end is not None and give and orders and not orders[-1].is_bridge:
            # Or else its last delivery could slip past the end.
            soonest = orders[-1].day + int(problem.intervals[position]) - give
            end = max(end, int(problem.arrival_day[position, min(soonest, problem.width - 1)]))
        kept[position, :end] = False
        kept[position, [day for day in own if 0 <= day < days]] = True
    return kept


def ordered_days(problem: DatedProblem) -> Flags:
    """Return, by item and day of the calendar, whether an open order arrives."""
    arrives = np.zeros((len(problem.items), problem.days), bool)
    for position, day, quantity in problem.open_orders:
        if day < problem.days and quantity > 0:
            arrives[position, day] = True
    return arrives


def ordered_space(problem: DatedProblem) -> Floats:
    """Return, by day of the calendar, the space of the open orders that arrive."""
    space = np.zeros(problem.days)
    for position, day, quantity in problem.open_orders:
        if day < problem.days:
            space[day] += quantity * problem.unit_size[position]
    return space


def shortages(problem: DatedProblem) -> list[Shortage]:
    """Return the items that fall below their safety stock under every plan."""
    days = slice(problem.days)
    evening = problem.idle_stock[:, days] - problem.demand[:, days]
    noise = ROUNDING * (problem.on_hand + problem.demand[:, days].max(axis=1))
    short = evening < (problem.safety_stock - noise)[:, None]
    short &= problem.arrival_day[:, days] < 0
    lost = np.where(short, np.maximum(-evening, 0.0), 0.0).sum(axis=1)
    rows = np.flatnonzero(short.any(axis=1))
    return [Shortage(int(i), int(short[i].argmax()), float(lost[i])) for i in rows]
