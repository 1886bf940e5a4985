"""Every option of a dated problem, as a graph for each set of items that share their due days."""

from collections.abc import Iterator, Sequence
from typing import NamedTuple

from stagger_pyomo.planning.dated_problem import DatedProblem


class Arc(NamedTuple):
    """From one due day to the next.

    A node is a day and a state. State 0 begins a path. The others number the amounts that can have
    arrived by then, of which there is only one unless a minimum order leaves a surplus.
    """

    day: int
    state: int
    next_day: int
    next_state: int
    quantities: tuple[float, ...]
    """What each of the items gets for `day`."""


def arcs_of(problem: DatedProblem, items: Sequence[int]) -> Iterator[Arc]:
    """Yield the arcs of the items' paths, by day. There are none if no delivery is needed."""
    lead = items[0]
    needs = problem.need[items][:, problem.arrival_day[lead]].T.tolist()
    least, steps = problem.least_steps[items].tolist(), problem.step[items].tolist()
    states: list[dict[tuple[float, ...], int]] = [{} for _ in range(problem.width)]
    firsts = set(problem.first_days(lead))
    for day in range(problem.first_due[lead], problem.horizon):
        begins = [((0.0,) * len(items), 0)] if day in firsts else []
        for before, state in [*begins, *states[day].items()]:
            for after in problem.next_days(lead, day, is_first=not state):
                rows = zip(needs[after], before, least, strict=True)
                level = tuple(max(need, had + m) if need > had else had for need, had, m in rows)
                next_state = states[after].setdefault(level, len(states[after]) + 1)
                added = zip(level, before, steps, strict=True)
                yield Arc(day, state, after, next_state, tuple((x - y) * s for x, y, s in added))


def estimated_arcs(problem: DatedProblem) -> int:
    """Return about how many arcs there are, counted for each item, without any minimum order."""
    firsts = (problem.runs_out - problem.first_due + 1) * (problem.intervals + problem.give)
    later = (problem.horizon - problem.first_due) * (2 * problem.give + 1)
    return int((firsts + later) @ (problem.runs_out < problem.horizon))
