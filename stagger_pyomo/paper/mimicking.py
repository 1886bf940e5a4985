"""Theorem 1.4: mimic the loads of a good plan. For few distinct intervals, of any size."""

import functools
import itertools
import math
from collections.abc import Callable, Sequence
from dataclasses import replace
from fractions import Fraction

from stagger_pyomo.core.instance import derived
from stagger_pyomo.core.plan import Plan
from stagger_pyomo.core.result import Evaluation
from stagger_pyomo.engine.run import Run
from stagger_pyomo.formulations.makespan import (
    greedy_assignment,
    makespan_of,
    makespan_spec,
    preemptive_bound,
    read_assignment,
    start_from,
)
from stagger_pyomo.paper.discretisation import (
    Discretisation,
)
from stagger_pyomo.paper.epsilon import announce_guesses, epsilon_of, inner_epsilon
from stagger_pyomo.paper.guessing import (
    Loads,
    count_load_guesses,
    load_guesses,
    solve_repeatably,
    super_items,
)
from stagger_pyomo.peak import find_peak

Evaluator = Callable[[Run, Discretisation, Sequence[int]], Evaluation]

_UNITS_PER_SLOT = 64
_FEW_JOBS = 10
_TOLERANCE = 1e-6
_GOLDEN = (math.sqrt(5) - 1) / 2
_MAX_GUESSES = 1_000_000
_MAX_CHOICES_TO_CONFIRM = 50_000
"""Past this, no model is built only to confirm that the greedy assignment is good enough."""


def mimicking_partition(run: Run, problem: Discretisation, loads: Loads) -> list[int]:
    """Steps 2 and 3 of §4.3: a makespan model for each class turns its fluid back into items."""
    instance = problem.instance
    inner = float(inner_epsilon("few-intervals", epsilon_of(run)))
    shifts = dict(loads.heavy)
    for k, (interval, members) in enumerate(instance.by_interval.items()):
        if not (light := [i for i in members if i not in loads.heavy]):
            continue
        fluid = loads.fluid[interval]
        share = _UNITS_PER_SLOT * len(fluid) / (sum(fluid) or 1)
        speed = [round(load * share) for load in fluid]
        slots = [j for j in _scattered(len(fluid), k) if speed[j]] or [0]
        speeds = [max(1, speed[j]) for j in slots]
        total = sum(instance.quantities[i] for i in light)
        jobs = [float(instance.quantities[i] / total) * sum(speeds) for i in light]
        # LowerBoundSearch a balance finer than one job is bin packing, which only few jobs allow.
        gap = inner if len(jobs) <= _FEW_JOBS else max(inner, max(jobs) * len(slots) / sum(jobs))
        for i, machine in zip(light, _balance(run, jobs, speeds, gap)[0], strict=True):
            shifts[i] = problem.sets[interval][slots[machine]]
    return [shifts[i] for i in range(len(instance))]


def evaluate_super_items(run: Run, problem: Discretisation, shifts: Sequence[int]) -> Evaluation:
    """The test of §4.3: the peak of the merged items, by the evaluator or by the peak IP."""
    instance = problem.instance
    plan = super_items(zip(instance.intervals, shifts, instance.quantities, strict=True))
    by_ip = run.options.evaluator == "ip"
    with run.stage("super-items", "peak-ip" if by_ip else None, super_items=len(plan)) as details:
        if by_ip:
            peak = _peak_by_ip(run, plan)
            for stage in peak.trace:
                details.update(stage.details)
        else:
            peak = find_peak(plan, None, run.evaluation_seconds)
        details.update(peak_at_least=float(problem.original_peak(peak.peak_range[0])))
    return peak


def test_partition(
    run: Run, problem: Discretisation, shifts: Sequence[int], evaluation: Evaluator
) -> Fraction:
    """Propose the plan unless it is seen to be no better. Returns the highest level seen."""
    reached = evaluation(run, problem, shifts).peak_range[0]
    if run.best is None or problem.original_peak(reached) < run.peak:
        run.propose(problem.original_shifts(shifts), "mimicking-partition")
    return reached


def _peak_by_ip(run: Run, plan: Plan) -> Evaluation:
    """Theorem 4.1, in the longest unit of time that keeps every order whole."""
    from stagger_pyomo.peak.integer_program import evaluate_by_ip

    items = plan.instance
    unit = math.gcd(*items.intervals, *map(int, plan.shifts))
    coarse = derived([t // unit for t in items.intervals], items.quantities, items.items, {})
    peak = evaluate_by_ip(
        Plan(coarse, [shift // unit for shift in plan.shifts]),
        run.solver,
        run.deadline.within(run.evaluation_seconds),
        keep_models=run.options.keep_models,
    )
    return replace(peak, plan=plan, peak_time=peak.peak_time * unit)


def _scattered(slots: int, k: int) -> list[int]:
    """The slots of class k in an order whose first few lie far apart, and differ between classes.

    The makespan model cannot tell equal machines apart, and fills the first with the largest jobs.
    """
    return sorted(range(slots), key=lambda j: (j * _GOLDEN + k * math.sqrt(2)) % 1)


def _balance(
    run: Run, jobs: Sequence[float], speeds: Sequence[float], gap: float
) -> tuple[list[int], float]:
    """The machine of each job, and a bound on the least makespan.

    The two are within 1 + `gap` of each other unless time runs out.
    """
    machines, bound = greedy_assignment(jobs, speeds), preemptive_bound(jobs, speeds)
    makespan = makespan_of(jobs, speeds, machines)
    is_large = len(jobs) * len(speeds) > _MAX_CHOICES_TO_CONFIRM
    if len(speeds) == 1 or run.deadline.expired or (is_large and makespan <= (1 + gap) * bound):
        with run.stage("balance", jobs=len(jobs), machines=len(speeds)):
            return machines, bound
    spec = makespan_spec(jobs, speeds)
    outcome = solve_repeatably(run, "balance", spec, gap, start_from(jobs, speeds, machines))
    if outcome.values is not None:
        found = read_assignment(outcome.values)
        if makespan_of(jobs, speeds, found) < makespan * (1 - _TOLERANCE):
            machines = found
    return machines, max(bound, outcome.bound or 0.0)


def enumerate_guesses(
    run: Run, problem: Discretisation, inner: Fraction, evaluation: Evaluator
) -> None:
    """§4.3 as written: guess every load in units of ε²·ΣH/K, balance each class, and test."""
    instance, sets = problem.instance, problem.sets
    unit = inner**2 / len(sets) * instance.total_quantity
    jobs = {t: [instance.quantities[i] / unit for i in m] for t, m in instance.by_interval.items()}
    sizes = [(sum(jobs[t], Fraction(0)), len(sets[t])) for t in sets]
    log10 = sum(math.log10(count_load_guesses(*size)) for size in sizes)
    announce_guesses(run, "few-intervals", log10, _MAX_GUESSES)

    overloads = [1.0]  # The makespan reached for each guess that the items may fit.

    @functools.cache
    def class_shifts(interval: int, speeds: tuple[int, ...]) -> list[int]:
        work = list(map(float, jobs[interval]))
        machines, bound = _balance(run, work, speeds, float(inner))
        if bound <= 1 + _TOLERANCE:
            overloads.append(makespan_of(work, speeds, machines))
        return [sets[interval][machine] for machine in machines]

    reached: dict[tuple[int, ...], Fraction] = {}
    for guess in itertools.product(*(load_guesses(*size) for size in sizes)):
        if run.is_over:
            return
        chosen: dict[int, int] = {}
        for (interval, members), speeds in zip(instance.by_interval.items(), guess, strict=True):
            chosen.update(zip(members, class_shifts(interval, speeds), strict=True))
        shifts = tuple(chosen[i] for i in range(len(instance)))
        if shifts not in reached:
            reached[shifts] = test_partition(run, problem, shifts, evaluation)
    # Lemma 4.5: some tested plan overloaded the best loads, each a unit too high, by 1 + ε at most.
    bound = min(reached.values()) / Fraction(max(overloads)) - unit * sum(map(len, sets.values()))
    run.prove(problem.original_bound(bound), "mimicking-partitions")
