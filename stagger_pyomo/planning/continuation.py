"""The paths of due days with which items keep the dates that they had before.

A calendar shows only arrivals. It hides the due days that were closed, and those on which a pack
or a minimum order had left enough. A depth-first search finds due days that fit it.
"""

import math
from collections.abc import Iterator, Mapping, Sequence
from itertools import islice

from stagger_pyomo.planning.dated_problem import DatedProblem, Flags

_SLACK = 1e-5
"""The share by which a quantity may pass the one that was written, and so many units more."""

_Node = tuple[int, tuple[float, ...]]
"""A due day, and the steps that have arrived of each item before it."""


def unmoved_paths(
    problem: DatedProblem, block: Sequence[Sequence[int]], kept: Flags
) -> list[list[int]]:
    """Return a path for each route of a block, that delivers only on `kept` days. [] if none does.

    Paths whose quantities are no larger than the earlier calendar's come first: they keep whatever
    rules that kept.
    """
    lead = block[0][0]
    arrival, resumes = problem.arrival_day[lead], problem.resumes[lead]
    is_kept = kept[[i for items in block for i in items]].sum(axis=0)
    firsts = [
        day
        for day in problem.first_days(lead)
        if arrival[day] >= problem.days or is_kept[arrival[day]]
    ]
    firsts.sort(key=lambda day: (arrival[day] != resumes, -day))
    for is_as_written in (True, False) if firsts else ():
        routes = [_Route(problem, items, kept, is_as_written) for items in block]
        for first in firsts:
            count = None if len(routes) > 1 else 1
            options = {r.interval: list(islice(r.paths(first), count)) for r in routes}
            if (paths := _agreeing(options)) is not None:
                return [paths[route.interval] for route in routes]
    return []


class _Route:
    """The paths of items that share their due days, on which none passes what it may get."""

    def __init__(
        self, problem: DatedProblem, items: Sequence[int], kept: Flags, is_as_written: bool
    ) -> None:
        """Note, by item and day of the calendar, the most steps that may arrive."""
        self._problem, self._lead = problem, items[0]
        self.interval = int(problem.intervals[self._lead])
        self._arrival: list[int] = problem.arrival_day[self._lead].tolist()
        self._needs = problem.need[items].tolist()
        self._least = problem.least_steps[items].tolist()
        self._most = [[math.inf if is_kept else 0.0 for is_kept in kept[i].tolist()] for i in items]
        for i, most in zip(items, self._most, strict=True):
            for day, quantity, _ in problem.rules.earlier_orders.get(i, ()):
                if is_as_written and day < problem.days:
                    most[day] = (quantity + _SLACK * (1 + quantity)) / problem.step[i]
        self._dead_ends = set[_Node]()

    def paths(self, first: int) -> Iterator[list[int]]:
        """Yield a path from this day for each second due day that has one."""
        if first >= self._problem.horizon:
            yield [first]
            return
        for second in self._after((first, (0.0,) * len(self._least)), is_first=True):
            stack = [(second, self._after(second))]
            while stack and stack[-1][0][0] < self._problem.horizon:
                if (node := next(stack[-1][1], None)) is None:
                    self._dead_ends.add(stack.pop()[0])
                else:
                    stack.append((node, self._after(node)))
            if stack:
                yield [first, *(day for (day, _), _ in stack)]

    def _after(self, node: _Node, *, is_first: bool = False) -> Iterator[_Node]:
        """Yield the nodes that can follow: the latest first, for the fewest deliveries."""
        due, before = node
        day = self._arrival[due]
        for later in reversed(self._problem.next_days(self._lead, due, is_first=is_first)):
            needs = (need[self._arrival[later]] for need in self._needs)
            rows = zip(needs, before, self._least, strict=True)
            level = tuple(max(need, had + m) if need > had else had for need, had, m in rows)
            added = zip(level, before, self._most, strict=True)
            fits = day >= self._problem.days or all(x - had <= most[day] for x, had, most in added)
            if fits and (later, level) not in self._dead_ends:
                yield later, level


def _agreeing(options: Mapping[int, list[list[int]]]) -> dict[int, list[int]] | None:
    """Choose a path for each interval, so that each two agree modulo their gcd. None if none do."""
    if not options:
        return {}
    t = min(options, key=lambda interval: len(options[interval]))
    common = math.lcm(*(math.gcd(t, u) for u in options if u != t))
    tried = set()
    for path in options[t]:
        if (phase := path[-1] % common) not in tried:
            tried.add(phase)
            others = {
                u: [other for other in own if (other[-1] - phase) % math.gcd(t, u) == 0]
                for u, own in options.items()
                if u != t
            }
            if (chosen := _agreeing(others)) is not None:
                return chosen | {t: path}
    return None
