"""Theorem 1.4: mimic the loads of a good plan. For few distinct intervals, of any size."""

import math
import time
from collections.abc import Callable, Sequence
from dataclasses import replace
from fractions import Fraction

from stagger_pyomo.core.result import Evaluation
from stagger_pyomo.engine.run import Run
from stagger_pyomo.formulations import makespan
from stagger_pyomo.paper.discretisation import Discretisation
from stagger_pyomo.paper.epsilon import epsilon_of, inner_epsilon
from stagger_pyomo.paper.guessing import Loads, super_items
from stagger_pyomo.paper.models import Models, solve_within
from stagger_pyomo.peak import find_peak

Evaluator = Callable[[Run, Discretisation, Sequence[int]], Evaluation]

TOLERANCE = 1e-6
_GOLDEN = (math.sqrt(5) - 1) / 2
_MAX_CHOICES = 1_000_000


class Balance:
    """The jobs of one class on its machines (steps 2 and 3 of §4.3). At first, greedily.

    Lemma 4.5 needs a makespan of at most 1 + `inner`. Where the speeds are a wrong guess, there may
    be none, and the paper asks for one within that factor of the least.
    """

    def __init__(self, jobs: Sequence[float], speeds: Sequence[float], inner: float) -> None:
        self._jobs, self._speeds, self._inner = jobs, speeds, inner
        self.machines = makespan.greedy_assignment(jobs, speeds)
        """The machine of each job."""
        self.makespan = makespan.makespan_of(jobs, speeds, self.machines)
        self.bound = makespan.preemptive_bound(jobs, speeds)
        """No assignment has a lower makespan."""

    @property
    def is_enough(self) -> bool:
        return self.makespan <= (1 + self._inner) * max(1.0, self.bound)

    def settle(self, run: Run, seconds: float, excuse: str = "no time") -> None:
        """Solve the makespan model, unless greedy is enough. The trace says which was done."""
        jobs, speeds = self._jobs, self._speeds
        sizes = {"jobs": len(jobs), "machines": len(speeds), "greedy": self.makespan}
        if not self.is_enough and seconds > 0 and len(jobs) * len(speeds) <= _MAX_CHOICES:
            spec = replace(makespan.makespan_spec(jobs, speeds), sizes=sizes)
            start = makespan.start_from(jobs, speeds, self.machines)
            outcome = solve_within(run, "balance", spec, self._inner, seconds, start)
            self.bound = max(self.bound, outcome.bound or 0.0)
            if outcome.values is not None:
                found = makespan.read_assignment(outcome.values)
                reached = makespan.makespan_of(jobs, speeds, found)
                if reached < self.makespan * (1 - TOLERANCE):
                    self.machines, self.makespan = found, reached
                return
        with run.stage("balance", None, **sizes) as details:
            details["skipped"] = "greedy is within Lemma 4.5" if self.is_enough else excuse


def mimicking_partition(
    run: Run, problem: Discretisation, loads: Loads, *, seconds: float | None = None
) -> list[int]:
    """Turn each class's fluid back into items, as jobs on machines (steps 2 and 3 of §4.3).

    Args:
        run: Gives the back end and the promise.
        problem: The items and their sets.
        loads: The guess. A slot's load is the speed of its machine.
        seconds: The time that a scheme has for the makespan models, which it solves only if the
            greedy plan does not keep the promise. By default, they get half of the run's time.

    Returns:
        The shift of each item.
    """
    instance, inner = problem.instance, float(inner_epsilon("few-intervals", epsilon_of(run)))
    unit = inner**2 / len(problem.sets) * float(instance.total_quantity)
    classes = []
    for k, (interval, members) in enumerate(instance.by_interval.items()):
        if light := [i for i in members if i not in loads.heavy]:
            jobs = [max(float(instance.quantities[i]) / unit, TOLERANCE) for i in light]
            fluid, total = loads.fluid[interval], sum(loads.fluid[interval])
            slots = [j for j in _scattered(len(fluid), k) if fluid[j] > TOLERANCE * total] or [0]
            scale = sum(jobs) / (total or 1)
            speeds = [math.floor(fluid[j] * scale) + 1.0 for j in slots]  # As in (27).
            offered = [problem.sets[interval][j] for j in slots]
            classes.append((light, offered, Balance(jobs, speeds, inner)))

    def shifts() -> list[int]:
        chosen = dict(loads.heavy)
        for light, offered, balance in classes:
            chosen.update(zip(light, (offered[m] for m in balance.machines), strict=True))
        return [chosen[i] for i in range(len(instance))]

    left, excuse = sum(not balance.is_enough for *_, balance in classes), "no time in this round"
    if left and seconds and _keeps_the_promise(run, problem, shifts()):
        seconds, excuse = 0.0, "greedy keeps the promise"
    end = time.monotonic() + min(
        math.inf if seconds is None else seconds, run.deadline.remaining / 2
    )
    for *_, balance in classes:
        share, left = (end - time.monotonic()) / max(left, 1), left - (not balance.is_enough)
        balance.settle(run, share, excuse)
    return shifts()


def evaluate_super_items(run: Run, problem: Discretisation, shifts: Sequence[int]) -> Evaluation:
    """The test of §4.3: merge the items that share an interval and a shift, and find their peak.

    Args:
        run: Its `evaluator` says whether the peak IP is used.
        problem: The items and their sets.
        shifts: The shift of each item.

    Returns:
        The evaluation of the super-items, in the units of `problem`.
    """
    instance = problem.instance
    plan = super_items(zip(instance.intervals, shifts, instance.quantities, strict=True))
    by_ip = run.options.evaluator == "ip"
    with run.stage("super-items", "peak-ip" if by_ip else None, super_items=len(plan)) as details:
        if by_ip:
            from stagger_pyomo.peak.integer_program import evaluate_by_ip

            deadline = run.deadline.within(run.evaluation_seconds)
            peak = evaluate_by_ip(plan, run.solver, deadline, keep_models=run.options.keep_models)
            for stage in peak.trace:
                details.update(stage.details)
        else:
            peak = find_peak(plan, None, run.evaluation_seconds)
        details.update(peak_at_least=float(problem.original_peak(peak.peak_range[0])))
    return peak


def test_partition(
    run: Run,
    problem: Discretisation,
    shifts: Sequence[int],
    evaluation: Evaluator,
    models: Models,
    *,
    is_traceable: bool = True,
) -> Fraction:
    """Offer the plan unless it is seen to be no better. Returns the highest level seen."""
    reached = evaluation(run, problem, shifts).peak_range[0]
    if run.best is None or problem.original_peak(reached) < run.peak:
        models.offer(run, problem, [shifts], "mimicking-partition", is_traceable=is_traceable)
    return reached


def _keeps_the_promise(run: Run, problem: Discretisation, shifts: Sequence[int]) -> bool:
    instance = problem.instance
    plan = super_items(zip(instance.intervals, shifts, instance.quantities, strict=True))
    peak = problem.original_peak(find_peak(plan, None, run.evaluation_seconds).peak_range[1])
    return peak <= (1 + epsilon_of(run)) * run.bound.value


def _scattered(slots: int, k: int) -> list[int]:
    """The slots of class k in an order whose first few lie far apart, and differ between classes.

    The makespan model cannot tell equal machines apart, and fills the first with the largest jobs.
    """
    return sorted(range(slots), key=lambda j: (j * _GOLDEN + k * math.sqrt(2)) % 1)
