"""Chooses intervals and shifts together: successive halving among shortlists of intervals.

The given intervals run first, so that the plan is no worse than theirs. Then each list gets a short
search, the best three a longer one, and the winner the rest of the time.
"""

import math
from contextlib import suppress
from dataclasses import replace
from functools import partial

from stagger_pyomo.arithmetic.exact import Exact
from stagger_pyomo.core.problem import Problem
from stagger_pyomo.core.reductions import Reduction
from stagger_pyomo.core.result import Evaluation
from stagger_pyomo.engine.interval_shortlists import PARAMS, Shortlist, shortlist_for
from stagger_pyomo.engine.kernels import load_compiled, search_kernel
from stagger_pyomo.engine.milp import has_time_for_back_end
from stagger_pyomo.engine.plan_search import PlanSearch, affordable_cells, annealer_for, reduce
from stagger_pyomo.engine.run import Run, breach
from stagger_pyomo.engine.scheduler import share_cores
from stagger_pyomo.rules.order_budget import OrderBudget
from stagger_pyomo.support.deadline import Deadline
from stagger_pyomo.support.errors import InfeasibleError, TooLargeError


def choose_intervals(run: Run, *, with_back_end: bool) -> None:
    """Search for intervals and shifts, and have the back end solve the exact model if small."""
    problem, choice = run.problem, run.problem.interval_choice
    assert choice is not None
    own = [[interval] for interval in run.instance.intervals]
    given = _ShortlistSearch(run, Shortlist("given intervals", own, 0.0))
    load_compiled(run, list(dict.fromkeys(map(search_kernel, (given.problem, problem)))))
    is_small = sum(len(own) * own[-1] for own in choice.allowed) <= PARAMS.few_shifts
    seconds = min(run.deadline.remaining, 3600.0)
    with_back_end &= has_time_for_back_end(seconds)
    given.search(PARAMS.given_share, min(seconds, 1.0) if is_small else seconds)
    cycles: list[int | None] = [None] * bool(is_small or problem.horizon) + [*PARAMS.cycles]
    if run.options.iterations is None:
        del cycles[max(2, int(PARAMS.first_round * seconds / PARAMS.shortest_trial)) :]
    trials: dict[object, _ShortlistSearch] = {}
    for cycle in cycles:
        if run.is_over:
            return
        shortlist = shortlist_for(problem, cycle)
        is_exact_next = is_small and with_back_end and cycle is None
        if (key := tuple(map(tuple, shortlist.intervals))) not in trials:
            trials[key] = _ShortlistSearch(run, shortlist)
            trial = min(seconds, PARAMS.before_exact) if is_exact_next else seconds
            trials[key].search(PARAMS.first_round / len(cycles), trial)
        if is_exact_next and not run.is_over:
            from stagger_pyomo.engine.decomposition import solve_exactly

            with suppress(TooLargeError):
                solve_exactly(run, run.deadline.remaining * 0.6)
            seconds = min(seconds, run.deadline.remaining)
    leaders = sorted([*trials.values(), given], key=_ShortlistSearch.rank)[:3]
    for leader in leaders:
        leader.search(PARAMS.second_round / len(leaders), seconds)
    rest = 1 - PARAMS.given_share - PARAMS.first_round - PARAMS.second_round
    min(leaders, key=_ShortlistSearch.rank).search(rest, math.inf)


class _ShortlistSearch:
    """The annealer on one shortlist, as a problem with an entry for each candidate interval."""

    def __init__(self, run: Run, shortlist: Shortlist) -> None:
        """Build the problem with an entry for each shortlisted interval, under the order budget."""
        self._run, self._shortlist, choice = run, shortlist, run.problem.interval_choice
        assert choice is not None
        rules = [rule for rule in run.problem.rules if not isinstance(rule, OrderBudget)]
        if any(len(own) > 1 for own in shortlist.intervals):
            rules.append(OrderBudget(choice.most_cost, PARAMS.trusted_price * shortlist.price))
        entries = choice.alternatives(shortlist.intervals)
        self.problem: Problem = replace(
            run.problem, instance=entries, rules=tuple(rules), interval_choice=None
        )
        self._best: Evaluation | None = None

    def rank(self) -> tuple[float, float]:
        """Return a sort key of its best plan: how far that breaks the rules, and then its peak."""
        return (math.inf, 0) if self._best is None else (breach(self._best), self._best.peak)

    def search(self, share: float, seconds: float) -> None:
        """Anneal for a share of `seconds` or of the iterations, as a stage of the trace."""
        run = self._run
        if run.is_over and (run.best or run.nearest):
            return
        with run.stage("intervals", pool=self._shortlist.label) as details:
            try:
                self._anneal(run.deadline.within(share * seconds), share)
            except (InfeasibleError, TooLargeError) as error:  # Only of this shortlist.
                details["failed"] = str(error)
            details["peak"] = None if self._best is None else self._best.peak

    def _anneal(self, deadline: Deadline, share: float) -> None:
        """Anneal from the best plan known, until the deadline or for a share of the iterations."""
        run, options = self._run, self._run.options
        reduction = reduce(run, self.problem)
        start = self._entries(self._best or run.best or run.nearest)
        annealer = annealer_for(
            self.problem.on(reduction.instance),
            affordable_cells(options, deadline),
            options.seed,
            start and reduction.lower(start),
        )
        with PlanSearch(run, annealer, partial(self._propose, reduction), deadline) as plans:
            if options.iterations is None:
                share_cores(run, [plans], plans.deadline)
            else:
                plans.sweep_repeatably(math.ceil(options.iterations * share))

    def _entries(self, known: Evaluation | None) -> list[Exact] | None:
        """Return a plan as a shift for each entry, −1 where unused. None if it does not fit."""
        if known is None:
            return None
        listed, plan = self._shortlist.intervals, known.plan
        rows = list(zip(listed, plan.instance.intervals, plan.shifts, strict=True))
        if not all(used in own for own, used, _ in rows):
            return None
        return [shift if t == used else -1 for own, used, shift in rows for t in own]

    def _propose(self, reduction: Reduction, shifts: list[int]) -> None:
        """Hand the run the plan that these shifts of the reduced entries stand for."""
        rows = zip(self.problem.instance.intervals, reduction.lift(shifts), strict=True)
        intervals, used = zip(*((t, shift) for t, shift in rows if shift >= 0), strict=True)
        found = self._run.propose(used, "search", intervals=intervals)
        if (breach(found), found.peak) < self.rank():
            self._best = found
