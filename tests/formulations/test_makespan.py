import itertools
import random

import pyomo.environ as pyo
import pytest

import stagger_pyomo as sp
from stagger_pyomo.engine.model_stage import solve_stage
from stagger_pyomo.formulations.makespan import (
    greedy_assignment,
    makespan_model,
    makespan_spec,
    preemptive_bound,
    read_assignment,
    start_from,
)
from stagger_pyomo.support.errors import InputError, TooLargeError
from tests.paper.cases import run_of


def makespan(jobs, speeds, machines):
    return max(
        sum(work for work, m in zip(jobs, machines, strict=True) if m == machine) / speed
        for machine, speed in enumerate(speeds)
    )


def small(seed):
    rng = random.Random(seed)
    jobs = [rng.randint(1, 30) for _ in range(rng.randint(1, 7))]
    speeds = [rng.randint(1, 9) for _ in range(rng.randint(1, 3))]
    every = itertools.product(range(len(speeds)), repeat=len(jobs))
    return jobs, speeds, min(makespan(jobs, speeds, machines) for machines in every)


def test_the_factory_gives_a_fresh_abstract_model():
    model = makespan_model()
    assert isinstance(model, pyo.AbstractModel) and not model.is_constructed()
    assert model is not makespan_model()


@pytest.mark.parametrize("seed", range(10))
def test_it_agrees_with_brute_force(seed, solver):
    jobs, speeds, best = small(seed)
    run = run_of(sp.Instance([1], [1]), solver)
    outcome = solve_stage(run, "test", makespan_spec(jobs, speeds))
    assert outcome.objective == pytest.approx(best)
    assert makespan(jobs, speeds, read_assignment(outcome.values)) == pytest.approx(best)


@pytest.mark.parametrize("seed", range(30))
def test_the_bound_and_the_start_enclose_the_optimum(seed):
    jobs, speeds, best = small(seed)
    start = start_from(jobs, speeds, greedy_assignment(jobs, speeds))
    assert start["makespan"][None] == pytest.approx(makespan(jobs, speeds, read_assignment(start)))
    assert preemptive_bound(jobs, speeds) <= best <= start["makespan"][None]
    assert start["makespan"][None] <= (sum(jobs) + len(speeds) * max(jobs)) / sum(speeds)


@pytest.mark.parametrize(
    ("jobs", "speeds", "cause"),
    [([], [1], "one job"), ([1], [], "one speed"), ([1], [2, 0], "speed 2: 0 is not positive")],
)
def test_bad_input_names_its_cause(jobs, speeds, cause):
    with pytest.raises(InputError, match=cause):
        makespan_spec(jobs, speeds)


def test_a_huge_model_is_refused():
    with pytest.raises(TooLargeError, match="nonzeros"):
        makespan_spec([1] * 3000, [1] * 3000)
