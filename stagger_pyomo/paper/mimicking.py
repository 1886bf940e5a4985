"""Theorem 1.4: mimic the loads of a good plan. For few distinct intervals, of any size."""

import math
from collections.abc import Callable, Sequence
from dataclasses import dataclass, replace
from fractions import Fraction

from stagger_pyomo.arithmetic.lattice import reduction_seconds
from stagger_pyomo.core.plan import Plan
from stagger_pyomo.core.result import Evaluation
from stagger_pyomo.engine.run import Run
from stagger_pyomo.formulations import makespan
from stagger_pyomo.formulations.slot_peak_ip import SuperItemIp
from stagger_pyomo.paper.back_end import solve_within
from stagger_pyomo.paper.discretisation import Discretisation
from stagger_pyomo.paper.epsilon import epsilon_of, inner_epsilon
from stagger_pyomo.paper.guessing import Loads, OwnLoads, super_items
from stagger_pyomo.paper.models import Models
from stagger_pyomo.peak import find_peak

Evaluator = Callable[[Run, Discretisation, Sequence[int]], Evaluation]

TOLERANCE = 1e-6
_GOLDEN = (math.sqrt(5) - 1) / 2


@dataclass(frozen=True)
class MimickingParams:
    """The time for the makespan models and the peak IP."""

    most_choices: int = 1_000_000
    """Jobs times machines."""
    most_share: float = 0.4
    """Of the time that is left, for the makespan models of one partition."""
    least_seconds: float = 0.2
    """For each of them in a pure run, apart from building it."""
    choices_per_second: float = 10_000
    peak_ip_share: float = 0.25
    """Of the time that an evaluation may take."""
    retry_share: float = 0.15
    """Of that, once a peak IP with no more classes has run out of time."""


_PARAMS = MimickingParams()


class LoadBalancing:
    """The jobs of one class on its machines (steps 2 and 3 of §4.3). At first, greedily.

    Lemma 4.5 needs a makespan of at most 1 + `inner`. Where the speeds are a wrong guess, there may
    be none, and the paper asks for one within that factor of the least.
    """

    def __init__(self, jobs: Sequence[float], speeds: Sequence[float], inner: float) -> None:
        """Start from a greedy assignment of the jobs, and the preemptive bound on the makespan."""
        self._jobs, self._speeds, self._inner = jobs, speeds, inner
        self.choices = len(jobs) * len(speeds)
        self.machines = makespan.greedy_assignment(jobs, speeds)
        """The machine of each job."""
        self.makespan = makespan.makespan_of(jobs, speeds, self.machines)
        self.bound = makespan.preemptive_bound(jobs, speeds)
        """No assignment has a lower makespan."""
        self.is_from_model = False

    @property
    def is_enough(self) -> bool:
        """Whether the assignment is proven to be as good as Lemma 4.5 needs."""
        return self.makespan <= (1 + self._inner) * max(1.0, self.bound)

    def solve(self, run: Run, seconds: float, excuse: str = "no time") -> None:
        """Solve the makespan model, or note in the trace why not. Only a pure run insists on it."""
        jobs, speeds = self._jobs, self._speeds
        sizes = {"jobs": len(jobs), "machines": len(speeds), "greedy": self.makespan}
        if self.is_enough and not run.options.pure:
            excuse = "greedy is within Lemma 4.5"
        elif seconds > 0 and self.choices <= _PARAMS.most_choices:
            spec = replace(makespan.makespan_spec(jobs, speeds), sizes=sizes)
            start = makespan.start_from(jobs, speeds, self.machines)
            outcome = solve_within(run, "balance", spec, self._inner, seconds, start)
            self.bound = max(self.bound, outcome.bound or 0.0)
            if outcome.values is not None:
                found = makespan.read_assignment(outcome.values)
                reached = makespan.makespan_of(jobs, speeds, found)
                if reached < self.makespan * (1 - TOLERANCE):
                    self.machines, self.makespan = found, reached
                self.is_from_model = True
                return
        run.note("balance", skipped=excuse, **sizes)


def mimicking_partition(
    run: Run, problem: Discretisation, loads: Loads, *, seconds: float | None = None
) -> list[int]:
    """Return shifts that mimic the loads, by packing items as jobs on machines (§4.3).

    Args:
        run: Gives the back end and the promise.
        problem: The items and their sets.
        loads: The guess. A slot's load is the speed of its machine.
        seconds: The time that a scheme has for the makespan models. Unless the run is pure, it
            solves them only if the greedy plan does not keep the promise.
    """
    return partition_with_source(run, problem, loads, seconds)[0]


def partition_with_source(
    run: Run, problem: Discretisation, loads: Loads, seconds: float | None
) -> tuple[list[int], str]:
    """Return the shifts of `mimicking_partition`, and what made them, for the history."""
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
            classes.append((light, offered, LoadBalancing(jobs, speeds, inner)))

    def shifts() -> list[int]:
        chosen = dict(loads.heavy)
        for light, offered, balance in classes:
            chosen.update(zip(light, (offered[m] for m in balance.machines), strict=True))
        return [chosen[i] for i in range(len(instance))]

    is_pure, excuse = run.options.pure, "no time in this round"
    left = sum(is_pure or not balance.is_enough for *_, balance in classes)
    if left and seconds and not is_pure and _keeps_the_promise(run, problem, shifts()):
        seconds, excuse = 0.0, "greedy keeps the promise"
    latest = run.deadline.within(_PARAMS.most_share * run.deadline.remaining)
    due = latest.within(math.inf if seconds is None else seconds)
    for *_, balance in classes:
        share = due.remaining / max(left, 1)
        if is_pure:
            needed = _PARAMS.least_seconds + balance.choices / _PARAMS.choices_per_second
            share = max(share, min(needed, latest.remaining))
        left -= is_pure or not balance.is_enough
        balance.solve(run, share, excuse)
    guess = loads.source if isinstance(loads, OwnLoads) else "the swapped guess"
    if any(balance.is_from_model for *_, balance in classes):
        return shifts(), "mimicking-partition"
    return shifts(), f"{guess}, packed greedily" if classes else guess


def evaluate_super_items(run: Run, problem: Discretisation, shifts: Sequence[int]) -> Evaluation:
    """Return the peak, in `problem`'s units, of the items merged by interval and shift (§4.3).

    A solver's answer is in floating point, so it is held against an exact route.

    Args:
        run: The peak IP is solved if the run is pure, or its `evaluator` is "ip".
        problem: The items and their sets.
        shifts: The shift of each item.
    """
    plan, found = _super_items_of(problem, shifts), None
    by_ip = run.options.pure or run.options.evaluator == "ip"
    seconds = min(_PARAMS.peak_ip_share * run.evaluation_seconds, run.deadline.remaining)
    if by_ip and reduction_seconds(list(problem.sets)) <= seconds:
        model = SuperItemIp(plan)
        seconds *= _PARAMS.retry_share if _peak_ip_ran_out(run, len(problem.sets)) else 1
        values = solve_within(run, "super-items", model.spec(), 0.0, seconds).values
        found = values and model.read_time(values)
    with run.stage("check" if by_ip else "super-items", super_items=len(plan)) as details:
        peak = find_peak(plan, None, run.evaluation_seconds)
        reached, limit = peak.peak_range
        if isinstance(found, int):
            level = plan.level(found)
            is_top, is_low = level >= limit * Fraction(1 - TOLERANCE), level < reached
            details["verdict"] = "confirmed" if is_top else "refuted" if is_low else "unproven"
            peak = peak if is_low else replace(peak, peak_range=(level, limit), peak_time=found)
        elif by_ip:
            details["verdict"] = "no answer"
        details["peak_at_least"] = float(problem.original_peak(peak.peak_range[0]))
    return peak


def test_partition(
    run: Run,
    problem: Discretisation,
    shifts: Sequence[int],
    source: str,
    evaluation: Evaluator,
    models: Models,
    *,
    is_traceable: bool = True,
) -> Fraction:
    """Offer the plan unless it is seen to be no better. Return the highest level seen."""
    reached = evaluation(run, problem, shifts).peak_range[0]
    if run.best is None or problem.original_peak(reached) < run.peak:
        models.offer(run, problem, [shifts], source, is_traceable=is_traceable)
    return reached


def _scattered(slots: int, k: int) -> list[int]:
    """Return the slots of class k in an order whose first few lie far apart, unlike other classes'.

    The makespan model cannot tell equal machines apart, and fills the first with the largest jobs.
    """
    return sorted(range(slots), key=lambda j: (j * _GOLDEN + k * math.sqrt(2)) % 1)


def _peak_ip_ran_out(run: Run, classes: int) -> bool:
    """Return whether an earlier peak IP with no more classes hit its time limit."""
    earlier = (stage.details for stage in run.trace if stage.model == "peak-ip")
    return any(
        details.get("termination") == "time_limit" and int(details.get("classes") or 0) <= classes
        for details in earlier
    )


def _super_items_of(problem: Discretisation, shifts: Sequence[int]) -> Plan:
    """Return the plan of super-items that the problem's items form with these shifts."""
    items = problem.instance
    return super_items(zip(items.intervals, shifts, items.quantities, strict=True))


def _keeps_the_promise(run: Run, problem: Discretisation, shifts: Sequence[int]) -> bool:
    """Return whether these shifts are within 1 + ε of the run's bound."""
    peak = find_peak(_super_items_of(problem, shifts), None, run.evaluation_seconds).peak_range[1]
    return problem.original_peak(peak) <= (1 + epsilon_of(run)) * run.bound.value
