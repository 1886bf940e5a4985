"""What runs beside the search under rules: the bounds without them, and the back end with them."""

from contextlib import suppress

from stagger_pyomo.core.deadline import Deadline
from stagger_pyomo.core.errors import TooLargeError
from stagger_pyomo.core.problem import ARRIVALS
from stagger_pyomo.engine.run import Run, view
from stagger_pyomo.engine.scheduler import Turn
from stagger_pyomo.rules import MaxArrival, MaxDeliveries

_SMALL_MODEL = 6_000
_NONZEROS_PER_SECOND = 40_000
_EXACT_NONZEROS_PER_SECOND = 10_000
_NEARLY_PROVEN = 0.004
_FIRST_LOOK = 0.1
"""The share of the run after which the search has shown whether it needs help."""
_LONGEST_WAIT = 3.0


def without_rules(run: Run) -> Run:
    """The run as a bound sees it. Any plan that it proposes is still held to the rules."""
    return view(run, problem=run.problem.without_rules) if run.problem.rules else run


class RuleTasks:
    """One long turn on the back end.

    A small model is solved to the end. A larger one is tried for arrivals, or if the search has
    found no plan. Otherwise it is relaxed, if the gap suggests that the rules cost something.
    """

    def __init__(self, run: Run, deadline: Deadline) -> None:
        self._run, self._deadline = run, deadline
        self._is_tiny = sum(run.instance.intervals) <= _SMALL_MODEL // 20
        wait = 0.05 if self._is_tiny else min(_FIRST_LOOK * deadline.remaining, _LONGEST_WAIT)
        self._due: Deadline | None = Deadline(wait)
        self.value, self.is_finished = 0.0, False

    def next_turn(self) -> Turn | None:
        if self._due is None or not self._due.expired:
            return None
        self._due = None
        return self._take_turn

    def _take_turn(self) -> None:
        with suppress(TooLargeError):
            if self._is_tiny or not self._run.is_within(_NEARLY_PROVEN):
                self._ask_the_back_end()
        self.is_finished = True

    def _ask_the_back_end(self) -> None:
        from stagger_pyomo.engine.rule_milp import exact_model, relax_with_rules, solve_with_rules

        run, model = self._run, exact_model(self._run.problem)
        share = 0.8 if run.options.cores > 1 else 0.5
        limit = self._deadline.within(share * self._deadline.remaining)
        rate = model.nonzeros / max(limit.remaining, 1e-9)
        if model.nonzeros <= _SMALL_MODEL:
            solve_with_rules(run, model, limit.remaining, threads=1)
        elif run.best is None or run.problem.objective == ARRIVALS:
            if rate <= _EXACT_NONZEROS_PER_SECOND:
                solve_with_rules(run, model, limit.remaining / 2, threads=1)
        elif all(isinstance(rule, MaxDeliveries | MaxArrival) for rule in run.problem.rules):
            return  # Spread evenly over their shifts, the items keep any limit that can be kept.
        elif rate <= _NONZEROS_PER_SECOND:
            relax_with_rules(run, model, limit.remaining)
        else:
            with run.stage("skip-back-end", reason="the model is too large for the time left"):
                return
