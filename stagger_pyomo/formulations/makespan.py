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

from stagger_pyomo.core import validation
from stagger_pyomo.core.errors import InputError
from stagger_pyomo.core.exact import Number
from stagger_pyomo.core.problem import RESTRICTIONS, Problem, Scope
from stagger_pyomo.formulations.spec import ModelSpec, check_size

__all__ = ["makespan_data", "makespan_model", "read_assignment"]

NAME = "makespan"
_MACHINES = 4


def makespan_model() -> pyo.AbstractModel:
    """A fresh makespan model with no data in it."""
    model = pyo.AbstractModel(name=NAME)
    model.JOBS = pyo.Set()
    model.MACHINES = pyo.Set()

    model.work = pyo.Param(model.JOBS, within=pyo.PositiveReals)
    model.speed = pyo.Param(model.MACHINES, within=pyo.PositiveReals)
    model.least = pyo.Param(initialize=lambda m: preemptive_bound(*_columns(m)))
    model.most = pyo.Param(initialize=lambda m: 2 * sum(_columns(m)[0]) / min(_columns(m)[1]))

    model.x = pyo.Var(model.JOBS, model.MACHINES, domain=pyo.Binary)
    model.makespan = pyo.Var(bounds=lambda m: (m.least, m.most))

    def finishes(m: Any, machine: int) -> Any:
        return sum(m.work[j] / m.speed[machine] * m.x[j, machine] for j in m.JOBS) <= m.makespan

    model.one_machine = pyo.Constraint(
        model.JOBS, rule=lambda m, j: sum(m.x[j, machine] for machine in m.MACHINES) == 1
    )
    model.finishes = pyo.Constraint(model.MACHINES, rule=finishes)
    model.objective = pyo.Objective(rule=lambda m: m.makespan, sense=pyo.minimize)
    return model


def makespan_data(jobs: Iterable[Number], speeds: Iterable[Number]) -> dict[None, dict[str, Any]]:
    """The data for `create_instance`: the work of each job, and the speed of each machine."""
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
    """The model with its data."""
    data = makespan_data(jobs, speeds)
    sizes = {"jobs": len(data[None]["work"]), "machines": len(data[None]["speed"])}
    return ModelSpec(NAME, makespan_model, data, sizes)


@Scope(NAME, RESTRICTIONS, advice="use staggering")
def formulate(problem: Problem, *, speeds: Iterable[Number] | None = None) -> ModelSpec:
    """The orders are the jobs. By default, a few equal machines share them out evenly."""
    jobs = problem.instance.quantities
    return makespan_spec(jobs, [1] * min(_MACHINES, len(jobs)) if speeds is None else speeds)


def read_assignment(values: Mapping[str, Mapping[Any, float]]) -> list[int]:
    """The machine of each job."""
    return [machine for (_, machine), x in sorted(values["x"].items()) if x and x > 0.5]


def preemptive_bound(jobs: Sequence[float], speeds: Sequence[float]) -> float:
    """The least makespan if jobs could be interrupted and moved."""
    work = itertools.accumulate(sorted(jobs, reverse=True))
    speed = itertools.accumulate(sorted(speeds, reverse=True))
    return max(sum(jobs) / sum(speeds), *(w / s for w, s in zip(work, speed, strict=False)))


def makespan_of(jobs: Sequence[float], speeds: Sequence[float], machines: Sequence[int]) -> float:
    """When the last machine finishes, given the machine of each job."""
    return float(np.max(np.bincount(machines, jobs, len(speeds)) / np.array(speeds)))


def greedy_assignment(jobs: Sequence[float], speeds: Sequence[float]) -> list[int]:
    """Each job, largest first, on the first machine to finish it."""
    work, rates, machines = np.zeros(len(speeds)), np.array(speeds), [0] * len(jobs)
    for job in sorted(range(len(jobs)), key=lambda j: -jobs[j]):
        machines[job] = int(np.argmin((work + jobs[job]) / rates))
        work[machines[job]] += jobs[job]
    return machines


def start_from(
    jobs: Sequence[float], speeds: Sequence[float], machines: Sequence[int]
) -> dict[str, dict[Any, float]]:
    """An assignment as a start for the solver."""
    x: dict[Any, float] = dict.fromkeys(itertools.product(range(len(jobs)), range(len(speeds))), 0)
    x.update(dict.fromkeys(enumerate(machines), 1))
    makespan = max(makespan_of(jobs, speeds, machines), preemptive_bound(jobs, speeds))
    return {"x": x, "makespan": {None: makespan}}


def _columns(model: Any) -> tuple[list[float], list[float]]:
    return list(model.work.values()), list(model.speed.values())


def _positive(what: str, values: Iterable[Number]) -> dict[int, float]:
    numbers = {}
    for position, value in enumerate(values):
        try:
            numbers[position] = float(validation.quantity(value))
        except InputError as error:
            raise InputError(f"{what} {position + 1}: {error}") from None
    if not numbers:
        raise InputError(f"the makespan model needs at least one {what}")
    return numbers
