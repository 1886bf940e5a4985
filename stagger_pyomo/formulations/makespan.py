"""Makespan on related machines, as in Alon and Segev's §4.3.

    minimise    makespan
    subject to  Σₘ x[j, m] = 1                                for each job j
                Σⱼ (work[j] / speed[m])·x[j, m] ≤ makespan    for each machine m
                least ≤ makespan ≤ most
                x[j, m] ∈ {0, 1}

`least` is the preemptive bound: the k largest jobs cannot end sooner than on the k fastest
machines. `most` is twice the time that the slowest machine needs for everything.
"""

import itertools
from collections.abc import Iterable, Mapping, Sequence
from typing import Any

import numpy as np
import pyomo.environ as pyo

from stagger_pyomo.arithmetic.exact import Number
from stagger_pyomo.core.problem import RESTRICTIONS, Problem, Scope
from stagger_pyomo.formulations.components import as_bound, computed
from stagger_pyomo.formulations.spec import ModelSpec, check_size
from stagger_pyomo.support.errors import InputError
from stagger_pyomo.values import validation

__all__ = ["makespan_data", "makespan_model", "read_assignment"]

NAME = "makespan"
_MACHINES = 4


def makespan_model(*, mutable: bool = False) -> pyo.AbstractModel:
    """Return a fresh makespan model, which needs JOBS, MACHINES, `work` and `speed`.

    Args:
        mutable: Let `work` be changed in the built model. `least` is then the mean finishing time.
    """
    m = pyo.AbstractModel(name=NAME, doc="Makespan on related machines")
    m.JOBS = pyo.Set(doc="The jobs")
    m.MACHINES = pyo.Set(doc="The machines")
    m.work = pyo.Param(m.JOBS, within=pyo.PositiveReals, mutable=mutable, doc="The size of a job")
    m.speed = pyo.Param(m.MACHINES, within=pyo.PositiveReals, doc="The work done in unit time")
    m.least = computed(mutable, _least_makespan, doc="No assignment ends sooner")
    m.most = computed(mutable, _most_makespan, doc="Every assignment ends sooner")

    m.x = pyo.Var(m.JOBS, m.MACHINES, domain=pyo.Binary, doc="1 if the job is on the machine")
    m.makespan = pyo.Var(bounds=_makespan_bounds, doc="When the last machine finishes")

    m.one_machine = pyo.Constraint(m.JOBS, rule=_one_machine, doc="A job is on one machine")
    m.finishes = pyo.Constraint(
        m.MACHINES, rule=_finishes_by_makespan, doc="A machine ends by the makespan"
    )
    m.objective = pyo.Objective(rule=_makespan, sense=pyo.minimize, doc="The makespan")
    return m


def _one_machine(m: Any, j: Any) -> Any:
    """Return the row that a job is on exactly one machine."""
    return sum(m.x[j, machine] for machine in m.MACHINES) == 1


def _finishes_by_makespan(m: Any, machine: Any) -> Any:
    """Return the row that keeps the time a machine needs for its jobs within the makespan."""
    return sum(m.work[j] / m.speed[machine] * m.x[j, machine] for j in m.JOBS) <= m.makespan


def _makespan(m: Any) -> Any:
    """Return the makespan variable, as the objective."""
    return m.makespan


def _least_makespan(m: Any) -> Any:
    """Return a lower bound on the makespan."""
    if m.work.mutable:  # Which jobs are the largest can change.
        return sum(m.work.values()) / sum(m.speed.values())
    return preemptive_bound(list(m.work.values()), list(m.speed.values()))


def _most_makespan(m: Any) -> Any:
    """Return an upper bound on the makespan of any assignment."""
    return 2 * sum(m.work.values()) / min(m.speed.values())


def _makespan_bounds(m: Any) -> tuple[Any, Any]:
    """Return the makespan's bounds, from the parameters `least` and `most`."""
    return as_bound(m.least), as_bound(m.most)


def makespan_data(jobs: Iterable[Number], speeds: Iterable[Number]) -> dict[None, dict[str, Any]]:
    """Return the data for `create_instance`. Jobs and machines are numbered from 0.

    Args:
        jobs: The work of each job.
        speeds: The speed of each machine.

    Raises:
        InputError: If a list is empty or has a number that is not positive, or the model would be
            too large.
    """
    work, speed = _positive("job", jobs), _positive("speed", speeds)
    check_size(NAME, 2 * len(work) * len(speed), "try fewer machines, or a larger epsilon")
    return {
        None: {
            "JOBS": {None: list(work)},
            "MACHINES": {None: list(speed)},
            "work": work,
            "speed": speed,
        }
    }


def makespan_spec(jobs: Iterable[Number], speeds: Iterable[Number]) -> ModelSpec:
    """Return the model with its data."""
    data = makespan_data(jobs, speeds)
    sizes = {"jobs": len(data[None]["work"]), "machines": len(data[None]["speed"])}
    return ModelSpec(NAME, makespan_model, data, sizes)


@Scope(NAME, RESTRICTIONS, advice="use staggering")
def formulate(
    problem: Problem, *, speeds: Iterable[Number] | None = None, mutable: bool = False
) -> ModelSpec:
    """Return the model with the orders as its jobs, by default on a few equal machines."""
    jobs = problem.instance.quantities
    speeds = [1] * min(_MACHINES, len(jobs)) if speeds is None else speeds
    return makespan_spec(jobs, speeds).mutable_if(mutable)


def read_assignment(values: Mapping[str, Mapping[Any, float]]) -> list[int]:
    """Return the machine of each job in a solution.

    Args:
        values: For each variable's name, its values by index.
    """
    return [machine for (_, machine), x in sorted(values["x"].items()) if x and x > 0.5]


def preemptive_bound(jobs: Sequence[float], speeds: Sequence[float]) -> float:
    """Return the least makespan if jobs could be interrupted and moved."""
    work = itertools.accumulate(sorted(jobs, reverse=True))
    speed = itertools.accumulate(sorted(speeds, reverse=True))
    return max(sum(jobs) / sum(speeds), *(w / s for w, s in zip(work, speed, strict=False)))


def makespan_of(jobs: Sequence[float], speeds: Sequence[float], machines: Sequence[int]) -> float:
    """Return when the last machine finishes, given the machine of each job."""
    return float(np.max(np.bincount(machines, jobs, len(speeds)) / np.array(speeds)))


def greedy_assignment(jobs: Sequence[float], speeds: Sequence[float]) -> list[int]:
    """Return each job's machine: largest job first, on the first machine to finish it."""
    work, rates, machines = np.zeros(len(speeds)), np.array(speeds), [0] * len(jobs)
    for job in sorted(range(len(jobs)), key=lambda j: -jobs[j]):
        machines[job] = int(np.argmin((work + jobs[job]) / rates))
        work[machines[job]] += jobs[job]
    return machines


def start_from(
    jobs: Sequence[float], speeds: Sequence[float], machines: Sequence[int]
) -> dict[str, dict[Any, float]]:
    """Return an assignment as a start for the solver."""
    x: dict[Any, float] = dict.fromkeys(itertools.product(range(len(jobs)), range(len(speeds))), 0)
    x.update(dict.fromkeys(enumerate(machines), 1))
    makespan = max(makespan_of(jobs, speeds, machines), preemptive_bound(jobs, speeds))
    return {"x": x, "makespan": {None: makespan}}


def _positive(what: str, values: Iterable[Number]) -> dict[int, float]:
    """Return the values as floats by position. Raise InputError unless all are above 0."""
    numbers = {}
    for position, value in enumerate(values):
        try:
            numbers[position] = float(validation.quantity(value))
        except InputError as error:
            raise InputError(f"{what} {position + 1}: {error}") from None
    if not numbers:
        raise InputError(f"the makespan model needs at least one {what}")
    return numbers
