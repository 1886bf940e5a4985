"""Theorem 1.4: mimic the loads of a good plan. For few distinct intervals, of any size."""

import functools
import itertools
import math
from collections.abc import Callable, Collection, Iterable, Sequence
from fractions import Fraction

from stagger_pyomo.core.errors import TooLargeError
from stagger_pyomo.core.instance import Instance
from stagger_pyomo.core.result import Evaluation
from stagger_pyomo.formulations.makespan import longest_first, makespan_spec, read_assignment
from stagger_pyomo.methods.paper.discretisation import (
    Discretisation,
    discretise,
    growing_heavy_sets,
)
from stagger_pyomo.methods.paper.guessing import (
    Loads,
    count_load_guesses,
    guess_loads,
    load_guesses,
    solve_repeatably,
    super_items,
)
from stagger_pyomo.methods.paper.promise import announce_guesses, epsilon_of, inner_epsilon
from stagger_pyomo.methods.run import Run
from stagger_pyomo.peak import find_peak

Evaluator = Callable[[Run, Discretisation, Sequence[int]], Evaluation]

_UNITS_PER_SLOT = 64
_FEW_JOBS = 10
_GOLDEN = (math.sqrt(5) - 1) / 2
_MAX_GUESSES = 1_000_000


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
        # Proving a balance finer than one job is bin packing, which only few jobs allow.
        gap = inner if len(jobs) <= _FEW_JOBS else max(inner, max(jobs) * len(slots) / sum(jobs))
        for i, machine in zip(light, _balance(run, jobs, speeds, gap), strict=True):
            shifts[i] = problem.sets[interval][slots[machine]]
    return [shifts[i] for i in range(len(instance))]


def evaluate_super_items(run: Run, problem: Discretisation, shifts: Sequence[int]) -> Evaluation:
    """The test of §4.3: the peak of the merged items, by the evaluator or by the peak IP."""
    instance = problem.instance
    plan = super_items(zip(instance.intervals, shifts, instance.quantities, strict=True))
    by_ip = run.options.evaluator == "ip"
    with run.stage("super-items", "peak-ip" if by_ip else None, super_items=len(plan)) as details:
        if by_ip:
            from stagger_pyomo.methods.peak_ip import evaluate_by_ip

            peak = evaluate_by_ip(plan, run.solver, run.deadline.within(run.evaluation_seconds))
        else:
            peak = find_peak(plan, None, run.evaluation_seconds)
        details.update(peak_at_least=float(problem.original_peak(peak.peak_range[0])))
    return peak


def few_intervals(
    run: Run,
    *,
    discretisation: Callable[[Run, int | None], Discretisation] = discretise,
    heavy_sets: Callable[[Instance], Iterable[Collection[int]]] = growing_heavy_sets,
    guess: Callable[[Run, Discretisation, Collection[int], set[int]], Loads | None] = guess_loads,
    partition: Callable[[Run, Discretisation, Loads], Sequence[int]] = mimicking_partition,
    evaluation: Evaluator = evaluate_super_items,
) -> None:
    """The scheme of Theorem 1.4. More items count as heavy until the promise is proven."""
    run.refuse_restrictions("few-intervals")
    inner = inner_epsilon("few-intervals", epsilon_of(run))
    if run.options.literal:
        _enumerate_guesses(run, discretisation(run, inner.denominator), inner, evaluation)
        return
    problem = discretisation(run, None)
    times: set[int] = set()
    try:
        for heavy in heavy_sets(problem.instance):
            if run.is_over or (loads := guess(run, problem, heavy, times)) is None:
                return
            _test(run, problem, partition(run, problem, loads), evaluation)
    except TooLargeError as error:
        if run.best is None:
            raise
        with run.stage("too-large", reason=str(error)):
            return


def _test(run: Run, problem: Discretisation, shifts: Sequence[int], evaluation: Evaluator) -> None:
    reached = problem.original_peak(evaluation(run, problem, shifts).peak_range[0])
    if run.best is None or reached < run.peak:
        run.propose(problem.original_shifts(shifts), "mimicking-partition")


def _scattered(slots: int, k: int) -> list[int]:
    """The slots of class k in an order whose first few lie far apart, and differ between classes.

    The makespan model cannot tell equal machines apart, and fills the first with the largest jobs.
    """
    return sorted(range(slots), key=lambda j: (j * _GOLDEN + k * math.sqrt(2)) % 1)


def _balance(run: Run, jobs: Sequence[float], speeds: Sequence[float], gap: float) -> list[int]:
    """The machine of each job, within 1 + `gap` of the least makespan unless time runs out."""
    best = longest_first(jobs, speeds)
    if len(speeds) > 1 and not run.deadline.expired:
        found = solve_repeatably(run, "balance", makespan_spec(jobs, speeds), gap, best).values
        if found is not None and found["makespan"][None] < best["makespan"][None] * (1 - 1e-6):
            return read_assignment(found)
    return read_assignment(best)


def _enumerate_guesses(
    run: Run, problem: Discretisation, inner: Fraction, evaluation: Evaluator
) -> None:
    """§4.3 as written: guess every load in units of ε²·ΣH/K, balance each class, and test."""
    instance, sets = problem.instance, problem.sets
    unit = inner**2 / len(sets) * instance.total_quantity
    jobs = {t: [instance.quantities[i] / unit for i in m] for t, m in instance.by_interval.items()}
    sizes = [(sum(jobs[t], Fraction(0)), len(sets[t])) for t in sets]
    log10 = sum(math.log10(count_load_guesses(*size)) for size in sizes)
    announce_guesses(run, "few-intervals", log10, _MAX_GUESSES)

    @functools.cache
    def class_shifts(interval: int, speeds: tuple[int, ...]) -> list[int]:
        machines = _balance(run, list(map(float, jobs[interval])), speeds, float(inner))
        return [sets[interval][machine] for machine in machines]

    tested = set()
    for guess in itertools.product(*(load_guesses(*size) for size in sizes)):
        if run.is_over:
            return
        chosen: dict[int, int] = {}
        for (interval, members), speeds in zip(instance.by_interval.items(), guess, strict=True):
            chosen.update(zip(members, class_shifts(interval, speeds), strict=True))
        shifts = tuple(chosen[i] for i in range(len(instance)))
        if shifts not in tested:
            tested.add(shifts)
            _test(run, problem, shifts, evaluation)
    if run.best is not None and run.best.peak_is_exact and not run.deadline.expired:
        # Lemma 4.5: some tested plan had at most 1 + ε times the best loads, each a unit too high.
        best = (run.peak - problem.constant) / problem.unit
        bound = best / (1 + inner) - unit * sum(map(len, sets.values()))
        run.prove(problem.original_bound(bound), "mimicking-partitions")
