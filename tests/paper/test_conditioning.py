import itertools
import random
from fractions import Fraction

import pytest

import stagger_pyomo as sp
from stagger_pyomo.core.reductions import remove_private_factors
from stagger_pyomo.paper import conditioning
from stagger_pyomo.paper.other_bounds import OtherBounds
from tests import oracle
from tests.paper.cases import run_of, set_params, stages

POOLS = [(6, 10, 15), (4, 6, 9, 12), (2, 4, 16), (6, 14, 21)]


def drawn(seed, count):
    rng, pool = random.Random(seed), POOLS[seed % len(POOLS)]
    intervals = [*pool[:2], *rng.choices(pool, k=count - 2)]
    return sp.Instance(intervals, [rng.randint(1, 60) for _ in intervals])


def best_bound(instance, continuous=False):
    run = run_of(instance, continuous=continuous, epsilon=1e-9)
    task = conditioning.Conditioning(run, remove_private_factors(run.problem), run)
    while not task.is_finished:
        task.next_turn()()
    return run.bound


@pytest.mark.parametrize("seed", range(12))
def test_the_enumeration_finds_the_least_peak_at_the_sampled_times(seed):
    instance, step = drawn(seed, 3), 2 + seed % 7
    times = range(0, instance.cycle * step, step)
    tables = [
        [[t - (time - s) % t for time in times] for s in range(t)] for t in instance.intervals
    ]
    rates = [float(h / t) for h, t in zip(instance.quantities, instance.intervals, strict=True)]
    least = min(
        max(
            sum(d * left for d, left in zip(rates, column, strict=True))
            for column in zip(*rows, strict=True)
        )
        for rows in itertools.product(*tables)
    )
    sampled, share = (
        conditioning.SampledItems(instance, step, False),
        least / instance.total_quantity,
    )
    assert list(sampled.refute(share - 1e-7))[-1] is True
    assert list(sampled.refute(share + 1e-7))[-1] is False


@pytest.mark.parametrize(("heavy", "times"), [(10, 128), (2, 128), (10, 3)])
def test_the_bound_is_never_above_the_optimum(heavy, times, monkeypatch):
    set_params(monkeypatch, conditioning, most_heavy=heavy, most_times=times, steps=(0.02, 0.002))
    bounds = [(best_bound(drawn(seed, 4)), oracle.optimum(drawn(seed, 4))) for seed in range(16)]
    assert all(bound.value <= optimum for bound, optimum in bounds)
    assert any(bound.source == "conditioning" for bound, _ in bounds)


@pytest.mark.parametrize("seed", range(8))
def test_the_bound_for_real_shifts_is_below_every_plan_on_a_grid(seed):
    instance = drawn(seed, 3)
    assert best_bound(instance, continuous=True).value <= oracle.optimum(instance, grid=3)


def test_it_proves_the_promise_where_three_intervals_share_primes_in_pairs():
    intervals = [101 * 103] * 4 + [103 * 107] * 2 + [107 * 101] * 2
    instance = sp.Instance(intervals, [400, 500, 620, 850, 210, 440, 100, 800])
    bound = best_bound(instance)
    assert bound.source == "conditioning"
    assert bound.value > Fraction(105, 100) * run_of(instance).bound.value


def test_other_bounds_raise_the_bound_but_give_no_plan():
    run = run_of(sp.Instance([4, 6, 6, 12], [80, 90, 60, 120]))
    unstaggered, bounds = run.propose([0] * 4, "test"), OtherBounds(run)
    while run.bound.value < 254.99 and not run.is_over:
        bounds.search()
    assert run.best is unstaggered and 254.99 <= run.bound.value <= 255
    assert stages(run, "other-bounds")[-1].details["source"] == run.bound.source
